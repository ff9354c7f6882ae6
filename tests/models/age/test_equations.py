from types import SimpleNamespace

import age_by_loops
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import fitted

from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.spec.layout import split
from anchojax.models.age import curves, equations
from anchojax.models.age.reference import fleet_shares
from anchojax.stock.assessed import stock_of


@pytest.mark.parametrize(
    "settings", [("beverton_holt", "dirichlet_multinomial"), ("ricker", "multinomial")]
)
def test_every_option_agrees_with_plain_loops(settings):
    model = age_by_loops.model(*settings)
    coordinates, objective = problem_of(model).coordinates, objective_of(model)
    rng = np.random.default_rng(2)
    x, direction = (
        coordinates.start + rng.normal(0, 0.15, coordinates.size),
        rng.normal(size=coordinates.size),
    )

    def by_loops(x):
        p = split(coordinates.values(x), problem_of(model).program.layout.theta)
        return age_by_loops.components(p, *settings)

    point = objective(x)
    assert objective.components(point) == pytest.approx(by_loops(x), rel=1e-9)
    above, below = (sum(by_loops(x + side * direction).values()) for side in (1e-6, -1e-6))
    assert point.gradient @ direction == pytest.approx((above - below) / 2e-6, rel=1e-6)


@given(st.lists(st.floats(0.05, 3), min_size=2, max_size=8), st.booleans())
def test_survivorship_is_the_equilibrium_of_the_step(total, plus_group):
    numbers = equations.survivorship(np.array(total), plus_group, np)
    state, structure = equations.State(numbers, np.ones(1)), SimpleNamespace(plus_group=plus_group)
    after = equations.step(structure, state, np.exp(-np.array(total)), 1.0)
    np.testing.assert_allclose(after.numbers[1:], numbers[1:])


def test_an_age_far_beyond_the_length_classes_is_in_the_nearest():
    """Age 0 is 0 cm long and age 9 is 30 cm, and the classes run from 6 to 20 cm."""
    data = {"key_timings": np.zeros(1), "ages": np.arange(10), "length_edges": np.arange(6, 21)}
    slopes = jax.jit(jax.grad(lambda p: curves.age_length_keys(p, data)[0, :, 7].sum()))
    for sd, cv in (0.0, 0.03), (0.1, 0.0), (0.25, 0.0):
        growth = {"Linf": 30.0, "k": 0.6, "L0": 0.0, "length_sd": sd, "length_cv": cv}
        key = curves.age_length_keys(growth, data, np)[0]
        assert [key[0, 0], key[-1, -1]] == pytest.approx([1, 1], abs=1e-4)
        assert np.isfinite(list(slopes(growth).values())).all()


@given(st.sampled_from(["beverton_holt", "ricker"]), st.floats(0.21, 1))
def test_steepness_is_recruitment_at_a_fifth_of_ssb0(curve, steepness):
    found = curves.relative_recruitment(curve, steepness, np.array([0.2, 1.0]), np)
    np.testing.assert_allclose(found, [steepness, 1])


def test_reference_points_agree_with_a_cohort_followed_by_hand():
    fit = fitted("example:age")
    p, weight = fit.parameters, fit.model.data["weight"]
    selected = 1 / (1 + 19 ** ((p["a50"] - np.arange(4)) / p["width"]))

    def per_recruit(f, year):
        alive, ssb, landed = 1.0, 0.0, 0.0
        for age, z in enumerate(0.8 + f * selected):
            mean = alive * (1 - np.exp(-z)) / z * weight[year, age]
            ssb, landed = ssb + mean * (age > 0), landed + mean * f * selected[age]
            alive *= np.exp(-z)
        return ssb, landed

    found = fit.estimates.set_index("name")["estimate"]
    fmsy = brentq(lambda f: per_recruit(f, -1)[0] / per_recruit(0, -1)[0] - 0.55, 0, 5)
    assert found["Fmsy"] == pytest.approx(fmsy)
    assert found["SSB0"] == pytest.approx(p["R0"] * per_recruit(0, 0)[0])
    assert found["Bmsy"] == pytest.approx(found["SSB0"] / 2)
    curve = stock_of(fit.model).extras(fit)["per_recruit"].query("name == 'yield'")
    np.testing.assert_allclose(curve["estimate"], [per_recruit(f, -1)[1] for f in curve["F"]])
    # Four years on, every cohort is one of the estimated recruitments.
    recruits = p["R0"] * np.exp(p["recruit_dev"][::-1][:4])
    unfished = recruits * np.exp(-0.8 * np.arange(4)) * (1 - np.exp(-0.8)) / 0.8 * weight[-1]
    last = stock_of(fit.model).status(fit).set_index("name")["estimate"]
    assert last["SSB/SSB_unfished"] == pytest.approx(last["SSB"] / unfished[1:].sum())


def test_a_closed_step_does_not_bring_back_a_fleet_that_has_left():
    rates = np.array([[0, 0.3, 0, 0, 0], [0, 0.1, 0, 0.5, 0]])
    shares = fleet_shares(SimpleNamespace(F=rates))
    np.testing.assert_allclose(shares[0], [0.75, 0.75, 0.75, 0, 0], atol=1e-12)
