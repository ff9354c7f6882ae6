"""Residuals of age and length compositions.

A multinomial is a sequence of binomials, each class given those before it, and a
Dirichlet-multinomial is one of beta-binomials. Their randomised quantile residuals are independent
and standard normal; the last class has none (Trijoulet et al. 2023).
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import betaln, ndtri, xlog1py, xlogy

from anchojax.diagnostics.one_step import Filter, Seen
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.laplace.structures.base import Structure
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Tree

DRAWS = 256
_TAIL = 1e-12


class Forecast(NamedTuple):
    """Equally likely proportions, [draws, classes], and their Dirichlet concentrations if any."""

    proportions: np.ndarray
    concentration: np.ndarray | None


def fitted_forecast(fit: Fit, seen: Seen) -> Forecast:
    return _rows({name: np.asarray(value)[None] for name, value in fit.derived.items()}, seen)


def filtered_forecast(fit: Fit, state: Filter, seen: Seen, rng: np.random.Generator) -> Forecast:
    """From draws of the random effects, given the observations that `state` still holds."""
    program, structure = state.program, state.program.structure
    assert structure is not None
    given = (
        state.mode.factor,
        rng.standard_normal((DRAWS, *state.mode.u.shape)),
        program.arguments(state.inputs),
    )
    noise = program.kernel("residual draws", partial(_draws, structure), *given)(*given)
    centre, size = np.asarray(state.mode.u), problem_of(fit).effects.size
    effects = np.array([structure.unpack(centre + one, size) for one in np.asarray(noise)])
    names = tuple(filter(None, (seen.series.predicted, seen.series.concentration)))
    inputs = (state.theta, effects, state.inputs)
    derive = program.kernel(("derived at draws", names), partial(_derived, program, names), *inputs)
    return _rows(jax.device_get(derive(*inputs)), seen)


def _draws(structure: Structure, factor: Tree, noise: Array, args: Tree) -> Array:
    return jax.vmap(lambda one: structure.draw(factor, one, args))(noise)


def _derived(program: Program, names: tuple, theta: Array, effects: Array, inputs: Inputs) -> dict:
    found = jax.vmap(lambda u: program.derived(theta, u, inputs, every=True))(effects)
    return {name: found[name] for name in names}


def _rows(derived: dict[str, np.ndarray], seen: Seen) -> Forecast:
    series, at = seen
    every = derived[str(series.predicted)]
    proportions = every.reshape(len(every), -1, every.shape[-1])[:, at]
    if not series.concentration:
        return Forecast(proportions, None)
    sums = derived[series.concentration].reshape(len(every), -1)
    return Forecast(proportions, sums[:, at if sums.shape[1] > 1 else 0])


def pearson(observed: np.ndarray, size: float, fitted: Forecast) -> np.ndarray:
    expected = fitted.proportions[0]
    variance = expected * (1 - expected) / size
    if fitted.concentration is not None:
        variance = variance * (size + fitted.concentration[0]) / (1 + fitted.concentration[0])
    with np.errstate(all="ignore"):
        return np.where(variance > 0, (observed - expected) / np.sqrt(variance), np.nan)


def one_step(
    observed: np.ndarray, size: float, forecast: Forecast, rng: np.random.Generator
) -> np.ndarray:
    """A residual for each class; NaN once the earlier classes hold the whole sample."""
    counts, residuals = _counts(observed, size, rng), np.full(observed.size, np.nan)
    later = forecast.proportions[:, ::-1].cumsum(axis=1)[:, ::-1].clip(1e-300)
    weights, left = np.full(len(later), 1 / len(later)), counts.sum()
    for at, count in enumerate(counts[:-1]):
        if not left:
            break
        share = (forecast.proportions[:, at] / later[:, at]).clip(1e-300, 1 - 1e-15)
        spread = None if forecast.concentration is None else forecast.concentration * later[:, at]
        log_chances = _log_chances(count, left, share, spread)
        chances = weights @ np.exp(log_chances)
        quantile = chances.sum() - rng.random() * chances[-1]
        residuals[at] = ndtri(np.clip(quantile, _TAIL, 1 - _TAIL))
        # The draws that explain this class count for more in the next.
        weights = (weights + 1e-300) * np.exp(log_chances[:, -1] - log_chances[:, -1].max())
        weights, left = weights / weights.sum(), left - count
    return residuals


def _counts(observed: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Whole numbers, rounded at random without bias. Those that are whole already stay."""
    running = (size * observed.cumsum() / (observed.sum() or 1.0)).round(6)
    return np.diff(np.floor(running + rng.random()), prepend=0).astype(int)


def _log_chances(count: int, trials: int, share: np.ndarray, spread: Any) -> np.ndarray:
    """Of 0 to `count` successes, [draws, count + 1]: binomial, or beta-binomial with a `spread`."""
    k, share = np.arange(count + 1), share[:, None]
    ways = -np.log(trials + 1) - betaln(k + 1, trials - k + 1)
    if spread is None:
        return ways + xlogy(k, share) + xlog1py(trials - k, -share)
    a, b = ((spread[:, None] * part).clip(1e-300) for part in (share, 1 - share))
    return ways + betaln(k + a, trials - k + b) - betaln(a, b)
