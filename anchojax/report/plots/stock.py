"""Plots of any fit: its data, its trajectories, the phase diagram and its priors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from anchojax.engine.spec.priors import Z95, LogNormal
from anchojax.report import canvas
from anchojax.report.canvas import BAND, BLUE, GREY, INK, PALE, RED, Sheet, label, plot
from anchojax.report.material import Material
from anchojax.report.plots import by_class, zones
from anchojax.wording.numbers import year_name

_LEVELS = {"B/Bmsy": 1, "SSB/Bmsy": 1, "F/Fmsy": 1, "recruit_dev": 0}
_LEVEL_COLOURS = (GREY, RED)
_LONGEST_VECTOR = 8
_HIGHEST_MSY = 3  # times the largest catch; a higher one would flatten the catches


@plot("a fit with observations", "fitted")
def data(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Each series of observations, and its fitted values."""
    table, say = material.tables["fitted"], material.say
    for axes, name, rows in sheet.groups(table, "series"):
        if by_class.applies(rows):
            by_class.fitted(sheet, axes, name, rows)
            continue
        canvas.estimate_with_band(sheet, axes, rows["time"], rows, "fitted")
        size = 3.5 if len(rows) < 100 else 2
        points = axes.plot(rows["time"], rows["observed"], "o", color=INK, markersize=size)
        sheet.key(say("Observed"), points)
        levels = _msy_lines(sheet, axes, rows["time"]) if name == "catch" else []
        canvas.from_zero(axes, np.append(rows[["observed", "fitted"]], levels), rows["upper"])
        label(axes, material.series_title(name), material.time_label, material.observed_unit(name))
    return table


def _of_each_regime(name: str, material: Material) -> np.ndarray:
    estimates = material.tables.get("estimates")
    if estimates is None or not material.stock:
        return np.zeros(0)
    return estimates["estimate"][estimates["name"].str.fullmatch(rf"{name}(\[.*\])?")].to_numpy()


def _msy_lines(sheet: Sheet, axes: Axes, time: pd.Series) -> list[float]:
    """MSY is a year's catch, so it is scaled to the intervals. Gives the levels worth showing."""
    material, say = sheet.material, sheet.material.say
    yields = _of_each_regime("MSY", material)
    if not (material.stock and np.isfinite(yields).any()):
        return []
    past = material.stock.catches(material.fit)
    edges = [time.min(), *material.stock.options.get("regimes", ()), time.max()]
    usual = past["duration"].median()
    ends = np.union1d(edges, past["time"][past["time"].between(edges[0], edges[-1])])
    regime = np.searchsorted(edges[1:-1], ends, side="right").clip(max=yields.size - 1)
    row = (np.searchsorted(past["time"], ends, side="right") - 1).clip(0)
    levels = yields[regime] * past["duration"].to_numpy()[row]
    words = (
        say("MSY") if (past["duration"] == 1).all() else say("MSY, for the length of each interval")
    )
    sheet.key(words, axes.step(ends, levels, "--", where="post", color=RED, linewidth=1.1))
    return [level for level in yields * usual if level < _HIGHEST_MSY * past["value"].max()]


def _levels(material: Material) -> dict[str, float]:
    return {} if material.failure else material.framework.levels(material.fit, material.settings)


def _relative_levels(material: Material) -> dict[str, float]:
    if not (material.stock and (levels := _levels(material))):
        return {}
    now, traits = material.tables["status"].set_index("name")["estimate"], material.stock.traits
    per_weight = now[traits.relative_biomass] / now[traits.biomass]
    return {name: level * per_weight for name, level in levels.items()}


def _has_series(material: Material) -> bool:
    return "series" in material.tables and bool(not material.stock or material.stock.traits.shown)


@plot("a fit with estimated series", _has_series)
def trajectories(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Biomass, fishing and recruitment through time."""
    series, say = material.tables["series"], material.say
    parts = dict(list(series.groupby("name", sort=False)))
    names = material.stock.traits.shown if material.stock else parts
    shown = [(name, parts[name]) for name in names]
    for axes, (name, rows) in sheet.panels(shown):
        canvas.estimate_with_band(sheet, axes, rows["time"], rows)
        if len(rows) == 1:  # Matplotlib would span two centuries.
            axes.set_xlim(material.now - 2, material.now + 2)
        level = _LEVELS.get(name) if material.stock else None
        if level is not None:
            sheet.key(say("Reference level"), canvas.reference_line(axes, level))
        if rows["time"].max() > material.now:
            end = axes.axvline(material.now, color=GREY, linestyle=":")
            sheet.key(say("End of the data"), end)
        own = _levels(material) if material.stock and name == material.stock.traits.biomass else {}
        for (title, height), colour in zip(own.items(), _LEVEL_COLOURS, strict=False):
            sheet.key(say.symbols(title), axes.axhline(height, color=colour, linestyle="-."))
        central = np.append(rows["estimate"], [level or 0, *own.values()])
        canvas.from_zero(axes, central, rows["upper"])
        label(axes, material.title_of(name), material.time_label, material.unit_of(name))
    return pd.concat([rows for _, rows in shown])


@plot("a fit from several starts that found several minima", "optima_series")
def optima(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The stock under each minimum that is near the best, and under that of the model's start."""
    table, say = material.tables["optima_series"], material.say
    table = table[table["time"] <= material.now]
    for axes, name, rows in sheet.groups(table, "name"):
        for at, (objective, own) in enumerate(rows.groupby("objective", sort=False)):
            words = say("Objective {objective}", objective=f"{objective:.3f}".replace("-", "−"))
            if own["chosen"].iloc[0]:
                words = say("{name} (chosen)", name=words)
                reach = canvas.band(axes, own["time"], own["lower"], own["upper"], PALE)
                sheet.key(say("95% interval"), reach)
            time, value = canvas.thinned(own["time"]), canvas.thinned(own["estimate"])
            sheet.key(words, axes.plot(time, value, **canvas.line_style(at)))
        if name in _LEVELS:
            sheet.key(say("Reference level"), canvas.reference_line(axes, _LEVELS[name]))
        canvas.from_zero(axes, np.append(rows["estimate"], _LEVELS.get(name, 0)))
        label(axes, material.title_of(name), material.time_label, material.unit_of(name))
    return table


def _phase_table(material: Material) -> pd.DataFrame:
    series = material.tables["series"]
    series = series[series["time"] <= material.now]
    assert material.stock
    names = [material.stock.traits.relative_biomass, "F/Fmsy"]
    wide = series[series["name"].isin(names)].pivot(index="time", columns="name", values="estimate")
    path = wide[names].rename_axis(columns=None).dropna().reset_index()
    if not material.stock.traits.fine_grid:
        return path
    # Its fine grid would draw a tangle, so the path is of each year's means, and then the status.
    yearly = path.groupby(np.floor(path["time"].to_numpy() + 1e-6)).mean()
    return pd.concat([yearly, path.tail(1)], ignore_index=True)


def _has_phase(material: Material) -> bool:
    has_points = "status" in material.tables and "F/Fmsy" in set(material.tables["status"]["name"])
    return has_points and not _phase_table(material).empty


@plot("a fit with reference points", _has_phase)
def phase(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Fishing against biomass, each over its reference point: the Kobe plot."""
    table, say, axes = _phase_table(material), material.say, sheet.panel(4.6)
    time, x, y = table.to_numpy().T
    status = material.tables["status"].set_index("name")
    b, f = (status.loc[name] for name in table.columns[1:])
    axes.set_ylim(0, 1.05 * max(y.max(), 1.4, np.fmin(f["upper"], 2.5 * max(y.max(), 1.4))))
    widest = min(x.max(), 3 * np.quantile(x, 0.9))  # A wild first year may run off.
    right = 1.05 * max(widest, x[-1], 1.6, np.fmin(b["upper"], 2 * widest))
    if legal := material.framework.zones(material.fit, material.settings):
        zones.background(sheet, axes, right, legal)
        zones.years(sheet, axes, time, x, y)
    else:
        quadrants(axes, right, material)
    sheet.key(say("Path of the stock"), axes.plot(x, y, color=BLUE, linewidth=1.1))
    cross = [b["lower"], b["upper"], np.nan, b["estimate"], b["estimate"]]
    upright = [f["estimate"], f["estimate"], np.nan, f["lower"], f["upper"]]
    sheet.key(say("95% interval"), axes.plot(cross, upright, color=INK, linewidth=2))
    ends = (
        (x[0], y[0], time[0], "s", "white"),
        (b["estimate"], f["estimate"], b["time"], "o", INK),
    )
    for across, up, when, marker, fill in ends:
        point = axes.plot(across, up, marker, color=INK, mfc=fill, ms=8, clip_on=False)
        sheet.key(year_name(np.floor(when + 1e-6), say.first_month), point)
    label(axes, "", *(material.title_of(name) for name in table.columns[1:]))
    return table


def quadrants(axes: Axes, right: float, material: Material) -> None:
    say, top = material.say, axes.get_ylim()[1]
    levels = _relative_levels(material)
    edge = next(iter(levels.values()), 1.0)
    axes.set_xlim(0, right := max(right, 1.3 * edge))
    for x, y, colour, words in (
        (0, top, "#f0c4bc", say("Low biomass,\nhigh fishing")),
        (right, top, "#fbf0cf", say("High biomass,\nhigh fishing")),
        (0, 0, "#fbf0cf", say("Low biomass,\nlow fishing")),
        (right, 0, "#dcefdc", say("High biomass,\nlow fishing")),
    ):
        axes.fill_between([x, edge], y, 1, color=colour, linewidth=0)
        place: Any = {"ha": "right" if x else "left", "va": "top" if y else "bottom"}
        shift = (-4 if x else 4, -4 if y else 4)
        axes.annotate(words, (x, y), shift, textcoords="offset points", color="#555555", **place)
    canvas.reference_line(axes, 1)
    axes.axvline(edge, color=INK, linewidth=0.9, linestyle="--")
    for (name, level), colour in zip(levels.items(), (INK, RED), strict=False):
        axes.axvline(level, color=colour, linewidth=0.9, linestyle="--")
        place = {"ha": "left" if colour == INK else "right", "va": "bottom"}
        axes.text(level, top, f" {say.symbols(name)} ", color=colour, **place)


@plot("a fit of SPiCT", "production")
def production(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The yearly surplus that each biomass yields."""
    table, say, axes = material.tables["production"], material.say, sheet.panel(3.0)
    curves = [curve for _, curve in table.groupby("regime")]
    for at, curve in enumerate(curves):
        name = say("Regime {number}", number=at + 1) if len(curves) > 1 else say("Production")
        sheet.key(name, axes.plot(curve["B"], curve["production"], **canvas.line_style(at)))
    bmsy, msy = (_of_each_regime(name, material) for name in ("Bmsy", "MSY"))
    if bmsy.size == msy.size > 0:
        sheet.key(say("MSY, at Bmsy"), axes.plot(bmsy, msy, "o", color=RED, markersize=7))
        for across, up in zip(bmsy, msy, strict=True):
            axes.plot([0, across, across], [up, up, 0], "--", color=RED, linewidth=0.8)
    now = material.tables["status"].set_index("name").loc["B", "estimate"]
    sheet.key(say("Latest biomass"), axes.axvline(now, color=INK, linestyle=":"))
    axes.set_ylim(bottom=0)
    unit = material.weight_unit
    label(axes, "", say("Biomass ({unit})", unit=unit), say("{unit} per year", unit=unit))
    return table


def _prior_table(material: Material) -> pd.DataFrame:
    """A prior that is not on a listed estimate, or is on a fixed one, has nothing to be set by."""
    estimates = material.tables["estimates"].set_index("name")
    rows = []
    for name, prior in material.fit.model.priors.items():
        if name in estimates.index and estimates.at[name, "note"] != "fixed":
            centre = prior.median if isinstance(prior, LogNormal) else prior.mean
            found = estimates.loc[name, ["estimate", "lower", "upper"]]
            rows.append((name, isinstance(prior, LogNormal), centre, prior.sd, *found))
    columns = ["name", "lognormal", "prior_median", "prior_sd", "estimate", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns)


def _has_priors(material: Material) -> bool:
    return "estimates" in material.tables and not _prior_table(material).empty


@plot("a fit with priors", _has_priors)
def priors(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Each prior beside its estimate. A long vector shares a panel, with a tick for each."""
    table, say = _prior_table(material), material.say
    vector = table["name"].str.partition("[")[0]
    alike = table.groupby([vector, "prior_median", "prior_sd"])["name"].transform("size")
    titles = table["name"].where(alike <= _LONGEST_VECTOR, vector)
    groups = list(table.groupby([titles, "prior_median", "prior_sd"], sort=False))
    for axes, ((title, median, sd), rows) in sheet.panels(groups, 4, 1.9, left=0.4):
        logged = rows["lognormal"].iloc[0]
        scale = np.log if logged else np.asarray
        sheet.key(say("Prior"), axes.plot(*_bell(scale(median), sd), "--", color=RED))
        centre, lower, upper = scale(rows[["estimate", "lower", "upper"]].to_numpy(float)).T
        if len(rows) == 1 and 0 < (error := (upper - lower)[0] / (2 * Z95)) < np.inf:
            area = axes.fill_between(*_bell(centre[0], error), facecolor=BAND, edgecolor=BLUE)
            sheet.key(say("Estimate, with its uncertainty"), area)
        ticks = axes.plot(centre, 0 * centre, "|", color=INK, markersize=16)
        sheet.key(say("Estimate"), ticks)
        axes.set(yticks=[], ylim=(0, None))
        if logged:
            even = np.exp(np.linspace(*axes.get_xlim(), 7)[1::2])
            digits = 1 if even[1] > 2 * even[0] else 2 if even[1] > 1.1 * even[0] else 4
            marks = [float(f"{at:.{digits}g}") for at in even]
            axes.set_xticks(np.log(marks), [f"{mark:g}" for mark in marks])
        label(axes, title, say("log scale") if logged else say("value"), say("density"))
    return table


def _bell(mean: Any, sd: float) -> tuple[np.ndarray, np.ndarray]:
    z = np.linspace(-3.3, 3.3, 61)
    return mean + sd * z, np.exp(-(z**2) / 2) / (sd * np.sqrt(2 * np.pi))
