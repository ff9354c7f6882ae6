"""What every analysis of a fit offers to the results folder, the report and the screen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from anchojax.wording import Message

Tables = Mapping[str, pd.DataFrame]
Documents = dict[str, dict[str, Any]]


class Analysis(Protocol):
    """One that draws random numbers also has their `seed`."""

    @property
    def warnings(self) -> Sequence[Message]: ...

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their CSV files; the first is a summary."""

    def documents(self) -> Documents:
        """By the name of their JSON files."""


def documents_of(analysis: Analysis) -> Documents:
    """A user's own analysis needs only tables."""
    return analysis.documents() if hasattr(analysis, "documents") else {}


def seed_of(analysis: Analysis) -> int | None:
    return getattr(analysis, "seed", None)


@dataclass
class Findings:
    """What a model's own advice consists of."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[Message] = field(default_factory=list)
    interval: tuple[float, float] = (np.nan, np.nan)

    def add(self, tables: Tables, **labels: object) -> None:
        """Append rows to tables, with constant columns that follow `scenario`."""
        for name, table in tables.items():
            first = [*["scenario"] * ("scenario" in table), *labels]
            labelled = table.assign(**labels)[list(dict.fromkeys([*first, *table]))]
            self.tables[name] = pd.concat([self.tables.get(name), labelled], ignore_index=True)
