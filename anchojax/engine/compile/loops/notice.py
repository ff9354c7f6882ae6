"""Tell the user at once of a Python loop that will take long, with its line and the remedy."""

import itertools
import statistics
import sys
import threading
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from jax.extend import core

from anchojax.engine.compile.jaxprs import AnyJaxpr, opened
from anchojax.engine.compile.sources import Place, is_users, place_of
from anchojax.wording import Message, message

# Array code is traced in well under this many seconds of the processor's time.
_LONG_TRACE, _LOOK_EVERY = 4.0, 0.5
# This many equations from one line take some tens of seconds to compile.
_MANY = 300
_SAMPLE, _MOST_READ, _FEWEST_TURNS = 100, 3000, 5


@contextmanager
def watching() -> Iterator[None]:
    """Around the tracing of a user's function."""
    thread, began, done = threading.get_ident(), time.process_time(), threading.Event()
    outside = {frame for frame, _ in traceback.walk_stack(sys._getframe())}  # noqa: SLF001

    def watch() -> None:
        seen: Counter[Place] = Counter()
        while not done.wait(_LOOK_EVERY):
            stack = traceback.walk_stack(sys._current_frames()[thread])  # noqa: SLF001
            places = [Place(f.f_code.co_filename, line) for f, line in stack if f not in outside]
            seen.update([place for place in places if is_users(place.file)][:1])
            if seen.total() > 2 and time.process_time() - began > _LONG_TRACE:
                place = seen.most_common(1)[0][0]
                _warn(message("engine.long_trace", advice=message("engine.loop_forms")), place)
                return

    threading.Thread(target=watch, name="anchojax-watch", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def warn_if_long(program: AnyJaxpr) -> None:
    """Of a loop that is still unrolled."""
    equations = opened(program)[0].eqns
    if len(equations) > _MANY:
        sample = equations[:: len(equations) // _SAMPLE | 1]
        for place, count in Counter(filter(None, map(place_of, sample))).most_common(1):
            if count * len(equations) > _MANY * len(sample) and _repeats(equations, place):
                advice = message("engine.loop_forms")
                _warn(message("engine.long_loop", count=len(equations), advice=advice), place)
                return
    inner = {id(one): one for e in equations for one in core.jaxprs_in_params(e.params)}
    for one in inner.values():
        warn_if_long(one)


def _repeats(equations: list[core.JaxprEqn], place: Place) -> bool:
    """Whether the line ran many times. One call of a long function also makes many equations."""
    own = (one for one in equations if place_of(one) == place)
    paths = Counter(str(one.source_info.traceback) for one in itertools.islice(own, _MOST_READ))
    return statistics.median(paths.values()) >= _FEWEST_TURNS


def _warn(text: Message, place: Place) -> None:
    """Python shows the line under the text."""
    warnings.warn_explicit(text, UserWarning, place.file, place.line)
