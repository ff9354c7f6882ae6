"""Every key of an assessment acts, or is refused.

A key is accepted only if a table of `Acting` says that it acts in this assessment. So a key that is
added to shared settings is refused in each model until that model lists it. A key at its default
says nothing, and saved files spell all of those out.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from anchojax.errors import InputError
from anchojax.wording import message
from anchojax.wording.faults import Faults

Key = tuple[str, ...]
# For a key or a whole table, as in ("options", "surveys", "eggs", "timing"): True if it acts, or
# else what it would need.
Acting = dict[Key, bool | str]

_EXCUSED: ContextVar[Callable[[Key], bool]] = ContextVar("excused", default=lambda key: False)


class Horizon(NamedTuple):
    """What is known of a stock's future before it is fitted. See `projection.future.Future`.

    Attributes:
        recruit_times: Of the recruits that a scenario can name, if they are known.
        refishes: Whether its last year can be fished again.
    """

    first_time: float
    intermediate: int = 0
    period: int = 1
    steps_per_year: int = 1
    recruit_times: np.ndarray | None = None
    recruits_per_year: int = 1
    refishes: bool = False


def acting(*table: str, always: str = "", **needs: tuple[object, str]) -> Acting:
    """For the keys of one table. Each of `needs` is whether it acts, and what it needs to."""
    found: Acting = {(*table, key): True for key in always.split()}
    return found | {(*table, key): bool(acts) or what for key, (acts, what) in needs.items()}


def stated(settings: object, key: Key) -> Iterator[Key]:
    """The keys that differ from their defaults."""
    if isinstance(settings, BaseModel):
        for name, field in type(settings).model_fields.items():
            value = getattr(settings, name)
            if field.is_required() or value != field.get_default(call_default_factory=True):
                yield from stated(value, (*key, name))
    elif isinstance(settings, Mapping):
        for name, value in settings.items():
            yield from stated(value, (*key, str(name)))
    else:
        yield key


def refuse_idle(keys: Iterable[Key], rules: Acting, model: str) -> None:
    faults = Faults()
    for key in keys:
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in rules), key)
        if (needs := rules.get(known)) is True or _EXCUSED.get()(key):
            continue
        place = {"table": ".".join(known[:-1]), "key": known[-1]}
        if needs:
            faults.append(message("stock.acts_only_with", needs=needs, **place))
        else:
            faults.append(message("stock.does_nothing", model=model, **place))
    if len(found := list(dict.fromkeys(faults))) > 1:
        raise InputError(message("stock.idle_keys", faults=found))
    faults.refuse("")


def is_excused(key: Key) -> bool:
    return _EXCUSED.get()(key)


@contextmanager
def excusing(is_excused: Callable[[Key], bool] = lambda key: True) -> Iterator[None]:
    """For keys that the user did not write here: those of a saved fit, which an earlier release
    may have accepted, and those that a variant inherits."""
    token = _EXCUSED.set(is_excused)
    try:
        yield
    finally:
        _EXCUSED.reset(token)
