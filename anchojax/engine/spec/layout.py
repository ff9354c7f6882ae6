"""Where each named parameter sits in the two flat vectors that kernels take."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax
from numpy.typing import ArrayLike

from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.nests import Nest, flat
from anchojax.engine.spec.parameters import Elements

Shapes = tuple[tuple[str, tuple[int, ...]], ...]


@dataclass(frozen=True)
class Layout:
    """`theta` is every element that is not random; `u` is the random effects that are estimated.

    `mapped` random effects have fixed or shared elements, which `Effects` fills in.
    """

    theta: Shapes
    random: Shapes
    mapped: bool
    # A kernel's name needs none of this: the density's fingerprint has what the trees did to it.
    nests: tuple[Nest, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, parameters: Mapping[str, Elements], random: tuple[str, ...]) -> "Layout":
        effects = [parameters[name] for name in random]
        return cls(
            theta=tuple((p.name, p.shape) for p in parameters.values() if p.name not in random),
            random=tuple((p.name, p.shape) for p in effects),
            mapped=any(p.fixed.any() or p.shared is not None for p in effects),
            nests=tuple({p.nest.name: p.nest for p in parameters.values() if p.nest}.values()),
        )

    def examples(self) -> dict[str, ShapeDtypeStruct]:
        """Every parameter, to trace a function with."""
        return {name: ShapeDtypeStruct(shape, float) for name, shape in self.theta + self.random}

    def name_theta(self, theta: Array) -> dict[str, Array]:
        return _split_traced(theta, self.theta)

    def name_all(self, theta: Array, u: Array, mapping: Tree) -> dict[str, Array]:
        if self.mapped:
            slots, held = mapping
            u = jnp.where(slots < 0, held, u[jnp.maximum(slots, 0)]) if u.size else held
        return {**self.name_theta(theta), **_split_traced(u, self.random)}


class Effects:
    """The random effects' starts, and the map from the estimated ones to all their elements."""

    def __init__(self, parameters: Iterable[Elements]) -> None:
        self._parameters = list(parameters)
        slots, values, starts = [np.empty(0, dtype=int)], [np.empty(0)], [np.empty(0)]
        for parameter in self._parameters:
            slot, first = parameter.slots()
            slots.append(np.where(slot < 0, -1, slot + sum(map(len, starts))))
            values.append(parameter.value)
            starts.append(parameter.value[first])
        self.slots, self.values, self.start = map(np.concatenate, (slots, values, starts))
        self.size = self.start.size

    @property
    def names(self) -> list[str]:
        return [name for parameter in self._parameters for name in parameter.names]

    def expand(self, u: np.ndarray, held: float | None = None) -> np.ndarray:
        """All elements, along the last axis; the fixed ones take `held`, or their values."""
        chosen = u[..., self.slots.clip(0)] if self.size else np.zeros(self.slots.size)
        return np.where(self.slots < 0, self.values if held is None else held, chosen)

    def contract(self, elements: np.ndarray) -> np.ndarray:
        u = np.empty(self.size)
        u[self.slots[self.slots >= 0]] = elements[self.slots >= 0]
        return u


def split(vector: np.ndarray, shapes: Shapes) -> dict[str, Any]:
    """Name the parts of the last axis. One scalar comes back as a float."""
    parts, at = {}, 0
    for name, shape in shapes:
        size = math.prod(shape)
        part = vector[..., at : at + size].reshape(vector.shape[:-1] + shape)
        parts[name] = part if part.ndim else float(part)
        at += size
    return parts


def join(parts: Mapping[str, ArrayLike], shapes: Shapes) -> np.ndarray:
    if any(name not in parts for name, _ in shapes):
        parts = flat(parts, dict(shapes))
    return np.concatenate([parts[name] for name, _ in shapes] + [np.empty(0)], axis=None)


def _split_traced(vector: Array, shapes: Shapes) -> dict[str, Array]:
    if not shapes:
        return {}
    parts = lax.split(vector, [math.prod(shape) for _, shape in shapes])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes, parts, strict=True)}
