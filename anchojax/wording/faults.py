"""The parts of an error of input, which keep their ids so that it can be said in any language."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from anchojax.errors import InputError
from anchojax.names import closest
from anchojax.wording import Message, message


def at(place: object, problem: str | InputError) -> InputError:
    return InputError(message("wording.at", place=place, problem=problem))


def suggestion(word: str, known: Iterable[str]) -> Message:
    """The remedy for a name that is not known."""
    known = list(known)
    if name := closest(word, known):
        return message("wording.did_you_mean", name=name)
    return message("wording.one_of", names=known)


class Faults(list[str]):
    """All that is wrong with one input, so that one run names it."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.append(error.args[0])

    def refuse(self, place: object) -> None:
        found = list(dict.fromkeys(self))
        if len(found) > 1:
            raise InputError(
                message("wording.several", place=place, count=len(found), faults=found)
            )
        if found:
            raise InputError(found[0])
