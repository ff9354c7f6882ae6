"""Many whole searches as one JAX loop, in lanes that are refilled with no host between them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine.batch.bank import by_lanes, width_for
from anchojax.engine.optimise import legs
from anchojax.engine.optimise.arithmetic import IN_KERNEL
from anchojax.engine.optimise.points import Point
from anchojax.engine.optimise.turns import Lane, Turns, count
from anchojax.engine.optimise.unattended import Course, Ended, State, strongly_typed
from anchojax.engine.spec.data import Tree


class _Seat(NamedTuple):
    state: State
    lane: Lane


def all_minimised(
    posed: Callable[[Tree], tuple[Turns, Point]], members: Tree, course: Course, narrow: bool
) -> Ended:
    """For each row of the `members`' arrays, which `posed` turns into a search and its start.

    The points come back without their modes.
    """
    total = len(jax.tree.leaves(members)[0])
    width = min(total, width_for(total))

    def begun(member: Tree) -> tuple[Turns, Point, _Seat]:
        turns, start = posed(member)
        leg, orders = course.next_leg(course.first(start), start)
        lane = strongly_typed(turns.opened(leg, orders))
        return turns, lane.leg.point, _Seat(course.first(lane.leg.point), lane)

    def run(seat: _Seat, member: Tree, begins: Array, occupied: Array) -> tuple[_Seat, Array]:
        turns, start, fresh = begun(member)

        def is_finished(seat: _Seat) -> Array:
            return occupied & ~course.goes_on(seat.state)

        def moved_on(seat: _Seat, ended: Array) -> _Seat:
            state, lane = seat
            after = course.after(state, lane.leg, course.next_leg(state, start)[0].point)
            state = IN_KERNEL.pick(ended, after, state)
            leg = strongly_typed(course.next_leg(state, start)[0])
            return _Seat(state, turns.refilled(lane, leg, ended & course.goes_on(state)))

        def turn(seat: _Seat) -> _Seat:
            orders = course.next_leg(seat.state, start)[1]
            seat = seat._replace(lane=turns.taken(seat.lane, orders))
            ended = occupied & (seat.lane.leg.stage >= legs.DONE)
            return lax.cond(count(ended) > 0, moved_on, lambda seat, _: seat, seat, ended)

        seat = IN_KERNEL.pick(begins, fresh, seat)
        seat = lax.while_loop(lambda seat: count(is_finished(seat)) == 0, turn, seat)
        return seat, is_finished(seat)

    def seated(places: Array) -> Tree:
        rows = places.clip(0, total - 1)
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf[rows], 0, -1), members)

    def answers(seats: _Seat) -> Ended:
        ended = seats.state.ended
        ended = ended._replace(point=Point(*ended.point[:5]))
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), ended)

    def refill(carried: tuple) -> tuple:
        seats, places, begins, found = carried
        seats, finished = by_lanes(run, narrow)(
            seats, seated(places), begins & (places < total), places < total
        )
        rows = jnp.where(finished, places, total)
        found = jax.tree.map(
            lambda old, new: old.at[rows].set(new, mode="drop"), found, answers(seats)
        )
        places = jnp.where(finished, places.max() + jnp.cumsum(finished), places)
        return seats, places, finished, found

    places = jnp.arange(width)
    seats = jax.vmap(lambda member: begun(member)[2], -1, -1)(seated(places))
    found = jax.tree.map(lambda a: jnp.zeros((total, *a.shape[1:]), a.dtype), answers(seats))
    first = (seats, places, jnp.zeros(width, bool), found)
    return lax.while_loop(lambda carried: carried[1].min() < total, refill, first)[3]
