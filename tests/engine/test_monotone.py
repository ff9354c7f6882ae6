import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from anchojax.engine.inference.monotone import monotone_cubic


@pytest.mark.parametrize("count", [2, 3, 9])
def test_the_monotone_cubic_is_scipys(count):
    rng = np.random.default_rng(count)
    knots, rows = rng.uniform(0.01, 1, count).cumsum(), rng.normal(size=(count, 200))
    rows[:, :50], rows[:, 50:100] = rows[:, :50].round(), abs(rows[:, 50:100]).cumsum(axis=0)
    at = np.r_[knots, rng.uniform(knots[0], knots[-1], 100)]
    expected = PchipInterpolator(knots, rows)(at)
    np.testing.assert_allclose(monotone_cubic(knots, rows, at), expected, atol=1e-12)
