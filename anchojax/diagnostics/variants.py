"""The usual variants of a stock's model: each prior moved, and each index left out."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from anchojax.diagnostics.comparisons import changed_prior, title_of_change, without_series
from anchojax.engine.inference.refits import Member, fit_member
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import observed_of
from anchojax.engine.model import Model, problem_of
from anchojax.engine.spec.priors import LogNormal, Prior
from anchojax.stock.assessed import stock_of
from anchojax.wording import Message, message
from anchojax.wording.numbers import as_given, number

# The priors of a longer vector, such as one for each cohort, move together.
_LONGEST_VECTOR = 4
_MOST_HELD_ROUNDS = 3
_SIGNS = {"lower": -1, "higher": 1}

Variant = tuple[Message, str, Model]


def usual_variants(fit: Fit) -> list[Variant]:
    """Each one's name, what it changes, and its model."""
    return [*_priors_moved(fit), *_timed_priors_moved(fit), *_indices_left_out(fit)]


def _priors_moved(fit: Fit) -> Iterator[Variant]:
    model, coordinates = fit.model, problem_of(fit).coordinates
    held = {
        name
        for name, fixed in zip(coordinates.element_names, coordinates.fixed, strict=True)
        if fixed
    }
    priors = {name: prior for name, prior in model.priors.items() if name not in held}
    sizes = Counter(name.partition("[")[0] for name in priors)
    groups: dict[str, dict[str, Prior]] = {}
    for name, prior in priors.items():
        vector = name.partition("[")[0]
        groups.setdefault(vector if sizes[vector] > _LONGEST_VECTOR else name, {})[name] = prior
    for title, own in groups.items():
        for change in _SIGNS:
            moved = {name: changed_prior(prior, change) for name, prior in own.items()}
            before, after = (_centre(next(iter(one.values()))) for one in (own, moved))
            yield (
                title_of_change(title, change),
                _moved(before, after),
                model.replace(priors=moved),
            )


def _timed_priors_moved(fit: Fit) -> Iterator[Variant]:
    """Those on a state at a time, which `model.priors` does not list."""
    for name, given in stock_of(fit).described.written_priors(fit.model).items():
        entries: list[Any] = given if isinstance(given, list) else [given]
        if all(isinstance(one, dict) and "time" in one for one in entries):
            for change, sign in _SIGNS.items():
                moved: Any = [
                    e | {"median": e["median"] * math.exp(sign * e["sd"])} for e in entries
                ]
                said = _moved(entries[0]["median"], moved[0]["median"])
                yield title_of_change(name, change), said, fit.model.replace(priors={name: moved})


def _indices_left_out(fit: Fit) -> Iterator[Variant]:
    others = [one for one in observed_of(fit) if one.kind != "catch"]
    # With catches alone, nothing would say how the stock has changed.
    for name in [one.name for one in others if one.kind != "composition" and len(others) > 1]:
        yield message("diagnostics.run_without", name=name), "", _without(fit, name)


def _without(fit: Fit, name: str) -> Model:
    """The parameters that only that series informed, such as its catchability, are held."""
    model, values = without_series(fit, name), fit.estimates.set_index("name")["estimate"]
    kind = next(one.kind for one in observed_of(fit) if one.name == name)
    marks = ("qf", "sde") if kind == "effort" else (name,)
    for _ in range(_MOST_HELD_ROUNDS):
        loose = fit_member(Member(model, fit), errors=True).not_identified
        own = [one for one in loose if one in values and any(mark in one for mark in marks)]
        if not own:
            break
        model = model.replace(fixed={one: float(values[one]) for one in own})
    return model


def _moved(before: float, after: float) -> str:
    return f"{as_given(before)} → {number(after)}"


def _centre(prior: Prior) -> float:
    return prior.median if isinstance(prior, LogNormal) else prior.mean
