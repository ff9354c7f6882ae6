"""The acceptable catch against IFOP's tables, and the age projection against plain NumPy."""

import numpy as np
import pytest
from support import fitted, reference, run

import anchojax as aj
from anchojax.advice import advise, constant_f, project
from anchojax.engine.model import definition_of, problem_of
from anchojax.models.age.reference import history_at
from anchojax.projection import draws, projector
from anchojax.projection.stated import future_of
from anchojax.stock.assessed import stock_of


def history_of(fit):
    return history_at(definition_of(fit.model).equations, problem_of(fit).data, fit.parameters)


NEUTRAL = {"factors": [1], "draws": 2000}


@pytest.fixture(scope="module")
def mect(tmp_path_factory):
    source, folder = reference("mect"), tmp_path_factory.mktemp("mect")
    files = (source / "ancho.dat", source / "ancho_opt.ctl", "--par", source / "ancho.pin")
    assert run("import", "ifop", *files, "--as-published", "--out", folder).status == 0
    return fitted(folder / "assessment.toml")


@pytest.fixture(scope="module")
def annual():
    return fitted("example:age")


def test_the_published_sum_of_semesters_gives_ifops_tables(mect):
    # Tables 10 to 12 of Espíndola and Payá (2020): the mean, the sd, and the risks of 10 to 50%.
    published = [
        [603, 233, 299, 391, 468, 536, 603],
        [753, 292, 373, 489, 584, 670, 753],
        [899, 350, 450, 582, 697, 800, 899],
        [533, 122, 360, 414, 457, 496, 533],
        [666, 153, 450, 517, 572, 620, 666],
        [799, 184, 539, 621, 686, 745, 799],
        [628, 184, 394, 462, 522, 576, 628],
        [785, 230, 493, 578, 652, 720, 785],
        [942, 276, 591, 693, 782, 864, 942],
    ]
    found = advise(mect, f_factors=[1], catches=[700])
    ours = found.table.loc[:, "mean":"risk_50"]
    # Each scenario's rows are 0.8, 1 and 1.2 times one result, so the printed 122 is 0.8 × 153.
    published[3][1] = 0.8 * published[4][1]
    np.testing.assert_allclose(ours, published, rtol=0.015)
    assert found.advised.catch == ours["mean"][1]
    assert any("1.45 times" in line for line in found.warnings)
    assert any("the sd of the whole period's catch is 22" in line for line in found.warnings)


def test_the_years_own_sd_is_narrower(mect):
    table = advise(mect, quantiles="normal", **NEUTRAL).table
    np.testing.assert_allclose(table["sd_recruitment_only"], [218, 111, 174], rtol=0.04)
    assert (table["sd"] > table["sd_recruitment_only"]).all()
    np.testing.assert_allclose(table["risk_10"], table["mean"] - 1.28155 * table["sd"], 1e-5)


def test_the_arima_scenario_is_fitted_to_the_corrected_recruits(mect, monkeypatch):
    """Table 16 of the report, and the forecasts for 2021 in its text."""
    made, forecast = [], aj.regimes.forecast

    def watched(*arguments, **keys):
        made.append(forecast(*arguments, **keys))
        return made[-1]

    monkeypatch.setattr("anchojax.projection.recruitment.regimes.forecast", watched)
    scenario = {"arima": {"order": [3, 0, 0], "seasonal_order": [3, 0, 0], "last": 41}}
    keys = {"recruitment": scenario, "next_landings": 300, "uncertainty": [], "draws": 2}
    project(mect, constant_f(0.0), **keys)
    assert made[0].log_likelihood == pytest.approx(-256.81, abs=0.02)
    published = [-0.2531, -0.0239, 0.4184, -0.0256, 0.2116, -0.0658]
    np.testing.assert_allclose(made[0].coefficients["estimate"][:6], published, atol=0.001)
    assert made[0].table["estimate"][2:4].round().tolist() == [220, 271]


def test_ifops_corrections(mect):
    keys = NEUTRAL | {"catch_weights": "fleet", "quantiles": "normal"}
    plain = advise(mect, **keys)
    assert set(plain.warnings) <= set(mect.warnings)
    discards = {"shares": [0.25, 0.75], "rates": [0.2, 0.0]}
    added = advise(mect, discards=discards, length_ranges=[9, 15], **keys)
    assert any("use deduct_discards" in line for line in added.warnings)
    tables = added.tables()
    # No survey is absolute, so raising every catch raises the whole stock alike.
    raised = tables["advice_with_discards"]["mean"]
    np.testing.assert_allclose(raised, 1.05 * plain.table["mean"], rtol=1e-3)
    lengths = tables["catch_by_length"].query("scenario == 'average' and time >= 2021")
    assert lengths.query("time < 2022")["catch"].sum() == pytest.approx(plain.table["mean"][0])
    assert lengths.query("from_length == 9")["share"].min() > 0.5


def test_the_last_recruitment_is_corrected_from_the_next_landings(mect):
    row = advise(mect, next_landings=150, **NEUTRAL).tables()["recruitment_correction"].iloc[0]
    assert row["r_squared"] == pytest.approx(0.48, abs=0.02)  # as the report has it
    certain = {"uncertainty": [], "draws": 2}
    rule, stock = constant_f(0.0), history_of(mect)
    before, after = (
        project(mect, rule, **certain, **given).paths["biomass"][0, 0, 0]
        for given in ({}, {"next_landings": 150})
    )
    survivors = (row["corrected"] - row["estimated"]) * np.exp(-stock.total[-1, 0])
    assert after - before == pytest.approx(survivors * stock.weight[-1, 1])


def test_simulated_surveys_are_on_the_scale_of_the_fitted_ones(mect):
    stock = future_of(mect)
    stepper = projector.Stepper(stock.dynamics, draws.sample(stock, 200, 2))
    index = np.array([stepper.advance(0.4, "F")["index"] for _ in range(4)])
    past = stock.history()[1].query("time > 2010").groupby("series")["value"].mean()
    ratios = np.median(index, axis=(0, 1)) / past[[one.name for one in stock.surveys]]
    assert len(ratios) == 3 and ratios.between(0.4, 2.5).all()


def test_annual_projection_agrees_with_a_numpy_loop(annual):
    stock, recruits = history_of(annual), np.array([900.0, 300.0])
    found = project(annual, constant_f(0.5), recruitment=[recruits], uncertainty=[], draws=2)
    reported = np.exp(annual.derived["log_recruits"][-1]) / stock.numbers[-1, 0]
    numbers, total, fishing = stock.numbers[-1], stock.total[-1], 0.5 * stock.selectivity[0, -1]
    for step, born in enumerate(recruits / reported):
        numbers = np.r_[born, (numbers * np.exp(-total))[:-1]]
        total = 0.8 + fishing
        mean = numbers * (1 - np.exp(-total)) / total
        expected = {
            "catch": mean * fishing @ stock.catch_weight[0, -1],
            "SSB": mean @ stock.spawning_weight[-1],
            "biomass": mean @ stock.weight[-1],
        }
        assert {k: found.paths[k][0, 0, step] for k in expected} == pytest.approx(expected)


def test_a_calendar_year_takes_its_shares_of_two_model_years(annual):
    stock, time = history_of(annual), stock_of(annual.model).own.layout.calendar.time
    weight, fmsy = np.array([5.0, 20, 30, 40]), np.exp(annual.derived["log_Fmsy"][-1])
    recruits = np.exp(np.log(stock.numbers[-4:, 0]).mean())
    fishing = fmsy * stock.selectivity[0, -1]
    survival = np.exp(-0.8 - fishing)
    taken = fishing / (0.8 + fishing) * (1 - survival)
    first = np.append(recruits, (stock.numbers[-1] * np.exp(-stock.total[-1]))[:-1])
    second = np.append(recruits, (first * survival)[:-1])
    fitted_catch = np.exp(annual.derived["catch:fitted"][-1])
    last_at_fmsy = stock.numbers[-1] * taken @ stock.catch_weight[0, -1]
    settings = {
        "recruitment": {"held": {"times": time[-4:], "held_at": "geometric_mean"}},
        "recruitment_sets": {},
        "weights": {"stock": weight},
        "calendar_shares": [0.7, 0.3],
        "uncertainty": ["process"],
    }
    for revision, year, catches in (
        (None, 2024, [first * taken @ weight, second * taken @ weight]),
        ("fitted", 2023, [fitted_catch, first * taken @ weight]),
        ("Fmsy", 2023, [last_at_fmsy, first * taken @ weight]),
    ):
        found = advise(annual, **NEUTRAL | settings, revision=revision)
        assert found.table["risk_10"].tolist() == pytest.approx([np.dot([0.7, 0.3], catches)])
        assert any(f"for the calendar year {year}" in line for line in found.warnings)
        assert set(found.tables()["decision_table"]["model year"]) == {2024}
        assert any("held at an average" in line for line in found.warnings)


def test_draws_have_the_spread_that_the_fit_reports(annual):
    stock = future_of(annual)
    p, _ = stock.start(np.random.default_rng(0), 20_000, aj.advice.Uncertainty())
    for name, key in (("current_f", "log_F"), ("fmsy", "log_Fmsy"), ("bmsy", "log_Bmsy")):
        error = np.ravel(annual.derived_std_errors[key])[-1]
        assert np.log(p[name]).std() == pytest.approx(error, rel=0.03)


def test_an_expected_overshoot_raises_the_risks_and_not_the_advice(annual):
    exact, over = (advise(annual, implementation={"bias": b}, **NEUTRAL).tables() for b in (1, 1.2))
    assert over["advice"].equals(exact["advice"])
    taken = [tables["decision_table"]["mean taken"][1] for tables in (exact, over)]
    assert taken[1] == pytest.approx(1.2 * taken[0])


def test_normal_quantiles_of_a_skewed_catch_are_flagged(annual):
    # The cohort of 2013 is four times the usual size.
    skewed = NEUTRAL | {"recruitment": {"a": {"regime": [2011, 2017]}}, "uncertainty": ["process"]}
    assert any("'a' the catch at Fmsy is far" in line for line in advise(annual, **skewed).warnings)
    assert not advise(annual, quantiles="empirical", **skewed).warnings
    assert not advise(annual, **NEUTRAL, uncertainty=[]).warnings


def test_recruitment_comes_from_a_regime_or_an_arima_forecast(annual):
    scenarios = {"early": {"regime": [2000, 2005]}, "ar": {"arima": {"order": [1, 0, 0]}}}
    table = advise(annual, recruitment=scenarios, quantiles="empirical", **NEUTRAL).table
    assert list(table["scenario"][-2:]) == ["early", "ar"]
    assert (np.diff(table.filter(like="risk_"), axis=1) > 0).all()

    stock = history_of(annual)
    time, total = stock_of(annual.model).own.layout.calendar.time, 0.8
    past = stock.numbers[:, 0] * (1 - np.exp(-total)) / total  # the year's mean, unfished

    def drawn(name):
        settings = {"uncertainty": ["process"], "draws": 2000}
        paths = project(annual, constant_f(0), recruitment=scenarios[name], **settings).paths
        return paths["recruits"][0, :, 0]

    early = np.unique(drawn("early").round(6))
    np.testing.assert_allclose(early, np.sort(past[(time >= 2000) & (time < 2005)]), 1e-6)
    series = annual.series.query("name == 'recruits'")[["time"]].assign(value=past)
    expected = aj.regimes.sample_arima(
        aj.regimes.forecast(series, (1, 0, 0), None, 1), np.random.default_rng(1), draws=10**5
    )
    assert drawn("ar").mean() == pytest.approx(expected.mean(), rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interval": [1990, 1991]}, "whole steps"),
        ({"interval": [2030.3, 2031]}, "whole steps"),
        ({"intermediate_catch": 5}, "advice starts as the catches end"),
        ({"recruitment_sets": {"a": [1900]}}, "no estimate at 1900"),
        ({"recruitment": {"a": {}}}, "one of times, regime and arima"),
        ({"recruitment": {"a": {"regime": [1800, 1900]}}}, "no value to draw"),
        ({"recruitment": {"a": {"regime": [1800, 1900], "held_at": "mean"}}}, "has no estimates"),
        ({"calendar_shares": [0, 0]}, "both 0"),
        ({"calendar_shares": [0.7, 0.3], "interval": [2024, 2026]}, "an interval of one year"),
        ({"calendar_shares": [0.7, 0.3], "steps": 1}, "ends before the calendar year"),
        ({"revision": "fitted", "interval": [2024, 2025]}, "remove interval"),
        ({"weights": {"flet": [1, 2, 3, 4]}}, "Did you mean 'fleet'"),
        ({"weights": {"stock": [1, 2]}}, "each of the 4 ages"),
        ({"length_ranges": [9]}, r"only with \[options.lengths\]"),
        ({"next_landings": 1e9}, "Check its unit"),
        ({"discards": {"shares": [0.5], "rates": [0.1]}}, "add up to 1"),
        ({"discards": {"shares": [1], "rates": [0.1], "fleets": ["x"]}}, "no fleet 'x'"),
    ],
)
def test_bad_settings_are_refused(annual, settings, message):
    with pytest.raises(aj.InputError, match=message):
        advise(annual, **NEUTRAL | settings)
