"""Which columns say when, and the decimal years that they give."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from anchojax.errors import InputError
from anchojax.readers.tables import dates
from anchojax.readers.tables.cells import is_missing, listed, quoted, written
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.headers import quantity, role_of, time_role
from anchojax.readers.tables.limits import FIRST_YEAR, LAST_YEAR
from anchojax.readers.tables.numerals import Floats, Numerals, is_number
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

# The finest first.
_WHOLE_TIMES = ("time", "date", "year")
_PARTS_OF_YEAR = ("month", "quarter", "semester", "season")
_MAX_COUNTED_YEARS = 1000


def time_columns(grid: Grid, source: TableSource) -> dict[str, int]:
    """By role, every column that speaks of time; none if the table has no times."""
    columns = _named_columns(grid, source) if source.time else _usual_columns(grid, source)
    return {} if columns.keys().isdisjoint(_WHOLE_TIMES) else columns


def without_gaps(grid: Grid, columns: dict[str, int], values: Sequence[int]) -> Grid:
    """Without the rows that have neither a time nor a value, as where one series is shorter."""
    times = [grid.columns[j] for j in columns.values()]
    kept = [
        i
        for i in range(len(grid.row_numbers))
        if not any(is_missing(cells[i]) for cells in times)
        or not all(is_missing(grid.columns[j][i]) for j in values)
    ]
    return grid.with_rows(kept) if kept else grid


def read_times(
    grid: Grid, source: TableSource, columns: dict[str, int], *, of_intervals: bool = False
) -> Floats:
    """`of_intervals` says that each time is the start of an interval, as a catch's is."""
    grid.check_present(columns.values())
    unmarked = [
        tuple(map(dates.without_mark, cells)) if j in columns.values() else cells
        for j, cells in enumerate(grid.columns)
    ]
    grid = replace(grid, columns=unmarked)
    numerals = Numerals(grid, source.decimal)
    role = next(role for role in _WHOLE_TIMES if role in columns)
    column = columns[role]
    years = _read_column(grid, column, source, numerals, of_intervals)
    if role != "year" and "year" in columns:
        _check_agreement(grid, years, column, columns["year"], numerals)
    _check_range(grid, column, years)
    if role == "year" or (role == "time" and "year" not in columns and _all_whole(years)):
        years = _with_part_of_year(grid, years, column, columns, numerals)
    if source.time is None and grid.names[column] != "time":
        _check_not_coded(grid, column, years)
    if source.time_of_year is not None:
        _check_whole(grid, column, years, message("tables.remove_time_of_year"))
        years = years + source.time_of_year
    return years


def within_years(grid: Grid, years: Floats, source: TableSource) -> NDArray[np.bool_]:
    """The rows that the setting `years` keeps. A whole last year is kept to its end."""
    first, last = source.years or (-np.inf, np.inf)
    kept = (years >= first) & (years < last + 1 if float(last).is_integer() else years <= last)
    if not kept.any():
        raise InputError(
            message(
                "tables.outside_years",
                place=grid.label,
                first=first,
                last=last,
                other_first=years.min(),
                other_last=years.max(),
            )
        )
    return kept


def _usual_columns(grid: Grid, source: TableSource) -> dict[str, int]:
    values = [grid.find(name, "column") for name in source.column_names]
    taken = {*values, grid.find(source.series, "series") if source.series else None}
    columns: dict[str, int] = {}
    for column, name in enumerate(grid.names):
        role = role_of(name, grid.columns[column])
        if role is None or column in taken:
            continue
        first = columns.setdefault(role, column)
        if grid.columns[first] != grid.columns[column]:
            # Tables side by side: each one's times stand to the left of its values.
            likely = column if values and (values[0] or 0) > column else first
            remedy = f"time = {written(grid.handles[likely])}"
            if role not in _WHOLE_TIMES:
                remedy = f"ignore = {written([grid.handles[first + column - likely]])}"
            raise grid.header_error(
                message(
                    "tables.two_times",
                    column=quoted(grid.handles[first]),
                    other_column=quoted(grid.handles[column]),
                    role=role,
                    remedy=remedy,
                )
            )
    if columns.keys().isdisjoint(_WHOLE_TIMES) and 0 not in taken:
        # Under any other name, such as "Año pesquero", the first column may speak for itself.
        dated = [j for j, cells in enumerate(grid.columns) if _are_years_or_dates(cells)]
        # Only labels, such as a zone, may stand before it.
        if len(dated) == 1 and dated[0] not in taken:
            (year,) = dated
            cells = [cell for before in grid.columns[:year] for cell in before]
            if not any(map(is_number, cells)) and not (year and quantity(grid.names[year])):
                return {role: j for role, j in columns.items() if j != year} | {"year": year}
    return columns


def _are_years_or_dates(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return bool(given) and all(_is_year_or_date(dates.without_mark(cell)) for cell in given)


def _is_year_or_date(cell: str) -> bool:
    if is_number(cell):
        return re.fullmatch(r"(1[89]|20)[0-9]{2}([.,][0-9]+)?", cell) is not None
    return dates.is_date(cell)


def _named_columns(grid: Grid, source: TableSource) -> dict[str, int]:
    named = [grid.named(name, "time") for name in source.time_names]
    if len(named) == 1:
        return {"time": named[0]}
    columns = {}
    stated = (
        {name: str(part) for part, name in source.time.items()}
        if isinstance(source.time, dict)
        else {}
    )
    for name, column in zip(source.time_names, named, strict=True):
        role = stated.get(name) or time_role(grid.names[column])
        columns[role if role in (*_PARTS_OF_YEAR, "day") else "year"] = column
    parts = sum(role in columns for role in _PARTS_OF_YEAR)
    if len(columns) < len(named) or "year" not in columns or parts != 1:
        raise grid.header_error(
            message(
                "tables.not_one_time",
                listed=listed(source.time_names),
                dict=written(dict(zip(("year", "month", "day"), source.time_names, strict=False))),
            )
        )
    return columns


def _read_column(
    grid: Grid, column: int, source: TableSource, numerals: Numerals, of_intervals: bool
) -> Floats:
    cells = grid.columns[column]
    for index, cell in enumerate(cells):
        if is_missing(cell):
            above = message("tables.or_fill_down")
            may_fill = index and not cell and source.fill_down is None
            other = above if may_fill else ""
            raise grid.cell_error(column, index, message("tables.blank_time", other=other))
    # A year to which a spreadsheet gave a thousands mark.
    if all(re.fullmatch(r"(1[.,][89]|2[.,][01])[0-9]{2}", cell) for cell in cells):
        return np.array([float(cell[0] + cell[2:]) for cell in cells])
    if not any(len(cell) > 4 and _is_written_date(cell) for cell in cells):
        return numerals.column(column)
    days = dates.read_dates(grid, column, source.day_first)
    if of_intervals and len(days) > 1 and all(day.day == day.days_in_month() for day in days):
        raise grid.cell_error(
            column,
            0,
            message("tables.ends_a_month"),
        )
    return np.array([day.decimal_year() for day in days])


def _is_written_date(cell: str) -> bool:
    """Whether the cell is not a decimal year, so that its column must be read as dates."""
    if cell.isdigit():
        return len(cell) == 8 and dates.is_date(cell)
    return not cell.replace(".", "", 1).isdigit() and not is_number(cell) and _has_parts(cell)


def _has_parts(cell: str) -> bool:
    """Tells 1/2/03 and 2001-I, which are meant as dates, from a mistyped number such as 199O."""
    return dates.is_date(cell) or re.search(r"\w[-/ ]\w", cell) is not None


def _check_range(grid: Grid, column: int, years: Floats) -> None:
    outside = (years < FIRST_YEAR) | (years > LAST_YEAR)
    if not outside.any() or _counts_from_start(grid.names[column], years):
        return
    if ((years > 10_000) & (years < 80_000)).all():
        remedy = message("tables.day_numbers")
    else:
        remedy = message("tables.four_figures")
    raise grid.cell_error(
        column,
        int(outside.argmax()),
        message("tables.not_a_year", first_year=FIRST_YEAR, last_year=LAST_YEAR, remedy=remedy),
    )


def _counts_from_start(name: str, years: Floats) -> bool:
    """Whether times are 1, 2, 3..., as simulated data have, and not 98, 99, 00, 01."""
    if years.min() < 0 or years.max() > _MAX_COUNTED_YEARS:
        return False
    gaps = np.diff(np.unique(np.floor(years)))
    if time_role(name) != "time":
        return years.min() <= 1 and bool((gaps == 1).all())
    return not (99 <= years.max() < 100 and years.min() < 1 and (gaps > 10).any())


def _check_agreement(
    grid: Grid, years: Floats, column: int, year_column: int, numerals: Numerals
) -> None:
    differs = np.abs(np.floor(years) - np.floor(numerals.column(year_column))) > 0
    if differs.any():
        index = int(differs.argmax())
        raise grid.cell_error(
            column,
            index,
            message(
                "tables.other_year",
                columns=quoted(grid.columns[year_column][index]),
                name=quoted(grid.names[year_column]),
            ),
        )


def _all_whole(years: Floats) -> bool:
    return bool((years % 1 == 0).all())


def _check_whole(grid: Grid, column: int, years: Floats, remedy: str) -> None:
    if not _all_whole(years):
        index = int((years % 1 != 0).argmax())
        raise InputError(
            message(
                "tables.not_a_whole_year",
                place=grid.origin(index),
                years=years[index],
                name=quoted(grid.names[column]),
                remedy=remedy,
            )
        )


def _with_part_of_year(
    grid: Grid, years: Floats, year_column: int, columns: dict[str, int], numerals: Numerals
) -> Floats:
    period = next((role for role in _PARTS_OF_YEAR if role in columns), None)
    if period is None:
        return years
    column = columns[period]
    year, repeated = grid.handles[year_column], len(set(years)) < len(years)
    year_alone = message("tables.year_alone", year=written(year))
    if repeated and dates.are_periods(grid.columns[column]):
        year_alone = message("tables.sum_by_year", year=written(year))
    _check_whole(grid, year_column, years, message("tables.whole_years_or", year_alone=year_alone))
    if period == "season":
        period = _numbered_period(grid.columns[column]) or period
    if period == "season":
        months = [dates.SEASONS.get(cell.lower()) for cell in grid.columns[column]]
        kinds = [
            message(
                "tables.if_periods",
                value=written({"year": year, kind: grid.handles[column]}),
                kind=kind,
            )
            for kind in dates.PER_YEAR
            if all(dates.first_month(cell, kind) for cell in grid.columns[column])
        ]
        remedies = year_alone
        for kind in reversed(kinds[:2]):
            remedies = message("tables.or_remedy", kind=kind, remedies=remedies)
        problem = message("tables.which_part", remedies=remedies)
    else:
        months = [dates.first_month(cell, period) for cell in grid.columns[column]]
        problem = message(
            "tables.not_a_period",
            period=period,
            PER_YEAR=dates.PER_YEAR[period],
            year_alone=year_alone,
        )
    if None in months:
        raise grid.cell_error(column, months.index(None), problem)
    elapsed = np.array(months, dtype=float) - (0.5 if period == "season" else 1)
    if period != "month" or "day" not in columns:
        return years + elapsed / 12
    times = []
    for index, day in enumerate(numerals.column(columns["day"])):
        whole_day = int(day) if day.is_integer() else 0
        date = dates.Date(int(years[index]), int(elapsed[index]) + 1, whole_day)
        if not date.exists():
            raise grid.cell_error(columns["day"], index, message("tables.not_a_day"))
        times.append(date.decimal_year())
    return np.array(times)


def _numbered_period(seasons: Sequence[str]) -> str | None:
    """Seasons 1 to 4 are quarters. Seasons 1 and 2 may be semesters or fishing seasons."""
    for period in ("quarter", "month"):
        months = {dates.first_month(cell, period) for cell in seasons}
        if None not in months and (len(months) == dates.PER_YEAR[period] or months == {1}):
            return period
    return None


def _check_not_coded(grid: Grid, column: int, years: Floats) -> None:
    """Refuse 2001.1, 2001.2, 2002.1, 2002.2...: numbered periods that pass for decimal years."""
    fractions = set((years % 1).round(6).tolist())
    for period, count in dates.PER_YEAR.items():
        codes = {number / (100 if count == 12 else 10) for number in range(1, count + 1)}
        if fractions == codes and len(years) > 1.5 * len(np.unique(np.floor(years))):
            raise grid.cell_error(
                column,
                0,
                message("tables.coded_period", period=period, name=quoted(grid.names[column])),
            )
