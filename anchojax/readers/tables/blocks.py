"""A sheet that holds several tables, one above the other, and the choice among them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from anchojax.errors import InputError
from anchojax.names import respelt
from anchojax.readers.tables.cells import Row, is_footnote, is_heading, quoted, written
from anchojax.readers.tables.headers import key
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

_MOST_LISTED = 8


class Block(NamedTuple):
    title: str
    header: Row
    rows: list[Row]


def split(
    above: Sequence[Row], header: Row, body: Sequence[Row], is_header: Callable[[int], bool]
) -> list[Block]:
    """A table for `header`, and for each place in `body` that `is_header`."""
    blocks = [Block(_take_title(list(above)), header, [])]
    for at, row in enumerate(body):
        if is_header(at):
            blocks.append(Block(_take_title(blocks[-1].rows), row, []))
        else:
            blocks[-1].rows.append(row)
    return blocks


def sections(block: Block, when: int) -> list[Block]:
    """The parts of a table whose times begin again under a heading, such as a stock's name."""
    parts = [block._replace(rows=[])]
    for row in block.rows:
        rows = parts[-1].rows
        if not is_heading(row) and rows and is_heading(rows[-1]) and not is_footnote(rows[-1]):
            title = _take_title(rows)
            if not any(row.cell(when) for row in rows):
                parts.pop()
            parts.append(Block(title, block.header, []))
        parts[-1].rows.append(row)
    times = [times_of(part, when) for part in parts]
    return parts if sum(map(len, times)) > len(set().union(*times)) else [block]


def times_of(block: Block, when: int) -> set[str]:
    return {row.cell(when) for row in block.rows if any(map(str.isdigit, row.cell(when)))}


def _take_title(rows: list[Row]) -> str:
    """Remove the headings at the end of `rows`, and give their text."""
    lines: list[str] = []
    while rows and is_heading(rows[-1]) and not is_footnote(rows[-1]):
        lines.insert(0, rows.pop().filled[0])
    return " ".join(lines)


def asked_for(blocks: list[Block], source: TableSource, label: str) -> list[Block]:
    """Those that the settings `header_row` and `table` allow."""
    if source.header_row is not None:
        blocks = [block for block in blocks if block.header.number == source.header_row]
    if source.table is None:
        return blocks
    wanted = key(source.table)
    found = [block for block in blocks if key(block.title) == wanted] or [
        block for block in blocks if f"_{wanted}_" in f"_{key(block.title)}_"
    ]
    spelt = respelt(source.table, (block.title for block in blocks))
    if not (found := found or [block for block in blocks if block.title == spelt]):
        remedy = _choices(blocks, blocks) if len(blocks) > 1 else message("tables.remove_table")
        raise InputError(
            message("tables.no_such_table", label=label, table=quoted(source.table), remedy=remedy)
        )
    return found


def ambiguity(found: list[Block], every: list[Block], label: str, problem: str) -> InputError:
    return InputError(
        message(
            "tables.which_table",
            label=label,
            row=found[1].header.number,
            problem=problem,
            choices=_choices(found, every),
        )
    )


def _choices(found: list[Block], every: list[Block]) -> str:
    titles = [key(block.title) for block in every]
    choices = [
        f"table = {written(block.title)}"
        if key(block.title) and titles.count(key(block.title)) == 1
        else f"header_row = {block.header.number}"
        for block in found
    ]
    shown = choices[0]
    for choice in choices[1:_MOST_LISTED]:
        shown = message("tables.or_choice", shown=shown, choice=choice)
    more = (
        message("tables.more_choices", count=len(choices) - _MOST_LISTED)
        if len(choices) > _MOST_LISTED
        else ""
    )
    return message("tables.choose_one", shown=shown, more=more)
