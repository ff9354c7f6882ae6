"""The sample sizes of compositions that their residuals support."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from anchojax.engine.inference.refits import Member, fit_member
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, observed_of, parameters_of
from anchojax.engine.model import Model
from anchojax.engine.spec.observations import Observed, positions
from anchojax.wording import Message, message

SETTLED = 0.01  # the relative change at which the iteration stops
_ROUNDS, _FEWEST_ROWS = 20, 3


def harmonic_mean(
    observed: np.ndarray, fitted: np.ndarray, size: np.ndarray, classes: np.ndarray
) -> float:
    """The harmonic mean of Σ p̂(1 − p̂)/Σ(p − p̂)², over the mean sample size.

    See McAllister and Ianelli (1997).
    """
    inverse = ((observed - fitted) ** 2).sum(axis=1) / (fitted * (1 - fitted)).sum(axis=1)
    return float(1 / inverse.mean() / size.mean())


def francis(
    observed: np.ndarray, fitted: np.ndarray, size: np.ndarray, classes: np.ndarray
) -> float:
    """1 over the variance of the standardised residuals of mean age or length.

    Method TA1.8 of Francis (2011).
    """
    mean = fitted @ classes
    residuals = (observed @ classes - mean) / np.sqrt((fitted @ classes**2 - mean**2) / size)
    return float(1 / residuals.var(ddof=1))


METHODS = {"harmonic_mean": harmonic_mean, "francis": francis}


def factors(fit: Fit, method: str) -> dict[Observed, float]:
    """What each series' sample sizes should be multiplied by; NaN where too few rows can tell."""
    data, found = data_of(fit), {}
    for one in observed_of(fit):
        if one.kind == "composition":
            at = positions(one, data)
            parts = data[one.values], fit.derived[str(one.predicted)], data[one.sample_size]
            with np.errstate(all="ignore"):
                found[one] = (
                    METHODS[method](*(part[at] for part in parts), one.classes)  # type: ignore[call-arg]
                    if at.size >= _FEWEST_ROWS
                    else np.nan
                )
    return found


def reweighted(model: Model, method: str, progress: Callable[[str], None]) -> Model:
    """Refit and rescale until the sizes settle or a fit fails. It starts at the last fit."""
    near = None
    for count in range(1, _ROUNDS + 1):
        progress(message("engine.doing_weights", count=count))
        fit = fit_member(Member(model, near))
        if not fit.converged:
            break
        change = {one: by for one, by in factors(fit, method).items() if np.isfinite(by)}
        near, model = fit, model.replace(start=_within_bounds(fit))
        if all(abs(by - 1) < SETTLED for by in change.values()):
            break
        data = data_of(model)
        model = model.replace(
            data={one.sample_size: data[one.sample_size] * by for one, by in change.items()}
        )
    return model


def table(fit: Fit) -> pd.DataFrame:
    """Each series' mean sample size: as given, as used, and as each method would have it."""
    by_method, rows = {method: factors(fit, method) for method in METHODS}, []
    for one in by_method["francis"]:
        given, used = (
            data[one.sample_size].mean() for data in (data_of(fit, as_built=True), data_of(fit))
        )
        rows.append((one.name, given, used, *(used * each[one] for each in by_method.values())))
    return pd.DataFrame(rows, columns=["series", "given", "used", *METHODS])


def warnings(fit: Fit, method: str | None) -> list[Message]:
    change = factors(fit, method) if method and fit.converged else {}
    return [
        message("age.unsettled", name=one.name)
        for one, by in change.items()
        if not abs(by - 1) < 2 * SETTLED
    ]


def _within_bounds(fit: Fit) -> dict[str, np.ndarray]:
    """The estimates, less any rounding that a transform has carried past a bound."""
    return {
        name: np.ravel(fit.parameters[name]).clip(one.lower, one.upper).reshape(one.shape)
        for name, one in parameters_of(fit).items()
    }
