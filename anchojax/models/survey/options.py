"""The survey model's `[data]`, `[options]` and `[advice]`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from anchojax.projection.season import SeasonSettings
from anchojax.settings import Positive, Settings
from anchojax.stock.advice_settings import FrameworkName, NotNegative, ProjectionSettings
from anchojax.wording import message
from anchojax.wording.faults import suggestion

# Of the keys that all models share. The others set a projection of many steps.
_ACTING = {"framework", "biomass_limits", "implementation", "draws", "seed"}
_IDLE = ProjectionSettings.model_fields.keys() - _ACTING
Yearly = Annotated[Positive, Field(le=10)]


class Sources(Settings):
    numbers: object


class Weight(Settings):
    a: Positive
    b: Annotated[Positive, Field(ge=2, le=4)]


class Ogive(Settings):
    L50: Positive
    slope: Positive


class Options(Settings):
    cv: Annotated[Positive, Field(ge=1e-6, le=2)]
    weight: Weight
    maturity: Ogive
    selectivity: Ogive
    juvenile_length: Positive = 12.0


class Environment(Settings):
    k: Annotated[NotNegative, Field(le=10)]
    Linf: Positive
    M: Annotated[tuple[Yearly, ...], Field(min_length=1)]
    M_from: tuple[NotNegative, ...] = (0.0,)

    @model_validator(mode="after")
    def _a_length_for_each_rate(self) -> Self:
        if len(self.M) != len(self.M_from):
            raise ValueError(
                message("survey.m_and_m_from", count=len(self.M), other_count=len(self.M_from))
            )
        if (np.diff(self.M_from) <= 0).any():
            raise ValueError(message("survey.m_from_in_order"))
        return self


class Advice(SeasonSettings):
    usual_framework: ClassVar[FrameworkName] = "peru"

    environments: Annotated[dict[str, Environment], Field(min_length=1, max_length=20)]

    @model_validator(mode="before")
    @classmethod
    def _only_what_acts(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        if (name := given.get("framework")) not in (None, cls.usual_framework):
            raise ValueError(message("survey.other_framework", name=name))
        for key in filter(_IDLE.__contains__, given):
            raise ValueError(message("survey.idle_key", key=key))
        return given

    @model_validator(mode="after")
    def _a_known_environment(self) -> Self:
        if not all(name.strip() for name in self.environments):
            raise ValueError(message("survey.unnamed_environment"))
        if (name := self.environment) is not None and name not in self.environments:
            raise ValueError(
                message(
                    "survey.no_such_environment",
                    name=name,
                    remedy=suggestion(name, self.environments),
                )
            )
        return self

    def as_dict(self) -> dict[str, Any]:
        """Without the keys that would be refused, or would turn exact risks into draws."""
        unsaid = _IDLE if self.is_simulated else _IDLE | {"draws"}
        return {key: value for key, value in super().as_dict().items() if key not in unsaid}
