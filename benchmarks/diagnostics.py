"""Diagnostics against R spict, once compiled."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import anchojax as aj
from benchmarks.common import REFERENCE, Row, has_r, ratio_row, run_r, seconds, timed

CASES = REFERENCE / "spict"


def run(quick: bool) -> Iterator[Row]:
    if not CASES.exists():
        return
    with_r = has_r("spict") and not quick
    albacore = _fitted("albacore")
    yield from _peels(albacore, with_r)
    north_centre = _fitted("north_centre")
    yield from _residuals(north_centre, with_r)
    yield from _methods(quick)
    starts = 1 if quick else 30
    took, jitter = timed(lambda: aj.diagnostics.jitter(north_centre, starts, seed=1))
    yield Row(
        "Random starts on north_centre that reach the optimum",
        seconds(took),
        "24 of 30 (published)",
        f"{jitter.reached} of {starts}",
        "28 of 30",
        None if quick else jitter.reached >= 28,
    )


def _fitted(case: str) -> Any:
    return aj.fit(aj.read_assessment(CASES / case / "assessment.toml"))


def _peels(fit: Any, with_r: bool) -> Iterator[Row]:
    peer = run_r("spict.R", CASES / "albacore", "retro", "hindcast") if with_r else {"seconds": {}}
    retro_time, retro = timed(lambda: aj.diagnostics.retro(fit), 5)
    hindcast_time, hindcast = timed(lambda: aj.diagnostics.hindcast(fit), 5)
    if with_r:
        np.testing.assert_allclose(retro.peels["objective"], peer["retro_objectives"], atol=0.001)
        np.testing.assert_allclose(hindcast.mase["index"], peer["mase"], atol=0.01)
    yield ratio_row("Five peels of albacore", retro_time, peer["seconds"].get("retro"), 30)
    yield ratio_row("Five hindcasts of albacore", hindcast_time, peer["seconds"].get("hindcast"))


def _residuals(fit: Any, with_r: bool) -> Iterator[Row]:
    peer = run_r("spict.R", CASES / "north_centre", "residuals") if with_r else {"seconds": {}}
    took, residuals = timed(lambda: aj.diagnostics.residuals(fit), 3)
    if with_r:
        # R's earlier residuals are inexact on this stock; see docs/agreement.md.
        ours = residuals.table.query("series == 'catch'")["residual"]
        np.testing.assert_allclose(ours[-10:], peer["catch_residuals"][-10:], atol=0.02)
    what = "One-step residuals of north_centre"
    yield ratio_row(what, took, peer["seconds"].get("residuals"), 30)


def _methods(quick: bool) -> Iterator[Row]:
    """What the default method on a CPU rests on."""
    fit, count = aj.fit(aj.read_assessment("example:south")), 2 if quick else 256
    for method in ("serial", "threads") if quick else ("serial", "threads", "vmap"):
        runner = aj.diagnostics.Runner(method=method)
        aj.diagnostics.simtest(fit, count, runner=runner)
        took, _ = timed(lambda runner=runner: aj.diagnostics.simtest(fit, count, runner=runner))
        yield Row(f"{count} simulated refits of south, method {method}", seconds(took))
