"""From checked tables and options to the arrays that SPiCT's density reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError
from anchojax.models.spict.density import FORCING
from anchojax.models.spict.inputs.grid import (
    Grid,
    lay_index,
    lay_intervals,
    season_basis,
    uneven_cover,
)
from anchojax.models.spict.inputs.intervals import ROUNDING, Intervals, intervals, longest_spell
from anchojax.models.spict.options import Advice, Options
from anchojax.stock.series import listed_times, refuse
from anchojax.wording import Message, message


@dataclass
class SpictLayout:
    """The data on the grid. `rows` have one entry for each step."""

    grid: Grid
    interval: tuple[float, float]  # of the advice
    options: Options  # with the seasons and the meaning of a zero that follow from the data
    catch: Intervals
    indices: dict[str, pd.DataFrame]
    tables: Mapping[str, pd.DataFrame]
    rows: dict[str, Any] = field(default_factory=dict)
    rest: dict[str, Any] = field(default_factory=dict)
    observed: list[Observed] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)

    @property
    def seasonality(self) -> str:
        return str(self.options.seasonality)

    @property
    def staggered(self) -> tuple[str, ...]:
        return tuple(name for name in ("catch", "effort") if f"{name}_is_odd" in self.rows)

    @property
    def first_step(self) -> int:
        """Where any spin-up ends."""
        return int(self.grid.at_or_after(self.grid.time[0] + self.options.spin_up))

    def add(self, rows: dict[str, np.ndarray], observed: Observed) -> None:
        self.rows |= rows
        self.observed.append(observed)


def lay_out(tables: Mapping[str, pd.DataFrame], options: Options, advice: Advice) -> SpictLayout:
    zeros = options.zero_catch or _usual_zeros(tables, options)
    options = options.model_copy(update={"zero_catch": zeros})
    amounts = {"catch": intervals(tables["catch"], "catch", zeros)}
    if "effort" in tables:
        amounts["effort"] = intervals(tables["effort"], "effort", "missing")
    indices, notes = _split_indices(tables.get("index"))
    if not indices and "effort" not in amounts:
        raise InputError(message("spict.needs_an_index"))
    catch = amounts["catch"]
    times = np.concatenate(
        [part for rows in amounts.values() for part in (rows.time, rows.end)]
        + [rows["time"].to_numpy() for rows in indices.values()]
    )
    catch_end = max([catch.end[-1], *(end for _, end in catch.closed)])
    last = max(times.max(), catch_end)
    start = float(math.ceil(last - ROUNDING))
    interval = advice.interval or (start, start + 1)
    first, anchor, early = times.min() - options.spin_up, catch.time[0], ROUNDING
    if as_spict := options.grid == "spict":
        anchor, early = first, options.dt / 2 + 1e-9
    if interval[0] < catch_end - early:
        raise InputError(
            message("spict.interval_too_early", interval=interval[0], catch_end=catch_end)
        )
    if as_spict:
        interval = (
            _nearest(interval[0], first, options.dt),
            _nearest(interval[1], first, options.dt),
        )
        amounts["catch"] = catch = catch._replace(end=np.minimum(catch.end, interval[0]))
    grid = Grid.spanning(first, anchor, max(last, interval[1]), options.dt, as_spict)
    if grid.at_or_after(interval[0]) == grid.at_or_after(interval[1]):
        raise InputError(message("spict.interval_too_short"))
    options = _with_seasons(options, amounts)
    layout = SpictLayout(grid, interval, options, catch, indices, tables, rest={"dt": options.dt})
    for name, rows in amounts.items():
        layout.add(*lay_intervals(grid, rows, name))
        layout.notes += rows.notes + uneven_cover(grid, rows, name)
    for number, (name, table) in enumerate(indices.items()):
        layout.add(*lay_index(grid, table, f"index_{number}", name))
    layout.notes += notes
    # The total then holds the catch of the advice interval at its last step.
    layout.rows["catch_restart"][grid.at_or_after(interval[0])] = True
    _add_forcing(layout, options, tables.get("covariate"), amounts.get("effort"), last)
    return layout


def _usual_zeros(tables: Mapping[str, pd.DataFrame], options: Options) -> str:
    """A year of no catch is a closure, unless effort shows that it was fished. Where only some
    seasons have none, or on R's grid, they mean what they do in R spict."""
    if options.grid == "spict" or tables["catch"]["value"].to_numpy().all():
        return "merge"
    closed = intervals(tables["catch"], "catch", "closed").closed
    if longest_spell(closed) < 1 - 2 * ROUNDING:
        return "merge"
    if "effort" in tables:
        effort = intervals(tables["effort"], "effort", "missing")
        middle = (effort.time + effort.end) / 2
        if any(((start < middle) & (middle < end)).any() for start, end in closed):
            return "merge"
    return "closed"


def _nearest(time: float, first: float, dt: float) -> float:
    return first + math.ceil((time - first) / dt - 0.5 - 1e-9) / round(1 / dt)


def _with_seasons(options: Options, amounts: dict[str, Intervals]) -> Options:
    is_seasonal = options.seasons or amounts["catch"].shortest < 0.25 + ROUNDING
    kind = options.seasonality or ("spline" if is_seasonal else "none")
    if kind == "oscillator" and min(rows.shortest for rows in amounts.values()) > 1 - ROUNDING:
        raise InputError(message("spict.oscillator_needs_seasons"))
    seasons = order = None
    if kind in ("spline", "spline_ar"):
        seasons = options.seasons or 4
        order = min(options.spline_order or 3, seasons)
    return options.model_copy(
        update={"seasonality": kind, "seasons": seasons, "spline_order": order}
    )


def _split_indices(table: pd.DataFrame | None) -> tuple[dict[str, pd.DataFrame], list[Message]]:
    """In order of first observation, so that the order of rows does not matter."""
    if table is None:
        return {}, []
    names = table["series"].to_numpy() if "series" in table else np.full(len(table), "index")
    time, value = table["time"].to_numpy(), table["value"].to_numpy()
    if (reserved := (names == "catch") | (names == "effort")).any():
        refuse(reserved, table["origin"], message("spict.index_name"))
    indices, notes, firsts = {}, [], {}
    for name in np.unique(names).tolist():
        if len(zeros := time[(names == name) & (value == 0)]):
            notes.append(message("spict.zero_index", name=name, times=listed_times(zeros)))
        if (used := (names == name) & (value > 0)).any():
            indices[str(name)] = table if used.all() else table.take(np.flatnonzero(used))
            firsts[str(name)] = time[used][0]
        else:
            notes.append(message("spict.empty_index", name=name))
    return dict(sorted(indices.items(), key=lambda item: firsts[item[0]])), notes


def _add_forcing(
    layout: SpictLayout,
    options: Options,
    covariate: pd.DataFrame | None,
    effort: Intervals | None,
    last: float,
) -> None:
    grid, rows = layout.grid, layout.rows
    rows["log_jump"], rows["open"] = np.zeros(grid.size), np.ones(grid.size)
    for first, stop in grid.at_or_after(np.reshape(layout.catch.closed, (-1, 2))):
        rows["open"][first:stop] = 0.0
    if layout.catch.closed and layout.staggered:
        raise InputError(message("spict.grid_and_closure"))
    if effort is not None:
        opened = np.r_[0, rows["open"].cumsum()]
        refuse(
            opened[grid.at_or_after(effort.time)] == opened[grid.at_or_after(effort.end)],
            effort.origin,
            message("spict.effort_in_closure"),
        )
    if options.regimes:
        rows["regime"] = _regimes(grid, options.regimes, last)
    if covariate is not None:
        rows["covariate"] = _covariate(layout, covariate, last)
    if layout.seasonality != "none":
        _add_seasons(layout)
    earlier = np.r_[0, : grid.size - 1]
    rows["before"] = {name: rows[name][earlier] for name in FORCING if name in rows}


def _regimes(grid: Grid, starts: list[float], last: float) -> np.ndarray:
    steps = grid.at_or_after(starts)
    if (np.diff([0, *steps, grid.at_or_after(last)]) <= 0).any():
        raise InputError(
            message(
                "spict.regimes_in_order", times=listed_times(starts), time=grid.time[0], last=last
            )
        )
    return np.eye(len(starts) + 1)[np.searchsorted(steps, np.arange(grid.size), side="right")]


def _covariate(layout: SpictLayout, table: pd.DataFrame, last: float) -> np.ndarray:
    table, time = table.dropna(subset="value"), layout.grid.time
    known = table["time"].to_numpy()
    values = np.interp(time, known, table["value"].to_numpy()) if known.size else np.zeros(1)
    if np.ptp(values) == 0:
        raise InputError(message("spict.constant_covariate", time=time[0], other_time=time[-1]))
    if known[0] > time[0] + 1 or known[-1] < last - 1:
        layout.notes.append(message("spict.short_covariate", known=known[0], other_known=known[-1]))
    return values


def _add_seasons(layout: SpictLayout) -> None:
    grid, per_year, seasons = layout.grid, round(1 / layout.grid.dt), layout.options.seasons or 4
    divides = layout.seasonality != "spline_ar" or grid.as_spict or per_year % seasons == 0
    if per_year < seasons or not divides:
        part = (
            message("spict.a_quarter")
            if seasons == 4
            else message("spict.each_season", seasons=seasons)
        )
        raise InputError(
            message(
                "spict.dt_must_divide",
                seasonality=layout.seasonality,
                part=part,
                value=1 / (seasons * max(1, 16 // seasons)),
            )
        )
    if layout.seasonality == "oscillator":
        return
    steps = np.arange(grid.size)
    # The times of year that the grid has, and which of them each step is.
    year, phase = grid.time[0] + np.arange(per_year) / per_year, steps % per_year
    if grid.as_spict:
        year, phase = np.arange(per_year) / per_year, grid.spict_phases()
    cycle = season_basis(year, seasons, layout.options.spline_order or 3)[:, 1:]
    season = layout.rows["season"] = cycle[phase]
    if layout.seasonality == "spline":
        share = np.bincount(phase, minlength=per_year) / grid.size
        layout.rest["cycle"] = {"season": cycle, "share": share}
    else:
        # In R spict an effect lasts as many steps as there are seasons, whatever the step.
        length = seasons if grid.as_spict else per_year // seasons
        number = layout.rows["season_number"] = steps // length
        share = np.full(grid.size, 1 / grid.size)
        layout.rest["cycle"] = {"season": season, "season_number": number, "share": share}
