"""Progress on standard error: one moving line in a terminal, a line now and then in a log."""

import sys
import time
from typing import Any, Self

from anchojax.wording import message
from anchojax.wording.language import Language

_LOG_SECONDS = 5.0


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
        text = self._say(text)
        stage, now = text.partition(":")[0], time.monotonic()
        if self._status:
            from rich.text import Text

            self._status.update(Text(text))
        elif stage != self._stage or now - self._shown > _LOG_SECONDS:
            print(text, file=sys.stderr, flush=True)
            self._stage, self._shown = stage, now
