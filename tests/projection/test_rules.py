"""Harvest rules against their definitions, and what a user's own rule is told."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from toy_future import Toy

import anchojax as aj
from anchojax import advice
from anchojax.advice import Errors, View, capped, escapement, hockey_stick
from anchojax.projection import projector
from anchojax.projection.draws import _taken, survey_errors

AMOUNTS = st.floats(1e-3, 1e3)


def view(ssb, **known):
    return View(ssb=ssb, bmsy=100.0, fmsy=0.4, catch_at=lambda f: f * ssb, **known)


@pytest.mark.parametrize(("ssb", "f"), [(29.0, 0), (30.0, 0.24), (50.0, 0.4), (200.0, 0.4)])
def test_hockey_stick(ssb, f):
    assert float(hockey_stick(limit=0.3)(view(ssb))) == pytest.approx(f * ssb)


def test_percentiles_shift_by_the_assessments_errors():
    seen = view(40.0, biomass_sd=0.1, f_sd=0.2, catch_sd=0.3)
    cautious = hockey_stick(catch_percentile=35, biomass_percentile=25, f_percentile=15)
    shift = norm.ppf([0.25, 0.15, 0.35]) @ [0.1, 0.2, 0.3]
    assert float(cautious(seen) / hockey_stick()(seen)) == pytest.approx(np.exp(shift))


@given(AMOUNTS, AMOUNTS)
def test_escapement_leaves_its_biomass_or_takes_nothing(unfished, biomass):
    catch = float(escapement(biomass)(view(1.0, unfished=unfished)))
    assert unfished - catch == pytest.approx(min(unfished, biomass))


@given(AMOUNTS, AMOUNTS)
def test_a_cap_holds_the_change_but_lets_a_closed_fishery_open(ssb, last):
    rule = capped(advice.fmsy(), down=0.1, up=0.3)
    expected = min(max(0.4 * ssb, 0.9 * last), 1.3 * last)
    assert float(rule(view(ssb, last_quota=last))) == pytest.approx(expected)
    assert float(rule(view(ssb, last_quota=0.0))) == pytest.approx(0.4 * ssb)


def test_a_schedule_holds_its_last_value():
    found = projector.run(Toy(), [advice.constant_catch([3, 5])], draws=1, steps=3)
    np.testing.assert_allclose(found["catch"].ravel(), [3, 5, 5])


def test_an_edited_rule_never_meets_stale_code():
    level = {"f": 0.1}
    own = advice.rule("F")(lambda view: level["f"])()
    for level["f"] in (0.1, 0.2):
        assert projector.run(Toy(), [own], draws=1, steps=1)["F"].item() == level["f"]


def test_errors_have_their_stated_moments():
    rng, shape = np.random.default_rng(0), (2, 100_000)
    taken = _taken(Errors(bias=1.2, sd=0.3), rng, shape)
    assert [taken.mean(), np.log(taken).std()] == pytest.approx([1.2, 0.3], rel=0.01)
    excess = _taken(Errors(excesses=[(0.09, 0.2)]), rng, shape) - 1
    assert [np.median(excess), np.log(excess).std()] == pytest.approx([0.09, 0.2], rel=0.01)
    seen = np.log(survey_errors(Errors(assessment_sd=0.2, assessment_rho=0.6), rng, shape))
    np.testing.assert_allclose(np.cov(seen), [[0.04, 0.024], [0.024, 0.04]], rtol=0.03)


def run_own(function):
    return projector.run(Toy(), [advice.rule("catch")(function)()], draws=1, steps=1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: hockey_stick(triger=1), "no parameter 'triger'.*trigger"),
        (lambda: hockey_stick(catch_percentile=0.35), "1 to 99"),
        (lambda: hockey_stick().replace(targt=1), "target"),
        (lambda: capped(hockey_stick()).replace(f_percentile=100), "f_percentile is 100.*1 to 99"),
        (lambda: advice.constant_f(-1), "0 or more"),
        (lambda: advice.constant_f("high"), "Give a number"),
        (lambda: advice.constant_catch(), "missing"),
        (lambda: capped(hockey_stick(), down=20), "0 to 1"),
        (lambda: Errors(sd=-1), "sd is -1"),
        (lambda: run_own(lambda view: 1 if view.ssb > 5 else 0), "jnp.where"),
        (lambda: run_own(lambda view: jnp.ones(2)), "one number"),
        (lambda: projector.run(Toy(), [hockey_stick()], draws=0, steps=1), "draws is 0"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(aj.InputError, match=message):
        mistake()
