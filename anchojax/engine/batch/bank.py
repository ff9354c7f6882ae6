"""A bank of lanes on one device. Each lane holds a member's leg, and is refilled when that ends.

All state stays on the device. A trip sends the legs that begin, and brings back some that ended.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.compile.across import MEMBERS, across
from anchojax.engine.compile.kernels import Advancing, device
from anchojax.engine.laplace.program import Program
from anchojax.engine.optimise import in_kernel, legs
from anchojax.engine.optimise.in_kernel import Setting
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.turns import Lane, Turns, count
from anchojax.engine.spec.data import Tree

# A leg as the kernel takes it.
Call = tuple[Leg, Orders, Setting]
_LANES_FOR_EACH_EXCHANGED = 8
# Of a bank's state. A kernel's temporaries are a small multiple of it.
MOST_BYTES = 1 << 30


class _Plan(NamedTuple):
    """An entry for each lane."""

    source: Array  # the place among the legs sent of the one that begins here, or else -1
    occupied: Array
    least: Array  # how many legs must have ended before the kernel returns; the same in all


class Bank:
    def __init__(self, program: Program, first: Call, width: int) -> None:
        shapes = _state_shapes(program, first)
        lane_bytes = sum(one.size * one.dtype.itemsize for one in jax.tree.leaves(shapes))
        self.width = width = min(width, max(1, MOST_BYTES // lane_bytes))
        self._exchanged = max(1, width // _LANES_FOR_EACH_EXCHANGED)
        self._waiting: list[tuple[int, Call]] = []
        self._begun: dict[int, Leg] = {}
        self._sent = _stacked([first] * self._exchanged)
        # Empty lanes work too, and zeros could send a model's own loop round for ever.
        plan = _Plan(np.zeros(width, int), np.zeros(width, bool), np.zeros(width, int))
        state = jax.tree.map(
            lambda leaf: np.zeros((*leaf.shape, width), leaf.dtype), shapes
        )
        self.kernel = program.structure_kernel(
            "lanes", Advancing(_trip, program), state, self._sent, plan, wide=True
        )
        state = jax.device_put(state, device(wide=True))
        self._state = program.ready(self.kernel)(state, self._sent, plan)[0]

    @property
    def has_room(self) -> bool:
        return len(self._begun) < self.width

    def enter(self, call: Call, begun: Leg) -> int:
        """The lane that takes the leg, which is `begun` as the host has it."""
        lane = next(at for at in range(self.width) if at not in self._begun)
        self._begun[lane] = begun
        self._waiting.append((lane, call))
        return lane

    def trip(self) -> dict[int, Leg]:
        """The legs that have ended, by their lanes, which are free again."""
        sent, self._waiting = self._waiting[: self._exchanged], self._waiting[self._exchanged :]
        source, occupied = np.full(self.width, -1), np.zeros(self.width, bool)
        source[[lane for lane, _ in sent]] = range(len(sent))
        occupied[list(self._begun.keys() - {lane for lane, _ in self._waiting})] = True
        if sent:
            calls = [call for _, call in sent]
            self._sent = _stacked(calls + calls[:1] * (self._exchanged - len(calls)))
        least = 0 if self._waiting else min(self._exchanged, len(self._begun))
        plan = _Plan(source, occupied, np.full(self.width, least))
        self._state, lanes, found = self.kernel(self._state, self._sent, plan)
        parts, form = jax.tree.flatten(found)
        ended = [(at, lane) for at, lane in enumerate(np.asarray(lanes).tolist()) if lane >= 0]
        parts = list(map(np.asarray, parts)) if ended else []
        return {
            lane: in_kernel.unpacked(
                jax.tree.unflatten(form, [part[..., at] for part in parts]), self._begun.pop(lane)
            )
            for at, lane in ended
        }


def _stacked(calls: list[Call]) -> Call:
    if len(calls) == 1:
        return jax.tree.map(lambda leaf: np.asarray(leaf)[..., None], calls[0])
    return jax.tree.map(lambda *leaves: np.stack(leaves, axis=-1), *calls)


def _turns(program: Program, setting: Setting) -> Turns:
    evaluation = program.traced_evaluation if program.structure else program.evaluation
    return Turns(program.narrow or program.structure, evaluation, setting)


def _state_shapes(program: Program, call: Call) -> Tree:
    def opened(leg: Leg, orders: Orders, setting: Setting) -> Tree:
        return _turns(program, setting).opened(leg, orders), orders, setting

    # As a kernel, so that a later process finds them on disk and traces nothing.
    return program.structure_kernel("lane", opened, *call, wide=True).output_shapes


def _trip(program: Program, state: Tree, sent: Call, plan: _Plan) -> tuple[Tree, Array, Leg]:
    exchanged = sent[0].point.x.shape[-1]
    sent = jax.tree.map(lambda leaf: leaf[..., plan.source.clip(0)], sent)
    run = partial(_run, program)
    state = (across(run) if program.narrow else jax.vmap(run, -1, -1, MEMBERS))(state, sent, plan)
    leg = state[0].leg
    ended = plan.occupied & (leg.stage >= legs.DONE)
    (lanes,) = jnp.nonzero(ended, size=exchanged, fill_value=-1)
    return state, lanes, jax.tree.map(lambda leaf: leaf[..., lanes], leg)


def _run(program: Program, state: Tree, sent: Call, plan: _Plan) -> Tree:
    """For one lane: take up the leg that is sent to it, if any, and then take turns."""
    lane, *held = state
    begins = plan.source >= 0
    orders, setting = jax.tree.map(partial(jnp.where, begins), list(sent[1:]), held)
    turns = _turns(program, setting)
    lane = turns.refilled(lane, sent[0], begins)
    lane = lane._replace(
        leg=lane.leg._replace(stage=jnp.where(plan.occupied, lane.leg.stage, legs.DONE))
    )

    def goes_on(lane: Lane) -> Array:
        return count(count(plan.occupied & (lane.leg.stage >= legs.DONE)) < plan.least) > 0

    return lax.while_loop(goes_on, partial(turns.taken, orders=orders), lane), orders, setting
