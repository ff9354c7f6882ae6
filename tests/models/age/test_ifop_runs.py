"""IFOP's yearly assessments, imported from their data files, against ADMB's output."""

import numpy as np
import pytest
from support import fitted, reference, run

import anchojax as aj
from anchojax.advice import advise
from anchojax.engine.inference import limits
from anchojax.engine.model import definition_of, problem_of
from anchojax.models.age.importer.templates import import_ifop
from anchojax.models.age.reference import history_at
from anchojax.projection.stated import future_of
from benchmarks._ifop_runs import RUNS, error_gap, gaps, reported

AT_ESTIMATES = {"factors": [1], "draws": 2, "uncertainty": []}


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """A run's fit and its data file."""
    root = tmp_path_factory.mktemp("ifop")

    def one(name, from_par=False):
        dat, folder = reference(RUNS[name]), root / f"{name}_{from_par}"
        flags = ["--par", dat.with_suffix(".par")] * from_par
        assert folder.exists() or run("import", "ifop", dat, *flags, "--out", folder).status == 0
        return fitted(folder), dat

    return one


def objective_in(dat):
    return aj.admb.read_par(dat.with_suffix(".par")).objective


@pytest.mark.parametrize("name", RUNS)
def test_the_fit_is_admbs(imported, name):
    fit, dat = imported(name, from_par=name == "anchoveta_cs_2022")
    assert fit.converged and fit.objective == pytest.approx(objective_in(dat), abs=0.01)
    assert max(gaps(fit, dat).values()) < 0.005
    assert any("knife-edge" in line for line in fit.warnings)
    assert limits.unexplained(fit)[0] == ()


@pytest.mark.parametrize("name", RUNS)
def test_the_errors_are_admbs_at_its_own_solution(imported, name):
    """Errors depend on which curves are knife-edges, even where the objective hardly does."""
    fit, dat = imported(name, from_par=True)
    assert fit.converged and fit.objective == pytest.approx(objective_in(dat), abs=0.01)
    assert max(gaps(fit, dat).values()) < 0.005 and error_gap(fit, dat) < 0.02


@pytest.mark.parametrize("name", ["anchoveta_cs_2021", "sardina_comun_2022"])
def test_where_a_search_ends_on_a_ridge_does_not_hang_on_rounding(imported, name):
    """A plain search of the anchoveta strays onto a knife-edge for `reclas` from half of these
    starts, and one of the sardine leaves its knife-edges now on their bounds and now not."""
    assert_rounding_changes_nothing(imported(name)[0])


def test_nor_does_it_with_random_deviations(tmp_path):
    dat, file = reference(RUNS["anchoveta_cs_2021"]), tmp_path / "out" / "assessment.toml"
    assert run("import", "ifop", dat, "--out", file.parent).status == 0
    text = file.read_text("utf-8").replace('deviations = "penalised"', 'deviations = "random"')
    file.write_text(text, "utf-8")
    fit = fitted(file)
    assert fit.random == ("recruit_dev",)
    assert_rounding_changes_nothing(fit, (1e-12, -1e-10))


def assert_rounding_changes_nothing(fit, shifts=(1e-12, -1e-12, -1e-10, -1e-8, 1e-6, 1e-4)):
    first = problem_of(fit).parameters["R0"].value[0]
    for shift in shifts:
        again = aj.fit(fit.model.replace(start={"R0": first * (1 + shift)}))
        assert again.converged and again.objective == pytest.approx(fit.objective, abs=1e-7)
        assert (again.on_bound, again.not_identified) == (fit.on_bound, fit.not_identified)
        for part in ("a50", "width"):
            np.testing.assert_allclose(again.parameters[part], fit.parameters[part], atol=1e-4)
            np.testing.assert_allclose(again.std_errors[part], fit.std_errors[part], rtol=1e-3)
        errors = (one.derived_std_errors["log_SSB"] for one in (again, fit))
        np.testing.assert_allclose(*errors, rtol=1e-4)


def test_a_knife_edge_is_left_for_a_curve_that_fits_barely_better(imported):
    (own, _), (admbs, _) = (imported("anchoveta_cs_2021", from_par) for from_par in (False, True))
    assert 1e-4 < admbs.objective - own.objective < 0.01
    assert set(admbs.not_identified) - set(own.not_identified) == {"a50[reclas]", "width[reclas]"}


@pytest.mark.parametrize("scale", [0.7, 1.5])
def test_a_search_does_not_stay_on_a_knife_edge_that_fits_worse(scale):
    """As ADMB's did, in this run. A plain search from these starts does so too."""
    dat = reference(RUNS["anchoveta_cs_2022"])
    model = import_ifop(dat, None, None, False).model
    start = {"R0": scale * problem_of(model).parameters["R0"].value[0]}
    again = aj.fit(model.replace(start=start))
    assert again.converged and again.objective == pytest.approx(objective_in(dat) - 0.277, abs=0.01)


@pytest.mark.parametrize("name", ["anchoveta_cs_2021", "sardina_comun_2022"])
def test_the_calendar_years_catch_and_the_projected_stock_are_admbs(imported, name):
    fit, dat = imported(name, from_par=True)
    advice = advise(fit, factors=[1], f_factors=[1], draws=50)
    own = f"recruitment == '{advice.settings['adopted']['recruitment']}'"
    cba, stock = (advice.tables()[table].query(own) for table in ("cba", "projected_status"))
    theirs = reported(dat, *(f"CBA_c0{end}" for end in ("", "D", "R", "d", "dD", "dR")))
    np.testing.assert_allclose(cba[["estimate", "sd"]].T, theirs, rtol=0.001)
    assert advice.advised[:2] == pytest.approx(theirs[:, 0], rel=0.001)
    ssb = reported(dat, "BD_p0")
    np.testing.assert_allclose(stock[["SSB", "sd"]].T.iloc[:, : ssb.shape[1]], ssb, rtol=0.001)


def test_yearly_lengths_advise_for_the_next_year(imported):
    fit, dat = imported("anchoveta_cn_2021")
    future = future_of(fit)
    assert (future.first_time, future.intermediate, future.period) == (2022, 0, 1)
    revised = advise(fit, revision="Fmsy", **AT_ESTIMATES).table["mean"][0]
    assert revised == pytest.approx(reported(dat, "CBA")[0, 0], rel=1e-3)

    stock = history_at(definition_of(fit.model).equations, problem_of(fit).data, fit.parameters)
    fishing = np.exp(fit.derived["log_Fmsy"][-1]) * stock.selectivity[0, -1]
    each = fishing / (1.3 + fishing) * (1 - np.exp(-1.3 - fishing)) * stock.catch_weight[0, -1]
    survival = np.exp(-stock.total[-1])
    alive = stock.numbers[-1] * survival
    recruits = np.exp(np.log(stock.numbers[:, 0]).mean())
    numbers = np.array([recruits, *alive[:3], alive[3:].sum()])
    assert advise(fit, **AT_ESTIMATES).table["mean"][0] == pytest.approx(numbers @ each)
    # IFOP's figure for that year has average recruits in place of those of 2021.
    numbers[1] = recruits * survival[0]
    assert numbers @ each == pytest.approx(reported(dat, "CBAp")[0, 0], rel=0.005)
