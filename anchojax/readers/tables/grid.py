"""A table of text with its header found, and the look-up of its columns."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from anchojax.errors import InputError
from anchojax.names import respelt
from anchojax.readers.tables.cells import ABSENT, listed, quoted, written
from anchojax.readers.tables.headers import bare_key, key
from anchojax.wording import Message, message
from anchojax.wording.faults import at


def handles_of(names: Sequence[str]) -> list[str]:
    """What a setting calls each column: two headed "Catch" are "Catch #1" and "Catch #2"."""
    if len(set(names)) == len(names):
        return list(names)
    return [
        f"{name} #{names[: j + 1].count(name)}" if name and names.count(name) > 1 else name
        for j, name in enumerate(names)
    ]


@dataclass(frozen=True)
class Grid:
    """`whole` is the table before any rows were left out, and `notes` are the reader's doubts."""

    label: str
    separator: str | None
    header_row: int
    names: list[str]
    handles: list[str]
    columns: list[tuple[str, ...]]
    row_numbers: list[int]
    notes: list[Message] = field(default_factory=list)
    whole: "Grid | None" = None
    other_names: list[tuple[str, ...]] = field(default_factory=list)

    def spellings(self, column: int) -> tuple[str, ...]:
        """Its name, and then the others that a header of two rows gives it."""
        return (self.names[column], *(self.other_names[column] if self.other_names else ()))

    def with_rows(self, kept: Sequence[int]) -> Self:
        if len(kept) == len(self.row_numbers):
            return self
        return replace(
            self,
            columns=[tuple(cells[i] for i in kept) for cells in self.columns],
            row_numbers=[self.row_numbers[i] for i in kept],
            whole=self.whole or self,
        )

    def with_columns(self, kept: Sequence[int]) -> Self:
        return replace(
            self,
            names=[self.names[j] for j in kept],
            handles=[self.handles[j] for j in kept],
            columns=[self.columns[j] for j in kept],
            whole=self.whole and self.whole.with_columns(kept),
            other_names=[self.other_names[j] for j in kept if self.other_names],
        )

    def origin(self, index: int) -> str:
        return f"{self.label}, row {self.row_numbers[index]}"

    def header_error(self, problem: str) -> InputError:
        return at(f"{self.label}, row {self.header_row}", problem)

    def cell_error(self, column: int, index: int, problem: str) -> InputError:
        """An error whose `problem` continues the sentence '"12 t" in column "catch" ...'."""
        cell = self.columns[column][index]
        what = quoted(cell) if cell else message("tables.empty_cell")
        return InputError(
            message(
                "tables.in_cell",
                place=self.origin(index),
                what=what,
                column=quoted(self.handles[column]),
                problem=problem,
            )
        )

    def check_present(self, columns: Iterable[int]) -> None:
        """A row may stop short of the columns that are not read, but not of these."""
        for column in columns:
            for index, cell in enumerate(self.columns[column]):
                if cell is ABSENT:
                    raise InputError(
                        message(
                            "tables.short_row",
                            place=self.origin(index),
                            column=quoted(self.handles[column]),
                        )
                    )

    def matching(self, test: Callable[[str], bool], setting: str = "") -> int | None:
        """The one column whose name passes `test`, if any. `setting` is the one that asks."""
        return self.only([j for j, name in enumerate(self.names) if test(name)], setting)

    def only(self, found: Sequence[int], setting: str = "") -> int | None:
        if len(found) < 2:
            return found[0] if found else None
        handles = [self.handles[j] for j in found]
        remedy = message("tables.ignore_the_rest", handles=written(handles[1:]))
        if setting in ("column", "time", "series", "sd_factor"):
            remedy = message("tables.choose_a_column", setting=setting, handles=written(handles[0]))
        raise self.header_error(
            message("tables.columns_alike", listed=listed(handles), remedy=remedy)
        )

    def find(self, wanted: str, setting: str = "") -> int | None:
        """The column of this name: as written, else in any case, else without its units."""
        if wanted in self.handles:
            return self.handles.index(wanted)
        for j, handle in enumerate(self.handles):
            if handle != self.names[j] and key(handle) == key(wanted):
                return j
        for test in (
            lambda name: name == wanted,
            lambda name: key(name) == key(wanted) != "",
            lambda name: bare_key(name) == key(wanted) != "",
        ):
            if (column := self.matching(test, setting)) is not None:
                return column
        every = [self.spellings(j) for j in range(len(self.names))]
        spelt = respelt(wanted, (name for own in every for name in own))
        for test in (
            lambda name: key(name) == key(wanted) != "",
            lambda name: bare_key(name) == key(wanted) != "",
            lambda name: name == spelt,
        ):
            if found := [j for j, own in enumerate(every) if any(map(test, own))]:
                return self.only(found, setting)
        return None

    def named(self, wanted: str, setting: str) -> int:
        """The column that a setting names."""
        column = self.find(wanted, setting)
        if column is None:
            close = difflib.get_close_matches(wanted, self.handles, n=1)
            hint = message("tables.meant_column", close=quoted(close[0])) if close else ""
            raise self.header_error(
                message(
                    "tables.no_such_column",
                    wanted=quoted(wanted),
                    setting=setting,
                    hint=hint,
                    listed=listed(self.handles),
                )
            )
        return column
