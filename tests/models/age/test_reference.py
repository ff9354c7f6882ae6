"""Real data, against ADMB's solutions and the published tables."""

import json

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, ROOT, reference, run

import anchojax as aj
from benchmarks import _age_real as real


def imported(folder, *flags):
    files = reference("mect", "ancho.dat"), reference("mect", "ancho_opt.ctl")
    assert run("import", "ifop", *files, *flags, "--out", folder).status == 0
    return folder


def test_mect_as_published_from_admbs_solution(tmp_path, paper):
    folder = imported(tmp_path, "--as-published", "--par", reference("mect", "ancho.pin"))
    fit = paper("ifop_2020_mect", folder)["fit"]
    expected = json.loads(reference("mect", "expected.json").read_text())
    assert fit.converged and fit.has_std_errors
    assert fit.objective == pytest.approx(expected["admb_objective"], abs=0.05)
    assert fit.components == pytest.approx(expected["components"], abs=0.005)
    assert len(fit.on_bound) == 22
    assert {name.partition("[")[0] for name in fit.not_identified} == {"L50", "L_width"}
    series = fit.series.pivot(index="time", columns="name")
    for name in ("SSB", "biomass", "recruits", "F"):
        np.testing.assert_allclose(series["estimate", name], expected[name], rtol=1e-3)
    table = pd.read_csv(ROOT / "data" / "published" / "south_estimates.csv", index_col="time")
    ours = np.floor(series["estimate"].loc[table.index, ["SSB", "biomass", "recruits"]])
    np.testing.assert_allclose(ours, table[["BD", "BT", "R"]], atol=1)
    cv = (series["std_error"] / series["estimate"]).iloc[-1]
    assert [cv["SSB"], cv["recruits"]] == pytest.approx([0.15, 0.31], abs=0.01)
    found = fit.estimates.set_index("name")["estimate"]
    assert found["SSB0"] == pytest.approx(expected["SSB0"], rel=1e-3)
    assert found["Fmsy"] == pytest.approx(0.81, abs=0.005)


@pytest.mark.parametrize(("flags", "most"), [(["--as-published"], 10235.2), ([], 10140.06)])
def test_mect_from_default_starts(tmp_path, flags, most):
    fit = aj.fit(aj.read_assessment(imported(tmp_path, *flags)))
    assert fit.converged and fit.has_std_errors and fit.objective <= most


def test_north_centre_names_the_selectivity_that_it_cannot_estimate():
    reference("user_files", "quarCatch.csv")
    fit = aj.fit(real.north_centre(REFERENCE))
    assert fit.converged and fit.has_std_errors
    assert fit.not_identified == ("a50[fleet]", "width[fleet]")
    assert any("selectivity of fleet is estimated with no" in line for line in fit.warnings)
    assert real.period_means(fit)[:2] == pytest.approx(list(real.PAPER.values())[:2], rel=0.15)
