"""When two spellings count as one name, and what to say of a name that is not known."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """`name` without letter case, accents and punctuation. Signs that tell classes apart stay."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"(?:[^\w+<>%]|_)+", "_", plain).strip("_")


def respelt(wanted: str, written: Iterable[str]) -> str | None:
    """The name that is `wanted`, with other signs for its accented letters, as from DOS or a Mac.

    DOS's á becomes a space, which the end of a cell loses.
    """
    parts = []
    for letter in unicodedata.normalize("NFC", wanted.strip()):
        plain = re.escape(key(letter) or letter)
        if not letter.isascii():
            parts.append(rf"(?:{plain}|[^!-~]|^|$)")
        else:
            parts.append(rf"(?:{plain}|[^ -~])" if plain in "aeioun" else plain)
    pattern = re.compile("".join(parts), re.IGNORECASE)
    found = {name for name in written if name and pattern.fullmatch(name)}
    return found.pop() if len(found) == 1 else None


def closest(word: str, known: Iterable[str], cutoff: float = 0.55) -> str | None:
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=cutoff)
    return by_case[close[0]] if close else None
