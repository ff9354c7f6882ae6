"""Ten times the usual size: the usual, then ten times, each in a process of its own."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import anchojax as aj
from anchojax.stock.assessed import inputs_of
from benchmarks import _age_stocks, _cohort_simulator
from benchmarks.common import Row, isolated, seconds, timed

Work = Callable[[], Any]


def run(quick: bool) -> Iterator[Row]:
    cases = {
        "MECT, 32 and 320 semesters": partial(_ages, "mect"),
        "The age model, 30 and 300 years": partial(_ages, "age"),
        "The semester model, 43 and 430 semesters": _semesters,
        "The cohort model from one start, 10 and 100 years (its limit)": _cohorts,
        "`advise` on `south`, 2,000 and 20,000 draws": partial(_advice, "south", 2_000),
        "`advise` on `mect`, 10,000 and 100,000 draws": partial(_advice, "mect", 10_000),
    }
    for what, prepare in cases.items():
        found = [isolated(_measure, prepare, size) for size in (1, 2 if quick else 10)]
        ((_, usual), small), ((first, large), peak) = found
        yield Row(
            what,
            f"{seconds(usual)}, {small:.2f} GB; {seconds(large)}, {peak:.2f} GB",
            result=f"{large / usual:.1f} times; {seconds(first)} with compilation",
        )


def _measure(prepare: Callable[[int], Work], size: int) -> tuple[float, float]:
    work = prepare(size)
    return timed(work)[0], timed(work)[0]


def _fit(model: aj.Model) -> None:
    fit = aj.fit(model)
    assert fit.converged and fit.has_std_errors, fit.warnings


def _ages(name: str, size: int) -> Work:
    return partial(_fit, _age_stocks.example(name, longer=size))


def _cohorts(size: int) -> Work:
    regimes = {2020 - 10 * size: 0.15e12, 2015: 0.55e12}
    stock = _cohort_simulator.simulate(regimes, 2019, seed=1)
    return partial(_fit, aj.Cohort(*stock[:3], options={"starts": 1}))


def _semesters(size: int) -> Work:
    """The thesis's stock under a swinging catch, with an El Niño every ten years."""
    time = np.arange(-43 * size, 0) / 2 + 2020
    options = {"el_nino": time[10::20].tolist()}
    catch = pd.DataFrame({"time": time[:-1], "value": 8e5 + 4e5 * np.sin(time[:-1] / 2)})
    known = inputs_of(aj.read_assessment("example:viability_healthy")).settings["fixed"]
    true = aj.fit(aj.SemesterBiomass(catch, options=options, fixed=known, unit="t")).derived
    rng = np.random.default_rng(1)
    index = pd.concat(
        pd.DataFrame({"time": time, "series": name, "value": rng.normal(true[name], 1e5)})
        for name in ("biomass", "SSB", "recruits")
    )
    return partial(_fit, aj.SemesterBiomass(catch, index, options=options, unit="t"))


def _advice(example: str, draws: int, size: int) -> Work:
    fit = aj.fit(aj.read_assessment(f"example:{example}"))
    return partial(aj.advice.advise, fit, draws=draws * size)
