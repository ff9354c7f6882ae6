"""One replicate's refit in one year, as work for the batch runner: plain data in and out."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from anchojax.engine.inference.estimate import working_covariance
from anchojax.engine.inference.refits import Member, warm_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.laplace.structures.chain_terms import Steps
from anchojax.engine.model import Model, objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.search import OutOfPatience
from anchojax.models.spict.in_loop.forecast import estimate
from anchojax.models.spict.timing import last_step

# A sound refit takes about 3 evaluations for each parameter. One that slides towards a
# singularity of the Laplace approximation, as at a very high F, takes a hundred and still fails.
_PATIENCE = 10
# A search slides there along these. With them held, most such refits reach a minimum.
_SLIDING = ("sdb", "sdf", "n")


async def reassess(first: Fit, item: Mapping[str, Any]) -> dict[str, Any]:
    """The `estimate` and the next `warm` start; nothing if the refit cannot be used."""
    point, stop = item["span"]
    member = _member(first, item)
    near = member.near or first
    refit = free = await _minimum(member, stop, item["errors"])
    every = [name for name in near.parameters if name not in first.random]
    for names in (_SLIDING, every):
        if refit is None:
            held = member.model.replace(fixed={name: near.parameters[name] for name in names})
            refit = await _minimum(dataclasses.replace(member, model=held), stop, item["errors"])
    if refit is None:
        return {}
    found = estimate(refit, point, item["errors"])
    if not all(np.isfinite(value).all() for value in found.values()):
        return {}
    covariance = working_covariance(free or near)
    warm = {"parameters": refit.parameters, "covariance": covariance, "point": point}
    return {"estimate": found, "warm": warm, "held": free is None}


async def _minimum(member: Member, stop: int, errors: bool) -> Fit | None:
    objective = until(member.model, stop)
    brief = objective.limited(_PATIENCE * (objective.coordinates.size + 1))
    with suppress(OutOfPatience):
        refit = await warm_fit(member, brief if errors else brief.hurried(), errors)
        return refit if refit and refit.converged else None
    return None


def _member(first: Fit, item: Mapping[str, Any]) -> Member:
    model = first.model
    data = {key: np.asarray(value) for key, value in item["data"].items()}
    before = data_of(model)["before"] | {"open": np.r_[data["open"][0], data["open"][:-1]]}
    near, point = first, last_step(model)
    if warm := item["warm"]:
        parameters = {name: np.asarray(value) for name, value in warm["parameters"].items()}
        covariance, point = np.asarray(warm["covariance"]), warm["point"]
        near = dataclasses.replace(first, parameters=parameters, _covariance=covariance)
    # The states that the last refit only forecast, or did not reach, start where its data ended.
    known = np.minimum(np.arange(data["open"].size), point)
    start = {name: near.parameters[name][known] for name in model.random if name != "season_noise"}
    return Member(model.replace(data=data | {"before": before}), near, start)


def until(model: Model, steps: int) -> Objective:
    """End the chain after so many steps, as a grid made in that year would.

    Later steps integrate to 1, but decades of forecast make the mode slower to find.
    """
    objective = objective_of(model)
    if isinstance(args := objective.args, Steps):
        objective.args = args._replace(active=np.arange(args.active.size) < steps)
    return objective
