"""The standard errors that every fit reports.

They follow the formula of `delta.py`. Their slopes come from points that the Hessian has already
needed, so a fit compiles no derivative in the parameters for them.
"""

import jax
import numpy as np

from anchojax.engine.inference.conditional import Conditional
from anchojax.engine.inference.delta import delta_errors
from anchojax.engine.inference.jacobian import Jacobian
from anchojax.engine.inference.stencil import Stencil
from anchojax.engine.optimise.curvature import Curvature
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.layout import Shapes, join, split


def parameter_errors(objective: Objective, point: Point, curvature: Curvature) -> np.ndarray:
    coordinates = objective.coordinates
    variance = ((coordinates.basis @ curvature.covariance) * coordinates.basis).sum(axis=1)
    errors = np.sqrt(variance) * coordinates.slopes(coordinates.values(point.x))
    return np.where(
        coordinates.elements_of(~curvature.free | curvature.not_identified), np.nan, errors
    )


def effect_errors(objective: Objective, point: Point, stencil: Stencil) -> np.ndarray:
    effects, conditional = objective.effects, np.zeros(objective.effects.size)
    if objective.structure:
        rows, columns, values = objective.structure.inverse_entries(point.inverse, effects.size)
        conditional[rows[rows == columns]] = values[rows == columns]
    slopes = stencil.mode_slopes(objective)
    errors = delta_errors(conditional, stencil.root.T @ slopes, stencil.loose.T @ slopes)
    return effects.expand(errors, held=0.0)


def report_errors(
    objective: Objective, point: Point, stencil: Stencil, report: dict[str, np.ndarray]
) -> dict[str, Tree]:
    if not report:
        return {}
    shapes: Shapes = tuple((name, value.shape) for name, value in report.items())
    by_name = {name: np.zeros(shape) for name, shape in shapes}
    conditional = join(by_name | _conditional_variances(objective, point), shapes)
    reports = objective.reports(stencil.points, point.inverse)
    with np.errstate(invalid="ignore"):
        slopes = stencil.slopes(
            (row for one in reports for row in _rows(one, shapes)), conditional.size
        )
        spread, drift = stencil.root.T @ slopes, stencil.loose.T @ slopes
        return split(delta_errors(conditional, spread, drift, join(report, shapes)), shapes)


def _rows(reports: dict[str, np.ndarray], shapes: Shapes) -> np.ndarray:
    return np.hstack([reports[name].reshape(len(reports[name]), -1) for name, _ in shapes])


def _conditional_variances(objective: Objective, point: Point) -> dict[str, np.ndarray]:
    """Of the derived quantities, given the parameters. Empty with no random effects."""
    found: dict[str, np.ndarray] = {}
    program, structure = objective.program, objective.structure
    theta = objective.coordinates.values(point.x)
    if structure and objective.report_kernel:
        _, own = objective.report_kernel(theta, point.u, objective.args, point.inverse)
        found |= structure.trim(jax.tree.map(np.asarray, own), objective.effects.size)
    if structure and program.derived_kernel:
        outputs = program.derived_kernel.output_shapes
        jacobian = Jacobian(
            program,
            "derived",
            lambda p, data: program.density.report(p, data, with_chain=program.path != "chain"),
            theta,
            objective.flat_effects(point.u),
            objective.inputs,
            held=tuple(name for name, _ in program.layout.theta),
        )
        count = sum(one.size for one in outputs.values())
        variances = Conditional(jacobian, count, objective, point).variances()
        found |= split(variances, tuple((name, outputs[name].shape) for name in sorted(outputs)))
    return found
