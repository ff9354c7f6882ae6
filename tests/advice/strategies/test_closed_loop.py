"""The closed loop against ordinary fits of the same data, and its fallback."""

import functools
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from semester_stock import fitted_stock
from support import fitted, run

import anchojax as aj
from anchojax import advice
from anchojax.engine.batch import Runner, study
from anchojax.engine.compile import kernels
from anchojax.engine.model import problem_of
from anchojax.models.spict.in_loop import refit
from anchojax.stock.assessed import inputs_of, stock_of

# Four years keep SPiCT's grid in the size of the example's own, whose kernels then serve.
SIZE = {"replicates": 3, "years": 4}
CAUTIOUS = "hockey_stick(target=0.5, catch_percentile=35)"


def south():
    return fitted("example:south")


@functools.cache
def recorded(rule):
    """One replicate's result, and for each round of refits its model, item, answer and kernels."""
    rounds = []

    def spy(work, first, items, *rest):
        answers = study(work, first, items, *rest)
        rounds.append((first.model, items[0], answers[0], len(kernels._kernels)))
        return answers

    with mock.patch("anchojax.engine.batch.study", spy):
        return advice.closed_loop(south(), rule, replicates=1, years=4), rounds


def path(result, name):
    return result.trajectories.query("name == @name")["mean"].to_numpy()


def revealed(model, item):
    """The tables that an assessor would have had."""
    tables = {}
    for one in problem_of(model).observed:
        kept = item["data"][one.keep] > 0
        rows = {"time": one.time[kept], "value": np.exp(item["data"][one.values][kept])}
        tables[one.name] = pd.DataFrame(rows).assign(series=one.name)
    return tables.pop("catch").drop(columns="series"), pd.concat(tables.values())


def test_a_refit_and_its_quota_are_those_of_an_ordinary_assessment():
    result, rounds = recorded(CAUTIOUS)
    model, item, answer, _ = rounds[-1]
    catch, index = revealed(model, item)
    assert catch["time"].max() == 2022 and 2022 < index["time"].max() < 2023
    assert catch["value"].iloc[-3:].to_numpy() == pytest.approx(path(result, "catch")[:3], rel=0.2)
    settings = {
        name: inputs_of(south().model).settings[name] for name in ("options", "priors", "fixed")
    }
    # These data have three minima. The loop follows one, and this start leads to the same.
    model = aj.Spict(catch, index, **settings, start={"m": catch["value"].mean()})
    fit = aj.fit(model, keep_start=True)
    for name in ("m", "K", "n", "sdb", "q"):
        assert answer["warm"]["parameters"][name] == pytest.approx(fit.parameters[name], rel=1e-4)
    expected = advice.project(fit, CAUTIOUS, steps=1, draws=2, uncertainty=[]).paths["quota"]
    assert path(result, "quota")[-1] == pytest.approx(expected[0, 0, 0], rel=1e-3)


def test_nothing_compiles_after_the_first_year():
    assert len({count for *_, count in recorded(CAUTIOUS)[1][-3:]}) == 1


def test_standard_errors_are_found_only_for_a_rule_that_reads_them():
    assert not any(item["errors"] for _, item, *_ in recorded("hockey_stick(0.5)")[1])
    assert recorded(CAUTIOUS)[1][-1][1]["errors"]


def test_a_closure_is_a_year_without_fishing_to_the_assessment():
    result, rounds = recorded("constant_catch([700, 0, 0, 700])")
    model, item, *_ = rounds[-1]
    closed = stock_of(model).own.layout.grid.time[item["data"]["open"] == 0]
    assert (closed.min(), closed.size) == (2021, 32) and result.summary["failed"][0] == 0


def test_a_failed_refit_keeps_the_quota_and_is_counted(monkeypatch, tmp_path):
    monkeypatch.setattr(refit, "_PATIENCE", 0)
    options = ["--closed-loop", "--replicates", 3, "--years", 4]
    done = run("mse", "example:south", "--out", tmp_path, *options)
    assert done.status == 0 and "12 of 12 refits failed" in done.err
    assert pd.read_csv(tmp_path / "mse_refits.csv")["failed"].tolist() == [3] * 4
    quotas = pd.read_csv(tmp_path / "mse_trajectories.csv").query("name == 'quota'")
    assert quotas[["q05", "q95"]].to_numpy() == pytest.approx(719.9)


def test_a_refit_that_slides_is_made_again_with_parameters_held(monkeypatch):
    reach = refit._minimum

    async def only_when_held(member, *rest):
        coordinates = problem_of(member.model).coordinates
        held = coordinates.fixed[coordinates.element_names.index("sdb")]
        return await reach(member, *rest) if held else None

    monkeypatch.setattr(refit, "_minimum", only_when_held)
    result, rounds = recorded.__wrapped__(CAUTIOUS)
    assert result.summary[["refits", "failed", "held"]].to_numpy().tolist() == [[4, 0, 4]]
    assert any("4 of 4 refits found a minimum only with" in one for one in result.warnings)
    last = rounds[-1][2]["warm"]["parameters"]
    assert last["sdb"] == pytest.approx(south().parameters["sdb"], rel=1e-4)
    assert last["m"] != pytest.approx(south().parameters["m"], rel=1e-4)


def test_a_dask_cluster_gives_the_same_answers():
    distributed = pytest.importorskip("distributed")
    here = advice.closed_loop(south(), **SIZE)
    settings = {"processes": False, "dashboard_address": None, "protocol": "inproc"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        there = advice.closed_loop(
            south(), **SIZE, runner=Runner(scheduler=cluster.scheduler_address)
        )
    pd.testing.assert_frame_equal(there.trajectories, here.trajectories)


def test_another_model_as_the_truth_is_tracked_by_spict():
    assert fitted_stock().converged
    result = advice.closed_loop(fitted_stock(), "E5", **SIZE)
    assert result.summary[["refits", "failed"]].to_numpy().tolist() == [[12, 0]]
    assert result.refits["median"].between(0.7, 1.4).all() and len(path(result, "quota")) == 8


def test_the_loop_runs_on_operating_models_in_seasons_and_its_rules_see_el_nino():
    always = {"onset": 1, "persistence": 1, "productivity": 0.5}
    operating = {"calm": {"weight": 3}, "warm": {"future": {"el_nino": always}}}
    rule = "harvest_rate(0.1, el_nino_cut=1)"
    result = advice.closed_loop(south(), rule, operating=operating, seasons=2, **SIZE)
    assert result.details["closed"].tolist() == [0, 1] and result.summary["closed"][0] == 0.25
    assert result.details["depletion"][1] == 1 > result.details["depletion"][0] > 0.5
    assert result.refits.groupby("operating_model")["refits"].sum().tolist() == [12, 12]


def test_a_biased_survey_misleads_the_assessment():
    plain, biased = (
        advice.closed_loop(south(), **SIZE, survey={"bias": bias}).refits["median"]
        for bias in (1, 2)
    )
    # Until the second refit, both have the same true stock.
    assert biased[0] == plain[0] and biased[1] > 1.2 * plain[1]


def test_an_assessment_that_cannot_be_built_is_named():
    with pytest.raises(aj.InputError, match=r"closed loop's SPiCT.*Did you mean 'K'"):
        advice.closed_loop(south(), assessment={"priors": {"k": {"median": 1, "sd": 1}}}, **SIZE)
