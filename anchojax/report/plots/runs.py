"""Plots of several runs, one over the other."""

import numpy as np
import pandas as pd

from anchojax.report import canvas
from anchojax.report.canvas import PALE, Sheet, label, plot
from anchojax.report.material import COMPARISONS, Material
from anchojax.report.plots.stock import quadrants

_RATIOS = ("B/Bmsy", "F/Fmsy")
_MOST_QUANTITIES = 4


def _series(material: Material) -> pd.DataFrame:
    """Of the runs that can be used. SSB/Bmsy of one model stands beside B/Bmsy of another."""
    parts = [material.tables.get(f"{stem}_series") for stem in COMPARISONS]
    table = pd.concat([part for part in parts if part is not None], ignore_index=True)
    if "comparison" in material.documents:
        return table[(table["verdict"] != "unsound") & (table["unit"].fillna("") != "")]
    table = table[table["converged"]]
    table = table.drop_duplicates(["run", "name", "time"])
    names = table["name"].unique()[:_MOST_QUANTITIES]
    if stock := material.stock:
        names = [
            stock.traits.relative_biomass,
            "F/Fmsy",
            stock.traits.biomass,
            stock.traits.fishing,
        ]
    table = table[table["name"].isin(names) & (table["time"] <= material.now)]
    return table.assign(unit="")


def _has_runs(material: Material) -> bool:
    return any(f"{stem}_series" in material.tables for stem in COMPARISONS) and bool(
        len(_series(material))
    )


def _panel(name: str) -> str:
    return "B/Bmsy" if name.endswith("/Bmsy") else name


def _style(table: pd.DataFrame) -> dict[str, dict]:
    styles = {run: canvas.line_style(at) for at, run in enumerate(table["run"].unique())}
    return {
        run: one | {"linewidth": 1.1 if at else 2.2, "zorder": 2 if at else 3}
        for at, (run, one) in enumerate(styles.items())
    }


@plot("a comparison of runs", _has_runs)
def run_trajectories(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Each run's stock through time. Series in different units get panels of their own."""
    table, say = _series(material), material.say
    styles = _style(table)
    groups = table.groupby([table["name"].map(_panel), "unit"], sort=False)
    panels = sorted(groups, key=lambda group: (*_RATIOS, group[0][0]).index(group[0][0]))
    for axes, ((name, unit), rows) in sheet.panels(panels, 2, 2.8):
        for run, own in rows.groupby("run", sort=False):
            if run == table["run"].iloc[0]:
                reach = canvas.band(axes, own["time"], own["lower"], own["upper"], PALE)
                sheet.key(say("95% interval of the first"), reach)
            time, value = canvas.thinned(own["time"]), canvas.thinned(own["estimate"])
            line = axes.plot(time, value, marker="o" * (len(own) == 1), **styles[run])
            sheet.key(material.run_title(run), line)
        if rows["time"].nunique() == 1:  # Matplotlib would span two centuries.
            axes.set_xlim(rows["time"].min() - 2, rows["time"].min() + 2)
        if name in _RATIOS:
            canvas.reference_line(axes, 1)
        canvas.from_zero(axes, np.append(rows["estimate"], float(name in _RATIOS)))
        if material.has_fit:
            title, unit = material.title_of(rows["name"].iloc[0]), material.unit_of(name)
        else:
            title, unit = say.name("quantities", name), say.name("units", unit)
        label(axes, title, material.time_label, unit)
    return table


def _paths(material: Material) -> pd.DataFrame:
    """Each year's means, and then the last estimate."""
    table = _series(material)
    table = table.assign(name=table["name"].map(_panel))
    table = table[table["name"].isin(_RATIOS)]
    paths = []
    for run, rows in table.groupby("run", sort=False):
        wide = rows.pivot(index="time", columns="name", values="estimate").dropna().reset_index()
        if set(_RATIOS) <= set(wide) and len(wide):
            yearly = wide.groupby(np.floor(wide["time"].to_numpy() + 1e-6)).mean()
            paths.append(pd.concat([yearly, wide.tail(1)]).assign(run=run))
    columns = ["run", "time", *_RATIOS]
    return pd.concat(paths, ignore_index=True)[columns] if paths else pd.DataFrame(columns=columns)


@plot(
    "runs with reference points", lambda material: _has_runs(material) and len(_paths(material)) > 0
)
def run_phases(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Where each run ends in the Kobe plot. Their paths are drawn where they are few."""
    table, say, axes = _paths(material), material.say, sheet.panel(4.8)
    styles, ends = _style(_series(material)), table.groupby("run", sort=False).tail(1)
    traced = table if len(ends) <= _MOST_QUANTITIES else table[table["run"] == table["run"].iloc[0]]
    right, top = (
        max(ends[name].max(), traced[name].quantile(0.95), 1.4) * 1.15 for name in _RATIOS
    )
    axes.set_ylim(0, top)
    quadrants(axes, right, material)
    for run, path in traced.groupby("run", sort=False):
        thin: dict = styles[run] | {"linewidth": 0.8, "alpha": 0.6}
        axes.plot(*(path[name] for name in _RATIOS), **thin)
    for at, (run, _, across, up) in enumerate(ends.to_numpy()):
        style = {"color": styles[run]["color"], "mec": "white", "ms": 10, "clip_on": False}
        sheet.key(material.run_title(run), axes.plot(across, up, canvas.marker(at), **style))
    label(axes, "", *(say.name("quantities", name) for name in _RATIOS))
    return table
