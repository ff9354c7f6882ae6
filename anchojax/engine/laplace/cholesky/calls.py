"""The factorisation as operations of a kernel, which calls back to the host for them.

A kernel knows an analysis only by its token, an argument, so it serves any pattern of its size.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from weakref import WeakValueDictionary

import jax
import numpy as np
import numpy.typing as npt
from jax import Array
from jax.experimental.buffer_callback import buffer_callback

from anchojax.engine.laplace.cholesky.analysis import Cholesky
from anchojax.engine.laplace.types import Operand
from anchojax.engine.threads import blas_for

_analyses: WeakValueDictionary[int, Cholesky] = WeakValueDictionary()
_tokens = itertools.count()


def token_of(cholesky: Cholesky) -> np.ndarray:
    """It is good for as long as the analysis is kept."""
    _analyses[number := next(_tokens)] = cholesky
    return np.array(number)


def factorise(token: Operand, entries: Array, stored: int) -> tuple[Array, Array]:
    """The factor and log|H|."""
    factor, log_det = _call(_Each(_factorise), [(stored,), ()], token, entries)
    return factor, log_det


def selected_inverse(token: Operand, factor: Array, count: int) -> Array:
    return _call(_Each(_invert), [(count,)], token, factor)[0]


@partial(jax.custom_vjp, nondiff_argnums=(3, 4))
def solve(token: Operand, factor: Array, rhs: Array, forward: bool, backward: bool) -> Array:
    """L⁻¹, L⁻ᵀ or both times a vector. It has a derivative in that vector only."""
    return _call(_Solve(forward, backward), [rhs.shape], token, factor, rhs)[0]


solve.defvjp(
    lambda token, factor, rhs, *ways: (solve(token, factor, rhs, *ways), (token, factor)),
    lambda forward, backward, kept, pull: (None, None, solve(*kept, pull, backward, forward)),
)


def on_host(function: Callable[..., None], shapes: list[tuple], *arguments: Operand) -> list[Array]:
    """`function(*results, *arguments)` fills results of these shapes. Pass a vector last.

    It is for a kernel on the CPU only.
    """
    return _in_place(_Each(function), shapes, *arguments)


@dataclass(frozen=True)
class _Call:
    """Arrays have an axis for each `vmap` around the call, of length 1 if they are not mapped."""

    def fill(self, results: list[np.ndarray], arguments: list[np.ndarray]) -> None:
        raise NotImplementedError

    def __call__(
        self, context: object, results: Sequence[npt.ArrayLike], *arguments: npt.ArrayLike
    ) -> None:
        with np.errstate(all="ignore"):
            self.fill(list(map(np.asarray, results)), list(map(np.asarray, arguments)))


@dataclass(frozen=True, repr=False)
class _Each(_Call):
    function: Callable[..., None]

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"

    def fill(self, results: list[np.ndarray], arguments: list[np.ndarray]) -> None:
        batch = results[0].shape[: arguments[-1].ndim - 1]
        spread = [np.broadcast_to(a, batch + a.shape[len(batch) :]) for a in arguments]
        for at in np.ndindex(batch):
            self.function(*(array[(*at, ...)] for array in results + spread))


@dataclass(frozen=True)
class _Solve(_Call):
    forward: bool
    backward: bool

    def fill(self, results: list[np.ndarray], arguments: list[np.ndarray]) -> None:
        token, factor, rhs = arguments
        if token.size == 1 and factor.size == factor.shape[-1]:
            self._solve(results[0], token, factor.ravel(), rhs)
        else:
            _Each(self._solve).fill(results, arguments)

    def _solve(self, x: np.ndarray, token: np.ndarray, factor: np.ndarray, rhs: np.ndarray) -> None:
        cholesky = _analyses[token.item()]
        with threads_for(cholesky):
            columns = rhs.reshape(-1, cholesky.size).T
            x[...] = cholesky.solve(factor, columns, self.forward, self.backward).T.reshape(x.shape)


def _factorise(
    factor: np.ndarray, log_det: np.ndarray, token: np.ndarray, entries: np.ndarray
) -> None:
    with threads_for(cholesky := _analyses[token.item()]):
        log_det[...] = cholesky.factorise(entries, factor)


def _invert(inverse: np.ndarray, token: np.ndarray, factor: np.ndarray) -> None:
    with threads_for(cholesky := _analyses[token.item()]):
        inverse[:] = cholesky.selected_inverse(factor)


def _call(call: _Call, shapes: list[tuple], *arguments: Operand) -> list[Array]:
    """Where a trace will run is known only when it is lowered."""
    return jax.lax.platform_dependent(
        *arguments, cpu=partial(_in_place, call, shapes), default=partial(_by_copies, call, shapes)
    )


def _in_place(call: _Call, shapes: list[tuple], *arguments: Operand) -> list[Array]:
    """A factor may be most of the memory."""
    results = [jax.ShapeDtypeStruct(shape, float) for shape in shapes]
    return buffer_callback(call, results, vmap_method="expand_dims")(*arguments)


def _by_copies(call: _Call, shapes: list[tuple], *arguments: Operand) -> list[Array]:
    results = [jax.ShapeDtypeStruct(shape, float) for shape in shapes]

    def copied(*arguments: npt.ArrayLike) -> list[np.ndarray]:
        filled = [np.empty(shape) for shape in shapes]
        call(None, filled, *arguments)
        return filled

    return jax.pure_callback(copied, results, *arguments, vmap_method="sequential")


def threads_for(cholesky: Cholesky) -> AbstractContextManager:
    return blas_for(cholesky.largest)
