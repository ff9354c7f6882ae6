"""Shared parameters, spin-up, seasons and R spict's grid. R's numbers are from spict 1.3.9."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from support import ROOT, fitted

import anchojax as aj
from anchojax.engine.model import problem_of
from anchojax.models.spict.inputs.grid import season_basis

SOUTH, SEASONAL = ROOT / "data" / "examples" / "south", ROOT / "tests" / "advice" / "seasonal"
ACOUSTIC = ["acoustic_peru", "acoustic_chile"]


def south(priors=(), start=(), **options):
    stated = {"K": (2700, 0.2), "n": (0.599, 0.342), "r": (0.84, 0.3)} | dict(priors)
    return aj.Spict(
        *(pd.read_csv(SOUTH / f"{name}.csv") for name in ("catch", "index")),
        options={"reference_points": "deterministic"} | options,
        priors={name: aj.LogNormal(*prior) for name, prior in stated.items()},
        fixed={"sdc": 0.05},
        start=dict(start),
    )


def test_shared_parameters_are_one_estimate_with_one_prior(tmp_path):
    model = south(
        {"q[acoustic_chile]": (1, 0.5)}, shared_q=ACOUSTIC, shared_sdi=[["egg", "acoustic_chile"]]
    )
    fit = aj.fit(model)
    found = fit.estimates.set_index("name")["estimate"]
    assert fit.converged and fit.objective == pytest.approx(129.378206, abs=1e-4)
    assert found["q[acoustic_peru]"] == found["q[acoustic_chile]"] != found["q[egg]"]
    assert found["sdi[egg]"] == found["sdi[acoustic_chile]"] != found["sdi[acoustic_peru]"]
    assert [name for name in model.priors if name.startswith("q")] == ["q[acoustic_peru]"]
    aj.save(fit, tmp_path)
    pd.testing.assert_frame_equal(aj.load(tmp_path).estimates, fit.estimates)


def test_a_spin_up_without_stabilisers():
    fit = aj.fit(south({"bkfrac": (0.5, 0.5)}, spin_up=2, stabilisers=False))
    assert fit.converged and fit.objective == pytest.approx(119.287258, abs=1e-4)
    usual = fitted("example:south")
    assert len(fit.parameters["log_B"]) == len(usual.parameters["log_B"]) + 32
    np.testing.assert_array_equal(fit.series["time"], usual.series["time"])
    assert aj.diagnostics.process_residuals(fit).table["time"].min() == 1986


@pytest.fixture(scope="module")
def mixed():
    """The last mix of benchmarks/peers/spict_options.R."""
    catch, index = (pd.read_csv(SEASONAL / f"{name}.csv") for name in ("catch", "index"))
    index["series"] = np.array(["b", "c", "a"])[index.index % 3]
    index.loc[9, "value"] *= 2.5
    index.loc[index["series"] == "a", "time"] -= 1.2
    options = {
        "seasonality": "oscillator",
        "robust": ["b"],
        "shared_q": ["a", "b", "c"],
        "shared_sdi": ["a", "c"],
        "spin_up": 0.25,
        "stabilisers": False,
        "grid": "spict",
    }
    priors = {"n": (2, 0.3), "bkfrac": (0.8, 0.3), "sdb": (0.1, 0.3)}
    model = aj.Spict(
        catch,
        index,
        options=options,
        priors={name: aj.LogNormal(*prior) for name, prior in priors.items()},
        fixed={"robust_share": 0.95, "robust_excess": 14, "damping": 0.1},
    )
    return aj.fit(model)


def test_all_the_options_at_once_agree_with_r_spict(mixed):
    assert (mixed.converged, mixed.path) == (True, "chain")
    assert mixed.objective == pytest.approx(-14.436268, abs=1e-4)
    status = mixed.series[np.isclose(mixed.series["time"], 2015.425, rtol=0)].set_index("name")
    found = status.loc["F/Fmsy", ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(
        found.to_numpy(dtype=float), [1.552225, 1.115793, 2.159363], rtol=1e-3
    )


def test_all_the_options_at_once_go_through_the_analyses(mixed):
    residuals = aj.diagnostics.residuals(mixed).table["residual"]
    assert residuals.notna().all() and residuals.std() == pytest.approx(1, abs=0.25)
    assert abs(aj.diagnostics.retro(mixed, 1).mohn_rho["B/Bmsy"]) < 0.5
    assert np.isfinite(list(aj.diagnostics.hindcast(mixed, 3).mase.values())).all()


def test_simulated_catches_and_seasons_scatter_as_the_model_says(mixed):
    p, errors, shocks = mixed.parameters, [], []
    for seed in range(10):
        model = mixed.simulate(seed)
        true = {name: one.value for name, one in problem_of(model).parameters.items()}
        rates = np.exp(true["log_B"] + true["log_G"] + true["season_u"]) / 16
        # Each quarter's four steps are taken one early, as R spict takes them on this grid.
        for last in np.flatnonzero(model.data["catch_keep"]):
            errors.append(model.data["catch"][last] - np.log(rates[last - 4 : last].sum()))
        turning = true["season_u"] + 1j * true["season_v"]
        shocks.extend(turning[1:] - turning[:-1] * np.exp((2j * np.pi - 0.1) / 16))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(p["sdc"], rel=0.1)
    assert np.std(shocks) == pytest.approx(p["sdu"] * (2 / 16) ** 0.5, rel=0.1)


@settings(max_examples=20)
@given(st.integers(2, 12), st.integers(1, 4))
def test_the_seasonal_basis_is_a_cyclic_b_spline(seasons, order):
    order, time = min(order, seasons), 1990 + np.arange(48) / 48
    basis = season_basis(time, seasons, order)
    np.testing.assert_allclose(basis.sum(axis=1), 1, atol=1e-8)
    into = (np.arange(48) * seasons + 48 * (order - 1)) % (48 * seasons) / 48
    first = BSpline.basis_element(np.arange(order + 1), extrapolate=False)(into)
    np.testing.assert_allclose(basis[:, 0], np.where(into < order, first, 0), atol=1e-8)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"robust": ["eg"]}, "robust names 'eg'.*Did you mean 'egg'"),
        ({"shared_q": ["egg", "catch"]}, "shared_q names 'catch'"),
        ({"shared_sdi": [ACOUSTIC, ["egg", "acoustic_peru"]]}, "twice"),
        ({"shared_q": ACOUSTIC, "start": {"q": [1, 2, 3]}}, "q differs between indices"),
        (
            {
                "shared_q": ACOUSTIC,
                "priors": {f"q[{s}]": (n + 1, 1) for n, s in enumerate(ACOUSTIC)},
            },
            "differs from the prior",
        ),
        ({"seasonality": "oscillator"}, "parts of a year"),
        ({"seasons": 24}, "divides each of 24 seasons"),
        ({"spin_up": -1}, "spin_up"),
    ],
)
def test_bad_options_are_refused(given, message):
    with pytest.raises(aj.InputError, match=message):
        south(**given)
