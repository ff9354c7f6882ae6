"""The data, control and parameter files of IFOP's ADMB model of northern anchoveta (MECT)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.admb.dat import DatFile
from anchojax.readers.admb.outputs import read_pin
from anchojax.readers.admb.text import read_lines
from anchojax.wording import message

FLEETS = ("chile", "peru")
BIOLOGY = ("Linf", "k", "L0", "length_sd", "length_cv", "M", "steepness")
COLUMNS = (
    *("time", "acoustic_peru", "acoustic_peru cv", "acoustic_chile", "acoustic_chile cv"),
    *("acoustic_chile timing", "egg_production", "egg_production cv", "chile", "chile cv"),
    *("peru", "peru cv", "chile n", "peru n", "acoustic_chile n"),
    *("chile timing", "peru timing", "egg_production timing"),
)
_SET = re.compile(r"reclu_([a-z]+)_[12]sem\(([\d, ]+)\)", re.IGNORECASE)
_SET_NAMES = {"prom": "average", "posi": "favourable", "nega": "unfavourable"}


@dataclass(frozen=True)
class Data:
    table: pd.DataFrame
    ages: np.ndarray
    lengths: np.ndarray
    compositions: dict[str, np.ndarray]
    weight: np.ndarray
    maturity: np.ndarray

    @property
    def steps_per_year(self) -> int:
        return max(round(1 / np.diff(self.table["time"]).mean()), 1)


@dataclass(frozen=True)
class Control:
    recruitment_sd: float
    initial_sd: float
    peru_timing: float
    spawning_timing: float
    blocks: dict[str, list[float]]
    biology: dict[str, tuple[float, float, float]]  # value, cv and phase
    priors: dict[str, np.ndarray]  # median and sd
    phases: dict[str, int]  # by the parameters' names here
    curve: str
    fmsy: float
    advice_steps: tuple[int, int]  # the first and the last, from 1 after the data
    recruitment_factor: float
    log_bounds: dict[str, np.ndarray]
    recruitment_sets: dict[str, list[int]]  # steps, from 1


def read_data(path: Path) -> Data:
    file = DatFile(path)
    steps, ages, lengths = (file.integer(f"number of {n}") for n in ("steps", "ages", "lengths"))
    if min(steps, ages, lengths) < 2:
        raise InputError(message("age.few_steps_in_dat", place=file.place))
    table = file.numbers("table of indices and landings", steps, len(COLUMNS))
    data = Data(
        table=pd.DataFrame(table, columns=COLUMNS),
        ages=file.numbers("ages", ages),
        lengths=file.numbers("lengths", lengths),
        compositions={
            name: file.numbers(f"lengths of {name}", steps, lengths)
            for name in (*FLEETS, "acoustic_chile")
        },
        weight=file.numbers("weight at length", steps, lengths),
        maturity=file.numbers("maturity at length", lengths),
    )
    file.expect_end()
    for name, values in (("times", table[:, 0]), ("lengths", data.lengths)):
        gaps = np.diff(values)
        if (uneven := (gaps <= 0) | (np.abs(gaps / (np.median(gaps) or 1) - 1) > 0.15)).any():
            raise InputError(
                message(
                    "age.uneven_in_dat",
                    path=path,
                    name=name,
                    values=values[uneven.argmax() + 1],
                    other_values=values[uneven.argmax()],
                )
            )
    return data


def read_control(path: Path) -> Control:
    file, phases = DatFile(path), {}

    def block_starts(name: str) -> list[float]:
        return file.numbers(f"blocks of {name}", file.integer(f"number of {name} blocks")).tolist()

    def read_phase(*names: str) -> None:
        phases.update(dict.fromkeys(names, file.integer(f"phase of {names[0]}")))

    file.number("R0")
    read_phase("R0")
    recruitment_sd, initial_sd, _ = file.numbers("sd of deviations", 3)
    read_phase("recruit_dev")
    read_phase("initial_dev")
    peru_timing, _, _, spawning_timing = file.numbers("timings", 4)
    blocks = {name: block_starts(name) for name in (*FLEETS, "acoustic")}
    biology = dict(zip(BIOLOGY, map(tuple, file.numbers("growth and M", 3, 7).T), strict=True))
    priors = {name: file.numbers(f"prior of {name}", 2) for name in ("a50", "width")}
    file.integer("opt_devR")
    read_phase("a50", "width")
    read_phase("peak", "left", "right")
    read_phase("q[acoustic_peru]", "q[acoustic_chile]")
    read_phase("F")
    file.number("gamma")
    curve = {1: "beverton_holt", 2: "ricker", 3: "none"}.get(file.integer("opt_Reclu"))
    if curve is None:
        raise InputError(message("age.opt_reclu", place=file.place))
    file.number("cv of the prior on F")
    fmsy = file.number("Fmsy")
    advice_steps, factor = _read_projection(file)
    blocks["egg_production"] = block_starts("egg survey")
    read_phase("q[egg_production]")
    log_bounds = {}
    for name in ("L50", "L_width"):
        log_bounds[name] = file.numbers(f"bounds of {name}", 2)
        read_phase(name)
    chosen = file.integers("steps of future recruits", 2, file.integer("number of recruits"))
    file.expect_end()
    return Control(
        recruitment_sd=float(recruitment_sd),
        initial_sd=float(initial_sd),
        peru_timing=float(peru_timing),
        spawning_timing=float(spawning_timing),
        blocks=blocks,
        biology=biology,
        priors=priors,
        phases=phases,
        curve=curve,
        fmsy=fmsy,
        advice_steps=advice_steps,
        recruitment_factor=factor,
        log_bounds=log_bounds,
        recruitment_sets=_recruitment_sets(path, sorted(chosen.ravel().tolist())),
    )


def _read_projection(file: DatFile) -> tuple[tuple[int, int], float]:
    """The first and last semesters of the CBA, and the factor on recruitment."""
    file.numbers("steps and draws of the projection", 2)
    count, first, second = file.integers("semesters of the CBA", 3).tolist()
    if first < 1 or not (count == 1 or (count == 2 and second == first + 1)):
        raise InputError(message("age.cba_semesters", place=file.place))
    factor = file.number("factor on recruitment")
    file.number("weight of the truncated distribution")
    return (first, first + count - 1), factor


def read_parameters(path: Path, data: Data, control: Control) -> dict[str, np.ndarray | float]:
    """Values on the natural scale, under the keys that `[start]` takes."""
    steps, count = len(data.table), {name: len(one) for name, one in control.blocks.items()}
    order = {
        **{
            f"log_sel{letter}": (f"{name}[{fleet}]", count[fleet])
            for fleet, letters in zip(FLEETS, ("ABC", "DEF"), strict=True)
            for letter, name in zip(letters, ("peak", "left", "right"), strict=True)
        },
        "log_A50c": ("a50", count["acoustic"]),
        "log_rangoc": ("width", count["acoustic"]),
        "Len50_S": ("L50", count["acoustic"]),
        "LenDiff_S": ("L_width", count["acoustic"]),
        "log_Ro": ("R0", 1),
        "dev_log_Ro": ("recruit_dev", steps),
        "dev_log_No": ("initial_dev", data.ages.size),
        "log_Ft_ch": ("F[chile]", steps),
        "log_Ft_pe": ("F[peru]", steps),
        "log_qtpe": ("q[acoustic_peru]", 1),
        "log_qtch": ("q[acoustic_chile]", 1),
        "log_qmph": ("q[egg_production]", count["egg_production"]),
        **{
            f"log_{theirs}": (ours, 1)
            for theirs, ours in zip(("Linf", "k", "Lo", "alfa", "beta"), BIOLOGY, strict=False)
        },
    }
    values = read_pin(path, {name: (size,) for name, (_, size) in order.items()})
    with np.errstate(over="ignore"):
        return {
            ours: np.squeeze(values[name] if "dev" in name else np.exp(values[name])).tolist()
            for name, (ours, _) in order.items()
        }


def _recruitment_sets(path: Path, chosen: list[int]) -> dict[str, list[int]]:
    """The file keeps its sets in comments, and repeats the one in use as values."""
    sets: dict[str, list[int]] = {}
    for line in read_lines(path):
        if match := _SET.search(line.comment):
            name = _SET_NAMES.get(match[1].lower(), match[1])
            sets[name] = sorted([*sets.get(name, []), *map(int, re.findall(r"\d+", match[2]))])
    return sets if chosen in sets.values() or not chosen else sets | {"selected": chosen}
