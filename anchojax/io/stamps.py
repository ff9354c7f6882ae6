"""The verdict in the files of a results folder, since each can be mailed on its own."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from anchojax.advice.optima import with_verdict
from anchojax.engine.inference.verdict import Judgement

# The tables that a catch is taken from.
_ADVISORY = {"advice", "advice_with_discards", "decision_table", "scenario_risks", "mse", "tuning"}
_ADVISORY |= {"viability_options", "catch_options", "mse_details", "mse_periods", "mse_objectives"}
_KEYS = ("verdict", "reasons", "explanation", "warning")


def stamped_table(name: str, table: pd.DataFrame, judgement: Judgement) -> pd.DataFrame:
    """Advice always has the verdict, and every table of an unsound fit has a warning."""
    if name == "optima":
        table = with_verdict(table, judgement.verdict)
    verdict = {"verdict": judgement.verdict} if name in _ADVISORY else {}
    return table.assign(**verdict, **_flag(judgement))


def stamped(document: Mapping[str, object], judgement: Judgement) -> dict[str, Any]:
    return {**document, **judgement.as_dict(), **_flag(judgement)}


def unstamped(document: Mapping[str, object]) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in _KEYS}


def _flag(judgement: Judgement) -> dict[str, str]:
    return {"warning": judgement.flag} if judgement.flag else {}
