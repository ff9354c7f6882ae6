"""model.cfg: its keys as arrays, and the refusal of those that this model does not have."""

from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np

from anchojax.errors import InputError
from anchojax.names import suggestion
from anchojax.readers.lowestoft import numbers_in, read_keys

_READ = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "predVarObsLink"),
    *("fixVarToWeight", "stockRecruitmentModelCode", "constRecBreaks", "noScaledYears"),
    *("keyScaledYears", "keyParScaledYA", "keyBiomassTreat", "fbarRange"),
)
# The value that turns each off (None for no value at all), and what it would turn on.
_LACKING = {
    "obsLikelihoodFlag": ("LN", "the logistic-normal likelihood"),
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), ("0", "heavy tails")),
    **dict.fromkeys(
        ("stockWeightModel", "catchWeightModel", "matureModel", "mortalityModel"),
        ("0", "biology as random effects"),
    ),
    "keyXtraSd": (None, "extra variance for chosen observations"),
    "keyVarLogP": (None, "components of a larval index"),
    "logNMeanAssumption": ("0", "predictions that are not medians"),
    "initState": ("0", "a density for the first year"),
}
# They count only under a model of biology, which is refused.
_IDLE = (
    *("keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    *("keyMatureMean", "keyMatureObsVar", "keyMortalityMean", "keyMortalityObsVar"),
)


class Config:
    def __init__(self, path: Path) -> None:
        self._path, self._lines = path, read_keys(path)
        for key, (off, what) in _LACKING.items():
            words = [word for word in self.words(key) if word != "NA"]
            if any(word != off and (off != "0" or word.strip("0.")) for word in words):
                remedy = f"Set it to {off}" if off else "Leave it empty"
                self.refuse(key, f"asks for {what}, which anchojax does not have. {remedy}")
        for key in sorted(self._lines.keys() - {*_READ, *_LACKING, *_IDLE}):
            if set(self.words(key)) - {"NA"}:
                remedy = suggestion(key, _READ).rstrip(".")
                self.refuse(key, f"is not a key that anchojax has. If off, remove it. {remedy}")

    def refuse(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self._path}: ${key} {problem}{'' if problem.endswith('?') else '.'}")

    def words(self, key: str) -> list[str]:
        return [word.strip("\"'") for line in self._lines.get(key, ()) for word in line.words]

    def numbers(self, key: str) -> np.ndarray:
        """NA is -1, as in a matrix of keys."""
        lines = self._lines.get(key, ())
        return np.nan_to_num([one for line in lines for one in numbers_in(line, key)], nan=-1)

    def whole(self, key: str, *sizes: int, absent: int | None = None) -> np.ndarray:
        """As many numbers as the first size. If there are as many as another, the last repeats."""
        values = self.numbers(key)
        if not values.size and absent is not None:
            return np.full(sizes[0], absent)
        if values.size not in sizes or (values % 1).any() or (np.abs(values) > 1e6).any():
            found = f"has {values.size} values" if values.size else "is missing"
            self.refuse(key, f"{found}. With these data it needs {sizes[0]}, all whole numbers")
        return np.pad(values, (0, sizes[0] - values.size), "edge").astype(int)

    def matrix(self, key: str, rows: int, columns: int, absent: int | None = None) -> np.ndarray:
        lengths = [len(line.words) for line in self._lines.get(key, ())]
        if lengths and lengths != [columns] * rows:
            self.refuse(key, f"needs {rows} rows of {columns} values with these data. Correct it")
        return self.whole(key, rows * columns, absent=absent).reshape(rows, columns)

    def choice(self, key: str, code: int | str, choices: Mapping) -> str:
        if code not in choices:
            known = ", ".join(f"{one} ({meaning})" for one, meaning in choices.items())
            self.refuse(key, f"is {code}, which anchojax does not have. It has {known}")
        return choices[code]
