"""The normal approximation to parameters x and random effects u together.

x ~ N(x̂, V),    u | x ~ N(û + D·(x − x̂), H⁻¹),    D = dû/dx
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from anchojax.engine.inference.estimate import Estimate, require_sound, working_covariance
from anchojax.engine.inference.jacobian import in_chunks
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.spec.layout import join, split
from anchojax.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_NUMBERS = 250_000_000
_CHUNK = 64
_STEP = 1e-3  # in standard errors


class Approximation:
    """It is rebuilt from a fit's estimates, so it serves a loaded fit too."""

    def __init__(self, fit: Estimate) -> None:
        self.objective = objective = objective_of(fit)
        layout, structure = objective.program.layout, objective.structure
        x = objective.coordinates.of(join(fit.parameters, layout.theta))
        u = objective.effects.contract(join(fit.parameters, layout.random))
        self.point = objective(x, structure.pack(u) if structure else None)
        self.mode = objective.flat_effects(self.point.u)
        self.covariance = working_covariance(fit)

    @cached_property
    def root(self) -> np.ndarray:
        """R with V = R·Rᵀ, and a column for each identified direction."""
        sd = np.sqrt(np.diag(self.covariance))
        scale = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(self.covariance / scale / scale[:, None])
        kept = values > 1e-12
        # Eigenvectors have no sign of their own, and a seed must give the same draws everywhere.
        signs = np.sign(np.cos(np.arange(sd.size)) @ vectors)
        return (sd[:, None] * vectors * signs)[:, kept] * np.sqrt(values[kept])

    @cached_property
    def response(self) -> np.ndarray:
        """(D·R)ᵀ: how the mode moves along each column of the root."""
        rows = np.zeros((self.root.shape[1], self.mode.size))
        for row, column in zip(rows, self.root.T if self.mode.size else (), strict=False):
            above, below = (
                self.objective(self.point.x + step * column, self.point.u)
                for step in (_STEP, -_STEP)
            )
            row[:] = self.objective.flat_effects(above.u - below.u) / (2 * _STEP)  # type: ignore[operator]
        return rows

    def conditional_draws(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of N(0, H⁻¹), one in each row."""
        structure, mode, size = self.objective.structure, self.point.mode, self.mode.size
        result = np.zeros((draws, size))
        if structure is None or mode is None:
            return result

        def draw(factor: Any, noise: Any, args: Any) -> Any:
            return jax.vmap(lambda one: structure.draw(factor, one, args))(noise)

        packing = structure.pack(np.arange(1, size + 1))
        for start in range(0, draws, _CHUNK):
            noise = np.pad(rng.standard_normal((_CHUNK, size)), [(0, 0), (1, 0)])[:, packing]
            arguments = (mode.factor, noise, self.objective.args)
            drawn = self.objective.program.structure_kernel("draw", draw, *arguments)(*arguments)
            result[start : start + _CHUNK] = structure.unpack(np.asarray(drawn), size)[
                : draws - start
            ]
        return result

    def solved(self, rows: np.ndarray) -> np.ndarray:
        """H⁻¹ times each row."""
        structure, mode, size = self.objective.structure, self.point.mode, self.mode.size
        assert structure and mode

        def solve(factor: Any, sides: Any, args: Any) -> Any:
            return jax.vmap(lambda one: structure.solve(factor, one, args))(sides)

        result, packing = np.empty(rows.shape), structure.pack(np.arange(1, size + 1))
        for lanes, used in in_chunks(np.arange(len(rows)), _CHUNK):
            sides = np.pad(rows[lanes], [(0, 0), (1, 0)])[:, packing]
            arguments = (mode.factor, sides, self.objective.args)
            found = self.objective.program.structure_kernel("solve", solve, *arguments)(*arguments)
            result[lanes[:used]] = structure.unpack(np.asarray(found), size)[:used]
        return result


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
    return {name: named[name] for name in problem.parameters}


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
