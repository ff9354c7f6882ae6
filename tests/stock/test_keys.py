"""Every key acts or is refused, before the fit. `python -m benchmarks.keys` compares results."""

import functools
import shutil

import pytest
from support import ROOT, run

import anchojax as aj
from anchojax.io import assessment, examples
from anchojax.io.variants import read_variants
from anchojax.stock import keys
from anchojax.stock.assessed import stock_of
from benchmarks._keys import EXAMPLES, fitted_part, model_with, settings_with, trials, untried

# They change nothing that is fitted: they are for the search, the results, or data with zeros.
NOT_FITTED = (
    *("reference_points", "zero_catch", "grid", "first_month", "reweight", "regimes", "starts"),
    *("seed", "first_semester", "el_nino", "juvenile_length"),
)


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_key_of_each_model_is_refused_or_acts(example, monkeypatch):
    assert list(untried(example)) == []
    tables, read = [], assessment.read_tables

    def once(*arguments):
        return tables[0] if tables else tables.append(read(*arguments)) or tables[0]

    monkeypatch.setattr(assessment, "read_tables", once)
    built = functools.cache(lambda text: model_with(example, known[text]))
    known, accepted = {"{}": {}}, []
    for key, (value, others) in trials(example).items():
        known[str(others)] = others
        try:
            if key.startswith("options"):
                changed, base = model_with(example, others | {key: value}), built(str(others))
                is_later = set(key.split(".")) & set(NOT_FITTED) or example == "season"
                assert is_later or fitted_part(changed) != fitted_part(base), key
            else:
                given = settings_with(example, others | {key: value})["advice"]
                assessment.check_advice(built("{}"), stock_of(built("{}")).advice_with(given))
            accepted.append(key)
        except aj.InputError as error:
            assert not isinstance(error, aj.ModelError) or "[fixed]" in str(error), key
    assert len(accepted) > len(trials(example)) / 3


def test_a_key_that_no_model_lists_is_refused():
    with pytest.raises(aj.InputError, match=r'\[advice\] new does nothing in the model "sam"'):
        keys.refuse_idle([("advice", "new")], keys.acting("advice", always="old"), "sam")


@pytest.mark.parametrize(
    ("example", "changes", "said"),
    [
        ("sam", {"options.surveys.eggs.timing": 0.3}, "eggs] timing does nothing here"),
        ("sam", {"options.surveys.eggs.plus_group": True}, "plus_group does nothing here"),
        ("sam", {"advice.recent_years": 5}, 'acts only with [options.recruitment] model = "random'),
        ("sam", {"options.reference_points.Fmsy": 0.5}, "SPR does nothing here"),
        ("cohort", {"advice.limits": [0.4]}, "limits does nothing here"),
        ("season", {"priors.q": {"median": 1, "sd": 1}}, "[priors] does nothing"),
        ("viability_healthy", {"priors.M1": {"median": 1, "sd": 1}}, "[priors] M1 does nothing"),
        ("south", {"start.sdc": 0.2}, "[start] sdc does nothing"),
        ("south", {"advice.rules": {"a": "hockey_stik"}}, "Did you mean 'hockey_stick'"),
        ("south", {"advice.rules": {"noF": "fmsy"}}, "name of a built-in scenario"),
        ("south", {"advice.intermediate_catch": 5}, "the advice starts as the catches end"),
        ("south", {"advice.framework": "peru"}, "needs one season"),
        ("sam", {"advice.year": 1990}, "give a year from 2025"),
        ("sam", {"advice.recruitment": {"a": {"times": [1950]}}}, "no estimate at 1950"),
        ("sam", {"advice.recruitment": {"a": {"regime": [1950, 1960]}}}, "holds no value"),
        ("age", {"advice.adopted": {"recruitment": "recnt"}}, "Did you mean 'recent'"),
        ("age", {"advice.interval": [1990, 1991]}, "give whole steps"),
        ("viability_healthy", {"advice.framework": "ices"}, "needs a Btrigger"),
        ("viability_healthy", {"advice.framework": "chile"}, "needs Fmsy and Bmsy"),
        ("viability_healthy", {"advice.limits": [0.4]}, "limits does nothing here"),
        ("cohort", {"advice.steps": 2}, "ends before the advice period"),
    ],
)
def test_a_mistake_is_found_as_the_file_is_read(example, changes, said):
    with pytest.raises(aj.InputError) as error:
        model_with(example, changes)
    assert said in str(error.value)


def copy_of(example, folder, more):
    shutil.copytree(examples.folder(example), folder, dirs_exist_ok=True)
    with (folder / "assessment.toml").open("a", encoding="utf-8") as file:
        file.write(more)
    return folder


def test_commands_check_variants_and_other_advice_before_they_fit(tmp_path, monkeypatch):
    monkeypatch.setattr("anchojax.cli.fits._own", lambda *_: pytest.fail("It began to fit."))
    (tmp_path / "keys.toml").write_text("recent_years = 4")
    done = run("advise", "example:sam", "--advice", tmp_path / "keys.toml", "--out", tmp_path / "a")
    assert done.status == 2 and "recent_years does nothing" in done.err
    folder = copy_of("south", tmp_path / "stock", "\n[sensitivity.fox]\nfixd = { n = 1 }\n")
    assert "Did you mean 'fixed'" in run("assess", folder, "--out", tmp_path / "b").err


def test_a_variant_changes_one_survey_and_inherits_keys_that_it_makes_idle(tmp_path):
    variants = "\n[sensitivity.late]\ndata.surveys.acoustic.years = [2010, 2025]\n"
    variants += "[sensitivity.stated]\noptions.reference_points.Fmsy = 0.5\n"
    late, stated = read_variants(copy_of("sam", tmp_path, variants))
    assert late.model.data["keep_1"].sum() == 4 * 16 and late.model.data["keep_2"].sum() == 21
    assert stock_of(stated.model).options["reference_points"]["Fmsy"] == 0.5


def test_one_value_stands_for_a_list():
    assert stock_of(model_with("south", {"advice.limits": 0.5})).advice.limits == (0.5,)


def test_a_saved_fit_opens_with_a_key_that_was_once_accepted(tmp_path):
    inputs = shutil.copytree(ROOT / "tests/promises/format_1/cohort/inputs", tmp_path / "inputs")
    file = inputs / "assessment.toml"
    text = file.read_text("utf-8").replace("limits = [0.3,", "limits = [0.2,", 1)
    file.write_text(text, "utf-8")
    assert stock_of(assessment.read_saved(file, None, None)).advice.limits[0] == 0.2
    with pytest.raises(aj.InputError, match="limits does nothing"):
        aj.read_assessment(file)
    (tmp_path / "fit.json").touch()
    assert "limits does nothing" in stock_of(aj.read_assessment(file)).notes[-1]


@pytest.mark.parametrize("example", ["south", "sam"])
def test_a_lone_late_observation_is_named_in_any_model(example, tmp_path):
    folder = copy_of(example, tmp_path, "")
    file = folder / ("index.csv" if example == "south" else "eggs.csv")
    *others, last = file.read_text("utf-8").splitlines()
    file.write_text("\n".join([*others, last.replace("20", "21", 1)[:2] + last[2:]]), "utf-8")
    assert not [one for one in stock_of(model_with(example, {})).notes if "mistyped" in one]
    assert [
        one.verdict for one in stock_of(aj.read_assessment(folder)).notes if "mistyped" in one
    ] == ["caution"]
