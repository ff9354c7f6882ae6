"""Progress on standard error: one moving line in a terminal, a line now and then in a log."""

import sys
import time
from typing import TYPE_CHECKING, Any, Self

from anchojax.wording import message
from anchojax.wording.language import Language

if TYPE_CHECKING:
    from rich.table import Table

_LOG_SECONDS = 5.0
_BAR = 24  # columns


class Progress:
    """Call it with "Stage" or "Stage: detail"."""

    def __init__(self, lang: str = "en") -> None:
        self._say = Language(lang).message
        self._status: Any = None
        self._stage, self._shown = "", 0.0

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console

            first = self._say(message("cli.doing_starting"))
            self._status = Console(stderr=True).status(first, spinner="line")
            self._status.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._status:
            self._status.stop()

    def __call__(self, text: str) -> None:
        fields = getattr(text, "fields", {})
        text = self._say(text)
        stage, now = text.partition(":")[0], time.monotonic()
        if self._status:
            self._status.update(_line(text, fields.get("done"), fields.get("total")))
        elif stage != self._stage or now - self._shown > _LOG_SECONDS:
            print(text, file=sys.stderr, flush=True)
            self._stage, self._shown = stage, now


def _line(text: str, done: int | None, total: int | None) -> "Table":
    """With a bar, where the work can be counted."""
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    line = Table.grid(padding=(0, 1))
    bar = [ProgressBar(total, done, _BAR)] if total and done is not None else []
    line.add_row(*bar, Text(text))
    return line
