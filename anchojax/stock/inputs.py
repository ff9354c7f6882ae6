"""What a stock model is built from, and what it can be built from again."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import pandas as pd

# A table of an assessment file, or the same as a dict; None if it is not given.
Section = Mapping[str, Any] | None


class Given(NamedTuple):
    """An assessment file but for its tables, not yet checked. `kind` is its `model`."""

    kind: str
    title: str
    unit: str
    options: Section
    priors: Section
    fixed: Section
    start: Section
    advice: Section


class Inputs(NamedTuple):
    """An assessment file's content, from which the model can be built again.

    Wherever the file names a table, `settings` holds a key of `tables`, such as "catch.csv".
    """

    settings: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]


class TableReader(Protocol):
    """Reads the tables that an assessment file names. `place` is the key, as "[data] catch"."""

    def series(self, source: Any, place: str, optional: Sequence[str] = ()) -> pd.DataFrame:
        """`time`, `value`, any of the `optional` columns, and each row's `origin`."""

    def table(self, source: Any, place: str, text: Sequence[str] = ()) -> pd.DataFrame:
        """Every column, as numbers unless named in `text`, and each row's `origin`."""
