"""Mixes of SPiCT's options against R spict, each through every analysis."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import anchojax as aj
from anchojax.models.spict.importer.settings import import_spict
from benchmarks.common import HERE, Row, has_r, run_r

_DATA = HERE.parent / "tests" / "advice" / "seasonal"
_INTERVAL = ["estimate", "lower", "upper"]
_TARGET = "0.002, 0.5%, 2%, 1%"


def run(quick: bool) -> Iterator[Row]:
    if not has_r("spict"):
        return
    with tempfile.TemporaryDirectory() as folder:
        answers = run_r("spict_options.R", _DATA, folder, *["two seasons"] * quick)
        for name, expected in answers.items():
            yield compared(Path(folder) / f"{name}.rds", expected)


def compared(file: Path, expected: dict[str, Any] | str) -> Row:
    """`expected` is R's answer, or its error."""
    if isinstance(expected, str):
        return Row(file.stem, "", f"failed: {expected.strip()}", "")
    fit = aj.fit(import_spict(file).model, keep_start=True)
    catch = aj.advice.advise(fit, draws=200).table.set_index("scenario").at["ices", "catch"]
    gaps = (*gaps_from(fit, expected), abs(catch / expected["ices"] - 1))
    faults = _faults(fit)
    result = "objective {:.1g}, estimates {:.2%}, intervals {:.2%}, catch {:.2%}".format(*gaps)
    met = bool(np.less(gaps, (0.002, 0.005, 0.02, 0.01)).all() and not faults)
    objectives = (f"{fit.objective:.4f} ({fit.path})", f"{expected['objective']:.4f}")
    return Row(file.stem, *objectives, "; ".join([result, *faults]), _TARGET, met)


def gaps_from(fit: aj.Fit, expected: dict[str, Any]) -> tuple[float, float, float]:
    """From R's objective; and the largest shares by which estimates and interval ends differ."""
    points, ratios = ["Bmsy", "Fmsy", "MSY"], ["B/Bmsy", "F/Fmsy"]
    status = fit.series[np.isclose(fit.series["time"], expected["time"], rtol=0, atol=1e-6)]
    ours = np.vstack(
        [
            fit.estimates.set_index("name").loc[points, _INTERVAL],
            status.set_index("name").loc[ratios, _INTERVAL],
        ]
    )
    misses = np.abs(ours / [expected[name] for name in points + ratios] - 1)
    return abs(fit.objective - expected["objective"]), misses[:, 0].max(), misses[:, 1:].max()


def _faults(fit: aj.Fit) -> list[str]:
    """The analyses that give no numbers."""
    checks = aj.diagnostics
    found = {
        "residuals": checks.residuals(fit).table["residual"],
        "process residuals": checks.process_residuals(fit).table["residual"],
        "peels": checks.retro(fit, 2).tables()["retro_rho"]["mohn_rho"],
        "hindcasts": checks.hindcast(fit, 3).summary["mase"],
        "simulation": [aj.fit(fit.simulate(1)).objective],
    }
    return [f"{name} failed" for name, values in found.items() if not np.isfinite(values).all()]
