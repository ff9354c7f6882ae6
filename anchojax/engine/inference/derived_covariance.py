"""The covariance of a fit's derived quantities, element by element."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.parameters import element_names
from anchojax.errors import InputError
from anchojax.wording.faults import suggestion

_MOST_ELEMENTS = 10_000  # Their covariance takes 800 MB.


def derived_covariance(fit: Estimate, names: Sequence[str] = ()) -> pd.DataFrame:
    """By the delta method, for the named quantities or for all. NaN where there is no error."""
    chosen = tuple(dict.fromkeys([names] if isinstance(names, str) else names)) or (*fit.derived,)
    for name in chosen:
        if name not in fit.derived:
            remedy = suggestion(name, fit.derived)
            raise InputError(f"There is no derived quantity '{name}'. {remedy}")
    shapes = tuple((name, np.shape(fit.derived[name])) for name in chosen)
    errors = join(fit.derived_std_errors, shapes)
    if errors.size > _MOST_ELEMENTS:
        raise InputError(
            f"These derived quantities have {errors.size:,} elements, and their covariance can be "
            f"held for {_MOST_ELEMENTS:,}. Name fewer, or derive only the elements that you need."
        )
    density = problem_of(fit).program.density

    def quantities(p: dict[str, Array], data: Data) -> list[Array]:
        report = density.report(p, data)
        return [report[name] for name in chosen]

    matrix = np.full((errors.size, errors.size), np.nan)
    if np.isfinite(errors).any():
        matrix = _with_errors(
            Delta(fit, quantities, ("derived covariance", chosen)).covariance, errors
        )
    labels = [label for name, shape in shapes for label in element_names(name, shape)]
    return pd.DataFrame(matrix, index=labels, columns=labels, copy=False)


def _with_errors(covariance: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Rescaled in place to the fit's errors, which differ from its own by their differencing."""
    own = np.sqrt(np.abs(np.diag(covariance)))
    scale = errors / np.where(own > 0, own, 1.0)
    covariance *= scale
    covariance *= scale[:, None]
    np.fill_diagonal(covariance, errors**2)
    return covariance
