"""The semester biomass model for the engine."""

from collections.abc import Sequence

import numpy as np

from anchojax.engine.compile.density import Density
from anchojax.engine.interface import BuiltIn, data_of
from anchojax.engine.model import Model, Progress, Values
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.observations import Observed
from anchojax.models.semester import equations, parameters
from anchojax.models.semester.equations import SemesterEquations


class SemesterLikelihood(BuiltIn):
    equations: SemesterEquations

    def __init__(self, form: SemesterEquations) -> None:
        self.equations = form

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        return {}

    def density(self, layout: Layout, data: Data) -> Density:
        return Density(self.equations, self.equations.nll, self.equations.derived)

    def first_guess(
        self, model: Model, objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, None]:
        free = objective.coordinates
        return parameters.guided_start(model, objective) if free.size else free.start, None

    def draw(
        self, model: Model, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, np.ndarray]:
        data = data_of(model)
        stock, drawn = tuple(np.transpose(equations.past(p, data))), {}
        for name in self.equations.series:
            expected = equations.total(stock, name)
            mean = np.log(expected) if self.equations.logged else expected
            noisy = rng.normal(mean, p["sd"] * data[f"{name}_sd"])
            drawn[name] = np.where(data[f"{name}_keep"] > 0, noisy, 0.0)
        return drawn
