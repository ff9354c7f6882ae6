"""The age-structured model for the engine: its density, priors, first guess and simulation."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.interface import BuiltIn, Statement, data_of, derived_at
from anchojax.engine.model import Model, Progress, Values
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data, prepare
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import Elements, spell_out
from anchojax.engine.spec.priors import LogNormal, Prior
from anchojax.models.age import curves, density, parameters, reference, results, weighting
from anchojax.models.age.first_guess import Guess, from_penalised, past_plateaus
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.structure import GROWTH, AgeStructure
from anchojax.stock.inputs import Given
from anchojax.wording import message


class AgeLikelihood(BuiltIn):
    """Priors are part of the density, so that each is a component with no constant."""

    incidental = ("selectivity:", "log_numbers")
    equations: AgeStructure

    def __init__(self, layout: AgeLayout) -> None:
        self.layout, self.equations = layout, layout.structure
        self.reweight: str | None = layout.options.reweight
        self.given_priors: dict[str, LogNormal] = {}

    def built(self, given: Given) -> Model:
        layout = self.layout
        chosen = parameters.parameters(layout, given.start, given.fixed)
        layout.data["F_grid"] = layout.curve_points(float(chosen["M"].value))
        spelt = {name: spell_out(name, one) for name, one in chosen.items()}
        data = layout.data | self.add_priors(given.priors or {}, spelt)
        random = ("recruit_dev",) * (layout.structure.deviations == "random")
        return self.model(spelt, data, layout.observed, random, "dense")

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        return {}

    def density(self, layout: Layout, data: Data) -> Density:
        form = self.equations
        return Density(form, partial(density.costs, form), partial(reference.derived, form))

    def completed(self, parameters: dict[str, Elements], data: Data) -> Data:
        """While growth is fixed its keys are data, which makes a gradient three times faster."""
        if not self.equations.has_lengths:
            return data
        data = {name: one for name, one in data.items() if name != "keys"}
        if not all(parameters[name].fixed[0] for name in GROWTH):
            return data
        growth = {name: parameters[name].value[0] for name in GROWTH}
        return data | {"keys": curves.age_length_keys(growth, data, np)}

    def tuned(self, model: Model, progress: Progress) -> Model:
        method = self.reweight
        return weighting.reweighted(model, method, progress) if method else model

    def first_guess(self, model: Model, objective: Objective, progress: Progress) -> Guess:
        if model.random:
            progress(message("engine.doing_penalised"))
            return from_penalised(model)
        progress(message("engine.doing_fitting"))
        return past_plateaus(model, objective)

    def draw(
        self, model: Model, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, np.ndarray]:
        """F and penalised deviations are parameters, so they are always kept."""
        size = self.layout.calendar.size
        effects = {name: rng.normal(0, p["sigma_R"], size) for name in model.random}
        derived = derived_at(model, {**p, **effects})
        return effects | density.drawn_observations(self.equations, data_of(model), derived, rng)

    def priors(self, parameters: Mapping[str, Elements]) -> dict[str, Prior]:
        return dict(self.given_priors)

    def with_priors(self, priors: Values, stated: Statement) -> tuple[Self, Statement]:
        other = copy.copy(self)
        kept = {key: one for key, one in stated.data.items() if not key.startswith("prior:")}
        added = prepare(other.add_priors(priors, stated.parameters))
        return other, stated._replace(data=kept | added)

    def add_priors(self, given: Values, known: Mapping[str, Elements]) -> dict[str, np.ndarray]:
        """Returns the data of all that are then in force."""
        merged = self.given_priors | parameters.priors_by_element(known, given)
        self.given_priors = {name: prior for name, prior in merged.items() if prior}
        data = parameters.prior_data(known, self.given_priors)
        names = tuple(key.removeprefix("prior:") for key in data)
        self.equations = dataclasses.replace(self.equations, priors=names)
        return data

    def at_limits(self, fit: Estimate) -> list[AtLimit]:
        return results.at_limits(fit, self.layout)
