"""Special functions, beside SciPy's values and mpmath's derivatives."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import scipy.special
from numpy.testing import assert_allclose

from anchojax import special
from benchmarks.common import Row

UNOPTIMISED = {"xla_backend_optimization_level": 0}
SIZE = 400
SHAPES = 10 ** np.random.default_rng(0).uniform(-1.5, 2.5, (2, SIZE))
UNIFORM = np.random.default_rng(1).uniform(size=SIZE)
LEVELS = np.where(np.arange(SIZE) % 3, UNIFORM, 1e-12**UNIFORM)
ENDS = [0, 1, -0.5, np.nan]


def arguments(name):
    a, b = SHAPES
    if name[:2] in ("kv", "iv"):
        v = np.r_[0, 0, 1, 2.5, 3, -3, 2.5, -0.5, 1, np.where(UNIFORM < 0.2, -a, a)]
        return v, np.r_[0, 1e-200, 0, 0, -2, 2, -2, 1, np.nan, b]
    shapes = [np.r_[2, 2, 2, 2, -1, one] for one in ([a] if "gamma" in name else [a, b])]
    inverse = scipy.special.gammaincinv if "gamma" in name else scipy.special.betaincinv
    last = LEVELS if name.endswith("inv") else inverse(*SHAPES[: len(shapes)], LEVELS).clip(1e-300)
    return *shapes, np.r_[ENDS, 0.5, last]


def check_values(name):
    """At the ends of the range, and in the far tails too."""
    at = arguments(name)
    found = jax.jit(getattr(special, name), compiler_options=UNOPTIMISED)(*at)
    expected = getattr(scipy.special, name)(*at)
    # SciPy overflows and underflows a little sooner.
    usable = ~((abs(found) > 1e290) & ~np.isfinite(expected))
    assert_allclose(found[usable], expected[usable], rtol=1e-9, atol=1e-290)


def gamma_tail(a, x):
    return mpmath.gammainc(a, 0, x, regularized=True)


def beta_tail(a, b, x):
    return mpmath.betainc(a, b, 0, x, regularized=True)


def inverse_of(tail, guess):
    def inverse(*at):
        start = guess(*map(float, at))
        return mpmath.findroot(lambda x: tail(*at[:-1], x) - at[-1], (start, start * (1 + 1e-9)))

    return inverse


# Whole shapes end a continued fraction early, and the others lie on both sides of each mode.
DERIVATIVES = {
    "kv": (mpmath.besselk, [(0.3, 0.05), (2.5, 3), (-7.2, 30)]),
    "iv": (mpmath.besseli, [(0.3, 0.05), (2, 3), (-1.4, 0.7), (3, 200)]),
    "gammaincinv": (inverse_of(gamma_tail, scipy.special.gammaincinv), [(0.3, 0.2), (3, 0.99)]),
    "gammainc": (gamma_tail, [(0.1, 0.01), (1, 3), (40, 38)]),
    "betaincinv": (inverse_of(beta_tail, scipy.special.betaincinv), [(0.5, 2, 0.1), (4, 3, 0.9)]),
    "betainc": (beta_tail, [(0.5, 2, 0.1), (1, 3, 0.8), (30, 20, 0.62)]),
}


def check_derivatives(name):
    """To the third order, along every argument and across them."""
    exact, points = DERIVATIVES[name]
    ways = [way for way in itertools.product([0, 1], repeat=len(points[0])) if any(way)]
    at, along = np.array(list(itertools.product(points, ways)), float).transpose(1, 2, 0)

    def first(t):
        return jax.grad(lambda t: getattr(special, name)(*(at + t * at * along)).sum())(t)

    def second(t):
        return jnp.stack(jax.jvp(first, (t,), (jnp.ones_like(t),)))

    t = np.zeros(at.shape[1])
    lower, higher = jax.jit(
        lambda t: jax.jvp(second, (t,), (t + 1,)), compiler_options=UNOPTIMISED
    )(t)
    for n, (start, way) in enumerate(zip(at.T, (at * along).T, strict=True)):
        with mpmath.workdps(50):
            h = mpmath.mpf("1e-8")
            values = [exact(*(x + k * h * d for x, d in zip(start, way))) for k in range(-2, 3)]  # noqa: B905
            weights = [(0, -0.5, 0, 0.5, 0), (0, 1, -2, 1, 0), (-0.5, 1, 0, -1, 0.5)]
            expected = [float(mpmath.fdot(w, values) / h ** (k + 1)) for k, w in enumerate(weights)]
        found = [lower[0, n], lower[1, n], higher[1, n]]
        assert_allclose(found, expected, rtol=1e-7, atol=1e-10 * abs(float(values[2])))


def run(quick):
    for name in special.__all__[: 1 if quick else None]:
        check_values(name)
        yield Row(f"`{name}`, values", "agree", "SciPy", target="1e-9", met=True)
    for name in list(DERIVATIVES)[: 1 if quick else None]:
        check_derivatives(name)
        yield Row(f"`{name}`, three derivatives", "agree", "mpmath", target="1e-7", met=True)
