"""The `[priors]` of any model."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from anchojax.engine.spec.priors import LogNormal, Normal, Prior
from anchojax.errors import InputError
from anchojax.settings import Number, Positive, Settings, checked
from anchojax.wording import message

Entry = dict[str, float]
# As a file has them. False removes a model's own prior.
Written = dict[str, Entry | list[Entry] | bool]


class _LogNormal(Settings):
    median: Positive
    sd: Positive
    time: Number | None = None


class _Normal(Settings):
    mean: Number
    sd: Positive


class Timed(NamedTuple):
    """A lognormal prior, on a quantity at a `time` if it has one."""

    median: float
    sd: float
    time: float | None = None

    def as_dict(self) -> Entry:
        return {key: value for key, value in self._asdict().items() if value is not None}


def read_timed(given: object, in_time: Collection[str] = ()) -> dict[str, list[Timed]]:
    """Each name's priors; none removes the model's own. Only those `in_time` can have several."""
    found = {}
    for name, entry in _entries(given).items():
        entries = entry if isinstance(entry, list) and name in in_time else [entry]
        found[name] = [prior for item in entries if (prior := _lognormal(name, item))]
        for prior in found[name]:
            if name in in_time and prior.time is None:
                raise InputError(message("stock.prior_needs_a_time", name=name))
            if name not in in_time and prior.time is not None:
                takers = (
                    message("stock.only_these_take_one", listed=", ".join(in_time))
                    if in_time
                    else message("stock.none_takes_one")
                )
                raise InputError(message("stock.prior_has_a_time", name=name, takers=takers))
    return found


def read_priors(
    given: object, is_normal: Callable[[str, object], bool] = lambda name, entry: False
) -> dict[str, Prior | None]:
    """None removes the model's own. `is_normal` says which entries are { mean, sd }."""
    found: dict[str, Prior | None] = {}
    for name, entry in _entries(given).items():
        if entry is not False and entry is not None and is_normal(name, entry):
            found[name] = _normal(name, entry)
        else:
            own = read_timed({name: entry})[name]
            found[name] = LogNormal(own[0].median, own[0].sd) if own else None
    return found


def written(priors: Mapping[str, Prior | None]) -> Written:
    return {name: dataclasses.asdict(prior) if prior else False for name, prior in priors.items()}


def _entries(given: object) -> Mapping[str, object]:
    if not isinstance(given, Mapping | None):
        raise InputError(message("stock.priors_are_a_table"))
    return given or {}


def _lognormal(name: str, given: object) -> Timed | None:
    if given is False or given is None:
        return None
    if isinstance(given, LogNormal):
        given = dataclasses.asdict(given)
    if not isinstance(given, Mapping):
        raise InputError(message("stock.not_a_prior", name=name, given=given))
    return Timed(**checked(_LogNormal, given, f"priors.{name}").model_dump())


def _normal(name: str, given: object) -> Prior:
    if isinstance(given, Normal | LogNormal):
        return given
    if not isinstance(given, Mapping) or "median" in given:
        raise InputError(message("stock.prior_is_normal", name=name))
    return Normal(**checked(_Normal, given, f"priors.{name}").model_dump())
