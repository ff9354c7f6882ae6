"""A table of text with its header found, and the look-up of its columns."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass

from anchojax.errors import InputError
from anchojax.readers.tables.cells import listed, quoted
from anchojax.readers.tables.headers import bare_key, key


@dataclass(frozen=True)
class Grid:
    label: str
    separator: str | None
    header_row: int
    names: list[str]
    columns: list[tuple[str, ...]]
    row_numbers: list[int]

    def origin(self, index: int) -> str:
        return f"{self.label}, row {self.row_numbers[index]}"

    def header_error(self, message: str) -> InputError:
        return InputError(f"{self.label}, row {self.header_row}: {message}")

    def cell_error(self, column: int, index: int, message: str) -> InputError:
        """An error whose `message` continues the sentence '"12 t" in column "catch" ...'."""
        cell = self.columns[column][index]
        what = quoted(cell) if cell else "the empty cell"
        return InputError(
            f"{self.origin(index)}: {what} in column {quoted(self.names[column])} {message}"
        )

    def matching(self, test: Callable[[str], bool]) -> int | None:
        """The one column whose name passes `test`, if any."""
        found = [j for j, name in enumerate(self.names) if test(name)]
        if len(found) > 1:
            raise self.header_error(
                f"the columns {listed([self.names[j] for j in found])} have the same name or "
                "meaning. Rename them, or list those not to be read in the setting `ignore`."
            )
        return found[0] if found else None

    def find(self, wanted: str) -> int | None:
        """The column of this name: as written, else in any case, else without its units."""
        for test in (
            lambda name: name == wanted,
            lambda name: key(name) == key(wanted) != "",
            lambda name: bare_key(name) == key(wanted) != "",
        ):
            if (column := self.matching(test)) is not None:
                return column
        return None

    def named(self, wanted: str, setting: str) -> int:
        """The column that a setting names."""
        column = self.find(wanted)
        if column is None:
            close = difflib.get_close_matches(wanted, self.names, n=1)
            hint = f"Did you mean {quoted(close[0])}? " if close else ""
            raise self.header_error(
                f"there is no column {quoted(wanted)}, which `{setting}` names. "
                f"{hint}The columns are {listed(self.names)}."
            )
        return column
