"""A projection at the estimates, with errors by the delta method.

The engine gives the covariance of where the future starts. The projector then runs the estimates,
and a small move to each side along each independent source of error, as if they were draws. So the
slopes come from the kernel that the draws use, and nothing more is compiled.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.errors import ModelError
from anchojax.projection.future import Future, Uncertainty

# An entry of the `p` of `Linearised.spread`, for the averages that recruits are held at.
PAST_RECRUITS = "log_past_recruits"
_MOVE = 1e-4  # in standard errors
_NEGLIGIBLE = 1e-12  # of the largest eigenvalue of the correlations, or of a result


class Linearised(ABC):
    """The capability of a `Future` that starts from the contract's `end`.

    Attributes:
        normals: How many standard normal numbers a step takes.
    """

    normals: int = 0

    @abstractmethod
    def spread(self) -> tuple[tuple[Values, Tree], np.ndarray]:
        """The parameters and the state at the estimates, and the covariance of their leaves."""

    @abstractmethod
    def started(self, p: Values, state: Tree) -> tuple[Values, Tree]:
        """What `start` returns, from draws of those."""

    @abstractmethod
    def noise_of(self, normal: np.ndarray, recruits: np.ndarray | None) -> Tree:
        """What `noise` returns, from [steps, draws, normals] and any recruits of [steps, draws]."""


class Moved(NamedTuple):
    """`future` has so many `draws`: the estimates, and then the moves up, and the moves down. The
    first `unknown` of each are along what the fit does not determine."""

    future: Future
    draws: int
    unknown: int

    def summed_up(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates and the sds of results whose last axis is those draws."""
        up, down = np.split(values[..., 1:], 2, axis=-1)
        estimate, change = values[..., 0], up - down
        loose = np.abs(change[..., : self.unknown]).sum(-1) > _NEGLIGIBLE * np.abs(estimate)
        return estimate, np.where(loose, np.nan, np.linalg.norm(change, axis=-1) / (2 * _MOVE))


def about_the_estimates(future: Future, steps: int, uncertainty: Uncertainty) -> Moved | None:
    """None if the model has no `end`, or its recruits are drawn. `steps` counts every step."""
    if not isinstance(future, Linearised) or (future.recruits and not future.recruits.held):
        return None
    value, covariance = future.spread()
    flat, restored = _flattened(value)
    of_p = np.arange(flat.size) < _flattened(value[0])[0].size
    carried = np.where(of_p, uncertainty.parameters, uncertainty.state) & np.isfinite(flat)
    unknown = np.eye(flat.size)[carried & np.isnan(np.diag(covariance))]
    errors = np.vstack([unknown, _root(covariance) * carried])
    shocks = np.eye(steps * future.normals) * uncertainty.process
    moves = np.zeros((len(errors) + len(shocks), flat.size + len(shocks)))
    moves[: len(errors), : flat.size], moves[len(errors) :, flat.size :] = errors, shocks
    moves = _MOVE * np.vstack([np.zeros((1, moves.shape[1])), moves, -moves])
    count, block = len(moves), max(future.block, len(moves))
    moves = np.resize(moves, (block, moves.shape[1]))
    p, state = restored(flat + moves[:, : flat.size])
    normal = moves[:, flat.size :].reshape(block, steps, future.normals).swapaxes(0, 1)
    held = future.recruits and future.recruits.held
    if held and PAST_RECRUITS not in p:
        raise ModelError(
            "Recruits that are held at an average need the logarithms of the past ones. Derive "
            "the stock's series of recruits as log_NAME."
        )
    recruits = held(np.exp(p[PAST_RECRUITS]), steps) if held else None
    first, noise = future.started(p, state), future.noise_of(normal, recruits)
    moved = future.changed(
        block=block,
        start=lambda *_: first,
        noise=lambda rng, *shape: future.noise(None, *shape) if rng is None else noise,
    )
    return Moved(moved, count, len(unknown))


def places_in(tree: Tree) -> Tree:
    """Where each of its numbers stands among its flattened leaves."""
    flat, restored = _flattened(tree)
    return restored(np.arange(flat.size))


def _flattened(tree: Tree) -> tuple[np.ndarray, Callable[[np.ndarray], Tree]]:
    """And the way back, from an array whose last axis is such a vector."""
    leaves, structure = jax.tree.flatten(tree)

    def restored(flat: np.ndarray) -> Tree:
        parts = np.split(flat, np.cumsum([leaf.size for leaf in leaves])[:-1], axis=-1)
        shapes = (flat.shape[:-1] + leaf.shape for leaf in leaves)
        return jax.tree.unflatten(structure, list(map(np.reshape, parts, shapes)))

    return np.concatenate([np.empty(0), *map(np.ravel, leaves)]), restored


def _root(covariance: np.ndarray) -> np.ndarray:
    """Rows whose squares add up to it. By correlations, since the leaves differ in their units."""
    covariance = np.nan_to_num(covariance)
    sds = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(sds > 0, sds, 1.0)
    sizes, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = sizes > _NEGLIGIBLE * sizes.max(initial=0.0)
    return (axes[:, kept] * np.sqrt(sizes[kept])).T * sds
