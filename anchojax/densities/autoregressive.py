"""Stationary Gaussian autoregressions, scaled by their marginal standard deviation."""

from itertools import zip_longest

import jax.numpy as jnp
from jax import Array

from anchojax.densities.common import LOG_2PI, Numbers, as_floats, as_vectors, nan_unless
from anchojax.errors import ModelError


def ar1_logpdf(x: Numbers, phi: Numbers, sd: Numbers = 1.0) -> Array:
    """The log density of a stationary AR(1) series with mean zero, along the last axis of `x`.

    x[0] ~ N(0, sd²) and x[t] ~ N(phi·x[t−1], sd²·(1 − phi²)), with |phi| < 1.

    Args:
        x: The series, with time along the last axis.
        phi: The correlation of neighbouring values: a number, or one for each series.
        sd: The **marginal** standard deviation: a number, or one for each series. For innovations
            with standard deviation σ, pass σ/√(1 − phi²).

    Returns:
        One log density for each series, shaped as `x` without its last axis.

    Example:
        >>> from anchojax.densities import ar1_logpdf
        >>> round(float(ar1_logpdf([0.1, 0.3, -0.2], phi=0.5, sd=0.4)), 4)
        -0.5223
    """
    return ar_logpdf(x, as_floats(phi)[..., None], sd)


def ar_logpdf(x: Numbers, phi: Numbers, sd: Numbers = 1.0) -> Array:
    """The log density of a stationary AR(k) series with mean zero, along the last axis of `x`.

    x[t] = phi[0]·x[t−1] + … + phi[k−1]·x[t−k] + noise, and `sd` is the **marginal** standard
    deviation of x[t]. The result is NaN unless `phi` is stationary: see `ar_coefficients`.

    The first k values are each predicted from all before them, by the Durbin-Levinson recursion
    run backwards (Brockwell and Davis 1991, section 5.2).

    Args:
        x: The series, with time along the last axis.
        phi: The k coefficients along the last axis, lag 1 first: one set, or one for each series.
        sd: The marginal standard deviation: a number, or one for each series.

    Returns:
        One log density for each series, shaped as `x` without its last axis.
    """
    x, phi, sd = as_vectors(x, "x"), as_vectors(phi, "phi"), as_floats(sd)
    length, order = x.shape[-1], phi.shape[-1]

    for name, shape in (("phi", phi.shape[:-1]), ("sd", sd.shape)):
        # Broadcasting `x` against a parameter that varies in time would count it many times.
        pairs = zip_longest(shape[::-1], x.shape[-2::-1], fillvalue=1)
        if any(given not in (1, series) for given, series in pairs):
            raise ModelError(
                f"`{name}` is for series of shape {shape}, but `x` has shape {x.shape}. Put time "
                "along the last axis of `x`, and give parameters that do not vary in time."
            )

    predictors = [phi]
    kept: list[Array] = []
    for _ in range(order):
        earlier, partial = predictors[0][..., :-1], predictors[0][..., -1:]
        share = (1 - partial) * (1 + partial)  # Of the variance, what this lag leaves.
        predictors.insert(0, (earlier + partial * earlier[..., ::-1]) / share)
        kept.insert(0, share[..., 0])

    total, variance = nan_unless(sd > 0), sd**2
    for t in range(order):
        if t < length:
            error = x[..., t] - jnp.sum(predictors[t][..., ::-1] * x[..., :t], axis=-1)
            total += _normal_logpdf_sum(error[..., None], variance)
        total += nan_unless(kept[t] > 0)
        variance *= kept[t]
    if length > order:
        errors = x[..., order:]
        for lag in range(1, order + 1):
            errors -= phi[..., lag - 1 : lag] * x[..., order - lag : length - lag]
        total += _normal_logpdf_sum(errors, variance)
    return total


def ar_coefficients(partial_autocorrelations: Numbers) -> Array:
    """The coefficients of the AR(k) process with these partial autocorrelations.

    Every vector in (−1, 1)ᵏ gives a stationary process, and every stationary process has one
    (Barndorff-Nielsen and Schou 1973), so estimate free numbers and pass their `tanh`.

    Args:
        partial_autocorrelations: Those of lags 1 to k, along the last axis.

    Returns:
        The `phi` of `ar_logpdf`, in the same shape.
    """
    partials = as_vectors(partial_autocorrelations, "partial_autocorrelations")
    phi = partials[..., :1]
    for lag in range(1, partials.shape[-1]):
        partial = partials[..., lag : lag + 1]
        phi = jnp.concatenate([phi - partial * phi[..., ::-1], partial], axis=-1)
    return phi


def _normal_logpdf_sum(errors: Array, variance: Array) -> Array:
    squares = jnp.sum(errors**2, axis=-1)
    return -0.5 * (errors.shape[-1] * (LOG_2PI + jnp.log(variance)) + squares / variance)
