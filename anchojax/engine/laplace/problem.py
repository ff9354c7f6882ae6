"""A model as plain parts: all that the objective, the search and the analyses need of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax

from anchojax.engine.laplace.program import Program
from anchojax.engine.spec.coordinates import Coordinates
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Effects
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import Elements


class Statement(NamedTuple):
    """What a model states besides its functions. `path` is the one asked for."""

    parameters: dict[str, Elements]
    data: Data
    random: tuple[str, ...] = ()
    observed: tuple[Observed, ...] = ()
    path: str = "auto"


@dataclass(frozen=True, eq=False)
class Problem:
    """`built` is the statement before any `replace`; a saved fit holds the changes since."""

    parameters: dict[str, Elements]
    data: Data
    random: tuple[str, ...]
    observed: tuple[Observed, ...]
    path: str
    built: Statement
    coordinates: Coordinates
    effects: Effects
    program: Program
    component_names: Mapping[str, str]

    @property
    def statement(self) -> Statement:
        return Statement(self.parameters, self.data, self.random, self.observed, self.path)

    def has_observations_of(self, other: "Problem") -> bool:
        """Or its data, where a model does not say which are observations."""

        def seen(one: Problem) -> list[bytes]:
            data = one.data
            if not one.observed:
                return [leaf.tobytes() for leaf in jax.tree.leaves(data)]
            return sorted(data[s.values][data[s.keep] != 0].tobytes() for s in one.observed)

        return seen(self) == seen(other)
