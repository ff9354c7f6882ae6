"""Tables of estimates with 95% intervals, for any model."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.engine.inference import limits
from anchojax.engine.inference.estimate import Estimate, errors_of, values_of
from anchojax.engine.model import problem_of
from anchojax.engine.spec import observations
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.parameters import element_names
from anchojax.engine.spec.priors import Z95

Columns = dict[str, Any]
ESTIMATE_COLUMNS = ["name", "estimate", "lower", "upper", "std_error", "note"]
FITTED_COLUMNS = ["series", "time", "class", "observed", "estimate", "lower", "upper"]
COMPOSITION_COLUMNS = ["series", "time", "class", "sample_size", "observed", "estimate"]
SERIES_COLUMNS = ["name", "time", "estimate", "lower", "upper", "std_error"]


def interval(value: ArrayLike, std_error: ArrayLike, *, logged: bool = False) -> Columns:
    """Columns for a quantity; if `logged`, value and standard error are those of its logarithm."""
    value, std_error = np.asarray(value).ravel(), np.asarray(std_error).ravel()
    reach = Z95 * std_error
    ends = value - reach, value + reach
    if logged:
        with np.errstate(over="ignore", invalid="ignore"):
            value, ends = np.exp(value), (np.exp(ends[0]), np.exp(ends[1]))
            std_error = std_error * value
    return {"estimate": value, "lower": ends[0], "upper": ends[1], "std_error": std_error}


def stack(blocks: Iterable[Columns], columns: Sequence[str]) -> pd.DataFrame:
    """One table from blocks of columns; a block's single value or missing note is repeated."""
    blocks = list(blocks)
    if not blocks:
        return pd.DataFrame(columns=list(columns))

    def whole(block: Columns, column: str) -> np.ndarray:
        part, size = np.asarray(block.get(column, "")), len(block["estimate"])
        return part if part.shape == (size,) else part.repeat(size)

    return pd.DataFrame({at: np.concatenate([whole(one, at) for one in blocks]) for at in columns})


def parameter_rows(fit: Estimate) -> dict[str, Columns]:
    """A block for each parameter that is not random, with intervals on the transformed scale."""
    problem = problem_of(fit)
    coordinates, shapes = problem.coordinates, problem.program.layout.theta
    values, errors = join(fit.parameters, shapes), join(fit.std_errors, shapes)
    working = coordinates.working(values)
    with np.errstate(all="ignore"):
        reach = Z95 * errors / coordinates.slopes(values)
        lower, upper = coordinates.natural(working - reach), coordinates.natural(working + reach)
    names = np.array(coordinates.element_names, dtype=str)
    noted = [(one.names, one.note) for one in limits.explained(fit)]
    noted += [(fit.on_bound, "on a bound"), (fit.not_identified, "not identified")]
    said = {name: note for elements, note in reversed(noted) for name in elements}
    notes = np.array([said.get(name, "") for name in coordinates.element_names], dtype=str)
    notes = np.where(coordinates.fixed, "fixed", notes)
    columns = dict(zip(ESTIMATE_COLUMNS, (names, values, lower, upper, errors, notes), strict=True))
    blocks, at = {}, 0
    for name, shape in shapes:
        size = math.prod(shape)
        blocks[name] = {column: array[at : at + size] for column, array in columns.items()}
        at += size
    return blocks


def estimates(fit: Estimate) -> pd.DataFrame:
    """The parameters that are not random, and the derived quantities that are single numbers."""
    derived = [
        {"name": name, **interval(value, fit.derived_std_errors[name])}
        for name, value in fit.derived.items()
        if not np.ndim(value)
    ]
    return stack([*parameter_rows(fit).values(), *derived], ESTIMATE_COLUMNS)


def fitted(fit: Estimate) -> pd.DataFrame:
    """Each observation that counts beside its fitted value, compositions apart."""
    problem = problem_of(fit)
    data, blocks = problem.data, []
    for one in problem.observed:
        if one.predicted and one.kind != "composition":
            at = observations.positions(one, data)
            values = data[one.values].ravel()[at]
            parts = (
                np.ravel(source[one.predicted])[at]
                for source in (fit.derived, fit.derived_std_errors)
            )
            blocks.append(
                {"series": one.name, "time": one.time.flat[at]}
                | {"class": observations.class_at(one, at)}
                | {"observed": np.exp(values) if one.logged else values}
                | interval(*parts, logged=one.logged)
            )
    table = stack(blocks, FITTED_COLUMNS).rename(columns={"estimate": "fitted"})
    return observations.with_classes(table, problem.observed)


def compositions(fit: Estimate) -> pd.DataFrame:
    """Observed and fitted proportions, with a row for each class."""
    problem = problem_of(fit)
    data, blocks = problem.data, []
    for one in problem.observed:
        if one.kind == "composition":
            at, width = observations.positions(one, data), data[one.values].shape[-1]
            classes = np.arange(width) if one.classes is None else one.classes
            blocks.append(
                {
                    "series": one.name,
                    "time": one.time.flat[at].repeat(width),
                    "class": np.tile(classes, at.size),
                    "sample_size": data[one.sample_size].ravel()[at].repeat(width),
                    "observed": data[one.values].reshape(-1, width)[at].ravel(),
                    "estimate": fit.derived[str(one.predicted)].reshape(-1, width)[at].ravel(),
                }
            )
    return stack(blocks, COMPOSITION_COLUMNS).rename(columns={"estimate": "fitted"})


def series(fit: Estimate) -> pd.DataFrame:
    """Random effects and derived arrays, with the position along the first axis as `time`."""
    arrays = [(name, values_of(fit)[name], errors_of(fit)[name]) for name in fit.random]
    arrays += [
        (name, value, fit.derived_std_errors[name])
        for name, value in fit.derived.items()
        if np.ndim(value)
    ]
    blocks = []
    for name, value, error in arrays:
        value, error = np.atleast_1d(value), np.atleast_1d(error)
        names = element_names(name, value.shape[1:])
        blocks.append(
            {
                "name": np.repeat(names, len(value)),
                "time": np.tile(np.arange(len(value)), len(names)),
                **interval(np.moveaxis(value, 0, -1), np.moveaxis(error, 0, -1)),
            }
        )
    return stack(blocks, SERIES_COLUMNS)
