"""SPiCT, beside R spict."""

import json
import statistics
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import anchojax as aj
from anchojax.stock.assessed import inputs_of
from benchmarks.common import (
    REFERENCE,
    Row,
    has_r,
    isolated,
    ratio_row,
    run_r,
    seconds,
    time_command,
    timed,
)

CASES = REFERENCE / "spict"
TARGETS = {"albacore": 60, "north_centre": 70}


def fit_case(name: str, finer: int = 1) -> tuple[float, float, float]:
    """Seconds for the first fit and for later ones, each from the tables, and the objective."""
    file = CASES / name / "assessment.toml"
    settings, tables = inputs_of(aj.read_assessment(file))
    settings = {key: value for key, value in settings.items() if key != "data"}
    settings["options"]["dt"] /= finer

    def fit() -> aj.Fit:
        return aj.fit(aj.Spict(tables["catch.csv"], tables["index.csv"], **settings))

    first, _ = timed(fit)
    timed(fit, 2)  # After the third, the search's own kernel is compiled.
    for thread in threading.enumerate():
        if thread.name == "anchojax-behind":
            thread.join()
    later, result = timed(fit, 15)
    assert result.converged and result.has_std_errors
    return first, later, result.objective


def run(quick: bool) -> Iterator[Row]:
    if not REFERENCE.exists():
        return
    for name in ["albacore", "north_centre"][: 1 if quick else 2]:
        yield from _fits(name)
    yield from _processes("fit", [], (1, 2.2), 1 if quick else 3)
    yield from _processes("assess", ["residuals", "retro", "hindcast", "manage"], (5, 11), 1)


@contextmanager
def _beside_busy(count: int) -> Iterator[None]:
    busy = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in busy:
            process.kill()
            process.wait()


def _fits(name: str) -> Iterator[Row]:
    (first, later, objective), peak = isolated(fit_case, name)
    peer = run_r("spict.R", CASES / name, "fit", "fit") if has_r("spict") else None
    assert peer is None or abs(peer["objective"] - objective) < 1e-3
    theirs = peer and peer["seconds"]["fit"]
    yield ratio_row(
        f"`{name}` fit with standard errors, compiled already", later, theirs, TARGETS[name]
    )
    yield ratio_row(f"`{name}` first fit, compilation included", first, theirs)
    yield Row(f"`{name}` peak memory", f"{peak:.2f} GB", target="1 GB", met=peak < 1)
    with _beside_busy(2):
        (_, crowded, _), _ = isolated(fit_case, name)
        theirs = peer and run_r("spict.R", CASES / name, "fit")["seconds"]["fit"]
    yield ratio_row(f"`{name}` compiled fit, each beside two busy processes", crowded, theirs, 35)
    (_, finer, _), peak = isolated(fit_case, name, 10)
    ours, growth = f"{seconds(finer)}, {peak:.2f} GB", finer / later
    yield Row(
        f"`{name}` at ten times the grid points",
        ours,
        "",
        f"{growth:.1f} times",
        "12 times",
        growth <= 12,
    )


def _processes(
    command: str, tasks: list[str], targets: tuple[float, float], repeats: int
) -> Iterator[Row]:
    """Whole processes on albacore: ours with an empty cache and then a filled one, and R's."""
    theirs, peer = None, None
    if has_r("spict"):
        theirs, peer = timed(lambda: run_r("spict.R", CASES / "albacore", *tasks), repeats)
    empty, filled = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            empty.append(_time_command(command, Path(folder)))
            filled.append(_time_command(command, Path(folder)))
            if peer:
                _check_answers(Path(folder) / "out", peer)
    for cache, times, target in zip(("empty", "filled"), (empty, filled), targets, strict=True):
        what = f"Whole `anchojax {command}` process on `albacore`, {cache} cache"
        yield ratio_row(what, statistics.median(times), theirs, target)


def _time_command(command: str, folder: Path) -> float:
    file = CASES / "albacore" / "assessment.toml"
    return time_command(command, file, folder / "out", folder / "cache")


def _check_answers(out: Path, peer: dict) -> None:
    import numpy as np
    import pandas as pd

    def read(name: str) -> dict:
        return json.loads((out / f"{name}.json").read_text("utf-8"))

    np.testing.assert_allclose(read("fit")["objective"], peer["objective"], atol=1e-3)
    if "mase" in peer:
        peels = [peel["objective"] for peel in read("retro")["peels"]]
        np.testing.assert_allclose(peels, peer["retro_objectives"], atol=1e-3)
        np.testing.assert_allclose(read("hindcast")["mase"]["index"], peer["mase"], atol=0.01)
        residuals = pd.read_csv(out / "residuals.csv").query("series == 'catch'")["residual"]
        np.testing.assert_allclose(residuals, peer["catch_residuals"][-len(residuals) :], atol=0.02)
        catches = pd.read_csv(out / "advice.csv", index_col="scenario")["catch"]
        np.testing.assert_allclose(
            catches[list(peer["catches"])], list(peer["catches"].values()), 0.01
        )
