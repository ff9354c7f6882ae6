"""The `[priors]` of any model."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from anchojax.engine.spec.priors import LogNormal, Normal, Prior
from anchojax.errors import InputError
from anchojax.settings import Number, Positive, Settings, checked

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
                raise InputError(f"[priors] {name} needs a time. Add one, as in time = 1990.")
            if name not in in_time and prior.time is not None:
                takers = f"only {', '.join(in_time)} take one" if in_time else "no prior here does"
                raise InputError(f"[priors] {name} has a time; {takers}. Remove it.")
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
        raise InputError("[priors] must be a table, with lines like n = { median = 2, sd = 0.5 }.")
    return given or {}


def _lognormal(name: str, given: object) -> Timed | None:
    if given is False or given is None:
        return None
    if isinstance(given, LogNormal):
        given = dataclasses.asdict(given)
    if not isinstance(given, Mapping):
        raise InputError(
            f"[priors] {name} = {given!r} is not a prior. Write {{ median = …, sd = … }}, with sd "
            "on the log scale, or false for none."
        )
    return Timed(**checked(_LogNormal, given, f"priors.{name}").model_dump())


def _normal(name: str, given: object) -> Prior:
    if isinstance(given, Normal | LogNormal):
        return given
    if not isinstance(given, Mapping) or "median" in given:
        raise InputError(
            f"[priors] {name} can be negative, so its prior is normal. Write "
            "{ mean = …, sd = … }, or false for none."
        )
    return Normal(**checked(_Normal, given, f"priors.{name}").model_dump())
