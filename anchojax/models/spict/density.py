"""SPiCT's joint density as a chain: its steps, its observations and its priors."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jax import Array

from anchojax.engine.compile.density import Density
from anchojax.engine.compile.evaluation import flattened
from anchojax.engine.spec.chain import Chain, Tree, each_step, split_data
from anchojax.engine.spec.priors import normal_cost
from anchojax.models.spict.equations import OSCILLATOR, log_k_over_bmsy, noise_sd, references, step

TIMED = ("B", "F", "B/Bmsy", "F/Fmsy")
# What can have a prior at a time. G is F without the mean of the seasons.
PRIORS_IN_TIME = (*TIMED, "G", "G/Fmsy")
# What a step's growth and fishing depend on. The transition finds the last step's under "before".
FORCING = ("open", "season", "season_number", "regime", "covariate")


_PROCESSES = {
    "log_B": "biomass process",
    "log_G": "fishing process",
    "productivity": "productivity process",
    **dict.fromkeys(OSCILLATOR, "season process"),
}


@dataclass(frozen=True)
class SpictDensity:
    """All that changes the equations; everything else is data.

    Attributes:
        robust: The keys in the data of the series with robust errors.
        staggered: The totals whose intervals can overlap. Every other one is then added up apart.
    """

    indices: int
    regimes: int
    effort: bool
    seasonality: str
    seasons: int
    varying_productivity: bool
    covariate: bool
    robust: tuple[str, ...]
    timed_priors: tuple[str, ...]
    staggered: tuple[str, ...]

    @property
    def oscillates(self) -> bool:
        return self.seasonality == "oscillator"

    @property
    def states(self) -> list[str]:
        moving = ["productivity"] * self.varying_productivity + [*OSCILLATOR] * self.oscillates
        return ["log_B", "log_G", *moving]

    @property
    def totals(self) -> list[str]:
        return ["catch", *["effort"] * self.effort, *(f"{name}_odd" for name in self.staggered)]

    def density(self, per_step: list[str]) -> Density:
        chain = Chain(
            states=self.states,
            per_step=per_step,
            first=flattened(self.first),
            transition=flattened(self.transition),
            accumulate=flattened(self.accumulate),
            restart={name: f"{name}_restart" for name in self.totals},
            observation=flattened(self.observation),
            series=flattened(self.series),
            derived=self.derived,
        )
        return Density(self, chain, partial(self.mean_fishing, chain) if self.oscillates else None)

    def productivity(self, p: Tree, state: Tree, row: Tree) -> Array:
        """m at this step."""
        m = _in_regime(p["m"], row)
        if self.varying_productivity:
            m = m * jnp.exp(state["productivity"])
        return m * jnp.exp(p["mu"] * row["covariate"]) if self.covariate else m

    def log_season(self, p: Tree, row: Tree) -> Array | float:
        """The spline's part."""
        if self.seasonality in ("none", "oscillator"):
            return 0.0
        spline = (row["season"] * jnp.log(p["phi"])).sum(axis=-1)
        if self.seasonality == "spline":
            return spline
        return spline + p["season_noise"][row["season_number"]]

    def fishing(self, p: Tree, state: Tree, row: Tree) -> Array:
        season = state["season_u"] if self.oscillates else self.log_season(p, row)
        return row["open"] * jnp.exp(state["log_G"] + season)

    def step(self, p: Tree, state: Tree, row: Tree, dt: Array, shocks: Tree | None = None) -> Tree:
        m, fishing = self.productivity(p, state, row), self.fishing(p, state, row)
        return step(p, state, m, fishing, dt, shocks)

    def transition(self, p: Tree, previous: Tree, state: Tree, data: Tree) -> Tree:
        expected = self.step(p, previous, data["before"], data["dt"])
        expected["log_G"] += data["log_jump"]
        costs: Tree = {}
        for name, mean in expected.items():
            cost = normal_cost(state[name] - mean, noise_sd(p, name, data["dt"]))
            costs[_PROCESSES[name]] = costs.get(_PROCESSES[name], 0.0) + cost
        return costs

    def accumulate(self, p: Tree, state: Tree, data: Tree) -> Tree:
        effort = self.fishing(p, state, data) * data["dt"]
        amounts = {"catch": effort * jnp.exp(state["log_B"]), "effort": effort}
        for name in self.staggered:
            lanes = (name, f"{name}_odd")
            amounts |= {lane: amounts[name] * data[f"{lane}_counts"] for lane in lanes}
        return {name: amounts[name] for name in self.totals}

    def predictions(self, p: Tree, state: Tree, data: Tree) -> dict[str, tuple[Array, Array]]:
        """For each series: the expected logarithm, and the sd."""

        def log_total(name: str) -> Array:
            total = state[name]
            if name in self.staggered:
                total = jnp.where(data[f"{name}_is_odd"], state[f"{name}_odd"], total)
            # A total is 0 in a closed season, where nothing is observed.
            return jnp.log(jnp.where(total > 0, total, 1e-150))

        found = {"catch": (log_total("catch"), p["sdc"])}
        if self.effort:
            found["effort"] = (log_total("effort") - jnp.log(p["qf"]), p["sde"])
        for number in range(self.indices):
            key, q = f"index_{number}", p["q"][number]
            expected = jnp.broadcast_to(jnp.log(q) + state["log_B"], data[key].shape)
            found[key] = (expected, p["sdi"][number])
        return found

    def observation(self, p: Tree, state: Tree, data: Tree) -> Tree:
        costs = {}
        for key, (expected, sd) in self.predictions(p, state, data).items():
            keep, factor = data[f"{key}_keep"], data[f"{key}_sd_factor"]
            residual = jnp.where(keep > 0, data[key] - expected, 0.0) / factor
            cost = normal_cost(residual, sd)
            if key in self.robust:
                share, wide = (
                    p["robust_share"],
                    normal_cost(residual, sd * (1 + p["robust_excess"])),
                )
                cost = -jnp.logaddexp(jnp.log(share) - cost, jnp.log1p(-share) - wide)
            costs[key] = (keep * (cost + jnp.log(factor))).sum()
        if self.timed_priors:
            status = self.status(p, state, data)
            values = jnp.stack([status[f"log_{name}"] for name in self.timed_priors])
            costs["priors"] = _prior_cost(values, data["timed_priors"])
        return costs

    def first(self, p: Tree, state: Tree, data: Tree) -> Tree:
        targets = self.prior_targets(p, state)
        values = jnp.concatenate([jnp.atleast_1d(value) for value in targets.values()])
        costs = {"priors": _prior_cost(values, data["priors"])}
        if self.varying_productivity:
            spread = p["sdm"] / jnp.sqrt(2 * p["psi"])
            costs["productivity process"] = normal_cost(state["productivity"], spread)
        if self.seasonality == "spline_ar":
            noise, rho, sd = p["season_noise"], p["season_rho"], p["season_sd"]
            lag = self.seasons
            moves = normal_cost(noise[lag:] - rho * noise[:-lag], sd * jnp.sqrt(1 - rho**2))
            costs["season process"] = normal_cost(noise[:lag], sd).sum() + moves.sum()
        return costs

    def prior_names(self, parameters: Collection[str]) -> list[str]:
        """What can have a prior, in the order of `data["priors"]`."""
        own = [name for name in _WITH_PRIORS if name in parameters]
        return [*own, "r", "beta", "bkfrac", "G0", "alpha"]

    def prior_targets(self, p: Tree, state: Tree) -> Tree:
        logs = {name: jnp.log(p[name]) for name in _WITH_PRIORS if name in p}
        logs |= self._ratios(p) | {"bkfrac": state["log_B"] - logs["K"], "G0": state["log_G"]}
        return {name: logs[name] for name in self.prior_names(p)}

    def _ratios(self, p: Tree) -> Tree:
        return {
            "r": jnp.log(p["m"] / p["K"] * p["n"]) + log_k_over_bmsy(p["n"]),
            "beta": jnp.log(p["sdc"] / p["sdf"]),
            # With no index, R spict holds sdi at 0.2, and its prior on alpha still restrains sdb.
            "alpha": jnp.log(p.get("sdi", 0.2) / p["sdb"]),
        }

    def status(self, p: Tree, state: Tree, data: Tree) -> Tree:
        """The logarithms of B, F, G and their ratios. F has the mean of a spline in it."""
        log_f = state["log_G"]
        if "cycle" in data:
            cycle = data["cycle"]
            log_f += jnp.log((cycle["share"] * jnp.exp(self.log_season(p, cycle))).sum())
        noise = p["sdb"] ** 2
        bmsy = _in_regime(references(p["m"], p, data["correct_points"] * noise).Bmsy, data)
        now = references(self.productivity(p, state, data), p, data["correct_ratio"] * noise)
        return {
            "log_B": state["log_B"],
            "log_F": log_f,
            "log_B/Bmsy": state["log_B"] - jnp.log(bmsy),
            "log_F/Fmsy": log_f - jnp.log(now.Fmsy),
            "log_G": state["log_G"],
            "log_G/Fmsy": state["log_G"] - jnp.log(now.Fmsy),
        }

    def series(self, p: Tree, state: Tree, data: Tree) -> Tree:
        status, fitted = self.status(p, state, data), self.predictions(p, state, data)
        own = ["log_B/Bmsy", *["log_F", "log_F/Fmsy"] * (not self.oscillates)]
        logs = {f"log_{key}": expected for key, (expected, _) in fitted.items()}
        return {name: status[name] for name in own} | logs

    def mean_fishing(self, chain: Chain, everything: Tree, data: Tree) -> Tree:
        """The mean of an oscillator's seasons is over all steps, so no one step can give it."""
        states = {name: everything[name] for name in self.states}
        status = each_step(self.status, everything, [states], *split_data(chain, data))
        mean = jnp.log(jnp.exp(states["season_u"]).mean())
        return {"log_F": status["log_G"] + mean, "log_F/Fmsy": status["log_G/Fmsy"] + mean}

    def derived(self, p: Tree, data: Tree) -> Tree:
        points = references(p["m"], p, data["correct_points"] * p["sdb"] ** 2)
        logs = self._ratios(p) | {name: jnp.log(value) for name, value in points._asdict().items()}
        return {f"log_{name}": value for name, value in logs.items()}


_WITH_PRIORS = (
    *("m", "K", "n", "q", "qf", "sdb", "sdf", "sdi", "sdc", "sde"),
    *("sdm", "psi", "phi", "season_sd", "robust_excess", "sdu", "damping"),
)


def _in_regime(values: Array, row: Tree) -> Array:
    return (values * row["regime"]).sum() if values.ndim else values


def _prior_cost(values: Array, priors: Tree) -> Array:
    """`priors` has a mean and a weight 1/sd for each value, and its constants in one number."""
    residual = jnp.where(priors["weight"] > 0, values - priors["mean"], 0.0) * priors["weight"]
    return 0.5 * (residual**2).sum() + priors["constant"]
