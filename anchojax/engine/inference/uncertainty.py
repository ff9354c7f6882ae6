"""Standard errors by the generalised delta method (Kass and Steffey 1989).

    var φ = (∂φ/∂u)·H⁻¹·(∂φ/∂u)ᵀ + (dφ/dθ)·V·(dφ/dθ)ᵀ

V is the inverse of the objective's Hessian, and dφ/dθ follows the mode. Nothing of the size of
φ × φ or u × u is formed.
"""

from typing import Any

import jax
import numpy as np

from anchojax.engine.inference.derived_errors import derived_variances
from anchojax.engine.optimise.curvature import Curvature
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.layout import Shapes, join, split


def parameter_errors(objective: Objective, point: Point, curvature: Curvature) -> np.ndarray:
    coordinates = objective.coordinates
    variance = ((coordinates.basis @ curvature.covariance) * coordinates.basis).sum(axis=1)
    errors = np.sqrt(variance) * coordinates.slopes(coordinates.values(point.x))
    return np.where(
        coordinates.elements_of(~curvature.free | curvature.not_identified), np.nan, errors
    )


def mode_derivative(objective: Objective, curvature: Curvature) -> np.ndarray:
    """dû/dx, with a row for each coordinate."""
    modes = (objective.flat_effects(at.u) for at in curvature.displaced)
    return curvature.derivative(modes, objective.effects.size)


def effect_errors(objective: Objective, point: Point, curvature: Curvature) -> np.ndarray:
    effects, conditional = objective.effects, np.zeros(objective.effects.size)
    if objective.structure:
        rows, columns, values = objective.structure.inverse_entries(point.inverse, effects.size)
        conditional[rows[rows == columns]] = values[rows == columns]
    errors = _combine(conditional, mode_derivative(objective, curvature), curvature)
    return effects.expand(errors, held=0.0)


def conditional_variances(objective: Objective, point: Point) -> dict[str, Any]:
    """Of the derived quantities, given the parameters. Empty with no random effects."""
    found: dict[str, Any] = {}
    structure, theta = objective.structure, objective.coordinates.values(point.x)
    if structure and objective.report_kernel:
        _, own = objective.report_kernel(theta, point.u, objective.args, point.inverse)
        found |= structure.trim(jax.tree.map(np.asarray, own), objective.effects.size)
    if structure and objective.program.derived_kernel:
        found |= derived_variances(objective, point)
    return found


def report_errors(
    objective: Objective, point: Point, curvature: Curvature, report: dict[str, np.ndarray]
) -> dict[str, Any]:
    shapes: Shapes = tuple((name, value.shape) for name, value in report.items())
    conditional = {name: np.zeros(shape) for name, shape in shapes}
    conditional |= conditional_variances(objective, point)
    reports = objective.reports(curvature.displaced, point.inverse)
    variances = join(conditional, shapes)
    with np.errstate(invalid="ignore"):
        slopes = curvature.derivative((join(one, shapes) for one in reports), variances.size)
        return split(_combine(variances, slopes, curvature, join(report, shapes)), shapes)


def _combine(
    conditional: np.ndarray, slopes: np.ndarray, curvature: Curvature, size: Any = 0.0
) -> np.ndarray:
    """NaN for a quantity that moves where the objective does not."""
    errors = np.sqrt(np.abs(conditional + ((curvature.covariance @ slopes) * slopes).sum(axis=0)))
    drift = np.abs(curvature.loose_directions.T @ slopes).max(axis=0, initial=0.0)
    return np.where(drift > 0.1 * errors + 1e-8 * np.abs(size), np.nan, errors)
