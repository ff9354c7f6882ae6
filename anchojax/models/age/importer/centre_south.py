"""IFOP's template for anchoveta and sardina común of centre-south Chile (MAE): years and ages."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.age.importer import yearly
from anchojax.models.age.importer.centre_south_file import GEARS, SURVEYS, CentreSouthFile
from anchojax.stock.imported import Imported
from anchojax.wording import Message, message

# These are in IFOP's program, not in its files.
_A50_BOUNDS = (-1.0, 2.0)
_LOG_BOUNDS = {
    "R0": (5, 20),
    "F": (-6, 1.6),
    "M": (-0.3, 0.4),
    "first_length": (1, 2.4),
    "length_cv": (-4, 0.69),
    "width[fleet]": (-4, 0),
    "width[reclas]": (-4, 0.6),
    "width[pelaces]": (-4, 0.6),
}
_EARLY_F_WEIGHT = 1000


def imported(run: CentreSouthFile, dat: Path, par: Path | None) -> Imported:
    tables = _tables(run)
    seen = {name for name in SURVEYS if run.years.table[name].any()}
    present = {"fleet", *seen, *tables["ages"], *tables["lengths"]}
    shapes = {gear: shape for gear, shape in _shapes(run, dat).items() if gear in present}
    tables["weight_at_age"] = _weights(run, present)
    options = _options(run, shapes, present)
    phases = _phases(run, shapes, seen)
    starts = _starts(run, par) if par else {}
    # The program takes these from the data file, whatever the starts.
    held = {"M": run.growth["M"], "R0": np.exp(run.log_r0)}
    if tables["lengths"]:
        options["lengths"] = yearly.length_classes(_midpoints(run), dat)
        held |= {"Linf": run.growth["Linf"], "k": run.growth["k"], "length_cv": run.growth["cv"]}
        held["L0"] = _length_at_birth(run, run.growth["first_length"])
        phases |= {name: (run.phases.get(name, -1), None) for name in held.keys() - phases.keys()}
    starts = held | {k: v for k, v in starts.items() if k not in held or phases[k][0] > 0}
    if phases["R0"][0] > 0 and not par:
        del starts["R0"]
    fixed, start, warnings = yearly.by_phase(dict(sorted(phases.items())), starts, dat)
    options["bounds"] = _bounds(run, phases.keys() - fixed.keys())
    # The data file's values are for holding, and need not be within the bounds for estimating.
    for name in held.keys() & start.keys() & options["bounds"].keys():
        start[name] = float(np.clip(start[name], *options["bounds"][name]))
    priors = {
        f"q[{name}]": {"median": 1, "sd": sd} for name, sd in run.q_sd.items() if name in seen
    }
    warnings += [message("age.empty_index", name=name) for name in SURVEYS if name not in seen]
    warnings += _differences(run, shapes, bool(tables["lengths"]))
    settings = {"options": options, "fixed": fixed, "start": start, "priors": priors}
    return yearly.built(dat, warnings, **tables, **settings, advice=_advice(run))


def _tables(run: CentreSouthFile) -> dict[str, Any]:
    years, sizes = run.years, dict(zip((*GEARS, "lengths"), run.sample_sizes, strict=True))
    counts = run.lengths_seen[:, 1:]
    share = counts.sum(axis=1) / run.lengths_seen.sum(axis=1).clip(min=1e-300)
    return {
        "catch": years.series("fleet"),
        "index": years.index(SURVEYS),
        "ages": years.compositions(run.ages_seen, sizes, run.ages),
        "lengths": years.compositions(
            {"pelaces": counts}, {"pelaces": sizes["lengths"] * share}, _midpoints(run)
        ),
        "maturity_at_age": run.maturity,
        "ageing_error": None if run.misread is None else run.misread / run.misread.sum(1)[:, None],
    }


def _midpoints(run: CentreSouthFile) -> np.ndarray:
    """The program takes each length as the top of its class, and so has no fish in the first."""
    return (run.lengths[1:] + run.lengths[:-1]) / 2


def _length_at_birth(run: CentreSouthFile, first_length: np.ndarray | float) -> np.ndarray | float:
    """The program's growth curve starts from the length at the first age."""
    top = run.growth["Linf"]
    return top - (top - first_length) * np.exp(run.growth["k"] * run.ages[0])


def _weights(run: CentreSouthFile, present: set[str]) -> pd.DataFrame:
    own = {"fleet": run.mid_weight, "reclas": run.mid_weight}
    if run.misread is not None:  # The program weighs a fish by the age that it is read as.
        own = {k: v @ run.misread.T for k, v in (own | {"pelaces": run.first_weight}).items()}
    each = {"stock": run.first_weight} | {name: own[name] for name in own if name in present}
    return pd.concat(
        run.years.by_class(f"weight of {name}", values, run.ages).assign(series=name)
        for name, values in each.items()
    )


def _shapes(run: CentreSouthFile, dat: Path) -> dict[str, str]:
    phases = run.phases
    if phases.get("free fleet", -1) > 0:
        if phases["free surveys"] > 0:
            return dict.fromkeys(GEARS, "free")
        surveyed = "logistic" if phases["fleet"] > 0 else "flat"
        return {"fleet": "free", "reclas": "flat", "pelaces": surveyed}
    if phases["fleet"] <= 0:
        raise InputError(message("age.no_selectivity_phase", dat=dat))
    return dict.fromkeys(GEARS, "logistic") | ({} if phases["reclas"] > 0 else {"reclas": "flat"})


def _options(run: CentreSouthFile, shapes: dict[str, str], present: set[str]) -> dict[str, Any]:
    gears: dict[str, dict[str, object]] = {
        name: {"selectivity": one} for name, one in shapes.items()
    }
    gears["eggs"] = {"measures": "SSB"}
    if run.version.is_sardine:
        sd = (2 * _EARLY_F_WEIGHT) ** -0.5
        gears["fleet"]["f_near_mean"] = {"times": run.years.time[1:3], "sd": sd}
    points = yearly.reference_points(*run.targets[:2])
    return {
        "first_month": 7,
        "ages": run.ages,
        "spawning_timing": run.timings["eggs"],
        "recruitment": {"sd": run.recruitment_sd, "R0_is": "ifop", "initial": "free"},
        "fleets": {"fleet": gears["fleet"]},
        "surveys": {
            name: gears[name] | {"timing": timing, "growth_timing": 0}
            for name, timing in run.timings.items()
            if name in present
        },
        "reference_points": points
        | {"biology": "mean", "B0": "historical", "typical_f": run.typical_f},
    }


def _phases(
    run: CentreSouthFile, shapes: dict[str, str], seen: set[str]
) -> dict[str, tuple[int, float | None]]:
    """With the value that ADMB holds each at: that of the program, or the middle of its bounds."""
    held = {"R0": None, "M": None, "F": None, "recruit_dev": 0.0}
    held["initial_dev"] = run.recruitment_sd**2 / 2
    found: dict[str, tuple[int, float | None]] = {
        name: (run.phases[name], held[name]) for name in held
    }
    found |= {f"q[{name}]": (run.phases[f"q[{name}]"], 1.0) for name in seen}
    for gear in (gear for gear, shape in shapes.items() if shape == "logistic"):
        width = f"width[{gear}]"
        found[f"a50[{gear}]"] = (run.phases[gear], float(np.mean(_A50_BOUNDS)))
        found[width] = (run.phases[gear], np.exp(np.mean(_LOG_BOUNDS[width])))
    return found


def _bounds(run: CentreSouthFile, estimated: set[str]) -> dict[str, np.ndarray]:
    bounds = {name: np.exp(ends) for name, ends in _LOG_BOUNDS.items()}
    bounds["L0"] = np.maximum(_length_at_birth(run, bounds["first_length"]), 1e-3)
    bounds |= {f"a50[{gear}]": np.array(_A50_BOUNDS) for gear in GEARS}
    return {name: ends for name, ends in bounds.items() if name in estimated}


def _starts(run: CentreSouthFile, par: Path) -> dict[str, float | list[float]]:
    ages, years = run.ages.size, run.years.time.size
    sizes = {f"{name}[{gear}]": 1 for gear in GEARS for name in ("a50", "width")}
    sizes |= {} if run.version.is_sardine else {"free": 3 * ages}
    sizes |= {"R0": 1, "initial_dev": ages - 1, "recruit_dev": years, "F": years}
    sizes |= dict.fromkeys((*(f"q[{name}]" for name in SURVEYS), "L0", "length_cv", "M"), 1)
    values = yearly.read_starts(
        par, sizes | {"Fmsy": run.targets.size}, [f"a50[{gear}]" for gear in GEARS]
    )
    values["initial_dev"] = (values["initial_dev"] + run.recruitment_sd**2 / 2).clip(-10, 10)
    values["L0"] = np.asarray(_length_at_birth(run, values["L0"]))
    unused = () if run.sample_sizes[-1] and run.lengths_seen.any() else ("L0", "length_cv")
    return {name: value.tolist() for name, value in values.items() if name not in unused}


def _advice(run: CentreSouthFile) -> dict[str, object]:
    plan = run.projection
    weights = {"stock": plan.first_weight, "fleet": plan.mid_weight}
    each = (run.years.scenario(*years, run.version.average) for years in plan.recruits)
    scenarios = {name: one for named in each for name, one in named.items()}
    # The file's own run, as ADMB's CBA_c0 has it.
    adopted = {"recruitment": next(iter(scenarios)), "f_factor": plan.f_factor}
    return {
        **yearly.AS_CHILE,
        **plan.deductions,
        "adopted": adopted | ({"variant": "gross"} if plan.deductions else {}),
        "recruitment": scenarios,
        "oldest_age": "ifop",
        "catch_weights": "fleet",
        "weights": weights,
        "calendar_shares": plan.shares,
        "revision": plan.revision,
    }


def _differences(run: CentreSouthFile, shapes: dict[str, str], has_lengths: bool) -> list[Message]:
    found = []
    if run.misread is not None and not np.allclose(run.misread.sum(axis=1), 1):
        found.append(message("age.ageing_rescaled"))
    if "free" in shapes.values():
        found.append(message("age.other_smoothing"))
    if has_lengths and run.lengths_seen[:, 0].any():
        found.append(message("age.first_class_dropped"))
    return found
