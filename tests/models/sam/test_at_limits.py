"""An estimate that reaches a limit which means something is an answer, and no failure."""

import numpy as np
import pandas as pd

import anchojax as aj

YEARS, AGES, M = 50, 10, 0.2


def with_a_steady_selectivity():
    """Catches and a survey at age, from a fishery whose F moves alike at every age."""
    rng, log_f = np.random.default_rng(0), np.zeros(YEARS)
    for year in range(1, YEARS):
        log_f[year] = 0.9 * log_f[year - 1] + rng.normal(0, 0.12)
    fishing = M * np.exp(log_f)[:, None] / (1 + np.exp(2 - np.arange(AGES)))
    fishing *= rng.lognormal(0, 0.05, fishing.shape)
    total, numbers = fishing + M, np.tile(1e3 * np.exp(-2 * M * np.arange(AGES)), (YEARS, 1))
    for year in range(1, YEARS):
        left = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year, 1:] = np.r_[left[:-2], left[-2:].sum()] * rng.lognormal(0, 0.08, AGES - 1)
        numbers[year, 0] = 1e3 * rng.lognormal(0, 0.5)
    columns = [str(age) for age in range(1, AGES + 1)]
    return [
        pd.DataFrame(one * rng.lognormal(0, 0.2, one.shape), columns=columns).assign(
            year=np.arange(2024 - YEARS, 2024)
        )
        for one in (
            numbers * fishing / total * -np.expm1(-total),
            numbers * np.exp(-total / 2) / 10,
        )
    ]


def test_a_correlation_at_one_converges_with_a_note():
    catch, survey = with_a_steady_selectivity()
    options = {
        "ages": list(range(1, AGES + 1)),
        "fbar_ages": "3-6",
        "surveys": {"s": {"timing": 0.5}},
    }
    biology = {"weight_at_age": 1.0, "maturity_at_age": 1.0, "mortality_at_age": M}
    fit = aj.fit(aj.Sam(catch, {"s": survey}, **biology, options=options))
    assert fit.converged and fit.verdict == "sound"
    assert "sam.at_one" in [one.id for one in fit.warnings]
