"""A fit after a small change in its data, by one Newton step with the kernels that it already has.

    x = x̂ − V·∇L(x̂, new data),    u = û(x̂, new data) + D·(x − x̂)

That is the implicit derivative, to first order. Differentiating by JAX would give all observations
in one pass, but its compilation takes as long as some thousands of these steps.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from anchojax.engine.inference.estimate import require_sound
from anchojax.engine.inference.fitting import box_of, named, summarised
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.inference.refits import hessian_from
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.search import Result, Search
from anchojax.engine.optimise.tasks import alone


class Nudging:
    """Compare each result with that for no change, since the fit's own gradient is not quite 0."""

    def __init__(self, fit: Fit) -> None:
        require_sound(fit, "derivative in the data")
        self._fit, self._normal = fit, Approximation(fit)
        self._response = self._normal.response

    def estimates(self, data: Mapping[str, np.ndarray]) -> Fit:
        """With the fit's own standard errors and covariance."""
        model, objective, x, u = self._stepped(data)
        effects = objective.effects.expand(objective.flat_effects(u))
        derived = {k: v if v.ndim else float(v) for k, v in objective.report(x, u).items()}
        parameters = named(model, objective.coordinates.values(x), effects)
        return replace(self._fit, model=model, parameters=parameters, derived=derived)

    def measured(self, data: Mapping[str, np.ndarray]) -> Fit:
        """With the Hessian measured anew, which takes two evaluations for each parameter."""
        model, objective, x, u = self._stepped(data)
        box, guess = box_of(model), hessian_from(self._fit, model)
        search = Search(objective, objective(x, u), box, hessian=guess)
        curvature = alone(search.measure())
        return summarised(model, objective, Result(search.point, curvature, True), box, True)

    def _stepped(
        self, data: Mapping[str, np.ndarray]
    ) -> tuple[Model, Objective, np.ndarray, np.ndarray | None]:
        normal, model = self._normal, self._fit.model.replace(data=data)
        objective = objective_of(model)
        point, coordinates = objective(normal.point.x, normal.point.u), objective.coordinates
        scores, u = -point.gradient @ normal.root, point.u
        if objective.structure and u is not None:
            u = u + objective.structure.pack(scores @ self._response)
        x = (point.x + normal.root @ scores).clip(coordinates.lower, coordinates.upper)
        return model, objective, x, u
