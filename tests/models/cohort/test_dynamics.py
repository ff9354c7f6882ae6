"""The equations, against a simulator that shares no code with them and against closed forms."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import anchojax as aj
from anchojax.engine.interface import derived_at
from anchojax.engine.model import problem_of
from anchojax.models.cohort import equations
from anchojax.models.cohort.equations import Biology, State
from benchmarks import _cohort_simulator as simulator

BIOLOGY = Biology(M=0.7, k=0.84, Linf=21.5, Linf_sd=0.0, weight_a=0.0215, weight_b=2.604)
STATE = State(
    np.array([5e11, 3e11, 1e11, 4e10, 1e10, 1e5]),
    np.array([-4.5, 7.0, 12.0, 15.0, 17.0, 19.0]),
    np.array([3.0, 1.5, 1.0, 0.8, 0.6, 0.25]),
)


@jax.jit
def month(state, biology, catch):
    return equations.step(state, biology, lambda available: equations.cut(catch, available))


def derived(model, parameters):
    model = model.replace(start=parameters)
    values = {
        name: one.value.reshape(one.shape) for name, one in problem_of(model).parameters.items()
    }
    return derived_at(model, values)


@given(st.floats(0, 1e11), st.floats(0.5, 22))
def test_a_month_follows_the_paper_even_where_the_cut_bites(size, longest):
    catch = size * ((simulator.MARKS > 0) & (longest >= simulator.MARKS))
    middle = [
        simulator.spread(*simulator.half_month(simulator.spread(*cohort)))
        for cohort in zip(*STATE, strict=True)
    ]
    available = sum(middle)
    taken = np.minimum(catch, 0.99 * available)
    expected = [simulator.half_month(one * (1 - taken / available)) for one in middle]
    after, fishing = month(STATE, BIOLOGY, catch)
    np.testing.assert_allclose(np.transpose(after), expected, rtol=1e-5)
    np.testing.assert_allclose(fishing.taken, taken, rtol=1e-5, atol=0.02)


def test_the_whole_history_follows_the_simulator():
    exact = simulator.simulate(simulator.EXAMPLE, 2019, seed=2, catch_sample=None)
    found = derived(aj.Cohort(*exact[:3]), exact.cohorts[["N0", "L0", "S0"]].to_dict("list"))
    for name in ("biomass", "pre_recruits", "recruits"):
        np.testing.assert_allclose(np.exp(found[f"log_{name}"]), exact.months[name], rtol=1e-7)


def test_the_unborn_do_not_die_and_the_born_die_at_m():
    state = State(np.ones(6), np.array([-6.0, 5, 8, 11, 14, 17]), np.full(6, 0.5))
    after, _ = month(state, BIOLOGY, np.zeros(65))
    np.testing.assert_allclose(after.number, [1, *[np.exp(-0.7 / 12)] * 5], rtol=1e-9)
    np.testing.assert_allclose(after.length, 21.5 - (21.5 - state.length) * np.exp(-0.07), 1e-7)


def test_the_spread_of_linf_sets_the_sd_of_old_fish():
    biology, state = BIOLOGY._replace(k=2.0, Linf=15.0, Linf_sd=1.3), STATE
    for _ in range(60):
        state, _ = month(state, biology, np.zeros(65))
    # Classes of width h add a variance of h²/12 in each half month.
    classes = 0.5**2 / 12 / np.expm1(2.0 / 12)
    np.testing.assert_allclose(state.sd, np.sqrt(1.3**2 + classes), rtol=1e-4)


@pytest.mark.parametrize("softness", [0.05, 0.5])
def test_the_rounded_cut_is_exact_away_from_its_corner(softness):
    asked = np.linspace(0, 2, 401)
    gap = np.minimum(asked, 0.99) - np.asarray(equations.cut(1e12 * asked, 1e12, softness))
    assert np.abs(gap[np.abs(asked - 0.99) >= softness]).max() < 1e-12
    assert gap.max() == pytest.approx(softness / 6)
    assert gap.min() > -1e-12


def test_the_gradient_matches_differences_where_the_cut_bites(stock):
    model = aj.Cohort(*stock[:3])
    p = {name: 0.99 * stock.cohorts[name].to_numpy() for name in ("N0", "L0", "S0")}
    p["N0"] = 0.6 * p["N0"]
    assert (derived(model, p)["fitted_catch"] < model.data["catch"] - 0.1).any()
    gradient, rng = model.gradient(p), np.random.default_rng(0)
    for name, value in p.items():
        step = 1e-7 * value * rng.standard_normal(value.size)
        above, below = (model.objective(p | {name: value + side * step}) for side in (1, -1))
        assert (above - below) / 2 == pytest.approx(gradient[name] @ step, rel=1e-4)


def test_biology_changes_from_its_row_on(stock):
    p = stock.cohorts[["N0", "L0", "S0"]].to_dict("list")
    usual = derived(aj.Cohort(*stock[:3]), p)["log_biomass"]
    for name, value in {"M": 1.5, "k": 0.5, "Linf": 19.0}.items():
        biology = pd.DataFrame({"time": [2010.0], name: [value]})
        changed = derived(aj.Cohort(*stock[:3], biology), p)["log_biomass"]
        np.testing.assert_array_equal(changed[:121], usual[:121])
        assert (changed[121:127] < usual[121:127]).all()


def test_an_estimate_on_a_bound_can_be_evaluated(stock):
    model = aj.Cohort(*stock[:3])
    assert model.objective({"S0": np.exp(np.log(3))}) == pytest.approx(model.objective({"S0": 3}))
