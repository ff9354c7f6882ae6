"""Assembly by terms and factorisation by fronts, against the dense path; and the memory's limit."""

import functools

import jax
import jax.numpy as jnp
import mixed_designs as designs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import anchojax as aj
from anchojax.engine.laplace.terms.plan import TermPlan
from anchojax.engine.model import problem_of


@pytest.mark.parametrize("design", designs.DESIGNS[1:], ids=lambda design: design.__name__)
def test_the_assembled_hessian_is_the_dense_one(design):
    rng = np.random.default_rng(0)
    problem = problem_of(design(rng, 1, path="fronts"))
    program, theta = problem.program, problem.coordinates.initial
    at = (theta, rng.normal(0, 0.3, program.size), program.inputs(problem.data, problem.effects))
    dense = jax.hessian(lambda *at: program.joint(*at)["nll"], 1)
    expected = jax.jit(dense, compiler_options={"xla_backend_optimization_level": 0})(*at)
    assert_allclose(program.hessian(*at).toarray(), expected, atol=1e-10)


@functools.cache
def fitted(path):
    def derived(p, d):
        return {"total": jnp.exp(p["area"]).sum(), "cells": p["vessel"][:, :1] + p["area"]}

    return aj.fit(designs.crossed(np.random.default_rng(1), 1, derived=derived, path=path))


def test_a_fit_and_its_errors_are_the_dense_path_s():
    fit, dense = fitted("fronts"), fitted("dense")
    assert fit.converged and fit.objective == pytest.approx(dense.objective, abs=1e-9)
    for field in ("parameters", "std_errors", "derived", "derived_std_errors"):
        for name, value in getattr(dense, field).items():
            assert_allclose(getattr(fit, field)[name], value, 1e-5, 1e-7, err_msg=name)


def test_draws_and_the_joint_precision():
    fit = fitted("fronts")
    covariance = np.linalg.inv(fit.joint_precision()[0].toarray())
    sd = np.sqrt(np.diag(covariance))
    errors = [fitted("dense").std_errors[name].ravel() for name in ("vessel", "area", "t")]
    assert_allclose(sd, np.concatenate(errors), rtol=1e-4)
    draws = fit.sample(6000, seed=3)
    flat = np.hstack([draws[name].reshape(6000, -1) for name in ("vessel", "area", "t")])
    assert np.abs((np.cov(flat.T) - covariance) / np.outer(sd, sd)).max() < 0.08


def test_other_groups_get_a_pattern_of_their_own():
    fit, dense = fitted("fronts"), fitted("dense")
    order = np.random.default_rng(2).permutation(200)
    rows = {name: column[order] for name, column in fit.model.data.items()}
    assert aj.fit(fit.model.replace(data=rows)).objective == pytest.approx(fit.objective, abs=1e-8)
    regrouped = {"area": (fit.model.data["area"] + 3) % 8}
    expected = dense.model.replace(data=regrouped).gradient()["t"]
    assert_allclose(fit.model.replace(data=regrouped).gradient()["t"], expected, rtol=1e-8)


def test_a_large_field_has_the_determinant_of_its_eigenvalues():
    side, weights = 80, np.array([0.3, 1.7])
    field = aj.densities.GaussianField(sparse.eye_array(side**2), designs.laplacian(side))
    assert "by fronts" in repr(field)
    line = 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    spectrum = np.add.outer(line, line).ravel()
    values = weights[0] + weights[1] * spectrum
    both = jax.jit(jax.value_and_grad(lambda w, field: field.logpdf(jnp.zeros(side**2), w)))
    value, slopes = both(weights, field)
    assert value == pytest.approx(0.5 * np.log(values / (2 * np.pi)).sum())
    assert_allclose(slopes, [0.5 * (1 / values).sum(), 0.5 * (spectrum / values).sum()])
    assert np.isnan(both(-weights, field)[0])


def test_a_factor_that_would_not_fit_in_memory_is_refused_for_that_reason(monkeypatch):
    def nll(p, d):
        return jnp.sum((p["x"][d["from"]] - p["x"][d["to"]]) ** 2) + jnp.sum(p["x"] ** 2)

    monkeypatch.setenv("ANCHOJAX_MEMORY_GB", "0.02")
    ends = dict(zip(("from", "to"), np.random.default_rng(0).integers(0, 2000, (2, 8000))))  # noqa: B905
    with pytest.raises(aj.ModelError, match=r"factor fills in to .* 0\.02 GB is available"):
        aj.fit(aj.Model(nll, {"x": np.zeros(2000)}, ends, ["x"]))


def test_arrays_that_would_not_fit_in_memory_are_refused_without_random_effects_too(monkeypatch):
    def nll(p, d):
        return jnp.linalg.slogdet(jnp.exp(-abs(d["x"][:, None] - d["x"]) * p["rate"]))[1]

    monkeypatch.setenv("ANCHOJAX_MEMORY_GB", "2")
    with pytest.raises(aj.ModelError, match=r"intermediate arrays.* 2 GB is available"):
        aj.fit(aj.Model(nll, {"rate": 1.0}, {"x": np.arange(12_000.0)}))
    monkeypatch.setenv("ANCHOJAX_MEMORY_GB", "lots")
    with pytest.raises(aj.InputError, match="number of gigabytes"):
        aj.fit(aj.Model(nll, {"rate": 1.0}, {"x": np.arange(12_000.0)}))


def test_bias_correction_and_residuals_of_normal_crossed_effects_have_their_closed_forms():
    def nll(p, d):
        errors = jnp.append(d["y"], d["earlier"]) - p["u"][d["levels"]].sum(axis=1)
        counted = jnp.sum(d["keep"] * errors[:20] ** 2) + jnp.sum(errors[20:] ** 2)
        return 0.5 * (counted + p["u"] @ p["u"])

    rng, rows = np.random.default_rng(0), 6000
    levels = rng.integers(0, [500, 200], (rows, 2)) + np.array([0, 500])
    y = rng.normal(size=rows)
    data = {"y": y[:20], "earlier": y[20:], "levels": levels, "keep": np.ones(20)}
    settings = {"derived": lambda p, d: {"total": jnp.exp(p["u"]).sum()}}
    settings["observations"] = [aj.Observed("y", keep="keep")]
    fit = aj.fit(aj.Model(nll, {"u": np.zeros(700)}, data, ["u"], **settings))
    plan = problem_of(fit).program._plan
    assert isinstance(plan, TermPlan) and plan.products <= 3
    expected = np.exp(fit.parameters["u"]) @ (1 + fit.std_errors["u"] ** 2 / 2)
    assert fit.bias_corrected()["total"] == pytest.approx(expected)
    z, earlier = np.split(np.eye(700)[levels].sum(axis=1), [20])
    reach = z @ np.linalg.inv(earlier.T @ earlier + np.eye(700))
    root = np.linalg.cholesky(reach @ z.T + np.eye(20))
    innovations = np.linalg.solve(root, y[:20] - reach @ (y[20:] @ earlier))
    assert_allclose(aj.diagnostics.residuals(fit).table["residual"], innovations, atol=1e-6)
