"""Choose how to hold the Hessian of a plain density: by estimated cost, within the memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr
from scipy.sparse import csr_array

from anchojax.engine.compile.kernels import device, kernel
from anchojax.engine.laplace import memory
from anchojax.engine.laplace.sparsity.graph import MOST_ENTRIES as MOST_FOLLOWED
from anchojax.engine.laplace.sparsity.graph import TooDense
from anchojax.engine.laplace.sparsity.interpreter import Interpreter, Masks
from anchojax.engine.laplace.sparsity.plan import BandPlan, DensePlan, Plan, Result
from anchojax.engine.laplace.sparsity.work import Work
from anchojax.engine.laplace.structures.base import Inputs
from anchojax.engine.laplace.structures.dense import MOST_ENTRIES, Joint
from anchojax.engine.spec.data import Tree, signature
from anchojax.errors import ModelError

if TYPE_CHECKING:
    from anchojax.engine.laplace.terms.plan import TermPlan

# A pattern that needs no more products than this is not worth tying to the data's masks.
_FEW_PRODUCTS = 16
# Fronts are not tried for a band this narrow, nor for a Newton step of so few operations: the
# analysis would not repay itself, and their kernels cannot be stored.
_NARROW, _CHEAP = 48, 1e8
# A term that depends on this many random effects is what makes a Hessian full.
_WIDE_TERM = 300
_KEPT = 16
_plans: OrderedDict[Hashable, Plan] = OrderedDict()
_lock = threading.Lock()


class Planner:
    """`key` determines `joint`. Patterns are confirmed near the starts `theta` and `u`.

    They hold for any values of the leaves of the inputs whose places are `unknown`.
    """

    def __init__(
        self,
        key: Hashable,
        joint: Joint,
        theta: np.ndarray,
        u: np.ndarray,
        inputs: Inputs,
        unknown: frozenset[int] = frozenset(),
    ) -> None:
        self._unknown = unknown
        self._key, self._joint, self._theta, self._u, self._inputs = key, joint, theta, u, inputs
        self._obstacle: TooDense | memory.TooLarge | None = None

    @cached_property
    def _jaxpr(self) -> ClosedJaxpr:
        return jax.make_jaxpr(self._joint)(self._theta, self._u, self._inputs)

    @cached_property
    def _work(self) -> Work:
        return Work.of(self._jaxpr)

    def plan(self, inputs: Inputs, path: str) -> Plan:
        key = (self._key, signature(inputs), self._u.size, path, device().platform, self._unknown)
        with _lock:
            plan = _plans.pop(key, None)
        if plan is None or not plan.rests_on(inputs):
            plan = self._chosen(inputs, path)
        if path == "dense" or not isinstance(plan, DensePlan):  # Other data may be sparser.
            with _lock:
                _plans[key] = plan
                if len(_plans) > _KEPT:
                    _plans.popitem(last=False)
        return plan

    def hessian(self, plan: Plan, theta: np.ndarray, u: np.ndarray, inputs: Inputs) -> csr_array:
        return plan.hessian(self._compiled, self._joint, np.zeros(u.size), theta, u, inputs)[0]

    def covers(self, plan: Plan, inputs: Inputs) -> bool:
        """Whether the plan holds every entry of the Hessian under other data."""
        if plan.rests_on(inputs):
            return True
        if not isinstance(plan, BandPlan):
            return False
        pattern = self._pattern(inputs, plan.masks)[0]
        return pattern is not None and not (pattern > plan.pattern).nnz

    def _chosen(self, inputs: Inputs, path: str) -> Plan:
        self._obstacle = None
        memory.require(self._work.bytes_needed(0), *self._work.burden)
        dense = DensePlan(self._u.size, self._work)
        band = None if path == "dense" else self._cheapest_band(inputs)
        options: list[Plan] = []
        if band and path != "fronts" and band.arrangement.entries <= MOST_ENTRIES:
            options += [band] * (path != "auto" or band.beats_dense)
        if path in ("auto", "dense") and dense.size**2 <= MOST_ENTRIES:
            options.append(dense)
        options = [plan for plan in options if self._fits(plan)]
        if path not in ("band", "dense") and not (options and self._will_do(options[0])):
            fronts = self._cheapest_terms(inputs, band)
            if fronts and self._fits(fronts):
                place = bool(options) and fronts.cost > options[0].cost / 1.5
                options.insert(place, fronts)
        for plan in options:
            if plan is dense or self._confirms(plan, inputs):
                return plan
            self._obstacle = None
        raise self._refusal(path)

    def _fits(self, plan: Plan) -> bool:
        try:
            plan.require_memory()
        except memory.TooLarge as error:
            self._obstacle = error
            return False
        return True

    def _will_do(self, plan: Plan) -> bool:
        if plan.cost < _CHEAP or device().platform != "cpu":
            return True
        laid = plan.arrangement if isinstance(plan, BandPlan) else None
        return bool(laid and laid.products <= _FEW_PRODUCTS and laid.width <= _NARROW)

    def _refusal(self, path: str) -> ModelError:
        size, obstacle = self._u.size, self._obstacle
        if isinstance(obstacle, memory.TooLarge):
            return obstacle
        if path != "auto" and size**2 <= MOST_ENTRIES:
            return ModelError(
                "The Hessian is not sparse. Leave `path` out to let the engine choose."
            )
        if path in ("band", "dense"):
            reason = (
                f'path="{path}" stores too many zeros. Leave `path` out to let the engine choose.'
            )
        elif obstacle is None:
            reason = (
                "a custom derivative rule joins effects that its function does not, so the "
                "sparsity cannot be read from the density. Correct the rule, or remove it."
            )
        elif obstacle.widest >= _WIDE_TERM:
            reason = (
                f"one term depends on {obstacle.widest:,} or more of them. Let each term depend on "
                "few: make the states the random effects, not their increments; avoid functions of "
                "a sum over all of them; and solve each group's equations apart, with jax.vmap."
            )
        else:
            return ModelError(
                f"The density is too long to analyse: over {MOST_FOLLOWED:,} of its intermediate "
                "values depend on random effects. Add up rows that share all their effects."
            )
        return ModelError(
            f"The Hessian of these {size:,} random effects is too full to hold (the limit is "
            f"{MOST_ENTRIES:,} entries): {reason}"
        )

    def _cheapest_band(self, inputs: Inputs) -> BandPlan | None:
        best, worth_trying = None, set(Masks)
        for masks in Masks:
            if masks not in worth_trying:
                continue
            pattern, run = self._pattern(inputs, masks)
            worth_trying = run.masks_passed if run else worth_trying
            if run and pattern is not None and not (best and pattern.nnz == best.pattern.nnz):
                plan = BandPlan(pattern, run, inputs, self._work)
                if not best or plan.arrangement.cost < best.arrangement.cost / 3:
                    best = plan
            if best and best.arrangement.products <= _FEW_PRODUCTS:
                break
        return best

    def _cheapest_terms(self, inputs: Inputs, band: BandPlan | None) -> "TermPlan | None":
        """Cuts can also do harm, as where many picked values are summed inside one term."""
        from anchojax.engine.laplace.terms.cuts import Cut
        from anchojax.engine.laplace.terms.plan import TermPlan

        found: list[TermPlan] = []
        for cutting in (True, False):
            cut = Cut(self._jaxpr, cutting)
            if not band and not cut.depth:
                break
            for masks in [band.masks] if band else [Masks.IGNORED, Masks.EVERYWHERE]:
                try:
                    found.append(
                        TermPlan(
                            cut, self._work, self._theta, self._u.size, self._seen(inputs), masks
                        )
                    )
                    break
                except (TooDense, memory.TooLarge) as error:
                    self._obstacle = error.with_traceback(None)
            if not cut.depth or (found and found[0].products <= _FEW_PRODUCTS):
                break
        return min(found, key=lambda plan: plan.assembly_cost, default=None)

    def _pattern(self, inputs: Inputs, masks: Masks) -> tuple[csr_array | None, Interpreter | None]:
        run = None
        try:
            run = Interpreter(self._jaxpr, self._u.size, self._seen(inputs), masks)
            outputs = np.concatenate([nodes.ravel() for nodes in run.outputs])
            return run.graph.hessian_pattern(outputs), run
        except (TooDense, memory.TooLarge) as error:
            self._obstacle = error.with_traceback(None)
            return None, run

    def _seen(self, inputs: Inputs) -> Inputs:
        leaves, form = jax.tree.flatten(inputs)
        for at in self._unknown:
            leaves[at] = jax.ShapeDtypeStruct(leaves[at].shape, leaves[at].dtype)
        return jax.tree.unflatten(form, leaves)

    def _compiled(self, name: str, function: Callable[..., Result], *arguments: Tree) -> Result:
        return kernel((self._key, name), function, *arguments)(*arguments)

    def _confirms(self, plan: Plan, inputs: Inputs) -> bool:
        """Compare with a product along a random vector, away from starts where terms vanish."""
        rng = np.random.default_rng(0)
        theta, u = (
            start + rng.uniform(0.5, 1, start.shape) * np.where(start == 0, 1e-2, -1e-3 * start)
            for start in (self._theta, self._u)
        )
        probe = rng.uniform(1, 2, u.size)
        matrix, product = plan.hessian(self._compiled, self._joint, probe, theta, u, inputs)
        with np.errstate(invalid="ignore"):
            return not (
                np.abs(matrix @ probe - product) > 1e-7 * (abs(matrix) @ probe) + 1e-12
            ).any()
