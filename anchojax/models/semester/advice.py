"""The semester model's own advice: its viability analysis."""

from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.models.semester.model import SemesterStock
from anchojax.models.semester.viability.tables import Viability, analysed
from anchojax.stock.assessed import stock_if_any
from anchojax.wording import message


@of_fit
def viability(fit: Fit, **settings: object) -> Viability:
    """The viability kernel of a semester biomass model.

    Args:
        fit: Of `model = "semester_biomass"`.
        settings: Keys of `[advice.viability]` to replace.

    Returns:
        The kernel, the viable catches and their probabilities, as tables.
    """
    assessed = stock_if_any(fit) if isinstance(fit, Fit) else None
    if not (stock := assessed and assessed.having(SemesterStock)):
        raise InputError(message("semester.viability_needs"))
    return analysed(fit, stock.layout, stock.advice, **settings)
