"""The seven points on which an assessment is accepted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.diagnostics import common, observation_errors, random_starts, retrospective, timeline
from anchojax.diagnostics.common import Diagnosis
from anchojax.diagnostics.observation_errors import Residuals
from anchojax.diagnostics.random_starts import Jitter
from anchojax.diagnostics.retrospective import RHO_LIMITS, Retro
from anchojax.diagnostics.statistics import ljung_box_tail
from anchojax.engine.inference import limits
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import judge
from anchojax.engine.interface import observed_of
from anchojax.stock.analysis import Analysis
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import ProductionCurve
from anchojax.stock.series import WIDEST_INTERVAL
from anchojax.wording import Message, caution, message
from anchojax.wording.numbers import number

# Whether a point is passed (None if it does not apply), and the evidence.
Check = tuple[bool | None, Message]
_TESTS_THAT_COUNT = ("t", "Ljung-Box", "Shapiro-Wilk")
# Each of these says that a lower minimum is known.
_BEATEN = ("engine.beaten", "diagnostics.better_start", "diagnostics.profile_better")


@dataclass(frozen=True, eq=False, repr=False)
class Checklist(Diagnosis):
    """The points on which a fit is accepted.

    Attributes:
        accepted: Whether every point that applies is passed.
        table: point, check, passed (None where it does not apply), evidence.
        warnings: What a reader should know of the result.
    """

    accepted: bool
    table: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"checklist": self.table}


@of_fit
def checklist(
    fit: Fit,
    *,
    residuals: Residuals | None = None,
    retro: Retro | None = None,
    jitter: Jitter | None = None,
) -> Checklist:
    """Judge a fit. An analysis that is not passed in is run with its defaults.

    Args:
        fit: The fit, of any model.
        residuals: The result of `residuals` for this fit.
        retro: That of `retro`.
        jitter: That of `jitter`.

    Returns:
        Each point of the acceptance checklist, with its evidence.
    """
    common.check_fit(fit)
    if observed_of(fit):
        residuals, retro = (
            residuals or observation_errors.residuals(fit),
            retro or retrospective.retro(fit),
        )
    return judged(fit, residuals, retro, jitter or random_starts.jitter(fit))


@of_fit
def judged(
    fit: Fit, residuals: Residuals | None, retro: Retro | None, jitter: Jitter | None
) -> Checklist:
    """A point whose analysis is missing is not passed."""
    unchecked: Check = (False, message("diagnostics.unchecked"))
    untested = unchecked if observed_of(fit) else (None, message("diagnostics.no_observations"))
    verdicts = {
        message("diagnostics.check_converged"): _convergence(fit),
        message("diagnostics.check_errors"): _standard_errors(fit),
        message("diagnostics.check_residuals"): _residual_tests(residuals)
        if residuals
        else untested,
        message("diagnostics.check_retro"): _pattern(retro) if retro else untested,
        message("diagnostics.check_shape"): _shape(fit),
        message("diagnostics.check_widths"): _widths(fit),
        message("diagnostics.check_starts"): _starts(jitter) if jitter else unchecked,
    }
    return _tabulated(fit, verdicts)


def amended(fit: Fit, table: pd.DataFrame, analyses: Sequence[Analysis]) -> Checklist:
    """An earlier checklist, with what these analyses add to it."""
    checks = list(table["check"])
    verdicts = {check: (passed, evidence) for _, check, passed, evidence in table.to_numpy()}
    for one in analyses:
        if isinstance(one, Residuals):
            verdicts[checks[2]] = _residual_tests(one)
        elif isinstance(one, Retro):
            verdicts[checks[3]] = _pattern(one)
        elif isinstance(one, Jitter):
            verdicts[checks[6]] = _starts(one)
    for reason in judge(fit, analyses).reasons:
        if reason.id in _BEATEN and verdicts[checks[6]][0]:
            verdicts[checks[6]] = (False, reason)
    return _tabulated(fit, verdicts)


def _tabulated(fit: Fit, verdicts: Mapping[Message, Check]) -> Checklist:
    table = pd.DataFrame(
        [(point, check, *verdict) for point, (check, verdict) in enumerate(verdicts.items(), 1)],
        columns=["point", "check", "passed", "evidence"],
        dtype=object,  # which keeps the messages' ids
    ).astype({"point": int})
    failed = [point for point, (passed, _) in enumerate(verdicts.values(), 1) if passed is False]
    warnings = common.check_fit(fit)
    if failed:
        listed = common.listed(failed)
        warnings.append(caution(message("diagnostics.checklist_failed", listed=listed)))
    return Checklist(not failed, table, warnings)


def _convergence(fit: Fit) -> Check:
    if not fit.converged:
        return False, message("engine.not_converged", reason=fit.message)
    return True, message("diagnostics.gradient", max_gradient=fit.max_gradient)


def _standard_errors(fit: Fit) -> Check:
    if not fit.has_std_errors:
        return False, message("diagnostics.no_errors")
    not_identified, on_bound = limits.unexplained(fit)
    if not_identified:
        lacking = common.listed((*not_identified, *on_bound))
        return False, message("diagnostics.loose_estimates", listed=lacking)
    if on_bound:
        return False, message("diagnostics.bound_estimates", listed=common.listed(on_bound))
    if reached := [name for one in limits.explained(fit) for name in one.names]:
        return True, message("diagnostics.errors_but_limits", listed=common.listed(reached))
    return True, message("diagnostics.all_errors")


def _residual_tests(residuals: Residuals) -> Check:
    tests = residuals.tests.dropna(subset="p_value")
    tests = tests[tests["test"].isin(_TESTS_THAT_COUNT)]
    if tests.empty:
        return False, message("diagnostics.few_residuals")
    serial = ljung_box_tail(tests["statistic"].to_numpy(float), fitted=0)
    p_values = np.where(tests["test"] == "Ljung-Box", serial, tests["p_value"])
    # Bonferroni's level: at 5% each, a true model would fail one of twelve tests half of the time.
    failed = tests[p_values < observation_errors.SIGNIFICANCE / len(tests)]
    if failed.empty:
        return True, message("diagnostics.lowest_p", total=len(tests), min=tests["p_value"].min())
    rows = failed[["series", "test", "p_value"]].itertuples(index=False)
    which = common.shortened(
        message("diagnostics.test_result", name=name, test=test, p=p) for name, test, p in rows
    )
    return False, message(
        "diagnostics.tests_failed", total=len(failed), other_total=len(tests), which=which
    )


def _pattern(retro: Retro) -> Check:
    if not retro.mohn_rho:
        return None, message("diagnostics.no_series")
    (low, high), converged = RHO_LIMITS, retro.peels["converged"]
    passed = bool(converged.all()) and all(low <= rho <= high for rho in retro.mohn_rho.values())
    values = common.shortened(f"{name} {rho:z.2f}" for name, rho in retro.mohn_rho.items())
    return passed, (
        message(
            "diagnostics.rho",
            count=converged.sum(),
            other_count=converged.size,
            low=low,
            high=high,
            values=values,
        )
    )


def _shape(fit: Fit) -> Check:
    stock = stock_if_any(fit)
    curve = stock and stock.having(ProductionCurve)
    return curve.shape_check(fit) if curve else (None, message("diagnostics.only_production"))


def _widths(fit: Fit) -> Check:
    """Of the ratios to the reference points, or else of the main series."""
    if not stock_if_any(fit):
        return None, message("diagnostics.only_stock")
    last = timeline.latest(fit)
    ratios = last["name"].str.endswith(("/Bmsy", "/Fmsy"))
    last = last[ratios if ratios.any() else last["name"].isin(timeline.main_series(fit))]
    last = last[last["estimate"] != 0]  # As F is while the fishery is closed.
    spans = (last["upper"] / last["lower"].clip(lower=0)).to_numpy(dtype=float)
    values = common.listed(
        f"{name} {number(span)}" for name, span in zip(last["name"], spans, strict=True)
    )
    return bool(np.all(spans <= WIDEST_INTERVAL)), (
        message("diagnostics.widths", widest_interval=WIDEST_INTERVAL, values=values)
    )


def _starts(jitter: Jitter) -> Check:
    """A start that fails or ends higher counts against the fit only if most of them do."""
    total, better = len(jitter.runs), int((jitter.runs["outcome"] == "better").sum())
    return not better and 2 * jitter.reached > total, (
        message("diagnostics.starts", reached=jitter.reached, total=total, better=better)
    )
