"""MCMC for any model: BlackJAX's NUTS, in coordinates that the fit has whitened.

With z standard normal, the fit's approximation is x = x̂ + R·z₁ and u = û + D·R·z₁ + H^(−½)·z₂
(Monnahan et al. 2019 precondition ADMB in the same way). The posterior in z is then near a
standard normal, so trajectories are short.
"""

import warnings
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.inference.estimate import require_sound
from anchojax.engine.inference.joint import MOST_NUMBERS, Approximation
from anchojax.engine.inference.marginal import likelihood
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace import implicit
from anchojax.engine.laplace.structures.base import total_cost
from anchojax.engine.model import problem_of
from anchojax.engine.spec.layout import split
from anchojax.errors import InputError

if TYPE_CHECKING:
    from blackjax.mcmc.hmc import HMCState

_GOOD_R_HAT = 1.01


def mcmc(
    fit: Fit,
    draws: int = 1000,
    *,
    chains: int = 4,
    warmup: int = 500,
    target_acceptance: float = 0.9,
    seed: int = 0,
    marginal: bool = False,
) -> Any:
    """Sample the parameters and the random effects. It needs the extra `mcmc`.

    A parameter with no prior is uniform on its transformed scale, within its bounds.

    Args:
        fit: A converged fit with standard errors. The chains start about its estimates, and its
            covariance scales their steps.
        draws: How many to keep from each chain; 4 or more.
        chains: How many independent chains to run; 2 or more, so that R-hat can compare them.
        warmup: How many steps each chain spends on tuning before its draws; 20 or more.
        target_acceptance: The mean acceptance probability, from 0 to 1, that the step size is tuned
            to. A higher one takes shorter steps, which are slower and diverge less often.
        seed: Sets the random numbers; the same seed gives the same draws.
        marginal: Sample only the parameters, with the random effects integrated out by the Laplace
            approximation. Each draw's effects then come from their normal approximation. Steps are
            dearer, but there is no funnel between a variance and its effects.

    Returns:
        ArviZ data. `posterior` is on the natural scale, and its `attrs` hold `max_r_hat`,
        `divergences` and `seed`; `sample_stats` has `diverging` and `lp`.
    """
    try:
        import arviz
        import blackjax
    except ImportError:
        raise InputError('MCMC needs BlackJAX and ArviZ: pip install "anchojax[mcmc]".') from None
    require_sound(fit, "MCMC")
    posterior = _Posterior(fit, marginal)
    most = MOST_NUMBERS // (posterior.size + marginal * problem_of(fit).effects.size)
    if chains < 2 or warmup < 20 or draws < 4 or chains * draws > most:
        raise InputError(
            f"MCMC needs 2 chains, 20 warm-up steps and 4 draws or more, and at most {most:,} "
            "draws in all. Change `chains`, `warmup` or `draws`."
        )

    @jax.jit
    def run_chain(key: Array, start: Array) -> tuple[Array, ...]:
        tuning, sampling = jax.random.split(key)
        adapt = blackjax.window_adaptation(
            blackjax.nuts, posterior.log_density, target_acceptance_rate=target_acceptance
        )
        (state, settings), _ = adapt.run(tuning, start, warmup)
        nuts = blackjax.nuts(posterior.log_density, **settings)

        def step(state: "HMCState", key: Array) -> tuple["HMCState", tuple[Array, ...]]:
            state, info = nuts.step(key, state)
            theta, u, _ = posterior.natural(state.position)
            if posterior.integrates:
                u = posterior.effects(theta, u, jax.random.fold_in(key, 1))
            return state, (theta, u, state.logdensity, info.is_divergent)

        return lax.scan(step, state, jax.random.split(sampling, draws))[1]

    starts = np.random.default_rng(seed).standard_normal((chains, posterior.size))
    runs = [
        run_chain(*each)
        for each in zip(jax.random.split(jax.random.key(seed), chains), starts, strict=True)
    ]
    theta, u, log_density, diverging = map(np.stack, zip(*runs, strict=True))
    model = fit.model
    problem = problem_of(model)
    layout = problem.program.layout
    effects = problem.effects.expand(u) * np.ones((chains, draws, 1))
    named = split(theta, layout.theta) | split(effects, layout.random)
    groups: dict[str, Any] = {
        "posterior": {
            name: named[name] for name, p in problem.parameters.items() if not p.fixed.all()
        },
        "sample_stats": {"diverging": diverging, "lp": log_density},
    }
    data = (
        arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)
    )
    moving = np.concatenate([theta[..., ~problem.coordinates.fixed], u], axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = float(np.max([arviz.rhat(moving[..., n]) for n in range(moving.shape[-1])]))
    data.posterior.attrs |= {"max_r_hat": r_hat, "divergences": int(diverging.sum()), "seed": seed}
    if diverging.any() or not r_hat <= _GOOD_R_HAT:
        warnings.warn(
            f"These chains may be wrong: {diverging.sum()} divergences, R-hat up to {r_hat:.3f}. "
            "Run longer, raise target_acceptance, or add priors.",
            stacklevel=2,
        )
    return data


class _Posterior:
    """Bounded coordinates are first opened to the whole line, by a logarithm or a logit."""

    def __init__(self, fit: Fit, marginal: bool) -> None:
        normal = self._normal = Approximation(fit)
        self.integrates = marginal and bool(normal.mode.size)
        if self.integrates and not normal.point.x.size:
            raise InputError("No parameter is estimated, so there is no marginal to sample.")
        self._objective, coordinates = normal.objective, normal.objective.coordinates
        self._has_lower, self._has_upper = (
            np.isfinite(coordinates.lower),
            np.isfinite(coordinates.upper),
        )
        self._both = self._has_lower & self._has_upper
        self._edge = np.where(
            self._has_lower, coordinates.lower, np.where(self._has_upper, coordinates.upper, 0)
        )
        self._reach = np.where(
            self._both, coordinates.upper - coordinates.lower, np.where(self._has_lower, 1, -1)
        )

        sd = np.sqrt(np.diag(normal.covariance))
        share = ((normal.point.x - self._edge) / self._reach).clip(
            1e-3, np.where(self._both, 0.999, np.inf)
        )
        bounded = self._has_lower | self._has_upper
        self._centre = np.where(bounded, np.log(share / (1 - share * self._both)), normal.point.x)
        slopes = np.where(bounded, self._reach * share * (1 - share * self._both), 1.0)
        # No more than unit spread where a bound is near, and unit spread where the fit gives none.
        slopes = np.where(bounded, np.sign(slopes) * np.maximum(np.abs(slopes), sd), 1.0)
        unexplored = np.linalg.svd(normal.root / slopes[:, None])[0][:, normal.root.shape[1] :]
        self._root = np.hstack([normal.root / slopes[:, None], unexplored])
        self.size = coordinates.size + (0 if self.integrates else normal.mode.size)

    def natural(self, z: Array) -> tuple[Array, Array, Array]:
        """theta, the flat random effects, and the log Jacobian of opening the bounds.

        If the effects are integrated out, they are a guess of their mode.
        """
        normal, objective = self._normal, self._objective
        own, noise = z[: len(self._root)], z[len(self._root) :]
        y = self._centre + self._root @ own
        bounded = self._has_lower | self._has_upper
        opened = jnp.where(bounded, y, 0.0)
        log_share = jnp.where(self._both, jax.nn.log_sigmoid(opened), opened)
        x = jnp.where(bounded, self._edge + self._reach * jnp.exp(log_share), y)
        jacobian = jnp.sum(log_share + self._both * jax.nn.log_sigmoid(-opened))
        u = normal.mode + own[: len(normal.response)] @ normal.response
        if objective.structure and normal.point.mode and noise.size:
            packed = objective.structure.packed_in_kernel(noise)
            drawn = objective.structure.draw(normal.point.mode.factor, packed, objective.args)
            u = u + objective.structure.unpacked_in_kernel(drawn, noise.size)
        return objective.coordinates.values(x, jnp), u, jacobian

    def log_density(self, z: Array) -> Array:
        theta, u, jacobian = self.natural(z)
        objective, coordinates = self._objective, self._objective.coordinates
        program, inputs = objective.program, objective.inputs
        if self.integrates:
            cost = likelihood(program, objective.structure, theta, u, inputs)
        else:
            cost = total_cost(program.joint(theta, u, inputs))
        cost += coordinates.prior_cost(theta, jnp) - coordinates.prior_log_jacobian(theta, jnp)
        impossible = jnp.isnan(cost) | coordinates.unbalanced(theta).any()
        return jnp.where(impossible, -jnp.inf, jacobian - cost)

    def effects(self, theta: Array, guess: Array, key: Array) -> Array:
        """A draw of them, given the parameters."""
        structure, args = self._objective.structure, self._objective.args
        assert structure
        mode = implicit.searched(structure, theta, structure.packed_in_kernel(guess), args)
        noise = structure.packed_in_kernel(jax.random.normal(key, guess.shape))
        drawn = mode.u + structure.draw(mode.factor, noise, args)
        return structure.unpacked_in_kernel(drawn, guess.size)
