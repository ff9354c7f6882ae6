"""The survey model for the engine. All that is known of q is its prior."""

from typing import NoReturn

import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.compile.density import Density
from anchojax.engine.interface import BuiltIn
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.parameters import Parameter, amend, spell_out
from anchojax.engine.spec.priors import LogNormal
from anchojax.errors import InputError
from anchojax.models.survey.biology import Biology
from anchojax.wording import message

SERIES = ("biomass", "SSB")


class SurveyLikelihood(BuiltIn):
    def density(self, layout: Layout, data: Data) -> Density:
        return Density("survey", _nll, _derived)

    def draw(
        self, model: Model, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> NoReturn:
        raise InputError(message("survey.nothing_to_simulate"))


def model_of(fish: Biology, cv: float) -> Model:
    prior = LogNormal(1.0, float(np.sqrt(np.log1p(cv**2))))
    spelt = amend({"q": spell_out("q", Parameter(1.0, transform="log"))}, "priors", {"q": prior})
    return SurveyLikelihood().model(spelt, totals(fish), ())


def totals(fish: Biology) -> dict[str, np.ndarray]:
    weights = (fish.biomass, fish.numbers @ (fish.maturity * fish.weight))
    return {name: np.array([total]) for name, total in zip(SERIES, weights, strict=True)}


def _nll(p: Values, data: Data) -> dict[str, Array]:
    return {}


def _derived(p: Values, data: Data) -> dict[str, Array]:
    return {f"log_{name}": jnp.log(data[name] / p["q"]) for name in SERIES}
