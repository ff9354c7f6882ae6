"""Where a table is, and the settings that say how to read it."""

from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from anchojax.readers.tables.limits import FIRST_YEAR, LAST_YEAR
from anchojax.wording import message

_Names = Annotated[list[str], Field(min_length=1)]
_TimePart = Literal["year", "semester", "quarter", "month", "day"]


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class TableSource(BaseModel):
    """A table as an assessment file names it. Only `file` is needed; see docs/tables.md."""

    # Sheets and columns are often named by numbers: `column = 2` is the column headed 2.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    file: str = Field(min_length=1)
    sheet: str | None = None

    table: str | None = Field(default=None, pattern=r"\w")

    time: str | list[str] | dict[_TimePart, str] | None = None
    column: str | _Names | None = None
    row: str | _Names | None = None
    where: dict[str, str | _Names] = {}
    sum: bool = Field(default=False, strict=True)
    fill_down: bool | None = None
    year: int | None = Field(default=None, ge=FIRST_YEAR, le=LAST_YEAR, strict=True)
    sd_factor: str | Annotated[float, Field(strict=True)] | None = None
    series: str | None = None
    ignore: list[str] = []
    years: tuple[float, float] | None = None

    name: str | None = Field(default=None, pattern=r"\S")
    time_of_year: float | None = Field(default=None, ge=0, le=1, strict=True)
    scale: float | None = Field(default=None, gt=0, strict=True)

    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    encoding: str | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    header_row: int | None = Field(default=None, ge=1, strict=True)

    @field_validator("time")
    @classmethod
    def _one_to_three_columns(cls, time: object) -> object:
        if isinstance(time, list | dict) and not 1 <= len(time) <= 3:
            raise ValueError(message("tables.time_columns"))
        return time

    @model_validator(mode="after")
    def _several_are_added(self) -> Self:
        for setting, names in (("column", self.column_names), ("row", self.row_names)):
            if len(set(names)) < len(names):
                raise ValueError(message("tables.name_twice", setting=setting))
        if len(self.column_names) > 1 and not self.sum:
            raise ValueError(message("tables.several_columns"))
        return self

    @property
    def column_names(self) -> list[str]:
        return _listed(self.column)

    @property
    def row_names(self) -> list[str]:
        return _listed(self.row)

    @property
    def kept_labels(self) -> dict[str, list[str]]:
        return {name: _listed(labels) for name, labels in self.where.items()}

    @property
    def usual_name(self) -> str:
        """For a series that is one of several, and has no `name`."""
        own = ["+".join(names) for names in (self.column_names, self.row_names) if names]
        parts = [*own, *map("+".join, self.kept_labels.values()), *_listed(self.table)]
        return " ".join(parts) or self.sheet or PurePath(self.file).stem

    @property
    def time_names(self) -> list[str]:
        """The time columns that the user named; empty if they are to be recognised."""
        if isinstance(self.time, dict):
            return [self.time[part] for part in sorted(self.time, key="year".__ne__)]
        return _listed(self.time)
