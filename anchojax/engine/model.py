"""A model: a density, its parameters and its data."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from operator import is_
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from anchojax.engine.compile.density import Density, Function
from anchojax.engine.compile.retracing import Source
from anchojax.engine.compile.settings import require_float64
from anchojax.engine.compile.tracing import Traced, traces_of
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.laplace.program import PATHS, Program
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.snapshot.keeping import Snapshot
from anchojax.engine.spec.chain import Chain
from anchojax.engine.spec.coordinates import Coordinates
from anchojax.engine.spec.data import (
    Data,
    is_traced,
    prepare,
    reveal,
    revealing,
    signature,
    snapshots_in,
)
from anchojax.engine.spec.layout import Effects, Layout, split
from anchojax.engine.spec.nests import flat, nested
from anchojax.engine.spec.observations import Observed, complete
from anchojax.engine.spec.parameters import Elements, amend, check, spell_out_all
from anchojax.engine.spec.priors import Prior
from anchojax.errors import ModelError
from anchojax.wording.faults import suggestion

Progress = Callable[[str], None]
Values = Mapping[str, Any]  # numbers and arrays, by name
# More derived quantities, from the parameters and the model's own. Its repr determines its code.
Further = Callable[[Values, Values], dict[str, Array]]


class Definition(ABC):
    """What a model is besides its numbers. A built-in model has one of its own.

    Attributes:
        equations: Definitions whose equations are equal share their kernels.
        incidental: The derived quantities, by the start of their names, that a sound fit may have
            no errors for.
        detours: If a search fails it begins again, with each of these sets held at first.
    """

    equations: Hashable = None
    incidental: tuple[str, ...] = ()
    detours: tuple[tuple[str, ...], ...] = ()

    @abstractmethod
    def density(self, layout: Layout, data: Data) -> Density: ...

    def identity(self) -> Hashable:
        """What tells it from another, besides its density and anchojax's own source."""
        return None

    def completed(self, parameters: dict[str, Elements], data: Data) -> Data:
        """The data, with the entries that follow from what is fixed."""
        return data

    def priors(self, parameters: Mapping[str, Elements]) -> dict[str, Prior]:
        return {
            name: prior
            for parameter in parameters.values()
            if parameter.priors
            for name, prior in zip(parameter.names, parameter.priors, strict=True)
            if prior
        }

    def with_priors(self, priors: Values, stated: Statement) -> tuple[Self, Statement]:
        return self, stated._replace(parameters=amend(stated.parameters, "priors", priors))

    def without_priors(self, model: "Model") -> "Model":
        """The model with no priors on its parameters."""
        return model.replace(priors=dict.fromkeys(model.priors))

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        """Other names, in a fit, for the density's components."""
        return {}

    def draw(
        self, model: "Model", p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        """New data and random effects. With `keep_forcing`, what drives the model stays."""
        raise ModelError("This needs simulated data. Give the Model a `simulate` function.")

    def tuned(self, model: "Model", progress: Progress) -> "Model":
        """The model to fit. One that weighs its data by earlier fits makes them here."""
        return model

    def first_guess(
        self, model: "Model", objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The coordinates that a fit starts from, and perhaps a guess of the Hessian there."""
        return objective.coordinates.start, None


@dataclass(frozen=True)
class _Functions(Definition):
    """A user's, as they stood when the model was built."""

    source: Source
    simulate: Snapshot | None
    further: Further | None = None

    def density(self, layout: Layout, data: Data) -> Density:
        own = self.source.density(layout, data)
        if (further := self.further) is None:
            return own

        def derived(p: dict[str, Array], data: Data) -> dict[str, Array]:
            return own.report(p, data, with_chain=False) | further(p, own.report(p, data))

        return Density((own.key, further), own.nll, derived)

    def identity(self) -> Hashable:
        return self.source, self.simulate

    def draw(
        self, model: "Model", p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        if self.simulate is None:
            return super().draw(model, p, rng, keep_forcing)
        problem = problem_of(model)
        p = nested(flat(p, problem.parameters), problem.program.layout.nests)
        with self.simulate.running() as simulate, revealing(problem.data) as data:
            used = (self.simulate, *snapshots_in(problem.data))
            with traces_of(tuple(one.identity for one in used)):  # It may use JAX too.
                drawn = simulate(copy.deepcopy(p), data, rng)
            # Copied at once, since it may write over the same arrays on its next call.
            return copy.deepcopy(flat(dict(drawn), problem.random))


class Model:
    """A joint negative log density with named parameters. A model never changes once built.

    Its functions, and all that they refer to, count as they stand when it is built.

    Args:
        nll: `nll(p, data)` in plain `jax.numpy`, returning one number or a dict of named
            components; or a `Chain`. `p` maps each name to its value on the natural scale.
        parameters: Each name's start value, or a `Parameter`; or a pytree of them, such as a
            network's. Tables call its arrays "net.layers.0.weight", and so on.
        data: Usually a dict. Arrays and floats are traced; ints, booleans and strings are not.
        random: The parameters to integrate out by the Laplace approximation.
        bounds: (lower, upper) by name.
        fixed: The value to hold by name (True holds the start, as does an array of booleans).
        priors: A `Normal` or `LogNormal` by name.
        derived: `derived(p, data)`, returning a dict of quantities to report with standard errors.
        observations: An `Observed` for each series of the data that diagnostics should test.
        simulate: `simulate(p, data, rng)` in plain NumPy, returning a dict of new entries of the
            data and new random effects; `rng` is a `numpy.random.Generator`.
        path: How to hold the Hessian of the random effects: "chain", "sparse" or "dense";
            or "band" or "fronts", the two forms of "sparse".

    In `bounds`, `fixed` and `priors`, "q[2]" names one element and "q" names them all.

    Example:
        >>> import numpy as np
        >>> import anchojax as aj
        >>> def nll(p, data):
        ...     return 0.5 * ((data["y"] - p["mean"]) ** 2).sum()
        >>> fit = aj.fit(aj.Model(nll, {"mean": 0.0}, {"y": np.array([1.0, 2.0, 3.0, 6.0])}))
        >>> print(f"{fit.parameters['mean']:.2f} ± {fit.std_errors['mean']:.2f}")
        3.00 ± 0.50
    """

    def __init__(
        self,
        nll: Function | Chain,
        parameters: Mapping[str, object],
        data: Data = None,
        random: Sequence[str] = (),
        bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
        *,
        fixed: Mapping[str, object] | None = None,
        priors: Mapping[str, Prior | None] | None = None,
        derived: Function | None = None,
        observations: Sequence[Observed] = (),
        simulate: Callable[..., Mapping[str, object]] | None = None,
        path: str = "auto",
    ) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise ModelError("Give `parameters` as a dict of names and start values.")
        _require_values(dict(parameters), data, fixed, bounds)
        elements = spell_out_all(parameters)
        for setting, changes in (("bounds", bounds), ("fixed", fixed), ("priors", priors)):
            elements = amend(elements, setting, changes)
        if isinstance(nll, Chain) and not random:
            random = nll.states
        stated = Statement(elements, data, _names(random), tuple(observations), path)
        drawing = None if simulate is None else Snapshot(simulate, "`simulate`")
        self._build(_Functions(Source(nll, derived), drawing), stated)

    def replace(
        self,
        *,
        data: Data = None,
        start: Mapping[str, object] | None = None,
        fixed: Mapping[str, object] | None = None,
        bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
        priors: Mapping[str, Prior | None] | None = None,
        random: Sequence[str] | None = None,
        path: str | None = None,
    ) -> Self:
        """A copy with other settings. Other values of the same shapes compile nothing.

        Args:
            data: New data. A dict replaces only the entries that it names.
            start: Start values by name. Fixed parameters are left alone.
            fixed: The value to hold by name; False frees a parameter.
            bounds: (lower, upper) by name.
            priors: A prior by name; None removes one.
            random: The parameters to integrate out, in place of the present ones.
            path: How to hold their Hessian, as for `Model`.

        Returns:
            The new model. This one does not change.
        """
        _require_values(data, start, fixed, bounds)
        definition, stated = self._definition, self._problem.statement
        if isinstance(data, Mapping) and isinstance(stated.data, dict):
            for key in data.keys() - stated.data.keys():
                raise ModelError(f"The data have no '{key}'. {suggestion(key, stated.data)}")
            stated = stated._replace(data={**stated.data, **prepare(data)})
        elif data is not None:
            stated = stated._replace(data=prepare(data))
        for setting, changes in (("bounds", bounds), ("fixed", fixed), ("start", start)):
            stated = stated._replace(parameters=amend(stated.parameters, setting, changes))
        if priors:
            definition, stated = definition.with_priors(priors, stated)
        chosen = self.random if random is None else _names(random)
        return restated(self, stated._replace(random=chosen, path=path or stated.path), definition)

    @property
    def random(self) -> tuple[str, ...]:
        return self._problem.random

    @property
    def data(self) -> Data:
        return reveal(self._problem.data)

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors in force, by element."""
        return self._definition.priors(self._problem.parameters)

    @property
    def path(self) -> str:
        """How the Hessian of the random effects is held: chain, sparse, dense or none."""
        return self._problem.program.path

    def objective(self, parameters: Mapping[str, object] | None = None) -> float:
        """The objective at the starts, or with some of them replaced; NaN where there is none.

        Args:
            parameters: Values by name, on the natural scale, in place of the starts.

        Returns:
            The negative log marginal likelihood, priors included.
        """
        value = self._evaluate(parameters)[1].value
        return value if np.isfinite(value) else np.nan

    def gradient(self, parameters: Mapping[str, object] | None = None) -> dict[str, Any]:
        """The objective's derivative in each parameter that is not random, on its own scale.

        Fixed elements get 0, and shared ones an equal part of their common derivative.

        Args:
            parameters: Values by name, on the natural scale, in place of the starts.

        Returns:
            The derivatives by name, each shaped like its parameter.
        """
        problem, point = self._evaluate(parameters)
        coordinates = problem.coordinates
        spread = coordinates.dual @ point.gradient
        gradient = spread / coordinates.slopes(coordinates.values(point.x))
        failed = 0.0 if np.isfinite(point.value) else np.nan
        layout = problem.program.layout
        return nested(split(gradient + failed, layout.theta), layout.nests)

    def _evaluate(self, parameters: Values | None) -> tuple[Problem, Point]:
        problem = problem_of(self.replace(start=parameters))
        return problem, Objective(problem)(problem.coordinates.start)

    def _build(self, definition: Definition, stated: Statement) -> None:
        data = prepare({} if stated.data is None else stated.data)
        stated = stated._replace(data=data, observed=complete(stated.observed, data))
        self._definition, self._problem = definition, _posed(definition, stated)

    def __copy__(self) -> Self:
        model = object.__new__(type(self))
        vars(model).update(vars(self))
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Without the compiled code, which each process builds for its own processor."""
        return vars(self) | {"_problem": (self._problem.statement, self._problem.built)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stated, built = state["_problem"]
        vars(self).update(state)
        self._problem = dataclasses.replace(_posed(self._definition, stated), built=built)


AnyModel = TypeVar("AnyModel", bound=Model)


class Fitted(Protocol):
    """A fit, as far as the floors below it need to know one."""

    @property
    def model(self) -> Model: ...
    @property
    def objective(self) -> float: ...
    @property
    def parameters(self) -> Values: ...
    @property
    def derived(self) -> Values: ...
    @property
    def converged(self) -> bool: ...


# All of a Model's members that have no underscore are promised to users for ever, so the rest of
# the package reaches its parts through the functions below.


def problem_of(source: Model | Fitted) -> Problem:
    return (source if isinstance(source, Model) else source.model)._problem  # noqa: SLF001


def definition_of(source: Model | Fitted) -> Definition:
    return (source if isinstance(source, Model) else source.model)._definition  # noqa: SLF001


def objective_of(source: Model | Fitted) -> Objective:
    return Objective(problem_of(source))


def traced_for(source: Model | Fitted, function: Function, role: str, data: Data) -> Traced:
    """A user's `function(p, data)`, which may return any pytree."""
    layout = problem_of(source).program.layout
    return Traced(function, role, layout.examples(), data, any_tree=True, nests=layout.nests)


def model_from(definition: Definition, stated: Statement) -> Model:
    model = object.__new__(Model)
    model._build(definition, stated)
    return model


def extended(model: Model, further: Further) -> Model:
    """A user's model with more derived quantities. It counts as built with its present settings."""
    definition = definition_of(model)
    assert isinstance(definition, _Functions)
    return model_from(dataclasses.replace(definition, further=further), problem_of(model).statement)


def restated(model: AnyModel, stated: Statement, definition: Definition | None = None) -> AnyModel:
    """A copy of the model with another statement, and perhaps another definition."""
    definition, earlier = definition or definition_of(model), problem_of(model)
    same = definition.equations == definition_of(model).equations
    problem = _posed(definition, stated, earlier if same else None, earlier.built)
    changed = copy.copy(model)
    vars(changed).update(_definition=definition, _problem=problem)
    return changed


def _require_values(*given: object) -> None:
    if any(map(is_traced, given)):
        raise ModelError(
            "A model's own methods cannot run under jax.jit, grad or vmap. For the objective as a "
            "JAX function use anchojax.marginal(model), and for the fit, anchojax.solver(model)."
        )


def _names(random: Sequence[str]) -> tuple[str, ...]:
    return (random,) if isinstance(random, str) else tuple(random)


def _posed(
    definition: Definition,
    stated: Statement,
    earlier: Problem | None = None,
    built: Statement | None = None,
) -> Problem:
    """It keeps the `earlier` problem's density and kernels as far as they serve."""
    require_float64()
    parameters, data, random, observed, path = stated
    if path not in PATHS:
        raise ModelError(f"There is no path '{path}'. {suggestion(path, PATHS)}")
    if earlier and random == earlier.random and _are_same(parameters, earlier.parameters):
        coordinates, effects, layout = earlier.coordinates, earlier.effects, earlier.program.layout
    else:
        random = _checked(parameters, random)
        coordinates = Coordinates([p for p in parameters.values() if p.name not in random])
        effects, layout = Effects(parameters[n] for n in random), Layout.of(parameters, random)
    data = definition.completed(parameters, data)
    alike = earlier and earlier.program.form == (layout, signature(data), effects.size, path)
    if earlier and alike and earlier.program.serves(data, effects):
        program = earlier.program
    else:
        density = earlier.program.density if earlier and alike else definition.density(layout, data)
        program = Program(density, layout, coordinates.initial, effects, data, path)
    stated = Statement(parameters, data, random, observed, path)
    names = definition.component_names(observed)
    return Problem(*stated, built or stated, coordinates, effects, program, names)


def _are_same(parameters: Mapping[str, Elements], others: Mapping[str, Elements]) -> bool:
    """As after a change of the data alone, which each member of a study makes."""
    return [*parameters] == [*others] and all(map(is_, parameters.values(), others.values()))


def _checked(parameters: dict[str, Elements], random: Sequence[str]) -> tuple[str, ...]:
    """The names of the random effects, in the order of the parameters."""
    random = tuple(flat(dict.fromkeys(random), parameters))
    for name in random:
        if name not in parameters:
            remedy = suggestion(name, parameters)
            raise ModelError(f"`random` names '{name}', which is not a parameter. {remedy}")
    for name, parameter in parameters.items():
        check(parameter, name in random)
    return tuple(name for name in parameters if name in random)
