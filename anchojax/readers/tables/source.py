"""Where a table is, and the settings that say how to read it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class TableSource(BaseModel):
    """A table as an assessment file names it. Only `file` is needed; see docs/tables.md."""

    # Sheets and columns are often named by numbers: `column = 2` is the column headed 2.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    file: str = Field(min_length=1)
    sheet: str | None = None

    time: str | list[str] | None = None
    column: str | None = None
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
    def _one_to_three_columns(cls, time: str | list[str] | None) -> str | list[str] | None:
        if isinstance(time, list) and not 1 <= len(time) <= 3:
            raise ValueError('give one to three columns, such as ["year", "month"]')
        return time

    @property
    def time_names(self) -> list[str]:
        """The time columns that the user named; empty if they are to be recognised."""
        return [self.time] if isinstance(self.time, str) else self.time or []
