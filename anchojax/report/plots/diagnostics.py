"""Plots of the diagnostics."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from anchojax.engine.spec.priors import Z95
from anchojax.report import canvas
from anchojax.report.canvas import BLUE, INK, PALE, RED, Sheet, label, plot
from anchojax.report.material import Material
from anchojax.report.plots import by_class
from anchojax.wording.numbers import number

_MOST_NAMED_PEELS = 10
_RETRO_CONTEXT = 3  # times the span of the peels


def _stems(sheet: Sheet, axes: Axes, rows: pd.DataFrame, material: Material) -> None:
    time, value = rows["time"].to_numpy(float), rows["residual"].to_numpy(float)
    expected = axes.axhspan(-Z95, Z95, color=PALE, linewidth=0)
    sheet.key(material.say("Where 95% should lie"), expected)
    stems = np.column_stack([0 * value, value, np.nan * value]).ravel()
    axes.plot(time.repeat(3), stems, "o-", color=BLUE, linewidth=0.8, markevery=(1, 3), ms=2.5)
    axes.axhline(0, color=INK, linewidth=0.6)


@plot("the result of diagnostics.residuals", "residuals")
def residuals(sheet: Sheet, material: Material) -> pd.DataFrame:
    """One-step residuals through time, and against the quantiles of a normal distribution."""
    table, say = material.tables["residuals"], material.say
    groups = table.groupby("series", sort=False)
    ranks = groups["residual"].rank(method="first")
    table = table.assign(quantile=ndtri((ranks - 0.5) / groups["residual"].transform("count")))
    series = table.groupby("series", sort=False)
    views = [(name, rows, timed) for name, rows in series for timed in (True, False)]
    for axes, (name, rows, timed) in sheet.panels(views, 2, 2.0):
        if timed and by_class.applies(rows):
            by_class.bubbles(sheet, axes, name, rows)
        elif timed:
            _stems(sheet, axes, rows, material)
            label(axes, material.series_title(name), material.time_label, say("residual (sd)"))
        else:
            axes.plot([-2.5, 2.5], [-2.5, 2.5], "--", color=INK, linewidth=0.9)
            axes.plot(rows["quantile"], rows["residual"], "o", color=BLUE, markersize=2.5)
            label(axes, "", say("Normal quantile"), say("residual (sd)"))
    return table


@plot("the result of diagnostics.process_residuals", "process_residuals")
def process_residuals(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The standardised steps of the random effects."""
    table, say = material.tables["process_residuals"], material.say
    for axes, name, rows in sheet.groups(table, "name", 2, 2.0):
        if by_class.applies(rows):
            by_class.bubbles(sheet, axes, name, rows)
            axes.set_title(material.title_of(name))
            continue
        _stems(sheet, axes, rows, material)
        label(axes, material.title_of(name), material.time_label, say("residual (sd)"))
    return table


@plot("the residuals of a fit with compositions", "composition_residuals")
def composition_residuals(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Bubbles of one-step residuals: filled where more fish were seen than forecast."""
    table = material.tables["composition_residuals"]
    for axes, name, rows in sheet.groups(table, "series", 1, 2.8):
        by_class.bubbles(sheet, axes, name, rows)
    return table


@plot("the result of diagnostics.retro", "retro_series")
def retro(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The whole fit, and each refit with less data that converged, over the later years."""
    say, rho = material.say, material.tables["retro_rho"].set_index("name")["mohn_rho"]
    table = material.tables["retro_series"]
    table = table[table["name"].isin(rho.index) & table["converged"]]
    ends = material.tables["retro_peels"]["last_time"]
    table = table[table["time"] >= ends.min() - _RETRO_CONTEXT * (table["time"].max() - ends.min())]
    for axes, name, rows in sheet.groups(table, "name", 2, 2.8):
        for peel, own in rows.groupby("peel"):
            time, value = canvas.thinned(own["time"]), canvas.thinned(own["estimate"])
            if not peel:
                sheet.key(say("All the data"), axes.plot(time, value, color=INK, zorder=3))
                reach = canvas.band(axes, own["time"], own["lower"], own["upper"], PALE)
                sheet.key(say("95% interval"), reach)
                continue
            marks: Any = {"marker": canvas.marker(peel - 1), "markevery": [-1], "markersize": 5}
            line = axes.plot(time, value, linewidth=1, **marks, **canvas.line_style(peel - 1))
            if peel <= _MOST_NAMED_PEELS:
                sheet.key(say("Peel {number}", number=peel), line)
        canvas.from_zero(axes, rows["estimate"], rows["upper"][rows["peel"] == 0])
        title = f"{material.title_of(name)}, ρ = {number(rho[name], 2)}"
        label(axes, title, material.time_label, material.unit_of(name))
    return table


@plot("the result of diagnostics.hindcast", "hindcast_forecasts")
def hindcast(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Each index's last values, beside the model's forecast and the previous observation."""
    say, mase = material.say, material.tables["hindcast_mase"].set_index("series")["mase"]
    table = material.tables["hindcast_forecasts"].sort_values(["series", "time"])
    for axes, name, rows in sheet.groups(table, "series"):
        title = f"{material.series_title(name)}, MASE = {number(mase[name], 2)}"
        if by_class.applies(rows):
            by_class.forecasts(sheet, axes, title, rows)
            continue
        time, forecast = rows["time"], rows["predicted"].where(rows["converged"])
        sheet.key(say("Observed"), axes.plot(time, rows["observed"], "o-", color=INK, linewidth=1))
        sheet.key(say("Model's forecast"), axes.plot(time, forecast, "D", color=BLUE, markersize=6))
        naive = axes.plot(time, rows["naive"], "x", color=RED, markersize=6)
        sheet.key(say("Previous observation"), naive)
        canvas.from_zero(axes, rows[["observed", "naive"]], forecast)
        label(axes, title, material.time_label, material.observed_unit(name))
    return table


def _with_one_process(parts: pd.DataFrame) -> pd.DataFrame:
    """The processes and Laplace's term swing widely and against each other, so they are added."""
    joined = parts["component"].replace(r"^(\w+ process|laplace)$", "processes", regex=True)
    sums = parts.groupby(["name", "value", joined], sort=False)["objective"].sum().reset_index()
    return sums.assign(
        change=sums["objective"] - sums.groupby("component")["objective"].transform("min")
    )


@plot("the result of diagnostics.profile", "profile_components")
def profile(sheet: Sheet, material: Material) -> pd.DataFrame:
    """How the objective, and each of its components, rises away from the estimate."""
    say, axes = material.say, sheet.panel()
    total, parts = material.tables["profile"], material.tables["profile_components"]
    if material.stock and parts["component"].str.endswith(" process").any():
        parts = _with_one_process(parts)
    total = total[total["converged"]].assign(component="total")
    sheet.key(say("Total"), axes.plot(total["value"], total["change"], "o-", color=INK, lw=2.2))
    for at, (name, rows) in enumerate(parts.groupby("component", sort=False)):
        line = axes.plot(rows["value"], rows["change"], linewidth=1.1, **canvas.line_style(at))
        sheet.key(say.name("components", name, material.series_title(str(name))), line)
    level = material.tables["profile_interval"]["level"].iloc[0]
    limit = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    sheet.key(say("Limit of the interval"), canvas.reference_line(axes, limit))
    axes.set_ylim(0, 4 * limit)
    label(axes, "", total["name"].iloc[0], say("rise in the objective"))
    return pd.concat([total[parts.columns], parts])
