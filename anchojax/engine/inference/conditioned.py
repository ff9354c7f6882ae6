"""A fit's parameters with other data.

Nothing is fitted again, so this is one more search for the mode by kernels that the fit has
already compiled.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from anchojax.engine.inference import uncertainty
from anchojax.engine.inference.estimate import Estimate, values_of
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.inference.stencil import Stencil
from anchojax.engine.model import Values, objective_of, problem_of
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.layout import split


class Conditioned:
    """The random effects and the derived quantities, given the estimates and other data.

    Args:
        fit: Gives the parameters that are not random, and their covariance.
        data: What replaces entries of the fit's data.
        start: Every parameter, with a guess of the random effects. By default, the fit's.
        informs: The data hold new observations. They change the curvature at the estimates, though
            they do not move them; if they leave none, the fit's own stays.
        like: Another whose covariance of the parameters this one has.

    Attributes:
        data: All of the data in force.
        is_found: Whether the random effects have a mode.
        parameters: By name, with that mode.
        derived: By name.
    """

    def __init__(
        self,
        fit: Estimate,
        data: Mapping[str, np.ndarray],
        start: Values | None = None,
        *,
        informs: bool = False,
        like: "Conditioned | None" = None,
    ) -> None:
        self._fit, self._informs, self._like = fit, informs, like
        model, start = fit.model.replace(data=data), start or values_of(fit)
        objective = self._objective = objective_of(model)
        point = self._point = objective(*objective.place_of(start))
        effects = objective.effects.expand(objective.flat_effects(point.u))
        self.data = problem_of(model).data
        self.is_found = bool(np.isfinite(point.value))
        self.parameters = {**start, **split(effects, objective.program.layout.random)}
        self.derived = objective.report(point.x, point.u, point.inverse)

    @cached_property
    def derived_std_errors(self) -> dict[str, Tree]:
        """NaN if the fit has no errors."""
        if not self._fit.has_std_errors:
            return {name: value * np.nan for name, value in self.derived.items()}
        root = (self._like or self).root
        stencil = Stencil.along(self._objective, self._point, root, central=False)
        return uncertainty.report_errors(self._objective, self._point, stencil, self.derived)

    @cached_property
    def root(self) -> np.ndarray:
        """Of the parameters' covariance, in the optimiser's coordinates."""
        root = Approximation(self._fit).root
        if not (self._informs and root.size):
            return root
        stencil = Stencil.along(self._objective, self._point, root)
        hessian = stencil.slopes(stencil.gradients, len(root)) @ root
        if not np.isfinite(hessian).all():
            return root
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        return root @ vectors / np.sqrt(values) if values[0] > 0 else root
