"""The state-space age model for the engine."""

import numpy as np

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.interface import BuiltIn, data_of
from anchojax.engine.model import Model, Progress, Values
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.models.sam import density, results, simulation, starts
from anchojax.models.sam.inputs.layout import SamLayout


class SamLikelihood(BuiltIn):
    def __init__(self, layout: SamLayout) -> None:
        self.layout, self.equations = layout, layout.form

    def density(self, layout: Layout, data: Data) -> Density:
        return Density(self.layout.form, density.chain(self.layout.form))

    def first_guess(
        self, model: Model, objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        free = objective.coordinates
        return free.start, starts.rough_hessian(self.layout, model, free.basis)

    def draw(
        self, model: Model, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, np.ndarray]:
        return simulation.drawn(self.layout.form, p, data_of(model), rng, keep_forcing)

    def at_limits(self, fit: Estimate) -> list[AtLimit]:
        return results.at_limits(fit)
