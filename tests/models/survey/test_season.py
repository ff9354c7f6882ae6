"""A season's table from a survey, against a made-up case, closed forms and plain simulation."""

import json
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, fitted, run

import anchojax as aj
from anchojax.advice import advise
from anchojax.models.survey import equations

EXAMPLE = ROOT / "data" / "examples" / "season"
NUMBERS = pd.read_csv(EXAMPLE / "numbers.csv")
LIMIT, LOG_SD = 5e6, math.sqrt(math.log1p(0.2**2))


def edited(folder, numbers=NUMBERS, edits=()):
    text = (EXAMPLE / "assessment.toml").read_text("utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    numbers.to_csv(folder / "numbers.csv", index=False)
    (folder / "stock.toml").write_text(text, "utf-8")
    return folder / "stock.toml"


def advised(**settings):
    return advise(fitted("example:season"), **settings)


def test_the_decision_table_is_that_of_the_made_up_case():
    expected = pd.read_csv(Path(__file__).with_name("expected.csv"))
    table = advised().tables()["decision_table"][expected.columns]
    pd.testing.assert_frame_equal(table, expected, rtol=1e-5, atol=1e-9, check_dtype=False)


def test_drawn_risks_are_within_monte_carlo_error_of_the_exact_ones():
    exact = advised().tables()["decision_table"]
    drawn = advised(draws=20_000, seed=3).tables()["decision_table"]
    for name in ("risk", "quota_risk"):
        errors = np.sqrt(exact[name] * (1 - exact[name]) / 20_000)
        assert ((drawn[name] - exact[name]).abs() < 4 * errors).all()
        assert (drawn[name] != exact[name]).all()


def test_the_advised_catch_is_the_largest_within_both_limits():
    advice = advised()
    rows = advice.table.set_index("environment")
    assert list(rows["limited_by"]) == ["exploitation", "exploitation", "spawners"]
    assert rows.at["neutral", "E"] == pytest.approx(0.35) and (rows["E"] <= 0.35).all()
    assert rows.at["unfavourable", "spawners"] == pytest.approx(LIMIT)
    assert (rows["spawners"] >= LIMIT).all()
    assert advice.advised.catch == rows.at["neutral", "catch"]
    assert advised(environment="unfavourable").advised.catch == rows.at["unfavourable", "catch"]
    assert advised(biomass_limits=[9e6]).advised.catch == 0  # Unfished, 8.6 million t are left.


def test_fish_that_do_not_grow_follow_baranov(tmp_path):
    """F = 0.76 and M = 1 over a year give the E of 0.36 that Díaz Acuña et al. (2021) quote."""
    adults = NUMBERS.assign(value=NUMBERS["value"] * (NUMBERS["length"] >= 14))
    steep = [("slope = 1.88", "slope = 50"), ("slope = 1.308", "slope = 50")]
    fit = aj.fit(aj.read_assessment(edited(tmp_path, adults, steep)))
    still = {"still": {"k": 0, "Linf": 19, "M": [1.0]}}
    advice = advise(fit, environments=still, fishing_months=12, spawning_months=12, F=[0.76])
    row = advice.tables()["decision_table"].iloc[0]
    biomass = adults["value"] @ (0.003925 * adults["length"] ** 3.2178)
    assert round(row["E"], 2) == 0.36 and row["catch"] == pytest.approx(row["E"] * biomass)
    assert row["spawners"] == pytest.approx(biomass * math.exp(-1.76))
    assert row["juveniles_number"] < 1e-12


def test_growth_keeps_every_fish_and_follows_von_bertalanffy():
    lengths, numbers = NUMBERS.to_numpy().T
    growth = equations.growth(lengths, 0.83, 19.21)
    np.testing.assert_allclose(growth.sum(axis=1), 1)
    before, after = (np.average(lengths, weights=one) for one in (numbers, numbers @ growth))
    assert after == pytest.approx(19.21 - (19.21 - before) * math.exp(-0.83 / 12), abs=0.005)


def test_the_juveniles_are_those_under_12_cm():
    young, weight = NUMBERS["length"] < 12, NUMBERS["value"] * NUMBERS["length"] ** 3.2178
    shares = [one[young].sum() / one.sum() for one in (NUMBERS["value"], weight)]
    survey, catch = advised().tables()["juveniles"].iloc[:, 1:].to_numpy()
    np.testing.assert_allclose(survey, shares)
    assert (catch < survey).all() and catch[1] < catch[0]


@pytest.mark.parametrize(("bias", "sd"), [(1.0, 0.0), (1.2, 0.15)])
def test_the_risk_of_a_fixed_quota_is_that_of_a_plain_simulation(bias, sd):
    """Each draw gives up the catch at whatever F that takes. An overshoot moves no advice."""
    curve = advised(F=list(np.linspace(0, 3, 100))).tables()["decision_table"][:100]
    advice = advised(implementation={"bias": bias, "sd": sd})
    size, error = np.random.default_rng(1).standard_normal((2, 200_000))
    size, taken = np.exp(LOG_SD * size), bias * np.exp(sd * error - sd**2 / 2)
    left = size * np.interp(advice.advised.catch * taken / size, curve["catch"], curve["spawners"])
    assert advice.table["quota_risk"][0] == pytest.approx((left < LIMIT).mean(), abs=0.004)
    assert advice.advised.catch == advised().advised.catch


def test_units_change_nothing(tmp_path):
    source = '{ file = "numbers.csv", scale = 0.001 }'
    edits = [('unit = "t"', 'unit = "Mt"'), ("5000000", "5"), ('"numbers.csv"', source)]
    thousands = NUMBERS.assign(value=1000 * NUMBERS["value"]).set_axis(["Talla", "Número"], axis=1)
    table = advise(aj.fit(aj.read_assessment(edited(tmp_path, thousands, edits)))).table
    table[["catch", "spawners"]] *= 1e6
    pd.testing.assert_frame_equal(table, advised().table, rtol=1e-7)


def test_a_folder_stands_alone_and_every_output_states_one_catch(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "in")
    first = run("assess", tmp_path / "in" / "assessment.toml", "--out", tmp_path / "a", "--lang=es")
    shutil.rmtree(tmp_path / "in")
    assert first.status == run("advise", tmp_path / "a", "--out", tmp_path / "b").status == 0
    catch = advised().advised.catch
    for folder in (tmp_path / "a", tmp_path / "b"):
        saved = json.loads((folder / "advice.json").read_text("utf-8"))
        assert saved["framework"] == "peru" and saved["advised_catch"] == pytest.approx(catch)
        assert pd.read_csv(folder / "optima.csv")["catch"][0] == pytest.approx(catch)
    page = (tmp_path / "a" / "report.html").read_text("utf-8")
    assert "2 329 000 t" in first.out and "2\u202f329\u202f000" in page
    assert 'class="broken"' not in page and 'data-plot="season_options"' in page
    words = re.sub(
        r"<style.*?</style>|<title>.*?</title>|<h1.*?</h1>|<[^>]*>", " ", page, flags=re.S
    )
    english = r"\b(the|of|neutral|favourable|spawners|catch|risk|exploitation|Reading|Projecting)\b"
    assert re.findall(english, words + first.err) == []


def scaled(**factors):
    return NUMBERS.assign(**{name: NUMBERS[name] * factor for name, factor in factors.items()})


def framework(name):
    return [("most_E", f'framework = "{name}"\nmost_E')]


@pytest.mark.parametrize(
    ("numbers", "edits", "words"),
    [
        (scaled(value=1e3), [], "wrong unit.*millions of fish"),
        (scaled(value=1e-3), [], "wrong unit.*millions of fish"),
        (scaled(length=10), [], "give both in cm"),
        (NUMBERS, [('unit = "t"', 'unit = "kt"')], "biomass_limits.*wrong unit"),
        (NUMBERS, [("0.003925", "0.000003925")], "for grams and cm"),
        (NUMBERS.iloc[[0, 2, 1, *range(3, 37)]], [], "numbers.csv, row 4.*out of order"),
        (NUMBERS.iloc[[0, 1, *range(1, 37)]], [], "row 4.*twice"),
        (NUMBERS.drop(10), [], "row 12.*uneven"),
        (scaled(value=-1), [], "negative"),
        (scaled(value=0), [], "no fish"),
        (NUMBERS, framework("ices"), '"ices" cannot serve the model "survey"'),
        (NUMBERS, framework("chile"), '"chile" cannot serve the model "survey"'),
        (NUMBERS, [("most_E", "steps = 3\nmost_E")], "steps does nothing"),
        (NUMBERS, [("most_E", 'environment = "neutro"\nmost_E')], r"mean 'neutral'\?$"),
        (NUMBERS, [("fishing_months = 3", "fishing_months = 5")], "more than spawning_months"),
        (NUMBERS, [("[1.28, 1.08, 1.0]", "[1.28, 1.08]")], "unfavourable.*M_from has 3"),
        (NUMBERS, [("[options]", "[fixed]\nq = 2\n[options]")], r"\[fixed\] does nothing"),
    ],
)
def test_bad_input_is_named(tmp_path, numbers, edits, words):
    with pytest.raises(aj.InputError, match=words):
        aj.read_assessment(edited(tmp_path, numbers, edits))


def test_a_model_with_no_season_is_refused():
    with pytest.raises(aj.InputError, match='framework = "peru" needs one season'):
        advise(fitted("example:viability_healthy"), framework="peru")


@pytest.mark.parametrize(
    ("numbers", "id"),
    [(scaled(value=0.05), "survey.far_from_limit"), (NUMBERS[:27], "survey.cut_short")],
)
def test_a_doubtful_survey_is_warned_of(tmp_path, numbers, id):
    advice = advise(aj.fit(aj.read_assessment(edited(tmp_path, numbers))))
    assert id in {text.id for text in advice.warnings} - {text.id for text in advised().warnings}
