"""The `advise` command, failed fits, the cohort model's advice, and devices."""

import dataclasses
import json

import jax
import numpy as np
import pandas as pd
import pytest
from support import ROOT, fitted, run

import anchojax as aj
from anchojax.advice import advise, capped, constant_f, current_f, hockey_stick
from anchojax.engine.inference.estimate import failure_of
from anchojax.projection.draws import Errors, sample
from anchojax.projection.kernel import plan
from anchojax.projection.stated import future_of

SEASONAL = ROOT / "tests" / "advice" / "seasonal" / "assessment.toml"


def test_advice_is_written_with_its_seed_and_repeats_from_the_folder(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    done = run("advise", SEASONAL, "--out", first, "--seed", 7)
    assert done.status == 0 and "msyHockeyStick" in done.out and "Decision table" in done.out
    assert list(pd.read_csv(first / "advice.csv"))[:4] == ["scenario", "catch", "B/Bmsy", "F/Fmsy"]
    for name in ("fit.json", "advice.json"):
        assert json.loads((first / name).read_text())["seed"] == 7
    start, end = json.loads((first / "advice.json").read_text())["interval"]
    assert end == start + 1 and f"period from {start:g} to {end:g}" in done.out
    assert run("advise", first, "--out", second, "--seed", 7).status == 0
    for name in ("advice.csv", "decision_table.csv", "projection.csv", "scenario_risks.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(first / name), pd.read_csv(second / name))


def test_a_failed_fit_gives_flagged_scenarios_and_no_risks(tmp_path):
    failed = dataclasses.replace(fitted(SEASONAL), converged=False, message="it was stopped")
    aj.save(failed, tmp_path / "fit")
    done = run("advise", tmp_path / "fit", "--out", tmp_path / "out", "--keep-start")
    assert done.status == 1 and "No advice can rest on this fit" in done.err
    assert (pd.read_csv(tmp_path / "out" / "advice.csv")["warning"] == failure_of(failed)).all()
    assert not (tmp_path / "out" / "decision_table.csv").exists()
    with pytest.raises(aj.InputError, match="did not converge"):
        aj.advice.project(failed, current_f())


def test_a_model_of_ones_own_gets_no_advice():
    with pytest.raises(aj.InputError, match="built-in model"):
        advise(aj.fit(aj.Model(lambda p, data: p["x"] ** 2, {"x": 1.0})))


def test_the_cohort_model_is_advised_six_months_ahead():
    fit = fitted("example:cohort")
    tables = advise(fit, draws=256, recruitment={"early": {"regime": [1990, 2005]}}).tables()
    biomass = tables["projection"].query("name == 'biomass' and scenario == 'noF'")
    np.testing.assert_allclose(biomass["time"], 2020 + np.arange(7) / 12)
    rates = tables["projection"].query("name == 'F' and scenario == 'currentF'")["estimate"]
    assert rates.mean() == pytest.approx(np.exp(fit.derived["log_annual_F"][-1]), rel=0.05)
    decisions = tables["decision_table"].head(3)
    np.testing.assert_allclose(decisions["mean taken"], decisions["catch"], rtol=1e-3)
    assert (np.diff(decisions["adult_biomass"]) < 0).all()
    with pytest.raises(aj.InputError, match="ends before the advice period"):
        advise(fit, steps=3)


@pytest.mark.parametrize("file", [SEASONAL, "example:age", "example:cohort"])
def test_the_projection_kernel_exports_for_cuda(file):
    future = future_of(fitted(file))
    rules = [constant_f(0.2), constant_f(0.4), capped(hockey_stick())]
    planned, values, _ = plan(future.dynamics, rules, current_f())
    drawn = sample(future, 8, 2, errors=Errors(sd=0.1, assessment_sd=0.1))
    exported = jax.export.export(jax.jit(planned.simulate), platforms=["cuda"])(values, drawn)
    assert exported.platforms == ("cuda",)
    code = exported.mlir_module()
    assert "stablehlo.while" in code and "callback" not in code and "lapack" not in code


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_a_clear_error(tmp_path):
    done = run("advise", "example:south", "--out", tmp_path / "out", "--device", "gpu")
    assert done.status == 2 and "No GPU" in done.err and "--device cpu" in done.err
    assert "Traceback" not in done.err and not (tmp_path / "out").exists()
