"""IFOP's yearly assessments beside ADMB's output, and the southern stock beside Stock Synthesis."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import anchojax as aj
from anchojax.advice import advise
from anchojax.models.age.importer.templates import import_ifop
from benchmarks._ifop_runs import RUNS, error_gap, gaps, reported
from benchmarks.common import REFERENCE, Row

_LOGISTIC = '{ selectivity = "logistic" }'
_SELECTIVITIES = {
    "logistic on age": _LOGISTIC,
    "logistic on length": "{ length_selectivity = true }",
    "free at age": '{ selectivity = "free" }',
}


def run(quick: bool) -> Iterator[Row]:
    if not REFERENCE.exists():
        return
    for name in list(RUNS)[: 1 if quick else None]:
        dat = REFERENCE / RUNS[name]
        fit = aj.fit(import_ifop(dat, None, None, False).model)
        yield from _agreement(name, fit, dat)
        yield Row(f"{name}: standard error of SSB", "", "", f"{error_gap(fit, dat):.3%}")
        # Errors depend on which curves are knife-edges, so they are judged at ADMB's solution.
        label = f"{name}, from ADMB's solution"
        model = import_ifop(dat, None, dat.with_suffix(".par"), False).model
        admbs = aj.fit(model, keep_start=True)
        yield from _agreement(label, admbs, dat)
        error = error_gap(admbs, dat)
        yield Row(f"{label}: standard error of SSB", "", "", f"{error:.3%}", "2%", error < 0.02)
        yield from _catches(label, admbs, dat)
    if not quick:
        yield from _south()


def _agreement(name: str, fit: aj.Fit, dat: Path) -> Iterator[Row]:
    theirs = aj.admb.read_par(dat.with_suffix(".par")).objective
    assert theirs is not None
    near = abs(fit.objective - theirs) < 0.01
    yield Row(f"{name}: objective", f"{fit.objective:.3f}", f"{theirs:.3f}", "", "± 0.01", near)
    found = gaps(fit, dat)
    worst = max(found.values())
    yield Row(f"{name}: {', '.join(found)}", "", "", f"{worst:.3%}", "0.5%", worst < 0.005)


def _catches(name: str, fit: aj.Fit, dat: Path) -> Iterator[Row]:
    cases: dict[str, dict[str, Any]] = {"CBA_c0": {"revision": "fitted"}}
    if dat.name.startswith("MAET"):
        cases = {"CBA": {"revision": "Fmsy"}, "CBAp": {}}
    for label, settings in cases.items():
        ours, (catch, sd) = advise(fit, factors=[1], **settings).advised, reported(dat, label)[:, 0]
        yield Row(
            f"{name}: {label}, t",
            f"{ours.catch:,.0f} (sd {ours.sd:,.0f})",
            f"{catch:,.0f} (sd {sd:,.0f})",
            f"{ours.catch / catch - 1:+.2%} (sd {ours.sd / sd - 1:+.1%})",
        )


def _south() -> Iterator[Row]:
    source = REFERENCE / "ifop" / "south_workshop_2017"
    peer = json.loads((source / "expected.json").read_text())
    july, theirs = np.add(peer["years"], 0.5), np.divide(peer["SSB"]["estimate"], 1000)
    for name, setting in _SELECTIVITIES.items():
        with tempfile.TemporaryDirectory() as folder:
            for file in source.iterdir():
                shutil.copyfile(file, Path(folder, file.name))
            file = Path(folder, "assessment.toml")
            file.write_text(file.read_text("utf-8").replace(_LOGISTIC, setting), "utf-8")
            fit = aj.fit(aj.read_assessment(folder))
        ssb = fit.series.query("name == 'SSB'").set_index("time")["estimate"].loc[july]
        low, median, high = np.quantile(ssb / theirs, [0, 0.5, 1])
        yield Row(
            f"South, fleets {name}: SSB over that of Stock Synthesis",
            f"{median:.2f} ({low:.2f} to {high:.2f})",
            result=f"objective {fit.objective:.1f}; correlation of logs "
            f"{np.corrcoef(np.log(ssb), np.log(theirs))[0, 1]:.2f}",
            target="converges",
            met=fit.converged and fit.has_std_errors,
        )
