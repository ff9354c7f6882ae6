"""Every analysis on every kind of stock model, and with the options that change a refit."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from semester_stock import fitted_stock
from support import counting_compiles, fitted, reference, run

import anchojax as aj
from anchojax import diagnostics
from anchojax.stock.assessed import inputs_of


@functools.cache
def spict_with_options():
    """On a simulated stock whose likelihood has one optimum, which that of `south` has not."""
    rng, time = np.random.default_rng(0), np.arange(1990.0, 2020)
    fishing, biomass = 0.35 + 0.25 * np.sin((time - 1996) / 4), [900.0]
    fishing[12] = 0.0
    for rate in fishing:
        growth = 0.8 * (1 - biomass[-1] / 1000) - rate + rng.normal(0, 0.05)
        biomass.append(biomass[-1] * np.exp(growth))
    middle = np.sqrt(np.multiply(biomass[1:], biomass[:-1]))
    catch = pd.DataFrame({"time": time, "value": fishing * middle})
    index = pd.DataFrame({"time": time + 0.5, "value": middle * rng.lognormal(0, 0.1, time.size)})
    options = {"dt": 0.25, "regimes": [2005], "zero_catch": "closed", "robust": ["index"]}
    options["reference_points"] = "deterministic"
    priors = {
        "K": {"median": 1000, "sd": 0.3},
        "sdb": {"median": 0.05, "sd": 0.3},
        "B/Bmsy": {"median": 1.0, "sd": 0.5, "time": 2000},
    }
    fixed = {"sdc": 0.05, "n": 2, "robust_share": 0.95, "robust_excess": 1}
    return aj.fit(aj.Spict(catch, index, options=options, priors=priors, fixed=fixed))


STOCKS = {
    "spict": lambda: fitted(reference("spict", "albacore", "assessment.toml")),
    "spict with options": spict_with_options,
    "age": lambda: fitted("example:age"),
    "mect": lambda: fitted("example:mect"),
    "semester": fitted_stock,
}


@pytest.mark.parametrize("name", STOCKS)
def test_the_analyses_run_and_compile_nothing(name, tmp_path):
    fit = STOCKS[name]()
    # SPiCT's simulation is a kernel of its own, and so is a small model's mode alone.
    diagnostics.simtest(fit, 1)
    diagnostics.residuals(fit)
    with counting_compiles() as compiled:
        residuals, retro = diagnostics.residuals(fit), diagnostics.retro(fit, 2)
        hindcast, jitter = diagnostics.hindcast(fit, 2), diagnostics.jitter(fit, 2, spread=0.01)
        profile, simtest = diagnostics.profile(fit, points=3), diagnostics.simtest(fit, 2)
    assert compiled == []
    assert np.isfinite(residuals.table["residual"]).all()
    assert np.isfinite([*retro.mohn_rho.values(), *hindcast.mase.values()]).all()
    for table in (retro.peels, hindcast.peels, profile.table, simtest.runs):
        assert table["converged"].all()
    assert profile.lower < profile.estimate < profile.upper and jitter.reached == 2
    totals = profile.components.groupby("value")["objective"].sum()
    np.testing.assert_allclose(totals, profile.table["objective"], atol=1e-6)
    checklist = diagnostics.checklist(fit, residuals=residuals, retro=retro, jitter=jitter)
    assert checklist.table["point"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    aj.save(fit, tmp_path, residuals, retro, hindcast, jitter, profile, simtest, checklist)
    assert list(pd.read_csv(tmp_path / "residuals.csv")) == ["series", "time", "residual"]
    sent = pickle.loads(pickle.dumps(fit))
    assert diagnostics.retro(sent, 2).mohn_rho == retro.mohn_rho


def test_a_peel_equals_a_fit_to_shorter_data():
    """The last year has no index here, so peeling by row would take the wrong one."""
    model = spict_with_options().model
    settings = {key: inputs_of(model).settings[key] for key in ("options", "priors", "fixed")}
    catch, index = (inputs_of(model).tables[f"{name}.csv"] for name in ("catch", "index"))

    def until(year):
        tables = catch[catch["time"] < year], index[index["time"] < min(year, 2019)]
        return aj.fit(aj.Spict(*tables, **settings, advice={"interval": [2020, 2021]}))

    peel = diagnostics.retro(until(2020), 1).peels["objective"][0]
    assert peel == pytest.approx(until(2019).objective, abs=1e-6)


def test_msy_has_the_profile_of_m_where_they_are_equal():
    fit = spict_with_options()
    msy, m = (diagnostics.profile(fit, name, points=5) for name in ("MSY[2]", "m[2]"))
    assert [msy.lower, msy.upper] == pytest.approx([m.lower, m.upper], rel=2e-3)


def test_series_and_priors_can_be_changed_in_spict():
    fit = fitted("example:south")
    assert diagnostics.leave_out(fit, ["egg"]).runs["converged"].all()
    found = diagnostics.prior_sensitivity(fit, ["K"]).estimates.query("name == 'K'")
    base, lower, higher, _ = found["estimate"]
    assert lower < base < higher


def test_process_residuals_of_stock_models():
    fit = fitted("example:south")
    found = diagnostics.process_residuals(fit).table.set_index(["name", "time"])["smoothed"]
    log_g = fit.parameters["log_G"]
    assert found["log_G", 1987] == pytest.approx((log_g[32] - log_g[16]) / fit.parameters["sdf"])
    assert found.index.get_level_values("time").max() == 2019
    assert set(diagnostics.process_residuals(fitted("example:mect")).table["name"]) == {
        "recruit_dev"
    }


def test_ten_peels_and_a_profile_of_the_real_mect(tmp_path):
    files = [reference("mect", name) for name in ("ancho.dat", "ancho_opt.ctl", "ancho.pin")]
    run("import", "ifop", *files[:2], "--par", files[2], "--as-published", "--out", tmp_path)
    fit = aj.fit(aj.read_assessment(tmp_path / "assessment.toml"))
    peels = diagnostics.retro(fit, 10).peels
    assert peels["converged"].all() and peels["objective"].is_monotonic_decreasing
    np.testing.assert_allclose(peels["last_time"], 2019 - 0.5 * np.arange(10))
    profile = diagnostics.profile(fit, "R0", points=3)
    assert profile.lower < fit.parameters["R0"] < profile.upper and not profile.warnings
    assert set(profile.components["component"]) == set(fit.components)
