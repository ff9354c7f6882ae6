"""A season's table from a survey, as a whole process. The peer is `advise example:south`."""

import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Row, ratio_row, time_command

CACHES = ("empty", "filled")


def run(quick: bool) -> Iterator[Row]:
    times = defaultdict(list)
    for _ in range(1 if quick else 5):
        for name in ("season", "south"):
            with tempfile.TemporaryDirectory() as folder:
                for cache in CACHES:
                    out = Path(folder) / cache  # A folder that holds the fit would be reused.
                    seconds = time_command("advise", f"example:{name}", out, Path(folder) / "cache")
                    times[name, cache].append(seconds)
    for cache in CACHES:
        ours, peer = (statistics.median(times[name, cache]) for name in ("season", "south"))
        yield ratio_row(f"Whole `anchojax advise example:season`, {cache} cache", ours, peer, 1)
