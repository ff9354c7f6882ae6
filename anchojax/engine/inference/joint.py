"""The normal approximation to parameters x and random effects u together.

x ~ N(x̂, V),    u | x ~ N(û + D·(x − x̂), H⁻¹),    D = dû/dx
"""

from functools import cached_property
from typing import TYPE_CHECKING

import jax
import numpy as np
from jax import Array

from anchojax.engine.inference.estimate import Estimate, require_sound, working_covariance
from anchojax.engine.inference.stencil import Stencil
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.layout import split
from anchojax.engine.spec.nests import nested
from anchojax.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_NUMBERS = 250_000_000
_CHUNK = 64
_NO_VARIANCE = 1e-12  # an eigenvalue of a correlation
_SHORT = 1e-2  # of a direction whose scale is not known


class Approximation:
    """It is rebuilt from a fit's estimates, so it serves a loaded fit too."""

    def __init__(self, fit: Estimate) -> None:
        self._fit, self.objective = fit, objective_of(fit)
        self.point = self.objective(*self.objective.place_of(fit.parameters))
        self.mode = self.objective.flat_effects(self.point.u)
        self.covariance = working_covariance(fit)

    @cached_property
    def root(self) -> np.ndarray:
        """R with V = R·Rᵀ, and a column for each identified direction."""
        values, vectors, sd = self._identified
        return sd[:, None] * vectors * np.sqrt(values)

    def scores(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Standard normals for the columns of the root, in rows.

        Those columns can turn far for a small change in the data. These turn with them, so that a
        seed's draws of the parameters move only as much as the covariance does.
        """
        vectors = self._identified[1]
        return rng.standard_normal((draws, len(vectors))) @ vectors

    @cached_property
    def _identified(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values, vectors, sd = _spectrum(self.covariance)
        kept = values > _NO_VARIANCE
        # Eigenvectors have no sign of their own, and a seed must give the same draws everywhere.
        signs = np.sign(np.cos(np.arange(sd.size)) @ vectors)
        return values[kept], (vectors * signs)[:, kept], sd

    @cached_property
    def response(self) -> np.ndarray:
        """(D·R)ᵀ: how the mode moves along each column of the root."""
        return self._response_along(self.root)

    def loose_directions(self) -> tuple[np.ndarray, np.ndarray]:
        """Columns along which the objective does not rise, and how the mode moves along each.

        A fit keeps only V. What that leaves out becomes level after a Newton step across it.
        """
        coordinates, fit = self.objective.coordinates, self._fit
        if not fit.not_identified:
            return np.empty((coordinates.size, 0)), np.empty((0, self.mode.size))
        free = ~coordinates.basis[np.isin(coordinates.element_names, fit.on_bound)].any(axis=0)
        values, vectors, sd = _spectrum(self.covariance[np.ix_(free, free)])
        left_out = (vectors / np.where(sd > 0, sd, 1.0)[:, None])[:, values <= _NO_VARIANCE]
        loose = np.zeros((free.size, left_out.shape[1]))
        loose[free] = left_out / np.abs(left_out).max(axis=0, initial=0.0)
        stencil = Stencil.along(self.objective, self.point, loose * _SHORT)
        loose -= self.covariance @ stencil.slopes(stencil.gradients, free.size).T / _SHORT
        loose /= np.abs(loose).max(axis=0, initial=0.0)
        return loose, self._response_along(loose)

    def _response_along(self, directions: np.ndarray) -> np.ndarray:
        if not self.mode.size:
            return np.empty((directions.shape[1], 0))
        return Stencil.along(self.objective, self.point, directions).mode_slopes(self.objective)

    def conditional_draws(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of N(0, H⁻¹), one in each row."""
        result = np.zeros((draws, self.mode.size))
        for start in range(0, draws if self.mode.size else 0, _CHUNK):
            noise = rng.standard_normal((_CHUNK, self.mode.size))
            result[start : start + _CHUNK] = self.coloured(noise[: draws - start])
        return result

    def coloured(self, noise: np.ndarray) -> np.ndarray:
        """A square root of H⁻¹ times each of a few rows."""
        structure, mode, size = self.objective.structure, self.point.mode, self.mode.size
        assert structure and mode

        def draw(factor: Tree, noise: Array, args: Tree) -> Array:
            return jax.vmap(lambda one: structure.draw(factor, one, args))(noise)

        packed = np.pad(noise, [(0, -len(noise) % _CHUNK), (1, 0)])[:, structure.packing(size)]
        arguments = (mode.factor, packed, self.objective.args)
        drawn = self.objective.program.structure_kernel("draw", draw, *arguments)(*arguments)
        return structure.unpack(np.asarray(drawn), size)[: len(noise)]


def _spectrum(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of the correlation, and the sds."""
    sd = np.sqrt(np.diag(covariance))
    scale = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    return values, vectors, sd


def sample(
    fit: Estimate, draws: int, rng: np.random.Generator, parameters: bool, random: bool
) -> dict[str, np.ndarray]:
    """A draw beyond a bound is moved onto it."""
    require_sound(fit, "draws")
    model = fit.model
    problem = problem_of(model)
    coordinates, layout = problem.coordinates, problem.program.layout
    most = MOST_NUMBERS // (coordinates.initial.size + problem.effects.slots.size)
    if not (isinstance(draws, int | np.integer) and 1 <= draws <= most):
        raise InputError(f"draws = {draws}: give a whole number from 1 to {most:,}.")
    normal = Approximation(fit)
    own, states = rng.spawn(2)
    z = own.standard_normal((draws, normal.root.shape[1])) * parameters
    x = (normal.point.x + z @ normal.root.T).clip(coordinates.lower, coordinates.upper)
    u = normal.mode + z @ normal.response
    if random:
        u += normal.conditional_draws(draws, states)
    effects = problem.effects.expand(u) * np.ones((draws, 1))
    named = split(coordinates.values(x), layout.theta) | split(effects, layout.random)
    return nested({name: named[name] for name in problem.parameters}, layout.nests)


def precision(fit: Estimate) -> tuple["csr_array", list[str]]:
    """[[H, −H·D], [−Dᵀ·H, Dᵀ·H·D + V⁻¹]]."""
    from scipy.sparse import block_array, csr_array

    require_sound(fit, "joint precision")
    model, normal = fit.model, Approximation(fit)
    problem = problem_of(model)
    coordinates, objective = problem.coordinates, normal.objective
    lacking = np.isin(coordinates.element_names, fit.on_bound + fit.not_identified)
    kept = ~(coordinates.basis[lacking] != 0).any(axis=0)
    root = normal.root[kept]
    own = np.linalg.inv(root @ root.T)
    names = [name for name, used in zip(coordinates.coordinate_names, kept, strict=True) if used]
    if not normal.mode.size:
        return csr_array(own), names
    inputs = objective.program.inputs(problem.data, problem.effects)
    hessian = objective.program.hessian(coordinates.values(normal.point.x), normal.mode, inputs)
    slopes = normal.response.T @ root.T @ own
    cross = -(hessian @ slopes)
    blocks = [[hessian, csr_array(cross)], [csr_array(cross.T), csr_array(own - slopes.T @ cross)]]
    effects = [problem.parameters[name] for name in model.random]
    effect_names = [str(name) for p in effects for name in np.array(p.names)[p.slots()[1]]]
    return block_array(blocks, format="csr"), effect_names + names
