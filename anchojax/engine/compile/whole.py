"""A function that XLA runs as one piece of machine code.

On a CPU each operation outside a loop is a task of its own, and may go to another thread. A small
loop is one task, so the function becomes the body of a loop of one turn.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine.compile.kernels import BrieflyLooping, Looping
from anchojax.engine.spec.data import Tree


def whole(function: Callable[..., Tree], brief: bool = False) -> Looping:
    """For small work only: large operations gain from threads, and their results are copied."""
    return (BrieflyLooping if brief else Looping)(_in_one_turn, function)


def within(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """What was made whole, with the trace that JAX has made of it."""
    return jax.jit(function.args[0] if isinstance(function, Looping) else function)


def _in_one_turn(function: Callable[..., Tree], *arguments: Tree) -> Tree:
    inner = jax.jit(function)

    def turn(state: tuple[Array, Tree]) -> tuple[Array, Tree]:
        # The barriers hide that there is one turn, and that no work depends on it.
        first, given = lax.optimization_barrier((state[0], arguments))
        return ~first, inner(*given)

    shapes = inner.eval_shape(*arguments)
    blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
    start = (lax.optimization_barrier(jnp.array(True)), blank)
    return lax.while_loop(lambda state: state[0], turn, start)[1]
