"""From the matrices of keys in model.cfg to groups of ages."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from anchojax.models.sam.importer.config import ERRORS, FISHING, MEASURES, RECRUITS, Config
from anchojax.models.sam.importer.source import Fleet
from anchojax.models.sam.options import spelt
from anchojax.wording import message
from anchojax.wording.faults import Faults

_ABSOLUTE = "absolute"


class Translation:
    """Attributes:
    options, fixed: As in an assessment file.
    labels: For each of our parameters that has keys, the label of each key.
    """

    def __init__(
        self, config: Config, fleets: list[Fleet], ages: list[int], faults: Faults
    ) -> None:
        self._config, self._fleets, self._ages = config, fleets, ages
        for fleet in fleets:
            if outside := set(fleet.ages) - set(ages):
                problem = message("sam.ages_left_out", ages=spelt(outside), name=fleet.name)
                config.refuse("minAge", problem)
        self.labels: dict[str, dict[int, str]] = defaultdict(dict)
        self.fixed: dict[str, float] = {}
        self._own: list[dict[str, Any]] = [{} for _ in fleets]
        self.options: dict[str, Any] = {
            "ages": ages,
            "catch": self._own[0],
            "surveys": {one.name: own for one, own in zip(fleets[1:], self._own[1:], strict=True)},
        }
        parts: dict[str, Callable[[], object]] = {
            "fbar_ages": lambda: "-".join(map(str, config.whole("fbarRange", 2))),
            "fishing": self._fishing,
            "numbers": self._numbers,
            "recruitment": self._recruitment,
        }
        for name, part in parts.items():
            with faults.gathering():
                self.options[name] = part()
        with faults.gathering():
            self._own[0]["factors"] = self._factors()
        for step in (self._surveys, self._catchabilities, self._variances, self._correlations):
            with faults.gathering():
                step()

    def _numbers(self) -> dict[str, list[str]]:
        keys = self._config.by_age("keyVarLogN", len(self._ages))
        return {"sd_groups": self._groups("sd_N", keys)}

    def _keys(self, key: str, absent: int | None = None, gaps: bool = False) -> np.ndarray:
        return self._config.matrix(key, len(self._fleets), len(self._ages) - gaps, absent)

    def _groups(self, parameter: str, keys: np.ndarray) -> list[str]:
        """In the order of their keys."""
        ages = np.array(self._ages)
        self.labels[parameter] = {k: spelt(ages[keys == k]) for k in np.unique(keys[keys >= 0])}
        return list(self.labels[parameter].values())

    def _fishing(self) -> dict[str, Any]:
        config, states = self._config, self._keys("keyLogFsta")[0]
        found: dict[str, Any] = {"groups": self._groups("F", states)}
        if len(found["groups"]) != states.max() + 1:
            config.refuse("keyLogFsta", message("sam.skips_a_state"))
        found["correlation"] = config.choice("corFlag", config.whole("corFlag", 1)[0], FISHING)
        if found["correlation"] != "separable":
            # A state takes the variance of its youngest age.
            keys = self._keys("keyVarF")[0][[list(states).index(one) for one in states]]
            found["sd_groups"] = self._groups("sd_F", np.where(states >= 0, keys, -1))
        return found

    def _recruitment(self) -> dict[str, Any]:
        config, key = self._config, "stockRecruitmentModelCode"
        model = config.choice(key, config.whole(key, 1)[0], RECRUITS)
        breaks = np.sort(config.numbers("constRecBreaks")).tolist() if model == "mean" else []
        return {"model": model, "breaks": breaks}

    def _factors(self) -> list[dict[str, str]]:
        config = self._config
        if (count := int(config.whole("noScaledYears", 1, absent=0)[0])) <= 0:
            return []
        years = config.whole("keyScaledYears", count)
        caught = np.array(self._fleets[0].ages) - self._ages[0]
        keys, found = config.matrix("keyParScaledYA", count, caught[-1] + 1)[:, caught], []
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

    def _surveys(self) -> None:
        config, count = self._config, len(self._fleets)
        plus = config.by_fleet("maxAgePlusGroup", count, 1) > 0
        # The one value of old versions is the catch's.
        plus[1:] &= len(config.words("maxAgePlusGroup")) > 1
        self.options["plus_group"] = bool(plus[0])
        treats = config.by_fleet("keyBiomassTreat", count, -1)
        for fleet, own, treat, has_plus in zip(self._fleets, self._own, treats, plus, strict=True):
            if own is self._own[0]:
                continue
            if fleet.ages:
                own |= {"timing": fleet.timing, "plus_group": bool(has_plus)}
            else:
                own["measures"] = config.choice("keyBiomassTreat", treat, MEASURES)

    def _catchabilities(self) -> None:
        powers, keys = self._keys("keyQpow", -1), self._keys("keyLogFpar")
        # A survey with no catchability is absolute: it shares one that is held at 1.
        unkeyed = keys.max() + 1
        keys = np.where(keys < 0, unkeyed, keys)
        keys[0] = powers[0] = -1
        self._by_fleet("q", "q_groups", keys, {unkeyed: _ABSOLUTE})
        if self.labels["q"].pop(unkeyed, None):
            self.fixed[f"q[{_ABSOLUTE}]"] = 1.0
        self._by_fleet("q_power", "power_groups", powers)

    def _variances(self) -> None:
        self._by_fleet("sd_obs", "sd_groups", self._keys("keyVarObs"))
        has_ages = np.array([[bool(one.ages)] for one in self._fleets])
        links = np.where(has_ages, self._keys("predVarObsLink", -1), -1)
        self._by_fleet("sd_link", "sd_link_groups", links)

    def _correlations(self) -> None:
        config, count = self._config, len(self._fleets)
        words = config.words("obsCorStruct")
        words = ["ID"] * count if set(words) <= {"ID"} else words
        if len(words) != count:
            config.refuse("obsCorStruct", message("sam.one_for_each", count=count))
        gaps = np.pad(self._keys("keyCorObs", -1, gaps=True), [(0, 0), (0, 1)], constant_values=-1)
        for fleet, own, word, row in zip(self._fleets, self._own, words, gaps, strict=True):
            kind = config.choice("obsCorStruct", word, ERRORS)
            own["correlation"] = kind if len(fleet.ages) > 1 else "independent"
            between = np.isin(self._ages, fleet.ages[:-1]) & (own["correlation"] == "ar1")
            if (row[between] < 0).any():
                config.refuse("keyCorObs", message("sam.key_for_each_gap", name=fleet.name))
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
