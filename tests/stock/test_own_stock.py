"""A stock model that is written outside the package, against public names alone."""

import ast
import json
import os
import runpy
import shutil
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import DELAY, fitted, run

import anchojax as aj
from anchojax.advice import advise, closed_loop, mse, project

EXAMPLE = runpy.run_path(str(DELAY))
Delay, DATA = EXAMPLE["DelayDifference"], EXAMPLE["assessment"]["data"]
FIXED = {"fixed": {"sd_catch": 0.05}}


def variant(**members):
    return type("Variant", (Delay,), members)


def fit_of(stock, **settings):
    return aj.fit(aj.StockModel(stock, DATA, **FIXED, **settings))


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    """A copy of the example, and its results, from a process that starts outside the checkout."""
    home = tmp_path_factory.mktemp("outside")
    shutil.copy(DELAY, home / "mine.py")
    command = [
        sys.executable,
        "-m",
        "anchojax",
        "assess",
        "mine.py",
        "--out",
        "out",
        "--lang",
        "es",
    ]
    done = subprocess.run(
        [*command, "--peels", "2", "--starts", "2"],
        cwd=home,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    assert done.returncode == 0 and "Se omitió" not in done.stderr, done.stderr
    return home / "mine.py", home / "out"


def test_the_example_is_short_and_imports_only_public_names():
    text = DELAY.read_text("utf-8")
    assert len([one for one in text.splitlines() if one.strip()[:1] not in ("", "#")]) <= 100
    nodes = list(ast.walk(ast.parse(text)))
    assert not [n for n in nodes if isinstance(n, ast.ImportFrom) and "anchojax" in n.module]
    used = {n.attr for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "aj"}
    assert "Stock" in used and used <= set(aj.__all__)


def test_it_gets_peels_advice_a_verdict_and_a_report_in_both_languages(assessed):
    file, out = assessed
    page = (out / "report.html").read_text("utf-8")
    assert "modelo de diferencia retardada" in page and "Recomendación de captura para 2025" in page
    for plot in (
        "trajectories",
        "phase",
        "projections",
        "decisions",
        "residuals",
        "retro",
        "hindcast",
    ):
        assert f'data-plot="{plot}"' in page
    advice = json.loads((out / "advice.json").read_bytes())
    assert advice["verdict"] in ("sound", "caution") and advice["advised_sd"] > 0
    assert pd.read_csv(out / "retro_peels.csv")["converged"].tolist() == [True] * 2

    done = run("mse", file, "--out", out, "--draws", 500, "--years", 5, "--limit", 900)
    assert done.status == 0 and "Fitting" not in done.err
    table = pd.read_csv(out / "mse.csv").set_index("strategy")
    risks, yields = table["risk"], table["yield"]
    assert risks["fmsy(0.75)"] < risks["fmsy"]
    assert 0.75 < yields["fmsy(0.75)"] / yields["fmsy"] < 1
    page = (out / "report.html").read_text("utf-8")
    assert "delay-difference model" in page and "Catch advice for 2025" in page


def test_a_results_folder_runs_no_code(assessed, tmp_path):
    file, out = assessed
    with pytest.raises(aj.InputError, match="runs no code"):
        aj.load(out)
    assert run("advise", out, "--out", tmp_path / "again").status == 2
    fit = aj.load(out, aj.read_assessment(file))
    assert fit.objective == pytest.approx(fitted(DELAY).objective, abs=1e-6)
    assert not list(out.rglob("*.py"))

    mark = tmp_path / "ran"
    (tmp_path / "code.py").write_text(f"open({str(mark)!r}, 'w')")
    (tmp_path / "assessment.toml").write_text('model = "code.py"')
    assert "give its Python file" in run("fit", tmp_path).err and not mark.exists()


def test_an_edit_takes_effect_and_displaces_the_old_results(assessed, tmp_path):
    file, out = (tmp_path / name for name in ("mine.py", "out"))
    shutil.copytree(assessed[1], out)
    text, before = DELAY.read_text("utf-8"), json.loads((out / "advice.json").read_bytes())
    file.write_text(
        text.replace("return year(p, state, f,", "return year(p, state, f / 2,"), "utf-8"
    )
    assert run("advise", file, "--out", out, "--starts", 1).status == 0
    after = json.loads((out / "advice.json").read_bytes())
    assert 0.5 < after["advised_catch"] / before["advised_catch"] < 0.6
    assert not (out / "retro_rho.csv").exists() and list(out.glob("earlier/*/retro_rho.csv"))

    file.write_text(text.replace('p["log_F"][0], -3.0', 'p["log_F"][0], -1.0'), "utf-8")
    with pytest.raises(aj.InputError, match="not the one fitted"):
        aj.load(out, aj.read_assessment(file))


def test_it_recovers_the_truth():
    model, truth = fitted(DELAY).model, EXAMPLE["TRUTH"]
    names, errors = ["R0", "q", "sd_R", "sd_index"], []
    for seed in range(40):  # One estimate of sd_R errs by a quarter.
        data = {name: np.log(one["value"]) for name, one in EXAMPLE["simulated"](seed).items()}
        fit = aj.fit(model.replace(data=data))
        rows = fit.estimates.set_index("name").loc[names]
        missed = np.log(rows["estimate"] / [truth[name] for name in names])
        errors.append([missed, missed / (rows["std_error"] / rows["estimate"])])
    missed, scores = np.swapaxes(errors, 0, 1)
    assert np.abs(np.median(missed, axis=0)).max() < 0.15
    assert (np.abs(scores) < 1.96).mean() > 0.85


def test_its_advice_carries_each_uncertainty_and_follows_its_equations():
    fit = fitted(DELAY)
    spread = {kind: advise(fit, uncertainty=[kind]).advised.sd for kind in ("parameters", "state")}
    assert spread["state"] > 0 == spread["parameters"]  # Its Fmsy follows from the options alone.
    drawn = project(fit, "fmsy", uncertainty=["parameters"]).paths["B/Bmsy"][0, :, 0]
    assert np.log(drawn).std() == pytest.approx(fit.derived_std_errors["log_Bmsy"], rel=0.05)

    p = fit.parameters | fit.model.data["biology"]
    biomass = np.exp(EXAMPLE["history"](p, p["log_F"], p["deviation"])[0][0])
    f = np.exp(fit.derived["log_Fmsy"])
    baranov = biomass * f / (p["M"] + f) * (1 - np.exp(-p["M"] - f))
    assert advise(fit, uncertainty=[]).advised.catch == pytest.approx(baranov, rel=1e-9)


def test_the_settings_act_and_are_saved(tmp_path):
    priors = {"q": {"median": 0.9, "sd": 0.01}, "sd_F": {"mean": 0.3, "sd": 0.001}}
    fit = fit_of(Delay, priors=priors, options={"M": 0.3}, start={"R0": 500})
    assert (fit.parameters["q"], fit.parameters["sd_F"]) == pytest.approx((0.9, 0.3), rel=0.03)
    aj.save(fit, tmp_path)
    again = aj.load(tmp_path, aj.StockModel(Delay, DATA))
    assert again.model.priors == fit.model.priors and again.model.data["biology"]["M"] == 0.3


def test_the_order_of_rows_and_the_unit_change_nothing():
    rows = {name: pd.DataFrame(one).sample(frac=1, random_state=0) for name, one in DATA.items()}
    rows["catch"]["value"] *= 1000
    advised = advise(aj.fit(aj.StockModel(Delay, rows, **FIXED)), uncertainty=[]).advised
    assert advised.catch == pytest.approx(
        1000 * advise(fitted(DELAY), uncertainty=[]).advised.catch
    )


def test_sensitivity_reads_tables_and_variants_from_the_file(tmp_path):
    for name, columns in DATA.items():
        pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
    more = {"data": {name: f"{name}.csv" for name in DATA}}
    more["sensitivity"] = {"steeper": {"options": {"steepness": 0.8}}}
    (tmp_path / "m.py").write_text(f"{DELAY.read_text('utf-8')}\nassessment |= {more}", "utf-8")
    done = run("sensitivity", tmp_path / "m.py", "--out", tmp_path / "out", "--starts", 1)
    base, steeper = pd.read_csv(tmp_path / "out" / "comparison.csv")["catch"]
    assert done.status == 0 and steeper > 1.2 * base
    assert base == pytest.approx(advise(fitted(DELAY)).advised.catch, rel=1e-4)


def test_a_strategy_evaluation_changes_its_productivity_or_says_that_it_cannot():
    operating = {"fitted": {}, "poor": {"future": {"productivity": 0.5}}}
    how = {"operating": operating, "draws": 500, "years": 5}
    as_fitted, poor = mse(fitted(DELAY), "constant_f(0.2)", **how).details["yield"]
    assert 0.5 * as_fitted < poor < 0.9 * as_fitted

    def step(self, p, state, f, noise):
        return Delay.step(self, p | {"productivity": 1.0}, state, f, noise)

    with pytest.raises(aj.InputError, match=r"operating.poor.*p.get\('productivity', 1\)"):
        mse(fit_of(variant(step=step)), "constant_f(0.2)", **how)


def test_a_closed_loop_assesses_it_with_its_own_catchability():
    found = closed_loop(fitted(DELAY), "fmsy(0.5)", replicates=4, years=2)
    assert found.summary["failed"][0] == 0
    assert found.refits["median"].between(0.5, 2).all()


def test_forcing_scenarios_findings_and_tables(tmp_path):
    def step(self, p, state, f, noise):
        after, outcome = Delay.step(self, p, state, f * p["open"], noise)
        return after + jnp.log(p.get("recruits", 1.0)), outcome

    stock = variant(
        step=step,
        recruits="F",  # Any positive series will do.
        forcing=lambda self, steps: {"open": np.arange(steps) != 1},
        review=lambda self, fit: [aj.Finding("Too few fish.", "unsound", "Muy pocos peces.")],
        extras=lambda self, fit: {"series": pd.DataFrame({"R0": [fit.parameters["R0"]]})},
    )
    fit = aj.fit(aj.StockModel(stock, DATA, **FIXED), keep_start=True)
    usual, doubled = (
        project(fit, "fmsy", steps=3, recruitment=r).paths for r in (None, [[2.0] * 4])
    )
    assert (usual["catch"][0].mean(axis=0) > 0).tolist() == [True, False, True]
    assert doubled["B"][0, :, 1].mean() == pytest.approx(2 * usual["B"][0, :, 1].mean(), rel=1e-9)
    regime = aj.advice.mse(fit, "fmsy", draws=2, years=2, future={"regime": [0, 3000]})
    assert "projection.regime_without_spawners" in [one.id for one in regime.warnings]
    assert fit.verdict == "unsound" and "Muy pocos peces." in aj.html_report(fit, lang="es")
    aj.save(fit, tmp_path)
    assert pd.read_csv(tmp_path / "extra_series.csv")["R0"][0] == pytest.approx(
        fit.parameters["R0"]
    )


def without(name):
    def model(self, tables, options):
        def derived(p, data):
            return {k: v for k, v in EXAMPLE["derived"](p, data).items() if k != name}

        usual = Delay.model(self, tables, options)
        starts = {n: np.ones(40) if n in usual.random else 1.0 for n in fitted(DELAY).parameters}
        seen = [aj.Observed("catch", keep="catch_keep", kind="catch")]
        return aj.Model(EXAMPLE["nll"], starts, usual.data, derived=derived, observations=seen)

    return model


@pytest.mark.parametrize(
    ("members", "settings", "said"),
    [
        ({"biomass": "SSB"}, {}, "has no series 'SSB'"),
        ({"model": without("log_Bmsy")}, {}, "derive Bmsy and Fmsy"),
        ({"model": without("")}, {}, "Give each Observed its `time`"),
        ({"steps_per_year": 2}, {}, "F has 40 steps, 2 to a year"),
        ({"model": lambda self, tables, options: None}, {}, "must return an anchojax.Model"),
        (
            {"model": lambda self, tables, options: 1 / 0},
            {},
            r"test_own_stock.py, line \d+\) failed",
        ),
        ({"model": lambda self, tables, options: tables["effort"]}, {}, "effort is missing"),
        ({"tables": {"catch": ()}}, {}, "unknown key 'index'"),
        ({"noise": 0.5}, {}, "whole number"),
        ({}, {"options": {"m": 1}}, "Did you mean 'M'"),
        ({}, {"options": {"M": "high"}}, r"\[options\] M = 'high'"),
        ({}, {"start": {"r0": 1}}, "Did you mean 'R0'"),
        ({}, {"advice": {"recruitment": {}}}, "unknown key 'recruitment'"),
    ],
)
def test_a_mistake_in_the_model_is_named(members, settings, said):
    with pytest.raises(aj.InputError, match=said):
        aj.StockModel(variant(**members), DATA, **settings)


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"end": aj.Stock.end}, "has no `end`"),
        ({"end": lambda self, p, data: p["R0"]}, "must return two things"),
        ({"step": lambda self, p, x, f, noise: (x[0], {})}, "takes a state of the shapes"),
        ({"step": lambda self, p, x, f, noise: (x, {"catch": f})}, "needs 'B'"),
        ({"step": lambda self, p, x, f, noise: p["K"]}, "asks for 'K'"),
        ({"step": lambda self, p, x, f, noise: np.exp(f)}, "NumPy or SciPy is called"),
        ({"forcing": lambda self, steps: {"warm": [1, 2, 3]}}, "one for each step"),
        ({"recruits": "deviation"}, "takes no notice of a scenario"),
    ],
)
def test_a_mistake_in_the_future_is_named(members, said):
    scenario = [[1.0] * 9] if "recruits" in members else None
    with pytest.raises(aj.InputError, match=said):
        project(fit_of(variant(**members)), "fmsy", recruitment=scenario)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x = (", "line 1"),
        ("\nimport no_such_module", r"line 2\) failed with ModuleNotFoundError"),
        ("x = 1", "no dict called `assessment`"),
        ("assessment = {}", "0 subclasses"),
        (
            "import anchojax as aj\nclass A(aj.Stock): ...\nassessment = {}",
            "A lacks tables, biomass",
        ),
    ],
)
def test_a_mistake_in_the_file_is_named(text, said, tmp_path):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(aj.InputError, match=said):
        aj.read_assessment(tmp_path / "mine.py")
