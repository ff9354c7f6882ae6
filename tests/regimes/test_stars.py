import numpy as np
import pytest

from anchojax.regimes.rank_tests import fligner_killeen, wilcoxon
from anchojax.regimes.stars import huber_mean, stars


@pytest.mark.parametrize("sign", [1, -1])
def test_index_of_a_step_worked_by_hand(sign):
    # Of the 13 runs of 4, three straddle the step, with variances 3/16, 4/16 and 3/16.
    x = sign * np.repeat([0.0, 1.0], 8)
    sd = np.sqrt(10 / 16 / 13)
    critical = 2.446912 * sd * np.sqrt(2 / 4)  # t with 6 degrees of freedom
    assert stars(x, 4, 0.05, np.inf) == pytest.approx({8: (1 - critical) / sd})
    assert stars(x, 4, 0.05, 2) == pytest.approx({8: 2})


def test_an_excursion_that_does_not_last_is_no_shift():
    x = np.tile([1.0, -1.0], 20)
    x[20] = 4
    assert stars(x, 10, 0.05, 5) == {}


def test_a_shift_within_the_first_cut_off_years_is_dated_rightly():
    x = np.tile([0.1, -0.1], 15) + 3 * (np.arange(30) < 5)
    assert list(stars(x, 10, 0.05, 5)) == [5]


def test_huber_mean_bounds_the_pull_of_an_outlier():
    # The mean m solves 4·(0 − m) + 2 = 0.
    assert huber_mean(np.array([0, 0, 0, 0, 100.0]), 2) == pytest.approx(0.5)
    assert huber_mean(np.array([0, 0, 0, 0, 100.0]), np.inf) == pytest.approx(20)


@pytest.mark.parametrize("unit", [1, 1e-3, 7e11])
def test_rank_tests_agree_with_r_in_any_unit(nile, unit):
    x = nile["value"].to_numpy() * unit
    assert wilcoxon([x[8:16], x[40:48]]) == pytest.approx((53, 0.028127428))  # exact
    assert wilcoxon([x[:8], x[40:48]]) == pytest.approx((56.5, 0.011412036))  # with ties
    assert fligner_killeen(np.split(x, [28, 64])) == pytest.approx((0.22902933, 0.89179886))


def test_rank_tests_of_equal_values_are_blank():
    groups = [np.ones(4), np.ones(5)]
    assert np.isnan([*wilcoxon(groups), *fligner_killeen(groups)]).all()
