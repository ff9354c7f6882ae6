"""Assessments side by side, of any models: each one's status, advised catch and verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import judge
from anchojax.engine.model import problem_of
from anchojax.stock.analysis import Analysis, Documents, documents_of
from anchojax.stock.contract import Stock, stock_of
from anchojax.wording import Message, message

_RATIOS = ("B/Bmsy", "F/Fmsy")
_MOST_REASONS = 3


class Run(NamedTuple):
    """`source` says what the run is: its file, or what it changes. `notes` are about the run."""

    name: str
    source: str
    fit: Fit
    analyses: Sequence[Analysis]
    notes: Sequence[Message] = ()
    saved: bool = False  # in a results folder of its own


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    table: pd.DataFrame
    series: pd.DataFrame
    document: dict[str, Any]
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"comparison": self.table, "comparison_series": self.series}

    def documents(self) -> Documents:
        return {"comparison": self.document | {"warnings": self.warnings}}


def side_by_side(runs: Sequence[Run]) -> Runs:
    """The first is the one that the others are measured against."""
    table = pd.DataFrame([_row(run) for run in runs])
    table["run"] = pd.Series([run.name for run in runs], dtype=object)  # Which keeps their ids.
    first, length = table.iloc[0], table["advice_end"] - table["advice_start"]
    alike = (table["unit"] == first["unit"]) & ((length - length[0]).abs() < 1e-3)
    base = first["catch"] if first["catch"] > 0 and first["verdict"] != "unsound" else math.nan
    change = (table["catch"] / base - 1).where(alike & (table.index > 0))
    table.insert(table.columns.get_loc("catch") + 1, "catch_change", change)
    aic = table["aic"].where(table["converged"] & _share_a_likelihood(runs))
    table.insert(table.columns.get_loc("aic") + 1, "delta_aic", aic - aic.min())
    series = pd.concat(map(_series, runs, table["verdict"]), ignore_index=True)
    files = [name for run in runs for name in stock_of(run.fit).files]
    document = {"runs": {run.name: run.source for run in runs}, "files": [*dict.fromkeys(files)]}
    document["unit"] = first["unit"] if table["unit"].nunique() == 1 else ""
    return Runs(table, series, document, _warnings(runs))


def _share_a_likelihood(runs: Sequence[Run]) -> bool:
    """AIC compares fits of one model to the same data; its objective holds the priors too."""
    first, *others = (run.fit for run in runs)
    return all(
        stock_of(fit).kind == stock_of(first).kind
        and stock_of(fit).written_priors() == stock_of(first).written_priors()
        and fit.model.priors == first.model.priors
        and problem_of(fit).has_observations_of(problem_of(first))
        for fit in others
    )


def _row(run: Run) -> dict[str, Any]:
    fit, stock, judgement = run.fit, stock_of(run.fit), judge(run.fit, run.analyses)
    row = {"run": run.name, "model": stock.kind, "verdict": judgement.verdict}
    tables = {name: table for one in run.analyses for name, table in one.tables().items()}
    documents = {name: text for one in run.analyses for name, text in documents_of(one).items()}
    advised = not failure_of(fit) and len(tables.get("advice", ())) > 0
    start, end = documents["advice"]["interval"] if advised else (math.nan, math.nan)
    return (
        row
        | _status(fit, stock)
        | {
            "catch": stock.advised_catch(fit, lambda: tables) if advised else math.nan,
            "unit": stock.unit,
            "rule": _rule(tables["advice"]) if advised else "",
            "advice_start": start,
            "advice_end": end,
            "objective": fit.objective,
            "aic": fit.aic,
            "converged": bool(fit.converged),
            "checked": "checklist" in tables,
            "reasons": " ".join(judgement.as_dict()["reasons"]),
        }
    )


def _rule(advice: pd.DataFrame) -> str:
    """The scenario that `Stock.advised_catch` gives."""
    names = set(advice["scenario"]) if "catch" in advice else {"Fmsy"}
    return next((name for name in ("ices", "Fmsy") if name in names), "currentF")


def _status(fit: Fit, stock: Stock) -> dict[str, float]:
    names = (stock.traits.relative_biomass, "F/Fmsy", stock.traits.biomass)
    status = pd.DataFrame(columns=["name", "time", "estimate", "lower", "upper"])
    if math.isfinite(fit.objective):
        status = stock.status(fit)
    rows = status.set_index("name").reindex(names)[["time", "estimate", "lower", "upper"]]
    found = {"time": rows["time"].max()}
    for name, (_, *figures) in zip((*_RATIOS, "biomass"), rows.to_numpy(float), strict=True):
        found |= dict(zip((name, f"{name} lower", f"{name} upper"), figures, strict=True))
    return found


def _series(run: Run, verdict: str) -> pd.DataFrame:
    columns = ["run", "name", "time", "estimate", "lower", "upper", "unit", "verdict"]
    if not math.isfinite(run.fit.objective):
        return pd.DataFrame(columns=columns).astype(dict.fromkeys(columns[2:6], float))
    stock, series = stock_of(run.fit), run.fit.series
    traits = stock.traits
    units = dict.fromkeys((traits.relative_biomass, "F/Fmsy"), "ratio")
    units |= {
        traits.biomass: stock.unit or "weight",
        traits.fishing: f"rate {traits.steps_per_year}",
    }
    rows = series[
        series["name"].isin(units) & (series["time"] <= stock.status(run.fit)["time"].max())
    ]
    return rows.assign(run=str(run.name), unit=rows["name"].map(units), verdict=verdict)[columns]


def _warnings(runs: Sequence[Run]) -> list[Message]:
    """Each once, with the runs that it is about."""
    about: dict[Message, list[str]] = {}
    for run in runs:
        for text in (*run.notes, *judge(run.fit, run.analyses).reasons[:_MOST_REASONS]):
            about.setdefault(text, []).append(run.name)
    found = []
    for text, names in about.items():
        whose = message("advice.every_run") if len(names) == len(runs) else names
        said = message("advice.of_runs", names=whose, text=text)
        found.append(Message(said, said.id, said.fields, getattr(text, "verdict", "sound")))
    return found
