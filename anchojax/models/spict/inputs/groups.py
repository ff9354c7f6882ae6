"""The options that name series: those with robust errors, and those that share a parameter."""

from collections.abc import Collection, Sequence

from anchojax.errors import InputError
from anchojax.models.spict.options import Options
from anchojax.wording import message
from anchojax.wording.faults import suggestion

_KINDS = ("catch", "index", "effort")


def robust_keys(
    options: Options, tables: Collection[str], series: Sequence[str]
) -> tuple[str, ...]:
    """Their keys in the data. "index" stands for every index."""
    for name in options.robust:
        if name in _KINDS and name not in tables:
            raise InputError(message("spict.robust_absent", name=name))
        _require(name, [*_KINDS, *series], "robust")
    keys = [name for name in ("catch", "effort") if name in options.robust]
    chosen = set(series if "index" in options.robust else options.robust)
    return (*keys, *(f"index_{number}" for number, name in enumerate(series) if name in chosen))


def leaders(options: Options, parameter: str, series: Sequence[str]) -> list[str]:
    """For each index, the first of those with which it shares q or sdi; or else itself."""
    key, found = f"shared_{parameter}", {}
    for group in getattr(options, key) or ():
        for name in group:
            _require(name, series, key)
            if name in found:
                raise InputError(message("spict.named_twice", key=key, name=name))
            found[name] = group[0]
    return [found.get(name, name) for name in series]


def followers(options: Options, series: Sequence[str]) -> dict[str, str]:
    """Each element that takes another's value, with that other."""
    return {
        f"{quantity}[{name}]": f"{quantity}[{leader}]"
        for quantity, parameter in (("q", "q"), ("sdi", "sdi"), ("alpha", "sdi"))
        for name, leader in zip(series, leaders(options, parameter, series), strict=True)
        if name != leader
    }


def _require(name: str, known: Sequence[str], key: str) -> None:
    if name not in known:
        raise InputError(
            message("spict.no_such_series", key=key, name=name, remedy=suggestion(name, known))
        )
