"""Strategy evaluation: many operating models, a million trajectories, and tuning."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.common import HERE, Row, isolated, ratio_row, seconds, timed
from benchmarks.release import RELEASE, answers, released

EXAMPLE = "example:viability_recovery"
COLUMNS = ["p_sustainable", "ssb_mean", "ssb_cv", "quota_mean", "quota_cv"]
BMIN, BPA, YMIN, STEPS = 5e6, 7e6, 1.175e6, 24
EL_NINO = (18, 19)  # the steps that start in 1982
# Runs that NumPy moves at once: few enough to stay in the processor's cache.
CACHED = 4_000


def run(quick: bool) -> Iterator[Row]:
    yield from _operating_models(10 if quick else 1000)
    yield from _open_loop(40_000 if quick else 1_000_000)
    yield from _others(quick)


def _operating_models(draws: int) -> Iterator[Row]:
    """The release has one operating model, so its time is taken seven times."""
    file = HERE.parent / "data" / "examples" / "north_centre" / "assessment.toml"
    few, many = (
        answers(HERE.parent, ("operating_models", file, n), 1)[0] for n in (draws, 10 * draws)
    )
    with released() as folder:
        (theirs,) = answers(folder, ("open_loop", file, draws), 1)
    what = f"7 operating models × 16 rules × {draws:,} replicates × 30 years, against {RELEASE}"
    yield ratio_row(what, few["later"], 7 * theirs["later"], 1)
    yield Row("Those, with compilation and the fits of two variants", seconds(few["first"]))
    peak, growth = few["gigabytes"], many["later"] / few["later"]
    yield Row("Their peak memory", f"{peak:.2f} GB", target="1 GB", met=peak < 1)
    size = f"{seconds(many['later'])}, {many['gigabytes']:.2f} GB"
    yield Row("Ten times the replicates", size, "", f"{growth:.1f} times", "10 times", growth <= 10)


def _open_loop(draws: int) -> Iterator[Row]:
    (first, ours, table), memory = isolated(_ours, draws)
    for block, how in ((draws, "all runs at once"), (CACHED, "tuned to the processor's cache")):
        peer, expected = timed(partial(_numpy, draws, block))
        if np.abs(table - expected).max() > 4 / draws**0.5:
            raise RuntimeError(f"The indicators differ from NumPy's:\n{table - expected}")
        yield ratio_row(f"{draws:,} runs of five strategies, against NumPy, {how}", ours, peer, 2)
    yield Row("Those runs, with compilation", seconds(first))
    yield Row("Their peak memory", f"{memory:.2f} GB", target="1 GB", met=memory < 1)


def _ours(draws: int) -> tuple[float, float, np.ndarray]:
    import anchojax as aj

    fit = aj.fit(aj.read_assessment(EXAMPLE))
    first, _ = timed(lambda: aj.advice.mse(fit, draws=draws))
    again, result = timed(lambda: aj.advice.mse(fit, draws=draws), repeats=3)
    return first, again, result.summary[COLUMNS].to_numpy()


def _numpy(draws: int, block: int) -> np.ndarray:
    """Vectorised over strategies and runs, in blocks, with running sums in place of paths."""
    rng = np.random.Generator(np.random.SFC64(1))
    means = np.mean([_numpy_block(rng, block) for _ in range(draws // block)], axis=0)
    sustained, ssb, ssb_sd, quota, quota_sd = means
    return np.transpose([sustained, ssb / BMIN, ssb_sd / ssb, quota / YMIN, quota_sd / quota])


def _numpy_block(rng: np.random.Generator, block: int) -> list[np.ndarray]:
    b1, b2, b3 = (np.full((5, block), value) for value in (286_960.0, 1_543_100.0, 1_857_288.0))
    since, lost = np.zeros((5, block), dtype=np.int8), np.zeros((5, block), dtype=bool)
    ssb_sum, ssb_squares, quota_sum, quota_squares = np.zeros((4, 5, block))
    discards, unreported = rng.standard_normal((2, STEPS, block))
    excess = (1 + 0.09 * np.exp(0.2 * discards)) * (1 + 0.05 * np.exp(0.03**0.5 * unreported))
    for step in range(STEPS + 1):
        ssb = b2 + b3
        up = ssb >= BMIN
        lost |= (since >= 2) & ~up
        since += (since > 0) | up
        ssb_sum += ssb
        ssb_squares += ssb * ssb
        if step == STEPS:
            break
        young, old = 3.484 * np.exp(-1.0179 / 2) * b1, 2.002 * np.exp(-0.8465 / 2) * b2
        reach = young + old
        quota = _quotas(ssb, reach) * up
        quota_sum += quota
        quota_squares += quota * quota
        alpha, beta = (0.3636, 7.0054e-8) if step in EL_NINO else (0.8537, 8.0015e-8)
        left = 1 - quota * excess[step] / reach
        b1 = alpha * ssb * np.exp(-beta * ssb)
        b2, b3 = np.maximum(young * left, 1), np.maximum(old * left, 1)
    parts = (*_moments(ssb_sum, ssb_squares, STEPS + 1), *_moments(quota_sum, quota_squares, STEPS))
    return [part.mean(axis=1) for part in ((since > 0) & ~lost, *parts)]


def _quotas(ssb: np.ndarray, reach: np.ndarray) -> np.ndarray:
    quota = np.empty_like(ssb)
    quota[0] = YMIN
    quota[1] = np.where(ssb[1] >= BPA, 0.35 * ssb[1], YMIN)
    quota[2] = np.maximum(reach[2] - BMIN, YMIN)
    quota[3] = np.where(ssb[3] >= BPA, 0.25 * ssb[3], 1e6)
    quota[4] = np.where(ssb[4] >= BPA, (0.25 * ssb[4] + YMIN) / 2, 1e6)
    quota[2:] *= reach[2:] > BMIN
    return quota


def _moments(total: np.ndarray, squares: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    return total / count, np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))


def _others(quick: bool) -> Iterator[Row]:
    import anchojax as aj

    south, healthy = (
        aj.fit(aj.read_assessment(f"example:{n}")) for n in ("south", "viability_healthy")
    )
    usual = 200 if quick else 10_000
    for draws in (usual, usual + 1):  # Both ways of keeping the indicators are compiled.
        aj.advice.mse(south, draws=draws)
    small, large = (
        timed(lambda n=n: aj.advice.mse(south, draws=n))[0] for n in (usual, 10 * usual)
    )
    yield Row(
        f"Five rules on `south` for 20 years, {10 * usual:,} draws",
        seconds(large),
        result=f"{large / small:.1f}× the time of {usual:,}",
    )
    ranges = {"rate": (0.05, 0.6), "Bpa": (5e6, 12e6)}
    took, tuned = timed(lambda: aj.advice.tune(healthy, "E4", ranges, per="run"))
    gain = tuned.summary["yield"][0] / tuned.summary["yield"][1]
    yield Row(
        "Tuning two parameters of E4, with compilation",
        seconds(took),
        result=f"{gain:.3f}× the yield of the grid's best, on fresh draws",
        target="1×",
        met=bool(tuned.confirmed and gain >= 1),
    )
