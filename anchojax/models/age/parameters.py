"""The parameters of an age-structured model: their names, bounds, starts and priors."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine.spec.parameters import Elements, Parameter, locate, spell_out
from anchojax.engine.spec.priors import LogNormal, Prior
from anchojax.errors import InputError, ModelError
from anchojax.models.age import curves, equations
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.structure import CURVES, GROWTH
from anchojax.stock.priors import read_priors
from anchojax.wording import message

MOST_PARAMETERS = 2000
LARGEST_F = 6.0
DEVIATIONS = ("recruit_dev", "initial_dev")
_START_F = 0.5  # times M
_STEEPEST = 1e4  # the ratio of neighbouring ages' free selectivities


def parameters(
    layout: AgeLayout, start: Mapping[str, object], fixed: Mapping[str, object]
) -> dict[str, Parameter]:
    """With the user's bounds, starts and fixed values in place."""
    structure, given = layout.structure, {**start, **fixed}
    if "sigma_R" in start and structure.deviations != "random":
        raise InputError(message("age.sigma_is_held"))
    biology = _biology(layout, given)
    found = biology | _recruitment(layout) | _selectivities(layout)
    found |= _scales(layout, {name: one.value for name, one in biology.items()}, fixed)
    if structure.dirichlet:
        found["theta"] = _positive(1.0, [one.name for one in structure.compositions], (1e-3, 1e3))
    if (count := sum(np.size(one.value) for one in found.values())) > MOST_PARAMETERS:
        raise InputError(
            message("age.too_many_parameters", count=count, most_parameters=MOST_PARAMETERS)
        )
    return _with_settings(found, layout.options.bounds, start, fixed)


def elements_of(known: Mapping[str, Elements], key: str, table: str) -> tuple[str, np.ndarray]:
    """The parameter and elements that a key names: "q", "q[eggs]" or "q[eggs,1997]"."""
    name, _, label = key.removesuffix("]").partition("[")
    labels = (known[name].labels if name in known else None) or ()
    if at := [n for n, one in enumerate(labels) if one.startswith(f"{label},")]:
        return name, np.array(at)
    try:
        parameter, element = locate(known, key)
    except ModelError as error:
        raise InputError(message("age.in_key", table=table, key=key, error=error)) from None
    return name, np.arange(parameter.size) if element is None else element


def priors_by_element(known: Mapping[str, Elements], given: Mapping[str, object]) -> dict[str, Any]:
    """A `LogNormal`, or None, for each element that `given` names."""
    found: dict[str, Prior | None] = {}
    priors = read_priors(given)
    for key in _widest_first(priors):
        name, at = elements_of(known, key, "priors")
        if priors[key] and name in DEVIATIONS:
            raise InputError(message("age.prior_is_positive", key=key))
        found |= {known[name].names[n]: priors[key] for n in at}
    return found


def prior_data(known: Mapping[str, Elements], priors: Mapping[str, LogNormal]) -> dict[str, Any]:
    """For each parameter with a prior, each element's log median and 1/sd."""
    data = {}
    for name in sorted({element.partition("[")[0] for element in priors}):
        each = [priors.get(element) for element in known[name].names]
        pairs = [(np.log(one.median), 1 / one.sd) if one else (0.0, 0.0) for one in each]
        data[f"prior:{name}"] = np.array(pairs).T
    return data


def prior_settings(known: Mapping[str, Elements], priors: Mapping[str, LogNormal]) -> dict:
    """As `[priors]`: one line for a parameter whose elements all have the same."""
    lines: dict[str, Any] = {}
    for name, parameter in known.items():
        own = {element: priors[element] for element in parameter.names if element in priors}
        is_whole = len(own) == parameter.size and len(set(own.values())) == 1
        lines |= {name if is_whole else element: asdict(prior) for element, prior in own.items()}
    return lines


def _positive(
    value: ArrayLike, labels: list[str], bounds: tuple[float, float] | None = None
) -> Parameter:
    values = np.broadcast_to(value, len(labels))
    return Parameter(values, transform="log", labels=labels, bounds=bounds)


def _biology(layout: AgeLayout, given: Mapping[str, object]) -> dict[str, Parameter]:
    """These have no default: the user either fixes each one or starts it."""
    structure, found = layout.structure, {}
    optional = {"L0": 0.0, "length_sd": 0.0, "length_cv": 0.0}
    if (layout.data["mortality"] != 1).any():
        optional["M"] = 1.0
    for name in (
        "M",
        *GROWTH * structure.has_lengths,
        *["steepness"] * (structure.curve != "none"),
    ):
        if not isinstance(value := given.get(name, optional.get(name)), int | float):
            raise InputError(message("age.needs_a_value", name=name))
        least = 0.2 if name == "steepness" else 0.0
        most = 1.0 if name == "steepness" and structure.curve == "beverton_holt" else np.inf
        if not (least < value <= most or (value == 0 and name in optional and name != "M")):
            limit = message("age.and_at_most", most=most) if most < np.inf else ""
            raise InputError(
                message("age.must_be_above", name=name, value=value, least=least, limit=limit)
            )
        bounds = (0.201, min(most, 10.0)) if name == "steepness" else None
        found[name] = Parameter(
            float(value), transform="log", fixed=name not in given, bounds=bounds
        )
    if structure.has_lengths and not found["length_sd"].value + found["length_cv"].value > 0:
        raise InputError(message("age.needs_a_spread"))
    return found


def _recruitment(layout: AgeLayout) -> dict[str, Parameter]:
    structure, calendar, ages = layout.structure, layout.calendar, layout.data["ages"]
    is_random = structure.deviations == "random"
    older = ages[structure.free_initial :]
    # From an equilibrium the first deviation acts on nothing, and here nothing penalises it.
    first_is_idle = structure.deviations == "about_average" and not structure.free_initial
    return {
        "sigma_R": Parameter(layout.options.recruitment.sd, transform="log", fixed=not is_random),
        "recruit_dev": Parameter(
            np.zeros(calendar.size),
            transform=None if is_random else "sum_to_zero",
            fixed=(np.arange(calendar.size) == 0) & first_is_idle,
            labels=[f"{time:.7g}" for time in calendar.time],
        ),
        "initial_dev": Parameter(
            np.zeros(older.size),
            transform="sum_to_zero"
            if layout.options.recruitment.initial == "equilibrium"
            else None,
            bounds=(-10, 10) if structure.free_initial else None,
            labels=[f"{age:.7g}" for age in older],
        ),
    }


def _selectivities(layout: AgeLayout) -> dict[str, Parameter]:
    ages, lengths = layout.data["ages"], layout.data.get("lengths", np.ones(2))
    count, span = float(ages.size), float(np.ptp(lengths)) or 1.0
    # Each is its start and its bounds.
    defaults = {
        "a50": (ages[0] + count / 6, (ages[0] - 2, ages[-1])),
        "width": (count / 5, (0.1, 2 * count)),
        "peak": (1 + count / 5, (0.1, count)),
        "left": (count / 6, (0.1, 6 * count)),
        "right": (count / 2, (0.1, 6 * count)),
        "L50": (lengths[0] + span / 5, (lengths[0] / 20, lengths[-1])),
        "L_width": (span / 4, (span / 200, 2 * span)),
    }
    found = {
        name: _positive(defaults[name][0], labels, defaults[name][1])
        for shape, labels in layout.labels.items()
        for name in CURVES.get(shape, ())
        if name in defaults
    }
    if blocks := layout.labels.get("free"):
        # It starts rising ever less, since the largest of equal values has no derivative.
        rises = np.tile(np.exp(0.5 ** np.arange(count - 1) + 0.01), len(blocks))
        labels = [f"{block},{age:.7g}" for block in blocks for age in ages[1:]]
        found["rise"] = _positive(rises, labels, (1 / _STEEPEST, _STEEPEST))
    return found


def _scales(
    layout: AgeLayout, p: Mapping[str, object], fixed: Mapping[str, object]
) -> dict[str, Parameter]:
    """R0, q and F from a stock in equilibrium that yields the mean catch, in whatever unit."""
    structure, data = layout.structure, layout.data
    natural = p["M"] * data["mortality"].mean(axis=0)
    total = (1 + _START_F) * natural
    alive = equations.survivorship(total, structure.plus_group, np) * equations.present(
        total, 0, True, np
    )
    weight = _at_age(data["weight"], structure.weight_by_length, p, data)
    maturity = _at_age(data["maturity"], structure.maturity_by_length, p, data)
    per_recruit = {
        "biomass": alive @ weight,
        "SSB": alive @ (weight * maturity),
        "numbers": alive.sum(),
        "recruits": alive[0],
    }
    landed = np.array(
        [np.exp(data[one["observed"]]) * data[one["keep"]] for one in structure.catches]
    )
    for row, one in zip(landed, structure.catches, strict=True):
        row[layout.rows[one]["unseen"]] = row.mean()
    recruits = landed.sum(axis=0).mean() / (_START_F * natural.mean() * per_recruit["biomass"])
    recruits *= 1.5  # since not every age is selected
    seen = np.zeros(len(layout.labels["q"]))  # q × recruits
    for one in structure.series:
        if one.kind == "index":
            level = np.exp(data[one["observed"]].mean()) / per_recruit[one.gear.measures]
            seen[data[f"{one.gear.name}:q_block"]] = level
            if isinstance(q := fixed.get(f"q[{one.name}]", fixed.get("q")), int | float) and q > 0:
                recruits = max(recruits, level / q)
    fishing = (1.5 * landed / (recruits * per_recruit["biomass"])).clip(max=2 * natural.mean())
    times = layout.calendar.time
    labels = [f"{one.gear.name},{time:.7g}" for one in structure.catches for time in times]
    found = {"R0": Parameter(recruits, transform="log")}
    if seen.size:
        found["q"] = _positive(seen / recruits, layout.labels["q"])
    rates = _positive(fishing.ravel(), labels, (0, LARGEST_F))
    return found | {"F": replace(rates, fixed=landed.ravel() == 0)}


def _at_age(table: np.ndarray, by_length: bool, p: Mapping[str, Any], data: Any) -> np.ndarray:
    mean = table.mean(axis=0)
    if not by_length:
        return mean
    return np.interp(curves.mean_length(p, data["ages"] + 0.5, np), data["lengths"], mean)


def _with_settings(
    found: Mapping[str, Parameter], bounds: Any, start: Mapping[str, Any], fixed: Mapping[str, Any]
) -> dict[str, Parameter]:
    """A default start moves inside the user's bounds, and default bounds make room for a start."""
    known = {name: spell_out(name, one) for name, one in found.items()}
    bounded = {name: np.zeros(one.size, dtype=bool) for name, one in known.items()}
    for key in _widest_first(bounds):
        name, at = elements_of(known, key, "options.bounds")
        one, (lower, upper) = known[name], bounds[key]
        one.lower[at], one.upper[at], bounded[name][at] = lower, upper, True
        inset = 0.05 * (upper - lower)
        outside = at[~one.fixed[at] & ((one.value[at] <= lower) | (one.value[at] >= upper))]
        one.value[outside] = one.value[outside].clip(lower + inset, upper - inset)
    for table, values in (("start", start), ("fixed", fixed)):
        for key in _widest_first(values):
            name, at = elements_of(known, key, table)
            one = known[name]
            if np.shape(values[key]) not in ((), at.shape):
                raise InputError(message("age.value_count", table=table, key=key, count=at.size))
            closed = one.fixed[at] & (table == "start" or name == "F")
            one.value[at] = np.where(closed, one.value[at], values[key])
            one.fixed[at] |= table == "fixed"
            # An estimate on a bound, once printed, may lie a hair beyond it.
            inside = one.value.clip(one.lower, one.upper)
            np.copyto(one.value, inside, where=~one.fixed & np.isclose(one.value, inside, atol=0))
            if name != "steepness":
                loose = at[~bounded[name][at]]
                one.lower[loose] = np.minimum(one.lower[loose], one.value[loose])
                one.upper[loose] = np.maximum(one.upper[loose], one.value[loose])
    return {name: _restated(found[name], one) for name, one in known.items()}


def _restated(parameter: Parameter, one: Elements) -> Parameter:
    value, fixed, lower, upper = (
        part.reshape(one.shape) for part in (one.value, one.fixed, one.lower, one.upper)
    )
    # Age 0 can be more than half selected, so a50 is logged only where its bounds keep it positive.
    transform = None if one.name == "a50" and lower.min() <= 0 else parameter.transform
    return replace(parameter, value=value, fixed=fixed, bounds=(lower, upper), transform=transform)


def _widest_first(settings: Mapping[str, object]) -> list[str]:
    return sorted(settings, key=lambda key: ("[" in key, key.count(",")))
