"""What a stock model is built from, and what it can be built from again."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import pandas as pd

from anchojax.stock.advice_settings import ProjectionSettings

# A table of an assessment file, or the same as a dict; None if it is not given.
Section = Mapping[str, Any] | None
# A DataFrame, or what makes one.
Table = pd.DataFrame | pd.Series | Mapping[str, Any]


class Given(NamedTuple):
    """An assessment's settings. Only the model can check `priors`, and the names in the rest."""

    unit: str
    priors: Section
    fixed: dict[str, Any]
    start: dict[str, Any]
    advice: ProjectionSettings


class SavedTables(NamedTuple):
    """Checked tables by name, and the `[data]` that names their files."""

    named: Mapping[str, pd.DataFrame]
    sources: Mapping[str, object]

    @classmethod
    def of(cls, named: Mapping[str, pd.DataFrame]) -> "SavedTables":
        return cls(named, {name: f"{name}.csv" for name in named})


class Inputs(NamedTuple):
    """An assessment file's content, from which the model can be built again.

    Wherever the file names a table, `settings` holds a key of `tables`, such as "catch.csv".
    """

    settings: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]


class TableReader(Protocol):
    """Reads the tables that an assessment file names. `place` is the key, as "[data] catch"."""

    def series(self, source: object, place: str, optional: Sequence[str] = ()) -> pd.DataFrame:
        """`time`, `value`, any of the `optional` columns, and each row's `origin`."""

    def table(self, source: object, place: str, text: Sequence[str] = ()) -> pd.DataFrame:
        """Every column, as numbers unless named in `text`, and each row's `origin`."""
