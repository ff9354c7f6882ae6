"""SPiCT for the engine: its density, its priors and its simulation."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Self

import numpy as np

from anchojax.engine.compile.density import Density
from anchojax.engine.interface import BuiltIn, Statement, data_of
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Data, prepare
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.parameters import Elements, Parameter, amend, element_names, spell_out
from anchojax.engine.spec.priors import Prior
from anchojax.models.spict import parameters, simulation
from anchojax.models.spict import priors as prior_rules
from anchojax.models.spict.density import PRIORS_IN_TIME, SpictDensity
from anchojax.models.spict.inputs.groups import robust_keys
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.stock.inputs import Given
from anchojax.stock.priors import Written, read_timed


class SpictLikelihood(BuiltIn):
    """`elements` names the elements of each quantity that can have a prior."""

    # From a poor start, sdb and n take up the misfit and lead to where the mode is not unique.
    detours = (("sdb", "n"), ("sdb", "n", "m", "K"))
    equations: SpictDensity

    def __init__(self, layout: SpictLayout, given: Given) -> None:
        self.layout, options, tables = layout, layout.options, layout.tables
        self.given_priors = self._read(given.priors)
        self.equations = form = SpictDensity(
            indices=len(layout.indices),
            regimes=len(options.regimes) + 1,
            effort="effort" in tables,
            seasonality=layout.seasonality,
            seasons=options.seasons or 0,
            varying_productivity=options.varying_productivity,
            covariate="covariate" in tables,
            robust=robust_keys(options, tables, list(layout.indices)),
            timed_priors=prior_rules.timed_kinds(self.given_priors),
            staggered=layout.staggered,
        )
        chosen = parameters.parameters(form, layout, given.start, given.fixed)
        self.elements = _prior_elements(form, chosen)
        spelt = {name: spell_out(name, one) for name, one in chosen.items()}
        self._parameters = amend(spelt, "fixed", given.fixed)

    def built(self) -> Model:
        form, layout = self.equations, self.layout
        random = (*form.states, *["season_noise"] * (form.seasonality == "spline_ar"))
        data = {**layout.rows, **layout.rest, **self._prior_data()}
        return self.model(self._parameters, data, layout.observed, random)

    def density(self, layout: Layout, data: Data) -> Density:
        form = self.equations
        per_step = [*self.layout.rows, *["timed_priors"] * bool(form.timed_priors)]
        return form.density(per_step)

    def completed(self, parameters: dict[str, Elements], data: Data) -> Data:
        """R spict leaves the reference points uncorrected where n is held at 1 or below."""
        n, stochastic = parameters["n"], self.layout.options.reference_points == "stochastic"
        points = stochastic and not (n.fixed[0] and n.value[0] <= 1)
        flags = {"correct_ratio": float(stochastic), "correct_points": float(points)}
        return data | prepare({key: flag for key, flag in flags.items() if data.get(key) != flag})

    def draw(
        self, model: Model, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, np.ndarray]:
        return simulation.simulate(self.equations, dict(p), data_of(model), rng, keep_forcing)

    def priors(self, parameters: Mapping[str, Elements]) -> dict[str, Prior]:
        """The user's and the default priors, by element; not those at a time, nor stabilisers."""
        chosen = prior_rules.in_force(self.given_priors, self.elements, self.layout)
        return {name: prior for name, prior in chosen.items() if prior}

    def with_priors(self, priors: Values, stated: Statement) -> tuple[Self, Statement]:
        # A prior on a whole vector takes the place of those on its elements.
        kept = {k: v for k, v in self.given_priors.items() if k.partition("[")[0] not in priors}
        other = copy.copy(self)
        other.given_priors = kept | self._read(priors)
        timed = prior_rules.timed_kinds(other.given_priors)
        other.equations = dataclasses.replace(self.equations, timed_priors=timed)
        data = {key: value for key, value in stated.data.items() if key != "timed_priors"}
        added = prior_rules.prior_data(other.given_priors, self.elements, self.layout)
        return other, stated._replace(data=data | prepare(added))

    def without_priors(self, model: Model) -> Model:
        """Those on the first state stay, since it has no other distribution."""
        priors = data_of(model)["priors"]
        on_state = [name in ("bkfrac", "G0") for name, own in self.elements.items() for _ in own]
        return model.replace(data={"priors": priors | {"weight": priors["weight"] * on_state}})

    def written_priors(self) -> Written:
        written = {name: [p.as_dict() for p in each] for name, each in self.given_priors.items()}
        return {
            name: each[0] if len(each) == 1 else each or False for name, each in written.items()
        }

    def _read(self, given: object) -> prior_rules.Given:
        return prior_rules.by_leader(read_timed(given, PRIORS_IN_TIME), self.layout)

    def _prior_data(self) -> Values:
        return prior_rules.prior_data(self.given_priors, self.elements, self.layout)


def _prior_elements(
    form: SpictDensity, parameters: Mapping[str, Parameter]
) -> dict[str, list[str]]:
    """The names of the elements of each quantity that can have a prior."""
    elements = {}
    for name in form.prior_names(parameters):
        like = parameters.get({"r": "m", "alpha": "sdi"}.get(name, name))
        elements[name] = element_names(
            name, (), list(map(str, like.labels)) if like and like.labels else None
        )
    return elements
