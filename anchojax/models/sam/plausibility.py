"""Whether a fitted state-space age model could be a stock. docs/verdict.md explains the limits."""

import numpy as np

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.models.sam import density, equations
from anchojax.models.sam.aggregates import aggregate
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.stock.plausibility import Limits
from anchojax.wording import Message, caution, message

_UNFISHED = Limits(20.0, 100.0)  # M over the highest Fbar
_LOOSE_SURVIVAL = Limits(0.5)  # an sd of log N after the first age
_MISSED_CATCH = Limits(2.0, 10.0)  # the fitted over the observed catch of the last years, or back
_LAST_YEARS = 3


def findings(fit: Fit, layout: SamLayout) -> list[Message]:
    p, data = fit.parameters, data_of(fit)
    rate = np.exp(fit.derived["log_Fbar"].max())
    natural = (data["M"] @ data["in_Fbar"]).mean()
    found = _UNFISHED.findings(natural / rate, message("sam.unfished", rate=rate))
    sds = np.exp(density.spread("sd_N", p, data, np))[1:]
    text = message("sam.loose_survival", age=layout.ages[1 + sds.argmax()], sd=sds.max())
    return (
        found
        + _LOOSE_SURVIVAL.findings(sds.max(), text)
        + _catch(fit, layout)
        + _corner(fit, layout)
    )


def _catch(fit: Fit, layout: SamLayout) -> list[Message]:
    """The advice scales with the fitted catch, which the model need not hold to the observed."""
    data = data_of(fit)
    last = np.flatnonzero(data["keep_0"].any(axis=1))[-_LAST_YEARS:]
    if not last.size:
        return []
    observed = aggregate(fit, layout, 0).values.iloc[last].sum()
    ratio = np.exp(fit.derived["log_catch"][last]).sum() / observed
    text = message("sam.missed_catch", ratio=ratio, count=last.size)
    return _MISSED_CATCH.findings(max(ratio, 1 / ratio), text)


def _corner(fit: Fit, layout: SamLayout) -> list[Message]:
    if layout.form.recruitment != "hockey_stick":
        return []
    gaps = np.abs(fit.derived["log_SSB"] - np.log(fit.parameters["breakpoint"]))
    text = message("sam.on_the_corner", year=int(layout.years[gaps.argmin()]))
    return [caution(text)] * bool(gaps.min() < equations.CORNER)
