"""The tables and warnings of a fit of the state-space age model."""

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, parameters_of
from anchojax.models.sam import correlations, density, equations, reference
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.options import ReferencePoints
from anchojax.stock.series import WIDEST_INTERVAL
from anchojax.wording import Message, caution, message

_SERIES = ("SSB", "Fbar", "recruits", "biomass", "catch")
_OF_THE_CATCH = ("Fbar", "F/Fmsy", "catch")
_INTERVAL = ["estimate", "lower", "upper", "std_error"]
_SDS = ("sd_N", "sd_F", "sd_F_level", "sd_F_pattern", "sd_obs")
_RHOS = ("rho_F", "rho_obs")
# On the log scale, an sd under this moves no estimate by a thousandth.
_NO_SD, _NEAR_END = 1e-3, 1e-3
_CURVE_POINTS = 61


def estimates(fit: Fit, layout: SamLayout) -> pd.DataFrame:
    chosen = layout.options.reference_points
    fmsy, bmsy, _ = reference.points(fit, layout)
    points = {"Fmsy": fmsy, "Bmsy": bmsy, "Blim": chosen.Blim, "Btrigger": chosen.Btrigger}
    blocks = [
        {"name": name, "note": "stated" if getattr(chosen, name) else "per recruit"}
        | tables.interval(value, np.nan)
        for name, value in points.items()
        if value is not None
    ]
    return tables.stack([*blocks, *tables.parameter_rows(fit).values()], tables.ESTIMATE_COLUMNS)


def series(fit: Fit, layout: SamLayout) -> pd.DataFrame:
    points = reference.points(fit, layout)
    wanted = [(name, name, 1.0) for name in _SERIES]
    wanted += [("SSB/Bmsy", "SSB", points.Bmsy), ("F/Fmsy", "Fbar", points.Fmsy)]
    blocks = []
    for name, source, unit in wanted:
        logs, errors = (one[f"log_{source}"] for one in (fit.derived, fit.derived_std_errors))
        columns = tables.interval(logs - np.log(unit), errors, logged=True)
        if name in _OF_THE_CATCH:
            columns = {key: part * data_of(fit)["open"] for key, part in columns.items()}
        blocks.append({"name": name, "time": layout.years * 1.0} | columns)
    return tables.stack(blocks, tables.SERIES_COLUMNS)


def status(fit: Fit, layout: SamLayout) -> pd.DataFrame:
    """A year with surveys alone says how the stock stands, but not how it was fished."""
    table, data = fit.series, data_of(fit)
    fished = table["name"].isin(_OF_THE_CATCH)
    return table[table["time"] == np.where(fished, layout.last_catch(data), layout.last_year(data))]


def further(fit: Fit, layout: SamLayout) -> dict[str, pd.DataFrame]:
    groups = layout.data["by:F"]
    fished = groups.any(axis=1)
    log_f, error = (one["log_F"][:, groups.argmax(1)[fished]] for one in _with_errors(fit))
    fishing = _by_age(layout.years, np.array(layout.fished), log_f, error)
    fishing.loc[data_of(fit)["open"].repeat(fished.sum()) == 0, _INTERVAL] = 0.0
    return {
        "numbers_at_age": _by_age(
            layout.years, np.array(layout.ages), *(one["log_N"] for one in _with_errors(fit))
        ),
        "fishing_at_age": fishing,
        "per_recruit": _per_recruit(fit, layout),
    }


def _with_errors(fit: Fit) -> tuple[dict, dict]:
    return fit.parameters, fit.std_errors


def _by_age(
    years: np.ndarray, ages: np.ndarray, logs: np.ndarray, errors: np.ndarray
) -> pd.DataFrame:
    place = {"time": years.repeat(ages.size) * 1.0, "age": np.tile(ages, years.size)}
    return pd.DataFrame(place | tables.interval(logs, errors, logged=True))


def _per_recruit(fit: Fit, layout: SamLayout) -> pd.DataFrame:
    last = fit.derived["log_Fbar"][layout.last_catch(data_of(fit)) - layout.years[0]]
    most = np.fmax(1.2 * np.exp(last), 3 * reference.points(fit, layout).Fmsy)
    fbar = np.linspace(0, 1, _CURVE_POINTS) * most
    landed, spawners = reference.per_recruit(fit, layout, fbar)
    blocks = [
        {"name": name, "F": fbar} | tables.interval(curve, np.full(fbar.size, np.nan))
        for name, curve in (("yield", landed), ("SSB", spawners), ("SPR", spawners / spawners[0]))
    ]
    return tables.stack(blocks, ["name", "F", *_INTERVAL])


def recruits_on_curve(fit: Fit, layout: SamLayout) -> np.ndarray:
    """Their logarithms, from the second year."""
    p, data, form = fit.parameters, data_of(fit), layout.form
    f = density.acting(p["log_F"], data["open"], data, np)
    log_ssb = np.log(equations.spawners(p["log_N"], f, data, np))
    spawned = (np.arange(1, len(log_ssb)) - form.recruit_age).clip(0)
    return equations.on_curve(form, p, log_ssb[spawned], np)


def deviations(fit: Fit, layout: SamLayout) -> pd.DataFrame:
    """Each year's step in log N and in log F, over its sd; for F, given the earlier groups' steps.

    A group of F goes by its first age. Rows are by age and then year, the order of their tests.
    """
    p, data, form = fit.parameters, data_of(fit), layout.form
    log_n, log_f = p["log_N"], p["log_F"]
    f = density.acting(log_f, data["open"], data, np)
    if form.has_curve:
        recruits = recruits_on_curve(fit, layout)
    else:
        years = {**data, "by:mean_recruits": data["by:mean_recruits"][1:]}
        expected = density.expected_recruits(form, p, {"log_N": log_n[:-1]}, {}, years, np)
        recruits = np.asarray(expected[:, 0])
    total = f + data["M"]
    numbers = log_n[1:] - equations.step(form, log_n[:-1], total[:-1], recruits, np)
    fishing, log_sd = density.fishing_changes(form, p, log_f[:-1], log_f[1:], data, np)
    root = np.linalg.cholesky(correlations.of_fishing(form, p, log_f.shape[1], np))
    ages = np.array(layout.ages)
    parts = (
        ("log_N", ages, (numbers * np.exp(-density.spread("sd_N", p, data, np))).T),
        (
            "log_F",
            ages[data["by:F"].argmax(axis=0)],
            np.linalg.solve(root, (fishing * np.exp(-log_sd)).T),
        ),
    )
    return pd.concat(
        pd.DataFrame(
            {"name": name, "time": np.tile(layout.years[1:] * 1.0, own.size)}
            | {"class": own.repeat(steps.shape[1]), "residual": steps.ravel()}
        )
        for name, own, steps in parts
    ).reset_index(drop=True)


def warnings(fit: Fit, layout: SamLayout) -> list[Message]:
    points, found = reference.points(fit, layout), []
    if np.isnan(points.Fmsy):
        found.append(message("sam.no_fmsy"))
    elif not points.replaces_itself:
        found.append(message("sam.no_replacement"))
    error = fit.derived_std_errors["log_SSB"][layout.last_year(data_of(fit)) - layout.years[0]]
    if 2 * tables.Z95 * error > np.log(WIDEST_INTERVAL):
        found.append(message("stock.wide_interval", name="SSB", factor=WIDEST_INTERVAL))
    return [caution(one) for one in found]


def at_limits(fit: Estimate) -> list[AtLimit]:
    known = parameters_of(fit)
    lacking = {*fit.on_bound, *fit.not_identified}

    def reached(names: tuple[str, ...], limit: float, within: float) -> tuple[str, ...]:
        return tuple(
            element
            for name in names
            if name in known
            for element, value in zip(
                known[name].names, np.ravel(fit.parameters[name]), strict=True
            )
            if element in lacking and abs(value - limit) < within
        )

    zero = reached(_SDS, 0.0, _NO_SD) + reached(("rho_obs",), 0.0, _NEAR_END)
    one = reached(_RHOS, 1.0, _NEAR_END)
    return [
        AtLimit(zero, "estimated at zero", message("sam.at_zero", names=zero)),
        AtLimit(one, "estimated at one", message("sam.at_one", names=one)),
    ]


def bases(chosen: ReferencePoints) -> list[Message]:
    """What the reference points that were not stated rest on."""
    proxy = f"F{100 * chosen.SPR:g}%" if chosen.proxy == "SPR" else chosen.proxy
    found = [] if chosen.Fmsy else [message("sam.fmsy_proxy", proxy=proxy)]
    return found + ([] if chosen.Bmsy else [message("sam.bmsy_proxy")])
