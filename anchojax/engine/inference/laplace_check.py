"""Simulation from a fit, and a check of the Laplace approximation by it.

The score of an exact likelihood has mean zero at the true parameters. So if the approximate score
does not, over data simulated at the estimates, then the approximation biases them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.engine.inference.estimate import Estimate, require_sound, working_covariance
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.model import Model, definition_of, objective_of, problem_of
from anchojax.engine.spec.layout import join
from anchojax.errors import InputError, ModelError
from anchojax.wording import Message, caution, message

MOST_DRAWS = 100_000


@dataclass(frozen=True, eq=False)
class LaplaceCheck:
    """Attributes:
    p_value: Of Hotelling's test that the mean score is zero.
    bias: name, bias and std_error (of the estimate), both on the transformed scale.
    failed: The number of data sets for which the objective did not exist.
    """

    p_value: float
    bias: pd.DataFrame
    failed: int
    seed: int
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"laplace_check": self.bias.assign(p_value=self.p_value)}


def simulated(fit: Estimate, rng: np.random.Generator, keep_forcing: bool = False) -> Model:
    """The model with new data. Its starts are the truth: the estimates, and the drawn effects."""
    model = fit.model
    drawn = definition_of(model).draw(model, fit.parameters, rng, keep_forcing)
    effects = {name: drawn.pop(name) for name in model.random if name in drawn}
    return model.replace(data=drawn, start=fit.parameters | effects)


@of_fit
def check_laplace(fit: Estimate, draws: int, seed: int) -> LaplaceCheck:
    from scipy.special import fdtrc

    require_sound(fit, "check of the Laplace approximation")
    coordinates, sd = problem_of(fit).coordinates, np.sqrt(np.diag(working_covariance(fit)))
    free = sd > 0
    size = int(free.sum())
    if not size + 2 <= draws <= MOST_DRAWS:
        raise InputError(f"draws = {draws}: give a number from {size + 2} to {MOST_DRAWS:,}.")
    scores = _scores(fit, draws, seed)[:, free] * sd[free]
    count = len(scores)
    if count < size + 2:
        raise ModelError(
            f"The objective exists for only {count} of {draws} simulated data sets. Check that "
            "`simulate` agrees with the density."
        )
    mean = scores.mean(axis=0)
    # The score's variance is the information, so this is one step of Fisher scoring.
    shift = -np.linalg.pinv(np.atleast_2d(np.cov(scores.T)), hermitian=True) @ mean
    statistic = -count * (mean @ shift) * (count - size) / (size * (count - 1))
    p_value = float(fdtrc(size, count - size, statistic))
    warnings = []
    if p_value < 0.01:
        warnings.append(caution(message("engine.laplace_biased", p=p_value)))
    if count < draws:
        warnings.append(message("engine.laplace_failed", count=draws - count, total=draws))
    names = np.array(coordinates.coordinate_names)[free]
    bias = pd.DataFrame({"name": names, "bias": shift * sd[free], "std_error": sd[free]})
    return LaplaceCheck(p_value, bias, draws - count, seed, warnings)


def _scores(fit: Estimate, draws: int, seed: int) -> np.ndarray:
    """Without the priors, whose part of the gradient no data set can cancel."""
    problem = problem_of(fit)
    x = problem.coordinates.of(join(fit.parameters, problem.program.layout.theta))
    rngs = np.random.default_rng(seed).spawn(draws)
    models = (definition_of(fit).without_priors(simulated(fit, rng)) for rng in rngs)
    points = (objective_of(model)(x) for model in models)
    scores = [point.gradient for point in points if np.isfinite(point.value)]
    return np.reshape(scores, (-1, x.size))
