"""What every analysis of a fit offers to the results folder, the report and the screen."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import pandas as pd

from anchojax.engine.inference.verdict import Judgement
from anchojax.wording import Message, caution, message

Tables = Mapping[str, pd.DataFrame]
Documents = dict[str, dict[str, Any]]


class Analysis(Protocol):
    """One that draws random numbers also has their `seed`."""

    @property
    def warnings(self) -> Sequence[Message]: ...

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their CSV files; the first is a summary."""

    def documents(self) -> Documents:
        """By the name of their JSON files."""


def documents_of(analysis: Analysis) -> Documents:
    """A user's own analysis needs only tables."""
    return analysis.documents() if hasattr(analysis, "documents") else {}


def seed_of(analysis: Analysis) -> int | None:
    return getattr(analysis, "seed", None)


def judgement_of(analysis: Analysis, of_fit: Judgement) -> Judgement:
    """The fit's, unless the analysis also rests on other fits, which it lists as "doubted"."""
    names = [name for one in documents_of(analysis).values() for name in one.get("doubted", ())]
    if not names or of_fit.flag:
        return of_fit
    reason = caution(message("stock.doubted_fits", names=names))
    return Judgement("caution", [*of_fit.reasons, reason], None)
