"""Describe the regimes that one method found, and test their differences."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from anchojax.regimes.rank_tests import LEAST_VALUES, fligner_killeen, wilcoxon
from anchojax.regimes.stars import huber_mean
from anchojax.regimes.years import Years

_TESTS = {"fligner_killeen": fligner_killeen, "wilcoxon": wilcoxon}
_TEST_COLUMNS = ["test", "between", "within", "first", "second", "n", "statistic", "p_value"]


def regime_means(years: Years, regime: np.ndarray, reach: float) -> pd.DataFrame:
    """`regime` numbers each year from 1; `reach` is where Huber's weights start to fall."""
    groups = years.annual.groupby(pd.Series(regime, name="regime"))
    return groups.agg(
        first_year=("time", "first"),
        last_year=("time", "last"),
        years=("value", "size"),
        mean=("value", "mean"),
        sd=("value", "std"),
        weighted_mean=("value", lambda value: huber_mean(value.to_numpy(), reach)),
    ).reset_index()


def season_means(years: Years, regime: np.ndarray) -> pd.DataFrame:
    groups = _seasonal(years, regime).groupby(["regime", "season"])["value"]
    return groups.agg(years="size", mean="mean", sd="std").reset_index()


def rank_tests(years: Years, regime: np.ndarray) -> pd.DataFrame:
    seasonal = _seasonal(years, regime)
    # Oliveros-Ramos and Peña compare the variances of cohorts, two a year. The values of a finer
    # series follow one another too closely to count as replicates.
    by_semester = seasonal["season"].nunique() == 2
    values = seasonal if by_semester else years.annual.assign(regime=regime)
    rows = list(_compare("fligner_killeen", values, "regime", "all"))
    for number, part in seasonal.groupby("regime"):
        for test in _TESTS:
            rows += _compare(test, part, "season", f"regime {number}")
    kinds = {"n": int, "statistic": float, "p_value": float}
    return pd.DataFrame(rows, columns=_TEST_COLUMNS).astype(kinds)


def _seasonal(years: Years, regime: np.ndarray) -> pd.DataFrame:
    return years.seasonal.assign(regime=regime[years.seasonal["row"].to_numpy(dtype=int)])


def _compare(test: str, values: pd.DataFrame, between: str, within: str) -> Iterator[tuple]:
    """A row for all the groups together, where the test allows that, and one for each pair."""
    groups = {
        str(name): part.to_numpy()
        for name, part in values.groupby(between)["value"]
        if part.size >= LEAST_VALUES
    }
    cases = [(a, b, [groups[a], groups[b]]) for a, b in combinations(groups, 2)]
    if test == "fligner_killeen" and len(groups) > 2:
        cases.insert(0, ("all", "all", list(groups.values())))
    for first, second, samples in cases:
        n = sum(sample.size for sample in samples)
        yield test, between, within, first, second, n, *_TESTS[test](samples)
