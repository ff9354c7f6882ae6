"""The fit of each operating model, and what must be said of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anchojax.engine.inference.choice import explored
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.fitting import fit_own_start
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import judge
from anchojax.engine.interface import data_of, estimated, observed_of, parameters_of
from anchojax.engine.model import Model, Progress
from anchojax.errors import InputError
from anchojax.stock.assessed import stock_of
from anchojax.stock.operating import OperatingModel
from anchojax.wording import Message, message


class Fitted(NamedTuple):
    """`doubted` names those whose fit needs caution, or failed.

    No note bears on the verdict, which is that of the assessment and of its advice too.
    """

    models: list[tuple[OperatingModel, Fit]]
    notes: list[Message]
    doubted: list[str]


def fitted(base: Fit, models: Sequence[OperatingModel], say: Progress) -> Fitted:
    """One that has no weight and cannot be used is left out, and that is said."""
    found = Fitted([], [], [])
    if any(isinstance(one.stock, Model) for one in models) and not _is_as_built(base):
        found.notes.append(message("advice.variants_of_replaced"))
    known = {reason.id for reason in judge(base).reasons}
    for done, one in enumerate(models):
        if isinstance(fit := one.stock, Model):
            say(message("advice.doing_operating", name=one.name, done=done, total=len(models)))
            fit = _fit(fit)
        if (unit := stock_of(fit).unit) != (own := stock_of(base).unit):
            raise InputError(message("advice.operating_unit", name=one.name, unit=unit, own=own))
        _, reasons, flag = judge(fit)
        reasons = [reason for reason in reasons if reason.id not in known]
        found.doubted.extend([one.name] * bool(reasons))
        if fit is not base and (failure_of(fit) or (flag and reasons)):
            fields = {"name": one.name, "reason": flag, "detail": reasons[0] if reasons else ""}
            if one.weight:
                raise InputError(message("advice.operating_failed", **fields))
            found.notes.append(message("advice.operating_left_out", **fields))
            continue
        found.models.append((one, fit))
        found.notes.extend(message("advice.of_operating", name=one.name, text=r) for r in reasons)
    return found


def _fit(model: Model) -> Fit:
    """From many starts, as a command fits it; and once, however many analyses ask."""
    stock = stock_of(model)
    if not stock.recipe.fits:
        fit = fit_own_start(model)
        stock.recipe.fits.append(explored(fit, 0, stock.advice.seed)[0] if estimated(fit) else fit)
    return stock.recipe.fits[0]


def _is_as_built(fit: Fit) -> bool:
    """Whether its settings still describe it, which `replace` may have undone."""
    built = stock_of(fit).recipe.variant({})
    now, before = parameters_of(fit), parameters_of(built)
    held = (
        np.array_equal(one.fixed, before[name].fixed)
        and np.array_equal(one.value[one.fixed], before[name].value[one.fixed])
        for name, one in now.items()
    )
    seen = (
        np.array_equal(data_of(fit)[key], data_of(built)[key], equal_nan=True)
        for one in observed_of(fit)
        for key in (one.values, one.keep)
    )
    return fit.model.priors == built.priors and all(held) and all(seen)
