"""Large random effects, beside TMB and glmmTMB.

Our times start from the data, with an empty cache. The peers' leave out compiling their C++.
"""

import statistics
import tempfile
from collections.abc import Iterator

import numpy as np

import anchojax as aj
from anchojax.engine.model import objective_of
from benchmarks import _mixed_cases as cases
from benchmarks.common import HERE, Row, has_r, isolated, ratio_row, run_r, seconds, timed

# The task in peers/mixed.R, what it is, and the targets for the ratio and the peak in GB.
LARGE = {
    "insteval": ("crossed", "the whole fit", 1, 1.5),
    "car_200": ("evaluation", "a value and gradient", 1.5, 1),
    "space_time_25": ("fit", "the whole fit", 1.2, 1),
    "space_time_40": ("first", "the first value and gradient", 1.5, 3.5),
}
SPECIAL = ("transform", "transform2", "matern", "compois")


def fit(name: str) -> tuple[float, float]:
    """Seconds and the objective, of a fit that agrees with the reference."""
    taken, result = timed(lambda: aj.fit(cases.build(name)))
    expected = cases.expected(name)
    assert result.converged and abs(result.objective - expected["objective"]) < 1e-3, name
    errors = [np.ravel(e) for key, e in result.std_errors.items() if key not in result.random]
    # TMB's step for the Hessian is a fifth of that model's last parameter; see docs/agreement.md.
    sound = slice(-1 if name == "transform2" else None)
    np.testing.assert_allclose(np.concatenate(errors)[sound], expected["se"][sound], rtol=0.01)
    return taken, result.objective


def first(name: str) -> tuple[float, float]:
    taken, value = timed(lambda: cases.build(name).objective())  # It computes the gradient too.
    assert abs(value - cases.expected(name)["value_at_start"]) < 1e-3
    return taken, value


def evaluation(name: str) -> tuple[float, float]:
    """The median of five steps, each from the last one's mode, as in a search."""
    objective, runs = objective_of(cases.build(name)), []
    point = objective(objective.coordinates.start)
    for _ in range(5):
        taken, point = timed(lambda last=point: objective(last.x + 0.01, last.u))
        runs.append((taken, point.value))
    assert abs(runs[0][1] - cases.expected(name)["value_at_start_plus_0.01"]) < 1e-3
    return statistics.median(taken for taken, _ in runs), runs[0][1]


def run(quick: bool) -> Iterator[Row]:
    if not cases.FOLDER.exists():
        return
    with tempfile.TemporaryDirectory() as library:
        if has_r("TMB") and not quick:
            run_r("mixed.R", HERE / "peers" / "lattice.cpp", "compile", library)
        for name in ["insteval"] if quick else LARGE:
            yield from _beside_peer(name, library)
    for name in SPECIAL[-1:] if quick else SPECIAL:
        (taken, _), peak = isolated(fit, name)
        yield Row(f"`{name}`, the whole fit", seconds(taken), result=f"{peak:.2f} GB")


def _beside_peer(name: str, library: str) -> Iterator[Row]:
    task, what, ratio, most = LARGE[name]
    (taken, value), peak = isolated({"first": first, "evaluation": evaluation}.get(task, fit), name)
    peer = {}
    if has_r("glmmTMB" if task == "crossed" else "TMB"):
        side = name.rpartition("_")[2]
        peer = run_r("mixed.R", cases.FOLDER / f"{name}.csv", task, side, library)
        assert abs(peer["objective"] - value) < 1e-3, (name, peer, value)
    yield ratio_row(f"`{name}`, {what}", taken, peer.get("seconds"), ratio)
    yield Row(f"`{name}`, peak memory", f"{peak:.2f} GB", target=f"{most:g} GB", met=peak < most)
