"""SPiCT's joint density as a chain: its steps, its observations and its priors."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from anchojax.engine.spec.chain import Chain, Tree
from anchojax.engine.spec.priors import normal_cost
from anchojax.models.spict.equations import NOISES, log_k_over_bmsy, references, step

TIMED = ("B", "F", "B/Bmsy", "F/Fmsy")
SEASONS = 4
# What a step's growth and fishing depend on. The transition finds the last step's under "before".
FORCING = ("open", "season", "season_number", "regime", "covariate")


_PROCESSES = {
    "log_B": "biomass process",
    "log_G": "fishing process",
    "productivity": "productivity process",
}


@dataclass(frozen=True)
class SpictDensity:
    """All that changes the equations; everything else is data."""

    indices: int
    regimes: int
    effort: bool
    seasonality: str
    varying_productivity: bool
    covariate: bool
    robust: tuple[str, ...]
    timed_priors: tuple[str, ...]

    @property
    def states(self) -> list[str]:
        return ["log_B", "log_G"] + ["productivity"] * self.varying_productivity

    @property
    def totals(self) -> list[str]:
        return ["catch"] + ["effort"] * self.effort

    def chain(self, per_step: list[str]) -> Chain:
        return Chain(
            states=self.states,
            per_step=per_step,
            first=self.first,
            transition=self.transition,
            accumulate=self.accumulate,
            restart={name: f"{name}_restart" for name in self.totals},
            observation=self.observation,
            series=self.series,
            derived=self.derived,
        )

    def productivity(self, p: Tree, state: Tree, row: Tree) -> Array:
        """m at this step."""
        m = _in_regime(p["m"], row)
        if self.varying_productivity:
            m = m * jnp.exp(state["productivity"])
        return m * jnp.exp(p["mu"] * row["covariate"]) if self.covariate else m

    def log_season(self, p: Tree, row: Tree) -> Any:
        if self.seasonality == "none":
            return 0.0
        spline = (row["season"] * jnp.log(p["phi"])).sum(axis=-1)
        if self.seasonality == "spline":
            return spline
        return spline + p["season_noise"][row["season_number"]]

    def fishing(self, p: Tree, state: Tree, row: Tree) -> Array:
        return row["open"] * jnp.exp(state["log_G"] + self.log_season(p, row))

    def step(self, p: Tree, state: Tree, row: Tree, dt: Array, shocks: Tree | None = None) -> Tree:
        m, fishing = self.productivity(p, state, row), self.fishing(p, state, row)
        return step(p, state, m, fishing, dt, shocks)

    def transition(self, p: Tree, previous: Tree, state: Tree, data: Tree) -> Tree:
        expected = self.step(p, previous, data["before"], data["dt"])
        expected["log_G"] += data["log_jump"]
        return {
            _PROCESSES[name]: normal_cost(
                state[name] - mean, p[NOISES[name]] * jnp.sqrt(data["dt"])
            )
            for name, mean in expected.items()
        }

    def accumulate(self, p: Tree, state: Tree, data: Tree) -> Tree:
        effort = self.fishing(p, state, data) * data["dt"]
        amounts = {"catch": effort * jnp.exp(state["log_B"]), "effort": effort}
        return {name: amounts[name] for name in self.totals}

    def predictions(self, p: Tree, state: Tree, data: Tree) -> dict[str, tuple[Array, Array, str]]:
        """For each series: the expected logarithm, the sd, and the kind."""

        def log_total(name: str) -> Array:
            # A total is 0 in a closed season, where nothing is observed.
            return jnp.log(jnp.where(state[name] > 0, state[name], 1e-150))

        found = {"catch": (log_total("catch"), p["sdc"], "catch")}
        if self.effort:
            found["effort"] = (log_total("effort") - jnp.log(p["qf"]), p["sde"], "effort")
        for number in range(self.indices):
            key, q = f"index_{number}", p["q"][number]
            expected = jnp.broadcast_to(jnp.log(q) + state["log_B"], data[key].shape)
            found[key] = (expected, p["sdi"][number], "index")
        return found

    def observation(self, p: Tree, state: Tree, data: Tree) -> Tree:
        costs = {}
        for key, (expected, sd, kind) in self.predictions(p, state, data).items():
            keep, factor = data[f"{key}_keep"], data[f"{key}_sd_factor"]
            residual = jnp.where(keep > 0, data[key] - expected, 0.0) / factor
            cost = normal_cost(residual, sd)
            if kind in self.robust:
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
            moves = normal_cost(noise[SEASONS:] - rho * noise[:-SEASONS], sd * jnp.sqrt(1 - rho**2))
            costs["season process"] = normal_cost(noise[:SEASONS], sd).sum() + moves.sum()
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
        """The logarithms of B, F and their ratios. F has the mean of the seasons in it."""
        log_f = state["log_G"]
        if self.seasonality != "none":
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
        }

    def series(self, p: Tree, state: Tree, data: Tree) -> Tree:
        status = self.status(p, state, data)
        del status["log_B"]  # It is a state.
        fitted = self.predictions(p, state, data)
        return status | {f"log_{key}": expected for key, (expected, _, _) in fitted.items()}

    def derived(self, p: Tree, data: Tree) -> Tree:
        points = references(p["m"], p, data["correct_points"] * p["sdb"] ** 2)
        logs = self._ratios(p) | {name: jnp.log(value) for name, value in points._asdict().items()}
        return {f"log_{name}": value for name, value in logs.items()}


_WITH_PRIORS = (
    *("m", "K", "n", "q", "qf", "sdb", "sdf", "sdi", "sdc", "sde"),
    *("sdm", "psi", "phi", "season_sd", "robust_excess"),
)


def _in_regime(values: Array, row: Tree) -> Array:
    return (values * row["regime"]).sum() if values.ndim else values


def _prior_cost(values: Array, priors: Tree) -> Array:
    """`priors` has a mean and a weight 1/sd for each value, and its constants in one number."""
    residual = jnp.where(priors["weight"] > 0, values - priors["mean"], 0.0) * priors["weight"]
    return 0.5 * (residual**2).sum() + priors["constant"]
