"""The one list of the stock models. Each is imported only when something asks for it."""

import importlib
from collections.abc import Callable
from typing import Any

from anchojax.errors import InputError
from anchojax.wording import message
from anchojax.wording.faults import suggestion

# By the `model` of an assessment file: where to find its `Stock`.
_STOCKS = {
    "spict": "spict.model:SpictStock",
    "mect": "age.model:MectStock",
    "age": "age.model:AgeStock",
    "cohort": "cohort.model:CohortStock",
    "semester_biomass": "semester.model:SemesterStock",
    "sam": "sam.model:SamStock",
    "survey": "survey.model:SurveyStock",
}
# By the word after `anchojax import`.
_IMPORTERS = {
    "spict": "spict.importer.command:spict",
    "ifop": "age.importer.command:ifop",
    "sam": "sam.importer.command:sam",
}


def stock_class(kind: str) -> type:
    if kind not in _STOCKS:
        raise InputError(
            message("stock.no_such_model", kind=kind, remedy=suggestion(kind, _STOCKS))
        )
    return _found(_STOCKS[kind])


def importers() -> dict[str, Callable[..., Any]]:
    """Each takes the arguments of its command, and returns an `Imported`."""
    return {name: _found(entry) for name, entry in _IMPORTERS.items()}


def _found(entry: str) -> Any:
    module, _, name = entry.partition(":")
    return getattr(importlib.import_module(f"anchojax.models.{module}"), name)
