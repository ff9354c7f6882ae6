"""A stock and its data, simulated from the text of Oliveros-Ramos and Peña (2011).

It shares no code with the model: cohorts are stepped one by one and class by class, and fishing
is driven by a mortality rate. `python -m benchmarks._cohort_simulator` writes the bundled example.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

MARKS = np.linspace(-10, 22, 65)
MEASURED = (MARKS >= 4) & (MARKS <= 20)
TONNES = 0.0215 * MARKS.clip(0) ** 2.604 / 1e6
M, K, LINF = 0.7 / 12, 0.07, 21.5  # by month
# The mean number born in a cohort, from each year on.
PAPER = {1961: 0.890e12, 1971: 0.146e12, 1991: 0.525e12}
EXAMPLE = {2000: 0.15e12, 2008: 0.55e12}
CLOSED = (2, 3, 8, 9)  # the months of spawning


class Simulated(NamedTuple):
    catch_at_length: pd.DataFrame
    index: pd.DataFrame
    survey_lengths: pd.DataFrame
    cohorts: pd.DataFrame  # time, N0, L0, S0; the first six were born before the data start
    months: pd.DataFrame  # time, biomass, pre_recruits, recruits


def simulate(
    regimes: Mapping[int, float],
    last_year: int,
    seed: int,
    catch_sample: int | None = 500,
    as_reported: bool = False,
) -> Simulated:
    """Each month's catch at length is raised from `catch_sample` fish, or is known exactly.

    The model removes the reported catch as if it were exact. `as_reported` makes that true.
    """
    rng, first_year = np.random.default_rng(seed), min(regimes)
    living: list[np.ndarray] = []
    cohorts, months, catches, index, lengths = [], [], [], [], []
    for year in range(first_year - 3, last_year + 1):
        yearly_f = rng.lognormal(np.log(0.8), 0.3) * (year >= first_year)
        survey_month = rng.integers(1, 5) if year >= first_year + 2 else None
        for month in range(1, 13):
            time = year + (month - 1) / 12
            if month in (2, 8):
                mean = regimes[max([first_year, *(start for start in regimes if start <= year)])]
                cohorts.append((time, *_newborn(mean, rng)))
                living = [*living[-5:], np.array(cohorts[-1][1:])]
            stock = sum((spread(*cohort) for cohort in living), np.zeros(MARKS.size))
            rate = yearly_f / 8 * rng.lognormal(0, 0.3) * (month not in CLOSED)
            middle = [spread(*half_month(spread(*cohort))) for cohort in living]
            available = sum(middle, np.zeros(MARKS.size))
            share = -np.expm1(-rate * _logistic(11.0, 2.0)) * MEASURED
            reported = _raised(share * available, catch_sample, rng)
            if as_reported:
                share[MEASURED] = np.minimum(reported / (available[MEASURED] + 0.01), 0.99)
            living = [half_month(numbers * (1 - share)) for numbers in middle]
            if year < first_year:
                continue
            young = [stock[(low <= MARKS) & (low + 3.5 >= MARKS)].sum() for low in (4, 8)]
            months.append((time, stock @ TONNES, *young))
            catches.append((time, *reported))
            if month == survey_month:
                index.append((time, stock @ TONNES * rng.lognormal(0, 0.15), 0.15))
                seen = (stock * _logistic(7.0, 2.0))[MEASURED]
                lengths.append((time, *rng.multinomial(300, seen / seen.sum())))
    classes = ["time", *(f"{mark:g}" for mark in MARKS[MEASURED])]
    return Simulated(
        pd.DataFrame(catches, columns=classes),
        pd.DataFrame(index, columns=["time", "value", "cv"]),
        pd.DataFrame(lengths, columns=classes),
        pd.DataFrame(cohorts, columns=["time", "N0", "L0", "S0"]),
        pd.DataFrame(months, columns=["time", "biomass", "pre_recruits", "recruits"]),
    )


def spread(number: float, length: float, sd: float) -> np.ndarray:
    limits = np.concatenate([[-np.inf], MARKS[:-1] + 0.25, [np.inf]])
    return number * np.diff(ndtr((limits - length) / sd))


def half_month(numbers: np.ndarray) -> np.ndarray:
    alive = numbers * np.exp(-M / 2 * (MARKS > 0))
    grown = LINF - (LINF - MARKS) * np.exp(-K / 2)
    mean = np.average(grown, weights=alive)
    return np.array([alive.sum(), mean, np.average((grown - mean) ** 2, weights=alive) ** 0.5])


def _newborn(mean: float, rng: np.random.Generator) -> tuple[float, float, float]:
    number = mean * rng.lognormal(-(0.5**2) / 2, 0.5)
    length, sd = rng.normal(0, 1.3), rng.lognormal(np.log(1.2), 0.3)
    return min(number, 5e12), np.clip(length, -4.5, 4), np.clip(sd, 0.25, 3)


def _logistic(half: float, to_95: float) -> np.ndarray:
    return 1 / (1 + 19 ** ((half - MARKS) / to_95))


def _raised(caught: np.ndarray, sample: int | None, rng: np.random.Generator) -> np.ndarray:
    """The length sample, raised to the landings."""
    if sample is None or not caught.any():
        return caught[MEASURED]
    counts = rng.multinomial(sample, caught[MEASURED] / caught.sum())
    return counts * (caught @ TONNES) / (counts @ TONNES[MEASURED])


def example() -> Simulated:
    return simulate(EXAMPLE, 2019, seed=1, as_reported=True)


def _write_example(folder: Path) -> None:
    stock = example()
    scales = {"catch_at_length": 1e6, "index": 1, "survey_lengths": 1}
    for name, scale in scales.items():
        table = getattr(stock, name)
        year, month = np.divmod(np.rint(table["time"] * 12).astype(int), 12)
        values = (table.drop(columns=["time", "cv"], errors="ignore") / scale).round().astype(int)
        dates = pd.DataFrame({"year": year, "month": month + 1})
        parts = [dates, values, table.filter(["cv"])]
        pd.concat(parts, axis=1).to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    _write_example(Path(__file__).parents[1] / "data" / "examples" / "cohort")
