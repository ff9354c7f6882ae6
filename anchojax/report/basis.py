"""What an assessment and its advice rest on, as lines of the advice sheet."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.interface import observed_of
from anchojax.engine.spec.priors import LogNormal
from anchojax.report.material import Material
from anchojax.stock.assessed import is_as_given
from anchojax.stock.headlines import amount
from anchojax.version import __version__
from anchojax.wording.language import Language
from anchojax.wording.numbers import as_given, number

Line = tuple[str, str]

_POINTS = {"Bmsy": "weight", "Fmsy": "rate", "MSY": "weight", "SSB0": "weight", "B0": "weight"}
_LIMITS = ("Bmin", "Bpa", "Ymin")
_MOST_LISTED = 12
_LONGEST_VECTOR = 4


def basis(material: Material) -> list[Line]:
    if not material.stock:
        return []
    say, advice = material.say, material.advice
    settings = advice.settings if advice else {}
    lines = [(say("Data"), _data(material))]
    if "projection" in material.tables and advice:
        lines += [
            (say("Before the advice"), _intermediate(material, settings, advice.interval[0])),
            (say("Recruitment"), _recruitment(material, settings)),
            (say("Biology"), say.name("assumptions", "biology", "")),
            (say("Risks"), uncertainty(say, _varying(material, settings), settings["draws"])),
        ]
    if advice and not material.failure:
        own = material.framework.basis(material.fit, advice)
        lines += [(say.message(label), say.message(text)) for label, text in own]
    usual = [
        (
            say("Reference points"),
            "" if material.failure else _reference_points(material, settings),
        ),
        (say("Priors"), _priors(material)),
        (say("Fixed values"), _fixed(material)),
    ]
    lines += [line for line in usual if line[0] not in dict(lines)]
    return [line for line in lines if line[1]]


def issued(say: Language, files: Sequence[str]) -> Line:
    today = datetime.date.today()
    month = say.name("months", str(today.month))
    day = say("{day} {month} {year}", day=today.day, month=month, year=today.year)
    text = say("{day}, with anchojax {version}.", day=day, version=__version__)
    if files:
        text += " " + say("Input files: {files}.", files=_listed(files, say, ", "))
    return say("Made on"), text


def _listed(items: Sequence[str], say: Language, between: str = "; ") -> str:
    rest = len(items) - _MOST_LISTED
    more = [say("and {count} more", count=rest)] * (rest > 0)
    return between.join([*items[:_MOST_LISTED], *more])


def _data(material: Material) -> str:
    assert material.stock
    say, spans = material.say, {}
    past = material.stock.catches(material.fit).dropna(subset="value")
    if len(past):
        spans["catch"] = say.period(past["time"].min(), (past["time"] + past["duration"]).max())
    kinds = {one.name: one.kind for one in observed_of(material.fit)}
    for table in (material.tables.get(name) for name in ("fitted", "compositions")):
        for name, times in () if table is None else table.groupby("series", sort=False)["time"]:
            if not (len(past) and kinds.get(name) == "catch"):
                first, last = np.floor(times.agg(["min", "max"]) + 1e-6)
                spans[str(name)] = f"{say.period(first, last + 1)} (n = {times.nunique()})"
    return _listed([f"{material.series_title(name)}: {span}" for name, span in spans.items()], say)


def _intermediate(material: Material, settings: Mapping[str, Any], start: float) -> str:
    say, table = material.say, material.tables["projection"]
    early = table[(table["name"] == "catch") & (table["time"] < start - 1e-6)]
    if early.empty and start < table["time"].min() - 0.5:
        return say("Nothing is assumed: the advice is for the last year of the data.")
    if early.empty:
        return say("Nothing is assumed: the advice starts where the data end.")
    period = say.period(early["time"].min(), start)
    after = say.name("assumptions", "after_intermediate", "")
    if (given := settings.get("intermediate_catch")) is not None:
        catch = say.message(amount([np.sum(given)], material.unit))
        said = say("{period}: a catch of {catch} is assumed.", period=period, catch=catch)
        return f"{said} {after}".strip()
    totals = early.groupby(list(early.filter(["scenario", "recruitment", "factor"])))["estimate"]
    totals = totals.sum()
    if "factor" in early and (early["factor"] == 1).any():
        totals = totals.xs(1.0, level="factor")
    fishing = say.name("assumptions", "intermediate")
    if (given := settings.get("intermediate_f")) is not None:
        fishing = f"F = {given:g}"
    said = say(
        "{period}: {fishing} is assumed, which takes about {catch}.",
        period=period,
        fishing=fishing,
        catch=say.message(amount(totals, material.unit)),
    )
    return said if given is None else f"{said} {after}".strip()


def scenarios(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Of recruitment, from an `[advice]`."""
    sets = {name: {"times": times} for name, times in settings.get("recruitment_sets", {}).items()}
    return sets | settings.get("recruitment", {})


def _recruitment(material: Material, settings: Mapping[str, Any]) -> str:
    say, named = material.say, scenarios(settings)
    if not named:
        return say.name("assumptions", "recruitment")
    each = [
        f"{say.name('scenarios', name)}: {scenario(material, one)}" for name, one in named.items()
    ]
    return _listed(each, say)


def scenario(material: Material, given: Mapping[str, Any]) -> str:
    say = material.say
    if "arima" in given:
        return say("a forecast by ARIMA{order}", order=str(tuple(given["arima"]["order"])))
    times = given.get("regime") or given.get("times")
    if not times:
        return say("as given")
    first, last = material.when([min(times), max(times)])
    period = say("{count} steps, {first} to {last}", count=len(times), first=first, last=last)
    if "regime" in given:
        period = say.period(*times)
    if given.get("held_at") == "mean":
        return say("held at the mean of {period}", period=period)
    if given.get("held_at"):
        return say("held at the geometric mean of {period}", period=period)
    return say("drawn from {period}", period=period)


def _varying(material: Material, settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Given values do not vary, and a future whose recruits are held may have nothing else."""
    named, stock = scenarios(settings), material.stock
    are_held = named and all("held_at" in one for one in named.values())
    still = ["process"] if are_held and stock and stock.traits.only_recruits_vary else []
    still += ["parameters", "state"] * is_as_given(material.fit)
    return {"uncertainty": [kind for kind in settings["uncertainty"] if kind not in still]}


def uncertainty(say: Language, settings: Mapping[str, Any], draws: int) -> str:
    kinds = [say.name("uncertainties", kind) for kind in settings["uncertainty"]]
    count = f"{draws:,}".replace(",", "\N{NARROW NO-BREAK SPACE}")
    if not kinds:
        return say("{count} simulations, with no uncertainty.", count=count)
    return say("{count} simulations, with uncertainty in: {kinds}.", count=count, kinds=kinds)


def _reference_points(material: Material, settings: Mapping[str, Any]) -> str:
    assert material.stock
    say, found = material.say, []
    units = {"weight": material.unit, "rate": material.unit_of("Fmsy")}
    estimates = material.tables.get("estimates", pd.DataFrame(columns=["name", "estimate"]))
    if (estimates["name"] == "B0").any():  # Bmsy is then a share of that, and not of SSB0.
        estimates = estimates[estimates["name"] != "SSB0"]
    for name, value in estimates[["name", "estimate"]].to_numpy():
        if kind := _POINTS.get(name.partition("[")[0]):
            found.append(f"{say.symbols(name)} {number(value)} {units[kind]}".strip())
    limits = material.stock.traits.levels
    found += [f"{n} {number(limits[n])} {material.unit}".strip() for n in _LIMITS if n in limits]
    if stated := settings.get("Fmsy"):
        found.append(say("the advice takes Fmsy as {value:g}", value=stated))
    return _listed(found, say) or say("None")


def _priors(material: Material) -> str:
    assert material.stock
    say, groups = material.say, defaultdict(list)
    estimates = material.tables.get("estimates")
    held = set() if estimates is None else set(estimates["name"][estimates["note"] == "fixed"])
    for name, prior in material.fit.model.priors.items():
        if name not in held:
            groups[name.partition("[")[0], prior].append(name)
    found = []
    for (vector, prior), names in groups.items():
        shown = vector if len(names) > 1 else names[0]
        if isinstance(prior, LogNormal):
            found.append(f"{shown} {as_given(prior.median)} ({prior.sd:.3g})")
        else:
            found.append(f"{shown} {as_given(prior.mean)} ± {prior.sd:.3g}")
    for name, given in material.stock.described.written_priors(material.fit.model).items():
        for one in given if isinstance(given, list) else [given]:
            if isinstance(one, dict) and "time" in one:
                centre, when = as_given(one["median"]), material.when([one["time"]])[0]
                found.append(f"{say.symbols(name)}, {when}: {centre} ({one['sd']:.3g})")
    if not found:
        return say("None")
    return say("Median (sd of the logarithm): {priors}", priors=_listed(found, say))


def _fixed(material: Material) -> str:
    estimates = material.tables.get("estimates")
    if estimates is None:
        return ""
    held = estimates[estimates["note"] == "fixed"]
    vector = held["name"].str.partition("[")[0] if len(held) else held["name"]
    short = held[vector.map(vector.value_counts()) <= _LONGEST_VECTOR]
    found = [
        f"{name} = {as_given(value)}" for name, value in short[["name", "estimate"]].to_numpy()
    ]
    return _listed(found, material.say)
