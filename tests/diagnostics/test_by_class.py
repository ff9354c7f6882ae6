"""A series with an observation for each year and age, in a model whose answers are means."""

import jax.numpy as jnp
import numpy as np
import pytest

import anchojax as aj
from anchojax import diagnostics, plots

YEARS, AGES = np.arange(2000.0, 2012.0), np.array([2, 3, 4])
LOGS = np.random.default_rng(2).normal([5.0, 3.0, 1.0], 1.0, (YEARS.size, AGES.size))
KEEP = np.ones(LOGS.shape)
KEEP[-2, 1] = 0


@pytest.fixture(scope="module")
def fit():
    seen = {"keep": "keep", "time": YEARS, "predicted": "expected", "logged": True}
    model = aj.Model(
        lambda p, data: 0.5 * (data["keep"] * (data["y"] - p["mean"]) ** 2).sum(),
        {"mean": np.zeros(AGES.size)},
        {"y": LOGS, "keep": KEEP},
        derived=lambda p, data: {"expected": jnp.broadcast_to(p["mean"], LOGS.shape)},
        observations=[aj.Observed("y", classes=AGES, **seen)],
    )
    return aj.fit(model)


def by_year_and_age(table, column):
    return table.pivot(index="time", columns="class", values=column).to_numpy()


def test_fitted_values_and_residuals_name_their_age(fit):
    kept, result = np.where(KEEP, LOGS, np.nan), diagnostics.residuals(fit)
    np.testing.assert_allclose(by_year_and_age(fit.fitted, "observed"), np.exp(kept))
    errors = kept - np.nanmean(kept, axis=0)
    np.testing.assert_allclose(by_year_and_age(result.table, "residual"), errors, atol=1e-6)
    along_time = errors.T[KEEP.T > 0]
    runs = result.tests.set_index("test").at["runs", "statistic"]
    assert runs == pytest.approx(diagnostics.statistics.TESTS["runs"](along_time)[0])
    for plot in (plots.data, plots.residuals):
        assert len(plot(fit, result, lang="es").table) == KEEP.sum()


def test_a_hindcast_forecasts_each_age_against_its_own_last_value(fit):
    result = diagnostics.hindcast(fit, 1)
    rows = result.forecasts
    np.testing.assert_array_equal(rows["class"], AGES)
    earlier = np.nanmean(np.where(KEEP, LOGS, np.nan)[:-1], axis=0)
    np.testing.assert_allclose(rows["error"], LOGS[-1] - earlier, atol=1e-6)
    np.testing.assert_allclose(np.log(rows["naive"]), LOGS[[-2, -3, -2], [0, 1, 2]])
    assert len(plots.hindcast(fit, result).table) == AGES.size
