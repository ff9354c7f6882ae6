"""Headers of two rows, where a column is named by its upper heading and its lower one."""

from typing import NamedTuple

from anchojax.readers.tables.cells import SPANNED, Row, is_datum
from anchojax.readers.tables.headers import key, time_role


class Heading(NamedTuple):
    """`name` is what messages call the column. Settings may also call it by the `others`."""

    name: str
    others: tuple[str, ...] = ()


def splits(upper: list[str], lower: Row) -> bool:
    """Whether the lower row tells apart columns that the upper one does not."""
    above = [upper[j] if j < len(upper) else "" for j, cell in enumerate(lower.cells) if cell]
    return not all(above) or len(set(above)) < len(above)


def joined(upper: list[str], lower: list[str], named_by: str) -> list[Heading]:
    """`named_by` is "upper", "lower" or "both": where one row is enough, it gives the names."""
    width = max(len(upper), len(lower))
    upper, lower = (row + [""] * (width - len(row)) for row in (upper, lower))
    found = []
    for own, top, bottom in zip(upper, _spread(upper, lower), lower, strict=True):
        is_one = key(top) == key(bottom) or bool(time_role(top) and not time_role(bottom))
        both = top if is_one else " ".join(filter(None, (top, bottom)))
        name = {"upper": own, "lower": bottom or own, "both": both}[named_by]
        name = bottom if named_by == "both" and time_role(bottom) and not is_one else name
        others = dict.fromkeys((both, bottom, top))
        found.append(Heading(str(name), tuple(str(one) for one in others if one and one != name)))
    return found


def is_upper(row: Row, header: Row) -> bool:
    """Whether the row over the header may head groups of its columns, and is no title."""
    cells = row.filled
    is_next = row.number == header.number - 1 and len(row.cells) <= len(header.cells)
    return is_next and not any(map(is_datum, cells)) and (len(cells) > 1 or not row.cells[0])


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """A heading stands over the cells that it is merged with, or else up to the next one."""
    is_merged, last, found = any(cell is SPANNED for cell in upper), "", []
    for top, bottom in zip(upper, lower, strict=True):
        goes_on = top is SPANNED or not (is_merged or time_role(last) or not bottom)
        last = top or (last if goes_on else "")
        found.append(last if top or bottom else "")
    return found
