"""The state-space age model, beside the R package stockassessment.

Where that is not installed, its recorded times are scaled by a yardstick: TMB's time for its
example `sam` in this run, over the time recorded for it. Without TMB they stand as recorded.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import anchojax as aj
from benchmarks import _sam_cases as cases
from benchmarks.common import HERE, REFERENCE, Row, has_r, ratio_row, run_r, seconds, timed

CASES = REFERENCE / "sam"
_DIAGNOSED = ("nscod", "wbssher")
_WHOLE = """
import pathlib, sys
import anchojax as aj
fit = aj.fit(aj.read_assessment(sys.argv[1]))
assert aj.diagnostics.retro(fit).peels["converged"].all()
assert aj.diagnostics.residuals(fit).table["residual"].notna().all()
status = pathlib.Path("/proc/self/status")
print(status.read_text().partition("VmHWM:")[2].split()[0] if status.exists() else "nan")
"""


def run(quick: bool) -> Iterator[Row]:
    if not CASES.exists():
        return
    scale = None
    if not has_r("stockassessment"):
        scale, row = _yardstick(quick)
        yield row
    ratios, gaps = [], {}
    for stock in cases.STOCKS[: 1 if quick else None]:
        expected, model = cases.expected_in(CASES / stock), cases.imported(CASES / stock)
        first, _ = timed(lambda model=model: aj.fit(model))
        ours, fit = timed(lambda model=model: aj.fit(model), 1 if quick else 3)
        assert fit.converged and fit.has_std_errors
        peer = _fit_time(stock, expected, scale)
        ratios.append(peer / ours)
        gaps[stock] = _gaps(fit, expected, stock in _DIAGNOSED and not quick)
        yield ratio_row(f"{stock}, once compiled (the first fit: {seconds(first)})", ours, peer, 1)
    median = statistics.median(ratios)
    yield Row("The median of those", "", "", f"{median:.3g}×", "7×", median >= 7)
    for what, limit in _LIMITS.items():
        if found := [one[what] for one in gaps.values() if what in one]:
            worst, title = max(found), f"Largest difference in {what}, of {len(found)} stocks"
            yield Row(title, f"{worst:.1g}", target=f"{limit:g}", met=bool(worst < limit))
    yield from _whole_process(scale, quick)


_LIMITS = {
    "the objective": 0.001,
    "SSB, Fbar and recruits (relative)": 0.005,
    "their standard errors (relative)": 0.02,
    "Mohn's rho": 0.01,
    "one-step residuals": 0.02,
}


def _gaps(fit: aj.Fit, expected: dict[str, Any], diagnosed: bool) -> dict[str, float]:
    found = [abs(fit.objective - expected["objective"]), *cases.series_gaps(fit, expected)]
    if diagnosed:
        found.append(cases.rho_gap(aj.diagnostics.retro(fit), expected))
        found.append(cases.residual_gaps(aj.diagnostics.residuals(fit), expected).max())
    return dict(zip(_LIMITS, found, strict=False))


def _yardstick(quick: bool) -> tuple[float, Row]:
    folder = REFERENCE / "tmb" / "sam"
    if quick or not has_r("TMB"):
        return 1.0, Row("SAM's times are as recorded, on another run", "")
    then = cases.expected_in(folder)["tmb_seconds"]["tape_fit_and_sdreport"]
    now = run_r("tmb.R", folder, HERE / "peers" / "sam.cpp")["refit"]
    what = "SAM's times are those recorded, scaled as TMB's example `sam` is now to then"
    return now / then, Row(what, "", f"{seconds(now)}, {seconds(then)}", f"{now / then:.3g}")


def _fit_time(stock: str, expected: dict[str, Any], scale: float | None) -> float:
    if scale:
        return scale * expected["cpu_seconds"]
    peer = run_r("sam.R", CASES / stock)
    assert abs(peer["objective"] - expected["objective"]) < 0.001
    return peer["seconds"]["fit"]


def _whole_process(scale: float | None, quick: bool) -> Iterator[Row]:
    """The recorded times leave out R's start, which favours SAM."""
    folder = CASES / "nscod"
    if scale:
        expected = cases.expected_in(folder)
        parts = (expected, expected["retro"], expected["one_step_residuals"])
        peer = scale * sum(part["cpu_seconds"] for part in parts)
    else:
        peer, _ = timed(lambda: run_r("sam.R", folder, "retro", "residuals"))
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"ANCHOJAX_CACHE_DIR": f"{scratch}/kernels"}
        if not quick:
            environment.pop("JAX_COMPILATION_CACHE_DIR", None)

        def python(*arguments: Any) -> str:
            command = [sys.executable, *map(str, arguments)]
            return subprocess.check_output(command, env=environment, text=True)

        python("-m", "anchojax", "import", "sam", folder, "--out", f"{scratch}/nscod")
        peaks = []
        for cache, target in (("an empty", 1), ("a filled", 4))[: 1 if quick else None]:
            ours, printed = timed(lambda: python("-c", _WHOLE, f"{scratch}/nscod"))
            peaks.append(float(printed) * 1024 / 1e9)
            what = f"nscod's fit, five peels and residuals as a process, with {cache} cache"
            yield ratio_row(what, ours, peer, target)
    yield Row("Its peak memory", f"{max(peaks):.2f} GB", target="1.5 GB", met=max(peaks) < 1.5)
