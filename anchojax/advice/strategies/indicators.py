"""The indicators of strategies, over the runs of one operating model or of a weighted set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from anchojax.advice.strategies.performance import LOW, MEASURES, PATHS, Performance
from anchojax.engine.spec.priors import Z95
from anchojax.projection.future import Arrays

DEPLETION = "depletion"
_MEDIAN_OVER_MEAN = 1.2533  # the ratio of their standard errors
_HALVINGS = 40
_SUMS = ("runs", "sums", "squares", "low", "low_unfished")
_COLUMNS = (
    *("p_sustainable", "ssb_mean", "ssb_cv", "quota_mean", "quota_cv", "yield", "variability"),
    *("risk", "closed", "p_sustainable_se", "yield_se", "risk_se"),
    *("risk_ever", "risk_max", "risk_unfished", DEPLETION, "longest_closure"),
)


@dataclass
class Tally:
    """The runs of some rules on one operating model. Those that are not finite are left out.

    Attributes:
        count: Of all runs, with those.
        runs: [rules].
        sums, squares: Of each run's measures: [rules, periods, measures].
        low, low_unfished: The runs that are under the limit in each step: [rules, steps + 1].
        depletions, paths: Of the first blocks only, as [rules, runs, steps + 1].
    """

    performance: Performance
    count: int
    runs: np.ndarray
    sums: np.ndarray
    squares: np.ndarray
    low: np.ndarray
    low_unfished: np.ndarray
    depletions: list[np.ndarray] = field(default_factory=list)
    paths: list[Arrays] = field(default_factory=list)

    @classmethod
    def of(cls, performance: Performance, block: Arrays, unfished: Arrays, shown: int) -> "Tally":
        """`unfished` is the same block with no fishing. The paths of `shown` runs are kept."""
        measures, low = block["measures"], block[LOW]
        sums, sound = np.einsum("rdpm->rpm", measures), np.ones(measures.shape[:2], dtype=bool)
        if not np.isfinite(sums).all():
            sound &= np.isfinite(measures).all(axis=(2, 3))
            sums = measures.sum(axis=1, where=sound[..., None, None])
            measures, low = np.where(sound[..., None, None], measures, 0.0), low & sound[..., None]
        found = cls(
            performance,
            measures.shape[1],
            sound.sum(axis=1),
            sums,
            np.einsum("rdpm,rdpm->rpm", measures, measures),
            np.count_nonzero(low, axis=1),
            np.count_nonzero(unfished[LOW], axis=1).repeat(len(low), axis=0),
        )
        if "ssb" in block:
            with np.errstate(all="ignore"):
                depletion = block["ssb"] / unfished["ssb"]
            found.depletions.append(depletion.astype(np.float32))
            paths = {name: block[name] for name in PATHS} | {DEPLETION: depletion}
            found.paths.append({name: one[:, :shown].copy() for name, one in paths.items()})
        return found

    @classmethod
    def beside(cls, each: Sequence["Tally"]) -> "Tally":
        """Of other rules, on one block."""
        first = each[0]
        found = replace(first, depletions=[], paths=[])
        for name in _SUMS:
            setattr(found, name, np.concatenate([getattr(one, name) for one in each]))
        if first.paths:
            found.depletions.append(np.concatenate([one.depletions[0] for one in each]))
            names = first.paths[0]
            found.paths.append({k: np.concatenate([o.paths[0][k] for o in each]) for k in names})
        return found

    def add(self, later: "Tally") -> None:
        """Another block of the same rules."""
        for name in ("count", *_SUMS):
            setattr(self, name, getattr(self, name) + getattr(later, name))
        self.depletions += later.depletions
        self.paths += later.paths

    @cached_property
    def _depletion(self) -> tuple[list[list[np.ndarray]], np.ndarray]:
        """For each rule and period: all its values in order, and the median's standard error."""
        ordered, errors = [], []
        for rule in range(len(self.runs)):
            values = np.concatenate([block[rule] for block in self.depletions])
            values = values[np.isfinite(values).all(axis=1)]
            own = [values[:, span.left] for span in self.performance.spans]
            ordered.append([np.sort(one, axis=None) for one in own])
            size = len(values)
            errors.append([one.mean(axis=1).std() / size**0.5 if size else 0.0 for one in own])
        self.depletions.clear()
        return ordered, _MEDIAN_OVER_MEAN * np.array(errors)

    def ordered(self, rule: int, period: int) -> np.ndarray:
        return self._depletion[0][rule][period]

    def linear(self) -> Arrays:
        """All that a weighted set has as the weighted mean: [rules, periods], or steps + 1.

        So is the standard error taken, since all operating models meet the same random numbers.
        """
        runs = np.maximum(self.runs, 1)[:, None]
        found = {LOW: self.low / runs, "low_unfished": self.low_unfished / self.count}
        for at, name in enumerate(MEASURES):
            found[name] = mean = self.sums[..., at] / runs
            variance = (self.squares[..., at] / runs - mean**2).clip(0)
            found[f"{name}_se"] = np.sqrt(variance / np.maximum(runs - 1, 1))
        return found | {"runs": runs, "depletion_se": self._depletion[1]}


def indicators(weighted: Sequence[tuple[float, Tally]], unit_quota: float) -> Arrays:
    """Each one, and its standard error under NAME_se: [rules, periods]. The weights sum to 1."""
    each = [(weight, tally.linear()) for weight, tally in weighted]
    mean = {name: np.sum([w * own[name] for w, own in each], axis=0) for name in each[0][1]}
    spans, per_year = weighted[0][1].performance.spans, weighted[0][1].performance.steps_per_year
    # A fishery that never opens has no variation, and a period that is too short has a blank.
    quota = np.where(mean["quota"] > 0, mean["quota"], np.inf)
    ratios = {
        "p_sustainable": ("sustained", 1.0),
        "ssb_mean": ("level", 1.0),
        "ssb_cv": ("level_sd", mean["level"].clip(1e-300)),
        "quota_mean": ("quota", unit_quota),
        "quota_cv": ("quota_sd", np.where([s.steps > 1 for s in spans], quota, np.nan)),
        "yield": ("catch", 1.0),
        "variability": ("change", np.where([s.compared(per_year) for s in spans], quota, np.nan)),
        "risk": ("below", 1.0),
        "closed": ("closed", 1.0),
        "risk_ever": ("ever", 1.0),
        "longest_closure": ("longest", 1.0),
    }
    found = {
        name + ending: mean[measure + ending] / over
        for name, (measure, over) in ratios.items()
        for ending in ("", "_se")
    }
    runs, shape = mean["runs"], mean["quota"].shape
    for name, path, of in (
        ("risk_max", LOW, np.max),
        ("risk_unfished", "low_unfished", np.mean),
        ("risk_max_unfished", "low_unfished", np.max),
    ):
        found[name] = risk = np.transpose([of(mean[path][:, s.left], axis=1) for s in spans])
        found[f"{name}_se"] = np.sqrt((risk * (1 - risk)).clip(0) / runs)
    medians = [
        weighted_median([(weight, tally.ordered(*at)) for weight, tally in weighted])
        for at in np.ndindex(shape)
    ]
    found |= {DEPLETION: np.reshape(medians, shape), "depletion_se": mean["depletion_se"]}
    return found | {"runs": np.broadcast_to(runs, shape)}


def weighted_median(parts: Sequence[tuple[float, np.ndarray]]) -> float:
    """Each part has its values in order, and its weight is shared among them."""
    if not all(values.size for _, values in parts):
        return np.nan
    medians = [float(values[(values.size - 1) // 2]) for _, values in parts]
    low, high = min(medians), max(medians)
    for _ in range(_HALVINGS * (low < high)):
        middle = (low + high) / 2
        at = np.float32(middle)
        share = sum(w * values.searchsorted(at, "right") / values.size for w, values in parts)
        low, high = (low, middle) if share >= 0.5 - 1e-12 else (middle, high)
    return float(f"{high:.7g}")  # All that the stored values hold.


def table(
    found: Mapping[str, np.ndarray], rules: Sequence[str], periods: Sequence[str]
) -> pd.DataFrame:
    """As the files have them: a row for each strategy and period."""
    runs, sustained = found["runs"], found["p_sustainable"]
    columns = {name: found[name] for name in _COLUMNS}
    for name in ("p_sustainable", "risk"):
        # That no run differs from the others does not show that none could. The error is then
        # such that the usual interval is Wilson's.
        all_alike = np.minimum(found[name], 1 - found[name]) < 1e-12
        columns[f"{name}_se"] = np.where(all_alike, Z95 / (runs + Z95**2), found[f"{name}_se"])
    columns["p_sustainable_lower"], columns["p_sustainable_upper"] = _wilson(sustained, runs)
    place = {"strategy": np.repeat(rules, len(periods)), "period": np.tile(periods, len(rules))}
    return pd.DataFrame(place | {name: values.ravel() for name, values in columns.items()})


def _wilson(share: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's (1927) 95% interval, which holds at 0 and 1 too."""
    pull = Z95**2 / runs
    half = np.sqrt(pull * (share * (1 - share)).clip(0) + pull**2 / 4)
    centre = share + pull / 2
    return ((centre - half) / (1 + pull)).clip(0, share), ((centre + half) / (1 + pull)).clip(
        share, 1
    )
