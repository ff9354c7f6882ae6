"""Viability against the thesis's figures, the closed form, exact recursions and simulation."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from semester_stock import TRUTH, fitted_stock, step
from support import fitted, run

import anchojax as aj
from anchojax.models.semester.inputs.layout import Limits
from anchojax.models.semester.viability.constraints import Constraints

P = TRUTH | {"growth_1": 3.484, "growth_2": 2.002, "remnant": 1.0}


def constraints(least_catch):
    return Constraints(P, Limits(5e6, 26.4e6, 7e6, least_catch))


def closed_form(table, least_catch):
    reach = 3.484 * np.exp(-0.507) * table["B1"] + 2.002 * np.exp(-0.423) * table["B2"]
    return (table["B2"] + table["B3"]).between(5e6, 26.4e6) & (reach >= 5e6 + least_catch)


@functools.cache
def healthy():
    return aj.advice.viability(fitted("example:viability_healthy"))


def test_the_figures_of_the_thesis():
    found = healthy().summary.set_index("name")["value"]
    assert found[["gain_B1", "gain_B2"]].round(3).tolist() == [2.098, 1.311]
    assert round(found["guaranteed_catch_at_Bmin"]) == 1_077_497
    assert round(found["guaranteed_catch_at_Bmax"]) == round(found["guaranteed_catch"]) == 790_381
    reach = 2.098 * 2_814_600 + 1.311 * 7_028_300
    assert found["viable_catch_max"] == pytest.approx(reach - 5e6, rel=1e-3)
    assert found["viable_catch_min"] == 1_175_000
    assert "the closed form may overstate" in healthy().warnings[0]


def test_the_projections():
    edge = healthy().boundary.query("B1 > 0")
    assert set(edge["ratio"]) == {0.39, 2.76, 1.55}
    reach = 2.098 * edge["B1"] + 1.311 * edge["SSB"] / (1 + edge["ratio"])
    assert reach.to_numpy() == pytest.approx(6_175_000, rel=1e-3)
    assert edge["B1_numerical"].to_numpy() == pytest.approx(edge["B1"], abs=1.1e4)
    least = healthy().ssb_range.set_index("ratio")["SSB_min"]
    assert least[0.39] == 5e6
    assert least[2.76] == pytest.approx(6_175_000 / (2.098 / 4 + 1.311 / 3.76), rel=1e-3)


def test_the_five_domains():
    low, fine = (1e6, 2e6, 1e6), (2e6, 5e6, 3e6)
    cases = [(low, 2e6), (low, 1e5), (fine, 1e5), (fine, 2e6), (fine, 9e6)]
    assert [constraints(1e6).domain(*case) for case in cases] == [1, 2, 3, 4, 5]
    assert set(healthy().domains["domain"]) == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("least_catch", [0.0, 7e5])
def test_the_numerical_kernel_is_the_closed_form_where_its_condition_holds(least_catch):
    table = constraints(least_catch).numerical(31).table()
    assert (table["probability"] == closed_form(table, least_catch)).all()


def test_the_kernel_is_smaller_where_the_condition_fails():
    kernel = constraints(1.175e6).numerical(31)
    table = kernel.table()
    assert (table["probability"] <= closed_form(table, 1.175e6)).all()
    # With no recruits now, and few from so large a stock, the third semester is lost.
    stock = (0.0, 13e6, 13e6)
    later = step(TRUTH, step(TRUTH, stock, 1.175e6, False), 1.175e6, False)
    assert constraints(1.175e6).holds(stock) and later[1] + later[2] < 5e6
    assert kernel.probability(stock) == 0


def test_the_probability_under_el_nino_agrees_with_simulation():
    """So near Bmin, the least catch is the best one."""
    rng, start, kept = np.random.default_rng(0), (1.5e6, 3e6, 3e6), []
    for _ in range(4000):
        stock, warm, lowest = start, False, np.inf
        for chance in rng.random(6):
            warm = chance < (0.7 if warm else 0.4)
            stock = step(TRUTH, stock, 1.5e6, warm)
            lowest = min(lowest, stock[1] + stock[2])
        kept.append(lowest >= 5e6)
    found = constraints(1.5e6).numerical(41, (0.4, 0.7), horizon=6).probability(start)
    assert 0.3 < found < 0.9 and found == pytest.approx(np.mean(kept), abs=0.03)


def test_any_model_a_logistic_stock():
    """A catch of 0.16 can be kept up from the lower root of x·(1 − x) = 0.16."""
    kernel = aj.advice.viability_kernel(
        lambda x, catch, _: (x[0] + x[0] * (1 - x[0]) - catch,),
        lambda x: x[0] >= 0.05,
        {"B": np.linspace(0, 1, 2001)},
        [0.16, 0.3],
    )
    assert kernel.table().query("probability == 1")["B"].min() == pytest.approx(0.2, abs=1e-3)
    assert kernel.by_control((0.25,)).tolist() == [1, 0]


def test_any_model_a_binomial_walk():
    kernel = aj.advice.viability_kernel(
        lambda x, _, loss: (x[0] - loss,),
        lambda x: x[0] >= 0,
        {"x": range(6)},
        [None],
        events=[0, 1],
        chances=[0.7, 0.3],
        horizon=9,
    )
    assert kernel.table()["probability"].to_numpy() == pytest.approx(binom.cdf(range(6), 9, 0.3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": {"x": [1, 0]}}, "rising"),
        ({"grid": dict.fromkeys("xyz", range(1000))}, "Nodes"),
        ({"events": [0, 1], "chances": [0.5, 0.6], "horizon": 3}, "add up to 1"),
        ({"events": [0, 1], "chances": [0.5, 0.5]}, "horizon"),
    ],
)
def test_a_bad_problem_is_refused(change, message):
    problem = {"grid": {"x": [0, 1]}, "controls": [0]} | change
    with pytest.raises(aj.InputError, match=message):
        aj.advice.viability_kernel(lambda x, u, e: x, lambda x: x[0] > 0, **problem)


def test_a_fitted_history_is_classified():
    states = aj.advice.viability(fitted_stock(), Ymin=2.5e6, grid_points=15).states
    taken = states.iloc[:-1]
    viable = taken["catch"].between(taken["catch_min"], taken["catch_max"])
    assert ((taken["domain"] == 4) == viable).all() and 0 < viable.sum() < len(taken)


def test_the_command_on_a_collapsed_stock(tmp_path):
    done = run("viability", "example:viability_recovery", "--out", tmp_path, "--grid-points", 15)
    assert done.status == 0 and "790,381" in done.out and "no catch is viable" in done.err
    assert not pd.read_csv(tmp_path / "viability_states.csv")["in_kernel"].any()
    refused = run("viability", tmp_path, "--out", tmp_path, "--grid-points", 999)
    assert refused.status == 2 and "grid_points" in refused.err
