"""The function that the optimiser minimises, evaluated through the compiled kernels."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import jax
import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine.compile.kernels import Kernel, Looping, on_device
from anchojax.engine.laplace.problem import Problem
from anchojax.engine.optimise import differences, in_kernel, legs, sides
from anchojax.engine.optimise.arithmetic import ON_HOST
from anchojax.engine.optimise.curvature import Displaced
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.region import Region
from anchojax.engine.optimise.repaying import Searcher, beside_lanes, searcher
from anchojax.engine.spec.chart import Chart
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.priors import HALF_LOG_TWO_PI
from anchojax.engine.tolerances import EXACT, FIRST_PATIENCE, MAX_EVALUATIONS, MOST_IN_KERNEL

_REPORTED_TOGETHER = 16


@dataclass
class Allowance:
    left: float


class Objective:
    """It remembers nothing between calls: a warm start is always passed in."""

    allowances: tuple[Allowance, ...] = ()
    most_inner = MAX_EVALUATIONS
    one_sided = False

    def __init__(self, problem: Problem) -> None:
        self.coordinates, self.effects = problem.coordinates, problem.effects
        program = self.program = problem.program
        self.structure, self._names = program.structure, problem.component_names
        inputs = self.host_inputs = program.inputs(problem.data, self.effects)
        self.args, self._observed = program.arguments(inputs), problem.observed
        self._search: Kernel | None = None
        self._reports: Kernel | None = None
        if self.structure is None:
            needed, self._inverse = [program.penalised.kernel], None
        else:
            needed = [program.mode, program.marginal]
            self._inverse = program.marginal.output_shapes[2]
        self.report_kernel, derived = program.report(self._inverse), program.derived_kernel
        few = 0 < self.coordinates.initial.size <= MOST_IN_KERNEL
        if few and program.is_small:
            self._search, self._reports = searcher(program.mode, self._searcher) or (None, None)
        if self._search:
            needed = [self._search]
        elif not beside_lanes.get():  # They are sent for every evaluation.
            self.args = on_device(self.args)
        self._compiled = [program.ready(one) for one in needed]
        if derived:
            program.ready(derived.kernel)
        if self.structure is None:
            self.inputs = self.args
        else:
            self.inputs = on_device(inputs) if derived else inputs

    def __call__(
        self,
        x: np.ndarray,
        u: np.ndarray | None = None,
        tolerance: float = EXACT,
        most: int = MAX_EVALUATIONS,
    ) -> Point:
        if u is None and self.structure:
            u = self.structure.pack(self.effects.start)
        if self._search:
            leg, orders = self.looking(x, u, tolerance)
            return self._run_in_kernel(leg, orders._replace(most_inner=most)).point
        setting = in_kernel.Setting(self.coordinates, self.args, self._constant, x.size)
        request = (x, u, np.float64(tolerance), np.int64(most))
        with np.errstate(all="ignore"):
            return in_kernel.point_at(ON_HOST, self._evaluation, setting, *request)

    def limited(self, most: float) -> Self:
        """Searches of it raise `OutOfPatience` when together they have spent this effort."""
        other = copy.copy(self)
        other.allowances = (*self.allowances, Allowance(most))
        return other

    def impatient(self) -> Self:
        """For one start among many: every inner search that wanders is cut short."""
        other = copy.copy(self)
        other.most_inner = FIRST_PATIENCE
        return other

    def hurried(self) -> Self:
        """For a refit whose standard errors are not read: half the differences will do."""
        other = copy.copy(self)
        other.one_sided = self.program.is_small
        return other

    @property
    def is_pure(self) -> bool:
        """Whether a leg can run in a kernel."""
        return bool(self.coordinates.size) and (self.structure is None or self.structure.is_pure)

    @property
    def has_fisher(self) -> bool:
        """Whether there are no random effects, and every observation has a fitted value."""
        derived = self.program.derived_kernel
        if self.structure or not (derived and self._observed and self.coordinates.size):
            return False
        fitted, data = derived.output_shapes, self.host_inputs.data
        return all(
            one.predicted in fitted and fitted[one.predicted].shape == np.shape(data[one.values])
            for one in self._observed
        )

    def expected(self, x: np.ndarray) -> Tree:
        """The `args` with the fitted values at x in place of the observations."""
        fitted, data = self.report(x, None), dict(self.args.data)
        for one in self._observed:
            own, given = fitted[str(one.predicted)], self.host_inputs.data[one.values]
            own = np.where(np.isfinite(own), own, given)
            data[one.values] = (own if given.dtype.kind == "f" else own.round()).astype(given.dtype)
        return self.args._replace(data=data)

    def looking(
        self, x: np.ndarray, u: np.ndarray | None, tolerance: float = EXACT
    ) -> tuple[Leg, Orders]:
        """A leg of one evaluation."""
        if u is None and self.structure:
            u = self.structure.pack(self.effects.start)
        unknown, ones = np.zeros(x.size), np.ones(x.size)
        square = np.broadcast_to(0.0, (x.size, x.size))
        leg = Leg(legs.LOOK, Point(x, np.inf, unknown, u, tolerance), Region(square, square))
        return leg, Orders(Box(x, x, ones))

    def run(self, leg: Leg, orders: Orders, watch: Callable[[Point], None] | None = None) -> Leg:
        if self._search and self.is_pure:
            ended = self._run_in_kernel(leg, orders)
            if watch and ended.moved:
                watch(ended.point)
            return ended
        with np.errstate(all="ignore"):
            if orders.measures and self.structure is None:
                beside = partial(sides.in_one_call, self.gradients)
                return legs.run_then_measure(leg, orders, self, beside, watch)
            threads = sides.threads_for(self.program) if orders.measures else 1
            if threads > 1 and not orders.one_sided:
                beside = partial(sides.by_threads, self, threads, orders.most_inner)
                return legs.run_then_measure(leg, orders, self, beside, watch)
            if orders.measures:
                leg = leg._replace(differences=differences.blank(leg.point, np))
            return legs.run(ON_HOST, leg, orders, leg.point.x.size, self, watch)

    def gradients(self, xs: np.ndarray, args: Tree = None) -> np.ndarray:
        """At each row, with no random effects; NaN where the objective does not exist."""
        chart, kernel = self.coordinates, self.program.penalised
        thetas = chart.values(xs)
        values, gradients, _ = kernel.each(thetas, self.args if args is None else args)
        if chart.has_priors:
            gradients = gradients + chart.prior_gradient(thetas)
        gradients = chart.pull_back(gradients, thetas)
        exists = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return np.where(exists[:, None], gradients, np.nan)

    def arguments(self, leg: Leg, orders: Orders) -> tuple[Leg, Orders, in_kernel.Setting]:
        """Of the search's kernel."""
        chart, constant, size = self._padded
        setting = in_kernel.Setting(chart, self.args, constant, size)
        return *in_kernel.packed(leg, orders, chart.offset.size), setting

    @property
    def largest_matrix(self) -> int:
        """At most so many entries, in any that a search factorises."""
        effects = 0 if self.program.path == "chain" else self.effects.size
        return max(self.coordinates.size, effects) ** 2

    @cached_property
    def _padded(self) -> tuple[Chart, np.float64, np.int64]:
        return (
            self.coordinates.padded(),
            np.float64(self._constant),
            np.int64(self.coordinates.size),
        )

    @property
    def _constant(self) -> float:
        return -self.effects.size * HALF_LOG_TWO_PI

    def _searcher(self) -> Searcher:
        program = self.program
        function = Looping(in_kernel.run, program.traced_evaluation)
        search = None if beside_lanes.get() else program.kept("search", function, self._examples)
        return Searcher(search, program.reports(_REPORTED_TOGETHER))

    def _examples(self) -> tuple:
        return in_kernel.as_arrays(self.arguments(*self.looking(self.coordinates.start, None)))

    def _run_in_kernel(self, leg: Leg, orders: Orders) -> Leg:
        ended = self._compiled[0](*in_kernel.as_arrays(self.arguments(leg, orders)))
        return in_kernel.unpacked(jax.tree.map(np.asarray, ended), leg)

    def _evaluation(
        self, theta: np.ndarray, u: np.ndarray | None, args: Tree, *limits: np.number
    ) -> tuple:
        if self.structure is None:
            value, gradient, costs = self.program.penalised(theta, args)
            return value[()], gradient, costs, None, None
        mode = self._compiled[0](theta, u, args, *limits)
        value, gradient, inverse = self._compiled[1](theta, mode, args)
        read = {name: np.asarray(getattr(mode, name)) for name in ("u", "step", "evaluations")}
        return (
            np.asarray(value)[()],
            np.asarray(gradient),
            mode.costs,
            mode._replace(**read),
            inverse,
        )

    def place_of(self, parameters: Mapping[str, ArrayLike]) -> tuple[np.ndarray, np.ndarray | None]:
        """The coordinates of named values, and their random effects to start the mode's search."""
        layout = self.program.layout
        x = self.coordinates.of(join(parameters, layout.theta))
        u = self.effects.contract(join(parameters, layout.random))
        return x, self.structure.pack(u) if self.structure else None

    def flat_effects(self, u: np.ndarray | None) -> np.ndarray:
        if self.structure is None or u is None:
            return np.empty(0)
        return self.structure.unpack(u, self.effects.size)

    def components(self, point: Point) -> dict[str, float]:
        """Named parts that add up to the objective."""
        parts = {
            self._names.get(key, key): float(np.asarray(cost)) for key, cost in point.costs.items()
        }

        def add(name: str, amount: float) -> None:
            parts[name] = parts.get(name, 0.0) + amount

        if self.coordinates.has_priors:
            add("priors", float(self.coordinates.prior_cost(self.coordinates.values(point.x), np)))
        if point.mode is not None:
            log_det = float(np.asarray(point.mode.factor.log_det))
            add("laplace", 0.5 * log_det - self.effects.size * HALF_LOG_TWO_PI)
        return parts

    def report(
        self, x: np.ndarray, u: np.ndarray | None, inverse: Tree = None
    ) -> dict[str, np.ndarray]:
        """All derived quantities: what the structure reports itself, and then the others."""
        theta = self.coordinates.values(x)
        found = self._own_report(theta, u, inverse)
        if derived := self.program.derived_kernel:
            found |= derived(theta, self.flat_effects(u), self.inputs)
        return found

    def reports(
        self, points: Sequence[Displaced], inverse: Tree
    ) -> Iterator[dict[str, np.ndarray]]:
        """`report` at the points, a few at a time along a first axis. For a small model, a call
        costs more than its work."""
        derived = self.program.derived_kernel
        together = derived.rows if derived and not self.report_kernel else 1
        together = _REPORTED_TOGETHER if self._reports else together
        for first in range(0, len(points), together):
            own = points[first : first + together]
            thetas = self.coordinates.values(np.array([at.x for at in own]))
            found = self._own_reports(thetas, [at.u for at in own], inverse)
            if derived:
                effects = np.array([self.flat_effects(at.u) for at in own])
                found |= derived.each(thetas, effects, self.inputs)
            yield found

    def _own_report(
        self, theta: np.ndarray, u: np.ndarray | None, inverse: Tree
    ) -> dict[str, np.ndarray]:
        if not (self.structure and self.report_kernel):
            return {}
        if inverse is None:  # It is only for the variances.
            inverse = jax.tree.map(lambda part: np.zeros(part.shape), self._inverse)
        values = jax.tree.map(np.asarray, self.report_kernel(theta, u, self.args, inverse)[0])
        return self.structure.trim(values, self.effects.size)

    def _own_reports(
        self, thetas: np.ndarray, modes: list[np.ndarray | None], inverse: Tree
    ) -> dict[str, np.ndarray]:
        if not (self.structure and self._reports):
            own = self._own_report(thetas[0], modes[0], inverse)
            return {name: part[None] for name, part in own.items()}
        lanes = np.arange(_REPORTED_TOGETHER) % len(thetas)
        found = self._reports(thetas[lanes], np.array(modes)[lanes], self.args)
        # Time must be the first axis while its padding is taken off.
        last = {
            key: np.moveaxis(np.asarray(one)[: len(thetas)], 0, -1) for key, one in found.items()
        }
        trimmed = self.structure.trim(last, self.effects.size)
        return {name: np.moveaxis(one, -1, 0) for name, one in trimmed.items()}
