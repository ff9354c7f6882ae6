"""The optimiser's coordinates, and the map from them to parameters on the natural scale.

Densities see natural values only. Transforms, bounds, priors, and which elements are fixed or
shared all live here, as values, so changing them compiles nothing.
"""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from anchojax.engine.spec.chart import TO_NATURAL, Chart, Vector
from anchojax.engine.spec.parameters import RANGES, Elements
from anchojax.engine.spec.priors import LogNormal, Prior

_TO_WORKING = {
    "log": lambda v, xp: xp.log(v),
    "logit": lambda v, xp: xp.log(v) - xp.log1p(-v),
    "tanh": lambda v, xp: xp.arctanh(v),
}


class Coordinates(Chart):
    """Of the parameters that are not random."""

    def __init__(self, parameters: Sequence[Elements]) -> None:
        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(p, field) for p in parameters] + [np.empty(0)])

        self.element_names = [name for p in parameters for name in p.names]
        self._parameters = parameters
        self.initial = joined("value")
        self.fixed = joined("fixed").astype(bool)
        kinds = np.array([str(p.transform) for p in parameters for _ in range(p.size)], dtype=str)
        self.transformed = {
            kind: where for kind in TO_NATURAL if (where := (kinds == kind) & ~self.fixed).any()
        }
        self._lay_out(parameters)
        self._gather_priors(parameters)
        self.start = self.of(self.initial)

        low, high = (
            np.array([RANGES[p.transform][side] for p in parameters for _ in range(p.size)])
            for side in (0, 1)
        )
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        element, coordinate = np.nonzero(self.basis == 1)
        np.maximum.at(
            self.lower, coordinate, self.working(joined("lower").clip(low, high))[element]
        )
        np.minimum.at(
            self.upper, coordinate, self.working(joined("upper").clip(low, high))[element]
        )
        self.start = self.start.clip(self.lower, self.upper)
        self._limits = joined("lower"), joined("upper")
        # A large untransformed start says that the parameter moves in large steps.
        logged = np.zeros(self.size, dtype=bool)
        logged[coordinate] = np.isin(kinds[element], list(TO_NATURAL))
        self.scale = np.where(logged, 1.0, np.maximum(1.0, np.abs(self.start) / 10))

    def _lay_out(self, parameters: Sequence[Elements]) -> None:
        blocks = [_basis(p) for p in parameters]
        self.size = sum(block.shape[1] for block in blocks)
        self.basis = np.zeros((self.initial.size, self.size))
        self.offset = np.where(self.fixed, self.initial, 0.0)
        # `dual` takes a change in the elements to the nearest change in the coordinates.
        self.dual, self.balances = np.zeros_like(self.basis), np.zeros(self.initial.size, bool)
        self.phases = np.ones(self.size, dtype=int)
        row = column = 0
        for parameter, block in zip(parameters, blocks, strict=True):
            rows, columns = slice(row, row + block.shape[0]), slice(column, column + block.shape[1])
            self.basis[rows, columns] = block
            self.dual[rows, columns] = block / (block**2).sum(axis=0)
            self.phases[columns] = parameter.phase
            if parameter.transform == "sum_to_zero" and not parameter.fixed.all():
                free = ~parameter.fixed
                held = parameter.value[~free].sum()
                if parameter.balance is None:
                    self.offset[rows] -= free * held / free.sum()
                else:
                    self.balances[row + parameter.balance] = True
                    self.offset[row + parameter.balance] = -held
                    self.dual[rows, columns] = (block > 0) - free[:, None] / free.sum()
            row, column = rows.stop, columns.stop

    def _gather_priors(self, parameters: Sequence[Elements]) -> None:
        priors = [prior for p in parameters for prior in _counted_priors(p)]
        rows = [_prior_row(prior) for prior in priors]
        self.priors = np.array(rows).T if any(priors) else None

    def working(self, values: Vector, xp: ModuleType = np) -> Vector:
        """Each element on its transformed scale."""
        result = xp.array(values, dtype=float)
        with np.errstate(divide="ignore"):
            for kind, where in self.transformed.items():
                own = _TO_WORKING[kind](xp.where(where, result, 0.5), xp)
                result = xp.where(where, own, result)
        return result

    def of(self, values: Vector, xp: ModuleType = np) -> Vector:
        """The nearest coordinates: shared elements are averaged, sum-to-zero ones centred."""
        return (self.working(values, xp) - self.offset) @ self.dual

    def unbalanced(self, values: Vector, slack: float = 0.0) -> Vector:
        """Which balancing elements are beyond their bounds, which no box can hold them within."""
        lower, upper = self._limits
        return self.balances & ((values < lower - slack) | (values > upper + slack))

    def elements_of(self, coordinates: np.ndarray) -> np.ndarray:
        """Which elements move with any of the marked coordinates.

        A balancing element counts only where all its coordinates are marked.
        """
        moving = self.basis != 0
        held = ~(moving & ~np.asarray(coordinates)).any(axis=1)
        return moving[:, coordinates].any(axis=1) & (~self.balances | held)

    @property
    def coordinate_names(self) -> list[str]:
        return [name for parameter in self._parameters for name in _coordinate_names(parameter)]


def _prior_row(prior: Prior | None) -> tuple[float, float, float, float]:
    if isinstance(prior, LogNormal):
        return 1.0, 1.0, np.log(prior.median), prior.sd
    return (1.0, 0.0, prior.mean, prior.sd) if prior else (0.0, 0.0, 0.0, 1.0)


def _counted_priors(parameter: Elements) -> list[Prior | None]:
    """Shared elements are one estimate, so the prior that they have in common counts once."""
    priors = list(parameter.priors or [None] * parameter.size)
    if parameter.shared is None:
        return priors
    pairs = list(zip(parameter.shared.tolist(), priors, strict=True))
    last = {pair: at for at, pair in enumerate(pairs)}
    return [pair[1] if last[pair] == at else None for at, pair in enumerate(pairs)]


def _coordinate_names(parameter: Elements) -> list[str]:
    names, first = parameter.names, parameter.slots()[1]
    if parameter.balance is not None:
        return [names[at] for at in first if at != parameter.balance]
    if parameter.transform == "sum_to_zero":
        return [f"{parameter.name}[contrast {number}]" for number in range(1, first.size)]
    return [names[at] for at in first]


def _basis(parameter: Elements) -> np.ndarray:
    slot, first = parameter.slots()
    basis = (slot[:, None] == np.arange(first.size)).astype(float)
    if parameter.transform != "sum_to_zero" or not first.size:
        return basis
    if parameter.balance is not None:  # Each other element is a coordinate, so a box can bound it.
        basis = np.delete(basis, slot[parameter.balance], axis=1)
        basis[parameter.balance] = -1.0
        return basis
    # A reflection that swaps the last axis with (1, …, 1) leaves orthonormal contrasts.
    mirror = np.full(first.size, first.size**-0.5)
    mirror[-1] += 1
    reflection = np.eye(first.size) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    return basis @ reflection[:, :-1]
