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
from anchojax.projection.environment import EL_NINO, PRODUCTIVITY, foreseen
from anchojax.stock.contract import Outcome
from anchojax.stock.harvest import Kind, Rule, View, with_fingerprints

_SEEN_WITH_ERROR = ("biomass", "ssb", "unfished")
_DRAW_AXES = Steps(
    number=None, forcing=None, expected=None, noise=0, taken=0, seen=0, environment=0
)


@dataclass(frozen=True)
class Indicators(ABC):
    """Reduces one run of the advice period to a few numbers as it goes.

    Only the outcomes in `paths` are stored.
    """

    paths: tuple[str, ...] = field(default=(), kw_only=True)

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


@dataclass(frozen=True)
class Plan:
    """All that the kernel's code depends on. Rules of one form are a group, and share its code."""

    dynamics: Dynamics
    groups: tuple[RuleShape, ...]
    intermediate: RuleShape | None
    keep: Indicators | tuple[str, ...] | None
    steps_per_quota: int = 1

    def simulate(self, values: Values, sample: Sample) -> tuple[Outcome | None, list[Outcome]]:
        """The intermediate period's [steps, draws], and each group's [steps, rules, draws].

        What `Indicators` finish with is [rules, draws].
        """
        sample = jax.tree.map(jnp.asarray, sample)
        state, before = sample.state, None
        if self.intermediate and sample.intermediate:
            row = jax.tree.map(lambda value: value[None], values.intermediate)
            kept = () if isinstance(self.keep, Indicators) else self.keep
            period = _Period(self.dynamics, kept, sample)
            (end,), (before,) = period.run([(self.intermediate, row)], state, sample.intermediate)
            state = jax.tree.map(lambda value: value[0], end)
            before = jax.tree.map(lambda value: value[:, 0], before)
        period = _Period(self.dynamics, self.keep, sample, self.steps_per_quota)
        groups = list(zip(self.groups, values.groups, strict=True))
        return before, period.run(groups, state, sample.advice)[1]


def plan(
    dynamics: Dynamics,
    rules: Sequence[Rule],
    intermediate: Rule | None = None,
    keep: Indicators | Sequence[str] | None = None,
    steps_per_quota: int = 1,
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
    return Plan(dynamics, tuple(members), first, kept, steps_per_quota), Values(rows, own), places


class _Carried(NamedTuple):
    state: Tree
    quotas: tuple[Array, ...]  # of the past year, the oldest first
    totals: Tree
    order: Array | None  # of the step before, where it stands for more than one


@dataclass
class _Period:
    dynamics: Dynamics
    keep: Indicators | tuple[str, ...] | None
    sample: Sample
    held: int = 1  # the steps that share a quota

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
            outcomes = [
                paths | jax.vmap(finish, (None, 0))(parameters, run.totals) for run, paths in scans
            ]
        return [run.state for run in runs], outcomes

    def _p(self, own: Tree) -> Tree:
        return {**self.sample.constants, **own}

    def _start(self, forcing: Tree, own: Tree, state: Tree) -> _Carried:
        p, totals = self._p(own), None
        if isinstance(self.keep, Indicators):
            totals = self.keep.start(p, self.dynamics.status(p, state, forcing))
        order = jnp.zeros(()) if self.held > 1 else None
        return _Carried(state, tuple(self.sample.recent_catches), totals, order)

    def _step(
        self, rule: Rule, values: Tree, run: _Carried, own: Tree, now: Steps
    ) -> tuple[_Carried, Outcome]:
        p, dynamics = self._p(own), self.dynamics
        kind, order = self._order(rule, values, p, run, now)
        taken = order if now.taken is None else order * now.taken
        forcing = {**now.forcing, **(now.environment or {})}
        move = partial(dynamics.at_f if kind == "F" else dynamics.at_catch, p, run.state, forcing)
        state, outcome = move(now.noise, taken)
        quota = order if kind == "catch" else outcome["catch"]
        if kind == "F" and now.taken is not None:  # A quota is what was asked for.
            quota = move(now.noise, order)[1]["catch"]
        outcome = {**outcome, "quota": quota}
        totals, names = None, self.keep
        if isinstance(names, Indicators):
            totals, names = names.update(p, run.totals, outcome, now.number), names.paths
        kept = {k: v for k, v in outcome.items() if names is None or k in names}
        return _Carried(
            state, (*run.quotas[1:], quota), totals, order if self.held > 1 else None
        ), kept

    def _order(
        self, rule: Rule, values: Tree, p: Tree, run: _Carried, now: Steps
    ) -> tuple[Kind, Array]:
        """The step's catch or its F."""
        # Managers who err cannot set the true F.
        kind: Kind = rule.kind if now.seen is None else "catch"

        def decided() -> Array:
            view, named = self._view(p, run, now), {k: v for k, v in values.items() if k}
            order = jnp.maximum(jnp.asarray(rule.function(view, **named), dtype=float), 0.0)
            order = order if kind == rule.kind else jnp.asarray(view.catch_at(order))
            return order / self.held if kind == "catch" else order

        if run.order is None:
            return kind, decided()
        return kind, lax.cond(now.number % self.held > 0, lambda: run.order, decided)

    def _view(self, p: Tree, run: _Carried, now: Steps) -> View:
        error, met = 1.0 if now.seen is None else now.seen, now.environment or {}
        known = {**now.forcing, **foreseen(met)}
        status = self.dynamics.status(p, run.state, known)
        if PRODUCTIVITY in met:
            # Where it has made the recruits that are there as the step starts, a survey sees them.
            true = self.dynamics.status(p, run.state, {**known, **met})
            shows = true["biomass"] != status["biomass"]
            known[PRODUCTIVITY] = jnp.where(shows, met[PRODUCTIVITY], 1.0)
            status = self.dynamics.status(p, run.state, known)

        def catch_at(f: ArrayLike) -> Array:
            def forecast(state: Tree, row: tuple[Tree, Tree]) -> tuple[Tree, Array]:
                state, outcome = self.dynamics.at_f(p, state, *row, jnp.asarray(f, dtype=float))
                return state, outcome["catch"]

            state, catch = forecast(run.state, (known, now.expected))
            if self.held > 1:
                catch += lax.scan(forecast, state, self._rest_of_season(now))[1].sum()
            return error * catch

        return View(
            **{k: v * error if k in _SEEN_WITH_ERROR else v for k, v in status.items()},
            last_quota=sum(run.quotas[1 : self.held], run.quotas[0]),
            step=now.number // self.held,
            el_nino=1.0 * known.get(EL_NINO, 0.0),
            catch_at=catch_at,
        )

    def _rest_of_season(self, now: Steps) -> tuple[Tree, Tree]:
        """The forcing and the noise that are expected of the later steps that share a quota."""
        steps = self.sample.advice
        rows = jnp.minimum(now.number + jnp.arange(1, self.held), len(steps.number) - 1)
        forcing, noise = jax.tree.map(lambda values: values[rows], (steps.forcing, steps.expected))
        return {**forcing, **_repeated(foreseen(now.environment or {}), self.held - 1)}, noise


def _repeated(tree: Tree, times: int) -> Tree:
    return jax.tree.map(lambda value: jnp.broadcast_to(value, (times, *value.shape)), tree)
