"""The future of any fitted stock: its own, or the one that the contract states."""

from dataclasses import dataclass
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.compile.tracing import Traced
from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.estimate import require_sound
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, derived_in_kernel, observed_of, traced_for
from anchojax.engine.model import Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.errors import InputError, ModelError
from anchojax.projection import recruitment
from anchojax.projection.dynamics import Dynamics
from anchojax.projection.environment import PRODUCTIVITY, Environment, foreseen
from anchojax.projection.estimates import PAST_RECRUITS, Linearised
from anchojax.projection.future import (
    Future,
    OwnFuture,
    SimulatedSurvey,
    Uncertainty,
    drawn,
    unlogged,
)
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.contract import Outcome
from anchojax.stock.derivation import users_code
from anchojax.wording import message

_CATCH_SD = 0.05  # of the catches that a closed loop simulates
_KNOWN = ("bmsy", "fmsy", "current_f", "biomass_sd", "f_sd", "catch_sd")


def future_of(fit: Fit, settings: ProjectionSettings | None = None) -> Future:
    stock = stock_of(fit)
    require_sound(fit, "projection")
    own = stock.having(OwnFuture)
    return own.future(fit, settings or stock.advice) if own else StatedFuture(fit)


@dataclass(frozen=True)
class _Stepping:
    """A user's `step`. Its parameters are kept apart, under `p["own"]` and `p["forced"]`, so that
    no name of theirs can meet one of ours. Under a scenario, the noise ends with the recruits.

    `productive` says that it takes a productivity. If not, that multiplies a scenario's recruits.
    """

    traced: Traced
    biomass: str
    in_scenario: bool
    productive: bool

    def step(self, p: Values, state: Tree, f: Array, noise: Array) -> tuple[Tree, Outcome]:
        own, factor = {**p["own"], **p["forced"]}, p.get(PRODUCTIVITY, jnp.ones(()))
        if self.productive:
            own, factor = own | {PRODUCTIVITY: factor}, 1.0
        if self.in_scenario:
            own, noise = own | {"recruits": factor * noise[-1]}, noise[:-1]
        after, outcome = self.traced(own, state, f, noise)
        found = {name: outcome[name] for name in ("catch", self.biomass)} | {"F": f}
        if "index" in outcome:
            found["index"] = jnp.ravel(outcome["index"])
        if "fmsy" in p:
            found |= {
                f"{self.biomass}/Bmsy": found[self.biomass] / p["bmsy"],
                "F/Fmsy": f / p["fmsy"],
            }
        return after, found

    def seen(self, p: Values, state: Tree) -> Outcome:
        """The biomass of this step and of the next, with no fishing and no noise."""
        after, now = self.step(p, state, jnp.zeros(()), p["expected"])
        following = {**foreseen(p), "forced": p["next"]}
        later = self.step(following, after, jnp.zeros(()), p["expected"])[1]
        known = {name: p[name] for name in _KNOWN if name in p}
        biomass = now[self.biomass]
        return known | {"biomass": biomass, "ssb": biomass, "unfished": later[self.biomass]}


class StatedFuture(Future, Linearised):
    """From `end`, `step` and `forcing`. The advice is for the year after the last F."""

    normal_noise = True

    def __init__(self, fit: Fit) -> None:
        assessed = stock_of(fit)
        self._fit, self._stock, self._name = fit, assessed.own, assessed.kind
        per_year = self.steps_per_year = self.period = self._stock.steps_per_year
        self.horizon = max(self.horizon, per_year + 1)
        self.normals = self._stock.noise
        fished = self._series("F")["time"]
        self.first_time = float(fished.iloc[-1] + 1 / per_year)
        self._catches = assessed.catches(fit)
        last_year = self._catches["value"].fillna(0.0).to_numpy()[::-1]
        self.recent_catches = np.resize(last_year, per_year)[::-1].tolist()
        self._end = self._linearised()
        errors, biomass = fit.derived_std_errors, f"log_{self._stock.biomass}"
        self.constants = {
            "biomass_sd": errors.get(f"{biomass}/Bmsy", errors[biomass])[-1],
            "f_sd": errors.get("log_F/Fmsy", errors["log_F"])[-1],
            "catch_sd": errors[biomass][-1],
        }
        self.dynamics = self._dynamics(in_scenario=False)
        self.catch_sd = _CATCH_SD
        indices = [one for one in observed_of(fit) if one.kind == "index"]
        self._indices = [fit.fitted[fit.fitted["series"] == one.name] for one in indices]
        self.surveys = [self._survey(rows) for rows in self._indices if len(rows)]

    def _series(self, name: str) -> pd.DataFrame:
        rows = self._fit.series[self._fit.series["name"] == name]
        return pd.DataFrame({"time": rows["time"], "value": rows["estimate"]})

    def _linearised(self) -> Delta:
        fit, per_year, role = self._fit, self.steps_per_year, f"{self._name}.end"
        with users_code(self._stock, "end"):
            own = traced_for(fit, self._stock.end, role, data_of(fit))
        shapes = own.shapes
        if not (isinstance(shapes, tuple) and len(shapes) == 2 and isinstance(shapes[0], dict)):
            raise ModelError(f"{role} must return two things: a dict of parameters, and the state.")

        recruits = self._stock.recruits

        def end(p: Values, data: Data) -> tuple[Values, Tree]:
            parameters, state = own(p, data)
            derived = derived_in_kernel(fit, p, data)
            ours = {key.lower(): derived[key] for key in ("log_Bmsy", "log_Fmsy") if key in derived}
            ours["log_current_f"] = jnp.log(jnp.exp(derived["log_F"][-per_year:]).mean())
            if (past := {**p, **derived}.get(f"log_{recruits}")) is not None:
                ours[PAST_RECRUITS] = past
            return ours | {"own": parameters}, state

        return Delta(fit, end, ("end", own.fingerprint, per_year, recruits))

    def _dynamics(self, in_scenario: bool, altered: bool = False) -> Dynamics:
        """`altered`: for a future with another productivity."""
        stock, role, (p, state) = self._stock, f"{self._name}.step", self._end.value
        own = p["own"] | {name: rows[0] for name, rows in self._forced(1).items()}
        own |= {"recruits": np.ones(())} if in_scenario else {}
        offered = altered and PRODUCTIVITY not in own
        own |= {PRODUCTIVITY: np.ones(())} if offered else {}
        examples = (own, state, np.zeros(()), np.zeros(stock.noise))
        with users_code(stock, "step"):
            traced = Traced(stock.step, role, *examples, any_tree=True)
        _check_step(traced.shapes, state, stock.biomass, role)

        def ignores(name: str) -> bool:
            return _is_same(traced(*examples), traced(own | {name: 2.0}, *examples[1:]))

        if altered and (not offered or ignores(PRODUCTIVITY)):
            return self._dynamics(in_scenario)
        if in_scenario and ignores("recruits"):
            raise ModelError(
                f"{role} takes no notice of a scenario of recruitment. Use p['recruits'] where p "
                "has it, as in p.get('recruits', usual)."
            )
        self._outcome = traced.shapes[1]
        stepping = _Stepping(traced, stock.biomass, in_scenario, altered)
        return Dynamics((traced.fingerprint, in_scenario, altered), stepping, stock.biomass)

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        return self.started(*drawn(self._end, rng, draws, uncertainty))

    def spread(self) -> tuple[tuple[Values, Tree], np.ndarray]:
        return self._end.value, self._end.covariance

    def started(self, p: Values, state: Tree) -> tuple[Values, Tree]:
        return unlogged({name: one for name, one in p.items() if name != PAST_RECRUITS}), state

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> np.ndarray:
        shape = (steps, draws, self.normals)
        normal = np.zeros(shape) if rng is None else rng.standard_normal(shape)
        return self.noise_of(normal, self.recruits(rng, steps, draws) if self.recruits else None)

    def noise_of(self, normal: np.ndarray, recruits: np.ndarray | None) -> np.ndarray:
        return normal if recruits is None else np.concatenate([normal, recruits[..., None]], -1)

    def _forced(self, steps: int) -> dict[str, np.ndarray]:
        with users_code(self._stock, "forcing"):
            forced = {k: np.asarray(v, dtype=float) for k, v in self._stock.forcing(steps).items()}
        for name, rows in forced.items():
            if rows.shape[:1] != (steps,) or not np.isfinite(rows).all():
                raise ModelError(
                    f"{self._name}.forcing({steps}) gives '{name}' the shape {rows.shape}. Give it "
                    f"{steps} rows of finite numbers, one for each step."
                )
        return forced

    def forcing(self, steps: int) -> Values:
        forced = self._forced(steps + 1)
        return {
            "forced": {name: rows[:-1] for name, rows in forced.items()},
            "next": {name: rows[1:] for name, rows in forced.items()},
            "expected": self.noise(None, steps, 1)[:, 0],
        }

    def with_recruitment(self, given: recruitment.Scenario) -> Self:
        if self._stock.recruits is None:
            raise InputError(message("projection.needs_recruits", name=self._name))
        past = self._series(self._stock.recruits)
        past = past[past["time"] < self.first_time - 1e-6]
        source = recruitment.source(past, self.steps_per_year, given)
        return self.changed(recruits=source, dynamics=self._dynamics(True), normal_noise=False)

    def with_environment(self, environment: Environment) -> Self:
        dynamics = self._dynamics(in_scenario := self.recruits is not None, altered=True)
        other = self.changed(environment=environment, dynamics=dynamics)
        if in_scenario or cast(_Stepping, dynamics.stock).productive or not environment.acts:
            return other
        if self._stock.recruits is None:
            raise InputError(message("projection.needs_productivity", name=self._name))
        return other._resampled((-1e9, 1e9), "projection.recruits_stand_in")  # noqa: SLF001

    def with_regime(self, start: float, end: float) -> Self:
        return self._resampled((start, end), "projection.regime_without_spawners")

    def _resampled(self, regime: tuple[float, float], warning: str) -> Self:
        other = self.with_recruitment({"regime": regime})
        assert other.recruits
        other.recruits.warnings.append(message(warning, name=self._name))
        return other

    def _survey(self, rows: pd.DataFrame) -> SimulatedSurvey:
        """Once a year, as precise as the past ones."""
        rows, biomass = rows[rows["observed"] > 0], self._series(self._stock.biomass)
        sd = np.sqrt(np.mean(np.log(rows["observed"] / rows["fitted"]) ** 2))
        q = np.median(rows["fitted"] / np.interp(rows["time"], biomass["time"], biomass["value"]))
        time = float(rows["time"].max() % 1)
        return SimulatedSurvey(rows["series"].iloc[0], time, float(sd), float(q))

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        count, given = len(self._indices), self._outcome.get("index")
        if not count or given is None or given.size != count or len(self.surveys) != count:
            raise InputError(message("projection.loop_needs_indices", name=self._name))
        seen = pd.concat(self._indices).rename(columns={"observed": "value"})
        return self._catches, seen[["time", "value", "series"]]


def _is_same(first: Tree, second: Tree) -> bool:
    return all(map(np.array_equal, jax.tree.leaves(first), jax.tree.leaves(second)))


def _check_step(returned: Tree, state: Tree, biomass: str, role: str) -> None:
    if not (isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], dict)):
        raise ModelError(f"{role} must return two things: the next state, and a dict.")
    given, got = (jax.tree.map(lambda leaf: leaf.shape, one) for one in (state, returned[0]))
    if given != got:
        raise ModelError(
            f"{role} takes a state of the shapes {given}, and returns one of {got}. Return it in "
            "the form that `end` gives it."
        )
    for name in ("catch", biomass):
        if getattr(returned[1].get(name), "shape", None) != ():
            raise ModelError(f"The dict that {role} returns needs '{name}', as one number.")
