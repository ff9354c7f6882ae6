"""A fit's selectivities: their tables, and what the data leave open about them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.interface import data_of, parameters_of
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.structure import CURVES
from anchojax.wording import Message, message

KNIFE_EDGE = "knife-edge"
_INTERVAL = ["estimate", "lower", "upper", "std_error"]
SHARP = 1e-3  # A class this near 0 or 1 tells nothing of the curve's slope.


def curves(fit: Estimate, layout: AgeLayout) -> dict[str, pd.DataFrame]:
    """For each gear and block; `time` is when the block starts."""
    data, at_age, at_length = data_of(fit), [], []

    def rows(name: str, key: str, row: int, step: int, axis: str) -> tables.Columns:
        curve = tables.interval(fit.derived[key][row], fit.derived_std_errors[key][row])
        curve |= {end: curve[end].clip(0, 1) for end in ("lower", "upper")}
        return {"series": name, "time": layout.calendar.time[step], axis: data[f"{axis}s"]} | curve

    for gear in layout.structure.gears:
        name, blocks = gear.name, data[f"{gear.name}:block"]
        if gear.length_selectivity and (key := "selectivity:length") in fit.derived:
            by_length = data[f"{name}:length_block"]
            at_length += [rows(name, key, by_length[t], t, "length") for t in _starts(by_length)]
        if (key := f"selectivity:of {name}") in fit.derived:
            starts = np.union1d(_starts(blocks), _starts(data[f"{name}:length_block"]))
            at_age += [rows(name, key, t, t, "age") for t in starts]
        elif (key := f"selectivity:{gear.selectivity}") in fit.derived:
            at_age += [rows(name, key, blocks[t], t, "age") for t in _starts(blocks)]
    found = {"selectivity": tables.stack(at_age, ["series", "time", "age", *_INTERVAL])}
    if at_length:
        columns = ["series", "time", "length", *_INTERVAL]
        found["selectivity_at_length"] = tables.stack(at_length, columns)
    return found


def unsampled(fit: Estimate, layout: AgeLayout) -> list[Message]:
    """Such a selectivity drifts to whatever suits the other data, and F and Fmsy follow it."""
    known, priors = parameters_of(fit), fit.model.priors
    fleets = {one.gear.name for one in layout.structure.catches}
    loose = {
        owner
        for shape in layout.labels
        for one in (known[name] for name in CURVES.get(shape, ()))
        for element, label, fixed in zip(one.names, one.labels or (), one.fixed, strict=True)
        if (owner := label.partition(",")[0]) in fleets or shape != "length"
        if not fixed and element not in priors
    }
    return [message("age.unsampled", name=name) for name in sorted(loose - _sampled(layout))]


def knife_edges(fit: Estimate, layout: AgeLayout) -> list[AtLimit]:
    """Curves that jump from 0 to 1, with at most one class between. Any steeper one fits as well.

    Only a composition can show that: a curve that has drifted there is still not identified.
    """
    found = []
    for shape in ("logistic", "double_normal", "length"):
        if (key := f"selectivity:{shape}") not in fit.derived:
            continue
        for block, label in enumerate(layout.labels[shape]):
            if label.partition(",")[0] in _sampled(layout):
                for names, warning in _edges(fit, shape, block, label, fit.derived[key][block]):
                    elements = tuple(f"{name}[{label}]" for name in names)
                    found.append(AtLimit(elements, KNIFE_EDGE, warning))
    return found


def _edges(
    fit: Estimate, shape: str, block: int, label: str, curve: np.ndarray
) -> Iterator[tuple[tuple[str, ...], Message]]:
    data, name = data_of(fit), label.replace(",", ", ")
    if shape == "double_normal":
        beyond = np.arange(1, curve.size + 1) - fit.parameters["peak"][block]
        for side, classes in (("left", beyond < 0), ("right", beyond > 0)):
            if classes.any() and (curve[classes] < SHARP).all():
                age = data["ages"][~classes][0 if side == "left" else -1]
                edge = "age.none_younger" if side == "left" else "age.none_older"
                yield (side,), message(edge, name=name, age=age)
        return
    full = curve > 1 - SHARP
    partly = curve[~full & (curve > SHARP)]
    if not full.any() or partly.size > 1:
        return
    if shape == "length":
        first = message("age.length_class", length=data["lengths"][full][0])
    else:
        first = message("age.age_class", age=data["ages"][full][0])
    if full.all():
        yield CURVES[shape], message("age.knife_edge_below", name=name, first=first)
    else:
        before = partly.max(initial=0)
        yield CURVES[shape], message("age.knife_edge", name=name, first=first, before=before)


def _sampled(layout: AgeLayout) -> set[str]:
    """The gears whose own selectivity some composition informs."""
    names = {one.gear.name for one in layout.structure.compositions}
    return names | {layout.gears[name].selectivity_of or name for name in names}


def _starts(blocks: np.ndarray) -> np.ndarray:
    return np.unique(blocks, return_index=True)[1]
