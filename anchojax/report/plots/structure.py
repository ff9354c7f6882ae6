"""Plots of the models that have ages, lengths or cohorts."""

import numpy as np
import pandas as pd

from anchojax.report import canvas
from anchojax.report.canvas import BAND, BLUE, INK, Sheet, label, plot
from anchojax.report.material import Material

_RECENT = 12


@plot("a fit of an age-structured model", "selectivity")
def selectivity(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Selectivity at age, and any at length, for each gear and block of time."""
    tables, say = material.tables, material.say
    parts = {"age": tables["selectivity"], "length": tables.get("selectivity_at_length")}
    shown = {axis: part for axis, part in parts.items() if part is not None}
    table = pd.concat(shown.values(), ignore_index=True)
    starts = sorted(set(table["time"]))
    views = [
        (axis, *gear) for axis, part in shown.items() for gear in part.groupby("series", sort=False)
    ]
    for axes, (axis, name, rows) in sheet.panels(views, 3):
        for start, block in rows.groupby("time"):
            at = starts.index(start)
            style = canvas.line_style(at)
            style.update(marker=canvas.marker(at), markersize=4.5 if axis == "age" else 2)
            line = axes.plot(block[axis], block["estimate"], **style)
            sheet.key(say("From {time}", time=material.when([start, *starts])[0]), line)
            canvas.band(axes, block[axis], block["lower"], block["upper"], canvas.PALE)
        axes.set_ylim(0, 1.05)
        along = material.age_label if axis == "age" else say("Length (cm)")
        label(axes, material.series_title(name), along, say("share selected"))
    return table


@plot("a fit of the state-space age model", "fishing_at_age")
def fishing_at_age(sheet: Sheet, material: Material) -> pd.DataFrame:
    """F at each age through time, and over the year's highest. Ages with one F have one line."""
    table, say = material.tables["fishing_at_age"], material.say
    rates = table.pivot(index="time", columns="age", values="estimate")
    views = [
        (material.title_of("F"), rates, material.unit_of("F")),
        (say("Selectivity"), rates.div(rates.max(axis=1), axis=0), say("share selected")),
    ]
    alike = rates.columns.groupby(rates.iloc[-1].factorize()[0]).values()
    for axes, (title, shown, unit) in sheet.panels(views, 2, 3.0):
        for at, ages in enumerate(alike):
            line = axes.plot(shown.index, shown[ages[0]], linewidth=1.1, **canvas.line_style(at))
            sheet.key(say("Age {ages}", ages=", ".join(f"{age:g}" for age in ages)), line)
        canvas.from_zero(axes, shown)
        label(axes, title, material.time_label, unit)
    return table


@plot("a fit of an age-structured model", "per_recruit")
def per_recruit(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Yield and spawning biomass per recruit in equilibrium, against F."""
    table, say = material.tables["per_recruit"], material.say
    assert material.stock
    fmsy, latest = (
        material.tables[source].set_index("name")["estimate"].get(name, np.nan)
        for source, name in (("estimates", "Fmsy"), ("status", material.stock.traits.fishing))
    )
    titles = {"yield": say("Yield per recruit"), "SPR": material.title_of("SPR")}
    table = table[table["name"].isin(titles)]
    for axes, name, rows in sheet.groups(table, "name"):
        canvas.estimate_with_band(sheet, axes, rows["F"], rows)
        target = axes.axvline(fmsy, color=INK, linestyle="--", linewidth=0.9)
        sheet.key(say.symbols("Fmsy"), target)
        sheet.key(say("Latest F"), axes.axvline(latest, color=canvas.RED, linestyle=":"))
        canvas.from_zero(axes, rows["estimate"], rows["upper"])
        unit = say("share of unfished") if name == "SPR" else say("unit of the weights")
        label(axes, titles[name], f"F ({material.unit_of('F')})", unit)
    return table


@plot("a fit with compositions", "compositions")
def compositions(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Compositions pooled over time by sample size, and their mean age or length through time."""
    table, say = material.tables["compositions"], material.say
    series = table.groupby("series", sort=False)
    views = [(name, rows, pooled) for name, rows in series for pooled in (True, False)]
    for axes, (name, rows, pooled) in sheet.panels(views):
        shares, classes = rows[["observed", "fitted"]], material.class_label(name)
        if pooled:
            sums = shares.mul(rows["sample_size"], axis=0).groupby(rows["class"]).sum()
            shown = sums / sums.sum()
            label(axes, material.series_title(name), classes, say("proportion"))
        else:
            shown = shares.mul(rows["class"], axis=0).groupby(rows["time"]).sum()
            label(axes, say("Mean of each sample"), material.time_label, classes)
        sheet.key(say("Observed"), axes.plot(shown.index, shown["observed"], "o", color=INK))
        sheet.key(say("Estimate"), axes.plot(shown.index, shown["fitted"], color=BLUE))
    return table


@plot("a fit with compositions", "compositions")
def recent_compositions(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The latest samples of each composition, side by side."""
    table, say = material.tables["compositions"], material.say
    table = table[table.groupby("series")["time"].rank("dense", ascending=False) <= _RECENT]
    for axes, name, rows in sheet.groups(table, "series", 1, 2.3):
        width = 0.9 / rows[["observed", "fitted"]].max().max()
        samples = list(rows.groupby("time"))
        for at, (_, sample) in enumerate(samples):
            seen, fitted = (at + width * sample[column] for column in ("observed", "fitted"))
            bars = axes.fill_betweenx(sample["class"], at, seen, step="mid", color=BAND)
            sheet.key(say("Observed"), bars)
            sheet.key(say("Estimate"), axes.plot(fitted, sample["class"], color=INK, linewidth=1))
        axes.set_xticks(range(len(samples)), [f"{time:.6g}" for time, _ in samples])
        along = say("Time of the sample; widths are proportions")
        label(axes, material.series_title(name), along, material.class_label(name))
    return table


@plot("a fit of the cohort model", "cohorts")
def cohorts(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The number, mean length and spread of each cohort as it enters."""
    table, say = material.tables["cohorts"], material.say
    table = table[~table["initial"]]
    for axes, name in sheet.panels(["N0", "L0", "S0"], 1, 2.0):
        ends = table[f"{name}_lower"], table[f"{name}_upper"]
        sheet.key(say("95% interval"), axes.vlines(table["time"], *ends, color=BAND, linewidth=3))
        on_prior = table["rests_on_prior"].str.contains(name)
        for words, rows, fill in (
            (say("Estimate"), table[~on_prior], BLUE),
            (say("Rests on its prior"), table[on_prior], "white"),
        ):
            sheet.key(words, axes.plot(rows["time"], rows[name], "o", color=BLUE, mfc=fill, ms=4.5))
        canvas.from_zero(axes, table[name], ends[1])
        label(axes, material.title_of(name), material.time_label, material.unit_of(name))
    return table


@plot("a fit of the cohort model", "seasonal_patterns")
def seasons(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Median pre-recruits and recruits in each calendar month, by regime."""
    table, say = material.tables["seasonal_patterns"], material.say
    for axes, name, rows in sheet.groups(table, "name"):
        for at, (regime, own) in enumerate(rows.groupby("regime")):
            years = "–".join(
                f"{np.floor(own[end].iloc[0]):.0f}" for end in ("first_time", "last_time")
            )
            line = axes.plot(own["month"], own["median"], **canvas.line_style(at))
            sheet.key(years if regime else say("All years"), line)
            if not regime:
                ends = own["lower_quartile"], own["upper_quartile"]
                sheet.key(say("Middle half of years"), canvas.band(axes, own["month"], *ends))
        axes.set(xticks=range(1, 13), ylim=(0, None))
        label(axes, material.title_of(name), say("Month"), material.unit_of(name))
    return table
