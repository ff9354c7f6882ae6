"""What code outside the engine may ask of a model, and how a built-in model is made.

Only the diagnostics and the saving of a fit, which refit and take models apart, reach further.
"""

from collections.abc import Sequence

import jax
import numpy as np

from anchojax.engine.inference.estimate import errors_of as errors_of
from anchojax.engine.inference.estimate import values_of as values_of
from anchojax.engine.inference.fitting import box_of, fit_with
from anchojax.engine.inference.limits import Explainer
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.problem import Statement as Statement
from anchojax.engine.model import (
    AnyModel,
    Definition,
    Fitted,
    Model,
    Values,
    definition_of,
    model_from,
    objective_of,
    problem_of,
    restated,
)
from anchojax.engine.model import traced_for as traced_for
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.spec.coordinates import Coordinates
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import join, split
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import Elements


class BuiltIn(Definition, Explainer):
    """The likelihood of a model of the package. Its `Density` is known by a key, which saves
    tracing it to find its kernels; the source of the package is in the name of each."""

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        """A series' component is named by its entry in the data, and shown by its own name."""
        return {one.values: one.name for one in observed}

    def model(
        self,
        parameters: dict[str, Elements],
        data: Data,
        observed: Sequence[Observed],
        random: Sequence[str] = (),
        path: str = "auto",
    ) -> Model:
        return model_from(self, Statement(parameters, data, tuple(random), tuple(observed), path))

    def defining(self, model: AnyModel) -> AnyModel:
        """A copy of the model, with this in place of its likelihood."""
        return restated(model, problem_of(model).statement, self)


def data_of(source: Model | Fitted, as_built: bool = False) -> Data:
    """As the kernels get them; with `as_built`, before any `replace`."""
    problem = problem_of(source)
    return problem.built.data if as_built else problem.data


def parameters_of(source: Model | Fitted, as_built: bool = False) -> dict[str, Elements]:
    """Each one's start, bounds, names and what is fixed."""
    problem = problem_of(source)
    return problem.built.parameters if as_built else problem.parameters


def coordinates_of(source: Model | Fitted) -> Coordinates:
    """Those of the optimiser, for a model that finds its own first guess."""
    return problem_of(source).coordinates


def observed_of(source: Model | Fitted) -> tuple[Observed, ...]:
    return problem_of(source).observed


def estimated(source: Model | Fitted) -> list[str]:
    """The names of what a search moves: neither fixed nor random, and shared elements once."""
    return list(problem_of(source).coordinates.coordinate_names)


def same_likelihood(first: Model, second: Model) -> bool:
    """Whether their objectives can be compared: one kind of model, one set of observations."""
    alike = type(definition_of(first)) is type(definition_of(second))
    return alike and problem_of(first).has_observations_of(problem_of(second))


def named_values(source: Model | Fitted, x: np.ndarray, u: np.ndarray | None = None) -> Values:
    """By name, from rows of the optimiser's coordinates and perhaps of the random effects."""
    problem = problem_of(source)
    coordinates, layout = problem.coordinates, problem.program.layout
    named = split(coordinates.values(x.clip(coordinates.lower, coordinates.upper)), layout.theta)
    return named if u is None else named | split(problem.effects.expand(u), layout.random)


def fitted_from(fit: Fit, model: Model) -> Fit:
    """A model of the same parameters, searched from the estimates of `fit`."""
    problem, box = problem_of(model), box_of(model)
    start = problem.coordinates.of(join(fit.parameters, problem.program.layout.theta))
    return alone(fit_with(model, objective_of(model), start.clip(box.lower, box.upper)))


def derived_at(model: Model, p: Values) -> dict[str, np.ndarray]:
    """What `fit.derived` would hold at these parameter values."""
    problem = problem_of(model)
    program = problem.program
    theta = join(p, program.layout.theta)
    effects = problem.effects.contract(join(p, program.layout.random))
    inputs = program.inputs(problem.data, problem.effects)
    assert program.derived_kernel
    return program.derived_kernel(theta, effects, inputs)


def derived_in_kernel(source: Model | Fitted, p: Values, data: Data) -> dict[str, jax.Array]:
    """The model's derived quantities, as a JAX function."""
    return problem_of(source).program.density.report(dict(p), data)


def parameter_shapes(source: Model | Fitted) -> dict[str, jax.ShapeDtypeStruct]:
    return {n: jax.ShapeDtypeStruct(p.shape, float) for n, p in parameters_of(source).items()}
