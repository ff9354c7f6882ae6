"""The batch runner: the same answers by every method, and no member harms another."""

import jax
import numpy as np
import pytest
from small_models import local_level, two_samples
from support import counting_compiles

import anchojax as aj
from anchojax.engine import batch
from anchojax.engine.batch import rendezvous
from anchojax.engine.inference.estimate import working_covariance
from anchojax.engine.inference.refits import Member, hessian_from, refit, starting_point
from anchojax.engine.model import objective_of, problem_of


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
    if method == "vmap":
        refit(given[:2], errors=True, method=method)
    with counting_compiles() as compiled:
        refit(given, errors=True, method=method)
    assert compiled == []


def test_chunks_keep_within_their_memory(monkeypatch):
    fit, widths, mapped = two_samples(), set(), rendezvous.mapped

    def watched(single, stacked):
        widths.add(len(stacked[0]))
        return mapped(single, stacked)

    monkeypatch.setattr(rendezvous, "mapped", watched)
    monkeypatch.setattr(rendezvous, "CHUNK_BYTES", 900)
    data = [fit.model.data["a"] + shift for shift in range(40)]
    fits = refit((Member(fit.model.replace(data={"a": a})) for a in data), method="vmap")
    assert widths == {3}
    expected = fit.parameters["mean"] + 0.75 * np.arange(40)
    np.testing.assert_allclose([one.parameters["mean"] for one in fits], expected, atol=1e-6)


def test_an_error_in_one_thread_does_not_hang_the_others():
    def work(item, bind):
        if item == 2:
            raise KeyError("lost")
        return bind(two_samples().model)(np.zeros(1)).value

    with pytest.raises(KeyError, match="lost"):
        list(batch.each(work, range(6), "vmap"))


def test_the_mapped_kernels_export_for_cuda():
    fit = local_level()
    objective, kernels = objective_of(fit), problem_of(fit).program.kernels
    x, u = starting_point(fit.model, fit.parameters)
    theta, mode = objective.coordinates.values(x), objective(x, u).mode
    calls = {
        "mode": (theta, u, objective.args, np.zeros(()), np.int64(9)),
        "marginal": (theta, mode, objective.args),
    }
    for name, arguments in calls.items():
        stacked = jax.tree.map(lambda leaf: np.stack([leaf] * 8), arguments)
        function = jax.jit(rendezvous.mapped(kernels[name], stacked).function)
        exported = jax.export.export(function, platforms=["cuda"])(*stacked)
        assert "callback" not in exported.mlir_module()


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
