"""SPiCT's options, priors and handling of data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, counting_compiles, fitted, reference

import anchojax as aj
from anchojax.engine.model import problem_of
from anchojax.models.spict.inputs.grid import season_basis
from anchojax.stock.assessed import inputs_of, stock_of

SOUTH = ROOT / "data" / "examples" / "south"
CATCH, INDEX = (pd.read_csv(SOUTH / f"{name}.csv") for name in ("catch", "index"))


def south(catch=CATCH, index=INDEX, scale=1.0, options=(), fixed=(), **others):
    priors = {"K": (2700 * scale, 0.2), "n": (0.599, 0.342), "r": (0.84, 0.3), "bkfrac": (0.5, 0.5)}
    return aj.Spict(
        catch.assign(value=catch["value"] * scale),
        index,
        options={"reference_points": "deterministic", **dict(options)},
        priors={name: aj.LogNormal(*prior) for name, prior in priors.items()},
        fixed={"sdc": 0.05, **dict(fixed)},
        **others,
    )


def estimate(fit, name):
    return fit.estimates.set_index("name").loc[name, "estimate"]


@settings(max_examples=6)
@given(st.integers(-3, 6), st.integers(0, 99))
def test_units_and_row_order_do_not_matter(power, seed):
    expected = fitted("example:south")
    catch, index = (table.sample(frac=1, random_state=seed) for table in (CATCH, INDEX))
    fit = aj.fit(south(catch, index, scale=10.0**power))
    assert fit.converged and fit.objective == pytest.approx(expected.objective, abs=1e-7)
    assert estimate(fit, "MSY") / 10.0**power == pytest.approx(estimate(expected, "MSY"), 1e-5)


def test_the_sparse_path_confirms_the_chain_path():
    chain = fitted("example:south")
    sparse = aj.fit(chain.model.replace(path="sparse", start=chain.parameters))
    assert sparse.path == "sparse" and sparse.objective == pytest.approx(chain.objective, abs=1e-7)
    pd.testing.assert_frame_equal(sparse.series, chain.series, rtol=1e-4)
    pd.testing.assert_frame_equal(sparse.fitted, chain.fitted, rtol=1e-4)


def test_other_priors_values_and_one_more_year_compile_nothing():
    fit = fitted("example:south")
    longer = pd.concat([CATCH, pd.DataFrame({"time": [2020], "value": [700.0]})])
    aj.diagnostics.process_residuals(fit), fit.sample(2)
    with counting_compiles() as compiles:
        changed = fit.model.replace(
            priors={"n": False, "sdb": aj.LogNormal(0.3, 0.5)}, fixed={"K": 3000}
        )
        refits = [aj.fit(changed), aj.fit(south(longer))]
        aj.diagnostics.process_residuals(refits[1]), refits[1].sample(2)
    assert compiles == [] and all(refit.converged for refit in refits)
    assert refits[0].parameters["K"] == 3000 and "n" not in changed.priors


def test_the_objective_is_smooth_through_the_fox_model():
    model = fitted("example:south").model
    values = [model.objective({"n": n}) for n in (1 - 1e-4, 1, 1 + 1e-4)]
    assert values[1] == pytest.approx((values[0] + values[2]) / 2, abs=1e-5)
    assert model.gradient({"n": 1})["n"] == pytest.approx((values[2] - values[0]) / 2e-4, rel=1e-4)
    fox = aj.fit(south(fixed={"n": 1}), keep_start=True)
    assert estimate(fox, "Bmsy") == pytest.approx(fox.parameters["K"] / np.e)


def test_zero_and_missing_catches_are_told_apart_and_listed():
    def with_catch(value, **options):
        return south(
            CATCH.assign(value=CATCH["value"].mask(CATCH["time"] == 2000, value)), options=options
        )

    absent = CATCH[CATCH["time"] != 2000]
    joined = south(absent.assign(duration=np.where(absent["time"] == 1999, 2.0, 1.0)))
    merged, closed = aj.fit(with_catch(0, zero_catch="merge")), aj.fit(with_catch(0))
    assert merged.objective == pytest.approx(aj.fit(joined).objective)
    assert any("joined" in text and "2000" in text for text in merged.warnings)

    missing = [with_catch(0, zero_catch="missing"), with_catch(np.nan), south(absent)]
    assert [model.objective() for model in missing] == pytest.approx([missing[0].objective()] * 3)
    assert missing[0].objective() != pytest.approx(joined.objective())

    fishing = closed.series.query("name == 'F'")
    assert closed.converged and closed.has_std_errors
    assert ((fishing["estimate"] == 0) == fishing["time"].between(2000, 2000.99)).all()


@pytest.mark.parametrize(
    ("zeros", "effort", "meaning"),
    [
        ([2000.5], None, "merge"),
        ([2000.5, 2001.5], None, "merge"),
        ([2000.5, 2001], None, "closed"),
        ([2000.5, 2001], 0.0, "closed"),
        ([2000.5, 2001], 1.0, "merge"),
    ],
)
def test_zeros_are_closures_once_they_fill_a_year_with_no_effort(zeros, effort, meaning):
    halves = pd.concat([CATCH, CATCH.assign(time=CATCH["time"] + 0.5)], ignore_index=True)
    is_zero = halves["time"].isin(zeros)
    more = {} if effort is None else {"effort": halves.assign(value=np.where(is_zero, effort, 2))}
    model = south(halves.assign(value=halves["value"].mask(is_zero, 0)), **more)
    assert inputs_of(model).settings["options"]["zero_catch"] == meaning


def test_a_closed_last_year_is_not_overfished():
    fit = aj.fit(south(CATCH.assign(value=CATCH["value"].mask(CATCH["time"] == 2019, 0))))
    assert stock_of(fit).status(fit).set_index("name").at["F/Fmsy", "estimate"] == 0
    advice = aj.advice.advise(fit, draws=64)
    assert advice.advised.catch > 0 and "before the closure" in " ".join(advice.warnings)


# R spict 1.3.9 on albacore: the settings, the objective, and some estimates.
AT_1975 = {"sd": 0.2, "time": 1975}
FROM_R = {
    "n held below 1": (
        {"fixed": {"n": 0.7, "sdb": 0.2}},
        9.999201,
        {"Bmsy": 27.23434, "Fmsy": 1.052073},
    ),
    "a coarse step": ({"options": {"dt": 0.25}}, 2.112562, {}),
    "prior on F": ({"priors": {"F": {"median": 0.2, **AT_1975}}}, -1.580312, {}),
    "prior on B/Bmsy": ({"priors": {"B/Bmsy": {"median": 1.5, **AT_1975}}}, 1.414354, {}),
}


@pytest.mark.parametrize("name", FROM_R)
def test_options_agree_with_r_spict(name):
    settings, objective, estimates = FROM_R[name]
    tables = (pd.read_csv(reference("spict", "albacore", f"{n}.csv")) for n in ("catch", "index"))
    fit = aj.fit(aj.Spict(*tables, **settings))
    assert fit.converged and fit.objective == pytest.approx(objective, abs=0.001)
    assert {key: estimate(fit, key) for key in estimates} == pytest.approx(estimates, rel=0.005)


def test_a_covariate_that_steps_up_once_is_a_regime_shift():
    step = {"time": [1980, 2000 - 1 / 16, 2000, 2030], "value": [0, 0, 1, 1]}
    forced = aj.Spict(CATCH, INDEX, covariate=step, start={"m": 1500, "mu": np.log(1.4)})
    shifted = aj.Spict(CATCH, INDEX, options={"regimes": [2000]}, start={"m": [1500, 2100]})
    assert forced.objective() == pytest.approx(shifted.objective(), abs=1e-8)
    assert forced.gradient()["mu"] == pytest.approx(2100 * shifted.gradient()["m"][1])


def test_the_seasonal_basis_is_r_spicts():
    expected = pd.read_csv(reference("spict", "spline_4_seasons.csv")).iloc[:, -4:]
    np.testing.assert_allclose(season_basis(np.arange(16) / 16), expected, atol=1e-7)


def test_simulated_observations_scatter_as_the_model_says():
    fit = fitted("example:south")
    residuals = []
    for seed in range(30):
        model = fit.simulate(seed)
        seen = model.data["index_0_keep"][:, 0] > 0
        truth = np.log(fit.parameters["q"][0]) + problem_of(model).parameters["log_B"].value
        residuals.extend((model.data["index_0"][:, 0] - truth)[seen] / fit.parameters["sdi"][0])
    assert abs(np.mean(residuals)) < 0.15 and np.std(residuals) == pytest.approx(1, abs=0.1)


def test_spawning_biomass_by_hand():
    lengths, numbers = np.array([10.0, 14.0]), [[100, 50], [0, 10]]
    each = 0.005 * lengths**3 / (1 + np.exp(21.01 - 1.88 * lengths))
    np.testing.assert_allclose(aj.spawning_biomass(numbers, lengths, 0.005, 3), numbers @ each)
    assert aj.spawning_biomass(numbers[0], lengths, 1, 1, ogive=lambda x: x > 12) == 700


QUARTERS = pd.DataFrame({"time": [1990, 1991, 1992, 1993, 1993.25, 1993.5], "value": 1.0})
BAD_INPUT = [
    ({"catch": CATCH.assign(value=-CATCH["value"])}, "row 1: the value is negative"),
    ({"catch": pd.concat([CATCH, CATCH[:1]])}, "there twice"),
    ({"catch": QUARTERS}, "`duration`"),
    ({"catch": CATCH.replace({"time": {2019: 20199}})}, "mistyped year"),
    ({"index": INDEX.replace({"series": {"acoustic_peru": "Egg "}})}, "'Egg'"),
    ({"index": None}, "needs an index or effort"),
    ({"options": {"seasonalty": "spline"}}, "Did you mean 'seasonality'"),
    ({"options": {"dt": 0.3}}, "whole number of steps"),
    ({"options": {"regimes": [2050]}}, "regimes"),
    ({"options": {"robust": ["effort"]}}, "has none"),
    ({"priors": {"q[egs]": {"median": 1, "sd": 1}}}, r"Did you mean 'q\[egg\]'"),
    ({"priors": {"K": {"median": -1, "sd": 1}}}, "greater than 0"),
    ({"priors": {"B": {"median": 1, "sd": 1}}}, "needs a time"),
    ({"fixed": {"r": 0.5}}, "narrow prior"),
    ({"fixed": {"sdc": -1}}, "above 0"),
    ({"advice": {"interval": [2015, 2016]}}, "before the last catch"),
]


@pytest.mark.parametrize(("changes", "message"), BAD_INPUT)
def test_bad_input_names_the_place_and_the_remedy(changes, message):
    with pytest.raises(aj.InputError, match=message):
        aj.Spict(**{"catch": CATCH, "index": INDEX, **changes})
