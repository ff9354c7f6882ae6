"""The search from other starts, and whether its minimum can be true."""

import tomllib
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from support import fitted, reference

import anchojax as aj
from anchojax.advice.advising import advised_for
from anchojax.engine.inference.choice import explored
from anchojax.engine.inference.fitting import fit_own_start
from anchojax.engine.inference.result import exploration_of
from anchojax.models.spict.importer.settings import import_spict
from anchojax.stock.assessed import stock_of

STOCKS = Path(__file__).with_name("stocks")


def imported(name):
    return import_spict(reference("spict_stocks", name, "inp.rds")).model


def reasons(fit, verdict):
    return {warning.id: warning for warning in fit.warnings if warning.verdict == verdict}


def status(fit):
    return stock_of(fit).status(fit).set_index("name")["estimate"]


def ices_catch(fit):
    return advised_for(fit, stock_of(fit).advice).catch


def test_a_model_of_ones_own_goes_on_from_the_lower_of_two_wells():
    def wells(p, data):
        return 4 * (p["x"] ** 2 - 0.09) ** 2 / 0.0081 + p["x"] + 0 * jnp.sum(data["y"])

    model = aj.Model(wells, {"x": aj.Parameter(0.1)}, {"y": np.zeros(1)})
    low, _, high = np.sort(np.roots([16 / 0.0081, 0, -16 * 0.09 / 0.0081, 1]))
    assert aj.fit(model).parameters["x"] == pytest.approx(high)
    best, kept = (aj.fit(model, starts=20, keep_start=keep) for keep in (False, True))
    assert best.parameters["x"] == pytest.approx(low)
    assert kept.parameters["x"] == pytest.approx(high)
    assert "engine.rival" in reasons(best, "caution")
    assert "engine.beaten" in reasons(kept, "caution")
    assert sum(one.starts for one in exploration_of(best).minima) == 21


@pytest.mark.parametrize("starts", [-1, 2.5, True, 10**6])
def test_a_bad_count_of_starts_is_refused(starts):
    with pytest.raises(aj.InputError, match="whole number from 0"):
        aj.fit(fitted("example:south").model, starts=starts)


def test_the_octopus_has_a_lower_minimum_than_its_starts():
    fit = aj.fit(imported("octopus_9a"), starts=16)
    assert [fit.objective, status(fit)["B/Bmsy"]] == pytest.approx([7.190, 0.382], abs=2e-3)


def test_a_minimum_that_few_starts_reach_is_found_and_calls_for_more():
    own = fit_own_start(imported("effort_durations"))
    fit, found = explored(own)
    assert [own.objective, fit.objective] == pytest.approx([3.374, 3.165], abs=1e-3)
    assert len(found.runs) > stock_of(own).scattering().starts


def test_starts_that_agree_call_for_no_more():
    fit = fitted(reference("spict", "albacore", "assessment.toml"))
    assert len(explored(fit)[1].runs) == stock_of(fit).scattering().starts


def test_the_default_start_of_m_leads_the_pollack_to_rs_minimum():
    fit = fit_own_start(imported("pollack_unchecked"))
    assert fit.objective == pytest.approx(-4.020, abs=1e-3)
    assert np.exp(fit.derived["log_Fmsy"]) == pytest.approx(0.292, rel=5e-3)
    assert ices_catch(fit) == pytest.approx(2258, rel=5e-3)


def test_a_fit_that_ends_at_an_impossible_rate_looks_further():
    model = imported("pollack_unchecked")
    model = model.replace(start={"m": stock_of(model).own.layout.catch.value.mean()})
    absurd = aj.fit(model, keep_start=True)
    assert absurd.converged and "13.7" in reasons(absurd, "unsound")["spict.fast"]
    assert aj.fit(model).objective == pytest.approx(-4.020, abs=1e-3)


def test_a_spike_is_never_ranked_above_a_minimum():
    model = imported("whiting_7bk")
    failed = aj.fit(model, keep_start=True)
    assert failed.message.id == "engine.end_spike" and failed.objective < 17.25
    assert aj.fit(model).objective == pytest.approx(17.251, abs=1e-3)
    runs = aj.diagnostics.jitter(failed, 6).runs
    assert set(runs["outcome"][runs["converged"]]) == {"better"}


def test_data_that_prefer_an_impossible_stock_support_no_other():
    fit = aj.fit(imported("nephrops_30"), starts=16)
    found = [one.fit.objective for one in exploration_of(fit).minima]
    assert found == pytest.approx([56.050, 65.595], abs=1e-3)
    assert "times the largest catch" in reasons(fit, "unsound")["engine.absurd_lower"]
    summary = aj.html_report(fit).partition('id="summary"')[2].partition('id="warnings"')[0]
    assert "Unknown, because the fit is unsound" in summary and "B/Bmsy" not in summary


def test_a_first_biomass_far_above_k_is_named_with_a_remedy_that_works():
    fit = aj.fit(aj.read_assessment(STOCKS / "first_biomass.toml"))
    finding = reasons(fit, "unsound")["spict.first_biomass"]
    assert finding.fields["ratio"] == pytest.approx(44, rel=0.01)
    remedy = tomllib.loads(finding.partition("such as ")[2].removesuffix("."))
    assert aj.fit(fit.model.replace(priors=remedy)).verdict != "unsound"
    biomass = aj.plots.trajectories(fit).axes[0]
    assert biomass.get_yscale() == "log"


@pytest.mark.parametrize("median", [2_700_000, 2.7])
def test_a_prior_in_another_unit_is_unsound(median):
    model = aj.read_assessment(STOCKS / "prior_in_tonnes.toml")
    fit = aj.fit(model.replace(priors={"K": aj.LogNormal(median, 0.2)}), keep_start=True)
    assert fit.verdict == "unsound"
    assert not fit.converged or "spict.prior_scale" in reasons(fit, "unsound")


def test_where_no_minimum_exists_the_lines_to_paste_give_one():
    fit = aj.fit(aj.read_assessment(STOCKS / "no_priors.toml"), starts=4)
    assert not fit.converged
    lines = reasons(fit, "unsound")["engine.held_by"].partition("\n")[2]
    assert fit_own_start(fit.model.replace(priors=tomllib.loads(lines))).verdict != "unsound"


@pytest.mark.parametrize("name", ["albacore", "blonde_ray", "north_centre"])
def test_published_assessments_are_not_unsound(name):
    assert fitted(reference("spict", name, "assessment.toml")).verdict != "unsound"
