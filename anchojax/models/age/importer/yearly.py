"""What the importers of IFOP's yearly templates share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.age.model import AgeStructured
from anchojax.models.age.options import ReferencePoints
from anchojax.models.age.reference import SPR_OVER_DEPLETION
from anchojax.readers.admb.dat import DatFile
from anchojax.readers.admb.outputs import read_pin
from anchojax.stock.assessed import stock_of
from anchojax.stock.imported import Imported
from anchojax.wording import Message, faults, message

# IFOP's programs estimate Fmsy with this weight on the squared miss of its spawners per recruit.
_FMSY_WEIGHT = 1000
AS_CHILE: Mapping[str, object] = {
    "framework": "chile",
    "f_factors": (1.0, 0.9, 1.1),
    "SPR_sd": (2 * _FMSY_WEIGHT) ** -0.5,
}


@dataclass(frozen=True)
class Years:
    """The table of landings and indices. Each series has a column, and its cv in the next."""

    table: pd.DataFrame
    file: str

    @property
    def time(self) -> np.ndarray:
        return self.table["time"].to_numpy()

    def series(self, name: str) -> pd.DataFrame:
        value = self.table[name]
        cv = self.table[f"{name} cv"].where(value != 0)
        return self._placed(name, pd.DataFrame({"series": name, "value": value, "cv": cv}))

    def index(self, names: Sequence[str]) -> pd.DataFrame | None:
        """Without the years that are 0, which had no survey."""
        rows = pd.concat(map(self.series, names))
        return rows[rows["value"] != 0] if rows["value"].any() else None

    def by_class(self, name: str, values: np.ndarray, classes: np.ndarray) -> pd.DataFrame:
        return self._placed(name, pd.DataFrame(values, columns=[f"{one:.7g}" for one in classes]))

    def compositions(
        self, counts: Mapping[str, np.ndarray], sizes: Mapping[str, Any], classes: np.ndarray
    ) -> dict[str, pd.DataFrame]:
        """The rows that have fish and a sample size."""
        found = {}
        for name, values in counts.items():
            rows = self.by_class(f"composition of {name}", values, classes)
            rows["sample_size"] = sizes[name]
            if (used := values.any(axis=1) & (rows["sample_size"] != 0)).any():
                found[name] = rows[used]
        return found

    def scenario(self, first: int, last: int, average: str) -> dict[str, Any]:
        """Recruitment held at an average of these years, which count from 1 as in ADMB."""
        if not 1 <= first <= last <= self.time.size:
            raise InputError(message("age.scenario_too_long", file=self.file, count=self.time.size))
        start, end = self.time[[first - 1, last - 1]]
        return {f"{start:g}-{end:g}": {"regime": [start, end + 1], "held_at": average}}

    def _placed(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        origin = [f"{self.file}, {name} at {time:.7g}" for time in self.time]
        return rows.assign(time=self.time, origin=origin)


def read_sizes(file: DatFile) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of years, the ages and the lengths."""
    years, ages, lengths = (file.integer(f"number of {n}") for n in ("years", "ages", "lengths"))
    if min(years, ages, lengths) < 2:
        raise InputError(message("age.few_years_in_dat", place=file.place))
    return years, file.numbers("ages", ages), file.numbers("lengths", lengths)


def read_years(file: DatFile, path: Path, count: int, columns: Sequence[str]) -> Years:
    table = file.numbers("table of indices and landings", count, len(columns))
    for at in np.flatnonzero(np.diff(table[:, 0]) != 1):
        raise InputError(
            message("age.years_uneven", path=path, table=table[at + 1, 0], other_table=table[at, 0])
        )
    return Years(pd.DataFrame(table, columns=list(columns)), path.name)


def read_targets(file: DatFile) -> np.ndarray:
    """The shares of spawners per recruit. The first is that of Fmsy."""
    shares = file.numbers("target shares of SPR", file.integer("number of reference points"))
    if not (shares.size and ((shares > SPR_OVER_DEPLETION) & (shares < 1)).all()):
        raise InputError(
            message(
                "age.points_are_shares", place=file.place, spr_over_depletion=SPR_OVER_DEPLETION
            )
        )
    return shares


def read_choice(file: DatFile, name: str, choices: Sequence[int]) -> int:
    if (value := file.integer(name)) not in choices:
        listed = ", ".join(map(str, choices))
        raise InputError(message("age.code_among", place=file.place, name=name, listed=listed))
    return value


def reference_points(target: float, limit: float | None = None) -> dict[str, float]:
    """From the shares of spawners per recruit at the target, and at the limit of collapse."""
    share = round(target - SPR_OVER_DEPLETION, 10)
    points = {"SPR": target, "Bmsy_share": share}
    collapsed = round(((limit or 0) - SPR_OVER_DEPLETION) / share, 10)
    return points | (
        {"collapsed": collapsed} if 0 < collapsed < ReferencePoints().overexploited else {}
    )


def length_classes(lengths: np.ndarray, dat: Path) -> dict[str, float]:
    width = np.ptp(lengths) / (lengths.size - 1)
    if not np.allclose(np.diff(lengths), width, rtol=0.01):
        raise InputError(message("age.lengths_uneven", dat=dat))
    return {"first": lengths[0], "last": lengths[-1], "width": width}


def by_phase(
    parameters: Mapping[str, tuple[int, Any]], starts: Mapping[str, Any], dat: Path
) -> tuple[dict[str, Any], dict[str, Any], list[Message]]:
    """`fixed` and `start`, from each one's phase and the value that the template holds it at."""
    start: dict[str, Any] = {}
    fixed, warnings = {}, []
    for name, (phase, held) in parameters.items():
        if phase > 0:
            start |= {name: starts[name]} if name in starts else {}
        elif (value := starts.get(name, held)) is not None:
            fixed[name] = value
        else:
            warnings.append(message("age.held_without_value", file=dat.name, name=name))
    return fixed, start, warnings


def with_zeros_missing(options: Mapping[str, Any], catch: pd.DataFrame) -> dict[str, Any]:
    """The templates leave a landing of 0 out of the likelihood, and still estimate its F."""
    zeros, fleets = set(catch["series"][catch["value"] == 0]), options["fleets"]
    changed = {name: fleets[name] | {"zero_catch": "missing"} for name in zeros}
    return {**options, "fleets": fleets | changed}


def built(dat: Path, warnings: list[Message], **arguments: Any) -> Imported:
    arguments["options"] = with_zeros_missing(arguments["options"], arguments["catch"])
    try:
        model = AgeStructured(**arguments, title=f"IFOP, {dat.stem}", unit="t")
    except InputError as error:
        raise faults.at(dat, error) from None
    return Imported(model, warnings + stock_of(model).notes)


def read_starts(
    par: Path, sizes: Mapping[str, int], plain: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """In the order of `sizes`, on the natural scale. All but deviations and `plain` are logs."""
    values = read_pin(par, {name: (size,) for name, size in sizes.items()})
    with np.errstate(over="ignore"):
        return {
            name: np.squeeze(one if "dev" in name or name in plain else np.exp(one))
            for name, one in values.items()
        }
