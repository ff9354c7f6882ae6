"""The cohort model for the engine."""

import numpy as np

from anchojax.engine.compile.density import Density
from anchojax.engine.interface import BuiltIn, data_of, derived_at, observed_of
from anchojax.engine.model import Model, Progress, Values
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.models.cohort import density, search
from anchojax.models.cohort.options import Options


class CohortLikelihood(BuiltIn):
    def __init__(self, options: Options) -> None:
        self.options = options

    def density(self, layout: Layout, data: Data) -> Density:
        return Density("cohort", density.costs, density.derived)

    def first_guess(
        self, model: Model, objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, None]:
        return search.best_start(model, self.options.starts, self.options.seed, progress), None

    def draw(
        self, model: Model, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, np.ndarray]:
        """New surveys and length samples. The catches drive the model, so they always stay."""
        data, expected = data_of(model), derived_at(model, p)
        drawn = {}
        for one in observed_of(model):
            mean = expected[str(one.predicted)]
            if one.kind == "index":
                drawn[one.values] = rng.normal(mean, data[f"{one.values}_sd"])
            elif one.kind == "composition":
                size = np.maximum(np.rint(data[one.sample_size]), 1).astype(int)
                drawn[one.values] = rng.multinomial(size, mean) / size[:, None]
        return drawn
