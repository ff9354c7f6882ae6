"""Whether a fitted age model could be a fish stock. docs/verdict.md explains the limits."""

import numpy as np

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, parameters_of
from anchojax.models.age.inputs.calendar import Calendar
from anchojax.stock.plausibility import OVER_CAPACITY, Limits
from anchojax.wording import Message, message, unsound

_UNTOUCHED = 0.99  # of unfished spawners per recruit
_APICAL_FMSY = Limits(5.0, 20.0)  # per year, at the most selected age
_SHORT_LIVED = Limits(5.0, 20.0)  # M, per year
_LONG_LIVED = Limits(50.0, 500.0)  # 1/M, in years


def findings(fit: Fit, calendar: Calendar) -> list[Message]:
    """The steps that a peel has dropped are not judged."""
    steps = np.flatnonzero(data_of(fit)["active"])
    if (fit.derived["log_SPR"][steps] > np.log(_UNTOUCHED)).all():
        return [unsound(message("age.unfished"))]
    fmsy = np.exp(fit.derived["log_Fmsy"][steps[-1]]) * calendar.per_year
    return (
        _above_unfished(np.exp(fit.derived["log_SSB/SSB0"][steps]), calendar)
        + _APICAL_FMSY.findings(fmsy, message("age.fast_fmsy", rate=fmsy))
        + _mortality(fit, calendar)
    )


def _above_unfished(ratios: np.ndarray, calendar: Calendar) -> list[Message]:
    """One great year class can lift a real stock far above SSB0, but not for most of its past."""
    most, usual = ratios.max(), np.median(ratios)
    text = message(
        "age.above_unfished", most=most, time=calendar.time[ratios.argmax()], usual=usual
    )
    return OVER_CAPACITY.findings(usual, text) or Limits(OVER_CAPACITY.doubtful).findings(
        most, text
    )


def _mortality(fit: Fit, calendar: Calendar) -> list[Message]:
    if parameters_of(fit)["M"].fixed.all():
        return []
    rate = fit.parameters["M"] * np.median(data_of(fit)["mortality"]) * calendar.per_year
    text = message("age.odd_mortality", rate=rate)
    return _SHORT_LIVED.findings(rate, text) + _LONG_LIVED.findings(1 / max(rate, 1e-300), text)
