"""Log densities that `jax.scipy.stats` lacks, with all their constants.

A multivariate density acts on the last axis and returns one value for each of the other indices.
Parameters outside their range give NaN.
"""

from anchojax.densities.autoregressive import ar1_logpdf, ar_coefficients, ar_logpdf
from anchojax.densities.conway_maxwell import conway_maxwell_poisson_logpmf
from anchojax.densities.correlation import (
    matern_correlation,
    unstructured_correlation,
    unstructured_logpdf,
)
from anchojax.densities.counts import dirichlet_multinomial_logpmf, negative_binomial_logpmf
from anchojax.densities.field import GaussianField
from anchojax.densities.logistic_normal import logistic_normal_logpdf
from anchojax.densities.separable import separable_logpdf
from anchojax.densities.tweedie import tweedie_logpdf

__all__ = [
    "GaussianField",
    "ar1_logpdf",
    "ar_coefficients",
    "ar_logpdf",
    "conway_maxwell_poisson_logpmf",
    "dirichlet_multinomial_logpmf",
    "logistic_normal_logpdf",
    "matern_correlation",
    "negative_binomial_logpmf",
    "separable_logpdf",
    "tweedie_logpdf",
    "unstructured_correlation",
    "unstructured_logpdf",
]
