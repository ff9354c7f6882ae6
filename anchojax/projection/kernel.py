"""The projection kernel: a scan over time, mapped over draws and rules. Pure and differentiable."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from anchojax.engine.spec.data import Tree
from anchojax.projection.draws import Sample, Steps
from anchojax.projection.dynamics import Dynamics
from anchojax.stock.contract import Outcome
from anchojax.stock.harvest import Rule, View, with_fingerprints

_SEEN_WITH_ERROR = ("biomass", "ssb", "unfished")
_DRAW_AXES = Steps(number=None, forcing=None, expected=None, noise=0, taken=0, seen=0)


@dataclass(frozen=True)
class Indicators(ABC):
    """Reduces one run of the advice period to a few numbers as it goes, so no path is stored."""

    @abstractmethod
    def start(self, p: Tree, status: dict[str, Array]) -> Tree:
        """The running totals, given `Dynamics.status` at the first step."""

    @abstractmethod
    def update(self, p: Tree, totals: Tree, outcome: Outcome, step: Array) -> Tree:
        """`outcome` is the step's, with the rule's `quota`."""

    @abstractmethod
    def finish(self, p: Tree, totals: Tree, steps: int) -> dict[str, Array]:
        """The run's indicators."""


@dataclass(frozen=True)
class RuleShape:
    """A rule without its values."""

    fingerprint: Hashable
    rule: Rule = field(compare=False, repr=False)


class Values(NamedTuple):
    """The rules' parameters, to differentiate by. Those of a group have a row for each rule."""

    groups: tuple[Tree, ...]
    intermediate: Tree
    softness: ArrayLike | None = None  # the relative width over which `View.above` rises


@dataclass(frozen=True)
class Plan:
    """All that the kernel's code depends on. Rules of one form are a group, and share its code."""

    dynamics: Dynamics
    groups: tuple[RuleShape, ...]
    intermediate: RuleShape | None
    keep: Indicators | tuple[str, ...] | None

    def simulate(self, values: Values, sample: Sample) -> tuple[Outcome | None, list[Outcome]]:
        """The intermediate period's [steps, draws], and each group's [steps, rules, draws].

        With `Indicators`, a group's arrays are [rules, draws].
        """
        sample = jax.tree.map(jnp.asarray, sample)
        state, before = sample.state, None
        if self.intermediate and sample.intermediate:
            row = jax.tree.map(lambda value: value[None], values.intermediate)
            kept = () if isinstance(self.keep, Indicators) else self.keep
            period = _Period(self.dynamics, kept, sample, values.softness)
            (end,), (before,) = period.run([(self.intermediate, row)], state, sample.intermediate)
            state = jax.tree.map(lambda value: value[0], end)
            before = jax.tree.map(lambda value: value[:, 0], before)
        period = _Period(self.dynamics, self.keep, sample, values.softness)
        groups = list(zip(self.groups, values.groups, strict=True))
        return before, period.run(groups, state, sample.advice)[1]


def plan(
    dynamics: Dynamics,
    rules: Sequence[Rule],
    intermediate: Rule | None = None,
    keep: Indicators | Sequence[str] | None = None,
) -> tuple[Plan, Values, list[tuple[int, int]]]:
    """Also gives each rule's group and its row there. `keep` names outcomes; None keeps all."""
    members: dict[RuleShape, list[Rule]] = {}
    places = []
    for fingerprint, rule in with_fingerprints(rules):
        group = members.setdefault(form := RuleShape(fingerprint, rule), [])
        places.append((list(members).index(form), len(group)))
        group.append(rule)
    # The extra entry gives a rule without parameters its number of rows.
    rows = tuple(
        jax.tree.map(lambda *each: np.stack(each), *({**r.parameters, "": 0.0} for r in group))
        for group in members.values()
    )
    first = RuleShape(*with_fingerprints([intermediate])[0]) if intermediate else None
    own = {**intermediate.parameters, "": np.zeros(())} if intermediate else {}
    kept = tuple(keep) if isinstance(keep, Sequence) else keep
    return Plan(dynamics, tuple(members), first, kept), Values(rows, own), places


class _Carried(NamedTuple):
    state: Tree
    quotas: tuple[Array, ...]  # of the past year, the oldest first
    totals: Tree


@dataclass
class _Period:
    dynamics: Dynamics
    keep: Indicators | tuple[str, ...] | None
    sample: Sample
    softness: ArrayLike | None

    def run(
        self, groups: list[tuple[RuleShape, Tree]], state: Tree, steps: Steps
    ) -> tuple[list[Tree], list[Outcome]]:
        """Each group's last state, and what is kept of its outcomes."""
        length = len(steps.number)
        parameters, keep = self.sample.parameters, self.keep

        def advance(
            rule: Rule, values: Tree, run: _Carried, now: Steps
        ) -> tuple[_Carried, Outcome]:
            draws = jax.vmap(partial(self._step, rule), (None, 0, 0, _DRAW_AXES))
            return jax.vmap(draws, (0, 0, None, None))(values, run, parameters, now)

        forcing = jax.tree.map(lambda rows: rows[0], steps.forcing)
        first = jax.vmap(partial(self._start, forcing))(parameters, state)
        # A scan for each group keeps its arrays in the processor's cache.
        scans = [
            lax.scan(partial(advance, form.rule, values), _repeated(first, len(values[""])), steps)
            for form, values in groups
        ]
        runs, outcomes = [run for run, _ in scans], [outcome for _, outcome in scans]
        if isinstance(keep, Indicators):
            finish = jax.vmap(lambda own, totals: keep.finish(self._p(own), totals, length))
            outcomes = [jax.vmap(finish, (None, 0))(parameters, run.totals) for run in runs]
        return [run.state for run in runs], outcomes

    def _p(self, own: Tree) -> Tree:
        return {**self.sample.constants, **own}

    def _start(self, forcing: Tree, own: Tree, state: Tree) -> _Carried:
        p, totals = self._p(own), None
        if isinstance(self.keep, Indicators):
            totals = self.keep.start(p, self.dynamics.status(p, state, forcing))
        return _Carried(state, tuple(self.sample.recent_catches), totals)

    def _step(
        self, rule: Rule, values: Tree, run: _Carried, own: Tree, now: Steps
    ) -> tuple[_Carried, Outcome]:
        p, dynamics = self._p(own), self.dynamics
        view = self._view(p, run, now)
        named = {name: value for name, value in values.items() if name}
        order = jnp.maximum(jnp.asarray(rule.function(view, **named), dtype=float), 0.0)
        taken = order if now.taken is None else order * now.taken
        move = dynamics.at_f if rule.kind == "F" else dynamics.at_catch
        state, outcome = move(p, run.state, now.forcing, now.noise, taken)
        quota = order if rule.kind == "catch" else outcome["catch"]
        if rule.kind == "F" and now.taken is not None:  # A quota is what was asked for.
            quota = move(p, run.state, now.forcing, now.noise, order)[1]["catch"]
        outcome = {**outcome, "quota": quota}
        totals, kept = None, {}
        if isinstance(self.keep, Indicators):
            totals = self.keep.update(p, run.totals, outcome, now.number)
        else:
            kept = {k: v for k, v in outcome.items() if self.keep is None or k in self.keep}
        return _Carried(state, (*run.quotas[1:], outcome["quota"]), totals), kept

    def _view(self, p: Tree, run: _Carried, now: Steps) -> View:
        error = 1.0 if now.seen is None else now.seen
        status = self.dynamics.status(p, run.state, now.forcing)

        def forecast(f: ArrayLike) -> Outcome:
            f = jnp.asarray(f, dtype=float)
            return self.dynamics.at_f(p, run.state, now.forcing, now.expected, f)[1]

        return View(
            **{k: v * error if k in _SEEN_WITH_ERROR else v for k, v in status.items()},
            last_quota=run.quotas[0],
            step=now.number,
            catch_at=lambda f: error * forecast(f)["catch"],
            _softness=self.softness,
        )


def _repeated(tree: Tree, times: int) -> Tree:
    return jax.tree.map(lambda value: jnp.broadcast_to(value, (times, *value.shape)), tree)
