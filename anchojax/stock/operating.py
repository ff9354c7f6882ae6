"""The operating models of `[mse.operating]`: the stocks that may be the true one."""

from collections.abc import Mapping
from typing import NamedTuple

from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.settings import AssessmentFile, checked
from anchojax.stock.assessed import stock_if_any, stock_of
from anchojax.stock.mse_settings import FutureSettings, Operating
from anchojax.wording import message
from anchojax.wording.faults import at, suggestion

BASE = "base"  # the only one, where none is named
_KEYS = (AssessmentFile.model_fields.keys() | {"file", "fit"}) - {"mse", "sensitivity"}
# The keys of [advice] that are the same for all operating models, or that no strategy meets.
_OF_THE_STUDY = {"seed", "rules", "draws", "steps", "semesters", "limits", "biomass_limits"}
_OF_THE_STUDY |= {"Bmin", "Bmax", "Bpa", "Ymin", "Blim", "Btrigger", "catches", "scenarios"}
_OF_THE_STUDY |= {"factors", "risks", "quantiles", "previous_advice", "adopted", "zones"}


class OperatingModel(NamedTuple):
    """Attributes:
    weight: Its share of all the weight. One of 0 is a robustness test.
    changes: The keys of the assessment that it changes.
    stock: The model to fit, or a fit. It is the assessment's own where nothing is changed.
    """

    name: str
    weight: float
    future: FutureSettings
    changes: Mapping[str, object]
    stock: Model | Fit


def operating_models(
    base: Model | Fit, given: Mapping[str, Mapping[str, object]]
) -> list[OperatingModel]:
    found = []
    for name, keys in (given or {BASE: {}}).items():
        own = {key: value for key, value in keys.items() if key in Operating.model_fields}
        chosen = checked(Operating, own, f"mse.operating.{name}")
        changes = {key: value for key, value in keys.items() if key not in own}
        try:
            stock = _variant(base, changes) if changes else base
        except InputError as error:
            raise at(f"[mse.operating.{name}]", error) from None
        found.append(OperatingModel(name, chosen.weight, chosen.future, changes, stock))
    if not (total := sum(one.weight for one in found)):
        raise InputError(message("stock.no_weight", names=list(given)))
    return [one._replace(weight=one.weight / total) for one in found]


def _variant(base: Model | Fit, changes: Mapping[str, object]) -> Model | Fit:
    for key in changes.keys() - _KEYS:
        remedy = suggestion(key, sorted({*Operating.model_fields, *_KEYS}))
        raise InputError(message("stock.operating_key", key=key, remedy=remedy))
    if isinstance(advice := changes.get("advice"), Mapping):
        for key in advice.keys() & _OF_THE_STUDY:
            raise InputError(message("stock.operating_is_nested", key=f"advice.{key}"))
    if (fit := changes.get("fit")) is None:
        return stock_of(base).recipe.variant(changes)
    if not (isinstance(fit, Fit) and stock_if_any(fit) and len(changes) == 1):
        raise InputError(message("stock.operating_fit_alone"))
    return fit
