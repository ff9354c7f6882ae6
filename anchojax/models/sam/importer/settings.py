"""From the matrices of keys in model.cfg to groups of ages."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from anchojax.models.sam.importer.config import Config
from anchojax.models.sam.options import spelt

_FISHING = {0: "independent", 1: "equal", 2: "ar1", 3: "separable"}
_ERRORS = {"ID": "independent", "AR": "ar1", "US": "unstructured"}
_RECRUITS = {0: "random_walk", 1: "ricker", 3: "mean", 61: "hockey_stick"}
_MEASURES = {0: "SSB", 2: "fishable_biomass"}
_ABSOLUTE = "absolute"


class Fleet(NamedTuple):
    name: str
    ages: list[int]  # none for an index of biomass
    timing: float


class Translation:
    """Attributes:
    options, fixed: As in an assessment file.
    labels: For each of our parameters that has keys, the label of each key.
    """

    def __init__(self, config: Config, fleets: list[Fleet]) -> None:
        self._config, self._fleets = config, fleets
        first, last = (int(config.whole(key, 1)[0]) for key in ("minAge", "maxAge"))
        self._ages = ages = list(range(first, last + 1))
        for fleet in fleets:
            if outside := set(fleet.ages) - set(ages):
                problem = f"and $maxAge leave out age {spelt(outside)} of '{fleet.name}'"
                config.refuse("minAge", f"{problem}. Widen them, or take those ages from its file")
        self.labels: dict[str, dict[int, str]] = defaultdict(dict)
        self.fixed: dict[str, float] = {}
        plus = config.whole("maxAgePlusGroup", len(fleets), 1) > 0
        plus[1:] &= config.numbers("maxAgePlusGroup").size > 1
        self._own: list[dict[str, Any]] = [{} for _ in fleets]
        self.options = {
            "ages": ages,
            "plus_group": bool(plus[0]),
            "fbar_ages": "-".join(map(str, config.whole("fbarRange", 2))),
            "fishing": self._fishing(),
            "numbers": {"sd_groups": self._groups("sd_N", config.whole("keyVarLogN", len(ages)))},
            "recruitment": self._recruitment(),
            "catch": self._own[0],
            "surveys": {one.name: own for one, own in zip(fleets[1:], self._own[1:], strict=True)},
        }
        self._own[0]["factors"] = self._factors()
        self._surveys(plus)
        self._errors()

    def _keys(self, key: str, absent: int | None = None, gaps: bool = False) -> np.ndarray:
        return self._config.matrix(key, len(self._fleets), len(self._ages) - gaps, absent)

    def _groups(self, parameter: str, keys: np.ndarray) -> list[str]:
        """In the order of their keys."""
        ages = np.array(self._ages)
        self.labels[parameter] = {k: spelt(ages[keys == k]) for k in np.unique(keys[keys >= 0])}
        return list(self.labels[parameter].values())

    def _fishing(self) -> dict[str, Any]:
        config, (states, *others) = self._config, self._keys("keyLogFsta")
        if (np.array(others) >= 0).any():
            config.refuse(
                "keyLogFsta", "has several catch fleets, and anchojax has one. Add them up"
            )
        found: dict[str, Any] = {"groups": self._groups("F", states)}
        if len(found["groups"]) != states.max() + 1:
            config.refuse("keyLogFsta", "skips a number. Number the states 0, 1, 2 and so on")
        found["correlation"] = config.choice("corFlag", config.whole("corFlag", 1)[0], _FISHING)
        if found["correlation"] != "separable":
            # A state takes the variance of its youngest age.
            keys = self._keys("keyVarF")[0][[list(states).index(one) for one in states]]
            found["sd_groups"] = self._groups("sd_F", np.where(states >= 0, keys, -1))
        return found

    def _recruitment(self) -> dict[str, Any]:
        config, key = self._config, "stockRecruitmentModelCode"
        model = config.choice(key, config.whole(key, 1)[0], _RECRUITS)
        breaks = np.sort(config.numbers("constRecBreaks")).tolist() if model == "mean" else []
        return {"model": model, "breaks": breaks}

    def _factors(self) -> list[dict[str, str]]:
        config = self._config
        if not (count := int(config.whole("noScaledYears", 1, absent=0)[0])):
            return []
        years = config.whole("keyScaledYears", count)
        caught = np.isin(self._ages, self._fleets[0].ages)
        keys, found = config.matrix("keyParScaledYA", count, len(self._ages))[:, caught], []
        for key in np.unique(keys[keys >= 0]):
            blocks = defaultdict(list)
            for year, row in zip(years, keys == key, strict=True):
                if row.any():
                    blocks[spelt(np.array(self._fleets[0].ages)[row])].append(year)
            ages, own = next(iter(blocks.items()))
            name = spelt(own) + f",{ages}" * (ages != spelt(self._fleets[0].ages))
            name = self.labels["catch_factor"][key] = name + " and others" * (len(blocks) > 1)
            found += [{"years": spelt(y), "ages": a, "name": name} for a, y in blocks.items()]
        return found

    def _surveys(self, plus: np.ndarray) -> None:
        config = self._config
        treats = config.whole("keyBiomassTreat", len(self._fleets), absent=-1)
        for fleet, own, treat, has_plus in zip(self._fleets, self._own, treats, plus, strict=True):
            if own is self._own[0]:
                continue
            if fleet.ages:
                own |= {"timing": fleet.timing, "plus_group": bool(has_plus)}
            else:
                own["measures"] = config.choice("keyBiomassTreat", treat, _MEASURES)
        powers, keys = self._keys("keyQpow", -1), self._keys("keyLogFpar")
        # A survey with no catchability is absolute: it shares one that is held at 1.
        unkeyed = keys.max() + 1
        keys = np.where(keys < 0, unkeyed, keys)
        keys[0] = powers[0] = -1
        self._by_fleet("q", "q_groups", keys, {unkeyed: _ABSOLUTE})
        if self.labels["q"].pop(unkeyed, None):
            self.fixed[f"q[{_ABSOLUTE}]"] = 1.0
        self._by_fleet("q_power", "power_groups", powers)

    def _errors(self) -> None:
        config, count = self._config, len(self._fleets)
        self._by_fleet("sd_obs", "sd_groups", self._keys("keyVarObs"))
        has_ages = np.array([[bool(one.ages)] for one in self._fleets])
        links = np.where(has_ages, self._keys("predVarObsLink", -1), -1)
        self._by_fleet("sd_link", "sd_link_groups", links)
        words = config.words("obsCorStruct") or ["ID"] * count
        if len(words) != count:
            config.refuse("obsCorStruct", f"needs a value for each of the {count} fleets")
        gaps = np.pad(self._keys("keyCorObs", -1, gaps=True), [(0, 0), (0, 1)], constant_values=-1)
        for fleet, own, word, row in zip(self._fleets, self._own, words, gaps, strict=True):
            kind = config.choice("obsCorStruct", word, _ERRORS)
            own["correlation"] = kind if len(fleet.ages) > 1 else "independent"
            between = np.isin(self._ages, fleet.ages[:-1]) & (own["correlation"] == "ar1")
            if (row[between] < 0).any():
                config.refuse("keyCorObs", f"needs a key for each gap of '{fleet.name}'")
            row[~between] = -1
        self._by_fleet("rho_obs", "correlation_groups", gaps)

    def _by_fleet(
        self, parameter: str, option: str, keys: np.ndarray, names: Mapping[int, str] = {}
    ) -> None:
        """Groups are listed, unless a fleet shares one with another: then they have names."""
        groups: list[dict[int, str]] = []
        for fleet, row in zip(self._fleets, keys, strict=True):
            ages = np.array(fleet.ages or self._ages[:1])
            row = row[ages - self._ages[0]]
            groups.append({key: spelt(ages[row == key]) for key in dict.fromkeys(row) if key >= 0})
        every = [key for own in groups for key in own]
        shared = {key: f"shared_{key}" for key in every if every.count(key) > 1} | dict(names)
        for fleet, settings, own in zip(self._fleets, self._own, groups, strict=True):
            labels = {
                key: shared.get(key) or fleet.name + f",{ages}" * bool(fleet.ages)
                for key, ages in own.items()
            }
            self.labels[parameter] |= labels
            if own.keys() & shared.keys():
                settings[option] = {labels[key]: ages for key, ages in own.items()}
            elif own:
                settings[option] = list(own.values())
