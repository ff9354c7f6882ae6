"""A bank of lanes on one device. Each lane holds a member's leg, and is refilled when that ends.

All state stays on the device. A trip sends the legs that begin, and brings back some that ended.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.compile.across import MEMBERS, across
from anchojax.engine.compile.kernels import Advancing, device
from anchojax.engine.compile.packing import Packed, Packing
from anchojax.engine.laplace.program import Program
from anchojax.engine.optimise import in_kernel, legs
from anchojax.engine.optimise.in_kernel import Setting
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.turns import Lane, Turns, count, idle_unless
from anchojax.engine.spec.data import Tree

# A leg as the kernel takes it, and what a lane holds.
Call = tuple[Leg, Orders, Setting]
_State = tuple[Lane, Orders, Setting]
# Four numbers fill a core's vector; more lanes run no faster, and wait longer for each other.
# On a GPU, each width that is used is compiled.
ON_A_CORE, ON_A_GPU = 4, (64, 512, 4096)
_LANES_FOR_EACH_EXCHANGED = 8
# Of a bank's state. A kernel's temporaries are a small multiple of it.
MOST_BYTES = 1 << 30
# A larger array of the state is cheaper to pass than to copy.
_LARGEST_PACKED = 256


def width_for(members: int) -> int:
    """How many lanes a bank has."""
    if device(wide=True).platform == "cpu":
        return ON_A_CORE
    return max(width for width in ON_A_GPU if width <= max(members, ON_A_GPU[0]))


def by_lanes(function: Callable[..., Tree], narrow: bool) -> Callable[..., Tree]:
    """Over the last axis. Unless the structure is narrow, its matrices want that axis first."""
    return across(function) if narrow else jax.vmap(function, -1, -1, MEMBERS)


class _Packings(NamedTuple):
    state: Packing
    call: Packing
    ended: Packing


class Bank:
    def __init__(self, program: Program, first: Call, width: int) -> None:
        first = in_kernel.as_arrays(first)
        shapes = _state_shapes(program, first)
        lane_bytes = sum(one.size * one.dtype.itemsize for one in jax.tree.leaves(shapes))
        self.width = width = min(width, max(1, MOST_BYTES // lane_bytes))
        self._exchanged = max(1, width // _LANES_FOR_EACH_EXCHANGED)
        self._packings = packings = _Packings(
            Packing(shapes, _LARGEST_PACKED), Packing(first), Packing(shapes[0].leg)
        )
        self._waiting: list[tuple[int, Call]] = []
        self._begun: dict[int, Leg] = {}
        self._free = list(range(width))
        self._sent = self._stacked([first])
        blank = packings.state.packed(jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), shapes))
        blank = jax.tree.map(lambda leaf: leaf[..., None].repeat(width, -1), blank)
        # Empty lanes work too, and zeros could send a model's own loop round for ever. So all
        # begin as copies of the first.
        given = blank, self._sent, np.zeros((3, width), int)
        trip = Advancing(_trip, program, packings)
        self.kernel = program.structure_kernel("lanes", trip, *given, wide=True)
        self._state = program.ready(self.kernel)(*jax.device_put(given, device(wide=True)))[0]

    @property
    def has_room(self) -> bool:
        return bool(self._free)

    def enter(self, call: Call, begun: Leg) -> int:
        """The lane that takes the leg, which is `begun` as the host has it."""
        lane = self._free.pop()
        self._waiting.append((lane, call))
        self._begun[lane] = begun
        return lane

    def trip(self) -> dict[int, Leg]:
        """The legs that have ended, by their lanes, which are free again."""
        sent, self._waiting = self._waiting[: self._exchanged], self._waiting[self._exchanged :]
        if sent:
            self._sent = self._stacked([call for _, call in sent])
        source, occupied, least = plan = np.zeros((3, self.width), int)
        source[:], source[[lane for lane, _ in sent]] = -1, range(len(sent))
        occupied[list(self._begun.keys() - {lane for lane, _ in self._waiting})] = 1
        least[:] = 0 if self._waiting else min(self._exchanged, len(self._begun))
        self._state, *results = self.kernel(self._state, self._sent, plan)
        lanes, (rows, apart) = jax.tree.map(np.asarray, results)
        ended = {}
        for at, lane in enumerate(lanes.tolist()):
            if lane >= 0:
                leg = self._packings.ended.unpacked((rows[:, at], [a[..., at] for a in apart]))
                ended[lane] = in_kernel.unpacked(leg, self._begun.pop(lane))
        self._free += ended
        return ended

    def _stacked(self, calls: list[Call]) -> Packed:
        packed = list(map(self._packings.call.packed, calls))
        packed += packed[:1] * (self._exchanged - len(calls))
        return jax.tree.map(lambda *leaves: np.stack(leaves, axis=-1), *packed)


def _turns(program: Program, setting: Setting) -> Turns:
    evaluation = program.traced_evaluation if program.structure else program.evaluation
    return Turns(program.narrow or program.structure, evaluation, setting)


def _state_shapes(program: Program, call: Call) -> _State:
    def opened(leg: Leg, orders: Orders, setting: Setting) -> _State:
        return _turns(program, setting).opened(leg, orders), orders, setting

    # As a kernel, so that a later process finds them on disk and traces nothing.
    return program.structure_kernel("lane", opened, *call, wide=True).output_shapes


def _trip(
    program: Program, packings: _Packings, state: Packed, sent: Packed, plan: Array
) -> tuple[Packed, Array, Packed]:
    """The `plan` has three rows, with an entry for each lane.

    They give the place among those `sent` of the leg that begins there, or -1; whether it holds a
    leg; and how many legs must have ended before the kernel returns.
    """
    exchanged, (source, occupied, _) = sent[0].shape[-1], plan
    sent = jax.tree.map(lambda leaf: leaf[..., source.clip(0)], sent)
    mapped = by_lanes(partial(_run, program), narrow=program.narrow is not None)
    after = mapped(packings.state.unpacked(state), packings.call.unpacked(sent), plan)
    leg = after[0].leg
    ended = (occupied > 0) & (leg.stage >= legs.DONE)
    if exchanged > 1:
        (lanes,) = jnp.nonzero(ended, size=exchanged, fill_value=-1)
    else:  # That would scatter, which cuts a kernel into tasks.
        lanes = jnp.where(ended, jnp.arange(ended.size), -1).max(keepdims=True)
    leg = jax.tree.map(lambda leaf: leaf[..., lanes], leg)
    return packings.state.packed_in_kernel(after), lanes, packings.ended.packed_in_kernel(leg)


def _run(program: Program, state: _State, sent: Call, plan: Array) -> _State:
    """For one lane: take up the leg that is sent to it, if any, and then take turns."""
    begins, occupied, least = plan[0] >= 0, plan[1] > 0, plan[2]
    orders, setting = jax.tree.map(partial(jnp.where, begins), sent[1:], state[1:])
    turns = _turns(program, setting)
    leg, inner = turns.refilled(state[0], sent[0], begins)
    lane = Lane(idle_unless(occupied, leg), inner)

    def goes_on(lane: Lane) -> Array:
        too_few = count(occupied & (lane.leg.stage >= legs.DONE)) < least
        return count(too_few) > 0  # It is the same in all lanes, and this says so.

    return lax.while_loop(goes_on, partial(turns.taken, orders=orders), lane), orders, setting
