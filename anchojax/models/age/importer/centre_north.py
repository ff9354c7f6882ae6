"""IFOP's template for anchoveta of centre-north Chile (MAET): years and lengths."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anchojax.errors import InputError
from anchojax.models.age.importer import yearly
from anchojax.models.age.importer.files import BIOLOGY
from anchojax.models.age.importer.yearly import Years
from anchojax.models.age.options import Advice
from anchojax.readers.admb.dat import DatFile
from anchojax.stock.imported import Imported
from anchojax.wording import message

GEARS = ("fleet", "acoustic")
SURVEYS = ("cpue", "cpue_artisanal", "acoustic", "eggs")
COLUMNS = (
    "time",
    *(f"{name}{part}" for name in ("fleet", *SURVEYS) for part in ("", " cv")),
    *(f"{name} n" for name in GEARS),
)
_CURVES = {1: "beverton_holt", 2: "ricker", 3: "none"}
# These are in IFOP's program, not in its files.
_EGG_CV = 0.1
_M_WEIGHT = 100
_LOG_A50_BOUNDS, _LOG_F_BOUNDS = (-2, 2), (-20, 1.36)
# It has none on the widths. These leave room for a knife-edge, and for a line.
_WIDTH_BOUNDS = (0.01, 100)


@dataclass(frozen=True)
class CentreNorthFile:
    years: Years
    ages: np.ndarray
    lengths: np.ndarray
    lengths_seen: dict[str, np.ndarray]
    maturity: np.ndarray
    weight: np.ndarray
    sds: np.ndarray  # of recruitment, and of the first numbers
    timings: np.ndarray  # of spawning, of the acoustic survey, and one that is not used
    values: dict[str, float]  # those of the parameters that have one
    first_length_sd: float
    blocks: dict[str, np.ndarray]  # of each selectivity, and under "q[NAME]" of each q
    phases: dict[str, int]
    curve: str
    targets: np.ndarray
    recruitment_factor: int
    recruitment_scenario: int


def read(path: Path) -> CentreNorthFile:
    file = DatFile(path)
    count, ages, lengths = yearly.read_sizes(file)
    years = yearly.read_years(file, path, count, COLUMNS)
    seen = {name: file.numbers(f"lengths of {name}", count, lengths.size) for name in GEARS}
    maturity, weight = file.numbers("maturity and weight", 2, lengths.size)
    sds, timings = file.numbers("sd of deviations", 2), file.numbers("timings", 3)
    biology, cvs = file.numbers("growth and M", 2, len(BIOLOGY))
    phases = dict(zip(BIOLOGY, file.integers("phases of growth and M", 7).tolist(), strict=True))
    scales = [f"q[{name}]" for name in SURVEYS]
    curves = [f"{name}[{gear}]" for gear in GEARS for name in ("a50", "width")]
    # The program never uses the cvs of q.
    given = [*biology, *file.numbers("q and its cv", 2, 4)[0], *file.numbers("selectivity", 4)]
    values = dict(zip([*BIOLOGY, *scales, *curves], given, strict=True))
    blocks = {
        name: file.numbers(f"blocks of {name}", file.integer(f"number of blocks of {name}"))
        for name in (*GEARS, *scales)
    }
    for name in (*scales, *GEARS, "F", "recruit_dev", "initial_dev"):
        phases[name] = file.integer(f"phase of {name}")
    curve = _CURVES[yearly.read_choice(file, "opt_Reclu", list(_CURVES))]
    phases["R0"], values["R0"] = file.integer("phase of R0"), np.exp(file.number("log_priorRo"))
    file.integer("phase of the reference points")
    targets = yearly.read_targets(file)
    file.integer("nproy")
    factor, scenario = file.integer("pR"), yearly.read_choice(file, "oprec", (1, 2, 3))
    yearly.read_choice(file, "opt_sim", (0, 1))
    file.numbers("vec_var and tmp_f", 2, ages.size)
    file.integer("test")
    file.expect_end()
    return CentreNorthFile(
        years=years,
        ages=ages,
        lengths=lengths,
        lengths_seen=seen,
        maturity=maturity,
        weight=weight,
        sds=sds,
        timings=timings,
        values=values,
        first_length_sd=cvs[BIOLOGY.index("L0")],
        blocks=blocks,
        phases=phases,
        curve=curve,
        targets=targets,
        recruitment_factor=factor,
        recruitment_scenario=scenario,
    )


def imported(run: CentreNorthFile, dat: Path, par: Path | None) -> Imported:
    table = run.years.table
    years = Years(table.assign(**{"eggs cv": _EGG_CV}), run.years.file)
    sizes = {name: table[f"{name} n"] for name in GEARS}
    lengths = years.compositions(run.lengths_seen, sizes, run.lengths)
    seen = [name for name in SURVEYS if table[name].any()]
    present = {*seen, *lengths}
    # A survey whose selectivity is not estimated sees all ages.
    logistic = GEARS if "acoustic" in present and run.phases["acoustic"] > 0 else GEARS[:1]
    fixed, start, warnings = yearly.by_phase(*_values(run, seen, logistic, par), dat)
    priors = {"L0": run.first_length_sd, "M": (2 * _M_WEIGHT) ** -0.5}
    warnings += [message("age.empty_index", name=name) for name in SURVEYS if name not in seen]
    if (table["eggs cv"][table["eggs"] != 0] != _EGG_CV).any():
        warnings.append(message("age.egg_cv", cv=_EGG_CV))
    warnings.append(
        message("age.centre_north_timings", timing=run.timings[1], unused=run.timings[2])
    )
    warnings.append(message("age.last_recruits_kept"))
    return yearly.built(
        dat,
        warnings,
        catch=years.series("fleet"),
        index=years.index(SURVEYS),
        lengths=lengths,
        weight_at_length=run.weight,
        maturity_at_length=run.maturity,
        options=_options(run, present, logistic, dat),
        fixed=fixed,
        start=start,
        priors={k: {"median": run.values[k], "sd": sd} for k, sd in priors.items() if k in start},
        advice=_advice(run),
    )


def _options(
    run: CentreNorthFile, present: set[str], logistic: tuple[str, ...], dat: Path
) -> dict[str, object]:
    def blocks(name: str) -> np.ndarray:
        starts = run.blocks[name]
        if not (starts.size and starts[0] <= run.years.time[0]):
            raise InputError(message("age.first_block", dat=dat, name=name))
        return starts[1:]

    curves = {name: {"selectivity": "logistic", "blocks": blocks(name)} for name in logistic}
    commercial = {"selectivity_of": "fleet", "timing": 1.0}
    surveys: dict[str, dict[str, object]] = {
        "cpue": commercial,
        "cpue_artisanal": commercial,
        "acoustic": {"timing": run.timings[1], **curves.get("acoustic", {})},
        "eggs": {"measures": "SSB", "timing": run.timings[0]},
    }
    bounds = {"F": np.exp(_LOG_F_BOUNDS), "width": _WIDTH_BOUNDS}
    return {
        # The program's first length is that of the first age, and L0 here is that of age 0.
        "ages": run.ages - run.ages[0],
        "lengths": yearly.length_classes(run.lengths, dat),
        "spawning_timing": run.timings[0],
        "recruitment": {
            "sd": run.sds[0],
            "initial": "penalised",
            "initial_sd": run.sds[1],
            "curve": run.curve,
        },
        "fleets": {"fleet": curves["fleet"] | {"timing": 0}},
        "surveys": {
            name: one | {"growth_timing": 0, "q_blocks": blocks(f"q[{name}]")}
            for name, one in surveys.items()
            if name in present
        },
        "reference_points": yearly.reference_points(run.targets[0]),
        "bounds": bounds | {"a50[fleet]": np.exp(_LOG_A50_BOUNDS) - run.ages[0]},
    }


def _values(
    run: CentreNorthFile, seen: list[str], logistic: tuple[str, ...], par: Path | None
) -> tuple[dict[str, tuple[int, float | None]], dict[str, float | np.ndarray]]:
    """Each parameter's phase and the value that it is held at, and the starts."""
    phases = {name: run.phases[name] for name in ("R0", "F", "recruit_dev", "initial_dev")}
    phases |= {f"q[{name}]": run.phases[f"q[{name}]"] for name in seen}
    phases |= {f"{n}[{gear}]": run.phases[gear] for gear in logistic for n in ("a50", "width")}
    phases |= {name: run.phases[name] for name in ("L0", "length_sd", "length_cv", "M")}
    # The program keeps to the file's values of these, whatever their phases.
    constants = ["Linf", "k", *["steepness"] * (run.curve != "none")]
    phases |= dict.fromkeys(constants, -1)
    held = run.values | {"recruit_dev": 0.0, "initial_dev": 0.0}
    starts = {name: held[name] for name in BIOLOGY} | (_starts(run, par) if par else {})
    starts |= {name: held[name] for name in (*constants, *["R0"] * (phases["R0"] <= 0))}
    for values in (held, starts):
        for name in values.keys() & {f"a50[{gear}]" for gear in GEARS}:
            values[name] = values[name] - run.ages[0]
    return {name: (phase, held.get(name)) for name, phase in phases.items()}, starts


def _starts(run: CentreNorthFile, par: Path) -> dict[str, np.ndarray]:
    years = run.years.time.size
    sizes = {f"{n}[{gear}]": run.blocks[gear].size for gear in GEARS for n in ("a50", "width")}
    sizes |= {"R0": 1, "recruit_dev": years, "initial_dev": run.ages.size, "F": years}
    sizes |= {f"q[{name}]": run.blocks[f"q[{name}]"].size for name in SURVEYS}
    sizes |= dict.fromkeys(("Linf", "k", "L0", "M", "length_sd", "length_cv"), 1)
    return yearly.read_starts(par, sizes | {"Fmsy": run.targets.size})


def _advice(run: CentreNorthFile) -> dict[str, object]:
    count, scenario = run.years.time.size, run.recruitment_scenario
    advice: dict[str, object] = {**yearly.AS_CHILE, "catch_weights": "fleet"}
    if scenario == 1:
        advice["factors"] = sorted({*Advice().factors, float(run.recruitment_factor)})
        if run.curve != "none":
            return advice
    # Deviations sum to zero, so the first scenario's R0 is all but the geometric mean.
    years = {1: (1, count), 2: (count - 5, count - 1), 3: (1, count - 18)}[scenario]
    average = "geometric_mean" if scenario == 1 else "mean"
    return advice | {"recruitment": run.years.scenario(*years, average)}
