"""The cohort model's tables and warnings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.spec.priors import LogNormal
from anchojax.models.cohort.density import LEAD
from anchojax.models.cohort.inputs.layout import CohortLayout
from anchojax.models.cohort.inputs.tables import listed_months, month_of
from anchojax.wording import Message, caution, message

MONTHLY = ("biomass", "adult_biomass", "pre_recruits", "recruits", "F", "annual_F")
PRIOR_NOTE = "rests on its prior"
# The data have removed less than half of the prior's variance.
_PRIOR_SHARE = 0.5**0.5
_LEAST_TAKEN = 0.9
_NO_FISHING = 1e-20


def estimates(fit: Fit) -> pd.DataFrame:
    table = tables.estimates(fit)
    table.loc[_prior_share(fit, table) > _PRIOR_SHARE, "note"] = PRIOR_NOTE
    return table


def series(fit: Fit, layout: CohortLayout) -> pd.DataFrame:
    blocks = []
    for name in MONTHLY:
        key = f"log_{name}"
        columns = tables.interval(fit.derived[key], fit.derived_std_errors[key], logged=True)
        none = columns["estimate"] < _NO_FISHING
        columns = {column: np.where(none, 0.0, part) for column, part in columns.items()}
        blocks.append({"name": name, "time": layout.time[-none.size :], **columns})
    rows = tables.parameter_rows(fit)
    for name in ("N0", "L0", "S0"):
        columns = {column: part[~layout.initial] for column, part in rows[name].items()}
        blocks.append(columns | {"name": name, "time": layout.births[~layout.initial] / 12})
    return tables.stack(blocks, tables.SERIES_COLUMNS)


def cohorts(fit: Fit, layout: CohortLayout) -> pd.DataFrame:
    """A cohort is born when its mean length is 0: ln(1 − L0/Linf)/k after its nominal date."""
    table = {"cohort": layout.labels, "time": layout.births / 12, "initial": layout.initial}
    rows = fit.estimates.set_index("name")
    on_prior = {}
    for name in ("N0", "L0", "S0"):
        own = rows.loc[[f"{name}[{label}]" for label in layout.labels]]
        table |= {
            name + suffix: own[column].to_numpy()
            for suffix, column in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper"))
        }
        on_prior[name] = (own["note"] == PRIOR_NOTE).to_numpy()
    at = layout.births - layout.months[0] + LEAD
    k, Linf = (data_of(fit)[name][at] for name in ("k", "Linf"))
    for suffix, source in (("", "L0"), ("_lower", "L0_upper"), ("_upper", "L0_lower")):
        with np.errstate(invalid="ignore"):
            table[f"birth{suffix}"] = table["time"] + np.log1p(-table[source] / Linf) / k
    table["birth_date"] = [_date(time) for time in table["birth"]]
    table["rests_on_prior"] = [
        " ".join(name for name, marks in on_prior.items() if marks[j]) for j in range(at.size)
    ]
    return pd.DataFrame(table)


def seasonal_patterns(fit: Fit, shifts: Sequence[float]) -> pd.DataFrame:
    """Pre-recruits and recruits by calendar month: over all years (regime 0), and by regime."""
    rows = fit.series[fit.series["name"].isin(["pre_recruits", "recruits"])]
    month = month_of(rows["time"])
    regime = 1 + np.searchsorted(np.sort(month_of(shifts)), month, side="right")
    rows = rows.assign(month=month % 12 + 1, regime=0)
    if len(shifts):
        rows = pd.concat([rows, rows.assign(regime=regime)], ignore_index=True)
    times = rows.groupby("regime")["time"]
    rows = rows.assign(first_time=times.transform("min"), last_time=times.transform("max"))
    groups = rows.groupby(["name", "regime", "first_time", "last_time", "month"])["estimate"]
    summary = {
        "years": groups.size(),
        "mean": groups.mean(),
        "lower_quartile": groups.quantile(0.25),
        "median": groups.median(),
        "upper_quartile": groups.quantile(0.75),
    }
    return pd.DataFrame(summary).reset_index()


def criteria(fit: Fit) -> pd.DataFrame:
    """The three conditions on which Oliveros-Ramos and Peña (2011) kept a solution."""
    fitted = fit.fitted
    is_catch = fitted["series"] == "catch"
    biomass = min(
        (_correlation(rows) for _, rows in fitted[~is_catch].groupby("series") if len(rows) > 2),
        default=np.nan,
    )
    catch = _correlation(fitted[is_catch])
    # A fit to fewer years says nothing of the F after them.
    last = fitted["time"].max()
    annual = fit.series.query("name == 'annual_F' and time <= @last", local_dict={"last": last})
    highest = annual["estimate"].max()
    return pd.DataFrame(
        [
            ("biomass correlation", biomass, "above", 0.85, biomass > 0.85),
            ("catch correlation", catch, "above", 0.9, catch > 0.9),
            ("highest annual F", highest, "below", 3.0, highest < 3.0),
        ],
        columns=["criterion", "value", "must_be", "limit", "met"],
    )


def warnings(fit: Fit) -> list[Message]:
    found = []
    for name, value, side, limit, met in criteria(fit).itertuples(index=False):
        if np.isnan(value):
            found.append(message("cohort.criterion_unknown", name=name))
        elif not met:
            figures = {"value": value, "side": side, "limit": limit}
            found.append(caution(message("cohort.criterion_failed", name=name, **figures)))
    catch = fit.fitted[fit.fitted["series"] == "catch"]
    short = catch[catch["fitted"] < _LEAST_TAKEN * catch["observed"]]
    if len(short):
        months = listed_months(month_of(short["time"]))
        found.append(
            caution(message("cohort.short_catch", least_taken=_LEAST_TAKEN, months=months))
        )
    names = fit.estimates.loc[fit.estimates["note"] == PRIOR_NOTE, "name"]
    if len(names):
        counts = names.str.partition("[")[0].value_counts(sort=False)
        listed = ", ".join(f"{name} ({count})" for name, count in counts.items())
        found.append(message("cohort.on_priors", listed=listed))
    return found


def _prior_share(fit: Fit, table: pd.DataFrame) -> np.ndarray:
    """Each standard error over its prior's sd; N0's is the spread of recruitment."""
    priors, spread = fit.model.priors, LogNormal(1.0, float(data_of(fit)["recruitment_sd"]))
    shares = np.zeros(len(table))
    for at, (name, value, error) in enumerate(table[["name", "estimate", "std_error"]].to_numpy()):
        prior = priors.get(name, spread if name.startswith("N0[") else None)
        if prior and error > 0:
            shares[at] = error / prior.sd / (value if isinstance(prior, LogNormal) else 1.0)
    return shares


def _correlation(rows: pd.DataFrame) -> float:
    with np.errstate(all="ignore"):
        return float(rows["observed"].corr(rows["fitted"], min_periods=3))


def _date(time: float) -> str:
    if not np.isfinite(time):
        return ""
    month, part = divmod(12 * time, 1)
    first = np.datetime64(int(month) - 12 * 1970, "M")
    days = (first + np.timedelta64(1, "M")).astype("datetime64[D]") - first.astype("datetime64[D]")
    return str(first.astype("datetime64[D]") + np.timedelta64(int(part * days.astype(int)), "D"))
