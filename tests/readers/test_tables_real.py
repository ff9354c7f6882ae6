"""Real files, unedited, give the tables of the reference cases that were made from them."""

import pandas as pd
import pytest
from support import reference

import anchojax as aj
from anchojax.stock.assessed import inputs_of, stock_of

SOURCES = {
    "blonde_ray": """
        catch = [
            { file = "@rjh.27.9a_input.csv", column = "Landings", years = [2000, 2007], sd_factor = 2 },
            { file = "@rjh.27.9a_input.csv", column = "Landings", years = [2008, 2022], sd_factor = 1 },
        ]
        index = { file = "@rjh.27.9a_input.csv", time_of_year = 0.5 }
    """,  # noqa: E501
    "nephrops_effort": """
        catch = "@nepFU2627_SPICT.csv"
        effort = "@nepFU2627_SPICT.csv"
        index = { file = "@nepFU2627_SPICT.csv", column = "Index_Survey", time_of_year = 0.83 }
    """,
    "north_centre": """
        index = "@../spict/north_centre/index.csv"
        catch = { file = "@quarCatch.csv", time = "calDate", column = "Catch", scale = 1e-6, years = [1953.75, 2020.5] }
    """,  # noqa: E501
}


def read(tmp_path, data):
    data = data.replace("@", f"{reference('user_files').as_posix()}/")
    (tmp_path / "a.toml").write_text(f'model = "spict"\n[data]\n{data}', encoding="utf-8")
    return aj.read_assessment(tmp_path / "a.toml")


@pytest.mark.parametrize("case", SOURCES)
def test_a_real_file_gives_the_reference_tables(tmp_path, case):
    tables = inputs_of(read(tmp_path, SOURCES[case])).tables
    assert set(tables) == {path.name for path in reference("spict", case).glob("*.csv")}
    for name, table in tables.items():
        expected = pd.read_csv(reference("spict", case, name)).sort_values("time")
        table = table.dropna(subset="value").drop(columns="origin")
        pd.testing.assert_frame_equal(
            table.reset_index(drop=True),
            expected.reset_index(drop=True),
            check_dtype=False,
            rtol=1e-12,
        )


def test_a_column_chosen_by_its_name_is_noted(tmp_path):
    notes = stock_of(
        read(tmp_path, 'catch = "@rjh.27.9a_input.csv"\nindex = "@rjh.27.9a_input.csv"')
    ).notes
    assert 'catch was read from the column "Landings"' in notes[0]
    assert 'index was read from the column "LPUE"' in notes[1]


def test_noaas_index_is_dated_at_the_middle_of_its_three_months(tmp_path):
    model = read(tmp_path, SOURCES["nephrops_effort"] + 'covariate = "@oni.ascii.txt"')
    first = inputs_of(model).tables["covariate.csv"].iloc[0]
    assert (first["time"], first["value"]) == (1950 + 0.5 / 12, -1.53)
