"""The batch runner: the same answers by every method, and no member harms another."""

import jax
import numpy as np
import pytest
from small_models import draw_levels, local_level, two_samples
from support import counting_compiles

import anchojax as aj
from anchojax.engine import batch
from anchojax.engine.batch import lanes
from anchojax.engine.inference.estimate import working_covariance
from anchojax.engine.inference.refits import Member, hessian_from, refit, refitted
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.optimise.repaying import among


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
    if method == "vmap":  # Its kernel depends on which data the members share.
        refit(given[::-1], errors=True, method=method)
    with counting_compiles() as compiled:
        refit(given, errors=True, method=method)
    assert compiled == []


@pytest.fixture
def trips(monkeypatch):
    """Each call of a mapped kernel: the kernel, its arguments and its results."""
    calls, mapped = [], lanes.mapped

    def watched(*examples):
        kernel = mapped(*examples)

        def call(*arguments):
            calls.append((kernel, arguments, kernel(*arguments)))
            return calls[-1][2]

        return call

    monkeypatch.setattr(lanes, "mapped", watched)
    return calls


def test_chunks_keep_within_their_memory(monkeypatch, trips):
    fit = two_samples()
    monkeypatch.setattr(lanes, "CHUNK_BYTES", 3 * objective_of(fit).leg_bytes)
    data = [fit.model.data["a"] + shift for shift in range(40)]
    fits = refit((Member(fit.model.replace(data={"a": a})) for a in data), method="vmap")
    assert {len(ended.point.x) for *_, ended in trips} == {3}
    expected = fit.parameters["mean"] + 0.75 * np.arange(40)
    np.testing.assert_allclose([one.parameters["mean"] for one in fits], expected, atol=1e-6)


def test_256_refits_make_few_round_trips_and_send_shared_data_once(trips):
    fit, rng = local_level(), np.random.default_rng(0)
    data = [{"y": draw_levels(fit.parameters, None, rng)["y"]} for _ in range(256)]
    given = [Member(fit.model.replace(data=one), fit) for one in data]
    fits = refit(given, method="vmap")
    assert all(one.converged for one in fits) and 0 < len(trips) < 20
    alone = refit(given[::32], method="serial")
    np.testing.assert_allclose([f.objective for f in fits[::32]], [f.objective for f in alone])
    settings = [jax.tree.leaves(arguments[2]) for _, arguments, _ in trips]
    for first, *later in zip(*settings, strict=True):
        assert all(one is first for one in later) or first.shape[0] == 256
    assert [isinstance(leaf, np.ndarray) for leaf in settings[0]].count(True) == 1  # y
    moved = [leaf for trip in trips for leaf in jax.tree.leaves(trip[1:])]
    assert sum(leaf.nbytes for leaf in moved) < 256 * 20_000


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
    kernel, arguments, _ = trips[0]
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
