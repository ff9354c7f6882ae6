"""`[mse]` in a file: its operating models, its mistakes, and the example for certification."""

import dataclasses
import functools
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from semester_stock import fitted_stock
from support import ROOT, fitted, run

import anchojax as aj
from anchojax import advice
from anchojax.cli import common
from anchojax.engine.compile import kernels
from anchojax.io import examples
from anchojax.projection import altered, kernel, projector, stated
from anchojax.projection.draws import sample
from anchojax.projection.future import Uncertainty
from anchojax.stock.assessed import stock_of
from anchojax.stock.mse_settings import FutureSettings
from anchojax.stock.variants import Recipe

MEANS = ["p_sustainable", "ssb_mean", "yield", "risk", "risk_ever", "closed", "longest_closure"]


@pytest.fixture(scope="module")
def certification(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certification")
    done = run("mse", ROOT / "examples/certification.toml", "--out", folder)
    assert done.status == 0, done.err
    return folder, done


def test_the_example_tunes_a_rule_to_three_quarters_of_the_unfished_stock(certification):
    folder, done = certification
    goals = pd.read_csv(folder / "mse_objectives.csv")
    assert goals.columns[:5].tolist() == ["strategy", "objective", "value", "threshold", "met"]
    own = goals[goals["strategy"] == "peru"].set_index("objective")
    assert own["met"].all() and 0.75 <= own.at["depletion", "value"] < 0.77
    assert (
        own["rate"].iloc[0]
        == json.loads((folder / "mse.json").read_text("utf-8"))["rules"]["peru"]["rate"]
    )
    assert "Every objective is met by 1 of 4: peru" in done.out and "Verdict: sound" in done.out
    assert "Tuning 'peru'" in done.err and 'class="broken"' not in (
        folder / "report.html"
    ).read_text("utf-8")


def test_the_manual_quotes_the_examples_own_screen(certification):
    page = (ROOT / "docs/certification.md").read_text("utf-8")
    quoted = re.search(r"```text\n(Harvest strategies.*?)```", page, re.S)[1]
    assert " ".join(quoted.split()) in " ".join(certification[1].out.split())


def test_the_summary_is_the_weighted_details(certification):
    summary, details = (pd.read_csv(certification[0] / f"{n}.csv") for n in ("mse", "mse_details"))
    assert set(details["period"]) == {"all", "short", "long"}
    rows = details[details["period"] == "all"]
    assert rows["weight"].min() == 0 and rows["operating_model"].nunique() >= 5
    weighted = rows[MEANS].mul(rows["weight"], axis=0).groupby(rows["strategy"], sort=False).sum()
    np.testing.assert_allclose(summary[MEANS], weighted)
    worst = (rows["risk_max"] * rows["weight"]).groupby(rows["strategy"], sort=False).sum()
    assert (summary["risk_max"].to_numpy() < worst).any()
    assert (summary["risk_max"].to_numpy() <= worst + 1e-12).all()


def test_a_results_folder_keeps_its_operating_models(certification):
    folder = certification[0]
    found = advice.mse(aj.load(folder), "current")
    saved = pd.read_csv(folder / "mse_details.csv").query("strategy == 'current'")
    assert found.details["operating_model"].tolist() == saved["operating_model"].tolist()
    np.testing.assert_allclose(
        found.details[[*MEANS, "depletion"]], saved[[*MEANS, "depletion"]], 1e-4
    )


def healthy(**conditions):
    return advice.mse(fitted("example:viability_healthy"), "E4", draws=200, **conditions)


def test_operating_models_meet_the_same_numbers_and_share_their_kernels():
    alone = healthy(future={"productivity": 0.9})
    compiled = len(kernels._kernels)
    operating = {name: {"future": {"productivity": 0.9}} for name in "ab"}
    operating["test"] = {"weight": 0, "fixed": {"M1": 1.3}, "future": {"trend": -0.05}}
    together = healthy(operating=operating)
    pd.testing.assert_frame_equal(together.summary, alone.summary)
    assert together.details["yield"][2] < 0.8 * alone.summary["yield"][0]
    assert [key for key, _ in list(kernels._kernels)[compiled:] if "projection" in repr(key)] == []


def test_a_variant_is_the_file_with_those_keys():
    variant = healthy(operating={"a": {"fixed": {"M1": 1.2}}})
    other = aj.fit(aj.read_assessment("example:viability_healthy").replace(fixed={"M1": 1.2}))
    pd.testing.assert_frame_equal(variant.summary, advice.mse(other, "E4", draws=200).summary)
    pd.testing.assert_frame_equal(variant.summary, healthy(operating={"a": {"fit": other}}).summary)
    stale = advice.mse(other, "E4", draws=200, operating={"a": {"fixed": {"M2": 0.9}}})
    assert any("changed with replace" in one for one in stale.warnings)


@pytest.mark.parametrize("example", ["viability_healthy", "age", "sam", "cohort"])
def test_productivity_multiplies_the_recruits_of_every_model(example):

    def born(**keys):
        future = altered.altered(
            stated.future_of(fitted(f"example:{example}")), FutureSettings(**keys)
        )
        future = future.changed(intermediate=0)
        name, steps = ("pre_recruits", 13) if example == "cohort" else ("recruits", 2)
        return projector.run(future, [advice.constant_f(0)], draws=4, steps=steps, keep=[name])[
            name
        ]

    always = {"onset": 1.0, "persistence": 1.0, "productivity": 0.5}
    ratio = born(productivity=0.5) / born()
    # The first step's may be estimated already, and the cohort model's are born twice a year.
    assert np.isclose(ratio, 0.5, rtol=0.02 if example == "cohort" else 1e-9).any(axis=-1).all()
    if example != "viability_healthy":
        np.testing.assert_allclose(born(el_nino=always), born(productivity=0.5))


def test_a_past_regime_of_the_semester_model_is_its_observed_recruits():
    rows = fitted_stock().fitted.query("series == 'recruits'")
    early = rows[rows["time"] < 1970]
    factor = (early["observed"].sum() / early["fitted"].sum()) / (
        rows["observed"].sum() / rows["fitted"].sum()
    )
    operating = {"a": {"future": {"regime": [0, 1970]}}, "b": {"future": {"productivity": factor}}}
    first, second = advice.mse(fitted_stock(), "E4", draws=200, operating=operating).details[
        "yield"
    ]
    assert factor != 1 and first == pytest.approx(second)


@functools.cache
def with_covariate():
    tables = {
        name: pd.read_csv(examples.folder("north_centre") / f"{name}.csv")
        for name in ("catch", "index")
    }
    time = np.arange(1986, 2020.5, 0.5)
    warm = pd.DataFrame({"time": time, "value": 2.0 * np.isin(time // 1, [1987, 1997, 2015])})
    held = {
        name: float(fitted("example:north_centre").parameters[name]) for name in ("K", "n", "sdc")
    }
    model = aj.Spict(
        **tables,
        covariate=warm,
        fixed=held | {"mu": -0.5, "sdi": 0.1},
        unit="Mt",
        options={"reference_points": "deterministic"},
    )
    return aj.fit(model, keep_start=True)


def test_el_nino_drives_a_fitted_covariate_and_without_it_that_is_said():
    always = {"onset": 1, "persistence": 1, "covariate": [0, 2]}
    operating = {"held": {}, "warm": {"future": {"el_nino": always}}}
    operating["alike"] = {"future": {"productivity": np.exp(-1)}}
    found = advice.mse(with_covariate(), "constant_f(0.3)", draws=200, years=3, operating=operating)
    held, warm, alike = found.details["yield"]
    assert warm == pytest.approx(alike) and warm < 0.9 * held
    said = [one for one in found.warnings if "no future has a new El Niño" in one]
    assert [one.fields["name"] for one in said] == ["held", "alike"]


def test_an_operating_model_that_does_not_converge_is_named():
    fit = fitted("example:viability_healthy")
    failed = dataclasses.replace(fit, converged=False)
    with pytest.raises(aj.InputError, match="operating model 'bad' cannot be used, because"):
        healthy(operating={"good": {}, "bad": {"fit": failed}})
    left = healthy(operating={"good": {}, "bad": {"fit": failed, "weight": 0}})
    assert "'bad' was NOT made" in left.warnings[0]


def test_doubts_about_an_operating_model_stay_with_the_evaluation(tmp_path, capsys):
    fit = fitted("example:north_centre")
    other = aj.fit(fit.model.replace(fixed={"n": 2.0}), keep_start=True)
    found = advice.mse(fit, "fmsy", draws=200, years=3, operating={"a": {}, "schaefer": other})
    aj.save(fit, tmp_path, found)
    assert other.verdict == "caution" and "'schaefer': Fmsy is" in " ".join(found.warnings)
    assert pd.read_csv(tmp_path / "mse.csv")["verdict"].tolist() == ["caution"]
    assert json.loads((tmp_path / "fit.json").read_text("utf-8"))["verdict"] == "sound"
    assert "These operating models need caution: schaefer" in aj.html_report(fit, found)
    assert json.loads((tmp_path / "mse.json").read_text("utf-8"))["verdict"] == "caution"
    common.finish(None, fit, found)
    assert "Verdict: caution" in capsys.readouterr().out
    aj.save(fit, tmp_path)  # A later command reads the evaluation back, and writes it again.
    assert pd.read_csv(tmp_path / "mse.csv")["verdict"].tolist() == ["caution"]


def test_false_is_not_the_variant_of_zero():
    recipe = Recipe({"fixed": {"mu": 1.0}}, lambda settings: settings)
    zero, freed = (recipe.variant({"fixed": {"mu": value}}) for value in (0, False))
    assert (zero, freed) == ({"fixed": {"mu": 0}}, {"fixed": {}})


def test_a_rule_of_the_call_is_not_tuned_for_its_name(certification):
    given = {"peru": "harvest_rate(0.05, el_nino_cut=0.5)"}
    found = advice.mse(aj.load(certification[0]), given, operating={})
    assert not found.tuned and "no future has one" in " ".join(found.warnings)


def test_an_el_nino_that_is_asked_for_comes_without_process_error():
    chain = {"el_nino": {"onset": 0.3, "persistence": 0.3}}
    rule, fit = "harvest_rate(0.1, el_nino_cut=1)", fitted("example:viability_healthy")
    found = advice.mse(fit, rule, draws=200, future=chain, uncertainty=[])
    assert found.summary["closed"][0] == pytest.approx(0.3, abs=0.03)


def test_el_nino_is_as_strong_as_in_the_past_however_often_it_comes():
    chances = {"rare": 0.05, "often": 0.5, "always": 1}
    operating = {
        name: {"future": {"el_nino": {"onset": one, "persistence": one}}}
        for name, one in chances.items()
    }
    size = {"draws": 200, "years": 3}
    found = advice.mse(with_covariate(), "constant_f(0.3)", operating=operating, **size)
    levels = [
        one["future"]["el_nino"]["covariate"]
        for one in found.documents()["mse"]["operating"].values()
    ]
    # The table's steps are ramps between its half years.
    assert levels[0] == levels[1] == levels[2] and levels[0][0] < 0.01 and levels[0][1] > 1.3
    assert (np.diff(found.details["yield"]) < 0).all()
    calm = operating["often"]["future"] | {"regime": [2000, 2010]}
    found = advice.mse(with_covariate(), "constant_f(0.3)", future=calm, **size)
    chain = found.documents()["mse"]["operating"]["base"]["future"]["el_nino"]
    assert chain["covariate"] == (0, levels[0][1])
    with pytest.raises(aj.InputError, match="same value with it and without it"):
        advice.mse(
            with_covariate(), future={"el_nino": calm["el_nino"] | {"covariate": [1, 1]}}, **size
        )


def test_an_operating_models_el_nino_is_laid_over_the_studys_and_false_is_none():
    usual = {"onset": 0.3, "persistence": 0.6}
    futures = {"part": {"productivity": 0.8}, "whole": usual | {"productivity": 0.8}}
    futures |= {"none": False, "no onset": {"onset": 0}}
    found = advice.mse(
        fitted("example:viability_healthy"),
        "harvest_rate(0.1, el_nino_cut=1)",
        draws=200,
        future={"el_nino": usual},
        operating={name: {"future": {"el_nino": one}} for name, one in futures.items()},
    )
    part, whole, none, no_onset = found.details["closed"]
    assert part == whole == pytest.approx(0.3 / 0.7, abs=0.04) and none == no_onset == 0


@pytest.mark.parametrize("example", ["age", "sam"])
def test_a_survey_sees_the_recruits_of_a_poorer_stock(example):
    """With no noise they are at their mean, so the biomass that is seen is the true one."""

    @advice.rule("catch")
    def trace(view):
        return 1e-9 * view.biomass

    future = stated.future_of(fitted(f"example:{example}"))
    poor = altered.altered(future, FutureSettings(productivity=0.3))
    calm = {"uncertainty": Uncertainty(False, False, False), "keep": ["quota", "biomass"]}
    found = projector.run(poor, [trace()], draws=1, steps=3, **calm)
    quota, biomass = (found[name][0, 0, poor.intermediate :] for name in ("quota", "biomass"))
    np.testing.assert_allclose(quota, 1e-9 * biomass, rtol=1e-6)


@pytest.mark.parametrize("keys", [{"productivity": 0.3}, {"regime": (2015, 2023)}])
def test_a_rule_does_not_foresee_the_recruits_of_a_poorer_future(keys):
    """Only the recruits spawn here, so the next SSB is in proportion to those that are expected."""

    @advice.rule("catch")
    def forecast(view):
        return 1e-12 * view.unfished

    def expected(future):
        calm = {"uncertainty": Uncertainty(False, False, False), "keep": ["quota", "SSB"]}
        drawn = sample(future, 1, 3, uncertainty=calm["uncertainty"])
        young = drawn.parameters | {"spawning_weight": np.eye(1, 4)}
        plan, values, _ = kernel.plan(future.dynamics, [forecast()], keep=calm["keep"])
        return plan.simulate(values, drawn._replace(parameters=young))[1][0]

    usual = stated.future_of(fitted("example:age"))
    plain, poor = (expected(altered.altered(usual, FutureSettings(**one))) for one in ({}, keys))
    assert (poor["SSB"] < 0.9 * plain["SSB"]).all()
    np.testing.assert_allclose(poor["quota"], plain["quota"], rtol=0.01)


def test_another_file_meets_the_studys_errors_of_implementation():
    fit = fitted("example:north_centre")
    study = stock_of(fit).recipe.variant({"advice": {"implementation": {"bias": 1.5}}})
    size = {"draws": 200, "years": 3, "operating": {"own": {}, "other": fit}}
    found = advice.mse(aj.fit(study, keep_start=True), "fmsy", **size)
    own, other = found.details["yield"]
    assert own == pytest.approx(other, rel=1e-3)
    size["operating"] = {"own": {}, "other": aj.fit(study, keep_start=True)}
    said = [one for one in advice.mse(fit, "fmsy", **size).warnings if "other errors" in one]
    assert [one.fields["name"] for one in said] == ["other"]


def test_sam_without_a_curve_says_that_a_regimes_recruits_need_no_spawners():
    future = stated.future_of(fitted("example:sam")).with_regime(2000, 2010)
    assert "those of 2000 to 2009, however few the spawners" in future.warnings[0]


def test_each_season_starts_from_its_own_last_catch(tmp_path):
    shutil.copytree(examples.folder("north_centre"), tmp_path, dirs_exist_ok=True)
    catch = pd.read_csv(tmp_path / "catch.csv")
    last = catch.iloc[-1]
    halves = pd.DataFrame({"time": last["time"] + np.r_[0, 0.5], "value": [2.0, 1.3]})
    table = pd.concat([catch[:-1].assign(duration=1.0), halves.assign(duration=0.5)])
    table.to_csv(tmp_path / "catch.csv", index=False)
    future = stated.future_of(aj.fit(aj.read_assessment(tmp_path), keep_start=True))
    assert altered.in_seasons(future, 2).recent_catches == pytest.approx([2.0, 1.3])


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        (
            "age",
            {
                "options": {"recruitment": {"curve": "beverton_holt", "deviations": "penalised"}},
                "fixed": {"steepness": 0.6},
            },
        ),
        ("sam", {"options": {"recruitment": {"model": "ricker"}}}),
    ],
)
def test_under_a_regime_recruits_still_need_spawners(example, changes):
    model = stock_of(fitted(f"example:{example}")).recipe.variant(changes)
    usual = stated.future_of(aj.fit(model, keep_start=True))
    calm = {"uncertainty": Uncertainty(False, False, False), "keep": ["recruits"]}
    (light, heavy), (light_then, heavy_then) = (
        projector.run(one, [advice.constant_f(f) for f in (0, 9)], draws=1, steps=8, **calm)[
            "recruits"
        ][:, 0, -1]
        for one in (usual, usual.with_regime(0, 3000))
    )
    assert heavy < 0.9 * light and heavy_then < 0.9 * light_then
    assert light_then == pytest.approx(light, rel=0.05)


def test_a_regime_replaces_todays_deviation_in_productivity():
    changes = {"options": {"varying_productivity": True}, "fixed": {"sdm": 0.25, "psi": 0.1}}
    changes["data"] = {name: {"years": [1986, 2014]} for name in ("catch", "index")}
    fit = aj.fit(stock_of(fitted("example:north_centre")).recipe.variant(changes), keep_start=True)
    p, calm = fit.parameters, {"uncertainty": [], "draws": 2, "years": 8}
    found = advice.mse(fit, "constant_f(0.4)", future={"regime": [2000, 2006]}, **calm)
    level = np.exp(p["productivity"][14 * 16 : 20 * 16]).mean()
    # Pella and Tomlinson's equilibrium, with the drift of a lognormal process.
    rate = p["n"] ** (p["n"] / (p["n"] - 1)) / (p["n"] - 1) * level * p["m"] / p["K"]
    settled = p["K"] * (1 - (0.4 + p["sdb"] ** 2 / 2) / rate) ** (1 / (p["n"] - 1))
    last = found.trajectories.query("name == 'SSB'")["median"].iloc[-1]
    assert abs(p["productivity"][29 * 16]) > 0.1 and last == pytest.approx(settled, rel=0.005)


def test_the_advice_says_that_its_rules_are_not_those_of_the_study():
    found = advice.advise(fitted(ROOT / "examples/certification.toml"), draws=200)
    assert [one.id for one in found.warnings] == ["advice.unlike_the_study"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("operating = { a = { weight = 0 }, b = { weight = 0 } }", "weight of 0: a, b"),
        ("operating.a.weight = -1", "[mse.operating.a] weight"),
        ("operating.a.fixd = { n = 2 }", "[mse.operating.a]: An operating model has no key 'fixd'"),
        ("operating.a.future = { productivty = 2 }", "Did you mean 'productivity'"),
        ("operating.a.file = 'none.toml'", "none.toml"),
        ("years = 10\nperiods = { late = [5, 12] }", "'late' runs to year 12"),
        ("periods = { all = [1, 2] }", "another name"),
        ("periods = { back = [3, 2] }", "'back' ends before it starts"),
        ("objectives.depleton = { at_least = 0.7 }", "Did you mean 'depletion'"),
        ("objectives.risk = { at_most = 5 }", "0.05 for 5%"),
        ("objectives.risk = { at_most = 0.1, period = 'long' }", "the period 'long'"),
        ("objectives.risk = {}", "at_least or at_most"),
        ("tune.mine.rate = [0, 1]", "no rule 'mine'"),
        ("tune.mine.rate = 0.3", "tune mine rate = 0.3"),
        ("survey = { rho = 0.5 }", "Give sd too"),
        ("operating.a.wieght = 2", "Did you mean 'weight'"),
        ("operating.a.advice.seed = 2", "cannot change 'advice.seed'"),
        ("future.regime = [2017, 2010]", "start before it ends"),
        ("objectives.depletion = { at_least = 75 }", "is a share"),
        ("seasons = 3", "seasons"),
    ],
)
def test_a_mistake_is_named_as_the_file_is_read(tmp_path, text, said):
    shutil.copytree(examples.folder("south"), tmp_path, dirs_exist_ok=True)
    with (tmp_path / "assessment.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n[mse]\n{text}\n")
    with pytest.raises(aj.InputError) as error:
        aj.read_assessment(tmp_path)
    assert said in str(error.value)


@pytest.mark.parametrize(
    ("example", "keys", "said"),
    [
        ("south", {"periods": {"late": [15, 25]}}, "'late' runs to year 25"),
        ("south", {"future": {"el_nino": {"onset": 0.1, "persistence": 0.5}}}, "would do nothing"),
        ("south", {"future": {"el_nino": True}}, "needs its chances"),
        ("south", {"operating": {"a": {"future": {"regime": [1900, 1910]}}}}, "[mse.operating.a]"),
        ("south", {"season": 2}, "Did you mean 'seasons'"),
        ("age", {"recruitment": "recent", "future": {"regime": [1994, 2005]}}, "Keep one"),
        ("sam", {"seasons": 2}, "has 1 to a year"),
        ("viability_healthy", {"future": {"regime": [1960, 1970]}}, "series 'recruits'"),
    ],
)
def test_a_future_that_the_model_cannot_have_is_refused(example, keys, said):
    with pytest.raises(aj.InputError) as error:
        advice.mse(fitted(f"example:{example}"), **keys)
    assert said in str(error.value)


def test_an_objective_that_nothing_meets_is_named():
    found = healthy(limit=13e6, objectives={"risk": {"at_most": 0.01}})
    assert "No strategy meets the objective 'risk'" in found.warnings[0]
    assert "Even with no fishing" in found.warnings[1]
