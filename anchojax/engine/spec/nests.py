"""Parameters that are pytrees, such as a network's.

The engine knows each array in one by a dotted name, as in "net.layers.0.weight". A user's functions
get the tree, and so does whoever reads a fit.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Number

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from anchojax.engine.spec.data import Static, Tree, prepare, reveal


@dataclass(frozen=True)
class Nest:
    """`leaves` has the dotted name of each array, and each other leaf as a setting."""

    name: str
    form: PyTreeDef
    leaves: tuple[str | Static, ...]


def is_nest(value: object) -> bool:
    """A list that NumPy can make one array of is that array."""
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        try:
            np.array(value, dtype=float)
        except (TypeError, ValueError):
            return any(not isinstance(item, str | Number | None) for item in value)
        return False
    return not (value is None or jax.tree_util.all_leaves([value]))


def taken_apart(name: str, tree: Tree, also: type) -> tuple[Nest, dict[str, Tree]]:
    """Its form, and its values by name: numbers, arrays, and what is of the class `also`."""

    def is_value(leaf: object) -> bool:
        has_numbers = isinstance(leaf, Number | list | also) or hasattr(leaf, "__array__")
        return has_numbers and not isinstance(leaf, bool)

    leaves, form = _children(name, tree, _is_list_of_numbers)
    kept = tuple(key if is_value(leaf) else prepare(leaf, key) for key, leaf in leaves)
    return Nest(name, form, kept), {key: leaf for key, leaf in leaves if is_value(leaf)}


def flat(
    values: Mapping[str, Tree],
    names: Collection[str],
    is_whole: Callable[[object], bool] = lambda value: False,
) -> dict[str, Tree]:
    """By the dotted `names`. A tree, or a branch of one, may be given in part, or as one value for
    all its arrays; `is_whole` says which containers are one value."""
    found: dict[str, Tree] = {}
    for key, value in values.items():
        within = [] if key in names else [name for name in names if name.startswith(f"{key}.")]
        if not within:
            found[key] = value
        elif value is None or is_whole(value) or jax.tree_util.all_leaves([value]):
            found |= dict.fromkeys(within, value)
        else:
            branches = _children(key, value, lambda item, tree=value: item is not tree)[0]
            own = {
                branch: item
                for branch, item in branches
                if any(f"{name}.".startswith(f"{branch}.") for name in within)
                # It stays, to be refused as a slip.
                or (isinstance(value, Mapping) and not (callable(item) or isinstance(item, str)))
            }
            found |= flat(own, within, is_whole)
    return found


def nested(values: Mapping[str, Tree], nests: Iterable[Nest], opened: bool = True) -> dict:
    """The reverse, for the trees that are whole in `values`.

    Unless `opened`, their settings stay wrapped.
    """
    found = dict(values)
    for nest in nests:
        if all(leaf in found for leaf in nest.leaves if isinstance(leaf, str)):
            found[nest.name] = nest.form.unflatten(
                found.pop(leaf) if isinstance(leaf, str) else reveal(leaf) if opened else leaf
                for leaf in nest.leaves
            )
    return found


def _children(
    name: str, tree: Tree, is_leaf: Callable[..., bool]
) -> tuple[list[tuple[str, Tree]], PyTreeDef]:
    leaves, form = jax.tree_util.tree_flatten_with_path(tree, is_leaf)
    return [
        (f"{name}.{jax.tree_util.keystr(path, simple=True, separator='.')}", leaf)
        for path, leaf in leaves
    ], form


def _is_list_of_numbers(item: object) -> bool:
    if not (isinstance(item, list) and item):
        return False
    return all(isinstance(one, Number) or _is_list_of_numbers(one) for one in item)
