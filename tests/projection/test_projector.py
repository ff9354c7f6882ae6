"""The projector against plain NumPy, on a stock that can be projected by hand."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
from toy_future import Toy

from anchojax.advice import Errors, Uncertainty, capped, constant_catch, constant_f, hockey_stick
from anchojax.projection import projector
from anchojax.projection.draws import sample
from anchojax.projection.kernel import Indicators, plan

ERRORS = Errors(bias=1.1, sd=0.1, assessment_sd=0.2, assessment_rho=0.5)
RULES = [constant_f(0.2), constant_catch(15), constant_f(0.0), capped(hockey_stick(trigger=1.5))]
SETTINGS = {"steps": 3, "seed": 4, "errors": ERRORS}


@dataclass(frozen=True)
class MeanCatch(Indicators):
    def start(self, p, status):
        return 0.0

    def update(self, p, totals, outcome, step):
        return totals + outcome["catch"]

    def finish(self, p, totals, steps):
        return {"catch": totals / steps}


@pytest.fixture(scope="module")
def paths():
    return projector.run(Toy(intermediate=1), RULES, draws=40, **SETTINGS)


def test_paths_agree_with_a_numpy_loop(paths):
    drawn = sample(Toy(intermediate=1), 16, **SETTINGS)
    growth, steps = drawn.parameters["growth"], drawn.advice
    start = drawn.state * growth * drawn.intermediate.noise[0] * np.exp(-0.3)
    biomass, quota = np.tile(start, (4, 1)), 10.0
    for step in range(3):
        seen, taken = biomass[3] * steps.seen[step], steps.taken[step]
        wanted = seen * growth * -np.expm1(-0.2 * np.minimum(1, seen / 150))
        quota = np.clip(wanted, 0.8 * quota, 1.2 * quota)
        # Where the stock is seen with error, a rule of F sets the quota that it expects of it.
        expected = biomass[0] * steps.seen[step] * growth * -np.expm1(-0.2)
        biomass = biomass * growth * steps.noise[step]
        catch = [expected * taken, 15 * taken, 0 * taken, quota * taken]
        biomass = biomass - catch
        np.testing.assert_allclose(paths["catch"][:, :16, step + 1], catch, rtol=1e-9)
        np.testing.assert_allclose(paths["B"][:, :16, step + 1], biomass, rtol=1e-9)
        np.testing.assert_allclose(paths["quota"][3, :16, step + 1], quota)
    np.testing.assert_allclose(paths["B"][:, :16, 0], np.tile(start, (4, 1)))


def test_a_seed_repeats_and_more_draws_extend_fewer(paths):
    fewer = projector.run(Toy(intermediate=1), RULES, draws=20, **SETTINGS)
    np.testing.assert_array_equal(fewer["B"], paths["B"][:, :20])
    other = projector.run(Toy(intermediate=1), RULES, draws=20, **SETTINGS | {"seed": 5})
    assert not np.isin(other["B"], paths["B"]).any()
    assert np.unique(paths["B"][0, :, -1]).size == 40


def test_indicators_reduce_the_same_paths(paths):
    found = projector.run(Toy(intermediate=1), RULES, draws=40, keep=MeanCatch(), **SETTINGS)
    np.testing.assert_allclose(found["catch"], paths["catch"][..., 1:].mean(axis=-1))


def test_stepping_from_the_host_gives_the_same_paths(paths):
    stock = Toy(intermediate=1)
    stepper = projector.Stepper(stock.dynamics, sample(stock, 16, **SETTINGS))
    stepper.advance(stepper.status()["current_f"], "F")
    ends = [stepper.advance(15.0)["B"] for _ in range(3)]
    np.testing.assert_allclose(np.transpose(ends), paths["B"][1, :16, 1:])


@pytest.mark.parametrize("on", Uncertainty._fields)
def test_each_uncertainty_can_be_turned_off(on):
    none = Uncertainty(False, False, False)

    def ends(uncertainty):
        found = projector.run(Toy(), RULES[:1], draws=16, steps=1, uncertainty=uncertainty)
        return found["B"].ravel()

    np.testing.assert_allclose(ends(none), 120 * np.exp(-0.2))
    assert 0.05 < np.log(ends(none._replace(**{on: True}))).std() < 0.2


def test_gradient_in_a_rule_agrees_with_finite_differences():
    stock = Toy()
    planned, values, _ = plan(stock.dynamics, [hockey_stick(trigger=1.0)], keep=MeanCatch())
    drawn = sample(stock, 16, **SETTINGS)

    @jax.jit
    @jax.value_and_grad
    def mean_catch(trigger):
        changed = values._replace(groups=({**values.groups[0], "trigger": trigger[None]},))
        return planned.simulate(changed, drawn)[1][0]["catch"].mean()

    slope = float(mean_catch(1.0001)[0] - mean_catch(0.9999)[0]) / 0.0002
    assert slope < -1 and float(mean_catch(1.0)[1]) == pytest.approx(slope, rel=1e-5)


def test_a_quota_beyond_the_stock_is_cut_at_the_highest_f():
    rules = [constant_catch(catch) for catch in (0, 119, 1e9)]
    none = Uncertainty(False, False, False)
    found = projector.run(Toy(), rules, draws=1, steps=1, uncertainty=none)
    np.testing.assert_allclose(found["F"].ravel(), [0, np.log(120), 10])
    np.testing.assert_allclose(found["catch"].ravel(), [0, 119, 120 * -np.expm1(-10)])
