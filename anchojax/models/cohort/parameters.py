"""The cohort model's parameters: their starts, bounds and default priors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine.spec.parameters import Parameter
from anchojax.engine.spec.priors import LogNormal, Normal
from anchojax.models.cohort.density import LEAD
from anchojax.models.cohort.equations import BETWEEN_BIRTHS, CLASSES, LIFE
from anchojax.models.cohort.inputs.layout import CohortLayout, catch_weights
from anchojax.models.cohort.options import Options

_L0, _S0, _WIDTH = Normal(0.0, 2.0), LogNormal(1.0, 0.5), LogNormal(2.0, 0.5)


def parameters(layout: CohortLayout, options: Options) -> dict[str, Parameter]:
    def by_cohort(value: ArrayLike, bounds: tuple[float, float], **more: Any) -> Parameter:
        start = np.broadcast_to(value, layout.births.shape).clip(*bounds)
        return Parameter(start, bounds=bounds, labels=layout.labels, **more)

    surveys = layout.surveys if len(layout.surveys) > 1 else None
    found = {
        "N0": by_cohort(_first_numbers(layout), options.N0_bounds, transform="log"),
        "L0": by_cohort(_L0.mean, options.L0_bounds, prior=_L0),
        "S0": by_cohort(_S0.median, options.S0_bounds, transform="log", prior=_S0),
        "q": Parameter(
            np.ones(len(surveys)) if surveys else 1.0, transform="log", fixed=True, labels=surveys
        ),
    }
    for gear in ("catch", "survey"):
        if f"{gear}_lengths" in layout.data:
            middle = _lower_quartile(layout, f"{gear}_lengths")
            found[f"{gear}_L50"] = Parameter(middle, transform="log", prior=LogNormal(middle, 0.5))
            found[f"{gear}_width"] = Parameter(_WIDTH.median, transform="log", prior=_WIDTH)
    return found


def _first_numbers(layout: CohortLayout) -> np.ndarray:
    """Enough for the surveys and catches of each cohort's life.

    It errs high, because where the cut bites the catch says little about what is lacking.
    """
    data, months = layout.data, layout.months.size
    levels = []
    for number in range(len(layout.surveys)):
        key = f"index_{number}"
        levels.append(np.interp(np.arange(months), data[f"{key}_month"], np.exp(data[key])))
    needed = np.mean(levels, axis=0) + 18 * catch_weights(data)
    age = np.arange(LIFE) / 12
    M, k, Linf = (data[name][LEAD:].mean() for name in ("M", "k", "Linf"))
    weight = np.interp(Linf * -np.expm1(-k * age), CLASSES, data["weights"].mean(axis=0))
    per_recruit = np.exp(-M * age) * weight
    lived = (layout.births[:, None] - layout.months[0] + np.arange(LIFE)).clip(0, months - 1)
    return needed[lived] @ per_recruit / per_recruit.sum() ** 2 * BETWEEN_BIRTHS


def _lower_quartile(layout: CohortLayout, key: str) -> float:
    shorter = np.cumsum(layout.data[key].mean(axis=0))
    return float(CLASSES[layout.data[f"{key}_class"]][np.searchsorted(shorter, 0.25)])
