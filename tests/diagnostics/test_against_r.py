"""Agreement with R spict's diagnostics."""

import json

import numpy as np
import pytest
from support import ROOT, fitted, reference

from anchojax import diagnostics
from anchojax.engine.inference.fitting import fit_with
from anchojax.engine.inference.refits import starting_point
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.optimise.tasks import alone


def case(name):
    if name == "south":
        file, answers = "example:south", ROOT / "tests" / "models" / "spict" / "south_expected.json"
    else:
        file, answers = (reference("spict", name, f) for f in ("assessment.toml", "expected.json"))
    return fitted(file), json.loads(answers.read_text())


def beside_r(name):
    fit, expected = case(name)
    table = diagnostics.residuals(fit).table
    theirs = np.concatenate([expected["residuals"][one] for one in table["series"].unique()])
    assert set(table["series"]) == set(expected["residuals"])
    np.testing.assert_allclose(table["time"], theirs[:, 0])
    return table.assign(theirs=theirs[:, 1]).set_index(["series", "time"])


@pytest.mark.parametrize("name", ["south", "albacore", "blonde_ray"])
def test_residuals(name):
    table = beside_r(name)
    if name == "blonde_ray":
        # R's is inexact: see test_first_residual.py.
        table = table.drop(("catch", 2001.0))
    np.testing.assert_allclose(table["residual"], table["theirs"], atol=0.02)


def test_residuals_of_north_centre():
    """With all the data, R's residuals are inexact wherever F is high: the rest of the grid is then
    a collapse, and some change by over 2 with the order of computing. These are R's with the same
    parameters and the data cut in mid-1971, for which both orders agree.
    """
    table = beside_r("north_centre")
    steady = table["residual"][
        table.index.get_level_values("time").map(lambda t: 1970 <= t < 1971.3)
    ]
    np.testing.assert_allclose(
        steady["catch"], [0.444, -0.79, 0.64, -0.301, 0.178, -0.638], atol=0.02
    )
    np.testing.assert_allclose(steady["cohort"], [1.381, 1.054], atol=0.02)
    recent = table[table.index.get_level_values("time") >= 2018]
    np.testing.assert_allclose(recent["residual"], recent["theirs"], atol=0.02)


@pytest.mark.parametrize("name", ["south", "albacore", "blonde_ray"])
def test_peels_and_hindcasts(name):
    fit, expected = case(name)
    retro = diagnostics.retro(fit)
    assert retro.peels["converged"].all()
    np.testing.assert_allclose(retro.peels["objective"], expected["retro_objectives"], atol=0.001)
    assert retro.mohn_rho == pytest.approx(expected["mohn_rho"], abs=0.001)
    assert diagnostics.hindcast(fit).mase == pytest.approx(expected["mase"], abs=0.001)


def test_a_start_that_stalls_is_rescued():
    fit, _ = case("north_centre")
    start = starting_point(fit.model, {"m": 14.0})[0]  # The first route crawls from here.
    answer = alone(fit_with(fit.model, objective_of(fit), start))
    assert answer.objective == pytest.approx(fit.objective, abs=1e-6)


def test_random_starts_reach_the_minimum_as_often_as_in_the_published_assessment():
    assert diagnostics.jitter(case("north_centre")[0], 30).reached >= 24


def test_a_start_whose_mode_is_far_away_is_reached_in_stages():
    fit, _ = case("north_centre")
    start, reach = problem_of(fit).coordinates.start, np.log(10)
    far = np.random.default_rng([0, 80]).uniform(start - reach, start + reach)  # n starts at 17
    answer = alone(fit_with(fit.model, objective_of(fit), far))
    assert answer.objective == pytest.approx(fit.objective, abs=1e-6)
