"""SPiCT's scenarios against R spict, and its projections against the scenarios and the fit."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT, counting_compiles, fitted, reference, run

import anchojax as aj
from anchojax.advice import advise, current_f, project
from anchojax.models.spict.importer.settings import import_spict
from anchojax.models.spict.scenarios import Scenarios
from anchojax.stock.assessed import stock_of

SEASONAL = ROOT / "tests" / "advice" / "seasonal"
RATIOS = ["catch", "B/Bmsy", "F/Fmsy"]
# R spict 1.3.9's manage() on the seasonal case.
R_SEASONAL = {
    "currentF": (19.02727, 0.4157746, 1.501537),
    "Fmsy": (15.23829, 0.6255176, 1.0),
    "msyHockeyStick": (14.97999, 0.638971, 0.9729215),
    "ices": (14.14685, 0.6816781, 0.8898792),
}


# Its add.man.scenario().
R_OWN = {
    "f35": ({"f_percentile": 35}, (14.50628, 0.6633805, 0.9249365)),
    "b20": ({"biomass_percentile": 20, "trigger": 2}, (4.2823995, 1.1199442, 0.2044797)),
    "ramp": ({"trigger": [0.3, 2]}, (2.389357, 1.192274, 0.109683)),
    "at the end": ({"trigger": 2, "trigger_at": "end"}, (6.2637925, 1.0406298, 0.3127591)),
    "limit": ({"limit": 0.457, "biomass_percentile": 20}, (0, 1.279134, 0)),
    "late limit": ({"limit": 0.556, "limit_at": "end"}, (15.23829, 0.6255176, 1)),
    "idle safeguard": ({"safeguard": 0.3}, (15.23829, 0.6255176, 1)),
    "safeguard": (
        {"safeguard": 1, "safeguard_probability": 0.8, "catch_percentile": 35},
        (2.504521, 1.187965, 0.1152358),
    ),
    "half": ({"f_factor": 0.5, "catch_percentile": 35}, (11.87968, 0.7928661, 0.6912749)),
    "stated": ({"f": 0.32}, (7.55966, 0.9866143, 0.389531)),
    "none": ({"catch": 0}, (0, 1.279134, 0)),
}


def scenarios(fit, **changes):
    stock = stock_of(fit.model)
    return Scenarios(fit, stock.own.layout, stock.advice_with(changes)).table.set_index("scenario")


def seasonal(catch_until=2016, factor=1.0):
    catch, index = (pd.read_csv(SEASONAL / f"{name}.csv") for name in ("catch", "index"))
    catch = catch[catch["time"] < catch_until].assign(value=lambda rows: rows["value"] * factor)
    return aj.fit(aj.Spict(catch, index, options={"dt": 0.125}))


@pytest.fixture(scope="module")
def fit():
    return fitted(SEASONAL / "assessment.toml")


@pytest.mark.parametrize("case", ["south", "albacore", "albacore_intermediate_year", "blonde_ray"])
def test_scenarios_agree_with_r_spict(case):
    if case == "south":
        file, answers = "example:south", ROOT / "tests" / "models" / "spict" / "south_expected.json"
    else:
        folder = reference("spict", case)
        file, answers = folder / "assessment.toml", folder / "expected.json"
    expected = pd.DataFrame(json.loads(answers.read_text())["advice"]).T
    fit = fitted(file)
    with counting_compiles() as compiles:
        table = scenarios(fit)
    assert not compiles and list(table.index) == list(expected.index)
    np.testing.assert_allclose(table[RATIOS], expected[RATIOS], rtol=0.002)


def test_seasonal_scenarios_follow_r_spict_and_say_what_that_means(fit):
    found = advise(fit)
    table = found.table.set_index("scenario")
    np.testing.assert_allclose(table.loc[list(R_SEASONAL), RATIOS], [*R_SEASONAL.values()], 1e-4)
    assert "1.16 times Fmsy" in found.warnings[0]
    by_mean = advise(fit, seasonal_f="mean")
    assert by_mean.table["mean F/Fmsy"][2] == pytest.approx(1) and not by_mean.warnings


def test_own_scenarios_agree_with_r_spict_and_are_projected(fit):
    found = advise(fit, scenarios={name: keys for name, (keys, _) in R_OWN.items()})
    table = found.table.set_index("scenario").loc[list(R_OWN), RATIOS]
    for name, (_, answer) in R_OWN.items():
        # R's search for the safeguard's F stops short of it.
        np.testing.assert_allclose(table.loc[name], answer, 0.01 if name == "safeguard" else 1e-4)
    assert set(R_OWN) < set(found.tables()["scenario_risks"]["scenario"])


def test_an_intermediate_catch_as_an_observation_agrees_with_r_spict(fit):
    given = {"intermediate_catch": 6, "intermediate_as": "observation"}
    own = {"mine": {"trigger": 2, "biomass_percentile": 20, "f_percentile": 35}}
    table = scenarios(fit, **given, scenarios=own)
    np.testing.assert_allclose(table["catch"][["Fmsy", "mine"]], [15.19375, 3.975702], rtol=0.001)
    vague = scenarios(fit, **given, intermediate_sd_factor=5)
    assert vague.at["currentF", "catch"] == pytest.approx(19.01507, rel=1e-4)
    assert "times the forecast" in advise(fit, **given | {"intermediate_catch": 15}).warnings[0]


def test_the_scenarios_of_an_ices_script_agree_with_r_spict():
    folder = reference("spict_stocks", "ices_settings")
    expected = json.loads((folder / "expected.json").read_text())
    fit = aj.fit(import_spict(folder / "inp.rds").model)
    table = scenarios(
        fit, scenarios={k: one["settings"] for k, one in expected["scenarios"].items()}
    )
    for name, one in expected["scenarios"].items():
        assert table.loc[name, RATIOS].to_dict() == pytest.approx(one["answer"], rel=0.001)
    later = scenarios(fit, intermediate_catch=expected["intermediate"]["intermediate_catch"])
    assert later.loc["ices", RATIOS].to_dict() == pytest.approx(
        expected["intermediate"]["ices"], 1e-3
    )


def test_the_command_takes_keys_from_a_file(fit, tmp_path):
    aj.save(fit, tmp_path / "out")
    (tmp_path / "keys.toml").write_text("[advice.scenarios]\nquota = { catch = 10 }")
    flags = ("--advice", tmp_path / "keys.toml", "--starts", 1, "--keep-start")
    assert run("advise", tmp_path / "out", "--out", tmp_path / "out", *flags).status == 0
    table = pd.read_csv(tmp_path / "out" / "advice.csv", index_col="scenario")
    assert table.at["quota", "catch"] == pytest.approx(10)


def test_ices_closes_the_fishery_below_the_limit(fit):
    table = advise(fit, intermediate_f=4.0).table.set_index("scenario")
    assert table.loc["msyHockeyStick", "F/Fmsy"] < 0.6
    assert table.loc["ices", ["catch", "F/Fmsy"]].tolist() == [0, 0]


def test_advice_scales_with_the_unit(fit):
    table, scaled = scenarios(fit), scenarios(seasonal(factor=1e6))
    np.testing.assert_allclose(scaled[RATIOS] / [1e6, 1, 1], table[RATIOS], rtol=1e-4)


@pytest.mark.parametrize("given", [{}, {"intermediate_f": 0.5}, {"intermediate_catch": 6.0}])
def test_the_projector_without_noise_gives_the_scenarios(fit, given):
    tables = advise(fit, uncertainty=[], **given).tables()
    columns = ["catch", "B/Bmsy"]
    np.testing.assert_allclose(tables["scenario_risks"][columns], tables["advice"][columns], 1e-7)
    first = tables["projection"].query("time == 2015.5").groupby("name")["estimate"].mean()
    for key, value in given.items():
        assert first["F" if key.endswith("_f") else "catch"] == pytest.approx(value)


def test_an_index_after_the_last_catch_informs_the_intermediate_period():
    fit = seasonal(catch_until=2014.7)
    tables = advise(fit, uncertainty=[], intermediate_catch=20).tables()
    catches = tables["projection"].query("name == 'catch' and scenario == 'currentF'")
    assert catches["time"].tolist()[:2] == [2014.75, 2016]
    np.testing.assert_allclose(catches["estimate"][:2], [20, tables["advice"]["catch"][1]])
    with pytest.raises(aj.InputError, match="less than is estimated as caught"):
        advise(fit, intermediate_catch=0.1)


def test_draws_have_the_spread_that_the_fit_reports(fit):
    """With no fishing in the future, the random walk of F plays no part in either."""
    paths = project(fit, current_f(0.0), intermediate_f=0.0, draws=4000).paths
    model, step = fit.model, np.searchsorted(stock_of(fit.model).own.layout.grid.time, 2015.5)
    jump = np.where(np.arange(stock_of(model).own.layout.grid.size) == step, -30.0, 0.0)
    unfished = aj.fit(model.replace(data={"log_jump": jump}, start=fit.parameters))
    logged = np.log(paths["B"][0, :, 0])
    # The quartiles, because the delta method knows nothing of the tails.
    spread = np.ptp(np.quantile(logged, [0.25, 0.75])) / 1.349
    assert spread == pytest.approx(unfished.std_errors["log_B"][step + 4], rel=0.07)
    assert np.median(logged) == pytest.approx(unfished.parameters["log_B"][step + 4], abs=0.03)


def test_decision_table_counts_the_draws_of_a_constant_catch(fit):
    settings = {"catches": list(range(0, 33, 3)), "limits": [0.5], "biomass_limits": [20]}
    table = advise(fit, **settings).tables()["decision_table"].set_index("catch")
    paths = project(fit, "constant_catch(15)", steps=1).paths
    assert table.loc[15, "P(B/Bmsy<0.5)"] == (paths["B/Bmsy"][0, :, 1] < 0.5).mean()
    assert table.loc[15, "P(B<20)"] == (paths["B"][0, :, 1] < 20).mean()
    assert table.loc[0, "P(F>Fmsy)"] == 0 and table.loc[30, "P(not taken)"] > 0.1
    assert (table.filter(like="P(").diff().dropna() >= 0).all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"draw": 10}, "unknown key 'draw'.*draws"),
        ({"draws": 10**7}, "limit is 2 GB"),
        ({"steps": 0}, "steps"),
        ({"interval": [2017, 2018]}, "fit again"),
        ({"intermediate_catch": 1e6}, "cannot be reached"),
        ({"intermediate_catch": [1, 2]}, "has 2 values"),
        ({"intermediate_catch": 1, "intermediate_f": 1}, "not both"),
        ({"rules": {"ices": "fmsy"}}, "built-in scenario"),
        ({"rules": {"mine": "hocky_stick()"}}, "hockey_stick"),
        ({"scenarios": {"ices": {}}}, "built-in scenario"),
        ({"scenarios": {"mine": {"f": 1, "trigger": 0.5}}}, "f sets the fishing"),
        ({"scenarios": {"mine": {"catch_percentile": 0.35}}}, "mine.*catch_percentile = 0.35"),
        ({"scenarios": {"mine": {"biomass_percentile": 35}}}, "trigger or a limit"),
        ({"scenarios": {"mine": {"triger": 1}}}, "mine has an unknown key.*'trigger'"),
        ({"rules": {"mine": 3}}, "not a rule"),
    ],
)
def test_bad_settings_are_refused(fit, settings, message):
    with pytest.raises(aj.InputError, match=message):
        advise(fit, **settings)


def test_an_intermediate_catch_beyond_the_stock_is_pointed_out(fit):
    found = project(fit, current_f(), intermediate_catch=1e6)
    assert found.warnings[0].startswith("In 100% of the draws")


def test_spict_takes_no_recruitment_scenario(fit):
    with pytest.raises(aj.InputError, match="Leave recruitment out"):
        project(fit, current_f(), recruitment={"regime": [2000, 2010]})
