"""A fit that `sam.fit` made, or the data and settings for one, in an .rds or .RData file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.sam.importer.config import Config, Keys
from anchojax.models.sam.importer.names import KNOWN
from anchojax.models.sam.importer.source import Fleet, Source
from anchojax.models.sam.inputs.tables import CATCH, NO_AGE
from anchojax.models.sam.options import MOST_AGES, MOST_YEARS
from anchojax.readers.r_files import Factor, attribute, bare, read_r_file
from anchojax.wording import Message, message
from anchojax.wording.faults import Faults, at, suggestion

_BIOLOGY = {
    "stockMeanWeight": "weight_at_age",
    "propMat": "maturity_at_age",
    "natMor": "mortality_at_age",
    "catchMeanWeight": "catch_weight_at_age",
    "propF": "f_before_spawning",
    "propM": "m_before_spawning",
}
_CATCH, _BY_AGE, _BIOMASS = 0, 2, 3
_OTHER_FLEETS = {5: "sam.tag_fleet", 6: "sam.larval_index", 7: "sam.summed_fleet"}
_STATES = ("logN", "logF", "missing")
_MOST_FLEETS, _MOST_ESTIMATES = 200, 5000


class _List:
    """A named list of R's."""

    def __init__(self, item: object, place: str) -> None:
        items = bare(item)
        self.item, self.place = item, place
        self.items: Mapping[str, object] = items if isinstance(items, dict) else {}

    def has(self, *names: str) -> bool:
        return set(names) <= self.items.keys()

    def part(self, name: str) -> "_List":
        return _List(self.items.get(name), f"{self.place}${name}")

    def numbers(self, name: str, size: int | None = None) -> np.ndarray:
        """In R's order, column after column."""
        values = bare(self.items.get(name, np.empty(0)))
        if not (isinstance(values, np.ndarray) and values.dtype == float):
            raise self.unlike(name)
        if size not in (None, values.size):
            raise self.unlike(name)
        return values

    def matrix(self, name: str) -> np.ndarray:
        """Of an array by fleet, the first fleet's."""
        values, dim = self.numbers(name), _floats(attribute(self.items.get(name), "dim"))
        if dim.size < 2 or dim.prod() != values.size or not (dim >= 1).all() or (dim % 1).any():
            raise self.unlike(name)
        return values.reshape((int(dim[0]), int(dim[1]), -1), order="F")[:, :, 0]

    def unlike(self, name: str) -> InputError:
        return InputError(message("sam.unlike_sams", place=self.place, name=name))


def read_saved(path: Path, name: str | None, faults: Faults) -> Source:
    try:
        content = _List(read_r_file(path, attributed=True), "")
        fit = _chosen(content, name)
    except InputError as error:
        raise at(str(path), error) from None
    fit.place = f"{path}: fit"
    data = fit.part("data")
    source = Source(path.stem, Config(str(path), _keys(fit.part("conf"))))
    if not fit.part("conf").items:
        source.notes.append(message("sam.no_settings", hint=""))
    with faults.gathering():
        faults += [message("sam.in_data", place=str(path), what=one) for one in _lacking(data)]
        if not faults:
            _read_fleets(data, source)
            source.biology = {ours: _biology(data, one, source) for one, ours in _BIOLOGY.items()}
            source.notes += [message("sam.discards")] * bool((data.numbers("landFrac") < 1).any())
    with faults.gathering():
        _read_parameters(fit, source, faults)
    return source


def _chosen(content: _List, name: str | None) -> _List:
    def is_data(item: _List) -> bool:
        return item.has("logobs", "aux", "fleetTypes")

    objects = {key: content.part(key) for key in content.items}
    if is_data(content.part("data")) and content.has("opt"):
        objects = {"fit": content}
    elif is_data(content):
        objects = {"data": content}
    fits = {key: one for key, one in objects.items() if is_data(one.part("data"))}
    if not fits:  # As they stand in a script, before the fit.
        confs = [one.item for one in objects.values() if one.has("keyLogFsta")]
        fits = {
            key: _List({"data": one.item, "conf": confs[0] if confs else None}, "")
            for key, one in objects.items()
            if is_data(one) and len(confs) < 2
        }
    if not fits:
        raise InputError(message("sam.no_fit"))
    if name is not None and name not in fits:
        raise InputError(message("sam.no_such_fit", name=name, remedy=suggestion(name, fits)))
    if name is None and len(fits) > 1:
        raise InputError(message("sam.several_fits", names=list(fits)))
    return fits[name or next(iter(fits))]


def _keys(conf: _List) -> Keys:
    """As model.cfg would have them."""
    found = {}
    for key, item in conf.items.items():
        values = item.labels() if isinstance(item, Factor) else bare(item)
        if not isinstance(values, np.ndarray):
            values = np.array([] if values in (None, []) else ["?"])
        words = ["NA" if pd.isna(one) else str(one) for one in values]
        dim = _floats(attribute(item, "dim"))
        rows = int(dim[0]) if dim.size == 2 and 1 <= dim[0] <= len(words) else 1
        found[key] = [words[row::rows] for row in range(rows)] if words else []
    return found


def _lacking(data: _List) -> list[Message]:
    kinds = data.numbers("fleetTypes").tolist()
    found = [
        message(_OTHER_FLEETS.get(kind, "sam.other_fleet"))
        for kind in kinds
        if kind not in (_CATCH, _BY_AGE, _BIOMASS)
    ]
    if kinds.count(_CATCH) != 1 or kinds[0] != _CATCH:
        found.append(message("sam.catch_fleets"))
    if bare(data.items.get("corList")) not in (None, [], {}):
        found.append(message("sam.known_correlations"))
    if data.numbers("RecruitClimate").size:
        found.append(message("sam.recruit_covariates"))
    return found


def _read_fleets(data: _List, source: Source) -> None:
    kinds, aux = data.numbers("fleetTypes"), data.matrix("aux")[:, :3]
    if aux.shape[1] < 3 or not (np.abs(aux) < 1e4).all() or kinds.size > _MOST_FLEETS:
        raise data.unlike("aux")
    rows = pd.DataFrame(aux.astype(int), columns=["time", "fleet", "age"])
    with np.errstate(over="ignore"):
        rows["value"] = np.exp(data.numbers("logobs", len(rows)))
    rows["weight"] = data.numbers("weight", len(rows)) if data.has("weight") else np.nan
    is_known = rows["fleet"].isin(range(1, kinds.size + 1)).all()
    is_small = rows["time"].nunique() <= MOST_YEARS and rows["age"].nunique() <= MOST_AGES + 1
    if rows.duplicated(["time", "fleet", "age"]).any() or not (is_known and is_small):
        raise data.unlike("aux")
    spans = (
        ("sampleTimes",) * 2 if data.has("sampleTimes") else ("sampleTimesStart", "sampleTimesEnd")
    )
    starts, ends = (data.numbers(one, kinds.size) for one in spans)
    names = attribute(data.item, "fleetNames")
    for number, kind in enumerate(kinds):
        is_named = isinstance(names, np.ndarray) and names.size == kinds.size
        name = (str(np.asarray(names)[number]) if is_named else "") if number else CATCH
        own = rows[rows["fleet"] == number + 1]
        own = own.assign(age=NO_AGE) if kind == _BIOMASS else own
        if own.empty or own.duplicated(["time", "age"]).any() or (own["age"] == -1).any():
            raise data.unlike("aux")
        values, weights = (
            own.pivot(index="time", columns="age", values=one).rename(columns=str).reset_index()
            for one in ("value", "weight")
        )
        timing = float(starts[number] + ends[number]) / 2
        source.add(Fleet(name, values, timing, weights if own["weight"].notna().any() else None))
        if kind == _BY_AGE and starts[number] != ends[number]:
            source.notes.append(message("sam.survey_span", name=name))


def _biology(data: _List, name: str, source: Source) -> pd.DataFrame:
    """Where the rows or the columns have no names, they start at the first year or age."""
    values, labels = data.matrix(name), attribute(data.items[name], "dimnames")
    labels = list(labels.values()) if isinstance(labels, dict) else labels
    firsts = (
        min(one.table["time"].min() for one in source.fleets),
        min(age for one in source.fleets for age in one.ages),
    )
    axes = []
    for axis, (size, first) in enumerate(zip(values.shape, firsts, strict=True)):
        named = _floats(bare(labels[axis]) if isinstance(labels, list) and labels[1:] else None)
        is_run = named.size == size and (np.diff(named) == 1).all() and abs(named[0]) < 1e4
        axes.append(named.astype(int) if is_run else first + np.arange(size))
    table = pd.DataFrame(values, columns=list(map(str, axes[1])))
    return table.assign(time=axes[0], origin=[f"{data.place}${name}, {year}" for year in axes[0]])


def _read_parameters(fit: _List, source: Source, faults: Faults) -> None:
    """What `map` held is what the optimiser did not see. So the fit's code need not be read."""
    values, opt = fit.part("pl"), fit.part("opt")
    if not (opt.has("par") and values.items):
        return
    estimates, names = opt.numbers("par"), attribute(opt.items["par"], "names")
    if not isinstance(names, np.ndarray) or not names.size == estimates.size <= _MOST_ESTIMATES:
        raise opt.unlike("par")
    source.objective = float(opt.numbers("objective", 1)[0])
    if others := sorted({str(name) for name in names} - {*KNOWN, "rec_loga", "rec_logb"}):
        source.notes.append(message("sam.other_parameters", names=others))
    for name in (name for name in values.items if name not in _STATES):
        every, free = values.numbers(name), estimates[names == name]
        if every.size > free.size:
            unseen = _unseen(every, free)
            if np.isin(every[unseen], np.delete(every, unseen)).any():
                faults.append(message("sam.shared_by_map", place=values.place, name=name))
            source.held |= {f"{name}[{key}]": float(every[key]) for key in unseen}
        for side, bounds in (("low", source.lower), ("hig", source.upper)):
            given = fit.part(side).numbers(name)
            # As in the optimiser, the bounds are of the elements that it sees.
            keys = [k for k in range(every.size) if f"{name}[{k}]" not in source.held]
            keys = list(range(every.size)) if given.size == every.size else keys
            if given.size in (1, len(keys)):
                pairs = zip(keys, np.resize(given, len(keys)).tolist(), strict=True)
                bounds |= {f"{name}[{key}]": one for key, one in pairs if np.isfinite(one)}


def _unseen(every: np.ndarray, free: np.ndarray) -> list[int]:
    """The places that are left when each estimate has taken the nearest: last digits may differ."""
    left = np.ones(every.size, dtype=bool)
    for estimate in free:
        with np.errstate(all="ignore"):
            gaps = np.nan_to_num(np.abs(every - estimate), nan=1e300, posinf=1e300)
        left[np.argmin(np.where(left, gaps, np.inf))] = False
    return np.flatnonzero(left).tolist()


def _floats(item: object) -> np.ndarray:
    if not isinstance(item, np.ndarray):
        return np.empty(0)
    return np.asarray(pd.to_numeric(item, errors="coerce"), dtype=float)
