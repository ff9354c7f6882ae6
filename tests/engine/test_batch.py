"""The batch runner: the same answers by every method, and no member harms another."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from small_models import draw_levels, local_level, two_samples
from support import counting_compiles, refit

import anchojax as aj
from anchojax.engine import batch
from anchojax.engine.batch import bank, lanes
from anchojax.engine.inference.estimate import working_covariance
from anchojax.engine.inference.refits import Member, hessian_from, refitted
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.optimise.repaying import among
from anchojax.engine.optimise.tasks import alone


def members(fit):
    """A mask, a fixed value, a start, a data set, and one that cannot be fitted."""
    model, y = fit.model, fit.model.data["y"]
    return [
        Member(model.replace(data={"keep": (np.arange(y.size) < 20) * 1.0}), fit),
        Member(model.replace(fixed={"noise_sd": 0.2}), fit),
        Member(model, start={"step_sd": 3.0}),
        Member(model.replace(data={"y": y[::-1]}), fit),
        Member(model.replace(data={"y": y * np.nan}), fit),
    ]


@pytest.mark.parametrize("method", ["serial", "threads", "vmap"])
def test_members_equal_fits_of_their_own(method):
    given = members(local_level())
    *sound, broken = refit(given, errors=True, method=method)
    assert not broken.converged and "not finite" in broken.message
    for member, fit in zip(given, sound, strict=False):
        alone = aj.fit(member.model)
        assert fit.converged and fit.objective == pytest.approx(alone.objective, abs=1e-9)
        np.testing.assert_allclose(fit.parameters["level"], alone.parameters["level"], atol=1e-5)
        np.testing.assert_allclose(fit.std_errors["level"], alone.std_errors["level"], rtol=1e-4)


@pytest.mark.parametrize("method", ["threads", "vmap"])
def test_no_member_compiles_anything(method):
    given = members(local_level())
    if method == "vmap":  # The lanes' one kernel serves whatever the members differ in.
        refit(given[3:], errors=True, method=method)
    with counting_compiles() as compiled:
        refit(given, errors=True, method=method)
    assert compiled == []


@pytest.fixture
def trips(monkeypatch):
    """Each trip of a bank: the bank, and how many of its lanes were at work."""
    made, trip = [], bank.Bank.trip

    def watched(self):
        made.append((self, len(self._begun)))
        return trip(self)

    monkeypatch.setattr(bank.Bank, "trip", watched)
    return made


def simulated(count):
    fit, rng = local_level(), np.random.default_rng(0)
    data = [{"y": draw_levels(fit.parameters, None, rng)["y"]} for _ in range(count)]
    return [Member(fit.model.replace(data=one), fit) for one in data]


def test_a_bank_keeps_within_its_memory(monkeypatch, trips):
    fit = two_samples()
    monkeypatch.setattr(bank, "MOST_BYTES", 1)
    data = [fit.model.data["a"] + shift for shift in range(10)]
    fits = refit((Member(fit.model.replace(data={"a": a})) for a in data), method="vmap")
    assert {one.width for one, _ in trips} == {1}
    expected = fit.parameters["mean"] + 0.75 * np.arange(10)
    np.testing.assert_allclose([one.parameters["mean"] for one in fits], expected, atol=1e-6)


def test_many_refits_keep_the_lanes_full_and_do_not_depend_on_their_neighbours(trips):
    given = simulated(256)
    fits = refit(given, method="vmap")
    assert all(one.converged for one in fits)
    assert np.mean([busy / one.width for one, busy in trips]) > 0.9
    objectives = [one.objective for one in fits[::-32]]
    assert [one.objective for one in refit(given[::-32], method="vmap")] == objectives
    alone = refit(given[::-32], method="serial")
    np.testing.assert_allclose([one.objective for one in alone], objectives, rtol=1e-11)


def test_a_wide_bank_trades_many_legs_in_a_trip_and_leaves_stragglers_to_the_cpu(
    monkeypatch, trips
):
    """As on a GPU."""
    card = SimpleNamespace(platform="gpu")
    monkeypatch.setattr(lanes, "device", lambda wide: card)
    monkeypatch.setattr(lanes, "width_for", lambda members: 32)
    monkeypatch.setattr(lanes, "SHORT_TURN", 5)
    left, alone = [], lanes.alone
    monkeypatch.setattr(lanes, "alone", lambda *given: left.append(1) or alone(*given))
    given = simulated(64)
    fits = refit(given, method="vmap")
    assert 0 < len(left) < 64 and len(trips) < 64
    expected = [one.objective for one in refit(given, method="serial")]
    np.testing.assert_allclose([one.objective for one in fits], expected, rtol=1e-11)


@pytest.mark.parametrize("method", ["threads", "vmap"])
def test_an_error_in_one_member_does_not_hang_the_others(method):
    async def work(item):
        if item == 2:
            raise KeyError("lost")
        return await refitted(Member(two_samples().model))

    with pytest.raises(KeyError, match="lost"):
        list(batch.each(work, range(6), method))


def on_path(path):
    if path == "none":
        return two_samples().model
    model = local_level("chain" if path == "chain" else "joint").model
    problem = problem_of(model)
    arguments = (problem.program.density.nll, problem.parameters, model.data)
    return aj.Model(*arguments, random=["level"], path=path)


@pytest.mark.parametrize("path", ["none", "chain", "band", "dense"])
def test_the_mapped_search_is_right_and_exports_for_cuda(path, trips):
    model = on_path(path)
    assert problem_of(model).program.path == {"band": "sparse"}.get(path, path)
    for fit in refit([Member(model)] * 3, method="vmap"):
        assert fit.converged and fit.objective == pytest.approx(aj.fit(model).objective, abs=1e-9)
    used = trips[0][0]
    kernel, arguments = used.kernel, (used._state, used._sent, np.zeros((3, used.width), int))
    exported = jax.export.export(jax.jit(kernel.function), platforms=["cuda"])(*arguments)
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize("path", ["chain", "band", "dense"])
def test_the_host_and_the_kernel_take_the_same_steps(path):
    on_host = aj.fit(on_path(path))
    assert objective_of(on_host)._search is None
    with among(1000):
        in_kernel = aj.fit(on_path(path))
        assert objective_of(in_kernel)._search
    assert on_host.objective == pytest.approx(in_kernel.objective, abs=1e-10)
    np.testing.assert_allclose(working_covariance(on_host), working_covariance(in_kernel), 1e-6)


def test_differences_to_one_side_give_the_same_hessian_unless_a_direction_is_loose():
    def hurried(model):
        return alone(refitted(Member(model), bind=lambda model: objective_of(model).hurried()))

    fit = local_level()
    found = hurried(fit.model)
    assert found.converged and found.objective == pytest.approx(fit.objective, abs=1e-10)
    np.testing.assert_allclose(working_covariance(found), working_covariance(fit), rtol=2e-4)

    def nll(p, data):
        return ((data - p["u"]) ** 2 + (p["u"] - p["a"] * p["b"]) ** 2).sum()

    loose = aj.Model(nll, {"a": 1.0, "b": 2.0, "u": np.zeros(4)}, np.arange(4.0), random=["u"])
    assert hurried(loose).not_identified == ("a", "b")


def test_a_member_inherits_the_hessian_of_what_it_still_estimates():
    fit = local_level()
    hessian = np.linalg.inv(working_covariance(fit))
    np.testing.assert_allclose(hessian_from(fit, fit.model), hessian, rtol=1e-9)
    held = fit.model.replace(fixed={"step_sd": 0.2})
    np.testing.assert_allclose(hessian_from(fit, held), hessian[1:, 1:], rtol=1e-9)


@pytest.mark.parametrize("settings", [{"method": "thread"}, {"chunk": 0}, {"scheduler": ""}])
def test_a_runner_refuses_bad_settings(settings):
    with pytest.raises(aj.InputError):
        batch.Runner(**settings)
