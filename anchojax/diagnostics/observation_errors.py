"""One-step residuals of every observation, and tests of them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.diagnostics import common, compositions, counts, timeline
from anchojax.diagnostics.common import Diagnosis
from anchojax.diagnostics.one_step import Filter, Seen, in_order
from anchojax.diagnostics.statistics import TESTS, is_too_narrow, shapiro_wilk, t_test
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, observed_of
from anchojax.engine.model import Progress, problem_of
from anchojax.engine.spec.observations import class_at, with_classes
from anchojax.engine.threads import in_threads
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import OwnForecasts
from anchojax.wording import Message, message

SIGNIFICANCE = 0.05
# Observations in a row that share warm starts; such stretches run side by side.
_STRETCH = 24
_FINDINGS = {
    "t": "diagnostics.biased",
    "Ljung-Box": "diagnostics.autocorrelated",
    "Shapiro-Wilk": "diagnostics.not_normal",
    "runs": "diagnostics.runs",
}


@dataclass(frozen=True, eq=False, repr=False)
class Residuals(Diagnosis):
    """If the model is right, the residuals are independent and standard normal.

    Attributes:
        table: series, time, residual; and `class`, if some series is by age or length.
        compositions: series, time, class, residual, pearson.
        tests: series, test, statistic, p_value, passed (None where there are too few values).
        summary: series, count, mean, sd, rmse. `rmse` is of observed less fitted values, on the log
            scale where the series is.
        seed: For the residuals of counts and compositions; None if there are none.
        warnings: What a reader should know of the result.
    """

    table: pd.DataFrame
    compositions: pd.DataFrame
    tests: pd.DataFrame
    summary: pd.DataFrame
    seed: int | None
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {
            "residual_tests": self.tests,
            "residual_summary": self.summary,
            "residuals": self.table,
        }
        return found | (
            {"composition_residuals": self.compositions} if len(self.compositions) else {}
        )


class _Found(NamedTuple):
    seen: Seen
    residual: float | np.ndarray
    pearson: np.ndarray | None = None


@of_fit
def residuals(fit: Fit, *, seed: int = 0, progress: Progress | None = None) -> Residuals:
    """Each observation against its forecast from the earlier ones, at the fitted parameters.

    Without random effects, the observations are independent given the parameters, and these are
    the ordinary standardised residuals.

    Args:
        fit: The fit, of any model.
        seed: Of the draws that the residuals of counts and compositions need.
        progress: Called with a line of text as the work goes on.

    Returns:
        The residuals, and their tests.
    """
    warnings, seed, model = common.check_fit(fit), common.checked_seed(seed), fit.model
    series = common.observed_series(model, message("diagnostics.a_residual"))
    problem = problem_of(model)
    supports = counts.supports(fit, series, warnings)
    stock = stock_if_any(fit)
    own = stock and stock.having(OwnForecasts)
    forecaster = replace(fit, model=own.for_residuals(model)) if own else fit
    every = in_order(series, data_of(forecaster))
    first = 0
    if timeline.is_continuous(model) and model.random:
        # The first year only says where the stock starts.
        start = min(seen.time for seen in every)
        first = sum(seen.known < start + 1 - timeline.TIE for seen in every)

    def stretch(start: int) -> list[_Found]:
        span = range(start, min(start + _STRETCH, len(every)))
        return _stretch(forecaster, every, span, supports, seed)

    found: list[_Found] = []
    for part in in_threads(stretch, range(first, len(every), _STRETCH)):
        found += part
        if progress:
            progress(
                message("diagnostics.doing_residuals", done=len(found), total=len(every) - first)
            )
    found = [one for one in found if problem.data[one.seen.series.keep].flat[one.seen.position]]
    found.sort(key=lambda one: (series.index(one.seen.series), one.seen.time, _class_of(one)))
    result = _result(fit, found, seed, warnings)
    return replace(result, seed=seed) if supports else result


def _class_of(one: _Found) -> float:
    return np.nan_to_num(class_at(one.seen.series, one.seen.position))


def _stretch(
    fit: Fit, every: list[Seen], span: range, supports: dict[str, counts.Support], seed: int
) -> list[_Found]:
    model, data = fit.model, data_of(fit)
    random = problem_of(model).program.structure is not None
    state = Filter(fit, every[span.stop :] if random else [])
    normalised = bool(random and (stock := stock_if_any(fit)) and stock.traits.normalised)
    values, found = state.backwards(every[span.start : span.stop], normalised), []
    for number, residual in zip(reversed(span), values, strict=True):
        seen = every[number]
        if support := supports.get(seen.series.name):
            mass = partial(state.log_forecast, seen) if random else counts.given_effects(fit, seen)
            count = int(data[seen.series.values].flat[seen.position])
            residual = counts.residual(mass, count, support, np.random.default_rng([seed, number]))
        if seen.series.kind != "composition":
            found.append(_Found(seen, residual if np.isfinite(fit.objective) else np.nan))
            continue
        rng, rows = np.random.default_rng([seed, number]), data[seen.series.values]
        observed = rows.reshape(-1, rows.shape[-1])[seen.position]
        size = float(data[seen.series.sample_size].flat[seen.position])
        forecast = fitted = compositions.fitted_forecast(fit, seen)
        steps = np.full(observed.size, np.nan)
        if np.isfinite(state.value + fit.objective):
            forecast = compositions.filtered_forecast(fit, state, seen, rng) if random else fitted
            steps = compositions.one_step(observed, size, forecast, rng)
        found.append(_Found(seen, steps, compositions.pearson(observed, size, fitted)))
    return found


def _result(fit: Fit, found: list[_Found], seed: int, warnings: list[Message]) -> Residuals:
    table = pd.DataFrame(
        [
            (one.seen.series.name, one.seen.time, class_at(*one.seen), one.residual)
            for one in found
            if one.pearson is None
        ],
        columns=["series", "time", "class", "residual"],
    )
    classes = pd.DataFrame(
        [row for one in found if one.pearson is not None for row in _class_rows(one)],
        columns=["series", "time", "class", "residual", "pearson"],
    )
    tests, summary = [], []
    # Without random effects a catch has an F of its own, which leaves no residual to test.
    exact = {one.name for one in observed_of(fit) if one.kind == "catch" and not fit.random}
    # A composition's residuals have no single order in which to look for runs or correlation.
    unordered = {"t": t_test, "Shapiro-Wilk": shapiro_wilk}
    for rows, applied in ((_tested(fit, table), TESTS), (classes, unordered)):
        for name, own in rows.groupby("series", sort=False)["residual"]:
            values = own.dropna().to_numpy()
            summary.append((name, values.size, own.mean(), own.std(), _rmse(fit, str(name))))
            for test, function in () if name in exact else applied.items():
                statistic, p = function(values)
                # Samples that are rounded to fewer fish than they rest on are not multinomial.
                rounded = rows is classes and function is shapiro_wilk and is_too_narrow(values)
                if rounded and p < SIGNIFICANCE:
                    statistic = p = np.nan
                    warnings.append(message("diagnostics.narrow", name=name, sd=values.std()))
                passed = None if np.isnan(p) else bool(p >= SIGNIFICANCE)
                tests.append((name, test, statistic, p, passed))
    for name, own in table[table["residual"].isna()].groupby("series", sort=False)["time"]:
        warnings.append(message("diagnostics.no_residual", name=name, listed=common.listed(own)))
    warnings += [
        message(_FINDINGS[test], name=name, p=p)
        for name, test, _, p, _ in tests
        if p < SIGNIFICANCE
    ]
    return Residuals(
        with_classes(table, observed_of(fit)),
        classes,
        pd.DataFrame(tests, columns=["series", "test", "statistic", "p_value", "passed"]),
        pd.DataFrame(summary, columns=["series", "count", "mean", "sd", "rmse"]),
        seed if len(classes) else None,
        warnings,
    )


def _tested(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Class after class, so that a residual's neighbours are its neighbours in time."""
    if (stock := stock_if_any(fit)) and stock.traits.flat_start:
        table = table[table["time"] > table["time"].min()]
    return table.iloc[np.lexsort((table["class"].astype(float), table["series"].factorize()[0]))]


def _class_rows(one: _Found) -> list[tuple]:
    series, steps = one.seen.series, np.asarray(one.residual)
    classes = np.arange(steps.size) if series.classes is None else series.classes
    rows = zip(classes, steps, np.asarray(one.pearson), strict=True)
    return [(series.name, one.seen.time, *row) for row in rows]


def _rmse(fit: Fit, name: str) -> float:
    problem = problem_of(fit)
    one, data = (
        next(one for one in problem.observed if one.name == name),
        problem.data,
    )
    if not one.predicted:
        return np.nan
    errors = (data[one.values] - fit.derived[one.predicted])[data[one.keep] != 0]
    return float(np.sqrt(np.mean(errors**2)))
