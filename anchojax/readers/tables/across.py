"""Tables whose times run across the columns, as in yearbooks, turned to have a row for each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from anchojax.errors import InputError
from anchojax.readers.tables import blocks, dates, headers
from anchojax.readers.tables.blocks import Block
from anchojax.readers.tables.cells import (
    ABSENT,
    Row,
    is_datum,
    is_heading,
    is_missing,
    listed,
    quoted,
    written,
)
from anchojax.readers.tables.coverage import near_spellings
from anchojax.readers.tables.files import Sheet
from anchojax.readers.tables.grid import Grid, handles_of
from anchojax.readers.tables.numerals import is_number
from anchojax.readers.tables.selection import as_spelt, label_key, not_found
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

# As R, FAO and the World Bank head a year: X2013, [2013], Y2013, 2013 [YR2013].
_YEAR = re.compile(r"(?:X|Y|YR|A[ñn]o ?|\[)?((?:1[89]|2[01])\d\d)(?:\]|[.,]0+| \[YR\d{4}\])?", re.I)
_MOST_DATED_STEP = 1.001
_MOST_LABELS = 8


class _Times(NamedTuple):
    """The columns of values, and for each the cells that say its time."""

    names: list[str]
    cells: dict[int, tuple[str, ...]]


def has_times_across(sheet: Sheet) -> bool:
    """Whether the first row that has figures is plainly a row of years, or is below months."""
    row = next((row for row in sheet.rows if sum(map(_is_figure, row.cells)) > 1), None)
    if row is None:
        return False
    above = [one for one in sheet.rows if one.number < row.number and not is_heading(one)]
    if not (years := _years(row)) or min(years) == 0:
        cells = above[-1].cells if above else []
        dated = any(map(headers.time_role, cells)) or _time_of(row.filled[0])
        return len(_named_periods(cells, "month")) == 12 and not dated
    if len(years) > 2 and _is_run(list(years.values())):
        return True
    return not above and _is_ordered(list(years.values()))


def read(sheet: Sheet, source: TableSource, quantity: str) -> Grid:
    """The columns of labels, then those of the time, then `value`."""
    for setting in ("column", "time"):
        if getattr(source, setting) is not None:
            raise InputError(message("tables.not_across", place=sheet.label, setting=setting))
    if source.row:
        written_as = [cell for row in sheet.rows for cell in row.cells[:_MOST_LABELS]]
        source = source.model_copy(update={"row": as_spelt(source.row_names, written_as)})
    block, notes = _block(sheet, source, quantity)
    times, body = _times(block, source, sheet.label)
    labels = range(min(times.cells))
    rows = _chosen_rows(body, labels, source, quantity, f"{sheet.label}, row {block.header.number}")
    kept = {row.number for row in rows}
    left = [(row.cell(j), row.number) for row in body if row.number not in kept for j in labels]
    notes += near_spellings(sheet.label, source.row_names, left)
    for row in rows:
        _check_aligned(sheet, block.header, row, times)
    named = [block.header.cell(j) for j in labels]
    named = [
        name if name and not _is_reserved(name) else f"column {j + 1}"
        for j, name in enumerate(named)
    ]
    records = [
        (*map(row.cell, labels), *when, row.cells[j] if j < len(row.cells) else ABSENT)
        for row in rows
        for j, when in times.cells.items()
    ]
    names = [*named, *times.names, "value"]
    numbers = [row.number for row in rows for _ in times.cells]
    columns = list(zip(*records, strict=True))
    header = block.header.number
    return Grid(
        sheet.label, sheet.separator, header, names, handles_of(names), columns, numbers, notes
    )


def with_periods_down(grid: Grid) -> Grid:
    """A table of years down and months, quarters or semesters across, with a row for each."""
    if any(headers.quantity(name) or headers.key(name) in headers.VALUE for name in grid.names):
        return grid
    roles = {headers.time_role(name) for name in grid.names} - {None}
    for period, count in dates.PER_YEAR.items():
        found = _named_periods(grid.names, period)
        if roles == {"year"} and len(found) == len(set(found.values())) == count:
            break
    else:
        return grid
    kept = [
        j
        for j, name in enumerate(grid.names)
        if j not in found and (headers.time_role(name) or not any(map(is_number, grid.columns[j])))
    ]
    places = [(i, j) for i in range(len(grid.row_numbers)) for j in found]
    # The months that the last year has yet to reach.
    while len(places) > 1 and not grid.columns[places[-1][1]][places[-1][0]]:
        places.pop()
    records = [
        (*(grid.columns[k][i] for k in kept), grid.names[j], grid.columns[j][i]) for i, j in places
    ]
    labelled = grid.with_columns(kept)
    return replace(
        labelled,
        names=[*labelled.names, period, "value"],
        handles=[*labelled.handles, period, "value"],
        columns=list(zip(*records, strict=True)),
        row_numbers=[grid.row_numbers[i] for i, _ in places],
        other_names=[],
    )


def _named_periods(cells: Sequence[str], period: str) -> dict[int, int]:
    """By column, the first month of each cell such as "Ene" or "Q3"; bare numbers could be ages."""
    months = {j: dates.first_month(cell, period) for j, cell in enumerate(cells)}
    return {j: month for j, month in months.items() if month and dates.says(cells[j], period)}


def _is_reserved(name: str) -> bool:
    return bool(headers.time_role(name)) or headers.bare_key(name) in headers.VALUE


def _is_figure(cell: str) -> bool:
    return is_datum(cell) or _time_of(cell) is not None


def _time_of(cell: str) -> tuple[str, float] | None:
    """A header's time as a table would have it in a column, and roughly as a number."""
    if len(cell) < 4:
        return None
    if year := _YEAR.fullmatch(dates.without_mark(cell)):
        return year[1], float(year[1])
    inside = re.search(r"(?<!\d)(1[89]|2[01])\d\d(?!\d)", cell)
    if inside and not is_number(cell) and dates.is_date(cell):
        return cell, dates.earliest_reading(cell)
    return None


def _years(row: Row) -> dict[int, float]:
    """By column; empty unless most of the row's figures are times."""
    found = {j: time[1] for j, cell in enumerate(row.cells) if (time := _time_of(cell))}
    return found if len(found) >= max(2, 0.7 * sum(map(_is_figure, row.cells))) else {}


def _is_run(years: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(years)]
    forward = sum(0 < step < _MOST_DATED_STEP for step in steps)
    backward = sum(0 < -step < _MOST_DATED_STEP for step in steps)
    return max(forward, backward) > 0.6 * len(steps)


def _is_ordered(years: list[float]) -> bool:
    return years[0] != years[-1] and sorted(years) in (years, years[::-1])


def _header_rows(sheet: Sheet, source: TableSource) -> list[Row]:
    """A row of catches can look like years, so it takes a run of them, or the place of a header."""
    found: list[Row] = []
    for row in sheet.rows:
        years = list(_years(row).values())
        if row.number == source.header_row or len(_named_periods(row.cells, "month")) > 2:
            found.append(row)
        elif years:
            label = row.cells[0]
            alike = any(label == one.cells[0] != "" for one in found) or headers.time_role(label)
            if alike or (_is_run(years) and len(years) > 2) or (not found and _is_ordered(years)):
                found.append(row)
    # Months under their years belong to that header.
    numbers = {row.number + 1 for row in found if _years(row)}
    return [row for row in found if _years(row) or row.number not in numbers]


def _block(sheet: Sheet, source: TableSource, quantity: str) -> tuple[Block, list]:
    found = _header_rows(sheet, source)
    if not found:
        raise InputError(message("tables.no_row_of_years", place=sheet.label))
    start, numbers = sheet.rows.index(found[0]), {row.number for row in found}
    body = sheet.rows[start + 1 :]
    every = blocks.split(sheet.rows[:start], found[0], body, lambda at: body[at].number in numbers)
    allowed = blocks.asked_for(every, source, sheet.label)
    if not allowed:
        raise InputError(
            message(
                "tables.not_a_header",
                place=sheet.label,
                header_row=source.header_row,
                row=found[0].number,
            )
        )
    wanted = {label_key(name) for name in source.row_names}
    holding = [
        block
        for block in allowed
        if any(not wanted.isdisjoint(map(label_key, row.cells)) for row in block.rows)
    ]
    if wanted and not holding:
        labels = [row.filled[0] for block in allowed for row in block.rows]
        raise not_found(
            message("tables.no_row_named", place=sheet.label), source.row_names[0], labels
        )
    if len(candidates := holding or allowed) == 1:
        return candidates[0], []
    titled = [block for block in candidates if headers.mentions(block.title, quantity)]
    if wanted and len(titled) == 1:
        fields = {"label": sheet.label, "title": written(titled[0].title), "quantity": quantity}
        return titled[0], [message("readers.table_chosen", others=len(candidates) - 1, **fields)]
    what = message("tables.stacked_without_row")
    if wanted:
        what = message("tables.have_a_row", row_names=quoted(source.row_names[0]))
    raise blocks.ambiguity(
        candidates,
        every,
        sheet.label,
        message("tables.tables_that", count=len(candidates), what=what),
    )


def _times(block: Block, source: TableSource, label: str) -> tuple[_Times, list[Row]]:
    header, rows, place = block.header, block.rows, f"{label}, row {block.header.number}"
    years = {j: time[0] for j, cell in enumerate(header.cells) if (time := _time_of(cell))}
    months = {} if years else _named_periods(header.cells, "month")
    if (source.year is None) == bool(months):
        said = re.search(r"\b(19|20)\d\d\b", block.title)
        raise InputError(
            message("tables.months_without_year", place=place, value=said[0] if said else 2020)
            if months
            else message("tables.year_unused", place=place)
        )
    if months:
        cells: dict[int, tuple[str, ...]] = {j: (str(source.year), header.cells[j]) for j in months}
        return _Times(["year", "month"], cells), rows
    if not years:
        raise InputError(message("tables.header_without_years", place=place))
    if rows and (parts := _parts_of_years(header, rows[0], years)):
        times, rows = parts, rows[1:]
    else:
        name = "year" if all(map(str.isdigit, years.values())) else "time"
        times = _Times([name], {j: (year,) for j, year in years.items()})
    for j, cell in enumerate(header.cells):
        if j > min(years) and j not in years and is_datum(cell) and not re.search("[-/]", cell):
            raise InputError(message("tables.not_among_years", place=place, cell=quoted(cell)))
    seen: set[tuple[str, ...]] = set()
    for when in times.cells.values():
        if when in seen:
            raise InputError(
                message("tables.heads_two_columns", place=place, listed=" ".join(when))
            )
        seen.add(when)
    return times, rows


def _parts_of_years(header: Row, below: Row, years: dict[int, str]) -> _Times | None:
    """Where each year stands over its months, quarters or semesters."""
    first, cells = min(years), below.cells
    said = {headers.time_role(cell) for cell in cells[:first]}
    for period, count in dates.PER_YEAR.items():
        months = {j: dates.first_month(cell, period) for j, cell in enumerate(cells) if j >= first}
        parts = [j for j, month in months.items() if month]
        rest = [j for j in months if j not in parts and is_datum(cells[j])]
        worded = bool(parts) and all(dates.says(cells[j], period) for j in parts)
        whole = len({months[j] for j in parts}) == count and len(parts) > len(set(years.values()))
        unnamed = not any(cells[:first]) and whole
        if period in said or worded or (unnamed and not rest and _no_other(cells[first:], period)):
            found: dict[int, tuple[str, ...]] = {}
            year = ""
            for j in months:
                year = years.get(j, "" if header.cell(j) else year)
                if year and j in parts + rest:
                    found[j] = (year, cells[j])
            return _Times(["year", period], found) if found else None
    return None


def _no_other(cells: Sequence[str], period: str) -> bool:
    """I and II are semesters only if there is no III."""
    return all(
        dates.first_month(cell, period) or not dates.first_month(cell, "quarter") for cell in cells
    )


def _chosen_rows(
    body: list[Row], labels: range, source: TableSource, quantity: str, place: str
) -> list[Row]:
    rows = [row for row in body if any(row.cells[1:])]
    if source.fill_down:
        for at in range(1, len(rows)):
            above, row = rows[at - 1], rows[at]
            filled = [row.cell(j) or above.cell(j) for j in labels]
            rows[at] = row._replace(cells=[*filled, *row.cells[len(labels) :]])
    if not rows:
        raise InputError(message("tables.no_rows_below_years", place=place))
    names = [row.cell(j) for j in labels for row in rows if row.cell(j)]
    if not names and len(rows) > 1:
        raise InputError(message("tables.unnamed_rows", place=place))
    if not source.row_names:
        named = [
            row for row in rows if any(headers.quantity(row.cell(j)) == quantity for j in labels)
        ]
        if source.where or source.sum or source.series or len(rows) == 1:
            return rows
        if len(named) == 1:
            return named
        raise InputError(
            message("tables.name_a_row", place=place, names=written(names[0]), listed=listed(names))
        )
    chosen = set()
    for name in source.row_names:
        wanted = label_key(name)
        found = [
            (at, j)
            for at, row in enumerate(rows)
            for j in labels
            if label_key(row.cell(j)) == wanted
        ]
        if not found:
            raise not_found(message("tables.no_row_below_named", place=place), name, names)
        for at, j in found:
            _check_not_continued(rows[at : at + 2], j, labels, source, place)
        chosen |= {at for at, _ in found}
    return [rows[at] for at in sorted(chosen)]


def _check_not_continued(
    pair: list[Row], column: int, labels: range, source: TableSource, place: str
) -> None:
    """A species named once over its zones would otherwise be read as its first zone."""
    below = pair[-1]
    inner = any(below.cell(j) for j in labels[column + 1 :])
    if source.fill_down is None and not below.cell(column) and inner:
        raise InputError(
            message(
                "tables.blank_below_row",
                place=place,
                row=below.number,
                cell=quoted(pair[0].cell(column)),
            )
        )


def _check_aligned(sheet: Sheet, header: Row, row: Row, times: _Times) -> None:
    for j, cell in enumerate(row.cells):
        unheaded = j > min(times.cells) and j not in times.cells and not header.cell(j)
        if unheaded and times.names[1:] == [] and is_datum(cell) and not is_missing(cell):
            raise InputError(
                message(
                    "tables.column_without_year",
                    place=sheet.label,
                    row=row.number,
                    cell=quoted(cell),
                    j=j + 1,
                    other_row=header.number,
                )
            )
    if sheet.separator == " " and len(row.cells) != len(header.cells):
        raise InputError(
            message(
                "tables.ragged_between_spaces",
                place=sheet.label,
                row=row.number,
                count=len(row.cells),
                other_count=len(header.cells),
            )
        )
