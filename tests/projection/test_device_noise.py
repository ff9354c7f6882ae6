"""Noise that a kernel draws, against closed forms and the host's draws."""

import jax
import numpy as np
import pytest
from support import fitted
from toy_future import Toy

from anchojax import advice
from anchojax.projection.draws import Errors, OnDevice, sample


def test_management_errors_have_their_moments_and_export_for_cuda():
    errors = Errors(bias=1.1, sd=0.2, excesses=[(0.1, 0.3)], assessment_sd=0.3, assessment_rho=0.6)
    device = OnDevice(errors, 40_000, normal=False)
    begun = sample(Toy(), device.draws, 3, device=device)
    steps = jax.jit(device.completed)(begun).advice
    assert steps.taken.mean() == pytest.approx(1.1 * (1 + 0.1 * np.exp(0.045)), rel=3e-3)
    logged = np.log(steps.seen)
    np.testing.assert_allclose(logged.std(axis=1), 0.3, rtol=0.02)
    np.testing.assert_allclose(np.corrcoef(logged)[0], [1, 0.6, 0.36], atol=0.02)
    exported = jax.export.export(
        jax.jit(lambda: device.completed(begun).advice.taken), platforms=["cuda"]
    )()
    assert "callback" not in exported.mlir_module()


def test_spicts_noise_has_the_hosts_distribution():
    fit, rule = fitted("example:south"), advice.constant_f(0.3)

    def log_biomass(**settings):
        found = advice.project(fit, rule, steps=2, draws=6000, uncertainty=["process"], **settings)
        return np.log(found.paths["B"][0])

    host, device = log_biomass(), log_biomass(noise="device")
    assert np.unique(device[:, -1]).size == 6000 and not np.isin(device, host).any()
    np.testing.assert_array_equal(device, log_biomass(noise="device"))
    np.testing.assert_allclose(device.mean(axis=0), host.mean(axis=0), atol=0.06 * host.std())
    np.testing.assert_allclose(device.std(axis=0), host.std(axis=0), rtol=0.05)
