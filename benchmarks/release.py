"""Beside release 683183b: first fits, the age models, and many refits."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks._ifop_runs import RUNS
from benchmarks.common import HERE, REFERENCE, Row, ratio_row

RELEASE = "683183b"
ALBACORE = REFERENCE / "spict" / "albacore" / "assessment.toml"
AGES = REFERENCE.parent / "faults" / "engine" / "state_space_ages.py"


class Pair:
    """Each piece of work is a process of its own, which begins with an empty cache."""

    def __init__(self, release: Path) -> None:
        self._release, self.peaks = release, []

    def both(self, *words: object, runs: int = 1) -> list[tuple[dict, dict]]:
        """Our answer and the release's, for each run. Later runs find the cache filled."""
        ours, theirs = (answers(one, words, runs) for one in (HERE.parent, self._release))
        self.peaks += [one["gigabytes"] for one in ours]
        return list(zip(ours, theirs, strict=True))

    def fit(self, what: str, timing: str, target: float, *words: object) -> Iterator[Row]:
        ((ours, theirs),) = self.both(*words)
        assert ours["objective"] < theirs["objective"] + 1e-3, (what, ours, theirs)
        titles = {"first": "first fit, empty cache", "later": "compiled, with standard errors"}
        for key, title in titles.items() if words[-1] else [("first", titles["first"])]:
            goal = target if key == timing else None
            yield ratio_row(f"{what}: {title}", ours[key], theirs[key], goal)

    def study(self, what: str, *words: object) -> Iterator[Row]:
        for cache, (ours, theirs) in zip(
            ("empty", "filled"), self.both(*words, runs=2), strict=True
        ):
            yield ratio_row(f"{what}, {cache} cache", ours["first"], theirs["first"], 3)
        for key, title in (("failed", "Those that failed"), ("held", "With parameters held")):
            if key in ours:
                met = ours[key] <= theirs[key]
                yield Row(title, str(ours[key]), str(theirs[key]), "", "no more", met)


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the release's source."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "-C", str(HERE.parent), "archive", RELEASE]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def run(quick: bool) -> Iterator[Row]:
    if not REFERENCE.exists():
        return
    with released() as folder:
        pair = Pair(folder)
        yield from pair.fit("`albacore`", "first", 2, "fits", ALBACORE, 0)
        ages = {"example:mect": "example:mect"} | {n: REFERENCE / at for n, at in RUNS.items()}
        for name, file in list(ages.items())[-1 if quick else 0 :]:
            yield from pair.fit(f"`{name}`", "later", 3, "fits", file, 1 if quick else 3)
        if not quick:
            yield from pair.fit("A model of ages with 174 effects", "first", 2, "script", AGES, 1)
        many, replicates = (10, 2) if quick else (1000, 100)
        yield from pair.study(f"{many:,} simulated refits of `albacore`", "simtest", ALBACORE, many)
        what = f"Closed loop of {replicates} × 20 on `south`"
        yield from pair.study(what, "closed_loop", "example:south", replicates)
    peak = max(pair.peaks)
    yield Row("The highest peak of memory", f"{peak:.2f} GB", target="1 GB", met=peak < 1)
    if not quick:
        yield _growth()


def _growth() -> Row:
    few, many = (answers(HERE.parent, ("simtest", ALBACORE, n), 2)[1] for n in (200, 2000))
    growth, size = many["first"] / few["first"], f"{many['gigabytes']:.2f} GB"
    what = "2,000 simulated refits against 200"
    return Row(what, size, "", f"{growth:.1f} times", "12 times", growth <= 12)


def answers(source: Path, words: tuple, runs: int) -> list[dict]:
    command = [sys.executable, str(HERE / "peers" / "release.py"), *map(str, words)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(source), "ANCHOJAX_CACHE_DIR": cache}
        done = [
            subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
            for _ in range(runs)
        ]
    found = [json.loads(one.stdout) for one in done]
    assert all(Path(one["source"]).is_relative_to(source) for one in found)
    return found
