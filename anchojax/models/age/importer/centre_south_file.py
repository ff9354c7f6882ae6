"""The data file of IFOP's centre-south template. Its versions differ in the settings at its end."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anchojax.errors import InputError
from anchojax.models.age.importer import yearly
from anchojax.models.age.importer.yearly import Years
from anchojax.readers.admb.dat import DatFile
from anchojax.wording import message

GEARS = ("fleet", "reclas", "pelaces")
SURVEYS = ("reclas", "pelaces", "eggs")
COLUMNS = ("time", *(f"{name}{part}" for name in (*SURVEYS, "fleet") for part in ("", " cv")))


class Version(NamedTuple):
    """`periods` has the years of each scenario of recruitment: from 1, or back from the last, 0.
    `reported` are the three that IFOP's tables cross."""

    is_sardine: bool
    has_deductions: bool
    average: str
    periods: Mapping[int, tuple[int, int]]
    reported: tuple[int, ...] = (1, 2, 3)


VERSIONS = (
    Version(False, False, "mean", {1: (1, -11), 2: (1, 0), 3: (-10, 0)}),
    Version(False, True, "geometric_mean", {1: (1, -13), 2: (1, 0), 3: (-12, 0)}),
    Version(
        True,
        True,
        "geometric_mean",
        {1: (-11, 0), 2: (1, 0), 3: (1, 0), 4: (1, -15), 5: (-14, -10), 6: (-9, 0)},
        (4, 5, 6),
    ),
)


class Projection(NamedTuple):
    recruits: list[tuple[int, int]]  # first and last years, from 1; the file's choice leads
    f_factor: float
    deductions: dict[str, float]  # by their keys of [advice]
    shares: np.ndarray
    revision: str | None
    mid_weight: np.ndarray
    first_weight: np.ndarray


@dataclass(frozen=True)
class CentreSouthFile:
    version: Version
    years: Years
    ages: np.ndarray
    lengths: np.ndarray
    maturity: np.ndarray
    ages_seen: dict[str, np.ndarray]
    lengths_seen: np.ndarray
    mid_weight: np.ndarray
    first_weight: np.ndarray
    misread: np.ndarray | None
    recruitment_sd: float
    q_sd: dict[str, float]
    log_r0: float
    sample_sizes: np.ndarray
    timings: dict[str, float]
    phases: dict[str, int]
    growth: dict[str, float]  # and M
    targets: np.ndarray
    typical_f: float | None
    projection: Projection


def read(path: Path) -> CentreSouthFile:
    """As the version that reads it to its end. Of their errors, the latest is the likeliest."""
    faults = []
    for version in VERSIONS:
        file = DatFile(path)
        try:
            return _read(file, path, version)
        except InputError as error:
            faults.append((file.remaining, error.args[0]))
    raise InputError(min(faults)[1])


def _read(file: DatFile, path: Path, version: Version) -> CentreSouthFile:
    count, ages, lengths = yearly.read_sizes(file)
    maturity = file.numbers("maturity", ages.size)
    years = yearly.read_years(file, path, count, COLUMNS)
    ages_seen = {name: file.numbers(f"ages of {name}", count, ages.size) for name in GEARS}
    lengths_seen = file.numbers("lengths of pelaces", count, lengths.size)
    # Each table is followed by a row for the projection.
    weights = [file.numbers(name, count + 1, ages.size) for name in ("Wmed", "Wini")]
    misread = file.numbers("ageing error", ages.size, ages.size)
    recruitment_sd, *q_sd = file.numbers("CVs", 3)
    log_r0, sample_sizes = file.number("log_priorRo"), file.numbers("sample sizes", 4)
    timings = dict(zip(SURVEYS, file.numbers("timings", 4), strict=False))
    phases = _selectivity_phases(file, version)
    phases |= _phases(file, *(f"q[{name}]" for name in SURVEYS))
    names = ("Linf", "k", "first_length", "cv", "M")
    growth = dict(zip(names, file.numbers("growth and M", 5), strict=True))
    phases |= _phases(file, "L0", "length_cv")
    is_misread = file.integer("error_edad") == 1
    phases |= _phases(file, "M", "R0", "recruit_dev", "initial_dev", "F")
    if not version.has_deductions:
        file.number("Fmedian")  # This version takes the geometric mean of F instead.
    file.integer("opt_Fspr")
    targets = yearly.read_targets(file)
    projection, typical_f = _projection(file, version, weights)
    file.expect_end()
    return CentreSouthFile(
        version=version,
        years=years,
        ages=ages,
        lengths=lengths,
        maturity=maturity,
        ages_seen=ages_seen,
        lengths_seen=lengths_seen,
        mid_weight=weights[0][:-1],
        first_weight=weights[1][:-1],
        misread=misread if is_misread else None,
        recruitment_sd=recruitment_sd,
        q_sd=dict(zip(SURVEYS, q_sd, strict=False)),
        log_r0=log_r0,
        sample_sizes=sample_sizes,
        timings=timings,
        phases=phases,
        growth=growth,
        targets=targets,
        typical_f=typical_f,
        projection=projection,
    )


def _phases(file: DatFile, *names: str) -> dict[str, int]:
    return {name: file.integer(f"phase of {name}") for name in names}


def _selectivity_phases(file: DatFile, version: Version) -> dict[str, int]:
    if version.is_sardine:
        return _phases(file, *GEARS)
    phases = _phases(file, "fleet", "free fleet", "reclas", "free surveys")
    file.numbers("weights on free selectivity", 4)
    return phases | {"pelaces": phases["fleet"]}


def _projection(
    file: DatFile, version: Version, weights: list[np.ndarray]
) -> tuple[Projection, float | None]:
    """And the typical F, which stands among its settings."""
    file.integer("nproy")
    is_revision = yearly.read_choice(file, "opt_proy", (1, 2)) == 1
    if version.is_sardine:
        file.integer("opt_Str")
    scenario = yearly.read_choice(file, "opRec", list(version.periods))
    shares = file.numbers("opProp", 2)
    chosen = yearly.read_choice(file, "opWmed", (1, 2, 3)) if version.is_sardine else 3
    mid, start = ((one[-2], one[:-1].mean(axis=0), one[-1])[chosen - 1] for one in weights)
    if not (f_factor := file.number("mF")) > 0:
        raise InputError(message("age.mf_positive", place=file.place))
    if not version.is_sardine:
        file.number("Desembactual")
    # The program multiplies the numbers at age only where it weighs them.
    factors = file.numbers("prop_estruc", mid.size)
    mid, start = mid * factors, start * factors
    typical_f, at_fmsy, deductions = None, False, {}
    if version.has_deductions:
        typical_f, at_fmsy = file.number("Fmedian"), file.integer("FrmsH2") == 1
        deductions = _deductions(file, is_revision)
    count = len(weights[0]) - 1
    own, *others = (
        (first if first > 0 else count + first, count + last)
        for first, last in map(version.periods.__getitem__, (scenario, *version.reported))
    )
    recruits = [own, *((first, last) for first, last in others if 1 <= first <= last)]
    revision = ("Fmsy" if at_fmsy else "fitted") if is_revision else None
    plan = Projection(recruits, f_factor, deductions, shares, revision, mid, start)
    return plan, typical_f


def _deductions(file: DatFile, is_revision: bool) -> dict[str, float]:
    """A first CBA takes no notice of the landings and the carry-over that its file has."""
    landed, kept = file.number("Desemb2doSem"), file.number("Descarte")
    if not 0.5 <= kept <= 1:
        raise InputError(message("age.descarte_range", place=file.place))
    made = {"landings_made": landed, "carry_over": file.number("Remanente")}
    return {"deduct_discards": round(1 - kept, 10), **(made if is_revision else {})}
