"""From groups of ages to the elements of a parameter, and the matrix that spreads them."""

from collections.abc import Iterable, Sequence

import numpy as np

from anchojax.errors import InputError
from anchojax.models.sam.options import members, spelt
from anchojax.wording import message

Groups = list[str] | dict[str, str]
# The element at each place, by its label; None where the parameter plays no part.
Labels = Sequence[str | None]


def labelled(
    groups: Groups, ages: Sequence[int], place: str, owner: str = "", needed: Iterable[int] = ()
) -> list[str | None]:
    """Each age's label. Those that are `needed` must be in a group."""
    prefix = f"{owner}," * bool(owner)
    named = groups.items() if isinstance(groups, dict) else [(prefix + one, one) for one in groups]
    found: dict[int, str] = {}
    for label, group in named:
        for age in members(group):
            if age not in ages:
                raise InputError(
                    message("sam.age_outside", place=place, age=age, ages=spelt(ages) or "–")
                )
            if age in found:
                raise InputError(message("sam.age_twice", place=place, age=age))
            found[age] = label
    if lacking := set(needed) - found.keys():
        raise InputError(message("sam.age_in_no_group", place=place, lacking=spelt(lacking)))
    return [found.get(age) for age in ages]


def together(ages: Sequence[int]) -> list[str]:
    return [spelt(ages)] if len(ages) else []


def apart(ages: Sequence[int]) -> list[str]:
    """Each age alone but the last two, whose difference the data seldom tell."""
    return [*map(str, ages[:-2]), spelt(ages[-2:])]


def design(labels: Labels | np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct labels, and a last axis that is 1 at each place's own."""
    places = np.array(labels, dtype=object)
    names = [str(name) for name in dict.fromkeys(places.flat) if name is not None]
    return names, (places[..., None] == np.array(names, dtype=object)).astype(float)
