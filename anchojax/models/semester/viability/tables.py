"""The viability analysis of a fitted semester model, as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.models.semester import equations, options
from anchojax.models.semester.equations import SEMESTER, Classes
from anchojax.models.semester.inputs.layout import SemesterLayout
from anchojax.models.semester.options import Advice
from anchojax.models.semester.viability.constraints import Constraints, with_ratio
from anchojax.projection.viability_grid import ViabilityKernel
from anchojax.settings import checked
from anchojax.stock.analysis import Documents
from anchojax.stock.headlines import amount
from anchojax.wording import Message, message

_POINTS = 41  # along each axis of a plot


@dataclass(frozen=True, eq=False, repr=False)
class Viability:
    """Where the stock can be kept within its limits while yielding at least Ymin each semester.

    Attributes:
        summary: name, value: the kernel's coefficients, the guaranteed catch and the stock now.
        states: Each semester's stock, its viable catches, and the domain of the catch taken.
        options: For each catch now, whether it is viable, and the probability of staying viable
            under random El Niño semesters.
        boundary: The least recruits B1 in the kernel at each SSB and ratio B3/B2.
        ssb_range: The kernel on SSB alone, for each ratio and a fixed share of recruits.
        domains: The catches that belong to each of the five domains, at each SSB and ratio.
        probability: Of staying viable under random El Niño, over (SSB, B1) for each ratio.
    """

    summary: pd.DataFrame
    states: pd.DataFrame
    options: pd.DataFrame
    boundary: pd.DataFrame
    ssb_range: pd.DataFrame
    domains: pd.DataFrame
    probability: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        parts = ("states", "options", "boundary", "ssb_range", "domains", "probability")
        return {"viability": self.summary} | {f"viability_{p}": getattr(self, p) for p in parts}

    def documents(self) -> Documents:
        return {}

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, self.summary.to_string(index=False)])


def analysed(fit: Fit, layout: SemesterLayout, advice: Advice, **settings: Any) -> Viability:
    data = data_of(fit)
    given = advice.viability.as_dict() | settings
    chosen = checked(options.Viability, given, "advice.viability")
    constraints = _constraints(fit, layout, chosen)
    horizon = advice.semesters
    certain = constraints.numerical(chosen.grid_points)
    random = constraints.numerical(chosen.grid_points, layout.frequency, horizon)
    history = tuple(np.transpose(equations.past(fit.parameters, data)))
    after = int(layout.is_el_nino(layout.time[-1] - SEMESTER))
    now = tuple(part[-1] for part in history)
    summary = _closed_form(constraints) | _agreement(constraints, certain)
    summary |= _stock_now(constraints, certain, now)
    summary |= dict(zip(("el_nino_onset", "el_nino_persistence"), layout.frequency, strict=True))
    summary |= {"semesters": horizon, "p_viable": float(random.probability(now, after))}

    def by_ratio(table: Any, *arguments: Any) -> pd.DataFrame:
        parts = [table(constraints, ratio, *arguments) for ratio in chosen.ratios]
        return pd.concat(parts, ignore_index=True)

    return Viability(
        summary=pd.DataFrame({"name": list(summary), "value": np.array(list(summary.values()))}),
        states=_states(constraints, layout.time, history, data["catch"]),
        options=_options(constraints, certain, random, now, after),
        boundary=by_ratio(_boundary, certain),
        ssb_range=by_ratio(_ssb_range, chosen.recruit_share),
        domains=by_ratio(_domains, chosen.recruit_share),
        probability=by_ratio(_probability, random),
        warnings=_warnings(fit, summary, chosen) + layout.limit_notes,
    )


def _constraints(fit: Fit, layout: SemesterLayout, chosen: options.Viability) -> Constraints:
    limits = layout.limits if chosen.Ymin is None else layout.limits._replace(Ymin=chosen.Ymin)
    return Constraints(fit.parameters | chosen.parameters | layout.data["constants"], limits)


def _closed_form(constraints: Constraints) -> dict[str, float]:
    limits = constraints.limits
    young, old = equations.gains(constraints.p, np)
    ends = np.array([limits.Bmin, limits.Bmax])
    normal = constraints.guaranteed(ends)
    return {
        **{name: getattr(limits, name) for name in ("Bmin", "Bmax", "Ymin")},
        "gain_B1": young,
        "gain_B2": old,
        "guaranteed_catch": normal.min(),
        "guaranteed_catch_at_Bmin": normal[0],
        "guaranteed_catch_at_Bmax": normal[1],
        "guaranteed_catch_in_el_nino": constraints.guaranteed(ends, el_nino=True).min(),
    }


def _agreement(constraints: Constraints, certain: ViabilityKernel) -> dict[str, float]:
    *nodes, numerical = certain.table().to_numpy().T
    return {
        "nodes_in_closed_form": constraints.holds(tuple(nodes)).sum(),
        "nodes_in_numerical_kernel": numerical.sum(),
    }


def _stock_now(constraints: Constraints, certain: ViabilityKernel, now: Classes) -> dict[str, Any]:
    least, most = constraints.catch_range(now)
    return {
        "SSB": equations.spawners(now),
        "next_SSB_unfished": equations.unfished(constraints.p, now, np),
        "in_kernel": float(constraints.holds(now)),
        "in_numerical_kernel": float(certain.probability(now)),
        "viable_catch_min": least,
        "viable_catch_max": most,
    }


def _states(constraints: Constraints, time: Any, history: Classes, catch: Any) -> pd.DataFrame:
    least, most = constraints.catch_range(history)
    table = pd.DataFrame(
        {"time": time, **dict(zip(("B1", "B2", "B3"), history, strict=True))}
        | {"SSB": equations.spawners(history), "in_kernel": constraints.holds(history)}
        | {"catch_min": least, "catch_max": most, "catch": catch}
        | {"domain": pd.array(constraints.domain(history, catch), dtype="Int64")}
    )
    table.loc[len(table) - 1, ["catch", "domain"]] = np.nan  # It is yet to be taken.
    return table


def _options(
    constraints: Constraints,
    certain: ViabilityKernel,
    random: ViabilityKernel,
    now: Classes,
    after: int,
) -> pd.DataFrame:
    least, most = constraints.catch_range(now)
    # A hair inside the range, so that rounding does not break a limit that is just met.
    catches = np.linspace(least * (1 + 1e-9), most * (1 - 1e-9), 11 if np.isfinite(least) else 0)
    if not catches.size:
        return pd.DataFrame(columns=["catch", "viable", "p_viable"])
    viable = certain.by_control(now, catches) > 0
    chance = random.by_control(now, catches, after)
    return pd.DataFrame({"catch": catches, "viable": viable, "p_viable": chance})


def _plane(constraints: Constraints, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Values of SSB within its limits, and of B1 up to above the kernel's edge."""
    limits, young = constraints.limits, equations.gains(constraints.p, np)[0]
    top = max(constraints.grid(2)["B1"][-1], (limits.Bmin + limits.Ymin) / young)
    return np.linspace(limits.Bmin, limits.Bmax, _POINTS), np.linspace(0, top, points)


def _boundary(constraints: Constraints, ratio: float, certain: ViabilityKernel) -> pd.DataFrame:
    ssb, recruits = _plane(constraints, 401)
    inside = certain.probability(with_ratio(recruits, ssb[:, None], ratio)) > 0
    return pd.DataFrame(
        {
            "ratio": ratio,
            "SSB": ssb,
            "B1": constraints.least_recruits(ssb, ratio),
            "B1_numerical": np.where(inside.any(axis=1), recruits[inside.argmax(axis=1)], np.nan),
            "recruits_normal": equations.recruits(constraints.p, ssb, False, np),
            "recruits_el_nino": equations.recruits(constraints.p, ssb, True, np),
        }
    )


def _stable(ssb: Any, ratio: float, share: float) -> Classes:
    """The stock whose recruits are `share` of its biomass."""
    return with_ratio(ssb * share / (1 - share), ssb, ratio)


def _ssb_range(constraints: Constraints, ratio: float, share: float) -> pd.DataFrame:
    limits = constraints.limits
    gain = equations.unfished(constraints.p, _stable(1.0, ratio, share), np)
    least = max(limits.Bmin, (limits.Bmin + limits.Ymin) / gain)
    ends = (least, limits.Bmax) if least <= limits.Bmax else (np.nan, np.nan)
    row = {"ratio": ratio, "recruit_share": share, "gain": gain}
    return pd.DataFrame([row | {"SSB_min": ends[0], "SSB_max": ends[1]}])


def _domains(constraints: Constraints, ratio: float, share: float) -> pd.DataFrame:
    limits = constraints.limits
    outside = [0, limits.Bmin * (1 - 1e-9), limits.Bmax * (1 + 1e-9), 1.1 * limits.Bmax]
    ssb = np.sort(np.r_[outside, _plane(constraints, 2)[0]])[:, None]
    stock = _stable(ssb, ratio, share)
    top = max(equations.unfished(constraints.p, stock, np).max(), 2 * limits.Ymin)
    cuts = np.hstack(np.broadcast_arrays(0.0, limits.Ymin, *constraints.catch_range(stock), top))
    cuts = np.fmax.accumulate(cuts, axis=1)
    low, high = cuts[:, :-1], cuts[:, 1:]
    columns = {"SSB": np.broadcast_to(ssb, low.shape), "catch_from": low, "catch_to": high}
    columns["domain"] = constraints.domain(stock, (low + high) / 2)
    return pd.DataFrame({"ratio": ratio} | {name: c[high > low] for name, c in columns.items()})


def _probability(constraints: Constraints, ratio: float, random: ViabilityKernel) -> pd.DataFrame:
    ssb, recruits = (part.ravel() for part in np.meshgrid(*_plane(constraints, _POINTS)))
    chance = random.probability(with_ratio(recruits, ssb, ratio))
    return pd.DataFrame({"ratio": ratio, "SSB": ssb, "B1": recruits, "p_viable": chance})


def _warnings(fit: Fit, summary: dict[str, Any], chosen: options.Viability) -> list[Message]:
    found = [message("semester.failed_fit", reason=failure_of(fit))] * bool(failure_of(fit))
    if summary["guaranteed_catch"] < summary["Ymin"]:
        found.append(
            message(
                "semester.above_guaranteed",
                ymin=summary["Ymin"],
                guaranteed_catch=summary["guaranteed_catch"],
                nodes_in_numerical_kernel=summary["nodes_in_numerical_kernel"],
                nodes_in_closed_form=summary["nodes_in_closed_form"],
            )
        )
    if not summary["in_numerical_kernel"]:
        found.append(message("semester.outside_kernel"))
    if chosen.parameters:
        found.append(message("semester.own_parameters", names=", ".join(chosen.parameters)))
    return found


def viable_catches(summary: pd.DataFrame, unit: str) -> Message:
    values = summary.set_index("name")["value"]
    if not values["in_numerical_kernel"] or np.isnan(values["viable_catch_min"]):
        return message("semester.none_viable")
    catch = amount(values[["viable_catch_min", "viable_catch_max"]], unit)
    return message("semester.viable_catches", catch=catch)
