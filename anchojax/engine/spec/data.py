"""A model's data, as arguments of the kernels.

Arrays and floats are traced, so new values compile nothing. Python integers, booleans and strings
stay as they are, so that they can set shapes and choose branches. Any other object is held as a
snapshot, since it may be edited.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import jax
import numpy as np

from anchojax.engine.snapshot.keeping import Snapshot
from anchojax.errors import ModelError

# A pytree: arrays in any nest of dicts, lists and tuples, which no static type can describe.
Tree: TypeAlias = Any
# Usually a dict, but any tree of arrays and settings.
Data: TypeAlias = Tree


@jax.tree_util.register_static
@dataclass(frozen=True)
class Static:
    value: Hashable


def prepare(data: Data, place: str = "data") -> Data:
    """A private copy in which numbers are NumPy arrays and settings are `Static`."""
    if data is None or isinstance(data, Static):
        return data
    if isinstance(data, bool | int | str | np.integer | np.bool_):
        return Static(data)
    if isinstance(data, Mapping) or _is_a(data, "pandas", "DataFrame"):
        return {key: prepare(value, f"{place}[{key!r}]") for key, value in data.items()}
    if _is_a(data, "scipy.sparse", "sparray") or _is_a(data, "scipy.sparse", "spmatrix"):
        from jax.experimental.sparse import BCOO

        return BCOO.from_scipy_sparse(data.astype(float))
    if hasattr(data, "__array__") or isinstance(data, float | list | range):
        array = _as_array(data)
        if array is not None:
            return array
        if not isinstance(data, list):
            return Static(tuple(np.asarray(data).tolist()))
    if isinstance(data, list) or type(data) is tuple:
        return type(data)(prepare(item, f"{place}[{n}]") for n, item in enumerate(data))
    if isinstance(data, tuple) and hasattr(data, "_fields"):
        return type(data)(*(prepare(item, place) for item in data))
    if not jax.tree_util.all_leaves([data]):
        return jax.tree.map(
            lambda leaf: leaf if isinstance(leaf, jax.Array) else prepare(leaf, place), data
        )
    try:
        hash(data)
    except TypeError:
        raise ModelError(
            f"{place} is a {type(data).__name__}. Give arrays, numbers, strings, or dicts of them."
        ) from None
    return Static(Snapshot(data, place))


def _is_a(item: object, package: str, name: str) -> bool:
    """Told by its classes' names: the package is slow to import, and may be half way through it."""
    kinds = type(item).__mro__
    return any(one.__name__ == name and one.__module__.startswith(package) for one in kinds)


def _as_array(data: object) -> np.ndarray | None:
    try:
        array = np.array(data)
        if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
            array = np.where(data.mask, np.nan, array)
        if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
            array = array.astype(float)  # None, as JSON writes a missing value
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "fiub":
        return None
    return array.astype(float) if array.dtype.kind == "f" else array


def reveal(data: Data) -> Data:
    """The data as they were given, with arrays that are safe to write over."""
    return _unwrapped(data, Snapshot.value)


@contextmanager
def revealing(data: Data, copied: bool = False) -> Iterator[Data]:
    """The same, for the user's functions to compute with; see `Snapshot.running`."""
    with ExitStack() as stack:
        yield _unwrapped(data, lambda snapshot: stack.enter_context(snapshot.running(copied)))


def as_given(data: Data) -> Data:
    """With each object in place of its snapshot, so that it prints alike in every Python."""

    def given(item: object) -> object:
        return Static(reveal(item)) if is_setting(item) else item

    return jax.tree.map(given, data, is_leaf=is_setting)


def snapshots_in(data: Data) -> list[Snapshot]:
    settings = [item.value for item in jax.tree.leaves(data, is_setting) if is_setting(item)]
    return [value for value in settings if isinstance(value, Snapshot)]


def is_traced(tree: Tree) -> bool:
    """Whether JAX is tracing any of its leaves."""
    if isinstance(tree, dict):  # Its keys need not have an order.
        return any(map(is_traced, tree.values()))
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_setting(item: object) -> TypeGuard[Static]:
    return isinstance(item, Static)


def _unwrapped(data: Data, opened: Callable[[Snapshot], object]) -> Data:
    def unwrap(item: object) -> object:
        if not is_setting(item):
            return item.copy() if isinstance(item, np.ndarray) else item
        return opened(item.value) if isinstance(item.value, Snapshot) else item.value

    return jax.tree.map(unwrap, data, is_leaf=is_setting)


def signature(tree: Tree) -> tuple:
    """All that compiled code depends on in its arguments."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
