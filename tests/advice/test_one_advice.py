"""For every model, all outputs state one advised catch, and all analyses judge one biomass."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w
from scipy.stats.mstats import hdmedian
from semester_stock import fitted_stock
from support import DELAY, ROOT, fitted, run

import anchojax as aj
from anchojax.advice import Errors, advise, mse, project, tune
from anchojax.engine.inference.result import Exploration, Minimum, with_exploration
from anchojax.io import results
from anchojax.io.assessment import read_as_built, read_toml
from anchojax.report import front
from anchojax.report.material import Material
from anchojax.stock.assessed import stock_of
from anchojax.wording.numbers import number

MODELS = ["south", "age", "mect", "sam", "cohort", "semester", "delay"]
FEW = {"draws": 256}
# For each model, settings that move its advised catch.
CHANGES = {
    "south": {"framework": "general"},
    "age": {"factors": [0.5]},
    "mect": {"factors": [0.5]},
    "sam": {"intermediate_f": 1.5},
    "cohort": {"seed": 5},
    "semester": {"uncertainty": []},
    "delay": {"framework": "chile"},
}


def fit_of(model):
    if model == "semester":
        return fitted_stock()
    return fitted(DELAY if model == "delay" else f"example:{model}")


def searched(fit):
    """As a search leaves it that found no other minimum, so that there is an optima.csv."""
    return with_exploration(fit, Exploration([Minimum(fit, 1, True)], 0, 0, []))


def stated_in(folder):
    advice = json.loads((folder / "advice.json").read_bytes())
    optima = pd.read_csv(
        folder / "optima.csv", converters={"catch": lambda text: float(text or "nan")}
    )
    return advice["advised_catch"], optima["catch"][optima["chosen"]].item()


def in_its_file(fit, keys, folder):
    """The same fit, of a saved assessment file whose [advice] has these keys."""
    aj.save(fit, folder)
    file, state = (
        folder / "inputs" / "assessment.toml",
        json.loads((folder / "state.json").read_bytes()),
    )
    settings = read_toml(file)
    file.write_text(tomli_w.dumps(settings | {"advice": settings["advice"] | keys}), "utf-8")
    stock = stock_of(fit)
    model = read_as_built(file, stock.first_start, None if stock.is_packaged else type(stock.own))
    return results.state.restore(state, model)


@pytest.fixture
def one_search(monkeypatch):
    """Commands take the shared fit, so that no test searches again."""

    def use(fit):
        monkeypatch.setattr("anchojax.cli.fits.searched", lambda *_: (searched(fit), None))

    return use


@pytest.mark.parametrize("model", MODELS)
def test_every_output_states_the_same_catch(model, tmp_path, one_search):
    fit, keys = fit_of(model), FEW | CHANGES[model]
    advice = advise(fit, **keys)
    catch = advice.advised.catch
    assert catch > 0 and catch != advise(fit, **FEW).advised.catch

    # In Python, and then by --advice into a folder that holds the advice of other settings.
    folder = tmp_path / "results"
    aj.save(searched(fit), folder, advice)
    assert stated_in(folder) == (catch, catch)
    aj.save(searched(fit), folder, advise(fit, **FEW))
    (tmp_path / "keys.toml").write_text(tomli_w.dumps(keys))
    one_search(fit)
    done = run("advise", "any", "--advice", tmp_path / "keys.toml", "--out", folder)
    assert stated_in(folder) == (catch, catch)
    # A catch that is for reference only comes after the statement and its reason.
    at = 2 * bool(advice.doubts)
    headline = done.out.rpartition("\nCatch advice")[2].splitlines()[at]
    assert number(catch).replace("\u202f", " ") in headline

    # In the file. A fit that is saved with no advice gives its minima the same catch.
    filed = in_its_file(fit, keys, tmp_path / "filed")
    assert advise(filed).advised.catch == pytest.approx(catch, rel=1e-9)
    aj.save(searched(filed), tmp_path / "alone")
    assert pd.read_csv(tmp_path / "alone" / "optima.csv")["catch"][0] == pytest.approx(catch)

    # What reads the folder back: the report's first page, the workbook, and a comparison.
    from anchojax.diagnostics.runs import NamedRun, side_by_side
    from anchojax.report.workbook import workbook

    saved = results.analyses_in(folder, fit)
    material = Material([fit, *saved], "en")
    first = front.front(material)
    card = first.cards[2]
    assert number(catch) in [card.verdict, *card.lines][at] and not material.faults
    (tmp_path / "book.xlsx").write_bytes(workbook(material, first, lambda name, table: table))
    summary = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True).worksheets[0]
    cells = [row[1] for row in summary.values if str(row[0]).startswith("Advised catch")]
    assert cells == [pytest.approx(catch, rel=1e-14)]
    runs = [NamedRun("saved", "", fit, saved), NamedRun("fresh", "", fit, [advice])]
    assert side_by_side(runs).runs["catch"].tolist() == [catch, catch]


def test_rival_minima_follow_the_keys_given_by_option(tmp_path):
    """The headline and optima.csv once kept the file's settings."""
    shutil.copytree(ROOT / "data" / "examples" / "south", tmp_path / "south")
    file, keys = tmp_path / "south" / "assessment.toml", tmp_path / "keys.toml"
    file.write_text(file.read_text("utf-8") + "\n[advice]\ninterval = [2021, 2022]\n", "utf-8")
    keys.write_text("intermediate_catch = 1000\n")
    done = run("advise", file, "--advice", keys, "--draws", 200, "--out", tmp_path / "out")
    assert "In doubt: 770 to 1 974 kt" in done.out
    table = pd.read_csv(tmp_path / "out" / "advice.csv").set_index("scenario")
    assert stated_in(tmp_path / "out") == (pytest.approx(table.at["ices", "catch"]),) * 2


def test_an_advice_that_was_saved_with_no_advised_catch_gets_its_frameworks(tmp_path):
    fit = fit_of("sam")
    advice = advise(fit, **FEW)
    document = {key: advice.documents()["advice"][key] for key in ("interval", "seed", "settings")}
    old = results.ledger.Saved([], 0, advice.tables(), {"advice": document})
    assert Material([fit, old], "en").advice.advised.catch == pytest.approx(advice.advised.catch)


@pytest.mark.parametrize("model", MODELS)
def test_an_overshoot_raises_the_risks_and_not_the_advice(model):
    fit = fit_of(model)
    usual, over = (advise(fit, implementation={"bias": bias}, **FEW) for bias in (1.0, 1.3))
    assert over.advised == usual.advised
    before, after = (one.tables()["scenario_risks"].query("catch > 1") for one in (usual, over))
    np.testing.assert_allclose(after["catch"], before["catch"], rtol=1e-12)
    biomass = stock_of(fit).traits.biomass
    assert (after[biomass] < before[biomass]).all()
    assert (after["mean taken"] > 1.05 * after["catch"]).all()


@pytest.mark.parametrize("rule", ["current_f", "constant_catch(100)"])
def test_a_quota_is_what_the_rule_asks_for(rule):
    fit, same = fit_of("sam"), {"steps": 2, "seed": 1, **FEW}
    usual, over = (project(fit, rule, errors=Errors(bias=bias), **same) for bias in (1, 1.3))
    first = (0, slice(None), -2)
    np.testing.assert_allclose(over.paths["quota"][first], usual.paths["catch"][first], rtol=1e-6)
    assert (over.paths["catch"][first] > 1.2 * over.paths["quota"][first]).all()
    assert over.risks["catch"][0] == pytest.approx(usual.risks["catch"][0], rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_mse_and_project_give_one_risk_on_the_same_draws(model):
    fit, same, rule = fit_of(model), {"seed": 3, **FEW}, {"heavy": "current_f(1.5)"}
    name, years = stock_of(fit).traits.biomass, 1 if model == "cohort" else 4
    steps = years * {"mect": 2, "semester": 2, "cohort": 12}.get(model, 1)
    projection = project(fit, rule, steps=steps + 1, **same)
    paths = projection.paths[name][0, :, -steps - 1 :]
    # A biomass that is measured between steps is the one that each step leaves.
    biomass = paths[:, :-1] if model in ("south", "semester") else paths[:, 1:]
    limit = float(np.quantile(biomass, 0.3)) * (1 + 1e-9)
    risk = mse(fit, rule, years=years, limit=limit, **same).summary["risk"][0]
    assert risk == pytest.approx((biomass < limit).mean(), abs=1e-12) and 0.2 < risk < 0.4


def test_a_tuned_rule_has_its_risk_at_spawning():
    fit, limit = fit_of("age"), 2900
    tuned = tune(fit, "constant_f(0.5)", {"f": (0.1, 2.0)}, years=6, limit=limit, draws=1000)
    ssb = project(fit, tuned.rule, steps=7, draws=4000, seed=9).paths["SSB"][0, :, 1:]
    assert 0.02 < (ssb < limit).mean() < 0.065


def test_a_closure_passes_a_cap():
    rule = "capped(hockey_stick(target=1.5, limit=0.3), down=0.3)"
    paths = project(fit_of("south"), rule, draws=1000, steps=10).paths
    low, quota = paths["B/Bmsy"][0, :, :-1] < 0.3, paths["quota"][0]
    assert low.sum() > 100 and (quota[:, 1:][low] == 0).all()
    both_open = (quota[:, 1:] > 0) & (quota[:, :-1] > 0)
    assert (quota[:, 1:][both_open] >= 0.7 * quota[:, :-1][both_open] * (1 - 1e-12)).all()


@pytest.mark.parametrize(
    ("model", "keys", "said"),
    [
        ("cohort", {"framework": "ices"}, "needs Fmsy and Bmsy"),
        ("cohort", {"framework": "chile"}, "needs Fmsy and Bmsy"),
        ("sam", {"risks": [0.2]}, 'risks acts only with framework = "chile"'),
        ("south", {"framework": "chile", "factors": [2]}, "this model has none"),
        ("south", {"framework": "chile", "revision": "fitted"}, "fish its last year again"),
        ("south", {"framework": "general", "seasonal_f": "mean"}, "acts only with"),
        ("sam", {"framework": "nafo"}, "'general', 'ices', 'chile'"),
    ],
)
def test_what_a_framework_cannot_serve_is_refused(model, keys, said):
    with pytest.raises(aj.InputError, match=said):
        advise(fit_of(model), **keys)


def test_the_frameworks_agree_where_their_conventions_do():
    """Above Bmsy, the ICES rule is the general median at Fmsy, and Chile's catch is near it."""
    fit = fit_of("delay")
    general, chile, ices = (
        advise(fit, framework=name).advised for name in ("general", "chile", "ices")
    )
    catches = project(fit, "fmsy").paths["catch"][0, :, 0]
    assert general[:2] == pytest.approx((float(hdmedian(catches)), catches.std(ddof=1)))
    assert ices[:2] == pytest.approx(general[:2])
    assert chile.catch == pytest.approx(general.catch, rel=0.01)


@pytest.mark.parametrize("folder", sorted(Path(ROOT, "tests/promises/format_1").iterdir()))
def test_no_framework_is_spelt_into_saved_inputs(folder, tmp_path):
    aj.save(aj.load(folder), tmp_path)
    assert "framework" not in (tmp_path / "inputs" / "assessment.toml").read_text("utf-8")
