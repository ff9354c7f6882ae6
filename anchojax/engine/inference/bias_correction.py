"""Bias correction by the epsilon method (Thorson and Kristensen 2016).

With ε·φ added to the joint density, the derivative of the Laplace approximation in ε at 0 is the
mean of φ over the random effects, given the data and the estimated parameters.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.estimate import Estimate, require_sound
from anchojax.engine.laplace.problem import Statement
from anchojax.engine.model import Definition, Model, problem_of, restated
from anchojax.engine.spec.chain import Tree
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.parameters import spell_out
from anchojax.errors import ModelError
from anchojax.wording.faults import suggestion


class _Tilt(Definition):
    def __init__(self, plain: Density, names: tuple[str, ...]) -> None:
        self.plain, self.names, self.equations = plain, names, (plain.key, "tilted", names)

    def density(self, layout: Layout, data: Data) -> Density:
        plain, names = self.plain, self.names

        def costs(everything: Tree, data: Data) -> Tree:
            p = {key: value for key, value in everything.items() if key not in map(_tilt, names)}
            derived = plain.report(p, data)
            terms = {
                _tilt(name): jnp.sum(everything[_tilt(name)] * derived[name]) for name in names
            }
            return plain.costs(p, data) | terms

        return Density(self.equations, costs)


def _tilted(fit: Estimate, names: tuple[str, ...]) -> Model:
    """The model at its estimates, with an ε for each element of the named quantities."""
    problem = problem_of(fit.model.replace(start=fit.parameters))
    tilts = {_tilt(n): spell_out(_tilt(n), np.zeros_like(fit.derived[n])) for n in names}
    stated = Statement(problem.parameters | tilts, problem.data, problem.random)
    return restated(fit.model, stated, _Tilt(problem.program.density, names))


def corrected(fit: Estimate, names: Sequence[str]) -> dict[str, np.ndarray | float]:
    require_sound(fit, "bias correction")
    if not fit.derived:
        raise ModelError("There is nothing to correct. Give the Model a `derived` function.")
    for name in set(names) - set(fit.derived):
        raise ModelError(f"No derived quantity is '{name}'. {suggestion(name, fit.derived)}")
    names = tuple(names or fit.derived)
    gradient = _tilted(fit, names).gradient()
    return {name: gradient[_tilt(name)] for name in names}


def _tilt(name: str) -> str:
    return f"ε {name}"
