"""The model's years, fleets and groups, as the data of its density."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError
from anchojax.models.sam.density import BIOLOGY
from anchojax.models.sam.equations import Values
from anchojax.models.sam.inputs import groups
from anchojax.models.sam.inputs.biology import biology
from anchojax.models.sam.inputs.tables import CATCH, NO_AGE, SamTables, columns_of
from anchojax.models.sam.options import MOST_YEARS, Fleet, Options, SamSurveyOptions, members, spelt
from anchojax.models.sam.structure import FleetForm, Form
from anchojax.wording import Message, message

_FEWEST_YEARS = 5


class SamLayout:
    """Attributes:
    labels: Of each parameter that is a vector, and of the states of F.
    ends: The last year in each fleet's table.
    spawning: The parts of `spawning_weight` that the density does not need apart.
    """

    def __init__(self, tables: SamTables, options: Options) -> None:
        self.options, self.ages = options, options.ages
        self.names = list(tables.fleets)
        self.years = _years(list(tables.fleets.values()))
        self.ends = {name: table["time"].max() for name, table in tables.fleets.items()}
        self.notes: list[Message] = []
        self.labels: dict[str, list[str]] = {}
        self.data: dict[str, Any] = {"vague": 0.0, "sharp": 0.0}
        self.observed: list[Observed] = []
        self._places: dict[str, list] = defaultdict(list)
        self._cells: dict[str, list[np.ndarray]] = defaultdict(list)

        self._processes(list(map(int, columns_of(tables.fleets[CATCH]))))
        fleets = tuple(self._fleet(name, table, tables) for name, table in tables.fleets.items())
        self.data |= {name: np.hstack(parts) for name, parts in self._cells.items()}
        for name, places in self._places.items():
            self._spread(name, places)
        self._factors(self.ages[fleets[0].ages])
        self._correlations(fleets)
        self.data["timing"] = np.array([options.surveys[n].timing or 0.0 for n in self.names[1:]])
        caught = np.outer(self.years <= self.last_catch(self.data), self.data["by:F"].any(axis=1))
        lives, notes = biology(tables.plain, self.years, self.ages, caught)
        self.spawning = {name: lives.pop(name) for name in ("maturity", "m_before")}
        self.data |= lives | {f"last:{name}": np.roll(lives[name], 1, axis=0) for name in BIOLOGY}
        self.data |= self.closing(self.data)
        self.notes += notes
        self.form = Form(
            fleets,
            options.plus_group,
            self._fishing,
            options.recruitment.model,
            self.ages[0],
            has_links=bool(self.data["linked"].any()),
            has_gaps=bool((self.data["linked"] * self.data["missing"]).any()),
        )

    def last_catch(self, data: Values) -> int:
        """The last year with a catch that counts, or a closure."""
        known = data["keep_0"].any(axis=1) | (data["closed"] > 0)
        return int(self.years[known].max(initial=self.years[0]))

    def last_year(self, data: Values) -> int:
        """The last year with any observation that counts, or a closure."""
        return int(self.years[self.kept(data).any(axis=1)].max(initial=self.last_catch(data)))

    def closing(self, data: Values) -> dict[str, np.ndarray]:
        """What follows from `closed`. The years after the last catch go on as that one."""
        is_open = 1.0 - data["closed"][self.years.clip(max=self.last_catch(data)) - self.years[0]]
        return {"closed": data["closed"], "open": is_open, "last:open": np.roll(is_open, 1)}

    def still_missing(self, data: Values) -> np.ndarray:
        """Where a fleet has been cut short, the values that it lacked later are simply absent."""
        missing = data["missing"].copy()
        for one, at in zip(self.observed, self.form.places, strict=True):
            end = np.flatnonzero(data[one.keep].any(axis=1)).max(initial=-1) + 1
            if self.data[one.keep][end:].any():
                missing[end:, at] = 0
        return missing

    def kept(self, data: Values) -> np.ndarray:
        """[years, every fleet's ages]."""
        return np.hstack([data[one.keep] for one in self.observed]) != 0

    def _spread(self, name: str, places: list[str | None] | np.ndarray) -> None:
        self.labels[name], self.data[f"by:{name}"] = groups.design(places)

    def _processes(self, catch_ages: list[int]) -> None:
        options, ages = self.options, self.ages
        chosen = options.fishing
        given = groups.apart(catch_ages) if chosen.groups is None else chosen.groups
        states = groups.labelled(given, ages, "[options.fishing] groups")
        # In the order given, which says who is whose neighbour.
        self.labels["F"], self.data["by:F"] = (
            list(given),
            1.0 * np.equal.outer(np.array(states, dtype=object), list(given)),
        )
        self.fished = [age for age, state in zip(ages, states, strict=True) if state]
        if not set(self.fished) & set(catch_ages):
            raise InputError(message("sam.no_fished_age"))
        self._fishing = chosen.correlation if len(self.labels["F"]) > 1 else "independent"
        if chosen.correlation == "separable" and (self._fishing != "separable" or chosen.sd_groups):
            raise InputError(message("sam.separable_needs"))
        if self._fishing != "separable":
            youngest = self.data["by:F"].argmax(axis=0)
            given = chosen.sd_groups or groups.together(self.fished)
            place, needed = "[options.fishing] sd_groups", np.array(ages)[youngest]
            self._spread(
                "sd_F", np.array(groups.labelled(given, ages, place, "", needed))[youngest]
            )
        given = options.numbers.sd_groups or [str(ages[0]), spelt(ages[1:])]
        self._spread("sd_N", groups.labelled(given, ages, "[options.numbers] sd_groups", "", ages))
        self._spread("mean_recruits", self._periods())
        in_fbar = np.array(groups.labelled([options.fbar_ages], ages, "[options] fbar_ages"), bool)
        if not self.data["by:F"][in_fbar].any():
            raise InputError(message("sam.fbar_unfished"))
        self.data["in_Fbar"] = in_fbar / in_fbar.sum()
        stated = options.reference_points.recruit_years
        if stated and not set(members(stated)) <= set(self.years):
            raise InputError(message("sam.recruit_years_among", years=spelt(self.years)))

    def _periods(self) -> list[str | None]:
        """A break is the last year of its period."""
        chosen, years = self.options.recruitment, self.years
        if chosen.model != "mean":
            return [None] * years.size
        period = np.searchsorted(chosen.breaks, years)
        if np.unique(period[1:]).size <= len(chosen.breaks):
            raise InputError(message("sam.empty_period", years=years[1], other_years=years[-2]))
        return [spelt(years[period == one]) for one in period]

    def _fleet(self, name: str, table: pd.DataFrame, tables: SamTables) -> FleetForm:
        number, columns = self.names.index(name), columns_of(table)
        chosen: Fleet = self.options.catch if name == CATCH else self.options.surveys[name]
        ages = [] if columns == [NO_AGE] else list(map(int, columns))
        values = self._on_years(table, columns)
        inside = np.outer(np.isin(self.years, table["time"]), np.ones(len(columns), dtype=bool))
        if name == CATCH:
            inside &= np.isin(ages, self.fished)
            self._find_closures(values, inside)
            if lost := np.array(ages)[((values > 0) & ~inside).any(axis=0)].tolist():
                self.notes.append(message("sam.unfished_ages", ages=spelt(lost)))
            if older := [age for age in self.fished if age > ages[-1]]:
                self.notes.append(message("sam.uncounted_ages", ages=spelt(older), age=ages[-1]))
            inside &= self.data["closed"][:, None] == 0
        if zeros := int(((values == 0) & inside).sum()):
            self.notes.append(message("sam.zeros", name=name, count=zeros))
        keep = inside & (values > 0)
        self.data[f"observed_{number}"] = np.log(np.where(keep, values, 1.0))
        self.data[f"keep_{number}"] = keep.astype(float)
        self.observed.append(
            Observed(
                f"observed_{number}",
                keep=f"keep_{number}",
                name=name,
                time=self.years,
                kind="catch" if name == CATCH else "index",
                predicted=f"fitted_{number}",
                logged=True,
                classes=np.array(ages) if ages else None,
            )
        )
        variance, weight = (
            self._on_years(tables.by_fleet[kind].get(name), columns)
            for kind in ("variances", "relative_weights")
        )
        stated, weighted = np.isfinite(variance), np.isfinite(variance) | np.isfinite(weight)
        labels = self._fleet_labels(name, chosen, ages, (keep & ~stated).any(axis=0))
        for parameter, own in labels.items():
            self._places[parameter] += own
        for key, cells in (
            ("missing", 1.0 * (inside & ~keep)),
            ("stated_sd", stated),
            ("sd_factor", np.sqrt(np.where(stated, variance, 1 / np.nan_to_num(weight, nan=1.0)))),
            ("linked", np.array(labels["sd_link"], dtype=bool) & ~weighted),
        ):
            self._cells[key].append(cells)
        correlation = chosen.correlation if len(ages) > 1 else "independent"
        first = self.ages.index(ages[0]) if ages else 0
        if not isinstance(chosen, SamSurveyOptions):
            return FleetForm("catch", first, len(ages), False, correlation)
        # At the model's last age there are no older fish to add.
        plus = bool(chosen.plus_group and ages and ages[-1] < self.ages[-1])
        return FleetForm(chosen.measures, first, len(columns), plus, correlation)

    def _find_closures(self, catch: np.ndarray, fished: np.ndarray) -> None:
        """A blank among a year's zeros leaves its catch unknown, unless that age is never given."""
        given = fished & np.isfinite(catch).any(axis=0)
        is_zero = given.any(axis=1) & ((catch == 0) | ~given).all(axis=1) & ~(catch > 0).any(axis=1)
        closes = self.options.zero_catch != "missing"
        self.data["closed"] = 1.0 * (is_zero & closes)
        if is_zero.any():
            id = "sam.closed" if closes else "sam.zero_years_missing"
            self.notes.append(message(id, years=spelt(self.years[is_zero])))

    def _fleet_labels(
        self, name: str, chosen: Fleet, ages: list[int], needs_sd: np.ndarray
    ) -> dict[str, list[str | None]]:
        """For each parameter of the observations, its element at each of this fleet's ages."""
        is_survey = isinstance(chosen, SamSurveyOptions)
        needed = {"q": ages * is_survey, "sd_obs": np.array(ages)[needs_sd] if ages else []}
        usual = {
            "q": groups.apart(ages) if ages and is_survey else [],
            "sd_obs": groups.together(ages),
        }
        found = {}
        for parameter, key in (
            ("q", "q_groups"),
            ("q_power", "power_groups"),
            ("sd_obs", "sd_groups"),
            ("sd_link", "sd_link_groups"),
        ):
            given, place = getattr(chosen, key, None), f"{_section(name)} {key}"
            if ages:
                given = usual.get(parameter, []) if given is None else given
                found[parameter] = groups.labelled(
                    given, ages, place, name, needed.get(parameter, ())
                )
            elif given and (len(given) > 1 or parameter == "sd_link"):
                raise InputError(message("sam.no_groups_without_ages", place=place))
            elif isinstance(given, dict) and given:
                found[parameter] = [next(iter(given))]
            else:
                found[parameter] = [name if given or parameter in usual else None]
        return found

    def _factors(self, ages: list[int]) -> None:
        cells = np.full((self.years.size, len(ages)), None, dtype=object)
        for one in self.options.catch.factors:
            years, own = members(one.years), members(one.ages) if one.ages else ages
            place = message("sam.factor_of", years=one.years)
            if not (set(years) <= set(self.years) and set(own) <= set(ages)):
                raise InputError(
                    message(
                        "sam.factor_outside", place=place, years=spelt(self.years), ages=spelt(ages)
                    )
                )
            at = np.outer(np.isin(self.years, years), np.isin(ages, own))
            if cells[at].any():
                raise InputError(message("sam.factors_overlap", place=place))
            cells[at] = one.name or ",".join(filter(None, (one.years, one.ages)))
        self._spread("catch_factor", cells)

    def _correlations(self, fleets: tuple[FleetForm, ...]) -> None:
        gaps: dict[int, np.ndarray] = {}
        triangles: dict[int, np.ndarray] = {}
        for number, (name, fleet) in enumerate(zip(self.names, fleets, strict=True)):
            chosen = self.options.surveys[name] if number else self.options.catch
            ages = self.ages[fleet.ages]
            if fleet.correlation == "ar1":
                given = chosen.correlation_groups or groups.together(ages[:-1])
                place = message("sam.gaps_of", section=_section(name))
                gaps[number] = np.array(
                    groups.labelled(given, ages[:-1], place, name, ages[:-1]), dtype=object
                )
            elif fleet.correlation == "unstructured":
                rows = [[f"{name},{a},{b}" if b < a else None for b in ages] for a in ages]
                triangles[number] = np.array(rows, dtype=object)
        for parameter, own in (("rho_obs", gaps), ("cholesky_obs", triangles)):
            self.labels[parameter] = groups.design([a for b in own.values() for a in np.ravel(b)])[
                0
            ]
        for number, labels in gaps.items():
            each = np.equal.outer(np.array([None, *labels]), self.labels["rho_obs"])
            self.data[f"gaps_before_{number}"] = each.cumsum(axis=0).astype(float)
        for number, cells in triangles.items():
            self.data[f"triangle_{number}"] = 1.0 * np.equal.outer(
                cells, self.labels["cholesky_obs"]
            )

    def _on_years(self, table: pd.DataFrame | None, columns: list[str]) -> np.ndarray:
        if table is None:
            return np.full((self.years.size, len(columns)), np.nan)
        return table.set_index("time").reindex(self.years * 1.0, columns=columns).to_numpy(float)


def _section(name: str) -> str:
    return "[options.catch]" if name == CATCH else f"[options.surveys.{name}]"


def _years(fleets: list[pd.DataFrame]) -> np.ndarray:
    times = np.concatenate([table["time"] for table in fleets])
    first, last = int(times.min()), int(times.max())
    if not _FEWEST_YEARS <= last - first + 1 <= MOST_YEARS:
        raise InputError(
            message(
                "sam.year_count",
                first=first,
                last=last,
                fewest_years=_FEWEST_YEARS,
                most_years=MOST_YEARS,
            )
        )
    return np.arange(first, last + 1)
