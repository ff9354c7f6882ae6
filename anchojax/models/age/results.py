"""The tables and warnings of an age-structured fit."""

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, parameters_of
from anchojax.models.age import curves, equations, selectivity
from anchojax.models.age.curves import TINY
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.reference import BOTH_RATIOS, SPR_OVER_DEPLETION
from anchojax.models.age.selectivity import KNIFE_EDGE
from anchojax.models.age.structure import CURVES, SPAWNERS
from anchojax.stock.series import WIDEST_INTERVAL, listed_times
from anchojax.wording import Message, caution, message

SERIES = (
    *("SSB", "biomass", "recruits", "F", "SSB/Bmsy", "F/Fmsy"),
    *("SSB/SSB0", "SSB/SSB_unfished", "SPR", "Fmsy"),
)
_INTERVAL = ["estimate", "lower", "upper", "std_error"]
_FIRST = ("R0", "SSB0", "B0", "Bmsy", "Fmsy", "sigma_R", "steepness", "M", "q")
_SHORTFALL = 4.0  # in standard deviations of the catch; 1 where F is at its upper bound
_MOST_NAMED = 5
_ODD_BIOLOGY = 1.2  # a factor on SSB0, which is twice the usual margin about Bmsy
_VANISHED = 1e-3  # of the numbers that an unfished stock has at that age


def estimates(fit: Fit, layout: AgeLayout) -> pd.DataFrame:
    """Fmsy is that of the last step."""
    blocks = tables.parameter_rows(fit)
    for name in ("SSB0", *["B0"] * layout.structure.historical_b0, "Bmsy", "Fmsy"):
        blocks[name] = {"name": name} | {key: part[-1:] for key, part in _logged(fit, name).items()}
    if "a50" in blocks:
        blocks["a95"] = _a95(fit, layout.labels["logistic"])
        notes = np.array([blocks[name]["note"] for name in CURVES["logistic"]])
        blocks["a95"]["note"] = np.where((notes == KNIFE_EDGE).any(axis=0), KNIFE_EDGE, "")
    order = [*_FIRST, "a50", "a95", *(name for shape in CURVES.values() for name in shape)]
    first = [blocks.pop(name) for name in order if name in blocks]
    return tables.stack([*first, *blocks.values()], tables.ESTIMATE_COLUMNS)


def series(fit: Fit, layout: AgeLayout) -> pd.DataFrame:
    time = layout.calendar.time
    blocks = [{"name": name, "time": time, **_logged(fit, name)} for name in SERIES]
    deviations = tables.interval(fit.parameters["recruit_dev"], fit.std_errors["recruit_dev"])
    blocks.append({"name": "recruit_dev", "time": time, **deviations})
    return tables.stack(blocks, tables.SERIES_COLUMNS)


def further(fit: Fit, layout: AgeLayout) -> dict[str, pd.DataFrame]:
    time, ages = layout.calendar.time, layout.data["ages"]
    numbers = {"time": time.repeat(ages.size), "age": np.tile(ages, time.size)}
    per_recruit = [
        {"name": name, "F": layout.data["F_grid"], **_plain(fit, f"per_recruit:{name}")}
        for name in ("yield", "SSB", "SPR")
    ]
    return {
        "numbers_at_age": pd.DataFrame(numbers | _logged(fit, "numbers")),
        **selectivity.curves(fit, layout),
        "per_recruit": tables.stack(per_recruit, ["name", "F", *_INTERVAL]),
        "status_probabilities": _status_probabilities(fit, layout),
        "reference_steps": _reference_steps(fit, layout),
    }


def warnings(fit: Fit, layout: AgeLayout) -> list[Message]:
    found = _doubts_of_scale(fit) + _shortfalls(fit, layout) + selectivity.unsampled(fit, layout)
    if np.isnan(fit.derived["log_Bmsy"]):
        found.append(message("age.no_historical_b0"))
    if (lacking := layout.calendar.time[np.isnan(fit.derived["log_Fmsy"])]).size:
        found.append(message("age.no_fmsy", times=listed_times(lacking)))
    found = [*map(caution, found), *_odd_first_biology(fit, layout)]
    found += _outdated_zones(fit, layout)
    plus = [
        name for name, gear in layout.gears.items() if getattr(gear, "mortality_sign", "") == "plus"
    ]
    if plus:
        found.append(message("age.plus_sign", names=", ".join(plus)))
    return found


def at_limits(fit: Estimate, layout: AgeLayout) -> list[AtLimit]:
    found = selectivity.knife_edges(fit, layout)
    if layout.structure.free_initial:
        parameter = parameters_of(fit)["initial_dev"]
        for at in np.flatnonzero(fit.parameters["initial_dev"] < np.log(_VANISHED)):
            warning = message("age.none_at_first", age=layout.data["ages"][at + 1])
            found.append(AtLimit((parameter.names[at],), "estimated at zero", warning))
    return found


def _odd_first_biology(fit: Fit, layout: AgeLayout) -> list[Message]:
    structure, data, p = layout.structure, data_of(fit), fit.parameters
    if structure.averaged_biology:
        return []
    key = curves.age_length_keys(p, data, np)[data["stock_key"]] if structure.has_lengths else None
    natural = p["M"] * data["mortality"]
    weight = equations.mass(structure, data, SPAWNERS, key, mature=True)
    first, others = (
        equations.spawners_per_recruit(structure, data, natural[at].mean(0), weight[at].mean(0), np)
        for at in ([0], np.flatnonzero(data["active"])[1:])
    )
    if not abs(np.log(first / others)) > np.log(_ODD_BIOLOGY):
        return []
    text = message("age.first_biology", time=layout.calendar.start, ratio=first / others)
    sets_bmsy = not (structure.historical_b0 or data["stated_Bmsy"])
    return [caution(text) if sets_bmsy else text]


def _doubts_of_scale(fit: Fit) -> list[Message]:
    """A size that has run off to a bound is held there, so its interval alone does not tell."""
    found = []
    if 2 * tables.Z95 * fit.derived_std_errors["log_SSB"][-1] > np.log(WIDEST_INTERVAL):
        found.append(message("stock.wide_interval", name="SSB", factor=WIDEST_INTERVAL))
    if (fit.parameters["initial_dev"] >= parameters_of(fit)["initial_dev"].upper).any():
        found.append(message("age.first_numbers_loose"))
    return found


def _shortfalls(fit: Fit, layout: AgeLayout) -> list[Message]:
    found: list[Message] = []
    data, time = data_of(fit), layout.calendar.time
    limits = parameters_of(fit)["F"].upper.reshape(-1, time.size)
    rates = fit.parameters["F"].reshape(limits.shape)
    for one, rate, limit in zip(layout.structure.catches, rates, limits, strict=True):
        excess = (data[one["observed"]] - fit.derived[one["fitted"]]) * data[one["keep"]]
        allowed = np.where(rate > limit * (1 - 1e-6), 1.0, _SHORTFALL) * data[one["cv"]]
        worst = np.argsort(allowed - excess)[:_MOST_NAMED]
        found += [
            message(
                "age.catch_out_of_reach",
                name=one.gear.name,
                time=time[step],
                rate=rate[step],
                share=np.exp(-excess[step]),
            )
            for step in worst[excess[worst] > allowed[worst]]
        ]
    return found


def _a95(fit: Fit, labels: list[str]) -> tables.Columns:
    """a50 + width. It has no interval where either of them has none."""
    covariance, known, errors = fit.covariance.to_numpy(), fit.covariance.columns.to_numpy(), []
    for label in labels:
        parts = (known == f"a50[{label}]") | (known == f"width[{label}]")
        errors.append(np.sqrt(covariance[np.ix_(parts, parts)].sum()))
    names = np.array([f"a95[{label}]" for label in labels])
    return {"name": names} | tables.interval(
        fit.parameters["a50"] + fit.parameters["width"], errors
    )


def _status_probabilities(fit: Fit, layout: AgeLayout) -> pd.DataFrame:
    """From lognormal errors. `status` is where the estimate itself lies."""
    zones, names = layout.options.reference_points.zones, ("log_SSB/Bmsy", "log_F/Fmsy")
    logs, sds = (np.array([one[n] for n in names]) for one in (fit.derived, fit.derived_std_errors))
    apart = np.hypot(*sds)
    both = fit.derived_std_errors.get(BOTH_RATIOS, apart)
    if _is_of_a_first_release(fit):
        zones = zones._replace(underexploited_f=np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):
        chances = zones.chances(logs, sds, (both**2 - apart**2) / (2 * sds.prod(axis=0)))
    return pd.DataFrame({"time": layout.calendar.time, "status": zones.of(*np.exp(logs))} | chances)


def _is_of_a_first_release(fit: Fit) -> bool:
    """Its folder keeps its table, which had no condition on F. It lacks the ratios' correlation."""
    return BOTH_RATIOS not in fit.derived


def _outdated_zones(fit: Fit, layout: AgeLayout) -> list[Message]:
    if not _is_of_a_first_release(fit):
        return []
    zones, ratios = layout.options.reference_points.zones, ("log_SSB/Bmsy", "log_F/Fmsy")
    now = zones.of(*(np.exp(fit.derived[name]) for name in ratios))
    differs = (now != _status_probabilities(fit, layout)["status"]).any()
    return [message("age.outdated_zones", most=zones.underexploited_f)] * bool(differs)


def _reference_steps(fit: Fit, layout: AgeLayout) -> pd.DataFrame:
    """From the unfished stock to Bmsy and Blim, as IFOP's reports set them out."""
    points, steps = layout.options.reference_points, {}
    bmsy = float(np.exp(fit.derived["log_Bmsy"]))
    if not points.Bmsy:
        b0 = bmsy / points.Bmsy_share
        if layout.structure.historical_b0:
            mean, rates = np.exp(fit.derived["log_SSB"]).mean(), _logged(fit, "F")["estimate"]
            steps = {
                "mean_SSB": mean,
                "typical_F": points.typical_f or np.exp(np.log(rates[rates > 0]).mean()),
                "SPR_at_typical_F": mean / b0 + SPR_OVER_DEPLETION,
                "depletion_at_typical_F": mean / b0,
            }
        steps |= {"B0": b0, "Bmsy_share": points.Bmsy_share}
    steps |= {"Bmsy": bmsy, "Blim": points.collapsed * bmsy}
    steps |= {} if points.Fmsy else {"target_SPR": points.SPR}
    steps["Fmsy"] = np.exp(fit.derived["log_Fmsy"][-1])
    return pd.DataFrame({"step": list(steps), "value": list(steps.values())})


def _plain(fit: Fit, key: str) -> tables.Columns:
    return tables.interval(fit.derived[key], fit.derived_std_errors[key])


def _logged(fit: Fit, name: str) -> tables.Columns:
    """The stand-in for an F of 0, whose logarithm exists, is shown as 0."""
    key = f"log_{name}"
    columns = tables.interval(fit.derived[key], fit.derived_std_errors[key], logged=True)
    is_zero = columns["estimate"] < TINY**0.5
    return {column: np.where(is_zero, 0.0, part) for column, part in columns.items()}
