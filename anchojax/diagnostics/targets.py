"""What a profile holds at a value: an element of a parameter, or a derived quantity."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.diagnostics import common, timeline
from anchojax.engine.compile.kernels import on_device
from anchojax.engine.inference.estimate import working_covariance
from anchojax.engine.inference.fitting import fit_with
from anchojax.engine.inference.refits import Member, hessian_from, refitted, starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import parameters_of
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.model import problem_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.layout import join, split
from anchojax.engine.spec.parameters import RANGES, element_names, locate
from anchojax.errors import InputError
from anchojax.wording import message
from anchojax.wording.faults import suggestion

# On a log or logit scale, a profile goes no further than a factor of a million.
_FARTHEST = 14.0
# The sd of the penalty that holds a derived quantity, and its accuracy, in standard errors.
_SLACK, _ACCURACY = 0.1, 1e-3


class Target(ABC):
    """Positions are on the scale on which the estimate is most nearly normal."""

    estimate: float
    limits: tuple[float, float]
    gradient: np.ndarray  # of the position, in the optimiser's coordinates
    transformed: bool
    fixed = False

    def __init__(self, fit: Fit, name: str) -> None:
        self.fit, self.name = fit, name
        problem = problem_of(fit)
        self._coordinates, self._shapes = (
            problem.coordinates,
            problem.program.layout.theta,
        )
        self._x = starting_point(fit.model, fit.parameters)[0]

    @property
    def sd(self) -> float:
        """The standard error, or a moderate step where there is no useful one."""
        sd = np.sqrt(abs(self.gradient @ working_covariance(self.fit) @ self.gradient))
        if self.transformed:
            return min(sd, 1.0) if sd > 0 else 0.3
        return sd if sd > 0 else 0.17 * (abs(self.estimate) or 1.0)

    def guess(self, position: float) -> np.ndarray:
        """Where the parameters would move if the objective were quadratic."""
        pull = working_covariance(self.fit) @ self.gradient
        variance = self.gradient @ pull
        shift = pull * (position - self.estimate) / variance if variance > 0 else 0.0
        return self._coordinates.values(
            (self._x + shift).clip(self._coordinates.lower, self._coordinates.upper)
        )

    async def hold(self, position: float, start: np.ndarray) -> tuple[float, Fit]:
        """The position reached, and the fit there."""
        return await self._hold(position, split(start, self._shapes))

    def _within_reach(self, low: float, high: float) -> tuple[float, float]:
        reach = _FARTHEST if self.transformed else np.inf
        return max(low, self.estimate - reach), min(high, self.estimate + reach)

    @abstractmethod
    async def _hold(self, position: float, start: Mapping[str, object]) -> tuple[float, Fit]: ...

    @abstractmethod
    def natural(self, position: float) -> float: ...

    @abstractmethod
    def position(self, value: float) -> float: ...


class Element(Target):
    def __init__(self, fit: Fit, name: str) -> None:
        parameter, element = locate(parameters_of(fit), name)
        if parameter.name in fit.random:
            raise InputError(message("diagnostics.random_has_no_profile", name=name))
        if element is None and parameter.size > 1:
            raise InputError(
                message(
                    "diagnostics.name_an_element", name=name, listed=common.listed(parameter.names)
                )
            )
        own = 0 if element is None else int(element[0])
        super().__init__(fit, parameter.names[own])
        self._at = self._coordinates.element_names.index(self.name)
        self._values = join(fit.parameters, self._shapes)
        self.fixed, self.gradient = bool(parameter.fixed[own]), self._coordinates.basis[self._at]
        self.transformed = np.isfinite(RANGES[parameter.transform][0]) and not self.fixed
        self.estimate = self.position(self._values[self._at])
        ends = np.clip([parameter.lower[own], parameter.upper[own]], *RANGES[parameter.transform])
        self.limits = self._within_reach(*map(self.position, ends))

    def natural(self, position: float) -> float:
        with np.errstate(all="ignore"):
            return float(self._coordinates.natural(np.full(self._values.size, position))[self._at])

    def position(self, value: float) -> float:
        with np.errstate(all="ignore"):
            return float(self._coordinates.working(np.full(self._values.size, value))[self._at])

    async def _hold(self, position: float, start: Mapping[str, object]) -> tuple[float, Fit]:
        model = self.fit.model.replace(fixed={self.name: self.natural(position)})
        return position, await refitted(Member(model, self.fit, start))


class Derived(Target):
    """Held by the method of multipliers: a quadratic penalty whose centre is corrected."""

    def __init__(self, fit: Fit, name: str, key: str, element: int) -> None:
        super().__init__(fit, name)
        model, program = fit.model, problem_of(fit).program
        self.transformed = key != name.partition("[")[0]
        problem = problem_of(model)
        self._given = (
            problem.effects.contract(join(fit.parameters, program.layout.random)),
            np.array(element),
            on_device(program.inputs(problem.data, problem.effects)),
        )
        examples = (self._coordinates.initial, *self._given)
        self._kernel = program.kernel(("slope", key), partial(_slopes, program, key), *examples)
        if np.asarray(self._kernel(self._coordinates.values(self._x), *self._given)[2]):
            raise InputError(message("diagnostics.derived_has_no_profile", name=name))
        self.estimate, self.gradient = self.at(self._x)
        if not (np.isfinite(self.estimate) and self.gradient.any()):
            raise InputError(message("diagnostics.blank_has_no_profile", name=name))
        self.limits = self._within_reach(-np.inf, np.inf)

    def at(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The position, and its gradient."""
        theta = self._coordinates.values(x)
        value, gradient, _ = jax.device_get(self._kernel(theta, *self._given))
        return float(value), self._coordinates.pull_back(gradient, theta)

    def natural(self, position: float) -> float:
        return float(np.exp(position) if self.transformed else position)

    def position(self, value: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.log(value) if self.transformed else value)

    async def _hold(self, position: float, start: Mapping[str, object]) -> tuple[float, Fit]:
        model, slack = self.fit.model, _SLACK * self.sd
        pinned = _Pinned(self, slack)
        # This offset balances the slope of a quadratic profile.
        pinned.centre = position + _SLACK**2 * (position - self.estimate)
        near, values = self.fit, {**self.fit.parameters, **start}
        hessian = hessian_from(near, model) + np.outer(self.gradient, self.gradient) / slack**2
        for _ in range(5):
            x, u = starting_point(model, values)
            near = await fit_with(model, pinned, x, u=u, hessian=hessian, errors=False)
            reached = self.at(starting_point(model, near.parameters)[0])[0]
            if not near.converged or abs(reached - position) < _ACCURACY * self.sd:
                break
            pinned.centre += position - reached
            values, hessian = near.parameters, hessian_from(near, model)
        if not near.converged:
            return position, near
        return reached, replace(near, objective=sum(near.components.values()))


class _Pinned(Objective):
    """An objective, plus a penalty on a derived quantity's distance from `centre`."""

    centre, is_pure = 0.0, False

    def __init__(self, target: Derived, slack: float) -> None:
        super().__init__(problem_of(target.fit))
        self._target, self._slack = target, slack

    def __call__(self, x: np.ndarray, *arguments: Any, **settings: Any) -> Point:
        point = super().__call__(x, *arguments, **settings)
        with np.errstate(all="ignore"):
            position, slope = self._target.at(x)
            miss = np.float64(position - self.centre) / self._slack
            value, gradient = point.value + miss**2 / 2, point.gradient + miss * slope / self._slack
        exists = np.isfinite(value) and np.isfinite(gradient).all()
        return point._replace(value=float(value) if exists else np.inf, gradient=gradient)


def _slopes(
    program: Program, key: str, theta: Array, u: Array, element: Array, inputs: Inputs
) -> tuple[Array, Array, Array]:
    """The quantity, its gradient in theta, and whether it moves with the random effects."""

    def quantity(theta: Array, u: Array) -> Array:
        return jnp.ravel(program.derived(theta, u, inputs, every=True)[key])[element]

    value, (in_theta, in_u) = jax.value_and_grad(quantity, argnums=(0, 1))(theta, u)
    return value, in_theta, jnp.any(jnp.abs(in_u) > 0)


def target(fit: Fit, name: str) -> Target:
    """`name` is as in the table of estimates, or a series with a time, as in "SSB[2019.5]"."""
    base, parameters = name.partition("[")[0], parameters_of(fit)
    if base in parameters:
        return Element(fit, name)
    if f"log_{base}" in fit.random:
        raise InputError(message("diagnostics.random_has_no_profile", name=name))
    key = next((key for key in (base, f"log_{base}") if key in fit.derived), None)
    if key is None:
        known = [*parameters, *(key.removeprefix("log_") for key in fit.derived if ":" not in key)]
        raise InputError(
            message("diagnostics.no_such_quantity", base=base, remedy=suggestion(base, known))
        )
    labels = _labels(fit, base, fit.derived[key])
    if name not in labels:
        raise InputError(
            message("diagnostics.no_such_element", name=name, listed=common.listed(labels))
        )
    return Derived(fit, name, key, labels[name])


def _labels(fit: Fit, base: str, values: Any) -> dict[str, int]:
    """The names of a derived array's elements. A series' own name stands for its last value."""
    size, series, names = np.size(values), timeline.timed_series(fit), fit.estimates["name"]
    times = series["time"][series["name"] == base]
    if len(times) == size:
        return {base: size - 1} | {f"{base}[{time:.7g}]": at for at, time in enumerate(times)}
    listed = list(names[names.str.partition("[")[0] == base])
    labels = listed if len(listed) == size else element_names(base, np.shape(values))
    return {label: at for at, label in enumerate(labels)}
