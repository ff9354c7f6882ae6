"""What the benchmarks share: a row of the table, timers, fresh processes and R."""

import json
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
REFERENCE = HERE.parents[1] / "shared" / "reference"


class Row(NamedTuple):
    what: str
    ours: str
    peer: str = ""
    result: str = ""  # a ratio, or whatever the target is about
    target: str = ""
    met: bool | None = None


def ratio_row(what: str, ours: float, peer: float | None, target: float | None = None) -> Row:
    """Two times in seconds; `peer` is None where it is not installed."""
    goal = f"{target:g}×" if target else ""
    if peer is None:
        return Row(what, seconds(ours), "not installed", "", goal)
    met = peer / ours >= target if target else None
    return Row(what, seconds(ours), seconds(peer), f"{peer / ours:.3g}×", goal, met)


def seconds(value: float) -> str:
    return f"{value:.3g} s"


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def time_command(command: str, file: str | Path, out: Path, cache: Path) -> float:
    """The seconds of a whole `anchojax` process."""
    words = [sys.executable, "-m", "anchojax", command, str(file), "--out", str(out)]
    environment = os.environ | {"ANCHOJAX_CACHE_DIR": str(cache)}
    return timed(lambda: subprocess.run(words, env=environment, check=True, capture_output=True))[0]


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A module-level function's result in a new process with an empty cache, and its peak GB."""
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_measured, folder, function, arguments).result()


def _measured(folder: str, function: Callable[..., Any], arguments: tuple) -> tuple[Any, float]:
    os.environ["ANCHOJAX_CACHE_DIR"] = folder
    result = function(*arguments)
    # Unlike getrusage, this peak is not inherited from the parent.
    status = Path("/proc/self/status")
    if not status.exists():
        return result, float("nan")
    return result, int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


@cache
def has_r(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package}); library(jsonlite)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_r(script: str, *arguments: Any) -> dict[str, Any]:
    """Run benchmarks/peers/`script`, whose last line of output is JSON."""
    command = ["Rscript", str(HERE / "peers" / script), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{script} failed:\n{done.stderr}")
    return json.loads(done.stdout.strip().splitlines()[-1])
