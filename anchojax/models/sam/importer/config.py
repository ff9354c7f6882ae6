"""SAM's settings as arrays, and the refusal of those that this model does not have."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from anchojax.errors import InputError
from anchojax.names import closest
from anchojax.readers.admb.text import to_number
from anchojax.readers.lowestoft import read_keys
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

# For each key, its rows of words.
Keys = Mapping[str, Sequence[Sequence[str]]]
Code = TypeVar("Code", int, str)

FISHING = {0: "independent", 1: "equal", 2: "ar1", 3: "separable"}
ERRORS = {"ID": "independent", "AR": "ar1", "US": "unstructured"}
RECRUITS = {0: "random_walk", 1: "ricker", 3: "mean", 61: "hockey_stick"}
MEASURES = {0: "SSB", 2: "fishable_biomass"}

_READ = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "predVarObsLink"),
    *("fixVarToWeight", "stockRecruitmentModelCode", "constRecBreaks", "noScaledYears"),
    *("keyScaledYears", "keyParScaledYA", "keyBiomassTreat", "fbarRange"),
)
_BOUNDS = [f"keyLogFbound{of}_{part}" for of in ("", "TAC") for part in ("kappa", "alpha", "tau")]
_NO_KEY, _ZERO = ("-1", "NA"), ("0", "NA")
# By what they would turn on: the keys, and the values at which they are off, the usual one first.
_LACKING: dict[str, tuple[Sequence[str], Sequence[str]]] = {
    "sam.logistic_normal": (["obsLikelihoodFlag"], ("LN", "NA")),
    "sam.heavy_tails": (["fracMixF", "fracMixN", "fracMixObs", "fracMixFID"], _ZERO),
    "sam.weight_model": (["stockWeightModel", "catchWeightModel"], _ZERO),
    "sam.maturity_model": (["matureModel"], _ZERO),
    "sam.mortality_model": (["mortalityModel", "keyScaleMModel", "assignProcessNoiseToM"], _ZERO),
    "sam.extra_variance": (["keyXtraSd"], ("NA",)),
    "sam.larval_index": (["keyVarLogP"], ("NA",)),
    "sam.not_medians": (["logNMeanAssumption", "logNMeanCorrection"], _ZERO),
    "sam.first_density": (["initState"], _ZERO),
    "sam.other_process": (["keyLogFmu", "keyLogFrho", *_BOUNDS, "meanVarFprocLink"], _NO_KEY),
    "sam.recruit_errors": (["recruitmentAutocorrelation", "recVarScaleDegree"], _ZERO),
    "sam.survival_errors": (["survivalAYcor"], _ZERO),
    "sam.seasonal_f": (["keyLogFseason"], _NO_KEY),
    "sam.seasons": (["seasonTimes"], ("0", "1")),
    "sam.closed_season": (["isFishingSeason"], ("1",)),
    "sam.fecundity": (["fecundityScaling"], ("1",)),
}
# They count only under a setting that is refused.
_IDLE = (
    *("keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    *("keyMatureMean", "keyMatureObsVar", "keyMortalityMean", "keyMortalityObsVar"),
    *("mortalityModelMeanStructure", "keyMortalityCovariate", "hockeyStickCurve"),
    *("seasonFirstYear", "seasonFixedEffect", "cutReleaseSurvival", "offsetAgeSampleData"),
)
_KNOWN = {*_READ, *_IDLE, *(key for keys, _ in _LACKING.values() for key in keys)}
_LARGEST = 1e6


def keys_in(path: Path) -> Keys:
    return {key: [line.words for line in lines] for key, lines in read_keys(path).items()}


class Config:
    """`notes` name what is read past."""

    def __init__(self, place: str, keys: Keys) -> None:
        self._place, self._keys = place, dict(keys)
        self.notes: list[Message] = []

    def lacking(self) -> list[Message]:
        """Each setting that anchojax does not have. None of this depends on the data."""
        found = [
            self._fault(key, message("sam.asks_for", what=message(what), off=_off(key, off)))
            for what, (keys, off) in _LACKING.items()
            for key in keys
            if not self._is_among(key, off)
        ]
        choices: dict[str, Mapping] = {
            "corFlag": FISHING,
            "stockRecruitmentModelCode": RECRUITS,
            "obsCorStruct": ERRORS,
            "keyBiomassTreat": MEASURES,
        }
        for key, known in choices.items():
            allowed = {_plain(word) for word in (*map(str, known), *_NO_KEY)}
            codes = [word for word in self.words(key) if _plain(word) not in allowed]
            found += [self._no_such(key, _plain(code), known) for code in codes[:1]]
        if any(
            _plain(w) not in _NO_KEY for row in self._keys.get("keyLogFsta", ())[1:] for w in row
        ):
            found.append(self._fault("keyLogFsta", message("sam.several_fleets")))
        for key in sorted(self._keys.keys() - _KNOWN):
            # Each version adds keys. Among those named key..., 0 is a parameter's number.
            is_off = self._is_among(key, _NO_KEY if key.startswith("key") else (*_NO_KEY, "0"))
            if closest(key, sorted({*_READ} - self._keys.keys()), 0.85) or not is_off:
                hint = suggestion(key, _KNOWN) if closest(key, _KNOWN, 0.8) else ""
                found.append(self._fault(key, message("sam.unknown_key", hint=hint)))
            elif self.words(key) and not self._is_among(key, _NO_KEY):
                self.notes.append(self._fault(key, message("sam.taken_as_off")))
        return found

    def complete(self, defaults: Keys) -> list[str]:
        """Add the keys that are absent, and name them."""
        absent = [key for key in defaults if key not in self._keys]
        self._keys = {**defaults, **self._keys}
        return absent

    def refuse(self, key: str, problem: Message) -> NoReturn:
        raise InputError(self._fault(key, problem))

    def words(self, key: str) -> list[str]:
        return [word.strip("\"'") for row in self._keys.get(key, ()) for word in row]

    def numbers(self, key: str) -> np.ndarray:
        """NA is -1, as in a matrix of keys."""
        values = []
        for word in self.words(key):
            value = to_number(_plain(word).replace("NA", "-1"))
            if value is None or not abs(value) < _LARGEST:
                self.refuse(key, message("sam.not_a_number", word=word[:40]))
            values.append(value)
        return np.array(values, dtype=float)

    def whole(self, key: str, *sizes: int, absent: int | None = None) -> np.ndarray:
        """As many numbers as the first size. If there are as many as another, the last repeats."""
        values = self.numbers(key)
        if not values.size and absent is not None:
            return np.full(sizes[0], absent)
        if values.size not in sizes or (values % 1).any():
            self.refuse(key, message("sam.value_count", count=values.size, needed=sizes[0]))
        return np.pad(values, (0, sizes[0] - values.size), "edge").astype(int)

    def by_age(self, key: str, ages: int) -> np.ndarray:
        self._keys[key] = [self.words(key)]
        return self.matrix(key, 1, ages)[0]

    def by_fleet(self, key: str, fleets: int, absent: int) -> np.ndarray:
        """Old versions have one value for all. Values that are all alike suit any fleets."""
        if len(set(self.numbers(key))) == 1:
            return np.full(fleets, self.whole(key, len(self.words(key)))[0])
        return self.whole(key, fleets, absent=absent)

    def matrix(self, key: str, rows: int, columns: int, absent: int | None = None) -> np.ndarray:
        """SAM reads no further than the last age and the last fleet."""
        if absent is not None and self._is_among(key, _NO_KEY):
            return np.full((rows, columns), absent)
        lengths = [len(row) for row in self._keys.get(key, ())]
        if len(lengths) >= rows and len(set(lengths)) == 1 and lengths[0] >= columns:
            given = self.whole(key, sum(lengths)).reshape(len(lengths), -1)
            # A spare row with keys is likelier of a fleet that was taken from the middle.
            if (given[rows:] < 0).all():
                if (given[:, columns:] >= 0).any():
                    self.notes.append(self._fault(key, message("sam.spare_keys", used=columns)))
                return given[:rows, :columns]
        raise InputError(self._fault(key, message("sam.matrix_shape", rows=rows, columns=columns)))

    def choice(self, key: str, code: Code, choices: Mapping[Code, str]) -> str:
        if code not in choices:
            raise InputError(self._no_such(key, code, choices))
        return choices[code]

    def _no_such(self, key: str, code: object, choices: Mapping) -> Message:
        known = [f"{one} ({meaning})" for one, meaning in choices.items()]
        return self._fault(key, message("sam.no_such_code", code=str(code), known=known))

    def _is_among(self, key: str, values: Sequence[str]) -> bool:
        return all(_plain(word) in values for word in self.words(key))

    def _fault(self, key: str, problem: Message) -> Message:
        return message("sam.of_key", place=self._place, key=key, problem=problem)


def _plain(word: str) -> str:
    """One spelling of each number."""
    value = to_number({"TRUE": "1", "FALSE": "0"}.get(word, word))
    return word if value is None else "NA" if math.isnan(value) else f"{value + 0.0:.15g}"


def _off(key: str, off: Sequence[str]) -> str:
    return "0 1" if key == "seasonTimes" else off[0]
