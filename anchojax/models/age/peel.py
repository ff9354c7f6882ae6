"""A model whose later observations are masked, made equal to one whose data end earlier."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from anchojax.engine.spec.parameters import Elements
from anchojax.models.age.inputs.layout import AgeLayout, borrowed_fishing
from anchojax.models.age.structure import CURVES, AgeStructure, Gear


def changes(
    layout: AgeLayout, known: Mapping[str, Elements], data: Mapping[str, Any], last_time: float
) -> dict[str, Any]:
    """The `data` and `fixed` for `replace`. The dropped steps become a forecast that uses no later
    estimate: F as a year before, no recruitment deviation, and the last blocks that have data.
    """
    structure, steps = layout.structure, np.arange(layout.calendar.size)
    last = int(layout.calendar.step_of(last_time))
    caught = max(last, _last_step(structure.catches, data))
    active = steps <= max(last, _last_step(structure.series, data))
    source = np.asarray(data["F_source"])
    unknown = (source != np.arange(source.size).reshape(source.shape)) | (steps > caught)
    new = {"active": active * 1.0, "F_source": borrowed_fishing(unknown, layout.calendar.per_year)}
    new["biology_share"] = layout.biology_share(active)
    unused = {"F": unknown.ravel()}
    for family in layout.labels.keys() - {"flat"}:
        blocks = _blocks_with_data(structure, family, data)
        used = np.concatenate([np.empty(0, dtype=int), *blocks.values()])
        idle = ~np.isin(np.arange(len(layout.labels[family])), used)
        for name in filter(known.__contains__, CURVES.get(family, ("q",))):
            unused[name] = idle.repeat(known[name].size // idle.size)
        if family == "free":
            new["smoothing"] = data["smoothing"] * ~idle
        new |= blocks
    fixed: dict[str, Any] = {}
    for name, idle in unused.items():
        fixed |= dict.fromkeys(np.array(known[name].names)[idle].tolist(), True)
        if (key := f"prior:{name}") in data:
            new[key] = data[key] * ~idle
    if structure.deviations != "random":
        fixed |= dict.fromkeys(np.array(known["recruit_dev"].names)[~active].tolist(), 0.0)
    return {"data": new, "fixed": fixed}


def _blocks_with_data(
    structure: AgeStructure, family: str, data: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """Each gear's block in each step, held at the last one that an observation informs."""
    field = {"q": "q_block", "length": "length_block"}.get(family, "block")
    keys = {
        gear: key
        for gear in structure.gears
        if (key := f"{gear.name}:{field}") in data
        and (field != "block" or gear.selectivity == family)
    }
    found = {}
    for key in keys.values():
        sharing = [gear for gear, other in keys.items() if data[other][0] == data[key][0]]
        last = _last_step(_informing(structure, family, sharing), data)
        found[key] = np.minimum(data[key], data[key][last])
    return found


def _informing(structure: AgeStructure, family: str, gears: list[Gear]) -> list:
    own = [one for one in structure.series if one.gear in gears]
    compositions = [one for one in own if one.is_composition]
    if family == "q":
        return [one for one in own if one.kind == "index"]
    # Landings say nothing of selectivity that F could not, but an index does.
    return [one for one in own if one.kind != "catch"] if compositions else own


def _last_step(series: Any, data: Mapping[str, Any]) -> int:
    return max(int(data[one["step"]][data[one["keep"]] > 0].max(initial=0)) for one in series)
