from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean
from support import fitted, run

import anchojax as aj
from anchojax.engine.inference import limits
from anchojax.engine.interface import derived_at
from anchojax.engine.model import definition_of, problem_of
from anchojax.models.age import plausibility, weighting
from anchojax.projection.stated import future_of
from anchojax.stock.assessed import inputs_of, stock_of
from benchmarks import _age_stocks as stocks


def arguments(name, **options):
    """The constructor's arguments for a bundled example."""
    settings, tables = inputs_of(aj.read_assessment(f"example:{name}"))

    def table(source):
        if isinstance(source, dict):
            return {gear: table(file) for gear, file in source.items()}
        return tables[source].drop(columns="origin")

    return (
        {key: table(source) for key, source in settings["data"].items()}
        | {key: settings[key] for key in ("priors", "fixed")}
        | {"options": settings["options"] | options}
    )


def series(fit, name):
    return fit.series[fit.series["name"] == name].set_index("time")


@pytest.mark.parametrize("name", ["mect", "age"])
def test_the_examples_recover_the_truth_that_they_were_drawn_from(name):
    fit = fitted(f"example:{name}")
    assert fit.converged and fit.has_std_errors and not fit.warnings
    assert "Simulated" in fit.model.title and stock_of(fit.model).kind == name
    truth = getattr(stocks, name)()[1]
    p, _ = stocks.draw(fit.model, truth, np.random.default_rng(stocks.SEED))
    true = derived_at(fit.model, p)
    keys = ("log_SSB", "log_recruits", "log_F")
    misses = np.array([(fit.derived[k] - true[k]) / fit.derived_std_errors[k] for k in keys])
    assert 0.5 < np.sqrt(np.mean(misses**2)) < 1.5
    chances = stock_of(fit.model).extras(fit)["status_probabilities"].iloc[:, 2:6]
    np.testing.assert_allclose(chances.sum(axis=1), 1)


def test_units_and_row_order_change_nothing():
    given, whole = arguments("age"), fitted("example:age")
    for name in ("catch", "index"):
        given[name] = given[name].assign(value=given[name]["value"] * 1e3)[::-1]
    given["ages"]["fleet"] = given["ages"]["fleet"].iloc[::-1, ::-1]
    fit = aj.fit(aj.AgeStructured(**given))
    assert fit.objective == pytest.approx(whole.objective, abs=1e-7)
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(series(fit, "SSB")[ends], 1e3 * series(whole, "SSB")[ends], 1e-5)


def test_a_peel_is_the_fit_of_the_shorter_data():
    end, whole = 2014.5, fitted("example:mect").model
    masks = {
        one.keep: whole.data[one.keep] * (one.known <= end) for one in problem_of(whole).observed
    }
    peel = aj.fit(stock_of(whole).own.thinned(whole.replace(data=masks), end))
    given = arguments("mect")
    given["options"]["fleets"] = {"north": {"selectivity": "double_normal"}}
    given |= {name: given[name][given[name]["time"] <= end] for name in ("catch", "index")}
    given["lengths"] = {gear: one[one["time"] <= end] for gear, one in given["lengths"].items()}
    short = aj.fit(aj.AgeStructured(**given))
    assert peel.converged and peel.has_std_errors and not peel.not_identified
    assert peel.components == pytest.approx(short.components, abs=1e-5)
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(
        series(peel, "SSB").loc[:end, ends], series(short, "SSB")[ends], 1e-4
    )
    fishing = series(peel, "F")["estimate"]
    np.testing.assert_allclose(fishing.loc[2023:], fishing.loc[2014:end])


def test_reference_points_from_mean_biology_and_from_the_history():
    points = {"biology": "mean", "B0": "historical"}
    given = arguments("age", reference_points=points)
    fit = aj.fit(aj.AgeStructured(**given))
    weight, ssb = fit.model.data["weight"], series(fit, "SSB")["estimate"]
    selected = 1 / (1 + 19 ** ((fit.parameters["a50"] - np.arange(4)) / fit.parameters["width"]))

    def per_recruit(f, rows=slice(None)):
        z = 0.8 + f * selected
        return (np.exp(z - z.cumsum()) * (1 - np.exp(-z)) / z * weight[rows].mean(0))[1:].sum()

    def with_points(**keys):
        changed = arguments("age", reference_points=points | keys)
        return aj.fit(aj.AgeStructured(**changed)).estimates.set_index("name")["estimate"]

    found, typical = fit.estimates.set_index("name")["estimate"], gmean(fit.parameters["F"])
    assert found["SSB0"] == pytest.approx(found["R0"] * per_recruit(0))
    assert per_recruit(found["Fmsy"]) / per_recruit(0) == pytest.approx(0.55)
    b0 = ssb.mean() / (per_recruit(typical) / per_recruit(0) - 0.05)
    assert [found["B0"], found["Bmsy"]] == pytest.approx([b0, b0 / 2])

    found, rows = with_points(biology=[1996, 1998], typical_f=0.3), slice(2, 5)
    b0 = ssb.mean() / (per_recruit(0.3, rows) / per_recruit(0, rows) - 0.05)
    assert found["B0"] == pytest.approx(b0)
    found = with_points(biology="last", Bmsy=1234)
    assert found["SSB0"] == pytest.approx(found["R0"] * per_recruit(0, [-1]))
    assert found["Bmsy"] == pytest.approx(1234)

    # A peel's reference points know nothing of the years that it drops.
    whole = fit.model
    masks = {o.keep: whole.data[o.keep] * (o.known <= 2015) for o in problem_of(whole).observed}
    peel = aj.fit(stock_of(whole).own.thinned(whole.replace(data=masks), 2015))
    p, rows = peel.parameters, slice(22)
    selected = 1 / (1 + 19 ** ((p["a50"] - np.arange(4)) / p["width"]))
    left = per_recruit(gmean(p["F"][rows]), rows) / per_recruit(0, rows)
    b0 = series(peel, "SSB")["estimate"].iloc[rows].mean() / (left - 0.05)
    assert np.exp(peel.derived["log_B0"]) == pytest.approx(b0)


def test_odd_weights_in_the_first_step_are_named():
    given = arguments("age")
    weights = given["weight_at_age"]
    weights.loc[0, ["0", "1", "2", "3"]] *= 1.6
    fit = aj.fit(aj.AgeStructured(**given))
    (warning,) = (one for one in fit.warnings if "SSB0" in one)
    assert fit.verdict == "caution"
    assert "first step, 1994" in warning and 'biology = "mean"' in warning


def test_a_knife_edge_is_an_answer():
    given = arguments("age")
    given["ages"]["fleet"]["0"] = 0.0
    fit = aj.fit(aj.AgeStructured(**given))
    assert any("knife-edge: full from age" in line for line in fit.warnings)
    assert not any("identified" in line for line in fit.warnings)
    assert limits.unexplained(fit) == ((), ())
    assert fit.estimates.set_index("name").loc["width[fleet]", "note"] == "knife-edge"


def test_a_closed_year_and_a_survey_after_the_last_catch():
    given = arguments("age")
    catch = given["catch"] = given["catch"].iloc[:-1]
    catch.loc[3, "value"] = 0
    given["ages"]["fleet"].loc[30] = given["ages"]["fleet"].loc[29] + np.eye(6)[0] / 2
    fit = aj.fit(aj.AgeStructured(**given))
    assert fit.converged and fit.has_std_errors
    fishing = series(fit, "F")["estimate"]
    assert fishing[1997] == 0 and fishing[2023] == fishing[2022]
    assert "no catch of fleet at 2023" in fit.warnings[0] and "0 at 1997" in fit.warnings[1]
    assert "ages_fleet are left out where the catch is 0: 1997." in fit.warnings[2]
    stock = future_of(fit)
    landed = stock.history()[0].set_index("time")["value"]
    assert landed[1997] == 0 and stock.recent_catches == [landed[2023]]
    assert landed[2023] == pytest.approx(landed[2022], rel=0.6)


def test_a_zero_that_is_unknown_gets_its_f_from_the_other_data():
    given = arguments("age", fleets={"fleet": {"zero_catch": "missing"}})
    given["catch"].loc[10, "value"] = 0
    fit = aj.fit(aj.AgeStructured(**given))
    true, row = series(fitted("example:age"), "F")["estimate"][2004], series(fit, "F").loc[2004]
    assert fit.converged and row["lower"] < true < row["upper"]


def test_a_catch_that_the_stock_cannot_yield_is_named():
    given = arguments("age")
    given["catch"].loc[10, "value"] *= 12
    fit = aj.fit(aj.AgeStructured(**given))
    assert any("catch of fleet at 2004 is more than" in line for line in fit.warnings)


def test_a_stock_that_fishing_cannot_touch_is_flagged():
    fit = aj.fit(fitted("example:age").model.replace(fixed={"q": 1e-4}))
    assert "fishing never affects it" in " ".join(fit.warnings) and fit.verdict == "unsound"


@pytest.mark.parametrize(
    ("name", "factors", "grade"),
    [
        ("log_SSB/SSB0", [30] + [1] * 29, "caution"),
        ("log_SSB/SSB0", 30, "unsound"),
        ("log_Fmsy", 100, "unsound"),
    ],
)
def test_a_stock_that_could_not_be_lowers_the_verdict(name, factors, grade):
    fit = fitted("example:age")
    changed = replace(fit, derived=fit.derived | {name: fit.derived[name] + np.log(factors)})
    assert (fit.verdict, changed.verdict) == ("sound", grade)


@pytest.mark.parametrize(("rate", "grade"), [(0.8, []), (8, ["caution"]), (1e-4, ["unsound"])])
def test_an_estimated_m_must_be_that_of_a_fish(rate, grade):
    fit = fitted("example:age")
    model = fit.model.replace(fixed={"M": False})
    changed = replace(fit, model=model, parameters=fit.parameters | {"M": rate})
    found = plausibility.findings(changed, stock_of(model).own.layout.calendar)
    assert [one.verdict for one in found] == grade


def test_random_deviations_give_sigma():
    recruitment = {"deviations": "random", "sd": 0.9, "initial": "free"}
    fit = aj.fit(aj.AgeStructured(**arguments("age", recruitment=recruitment)))
    assert fit.converged and fit.has_std_errors and fit.random == ("recruit_dev",)
    truth, _ = stocks.draw(
        fitted("example:age").model, stocks.age()[1], np.random.default_rng(stocks.SEED)
    )
    assert fit.parameters["sigma_R"] == pytest.approx(truth["recruit_dev"].std(), abs=0.06)
    drawn = definition_of(fit.model).draw(
        fit.model, fit.parameters, np.random.default_rng(0), keep_forcing=True
    )
    assert drawn["recruit_dev"].std() == pytest.approx(fit.parameters["sigma_R"], rel=0.4)


@pytest.mark.parametrize("method", ["harmonic_mean", "francis"])
def test_each_weighting_finds_the_size_that_compositions_were_drawn_with(method):
    shares = np.tile([0.1, 0.3, 0.4, 0.2], (4000, 1))
    observed = np.random.default_rng(3).multinomial(25, shares) / 25
    factor = weighting.METHODS[method](observed, shares, np.full(4000, 100.0), np.arange(4.0))
    assert factor == pytest.approx(0.25, rel=0.06)


def test_reweighting_from_python_and_from_the_options_survives_saving(tmp_path):
    given = arguments("mect")
    given["lengths"]["north"]["sample_size"] *= 5
    by_call = aj.AgeStructured(**given).reweighted("harmonic_mean")
    given["options"]["reweight"] = "harmonic_mean"
    fit = aj.fit(aj.AgeStructured(**given))
    sizes = stock_of(fit.model).extras(fit)["sample_sizes"].set_index("series").loc["lengths_north"]
    assert sizes["given"] == 300 and sizes["used"] == pytest.approx(60, rel=0.2)
    assert by_call.objective() == pytest.approx(fit.objective) and not fit.warnings
    aj.save(fit, tmp_path)
    loaded = aj.load(tmp_path)
    assert loaded.model.objective(loaded.parameters) == pytest.approx(fit.objective)
    pd.testing.assert_frame_equal(loaded.series, fit.series)


def test_changed_growth_and_priors_reach_the_objective_and_are_saved(tmp_path):
    whole = fitted("example:mect")
    prior = {"width[south]": aj.LogNormal(1.2, 0.1)}
    fit = aj.fit(whole.model.replace(fixed={"Linf": 17.0}, priors=prior))
    given = arguments("mect")
    built = aj.AgeStructured(
        **given | {"fixed": given["fixed"] | {"Linf": 17.0}, "priors": given["priors"] | prior}
    )
    assert fit.objective > whole.objective + 5
    assert built.objective(fit.parameters) == pytest.approx(fit.objective)
    aj.save(fit, tmp_path)
    loaded = aj.load(tmp_path).model
    assert loaded.priors == built.priors
    assert loaded.objective(fit.parameters) == pytest.approx(fit.objective)
    assert "keys" not in loaded.replace(fixed={"Linf": False}).data


def test_the_command_writes_every_table(tmp_path):
    assert run("fit", "example:age", "--out", tmp_path).status == 0
    names = set(pd.read_csv(tmp_path / "series.csv")["name"])
    assert {"SSB", "biomass", "recruits", "F", "SSB/Bmsy", "F/Fmsy"} <= names
    for name in ("selectivity", "per_recruit", "numbers_at_age", "status_probabilities"):
        assert pd.read_csv(tmp_path / f"{name}.csv").notna().all(axis=None)
