"""One verdict in every output, kept up to date; and the risks of the catch that is stated."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import fitted, reference, run

import anchojax as aj
from anchojax.engine.inference.supported import Supported
from anchojax.models.spict.importer.settings import import_spict

STOCKS = Path(__file__).parents[1] / "stock" / "stocks"
OWN, BEST = 125.645, 124.485
QUICK = ("--peels", 1)


def document(folder, name="fit"):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


def summary(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return page.partition('<div id="summary"')[2].partition('id="warnings"')[0]


def verdicts(folder, screen):
    """All that the folder and the screen state."""
    names = {path.stem for path in folder.glob("*.json")} - {"state", "manifest"}
    found = {document(folder, name)["verdict"] for name in names}
    for name in ("advice", "decision_table", "scenario_risks"):
        found |= set(pd.read_csv(folder / f"{name}.csv")["verdict"])
    found |= set(pd.read_csv(folder / "optima.csv").query("chosen")["verdict"])
    found |= set(re.findall(r'data-verdict="(\w+)"', summary(folder)))
    return found | {re.search(r"Verdict: (\w+)", screen)[1]}


@pytest.fixture(scope="module")
def south(tmp_path_factory):
    folder = tmp_path_factory.mktemp("south")
    return folder, run("assess", "example:south", "--out", folder, *QUICK)


def test_assess_goes_on_from_the_best_minimum_and_shows_its_rival(south):
    folder, result = south
    assert result.status == 0 and verdicts(folder, result.out) == {"caution"}
    assert document(folder)["objective"] == pytest.approx(BEST, abs=1e-3)
    assert "stock.rival_status" in document(folder, "advice")["reasons"]
    assert "In doubt: 793 to 2 028 kt" in result.out and "A better fit replaced" in result.err
    assert "--keep-start gives the other" in (folder / "report.html").read_text(encoding="utf-8")
    optima = pd.read_csv(folder / "optima.csv")
    assert list(optima)[:4] == ["objective", "starts", "chosen", "verdict"]
    shown = optima[optima["chosen"] | optima["own_start"]][["objective", "B/Bmsy", "catch"]]
    np.testing.assert_allclose(shown, [[BEST, 0.55, 793], [OWN, 2.00, 2028]], rtol=2e-3)
    assert "793 to 2\u202f028" in summary(folder) and "B/Bmsy 2.00" in summary(folder)
    assert 'data-plot="optima"' in (folder / "report.html").read_text(encoding="utf-8")


def test_the_saved_inputs_lead_back_to_the_chosen_minimum(south):
    folder, _ = south
    again, loaded = aj.fit(aj.read_assessment(folder / "inputs")), aj.load(folder)
    assert again.objective == pytest.approx(BEST, abs=1e-3)
    assert loaded.warnings == document(folder)["warnings"] and loaded.verdict == "caution"


def test_a_later_command_on_the_same_file_keeps_the_folders_minimum_and_files(south, tmp_path):
    folder = shutil.copytree(south[0], tmp_path / "copy")
    kept = {path: path.read_bytes() for path in folder.glob("*.csv")}
    result = run("simtest", "example:south", "--out", folder, "--simulations", 2)
    assert document(folder)["objective"] == pytest.approx(BEST, abs=1e-3)
    assert {path: path.read_bytes() for path in kept} == kept
    assert verdicts(folder, result.out) == {"caution"}
    assert "could not be shown" not in (folder / "report.html").read_text(encoding="utf-8")


def test_a_scenarios_risk_is_that_of_its_stated_catch(south):
    advice, risks = (pd.read_csv(south[0] / f"{name}.csv") for name in ("advice", "scenario_risks"))
    np.testing.assert_allclose(risks["catch"], advice["catch"])
    table = aj.advice.advise(
        aj.load(south[0]), catches=list(advice["catch"].sort_values())
    ).tables()
    chances = [name for name in risks if name.startswith("P(")]
    np.testing.assert_allclose(
        risks.sort_values("catch")[chances], table["decision_table"][chances]
    )


def test_a_saved_fit_is_swapped_only_aloud_and_strict_refuses_caution(tmp_path):
    aj.save(fitted("example:south"), tmp_path / "saved")
    arguments = ("advise", tmp_path / "saved", "--starts", 6, "--out")
    swapped = run(*arguments, tmp_path / "a")
    assert swapped.status == 0 and "NOT those of the saved fit" in swapped.err
    kept = run(*arguments, tmp_path / "b", "--keep-start", "--strict")
    assert kept.status == 1 and "engine.beaten" in document(tmp_path / "b")["reasons"]
    assert document(tmp_path / "b")["objective"] == pytest.approx(OWN, abs=1e-3)


def test_later_analyses_bring_the_verdict_up_to_date_and_forget_nothing(tmp_path):
    def point_7():
        return pd.read_csv(tmp_path / "checklist.csv")["passed"][6]

    first = run("assess", "example:south", "--out", tmp_path, "--starts", 1, "--seed", 3, *QUICK)
    assert verdicts(tmp_path, first.out) == {"caution"} and point_7()
    assert " kt by the ICES rule" in summary(tmp_path).replace("\xa0", " ")
    commands = (("jitter", "--starts", 8), ("jitter", "--starts", 1, "--seed", 3))
    for command, *options in (*commands, ("mse", "--draws", 20, "--years", 3, "--rule", "fmsy")):
        result = run(command, "example:south", "--out", tmp_path, *options)
        assert result.status == 0 and verdicts(tmp_path, result.out) == {"unsound"}
        assert "diagnostics.better_start" in document(tmp_path)["reasons"] and not point_7()
        assert "ICES rule" not in summary(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f'id="{name}"' in page for name in ("strategies", "checklist", "retro", "advice"))


def test_an_unsound_fit_keeps_its_tables_flagged_and_has_no_headline(tmp_path):
    result = run("advise", STOCKS / "prior_in_tonnes.toml", "--out", tmp_path, "--starts", 1)
    assert (
        result.status == 0 and "DO NOT USE" in result.out and "by the ICES rule" not in result.out
    )
    assert "spict.prior_scale" in document(tmp_path, "advice")["reasons"]
    for path in tmp_path.glob("*.csv"):
        assert set(pd.read_csv(path)["warning"]) == {"the fit is unsound"}


def test_an_sd_that_may_be_zero_is_not_drawn_huge():
    fit = aj.fit(import_spict(reference("spict_stocks", "namibian_hake", "inp.rds")).model)
    tables = aj.advice.advise(fit).tables()
    assert tables["decision_table"]["P(B/Bmsy<0.3)"][0] < 0.002
    rows = tables["projection"].query("scenario == 'noF' and name == 'B/Bmsy'")
    r_spict = [1.38, 1.10, 1.73]
    assert list(rows.iloc[0][["estimate", "lower", "upper"]]) == pytest.approx(r_spict, rel=0.1)


def test_draws_follow_the_profile_where_it_is_steeper_than_the_normal():
    """With f = (e^x − x)/4, the signed root of the deviance is known for each x."""
    model = aj.Model(
        lambda p, data: (np.e ** p["x"] - p["x"]) / 4 + (p["y"] - p["x"]) ** 2 * 50,
        {"x": aj.Parameter(0.3), "y": aj.Parameter(0.0)},
        {},
    )
    supported = Supported(aj.fit(model))
    along = supported.normal.root[1] / np.linalg.norm(supported.normal.root[1])
    scores = np.array([-2.0, 1.0, 2.0, 3.0])
    x = supported.at(np.outer(scores, along))[0][:, 0]
    assert x[0] == pytest.approx(-4, rel=0.01)  # The flat side is as the normal has it.
    np.testing.assert_allclose(np.sqrt((np.exp(x) - x - 1) / 2)[1:], scores[1:], rtol=0.06)
