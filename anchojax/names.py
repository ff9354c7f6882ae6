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


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.55) -> str:
    """The remedy for a name that is not known."""
    known = list(known)
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=cutoff)
    return f"Did you mean '{by_case[close[0]]}'?" if close else f"Use one of: {', '.join(known)}."
