"""IFOP's MECT inputs as an assessment folder (Espíndola and Payá 2020)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.age.importer import files as ifop_files
from anchojax.models.age.importer.files import FLEETS, Control, Data
from anchojax.models.age.importer.yearly import with_zeros_missing
from anchojax.models.age.model import AgeStructured
from anchojax.models.age.options import Advice
from anchojax.stock.assessed import stock_of
from anchojax.wording import Message, message

SURVEYS = ("acoustic_peru", "acoustic_chile", "egg_production")
# These are in IFOP's program, not in its files.
_LOG_BOUNDS = {
    "peak": (-2.3, 1.1),
    "left": (-2.3, 1.1),
    "right": (0.1, 3.6),
    "a50": (-2.3, 0.3),
    "width": (-2.3, -0.2),
    "F": (-20, 1.39),
}


def imported(
    data: Data, dat: Path, ctl: Path, par: Path | None, *, as_published: bool
) -> tuple[AgeStructured, list[Message]]:
    """The model, and warnings about what the files asked for that it does otherwise.

    Args:
        par: A `.pin` or `.par` file, whose values become the starts.
        as_published: Use exp(+timing·Z) for Chile's acoustic survey and the egg survey, and add
            the semesters' own quantiles for the year's.
    """
    control = ifop_files.read_control(ctl)
    starts = ifop_files.read_parameters(par, data, control) if par else {}
    unused = _unused(data)
    values, warnings = _values(control, starts, unused, ctl)
    advice, notes = _advice(data, control)
    advice |= {"framework": "chile", "quantiles": "summed" if as_published else "normal"}
    if sets := advice["recruitment_sets"]:
        advice["adopted"] = {"recruitment": next(iter(sets))}
    notes += [message("age.empty_index", name=name) for name in SURVEYS if f"q[{name}]" in unused]
    try:
        tables, options = _tables(data, dat), _options(data, control, unused, as_published)
        model = AgeStructured(
            **tables,
            **values,
            options=with_zeros_missing(options, tables["catch"]),
            advice=advice,
            title=f"MECT, {dat.name}" + " (--as-published)" * as_published,
            unit="kt",
        )
    except InputError as error:
        raise InputError(message("age.in_dat_and_ctl", dat=dat, ctl=ctl, error=error)) from None
    return model, warnings + notes + stock_of(model).notes


def _unused(data: Data) -> set[str]:
    """The surveys that are all zeros, which is how an analyst drops one, and their parameters."""
    unused = {name for name in SURVEYS if not data.table[name].any()}
    unused |= {f"q[{name}]" for name in unused}
    if data.compositions["acoustic_chile"].any():
        unused.discard("acoustic_chile")
    if "acoustic_chile" in unused:
        unused |= {"L50", "L_width"}
    if {"acoustic_chile", "acoustic_peru"} <= unused:
        unused |= {"a50", "width"}
    return unused


def _without(unused: set[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: one for name, one in settings.items() if name not in unused}


def _tables(data: Data, path: Path) -> dict[str, Any]:
    table, classes = data.table, [f"{length:.7g}" for length in data.lengths]

    def rows(name: str, columns: Any) -> pd.DataFrame:
        origin = [f"{path.name}, {name} at {time:.7g}" for time in table["time"]]
        return pd.DataFrame(columns).assign(time=table["time"], origin=origin)

    def series(name: str) -> pd.DataFrame:
        cv = table[f"{name} cv"].where(table[name] != 0)
        columns = {"cv": cv, "timing": table.get(f"{name} timing", np.nan)}
        return rows(name, {"series": name, "value": table[name], **columns})

    def by_length(name: str, values: np.ndarray) -> pd.DataFrame:
        return rows(name, dict(zip(classes, values.T, strict=True)))

    lengths = {}
    for name, counts in data.compositions.items():
        found = by_length(f"lengths of {name}", counts).assign(sample_size=table[f"{name} n"])
        if name not in FLEETS:
            found["timing"] = table[f"{name} timing"]
        if counts.any():
            lengths[name] = found[counts.any(axis=1)]
    index = pd.concat(map(series, SURVEYS))
    return {
        "catch": pd.concat(map(series, FLEETS)),
        "index": index[index["value"] != 0] if index["value"].any() else None,
        "lengths": lengths,
        "weight_at_length": by_length("weight", data.weight),
        "maturity_at_length": data.maturity,
    }


def _options(data: Data, control: Control, unused: set[str], as_published: bool) -> dict[str, Any]:
    bounds = _without(unused, _LOG_BOUNDS | control.log_bounds)
    lengths, blocks = data.lengths, control.blocks
    width = np.ptp(lengths) / (lengths.size - 1)
    return {
        "steps_per_year": data.steps_per_year,
        "ages": data.ages,
        "lengths": {"first": lengths[0], "last": lengths[-1], "width": width},
        "spawning_timing": control.spawning_timing,
        "recruitment": {
            "sd": control.recruitment_sd,
            "initial_sd": control.initial_sd,
            "R0_is": "ifop",
            "curve": control.curve,
        },
        "fleets": {
            name: {"selectivity": "double_normal", "blocks": blocks[name]} for name in FLEETS
        },
        "surveys": _without(unused, _surveys(control, unused, as_published)),
        "bounds": {name: np.exp(ends) for name, ends in bounds.items()},
    }


def _surveys(control: Control, unused: set[str], as_published: bool) -> dict[str, Any]:
    sign, blocks = {"mortality_sign": "plus" if as_published else "minus"}, control.blocks
    acoustic = {"selectivity": "logistic", "blocks": blocks["acoustic"]}
    shared = {"selectivity": "logistic", "selectivity_of": "acoustic_chile"}
    return {
        "acoustic_chile": {**acoustic, "length_selectivity": True, **sign},
        "acoustic_peru": {
            **(acoustic if "acoustic_chile" in unused else shared),
            "timing": control.peru_timing,
            "growth_timing": control.spawning_timing,
        },
        "egg_production": {"measures": "SSB", "q_blocks": blocks["egg_production"], **sign},
    }


def _values(
    control: Control, starts: dict[str, Any], unused: set[str], ctl: Path
) -> tuple[dict, list[Message]]:
    """`fixed`, `start` and `priors`. As in ADMB, a parameter with a negative phase is held."""
    fixed, start, warnings = {}, _without(unused, starts), []
    priors = {name: {"median": median, "sd": sd} for name, (median, sd) in control.priors.items()}
    for name, (value, cv, phase) in control.biology.items():
        guess = start.pop(name, value)
        if name == "steepness" and control.curve == "none":
            continue
        if phase > 0:
            start[name], priors[name] = guess, {"median": value, "sd": cv}
        else:
            fixed[name] = value
            if not np.isclose(guess, value, rtol=1e-6):
                warnings.append(
                    message("age.held", name=name, value=value, file=ctl.name, guess=guess)
                )
    for name in (name for name, phase in _without(unused, control.phases).items() if phase < 0):
        keys = [key for key in start if name in (key, key.partition("[")[0])]
        fixed |= {key: start.pop(key) for key in keys}
        if not keys:
            warnings.append(message("age.held_without_value", file=ctl.name, name=name))
    if control.curve != "none":
        warnings.append(message("age.unchecked_curve"))
    return {"fixed": fixed, "start": start, "priors": _without(unused, priors)}, warnings


def _advice(data: Data, control: Control) -> tuple[dict[str, Any], list[Message]]:
    time, sets, warnings = data.table["time"].to_numpy(), {}, []
    for name, steps in control.recruitment_sets.items():
        # An analyst who drops the last steps from the data often leaves the sets as they were.
        if inside := [step - 1 for step in steps if 1 <= step <= time.size]:
            sets[name] = time[inside]
        if len(inside) < len(steps):
            warnings.append(message("age.steps_outside", count=time.size, name=name))
    factors = sorted({*Advice().factors, control.recruitment_factor})
    advice = {"Fmsy": control.fmsy, "recruitment_sets": sets, "factors": factors}
    # The default period is left unwritten, so that it moves on as years are added.
    (first, last), step = control.advice_steps, 1 / data.steps_per_year
    if (first, last, step, time[-1] % 1) != (3, 4, 0.5, 0.5):
        advice["interval"] = (time[-1] + first * step, time[-1] + (last + 1) * step)
    return advice, warnings
