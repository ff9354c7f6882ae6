import pandas as pd
import pytest

import anchojax as aj
from anchojax.io import examples
from anchojax.io.assessment import assessment_files
from anchojax.io.folder import write_new
from anchojax.stock.assessed import stock_of


@pytest.fixture
def file(tmp_path):
    write_new(tmp_path, examples.files("south"))
    return tmp_path / "assessment.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_file_is_read_however_it_was_saved(file, encoding):
    text = file.read_text("utf-8").replace("Peru", "Perú").replace("unit = ", "unit\xa0= ")
    file.write_text(text, encoding=encoding, newline="\r\n")
    model = aj.read_assessment(file)
    assert ("Perú" in model.title, model.unit) == (True, "kt")


def test_a_list_of_columns_makes_one_series_of_each(file):
    surveys = (examples.DATA / "published" / "south_surveys.csv").as_posix()
    sources = f"""[
        {{ file = "{surveys}", column = "acoustic_peru", time_of_year = 0.5 }},
        {{ file = "{surveys}", column = "egg_lo", name = "egg", time_of_year = 0.7 }},
    ]"""
    file.write_text(file.read_text("utf-8").replace('"index.csv"', sources), encoding="utf-8")
    wide, long = (
        stock_of(aj.read_assessment(one)).own.layout.indices for one in (file, "example:south")
    )
    assert list(wide) == ["acoustic_peru", "egg"]
    for name, rows in wide.items():
        assert rows["time"].tolist() == pytest.approx(long[name]["time"].tolist())
        assert rows["value"].tolist() == long[name]["value"].tolist()


@pytest.mark.parametrize("name", ["=1+1", "@a", "'=b", 'año "1", b', "NA", "1", "#2"])
def test_a_model_is_written_and_read_back_whatever_its_series_is_called(tmp_path, name):
    catch = pd.DataFrame({"time": [1, 2, 3], "value": [1.306, 1 / 3, 1e-7]})
    priors = {
        f"q[{name}]": aj.LogNormal(1, 0.1),
        "beta": False,
        "B": [{"median": 1, "sd": 1, "time": time} for time in (1, 2)],
    }
    files = assessment_files(aj.Spict(catch, catch.assign(series=name), priors=priors, title=name))
    write_new(tmp_path, files)
    model = aj.read_assessment(tmp_path)
    assert list(stock_of(model).own.layout.indices) == [name]
    assert assessment_files(model) == files
