"""Where the primitives that only move elements about put each one."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn

from anchojax.engine.compile.jaxprs import type_of

Shape = tuple[int, ...]
_Mode = str | lax.GatherScatterMode


def _broadcast(
    array: np.ndarray, *, shape: Shape, broadcast_dimensions: Sequence[int], **_: object
) -> np.ndarray:
    lengths = np.ones(len(shape), dtype=int)
    lengths[list(broadcast_dimensions)] = array.shape
    return np.broadcast_to(array.reshape(lengths), shape)


def _reshape(
    array: np.ndarray, *, new_sizes: Shape, dimensions: Sequence[int] | None, **_: object
) -> np.ndarray:
    return (array if dimensions is None else array.transpose(dimensions)).reshape(new_sizes)


def _slice(
    array: np.ndarray, *, start_indices: Shape, limit_indices: Shape, strides: Shape | None
) -> np.ndarray:
    return array[tuple(map(slice, start_indices, limit_indices, strides or [1] * array.ndim))]


def _pad(
    array: np.ndarray, filler: np.ndarray, *, padding_config: Sequence[tuple[int, int, int]]
) -> np.ndarray:
    for axis, (low, high, interior) in enumerate(padding_config):
        array = np.moveaxis(array, axis, 0)
        size = low + high + len(array) + max(len(array) - 1, 0) * interior
        places = low + np.arange(len(array)) * (interior + 1)
        inside = (places >= 0) & (places < size)
        padded = np.full((size, *array.shape[1:]), filler, dtype=array.dtype)
        padded[places[inside]] = array[inside]
        array = np.moveaxis(padded, 0, axis)
    return array


def _iota(*, dtype: np.dtype, shape: Shape, dimension: int, **_: object) -> np.ndarray:
    counts = np.arange(shape[dimension], dtype=dtype)
    return _broadcast(counts, shape=shape, broadcast_dimensions=[dimension])


MOVES: dict[str, Callable[..., np.ndarray | list[np.ndarray]]] = {
    "broadcast_in_dim": _broadcast,
    "reshape": _reshape,
    "slice": _slice,
    "pad": _pad,
    "iota": _iota,
    "copy": lambda array: array,
    "stop_gradient": lambda array: array,
    "squeeze": lambda array, dimensions: np.squeeze(array, tuple(dimensions)),
    "transpose": lambda array, permutation: np.transpose(array, permutation),
    "rev": lambda array, dimensions: np.flip(array, tuple(dimensions)),
    "tile": lambda array, reps: np.tile(array, reps),
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "split": lambda array, sizes, axis: np.split(array, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda array, axis: list(np.moveaxis(array, axis, 0)),
}


def moved(equation: JaxprEqn, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    result = MOVES[equation.primitive.name](*arrays, **equation.params)
    return [
        np.asarray(part) for part in (result if equation.primitive.multiple_results else [result])
    ]


def window(
    starts: Sequence[np.ndarray | int], sizes: Sequence[int], shape: Sequence[int]
) -> tuple[slice, ...]:
    """A dynamic slice, which is shifted to stay inside the array."""
    firsts = [
        min(max(int(at), 0), n - size) for at, size, n in zip(starts, sizes, shape, strict=True)
    ]
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def gathered(equation: JaxprEqn, nodes: np.ndarray, indices: np.ndarray) -> np.ndarray:
    numbers, sizes = equation.params["dimension_numbers"], equation.params["slice_sizes"]
    return np.asarray(_gather(nodes, indices, numbers, tuple(sizes), _mode(equation, "clip")))


def scatter_targets(equation: JaxprEqn, indices: np.ndarray) -> np.ndarray:
    """For each update, its flat place in the result counted from 1, or 0 if it is dropped."""
    operand, _, updates = (type_of(variable).shape for variable in equation.invars)
    numbers, mode = equation.params["dimension_numbers"], _mode(equation, "fill")
    return np.asarray(_scatter_targets(indices, operand, updates, numbers, mode))


def _mode(equation: JaxprEqn, unchecked: str) -> _Mode:
    """Where indices are promised to be in bounds and are not, XLA does `unchecked`."""
    mode = equation.params["mode"]
    return unchecked if mode == lax.GatherScatterMode.PROMISE_IN_BOUNDS else mode


def _take(
    nodes: Array, indices: Array, numbers: lax.GatherDimensionNumbers, sizes: Shape, mode: _Mode
) -> Array:
    return lax.gather(nodes, indices, numbers, sizes, mode=mode, fill_value=0)


def _places(
    indices: Array,
    operand: Shape,
    updates: Shape,
    numbers: lax.ScatterDimensionNumbers,
    mode: _Mode,
) -> Array:
    def scatter(values: Array) -> Array:
        return lax.scatter_add(jnp.zeros(operand), indices, values, numbers, mode=mode)

    places = jnp.arange(1.0, np.prod(operand) + 1).reshape(operand)
    return jax.vjp(scatter, jnp.zeros(updates))[1](places)[0].astype(int)


_gather = jax.jit(_take, static_argnums=(2, 3, 4))
_scatter_targets = jax.jit(_places, static_argnums=(1, 2, 3, 4))
