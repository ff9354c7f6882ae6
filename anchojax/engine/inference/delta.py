"""Any function of a fit's parameters and random effects, with its errors by the delta method."""

from collections.abc import Hashable
from functools import cached_property

import jax
import numpy as np

from anchojax.engine.compile.kernels import on_device
from anchojax.engine.compile.tracing import Traced
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.jacobian import Jacobian, Quantities
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Data, Tree, prepare

_LANES = 32


class Delta:
    """A function to first order about the estimates.

    Args:
        fit: Gives the estimates and their covariance.
        function: `function(p, data)` in plain JAX, returning any pytree of numbers. `p` has every
            parameter on the natural scale, random effects included.
        key: With the fit's program, it must determine the function's code. Without one, the
            function is a user's: it is checked, and known by its fingerprint.
        data: What the function gets in place of the fit's data.

    Attributes:
        value: The function at the estimates, as NumPy arrays.
    """

    def __init__(
        self,
        fit: Estimate,
        function: Quantities,
        key: Hashable | None = None,
        data: Data | None = None,
    ) -> None:
        problem = problem_of(fit)
        program, layout = problem.program, problem.program.layout
        data = problem.data if data is None else prepare(data)
        self._structure = None
        if key is None:
            shapes = layout.theta + layout.random
            p = {name: jax.ShapeDtypeStruct(shape, float) for name, shape in shapes}
            traced = Traced(function, "The function", p, data, any_tree=True)
            key, self._structure = traced.fingerprint, jax.tree.structure(traced.shapes)
            function = lambda p, data: jax.tree.leaves(traced(p, data))  # noqa: E731
        normal = self._normal = Approximation(fit)
        self._jacobian = Jacobian(
            program,
            key,
            function,
            problem.coordinates.values(normal.point.x),
            normal.mode,
            on_device(program.inputs(data, problem.effects)),
            tuple(name for name, _ in layout.theta if problem.parameters[name].fixed.all()),
            _LANES,
        )
        self._leaves, own = jax.tree.flatten(self._jacobian.value)
        self._structure = self._structure or own
        self._centre = np.concatenate([np.empty(0), *map(np.ravel, self._leaves)])
        self.value: Tree = self._as_tree(self._centre)

    @cached_property
    def std_errors(self) -> Tree:
        """Arranged as `value` is."""
        return self._as_tree(np.sqrt(np.abs(np.diag(self.covariance))))

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the flattened leaves of `value`, in the order of `jax.tree.leaves`."""
        covariance = self._by_parameters.T @ self._by_parameters
        if self._normal.mode.size:
            covariance += self._normal.solved(self._by_effects.T) @ self._by_effects
        return covariance

    def draws(self, rng: np.random.Generator, count: int) -> Tree:
        """`value` with normal shifts, and the draws on a new first axis.

        A slope that is not finite counts as 0.
        """
        normal = self._normal
        scores = rng.standard_normal((count, normal.root.shape[1]))
        shifts = scores @ self._usable(self._by_parameters)
        effects = normal.conditional_draws(count, rng)
        if normal.mode.size <= count:
            shifts += effects @ self._usable(self._by_effects)
        else:
            shifts += self._usable(self._jacobian.along(effects))
        return self._as_tree(self._centre + shifts)

    @cached_property
    def _by_parameters(self) -> np.ndarray:
        """The change along each column of the parameters' root, as the mode follows."""
        normal, theta = self._normal, self._jacobian.theta
        coordinates = normal.objective.coordinates
        moves = normal.root.T @ coordinates.basis.T * coordinates.slopes(theta)
        return self._jacobian.along(normal.response, moves)

    @cached_property
    def _by_effects(self) -> np.ndarray:
        return self._jacobian.along_effects(np.arange(self._normal.mode.size))

    def _usable(self, slopes: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(slopes) & np.isfinite(self._centre), slopes, 0.0)

    def _as_tree(self, flat: np.ndarray) -> Tree:
        """Split the last axis into the function's leaves."""
        ends = np.cumsum([leaf.size for leaf in self._leaves], dtype=int)
        leaves = [
            flat[..., end - leaf.size : end].reshape(flat.shape[:-1] + leaf.shape)
            for leaf, end in zip(self._leaves, ends, strict=True)
        ]
        return jax.tree.unflatten(self._structure, leaves)
