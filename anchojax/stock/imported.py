"""What an importer makes of another program's input."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from anchojax.stock.building import StockModel
    from anchojax.wording import Message


class Imported(NamedTuple):
    """`warnings` say what differs from that program, and `remarks` are for the screen alone."""

    model: "StockModel"
    warnings: Sequence["Message"]
    remarks: Sequence[str] = ()
