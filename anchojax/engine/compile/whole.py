"""A function that XLA runs as one piece of machine code.

On a CPU each operation outside a loop is a task of its own, and may go to another thread. A small
loop is one task, so the function becomes the body of a loop of one turn.
"""

from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine.spec.data import Tree


class Whole:
    """`inner` is the function itself, with the trace that JAX has made of it."""

    def __init__(self, function: Callable[..., Tree], small: bool = True) -> None:
        self._function, self._small = function, small

    @cached_property
    def inner(self) -> jax.stages.Wrapped:
        return jax.jit(self._function)

    def __call__(self, *arguments: Tree) -> Tree:
        if not self._small:  # Its operations gain from threads, and its results are dear to copy.
            return self.inner(*arguments)

        def turn(state: tuple[Array, Tree]) -> tuple[Array, Tree]:
            # The barriers hide that there is one turn, and that no work depends on it.
            first, given = lax.optimization_barrier((state[0], arguments))
            return ~first, self.inner(*given)

        shapes = jax.eval_shape(self.inner, *arguments)
        blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
        start = (lax.optimization_barrier(jnp.array(True)), blank)
        return lax.while_loop(lambda state: state[0], turn, start)[1]
