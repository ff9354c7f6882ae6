"""The generalised delta method (Kass and Steffey 1989), for any function φ of a fit.

    var φ = (∂φ/∂u)·H⁻¹·(∂φ/∂u)ᵀ + (dφ/dθ)·V·(dφ/dθ)ᵀ

V is the inverse of the objective's Hessian, and dφ/dθ follows the mode of the random effects u.
Nothing of the size of u × u is formed, nor of φ × φ unless the covariance is asked for.
"""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial

import jax
import numpy as np
from jax import Array

from anchojax.engine.compile.derivatives import explaining
from anchojax.engine.compile.kernels import on_device
from anchojax.engine.compile.tracing import Traced
from anchojax.engine.inference.conditional import Conditional
from anchojax.engine.inference.estimate import Estimate, has_covariance
from anchojax.engine.inference.jacobian import Jacobian, Quantities, in_chunks, unit_rows
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.model import problem_of, traced_for
from anchojax.engine.spec.data import Data, Tree, prepare
from anchojax.errors import ModelError

_LANES, _MOST_KEPT = 32, 4_000_000
# Forward mode takes a pass for each random effect. With more, reverse mode repays its own kernel.
_MOST_FORWARD = 2000
_ROLE = "The function"


def delta_errors(
    conditional: np.ndarray, spread: np.ndarray, drift: np.ndarray, values: np.ndarray | float = 0.0
) -> np.ndarray:
    """Standard errors; NaN for a quantity that moves where the objective does not.

    Args:
        conditional: The variances given the parameters.
        spread: dφ/dθ along each column of a square root of V, as rows.
        drift: The same along each direction that is not identified.
        values: Of the quantities, to tell a drift from rounding.
    """
    errors = np.sqrt(np.abs(conditional + (spread**2).sum(axis=0)))
    most = np.abs(drift).max(axis=0, initial=0.0)
    return np.where(most > 0.1 * errors + 1e-8 * np.abs(values), np.nan, errors)


class Delta:
    """A function to first order about the estimates. Its kernel compiles in the background.

    Args:
        fit: Gives the estimates and their covariance. A parameter on a bound is held there.
        function: `function(p, data)` in plain JAX, returning any pytree of numbers. `p` has every
            parameter on the natural scale, random effects included.
        key: With the fit's program, it must determine the function's code. Without one, the
            function is a user's: it is checked, and known by its fingerprint.
        data: What the function gets in place of the fit's data.
    """

    def __init__(
        self,
        fit: Estimate,
        function: Quantities,
        key: Hashable | None = None,
        data: Data | None = None,
    ) -> None:
        self._fit, problem = fit, problem_of(fit)
        program, layout = problem.program, problem.program.layout
        self._data = problem.data if data is None else prepare(data)
        self._traced, self._drawn = None, dict[Hashable, tuple[np.ndarray, Mapping]]()
        if key is None:
            self._traced = traced_for(fit, function, _ROLE, self._data)
            # A user's own classes of nodes might not be known to the process that loads a kernel.
            function, key = partial(_leaves_of, self._traced), self._traced.fingerprint
        normal = self._normal = Approximation(fit)
        self._jacobian = Jacobian(
            program,
            ("delta", key),
            function,
            problem.coordinates.values(normal.point.x),
            normal.mode,
            on_device(program.inputs(self._data, problem.effects)),
            held=tuple(name for name, _ in layout.theta if problem.parameters[name].fixed.all()),
            lanes=_LANES,
        )
        with self._explained():
            self._shapes = self._traced.shapes if self._traced else self._jacobian.shapes
            self._size = sum(leaf.size for leaf in jax.tree.leaves(self._jacobian.shapes))

    @cached_property
    def value(self) -> Tree:
        """The function at the estimates, as NumPy arrays."""
        return self._as_tree(self._jacobian.value.copy())

    @cached_property
    def std_errors(self) -> Tree:
        """Arranged as `value` is. NaN for what the fit does not determine."""
        if not has_covariance(self._fit):
            return self._as_tree(np.full(self._size, np.nan))
        with np.errstate(invalid="ignore", over="ignore"):
            return self._as_tree(self._errors(self._conditional(full=False)))

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the flattened leaves of `value`, in the order of `jax.tree.leaves`."""
        if not has_covariance(self._fit):
            return np.full((self._size, self._size), np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            covariance = self._conditional(full=True)
            lacking = np.isnan(self._errors(np.diag(covariance)))
            covariance += self._by_parameters.T @ self._by_parameters
        covariance[lacking] = covariance[:, lacking] = np.nan
        return covariance

    def draws(self, rng: np.random.Generator, count: int) -> Tree:
        """`value` with normal shifts, and the draws on a new first axis.

        A slope that is not finite counts as 0.
        """
        if not has_covariance(self._fit):
            raise ModelError("There can be no draws, because the fit failed. Mend the fit first.")
        # Each projection of an advice meets the same draws, and asks for them again.
        key = (count, repr(rng.bit_generator.state))
        if (found := self._drawn.get(key)) is None:
            found = self._shifts(rng, count), rng.bit_generator.state
            if (len(self._drawn) + 1) * found[0].size < _MOST_KEPT:
                self._drawn[key] = found
        shifts, rng.bit_generator.state = found
        return self._as_tree(self._jacobian.value + shifts)

    def _shifts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        normal = self._normal
        scores = normal.scores(count, rng)
        shifts = scores @ self._usable(self._by_parameters)
        effects = normal.conditional_draws(count, rng)
        if normal.mode.size > max(count, _MOST_FORWARD):
            shifts += self._usable(self._jacobian.along(effects))
        elif normal.mode.size:
            shifts += effects @ self._by_effects
        return shifts

    def _errors(self, conditional: np.ndarray) -> np.ndarray:
        values = self._jacobian.value
        drift = self._following(*self._normal.loose_directions())
        errors = delta_errors(conditional, self._by_parameters, drift, values)
        return np.where(np.isfinite(errors) & np.isfinite(values), errors, np.nan)

    @cached_property
    def _by_parameters(self) -> np.ndarray:
        return self._following(self._normal.root, self._normal.response)

    def _following(self, directions: np.ndarray, response: np.ndarray) -> np.ndarray:
        """The change along each column of the directions, while the mode moves by its response."""
        coordinates = self._normal.objective.coordinates
        moves = directions.T @ coordinates.basis.T * coordinates.slopes(self._jacobian.theta)
        return self._jacobian.along(response, moves)

    @cached_property
    def _by_effects(self) -> np.ndarray:
        return self._usable(np.concatenate([self._jacobian.along(one) for one in self._units()]))

    def _conditional(self, full: bool) -> np.ndarray:
        """The covariance given the parameters, or only its diagonal."""
        normal, size = self._normal, self._size
        if normal.mode.size > _MOST_FORWARD and size:
            given = Conditional(self._jacobian, size, normal.objective, normal.point)
            with self._explained():
                found = given.covariance() if full else given.variances()
            # In reverse mode one infinite slope spoils every quantity that shares its inputs.
            finite = np.isfinite(np.diag(found) if full else found)
            if (finite | ~np.isfinite(self._jacobian.value)).all():
                return found
        found = np.zeros((size, size) if full else size)
        for noise in self._units():
            spread = self._jacobian.along(normal.coloured(noise))
            found += spread.T @ spread if full else (spread**2).sum(axis=0)
        return found

    def _units(self) -> Iterator[np.ndarray]:
        """The identity matrix of the random effects, a few rows at a time."""
        size = self._normal.mode.size
        for rows, used in in_chunks(np.arange(size), 2 * _LANES):
            yield unit_rows(rows[:used], size)

    def _usable(self, slopes: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(slopes) & np.isfinite(self._jacobian.value), slopes, 0.0)

    def _explained(self) -> AbstractContextManager:
        if self._traced is None:
            return nullcontext()
        p = self._jacobian.program.layout.examples()
        return explaining(self._traced, p, self._data, role=_ROLE)

    def _as_tree(self, flat: np.ndarray) -> Tree:
        """Split the last axis into the function's leaves."""
        shapes, structure = jax.tree.flatten(self._shapes)
        ends = np.cumsum([one.size for one in shapes], dtype=int)
        leaves = [
            flat[..., end - one.size : end].reshape(flat.shape[:-1] + one.shape)
            for one, end in zip(shapes, ends, strict=True)
        ]
        return jax.tree.unflatten(structure, leaves)


def _leaves_of(function: Traced, p: dict[str, Array], data: Data) -> list[Array]:
    return jax.tree.leaves(function(p, data))
