"""What a folder of SAM's files and a saved fit have in common."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from anchojax.models.sam.importer.config import Config
from anchojax.models.sam.inputs.tables import NO_AGE, columns_of
from anchojax.wording import Message


class Fleet(NamedTuple):
    name: str
    table: pd.DataFrame
    timing: float = 0.0
    weights: pd.DataFrame | None = None

    @property
    def ages(self) -> list[int]:
        """None for an index of biomass."""
        return [int(one) for one in columns_of(self.table) if one != NO_AGE]


@dataclass
class Source:
    """Attributes:
    fleets: The catch, and then the surveys.
    biology: By the names of `[data]`.
    held, lower, upper: By SAM's name and key, as in "logSdLogN[1]", and on its scale.
    objective: SAM's, if it has fitted this.
    """

    title: str
    config: Config
    fleets: list[Fleet] = field(default_factory=list)
    biology: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)
    held: dict[str, float] = field(default_factory=dict)
    lower: dict[str, float] = field(default_factory=dict)
    upper: dict[str, float] = field(default_factory=dict)
    objective: float | None = None

    def add(self, fleet: Fleet) -> None:
        name = fleet.name.strip() or "survey"
        if name in (one.name for one in self.fleets):
            name = f"{name} ({len(self.fleets) + 1})"
        self.fleets.append(fleet._replace(name=name))
