"""The simulated example: its fit against the truth, its diagnostics and its future."""

import numpy as np
import pandas as pd
import pytest
import sam_stock
from sam_stock import MATURITY, SPAWNING, TRUTH, WEIGHT, M
from support import counting_compiles, fitted

import anchojax as aj
from anchojax import advice, diagnostics
from anchojax.engine.interface import data_of
from anchojax.engine.model import definition_of
from anchojax.io.assessment import read_saved
from anchojax.projection.future import Uncertainty
from anchojax.projection.stated import future_of
from anchojax.stock.assessed import inputs_of, stock_of

CERTAIN = {"uncertainty": [], "draws": 2}


@pytest.fixture(scope="module")
def fit():
    return fitted("example:sam")


def series(fit, name):
    return fit.series[fit.series["name"] == name].set_index("time")


def rebuilt(fit, change=lambda table: table, **changes):
    settings, tables = inputs_of(fit.model)
    data = settings["data"]
    arguments = {name: tables[file] for name, file in data.items() if name != "surveys"}
    arguments["catch_at_age"] = change(arguments["catch_at_age"])
    surveys = {name: change(tables[file]) for name, file in data["surveys"].items()}
    return aj.Sam(**arguments, surveys=surveys, options=settings["options"] | changes)


def test_it_recovers_the_truth(fit):
    assert fit.converged and fit.path == "chain" and not fit.warnings
    for name, true in TRUTH.items():
        assert (np.abs(fit.parameters[name] - np.array(true)) < 3 * fit.std_errors[name]).all(), (
            name
        )
    for name, true in sam_stock.simulated()["truth"].items():
        rows = series(fit, name)
        assert true.between(rows["lower"].to_numpy(), rows["upper"].to_numpy()).mean() > 0.8, name


def test_the_status_of_fishing_is_that_of_the_last_catch(fit):
    times = stock_of(fit).status(fit).set_index("name")["time"]
    assert (times["SSB"], times["Fbar"], times["F/Fmsy"]) == (2025, 2024, 2024)


def test_units_and_the_order_of_rows_and_columns_change_nothing_else(fit):
    def in_millions(table):
        values = table.drop(columns=["time", "origin"])
        return (1000 * values).assign(time=table["time"]).iloc[::-1, ::-1]

    # The shared fit may be so old that its kernels have made way for others.
    aj.fit(rebuilt(fit, lambda table: table.drop(columns="origin")))
    with counting_compiles() as compiled:
        other = aj.fit(rebuilt(fit, in_millions))
    assert not compiled
    assert other.objective == pytest.approx(fit.objective, abs=1e-6)
    for name, factor in (("SSB", 1000), ("F/Fmsy", 1), ("SSB/Bmsy", 1)):
        np.testing.assert_allclose(
            series(other, name)["upper"], factor * series(fit, name)["upper"], 1e-4
        )


def test_a_peel_is_the_fit_of_shorter_tables(fit):
    retro = diagnostics.retro(fit, 1)
    short = aj.fit(rebuilt(fit, lambda table: table[:-1]))
    assert retro.peels["objective"][0] == pytest.approx(short.objective, abs=1e-6)
    peeled = retro.errors.set_index("name")["peeled"]
    assert peeled["SSB"] == pytest.approx(series(short, "SSB")["estimate"][2024], rel=1e-5)


def test_a_survey_that_is_left_out_takes_its_parameters_along(fit):
    runs = diagnostics.leave_out(fit).runs.set_index("run")
    assert runs["converged"].all()
    assert (runs["parameters"]["base"] - runs["parameters"]).tolist() == [0, 4, 2]


def test_survival_with_no_noise_is_estimated_at_zero_about_half_the_time(fit):
    p, notes = fit.parameters | {"sd_N": np.array([0.5, 1e-9])}, []
    for seed in range(4):
        drawn = definition_of(fit).draw(fit.model, p, np.random.default_rng(seed), True)
        refit = aj.fit(fit.model.replace(data={k: drawn[k] for k in drawn.keys() - fit.random}))
        assert refit.converged and refit.has_std_errors
        notes.append(refit.estimates.set_index("name")["note"]["sd_N[1-4]"])
    assert set(notes) == {"estimated at zero", ""}


def test_a_saved_fit_comes_back(fit, tmp_path):
    aj.save(fit, tmp_path / "results")
    loaded = aj.load(tmp_path / "results")
    pd.testing.assert_frame_equal(loaded.series, fit.series)
    assert aj.fit(loaded.model).objective == pytest.approx(fit.objective, abs=1e-8)


def last_f(fit):
    f = np.exp(fit.parameters["log_F"][-2])[[0, 1, 2, 2, 2]]
    return f, f[1:4].mean()


def per_recruit(fit, fbar):
    """Over 60 ages, with no plus group."""
    f, current = last_f(fit)
    fish, landed, spawners = 1.0, 0.0, 0.0
    for age in np.arange(60).clip(max=4):
        rate = f[age] * fbar / current
        z = rate + M[age]
        landed += fish * WEIGHT[age] * rate / z * (1 - np.exp(-z))
        spawners += fish * WEIGHT[age] * MATURITY[age] * np.exp(-SPAWNING * z)
        fish *= np.exp(-z)
    return landed, spawners


def points(fit):
    return fit.estimates.set_index("name")["estimate"][["Fmsy", "Bmsy"]]


def test_reference_points_are_per_recruit_unless_stated(fit):
    fmsy, bmsy = points(fit)
    assert per_recruit(fit, fmsy)[1] / per_recruit(fit, 0)[1] == pytest.approx(0.6, abs=1e-5)
    recruits = series(fit, "recruits")["estimate"].loc[:2024].mean()
    assert bmsy == pytest.approx(per_recruit(fit, fmsy)[1] * recruits)

    tenth = points(aj.fit(rebuilt(fit, reference_points={"proxy": "F0.1"})))["Fmsy"]
    first, there = (per_recruit(fit, f + 1e-6)[0] - per_recruit(fit, f)[0] for f in (0, tenth))
    assert there / first == pytest.approx(0.1, abs=1e-4)

    stated = aj.fit(rebuilt(fit, reference_points={"Fmsy": 0.5, "Bmsy": 400}))
    np.testing.assert_allclose(
        series(stated, "SSB/Bmsy")["lower"], series(fit, "SSB")["lower"] / 400, 1e-5
    )


def test_a_projection_follows_the_equations(fit):
    """2025 has a survey, so its numbers are the fit's; it is fished as 2024 was."""
    (f, current), p = last_f(fit), fit.parameters
    found = advice.project(fit, advice.constant_f(0.3), steps=2, **CERTAIN)
    assert found.time.tolist() == [2025, 2026, 2027, 2028]
    fish, sds = np.exp(p["log_N"][-1]), p["sd_N"][[0, 1, 1, 1, 1]]
    for step, fbar in enumerate([current, 0.3, 0.3]):
        rates = f * fbar / current
        z = rates + M
        caught = (fish * WEIGHT * rates / z * (1 - np.exp(-z))).sum()
        ssb = (fish * WEIGHT * MATURITY * np.exp(-SPAWNING * z)).sum()
        assert found.paths["catch"][0, 0, step] == pytest.approx(caught, rel=0.01)
        assert found.paths["SSB"][0, 0, step] == pytest.approx(ssb, rel=0.01)
        alive = fish * np.exp(-z)
        fish = np.array([*p["mean_recruits"], *alive[:3], alive[3:].sum()]) * np.exp(sds**2 / 2)


def test_a_projection_averages_weights_and_maturity_apart(fit):
    """Their product is the same in every year, so the fit is, but that of their means is not."""
    factors = np.r_[np.ones(29), 2, 4]
    time, ages = np.arange(1995, 2026), list("01234")
    settings, tables = inputs_of(fit.model)
    data = settings["data"]
    given = {name: tables[file] for name, file in data.items() if name != "surveys"}
    for name, rows in (
        ("weight", np.outer(factors, WEIGHT)),
        ("maturity", np.outer(1 / factors, MATURITY)),
    ):
        given[f"{name}_at_age"] = pd.DataFrame(rows, columns=ages).assign(time=time)
    surveys = {name: tables[file] for name, file in data["surveys"].items()}
    other = aj.fit(aj.Sam(**given, surveys=surveys, options=settings["options"]))
    usual, varied = (future_of(one).forcing(2)["spawning_weight"][1] for one in (fit, other))
    np.testing.assert_allclose(varied, usual * factors[-3:].mean() * (1 / factors[-3:]).mean())


def test_a_strategy_is_judged_by_the_spawners_that_its_fishing_leaves(fit):
    tried = advice.mse(fit, "constant_f(1.0)", years=3, **CERTAIN)
    path = advice.project(fit, advice.constant_f(1.0), steps=4, **CERTAIN).paths["SSB"][0, 0, 1:]
    assert tried.summary["ssb_mean"][0] == pytest.approx(path.mean() / 200)


def test_the_first_draws_have_the_fits_errors(fit):
    p, state = future_of(fit).start(np.random.default_rng(0), 2000, Uncertainty())
    np.testing.assert_allclose(state["log_N"].std(axis=0), fit.std_errors["log_N"][-1], rtol=0.06)
    error = fit.derived_std_errors["log_Fbar"][-2]
    assert np.log(p["current_f"]).std() == pytest.approx(error, rel=0.06)


def test_the_advice_year_cannot_be_past(fit):
    with pytest.raises(aj.InputError, match="give a year from 2025 to 2045"):
        advice.advise(fit, year=2024)


def closed_in(*years, value=0.0):
    """Of the catch, which alone has five ages."""

    def change(table):
        if "4" not in table:
            return table
        table = table.copy()
        table.loc[table["time"].isin(years), list("01234")] = value
        return table

    return change


def test_a_year_of_no_catch_is_a_closure(fit, tmp_path):
    closed = aj.fit(rebuilt(fit, closed_in(2010, 2024)))
    assert closed.converged and "Nothing was caught in 2010,2024" in closed.warnings[0]
    for name in ("Fbar", "F/Fmsy", "catch"):
        rows = series(closed, name)
        assert rows.index[rows["upper"] == 0].tolist() == [2010, 2024, 2025]
    given = advice.advise(closed, draws=64)
    basis = given.tables()["forecast_basis"].set_index("quantity")["value"]
    assert basis["catch"] == 0 and "stay closed" in " ".join(given.warnings)
    assert advice.advise(closed, draws=64, intermediate_catch=300).advised < given.advised

    # A peel knows nothing of the later closure, and a saved fit keeps both.
    peeled = diagnostics.retro(closed, 1)
    short = aj.fit(rebuilt(fit, lambda table: closed_in(2010)(table)[:-1]))
    assert peeled.peels["objective"][0] == pytest.approx(short.objective, abs=1e-6)
    aj.save(closed, tmp_path)
    pd.testing.assert_frame_equal(aj.load(tmp_path).series, closed.series)


def test_a_folder_from_before_closures_keeps_its_zeros_missing(fit, tmp_path):
    missing = aj.fit(rebuilt(fit, closed_in(2010), zero_catch="missing"))
    blank = aj.fit(rebuilt(fit, closed_in(2010, value=np.nan)))
    assert missing.objective == pytest.approx(blank.objective, abs=1e-8)
    aj.save(missing, tmp_path)
    file = tmp_path / "inputs" / "assessment.toml"
    file.write_text(file.read_text("utf-8").replace('zero_catch = "missing"\n', ""), "utf-8")
    assert data_of(read_saved(file, None, None))["open"].all()
    assert not data_of(aj.read_assessment(file))["open"].all()
