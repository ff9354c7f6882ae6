"""The semester model against plain Python, least squares in SciPy and NOAA's index."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from semester_stock import EL_NINO, INITIAL, TRUTH, WEIGHTS, fitted_stock, series, simulated
from support import reference, run

import anchojax as aj
from anchojax.stock.assessed import stock_of

OPTIONS = {"el_nino": EL_NINO}
KNOWN = TRUTH | {"initial": INITIAL}


def test_the_fit_recovers_the_parameters():
    fit = fitted_stock()
    assert fit.converged and not fit.warnings
    for name, true in TRUTH.items():
        assert abs(fit.parameters[name] - true) < 3 * fit.std_errors[name] < 0.2 * true


def test_the_estimates_are_weighted_least_squares():
    catch, index = simulated()
    seen = {name: rows["value"].to_numpy() for name, rows in index.groupby("series")}

    def residuals(logs):
        found = series(dict(zip(TRUTH, np.exp(logs), strict=True)), INITIAL, catch["value"])
        return np.concatenate([WEIGHTS[n] ** 0.5 * (found[n] - seen[n]) / 1e5 for n in seen])

    best = least_squares(residuals, np.log(list(TRUTH.values())), xtol=1e-13, ftol=1e-13)
    fit = aj.fit(fitted_stock().model.replace(fixed={"initial": INITIAL}))
    assert [fit.parameters[name] for name in TRUTH] == pytest.approx(np.exp(best.x), rel=1e-5)


def test_a_start_that_empties_the_stock_does_no_harm():
    poor = fitted_stock().model.replace(start={"M1": 2.0, "alpha": 0.4})
    assert aj.fit(poor).objective == pytest.approx(fitted_stock().objective, abs=1e-6)


@settings(max_examples=4)
@given(st.sampled_from([("kt", 1e3), ("Mt", 1e6)]), st.integers(0, 99))
def test_units_row_order_and_landings_change_nothing(unit, seed):
    catch, index = (
        table.assign(value=table["value"] / unit[1]).sample(frac=1, random_state=seed)
        for table in simulated()
    )
    landings = catch.assign(value=catch["value"] / 1.175)
    fit = aj.fit(aj.SemesterBiomass(index=index, landings=landings, options=OPTIONS, unit=unit[0]))
    expected = fitted_stock().series
    for column in ("estimate", "upper"):
        assert fit.series[column].to_numpy() * unit[1] == pytest.approx(expected[column], rel=1e-4)


def test_lognormal_errors_and_a_prior_survive_saving(tmp_path):
    priors = {"M1": {"median": 0.9, "sd": 0.01}}
    model = aj.SemesterBiomass(
        *simulated(), options=OPTIONS | {"errors": "lognormal"}, priors=priors
    )
    aj.save(fit := aj.fit(model), tmp_path)
    loaded = aj.load(tmp_path)
    assert fit.converged and fit.parameters["M1"] == pytest.approx(0.9, rel=0.02)
    assert loaded.model.objective(fit.parameters) == pytest.approx(fit.objective)
    assert np.abs(np.log(loaded.fitted["observed"] / loaded.fitted["fitted"])).median() < 0.05


def test_an_example_without_data_is_fitted_saved_and_loaded(tmp_path):
    done = run("fit", "example:viability_recovery", "--out", tmp_path)
    assert done.status == 0 and "Every parameter is fixed" in done.err
    assert aj.load(tmp_path).series.set_index("name")["estimate"]["SSB"] == 3_400_388


def test_a_catch_that_empties_the_stock_is_flagged():
    catch = pd.DataFrame({"time": [1963.75, 1964.25], "value": [1e6, 1e9]})
    fit = aj.fit(aj.SemesterBiomass(catch, options=OPTIONS, fixed=KNOWN))
    assert fit.derived["SSB"][-1] == 2 and any("from: 1964.25." in one for one in fit.warnings)


def el_nino_from(oni, first=1963.75):
    fit = aj.fit(aj.SemesterBiomass(oni=oni, options={"first_semester": first}, fixed=KNOWN))
    return stock_of(fit.model).extras(fit)["el_nino"]["time"].tolist()


def test_an_event_is_over_five_warm_months_with_one_strong():
    value = np.zeros(48)
    value[0:6], value[12:17], value[24:30], value[38:48] = 1.1, 2.0, 1.0, 1.5
    oni = pd.DataFrame({"time": (2000 + np.arange(48) / 12).round(2), "value": value})
    assert el_nino_from(oni, 2000) == [2000.0, 2003.5]


def test_noaas_file_gives_the_semesters_of_the_thesis(tmp_path):
    oni = reference("user_files", "oni.ascii.txt").as_posix()
    run("example", "viability_healthy", tmp_path)
    file = tmp_path / "assessment.toml"
    text = file.read_text().replace(f"el_nino = {EL_NINO}", f'[data]\noni = "{oni}"')
    file.write_text(text)
    assert run("fit", file, "--out", tmp_path / "out").status == 0
    found = pd.read_csv(tmp_path / "out" / "el_nino.csv").query("1963.75 <= time < 1985")["time"]
    # Today's index puts two more events above 1 °C.
    assert found.tolist() == sorted([*EL_NINO, 1963.75, 1968.75])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda catch, index: {"catch": catch.drop(3)}, "row 4: give one row for each semester"),
        (lambda catch, index: {"catch": catch.iloc[:9]}, "the catches cover only"),
        (lambda catch, index: {"index": index.replace("SSB", "ssb")}, "Did you mean 'SSB'"),
        (lambda catch, index: {"index": index.iloc[:5]}, "5 observations cannot determine"),
        (lambda catch, index: {"landings": catch}, "both catch and landings"),
        (lambda catch, index: {"options": {}}, "Give either"),
        (lambda catch, index: {"options": {"el_nino": [1972]}}, "no semester starts at 1972"),
        (lambda catch, index: {"unit": "lb"}, "tonnes_per_unit"),
        (lambda catch, index: {"advice": {"Bmin": 3e7}}, "rising order"),
        (lambda catch, index: {"fixed": {"alfa": 1}}, "Did you mean 'alpha'"),
    ],
)
def test_bad_input_is_named(change, message):
    catch, index = simulated()
    with pytest.raises(aj.InputError, match=message):
        aj.SemesterBiomass(
            **{"catch": catch, "index": index, "options": OPTIONS} | change(catch, index)
        )
