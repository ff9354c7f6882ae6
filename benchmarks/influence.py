"""`anchojax influence` as a whole process. The peer is `anchojax assess` on the same file."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Row, ratio_row, time_command


def run(quick: bool) -> Iterator[Row]:
    for name in ("south",) if quick else ("south", "sam", "mect"):
        times: dict[str, list[float]] = {"influence": [], "assess": []}
        with tempfile.TemporaryDirectory() as folder:
            for turn in range(2 if quick else 4):
                for command, own in times.items():
                    out = Path(folder) / f"{command}{turn}"  # A folder's fit would be reused.
                    cache = Path(folder) / f"{command} cache"
                    own.append(time_command(command, f"example:{name}", out, cache))
        ours, peer = times.values()
        yield ratio_row(f"`example:{name}`, empty cache", ours[0], peer[0])
        filled = statistics.median(ours[1:]), statistics.median(peer[1:])
        yield ratio_row(f"`example:{name}`, filled cache", *filled, 1)
