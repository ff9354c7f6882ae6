"""Random effects inside the manual's ODE and root, and inside the forms that cannot work."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.experimental.ode import odeint
from jax.scipy.stats import gamma, norm
from scipy import stats
from support import ROOT

import anchojax as aj
from anchojax.engine.model import problem_of

MANUAL = {}
TIMES = np.arange(6.0)
RNG = np.random.default_rng(0)
Y = np.exp(-np.exp(-1 + 0.3 * RNG.normal(size=10))[:, None] * TIMES) + RNG.normal(0, 0.03, (10, 6))


def manual(name):
    if not MANUAL:
        page = (ROOT / "docs" / "equations.md").read_text("utf-8")
        exec(
            "\n".join(re.findall(r"^(?:import|from) .*|^def .*\n(?: .*\n|\n)+", page, re.M)), MANUAL
        )
    return MANUAL[name]


def model(curves):
    def nll(p, d):
        effects = norm.logpdf(p["u"], 0, jnp.exp(p["su"])).sum()
        return -effects - norm.logpdf(Y, curves(jnp.exp(p["m"] + p["u"])), jnp.exp(p["s"])).sum()

    return aj.Model(nll, {"m": -1.0, "s": -2.0, "su": -1.0, "u": np.zeros(10)}, random=["u"])


def by_steps(rates):
    later = manual("solve")(lambda t, y: -rates * y, jnp.ones(10), TIMES, 16)
    return jnp.vstack([jnp.ones(10), later]).T


def by_root(rates):
    share = rates / (rates + 0.2) * -jnp.expm1(-(rates + 0.2))
    return jnp.exp(-manual("fishing_mortality")(share, 0.2)[:, None] * TIMES)


def test_the_manual_s_ode_is_the_closed_form_and_has_a_diagonal_hessian():
    rates = np.linspace(0.1, 1, 10)
    np.testing.assert_allclose(by_steps(rates), np.exp(-rates[:, None] * TIMES), atol=1e-7)
    assert problem_of(model(by_steps)).program._plan.pattern.nnz == 10


def test_the_manual_s_root_gives_the_closed_form_s_fit_with_a_diagonal_hessian():
    fit = aj.fit(model(by_root))
    assert fit.converged and problem_of(fit).program._plan.pattern.nnz == 10
    assert fit.objective == pytest.approx(-112.974852, abs=2e-6)
    assert fit.std_errors["m"] == pytest.approx(0.0677794, rel=1e-5)


def by_odeint(rates):
    return odeint(lambda y, t, rates: -rates * y, jnp.ones(10), TIMES, rates).T


def by_while(rates):
    return lax.while_loop(lambda x: x.max() > 0.1, lambda x: x / 2, rates)[:, None]


@pytest.mark.parametrize(("curves", "remedy"), [(by_odeint, "lax.scan"), (by_while, "custom_root")])
def test_other_forms_are_refused_with_their_line_and_the_remedy(curves, remedy):
    line = curves.__code__.co_firstlineno + 1
    with pytest.raises(aj.ModelError, match=rf"test_equations.py, line {line}\).*{remedy}"):
        aj.fit(model(curves))


def test_jax_s_incomplete_gamma_function_gets_the_derivatives_that_it_lacks():
    def nll(p, d):
        return p["u"] ** 2 / 2 - gamma.logsf(3.0, jnp.exp(p["u"]))

    def exact(u):
        return u**2 / 2 - stats.gamma.logsf(3, np.exp(u))

    fit = aj.fit(aj.Model(nll, {"u": 0.0}, random=["u"]))
    below, least, above = exact(fit.parameters["u"] + np.array([-1e-3, 0, 1e-3]))
    curvature = (above - 2 * least + below) / 1e-6
    assert fit.objective == pytest.approx(least + 0.5 * np.log(curvature / (2 * np.pi)), abs=1e-6)
