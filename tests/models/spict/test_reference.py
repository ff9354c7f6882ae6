"""Agreement with R spict, from default starts, within the tolerances that users are promised."""

import json

import numpy as np
import pytest
from support import ROOT, fitted, reference

# The examples whose answers are in the repository, by the name of their case.
BUNDLED = {"south": "south", "north_centre_yearly": "north_centre"}
CASES = [
    *BUNDLED,
    "albacore",
    "albacore_intermediate_year",
    "albacore_outlier",
    "albacore_varying",
    "blonde_ray",
    "nephrops_effort",
    "north_centre",
    "north_centre_regimes",
    "north_centre_spline_ar",
]


@pytest.fixture(params=CASES)
def case(request):
    if name := BUNDLED.get(request.param):
        file = f"example:{name}"
        answers = ROOT / "tests" / "models" / "spict" / f"{name}_expected.json"
    else:
        folder = reference("spict", request.param)
        file, answers = folder / "assessment.toml", folder / "expected.json"
    return fitted(file), json.loads(answers.read_text())


def assert_agrees(ours, theirs, name):
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0.005, err_msg=name)
    if None not in theirs:
        np.testing.assert_allclose(ours[1:], theirs[1:], rtol=0.02, err_msg=name)


def test_fit_agrees_with_r_spict(case):
    fit, expected = case
    assert fit.converged and fit.has_std_errors and fit.max_gradient < 1e-6
    assert fit.objective == pytest.approx(expected["objective"], abs=0.001)
    assert sum(fit.components.values()) == pytest.approx(fit.objective, abs=1e-8)
    assert len(fit.parameters["log_B"]) == expected["time_steps"]

    columns = ["estimate", "lower", "upper"]
    estimates = fit.estimates.set_index("name")[columns]
    for name, triple in expected["estimates"].items():
        assert_agrees(estimates.loc[name].to_numpy(), triple, name)
    series = fit.series.set_index(["name", "time"])[columns]
    for name, rows in expected["series"].items():
        for time, *triple in rows:
            assert_agrees(series.loc[name, time].to_numpy(), triple, f"{name} at {time}")
