"""Lay the checked tables out as the arrays of the density."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError
from anchojax.models.cohort import equations
from anchojax.models.cohort.density import LEAD
from anchojax.models.cohort.equations import ALIVE, BETWEEN_BIRTHS, CLASSES
from anchojax.models.cohort.inputs.tables import (
    Lengths,
    listed_months,
    month_name,
    month_of,
    monthly_biology,
)
from anchojax.models.cohort.options import Options
from anchojax.stock.series import refuse
from anchojax.wording import Message, message

# Within this share of the 99% cut, the objective that is minimised rounds the corner.
SOFTNESS = 0.05
# A year's catch is never this small or large a share of the biomass, unless a unit is wrong.
_LEAST_HARVEST, _MOST_HARVEST = 2e-3, 30.0
_RESERVED = ("catch", "catch_lengths", "survey_lengths", "recruitment", "priors")


@dataclass
class CohortLayout:
    """Months count from January of the year 0."""

    months: np.ndarray
    births: np.ndarray  # each cohort's nominal month
    data: dict[str, Any]
    observed: list[Observed] = field(default_factory=list)
    surveys: list[str] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)

    @property
    def time(self) -> np.ndarray:
        return self.months / 12

    @property
    def labels(self) -> list[str]:
        return [month_name(birth) for birth in self.births]

    @property
    def initial(self) -> np.ndarray:
        """Which cohorts were born before the data start."""
        return self.births < self.months[0]

    def place(self, month: np.ndarray, origin: np.ndarray) -> np.ndarray:
        first, last = self.months[[0, -1]]
        refuse(
            (month < first) | (month > last),
            origin,
            message(
                "cohort.outside_the_catches",
                month_name=month_name(first),
                other_month_name=month_name(last),
            ),
        )
        return month - first


def lay_out(
    catch: Lengths,
    index: pd.DataFrame,
    survey: Lengths | None,
    biology: pd.DataFrame | None,
    options: Options,
    unit_grams: float,
) -> CohortLayout:
    months = np.arange(catch.month[0] - LEAD, catch.month[-1] + 1)
    is_birth = (months - options.birth_month + 1) % BETWEEN_BIRTHS == 0
    youngest = np.maximum(np.cumsum(is_birth) - 1, 0)
    # The months before the data take the biology of the first.
    rates = monthly_biology(biology, options, np.maximum(months, catch.month[0]))
    removals = np.zeros((months.size, CLASSES.size))
    removals[LEAD:, catch.classes] = catch.numbers
    data = {
        "youngest": youngest,
        "born": is_birth[:, None] & (youngest[:, None] % ALIVE == np.arange(ALIVE)),
        "removals": removals,
        "weights": equations.grams(rates)[LEAD:] / unit_grams,
        "softness": SOFTNESS,
        "recruitment_sd": options.recruitment_sd,
        **rates._asdict(),
    }
    layout = CohortLayout(catch.month, months[is_birth], data, notes=list(catch.notes))
    _add_catch(layout, catch, options)
    _add_indices(layout, index, options)
    if survey is not None:
        _add_survey_lengths(layout, survey)
    _check_units(layout)
    return layout


def catch_weights(data: dict[str, Any]) -> np.ndarray:
    """Each month's observed catch, in the unit of biomass."""
    return (data["removals"][LEAD:] * data["weights"]).sum(axis=1)


def _add_catch(layout: CohortLayout, catch: Lengths, options: Options) -> None:
    fished = catch.numbers.sum(axis=1) > 0
    at, weights = np.flatnonzero(fished), catch_weights(layout.data)[fished]
    _add_weights(layout, "catch", "catch", at, weights, np.full(at.size, options.catch_cv))
    _add_lengths(layout, "catch_lengths", catch, fished)


def _add_indices(layout: CohortLayout, index: pd.DataFrame, options: Options) -> None:
    month, value = month_of(index["time"]), index["value"].to_numpy()
    refuse(value == 0, index["origin"], message("cohort.zero_biomass"))
    if (blank := np.isnan(value)).all():
        raise InputError(message("cohort.empty_index"))
    if blank.any():
        layout.notes.append(message("cohort.blank_surveys", months=listed_months(month[blank])))
    table = index.assign(month=month, series=index.get("series", "index"))[~blank]
    cv = table.get("cv", pd.Series(np.nan, table.index)).fillna(options.index_cv)
    refuse(cv > 3, table["origin"], message("cohort.cv_is_a_fraction"))
    for number, (name, rows) in enumerate(table.assign(cv=cv).groupby("series")):
        origin = rows["origin"].to_numpy()
        refuse(name in _RESERVED, origin, message("cohort.name_taken", name=name))
        at = layout.place(rows["month"].to_numpy(), origin)
        values, sd = rows["value"].to_numpy(), rows["cv"].to_numpy()
        _add_weights(layout, f"index_{number}", str(name), at, values, sd)
        layout.surveys.append(str(name))


def _add_survey_lengths(layout: CohortLayout, survey: Lengths) -> None:
    sampled = np.nansum(survey.numbers, axis=1) > 0
    if not sampled.any():
        raise InputError(message("cohort.empty_survey_lengths"))
    layout.notes += survey.notes
    if not sampled.all():
        left_out = listed_months(survey.month[~sampled])
        layout.notes.append(message("cohort.empty_lengths", left_out=left_out))
    _add_lengths(layout, "survey_lengths", survey, sampled)


def _add_weights(
    layout: CohortLayout, key: str, name: str, at: np.ndarray, weights: np.ndarray, sd: np.ndarray
) -> None:
    layout.data |= {key: np.log(weights), f"{key}_sd": sd}
    _declare(layout, key, at, name=name, kind=key.partition("_")[0], logged=True)


def _add_lengths(layout: CohortLayout, key: str, lengths: Lengths, rows: np.ndarray) -> None:
    counts = lengths.numbers[rows]
    layout.data |= {
        key: counts / counts.sum(axis=1, keepdims=True),
        f"{key}_size": lengths.sample_size[rows],
        f"{key}_class": lengths.classes,
    }
    at, classes = layout.place(lengths.month[rows], lengths.origin[rows]), CLASSES[lengths.classes]
    _declare(layout, key, at, kind="composition", sample_size=f"{key}_size", classes=classes)


def _declare(layout: CohortLayout, key: str, at: np.ndarray, **description: Any) -> None:
    layout.data |= {f"{key}_month": at, f"{key}_keep": np.ones(at.size)}
    time = layout.time[at]
    known = (layout.months[at] + 1) / 12 if key.startswith("catch") else time
    layout.observed.append(
        Observed(
            key,
            keep=f"{key}_keep",
            time=time,
            known=known,
            predicted=f"fitted_{key}",
            **description,
        )
    )


def _check_units(layout: CohortLayout) -> None:
    yearly = 12 * catch_weights(layout.data).mean()
    levels = [np.exp(layout.data[f"index_{n}"]).mean() for n in range(len(layout.surveys))]
    if not any(_LEAST_HARVEST < yearly / level < _MOST_HARVEST for level in levels):
        raise InputError(message("cohort.units_disagree", yearly=yearly, last=max(levels)))
