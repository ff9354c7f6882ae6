"""The semester model's parameters, and the search for a start."""

import numpy as np

from anchojax.engine.model import Model, objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box
from anchojax.engine.optimise.search import Search
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.spec.parameters import Parameter
from anchojax.models.semester.inputs.layout import SemesterLayout

# Each series as a share of the total biomass, and each class: rough, and for starts only.
_SERIES_SHARES = {"biomass": 1.0, "SSB": 0.8, "recruits": 0.2}
_CLASS_SHARES = np.array([0.2, 0.55, 0.25])
_PULLS = (1.0, 0.5, 0.2, 0.05, 0.01)


def parameters(layout: SemesterLayout, logged: bool) -> dict[str, Parameter]:
    """Starts on the scale of the data, so that the unit does not matter."""
    levels = []
    for one in layout.observed:
        values = layout.data[one.values][layout.data[one.keep] > 0]
        levels.append((np.exp(values) if logged else values) / _SERIES_SHARES[one.values])
    positive = [level[level > 0] for level in levels if level.any()] or [np.ones(1)]
    typical, first = positive[0].mean(), positive[0][0]
    values = {"M1": 0.8, "M2": 0.8, "alpha": 1.0, "beta": 1 / typical}
    values |= {"alpha_nino": 0.5, "beta_nino": 1 / typical}
    if layout.observed:
        values["sd"] = 0.2 if logged else 0.2 * typical
    found = {name: Parameter(value, transform="log") for name, value in values.items()}
    initial = Parameter(first * _CLASS_SHARES, transform="log", labels=["B1", "B2", "B3"])
    return found | {"initial": initial}


def guided_start(model: Model, objective: Objective) -> np.ndarray:
    """Fit with the stock pulled to the observations each semester, and then let go by degrees.

    From a poor start the catches empty the stock, and an empty stock has no gradient.
    """
    coordinates = objective.coordinates
    # A parameter that the pulled fit hardly sees must not drift to where it has no gradient.
    box = Box(
        np.maximum(coordinates.lower, coordinates.start - 3),
        np.minimum(coordinates.upper, coordinates.start + 3),
        coordinates.scale,
    )
    x = coordinates.start
    with np.errstate(all="ignore"):
        for pull in _PULLS:
            pulled = objective_of(model.replace(data={"pull": pull}))
            if np.isfinite((point := pulled(x)).value):
                search = Search(pulled, point, box)
                alone(search.descend(gain=1e-3))
                x = search.point.x
        # The user's start is tried on equal terms.
        ends = []
        for start in filter(
            lambda point: np.isfinite(point.value), map(objective, (x, coordinates.start))
        ):
            search = Search(objective, start, box)
            alone(search.descend(gain=1e-3))
            ends.append(search.point)
    return min(ends, key=lambda point: point.value).x if ends else coordinates.start
