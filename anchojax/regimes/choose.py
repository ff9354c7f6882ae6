"""Choose one series from a fit, or from a table that holds several."""

from collections.abc import Sequence

import pandas as pd

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.stock.assessed import stock_if_any
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

# Recruitment where a model has it, since fishing moves it least.
_DEFAULTS = ("N0", "recruits", "B")


def chosen(source: pd.DataFrame | Fit, name: str | None) -> tuple[pd.DataFrame, str, list[Message]]:
    """A table of time and value, its name, and what must be said of it."""
    if isinstance(source, Fit):
        return _of_fit(source, name)
    if isinstance(source, pd.DataFrame) and "series" in source:
        names = source["series"].astype(str)
        name = _one_of(names.unique().tolist(), name)
        return source[names == name], name, []
    if name is not None:
        raise InputError(message("regimes.no_series_column", name=name))
    return source, "value", []


def _of_fit(fit: Fit, name: str | None) -> tuple[pd.DataFrame, str, list[Message]]:
    rows = fit.series
    names = rows["name"].unique().tolist()
    name = _one_of(names, name or next((one for one in _DEFAULTS if one in names), None))
    rows = rows[rows["name"] == name]
    if stock := stock_if_any(fit):  # What follows the status is a forecast.
        rows = rows[rows["time"] <= stock.status(fit)["time"].max() + 1e-9]
    if rows["estimate"].isna().all():
        raise InputError(message("regimes.no_estimates", name=name, message=fit.message))
    warnings = [message("regimes.failed_fit", reason=failure_of(fit))] if failure_of(fit) else []
    return rows[["time", "estimate"]].rename(columns={"estimate": "value"}), name, warnings


def _one_of(names: Sequence[str], name: str | None) -> str:
    if not names:
        raise InputError(message("regimes.no_series"))
    if name is None and len(names) > 1:
        raise InputError(message("regimes.which_series", listed=", ".join(names[:20])))
    if name is not None and name not in names:
        raise InputError(
            message("regimes.no_such_series", name=name, remedy=suggestion(name, names))
        )
    return name or names[0]
