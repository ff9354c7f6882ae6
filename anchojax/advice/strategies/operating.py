"""The fit of each operating model, and what must be said of it."""

from collections.abc import Sequence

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
from anchojax.wording import Message, caution, message, unsound


def fitted(
    base: Fit, models: Sequence[OperatingModel], say: Progress
) -> tuple[list[tuple[OperatingModel, Fit]], list[Message]]:
    """One that has no weight and cannot be fitted is left out, and that is said."""
    found, notes = [], []
    variants = [one for one in models if isinstance(one.stock, Model)]
    if variants and not _is_as_built(base):
        notes.append(caution(message("advice.variants_of_replaced")))
    for done, one in enumerate(models):
        if isinstance(fit := one.stock, Model):
            say(message("advice.doing_operating", name=one.name, done=done, total=len(models)))
            fit = _fit(fit)
        if fit is not base and (failure := failure_of(fit)):
            if one.weight:
                raise InputError(message("advice.operating_failed", name=one.name, reason=failure))
            notes.append(
                caution(message("advice.operating_left_out", name=one.name, reason=failure))
            )
            continue
        if (unit := stock_of(fit).unit) != (own := stock_of(base).unit):
            raise InputError(message("advice.operating_unit", name=one.name, unit=unit, own=own))
        found.append((one, fit))
        notes += _doubts(one, fit, base)
    return found, notes


def _fit(model: Model) -> Fit:
    """From many starts, as a command fits it; and once, however many analyses ask."""
    stock = stock_of(model)
    if not stock.recipe.fits:
        fit = fit_own_start(model)
        stock.recipe.fits.append(explored(fit, 0, stock.advice.seed)[0] if estimated(fit) else fit)
    return stock.recipe.fits[0]


def _doubts(one: OperatingModel, fit: Fit, base: Fit) -> list[Message]:
    """A doubt bears on the verdict only if the model has weight in the results."""
    known = {reason.id for reason in judge(base).reasons}
    notes = []
    for reason in (reason for reason in judge(fit).reasons if reason.id not in known):
        note = message("advice.of_operating", name=one.name, text=reason)
        grave = unsound if reason.verdict == "unsound" else caution
        notes.append(grave(note) if one.weight else note)
    return notes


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
