"""Many refits, beside the first release."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import anchojax as aj
from benchmarks.common import HERE, REFERENCE, Row, ratio_row, seconds, timed

RELEASE = "1037a71"
ALBACORE = REFERENCE / "spict" / "albacore" / "assessment.toml"


def run(quick: bool) -> Iterator[Row]:
    yield _profile()
    studies = [("closed_loop", "example:south", 2 if quick else 100, "Closed loop on `south`")]
    if REFERENCE.exists():
        studies.append(("simtest", ALBACORE, 10 if quick else 1000, "Simulations of `albacore`"))
    with tempfile.TemporaryDirectory() as release:
        command = ["git", "-C", str(HERE.parent), "archive", RELEASE]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        for *words, what in studies:
            ours, theirs = (_study(source, words) for source in (HERE.parent, Path(release)))
            yield ratio_row(
                f"{what}, {ours['refits']:,} refits", ours["seconds"], theirs["seconds"], 3
            )
            share = ours["failed"] / ours["refits"]
            held = f"; {ours['held']} more had parameters held" if "held" in ours else ""
            counts = (str(one["failed"]) for one in (ours, theirs))
            yield Row("Those that failed", *counts, f"{share:.1%}{held}", "2%", share < 0.02)


def _study(source: Path, words: list) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(source), "ANCHOJAX_CACHE_DIR": cache}
        command = [sys.executable, str(HERE / "peers" / "batches.py"), *map(str, words)]
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
    answer = json.loads(done.stdout)
    assert Path(answer["source"]).is_relative_to(source)
    return answer


def _profile() -> Row:
    model = aj.read_assessment("example:south")
    unit, fit = timed(lambda: aj.fit(model), 5)
    took, _ = timed(lambda: aj.diagnostics.profile(fit, "K"), 3)
    cost = took / unit
    return Row("Profile of K on `south`", seconds(took), "", f"{cost:.0f} fits", "40", cost <= 40)
