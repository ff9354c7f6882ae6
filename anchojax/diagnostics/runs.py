"""Fits side by side, of any models: each one's objective, verdict, status and advised catch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.advice.advising import advice_among, is_by_calendar, last_catch
from anchojax.advice.frameworks import FRAMEWORKS
from anchojax.advice.frameworks.base import Advised
from anchojax.diagnostics import common
from anchojax.diagnostics.comparisons import Comparison, comparison_of, described
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import judge
from anchojax.engine.interface import same_likelihood
from anchojax.errors import InputError
from anchojax.stock.analysis import Analysis
from anchojax.stock.assessed import stock_if_any, stock_of
from anchojax.wording import Message, message
from anchojax.wording.catalogues import LANGUAGES
from anchojax.wording.language import Language
from anchojax.wording.numbers import in_calendar

_RATIOS = ("B/Bmsy", "F/Fmsy")
_LAST = [
    "objective",
    "aic",
    "delta_aic",
    "converged",
    "checked",
    "reasons",
    "message",
    "parameters",
    "last_catch",
    "zone",
    "for_reference_only",
]
_MOST_REASONS = 3


class NamedRun(NamedTuple):
    """`source` says what the run is: its file, or what it changes. `notes` are about the run."""

    name: str
    source: str
    fit: Fit
    analyses: Sequence[Analysis] = ()
    notes: Sequence[Message] = ()
    saved: bool = False  # in a results folder of its own


@of_fit
def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Tables of several fits. They may be of different models.

    Args:
        fits: Two or more, by name. The first is the one that the others are compared with.

    Returns:
        Their objectives, verdicts, status, estimates and series. No catch is worked out.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError(message("diagnostics.two_fits"))
    warnings = [
        message("diagnostics.run_untrusted", name=name, reason=failure_of(fit))
        for name, fit in fits.items()
        if common.check_fit(fit) and fit.converged
    ]
    runs = [NamedRun(str(name), "", fit) for name, fit in fits.items()]
    by_aic = _comparable(runs)
    warnings += [message("diagnostics.no_aic")] * (not all(by_aic))
    return _compared(runs, by_aic, warnings + _of_held_priors(runs, by_aic))


def side_by_side(runs: Sequence[NamedRun]) -> Comparison:
    """Of assessments, with their analyses. Its warnings are the reasons for their verdicts."""
    by_aic = _comparable(runs)
    found = _compared(runs, by_aic, [])
    files, units = [name for run in runs for name in stock_of(run.fit).files], found.runs["unit"]
    document: dict[str, object] = {
        "runs": {run.name: run.source for run in runs},
        "statuses": _statuses(runs),
        "files": list(dict.fromkeys(files)),
        "unit": units[0] if units.nunique() == 1 else "",
    }
    if len(months := set(map(_first_month, runs))) == 1 and months != {1}:
        document["first_month"] = months.pop()
    comparable = found.series[found.series["unit"] != ""].reset_index(drop=True)
    warnings = _warnings(runs) + _of_held_priors(runs, by_aic)
    return replace(found, series=comparable, warnings=warnings, _document=document)


def _statuses(runs: Sequence[NamedRun]) -> dict[str, list[str]]:
    """Each run's status as its own report states it, in each language. Other models and frameworks
    word one status differently, so a mixture has none."""
    found, kinds = {}, set()
    for run in (run for run in runs if not judge(run.fit, run.analyses).flag):
        stock, advice = stock_of(run.fit), advice_among(run.fit, run.analyses)
        name = advice.framework if advice else stock.advice.framework_name
        settings = advice.settings if advice else stock.advice.as_dict()
        statement, _, tone = FRAMEWORKS[name].status_under(run.fit, settings).headline
        if not tone:  # It states a figure, and no judgement.
            return {}
        words = (FRAMEWORKS[name].words, stock.traits.words)
        found[run.name] = [Language(code, *words).message(statement) for code in LANGUAGES]
        kinds.add((stock.kind, name))
    return found if len(kinds) == 1 else {}


def _compared(runs: Sequence[NamedRun], by_aic: list[bool], warnings: list[Message]) -> Comparison:
    answers = {run.name: described(run.fit) for run in runs}
    found = comparison_of("comparison", answers, warnings, by_aic)
    table = pd.DataFrame([_row(run) for run in runs])
    first, length = table.iloc[0], table["advice_end"] - table["advice_start"]
    alike = (table["unit"] == first["unit"]) & ((length - length[0]).abs() < 1e-3)
    base = first["catch"] if first["catch"] > 0 and first["verdict"] != "unsound" else math.nan
    change = (table["catch"] / base - 1).where(alike & (table.index > 0))
    table.insert(table.columns.get_loc("catch") + 1, "catch_change", change)
    table = found.runs.join(table)[["run", *(name for name in table if name not in _LAST), *_LAST]]
    parts = [found.series[found.series["run"] == run.name] for run in runs]
    series = pd.concat(map(_series, runs, parts, table["verdict"]), ignore_index=True)
    shifts = {run.name: in_calendar(0, _first_month(run)) for run in runs}
    if len(set(shifts.values())) > 1:  # Only calendar time is common to them.
        table, series = (
            rows.assign(time=rows["time"] + rows["run"].map(shifts)) for rows in (table, series)
        )
    return replace(found, runs=table, series=series)


def _comparable(runs: Sequence[NamedRun]) -> list[bool]:
    """Whether AIC can compare each with the first: it needs one model and the same data, and its
    objective holds the priors too."""

    def priors(fit: Fit) -> tuple:
        stock = stock_if_any(fit)
        return fit.model.priors, stock and (stock.kind, stock.described.written_priors(fit.model))

    first, *others = (run.fit for run in runs)
    alike = [
        same_likelihood(first.model, fit.model) and priors(fit) == priors(first) for fit in others
    ]
    return [any(alike), *alike]


def _of_held_priors(runs: Sequence[NamedRun], by_aic: list[bool]) -> list[Message]:
    """A prior counts even where its parameter is fixed, and can be most of a difference in AIC."""

    def held(fit: Fit) -> set[tuple[str, float]]:
        rows = fit.estimates.query("note == 'fixed'")
        pairs = zip(rows["name"], rows["estimate"], strict=True)
        return {(name, value) for name, value in pairs if name in fit.model.priors}

    each = [held(run.fit) for run in compress(runs, by_aic)]
    names = sorted({name for own in each for name, _ in own ^ each[0]})
    return [message("diagnostics.aic_of_held_prior", names=names)] * bool(names)


def _row(run: NamedRun) -> dict[str, object]:
    fit, stock, judgement = run.fit, stock_if_any(run.fit), judge(run.fit, run.analyses)
    advice = advice_among(fit, run.analyses) if stock else None
    advised, (start, end) = (
        (advice.advised, advice.interval) if advice else (Advised(), [math.nan] * 2)
    )
    last = None
    if advice and not is_by_calendar(advice):
        start, end = (in_calendar(time, _first_month(run)) for time in advice.interval)
        last = last_catch(fit, advice)
    return {
        "model": stock.kind if stock else "",
        "verdict": judgement.verdict,
        **_status(fit),
        "catch": advised.catch,
        "unit": stock.unit if stock else "",
        "rule": advised.option,
        "advice_start": start,
        "advice_end": end,
        "last_catch": last.value if last else math.nan,
        "zone": advice.zone if advice else "",
        "for_reference_only": bool(advice and advice.doubts),
        "checked": any("checklist" in one.tables() for one in run.analyses),
        "reasons": " ".join(judgement.as_dict()["reasons"]),
    }


def _first_month(run: NamedRun) -> int:
    if not (stock := stock_if_any(run.fit)):
        return 1
    advice = advice_among(run.fit, run.analyses)
    return stock.first_month(run.fit, advice.settings if advice else None)


def _status(fit: Fit) -> dict[str, float]:
    rows = np.full((3, 4), np.nan)
    if (stock := stock_if_any(fit)) and math.isfinite(fit.objective):
        names = (stock.traits.relative_biomass, "F/Fmsy", stock.traits.biomass)
        status = stock.status(fit).set_index("name").reindex(names)
        rows = status[["time", *common.INTERVAL]].to_numpy(float)
    found = {"time": np.fmax.reduce(rows[:, 0])}
    for name, (_, *figures) in zip((*_RATIOS, "biomass"), rows, strict=True):
        found |= dict(zip((name, f"{name} lower", f"{name} upper"), figures, strict=True))
    return found


def _series(run: NamedRun, rows: pd.DataFrame, verdict: str) -> pd.DataFrame:
    """A `unit` marks what stocks of any model can be compared by, up to the time of the status."""
    unit = pd.Series("", rows.index)
    if (stock := stock_if_any(run.fit)) and math.isfinite(run.fit.objective):
        traits = stock.traits
        units = dict.fromkeys((traits.relative_biomass, "F/Fmsy"), "ratio")
        units |= {
            traits.biomass: stock.unit or "weight",
            traits.fishing: f"rate {traits.steps_per_year}",
            "recruits": "" if traits.fine_grid else traits.unit("recruits"),
        }
        past = rows["time"] <= stock.status(run.fit)["time"].max()
        unit = rows["name"].map(units).where(past).fillna("")
    return rows.drop(columns="converged").assign(
        unit=unit, verdict=verdict, converged=rows["converged"]
    )


def _warnings(runs: Sequence[NamedRun]) -> list[Message]:
    """Each once, with the runs that it is about."""
    about: dict[Message, list[str]] = {}
    for run in runs:
        for text in (*run.notes, *judge(run.fit, run.analyses).reasons[:_MOST_REASONS]):
            about.setdefault(text, []).append(run.name)
    found = []
    for text, names in about.items():
        whose = message("diagnostics.every_run") if len(names) == len(runs) else names
        said = message("diagnostics.of_runs", names=whose, text=text)
        found.append(Message(said, said.id, said.fields, getattr(text, "verdict", "sound")))
    return found
