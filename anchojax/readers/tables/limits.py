"""Bounds far above real use, so that a wrong file or a slip of the hand is refused at once."""

from anchojax.errors import InputError
from anchojax.wording import message

MAX_FILE_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 2_000_000
FIRST_YEAR = 1500
LAST_YEAR = 2200


def check_extent(label: str, rows: int, columns: int) -> None:
    """Refuse a table that reaches too far down or across."""
    for count, limit, what in (
        (rows, MAX_ROWS, "tables.rows"),
        (columns, MAX_COLUMNS, "tables.columns"),
        (rows * columns, MAX_CELLS, "tables.cells"),
    ):
        if count > limit:
            raise InputError(
                message("tables.too_large", label=label, limit=limit, what=message(what))
            )
