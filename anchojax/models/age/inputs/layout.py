"""From checked tables and options to the form, the data and the observations of a model."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError
from anchojax.models.age.inputs import series, tables
from anchojax.models.age.inputs.calendar import calendar_of
from anchojax.models.age.inputs.series import Rows
from anchojax.models.age.inputs.tables import AgeTables
from anchojax.models.age.options import AgeSurveyOptions, Fleet, Options
from anchojax.models.age.structure import SPAWNERS, AgeStructure, Gear, Series
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

ONLY_FLEET, ONLY_SURVEY = "fleet", "index"
_RESERVED = re.compile(
    rf"stock|{SPAWNERS}|catch|recruitment|initial_numbers|f_near_mean|smoothness|laplace|prior(_.*)?"
)
_SMOOTHING_SD = 1.0
_CURVE_POINTS, _CURVE_REACH = 41, 4.0  # per-recruit curves run to this many times M


class AgeLayout:
    """Attributes:
    labels: For each selectivity curve, and for "q", the name of each block.
    gears: The options of each fleet and survey, defaults too.
    """

    def __init__(self, checked: AgeTables, options: Options) -> None:
        self.options, self.notes = options, list[Message]()
        self.data: dict[str, Any] = {}
        self.labels: dict[str, list[str]] = defaultdict(list)
        catch, index = checked.plain["catch"], checked.plain.get("index")
        series.check_catches(catch)
        others = [*checked.compositions.values(), *([] if index is None else [index])]
        self.calendar = calendar_of(catch, others, options.steps_per_year)
        fleets, surveys = _split(catch, ONLY_FLEET), _split(index, ONLY_SURVEY)
        self.gears = _gear_options(options, list(fleets), list(surveys))
        self.rows = self._series(checked, fleets | surveys)
        self.data |= tables.biology(checked, options, self.calendar, list(self.gears))
        self.structure = self._form(checked)
        self._add_rows()
        self._add_blocks()
        self._add_penalties()
        self._add_constants()

    @property
    def observed(self) -> list[Observed]:
        """A step's observations are all known together, so that a peel drops whole steps."""
        return [
            Observed(
                one["observed"],
                keep=one["keep"],
                name=one.name,
                time=rows["time"],
                known=self.calendar.time[rows["step"]],
                predicted=one["fitted"],
                **self._kind_of(one),
            )
            for one, rows in self.rows.items()
        ]

    def curve_points(self, mortality: float) -> np.ndarray:
        reach = _CURVE_REACH * mortality * self.data["mortality"][-1].mean()
        return np.linspace(0, float(f"{reach:.1g}"), _CURVE_POINTS)

    def _kind_of(self, one: Series) -> dict[str, Any]:
        if not one.is_composition:
            return {"kind": one.kind, "logged": True}
        return {
            "kind": "composition",
            "sample_size": one["sample_size"],
            "concentration": one["concentration"] if self.structure.dirichlet else None,
            "classes": tables.classes_of(one.kind, self.options),
        }

    def _series(self, checked: AgeTables, amounts: dict[str, pd.DataFrame]) -> dict[Series, Rows]:
        found, beside, context = {}, {}, (self.calendar, self.notes)
        for name, table in amounts.items():
            given = self.gears[name]
            if isinstance(given, Fleet):
                title = "catch" if name == ONLY_FLEET else f"landings_{name}"
                one = Series(title, "catch", self._gear(name))
                found[one] = series.catches(table, name, given, *context)
            else:
                one = Series(name, "index", self._gear(name))
                found[one] = series.index(table, name, given, *context)
            beside[name] = found[one]
        for (kind, name), table in sorted(checked.compositions.items()):
            if name not in self.gears:
                remedy = suggestion(name, self.gears)
                raise InputError(message("age.no_such_gear", kind=kind, name=name, remedy=remedy))
            one = Series(f"{kind}_{name}", kind, self._gear(name))
            found[one] = series.composition(
                table, one.name, self.gears[name], beside.get(name), *context
            )
        for name in self.gears.keys() - {one.gear.name for one in found}:
            remedy = suggestion(name, amounts)
            raise InputError(message("age.survey_without_data", name=name, remedy=remedy))
        if len({one.name for one in found}) < len(found):
            raise InputError(message("age.survey_name_taken"))
        return found

    def _gear(self, name: str) -> Gear:
        given = self.gears[name]
        owner = self.gears[given.selectivity_of or name]
        if given.length_selectivity and not self.options.lengths:
            raise InputError(message("age.selectivity_needs_lengths", place=self._place(name)))
        # A fleet's curve on length is shared with the rest of its selectivity; a survey's is not.
        by_length = given.length_selectivity or (
            isinstance(owner, Fleet) and owner.length_selectivity
        )
        if isinstance(given, Fleet):
            held = bool(given.f_near_mean)
            return Gear(name, True, owner.selectivity, by_length, f_near_mean=held)
        is_mean = given.timing == "mean"
        return Gear(name, False, owner.selectivity, by_length, given.measures, is_mean)

    def _form(self, checked: AgeTables) -> AgeStructure:
        options, recruitment = self.options, self.options.recruitment
        return AgeStructure(
            series=tuple(self.rows),
            plus_group=options.plus_group,
            has_lengths=options.lengths is not None,
            weight_by_length="weight_at_length" in checked.plain,
            maturity_by_length="maturity_at_length" in checked.plain,
            mean_biomass=options.biomass_timing == "mean",
            mean_spawners=options.spawning_timing == "mean",
            deviations=recruitment.deviations,
            curve=recruitment.curve,
            lag=recruitment.lag,
            free_initial=recruitment.initial == "free",
            dirichlet=options.compositions != "multinomial" and bool(checked.compositions),
            averaged_biology=options.reference_points.biology != "first",
            historical_b0=options.reference_points.B0 == "historical",
        )

    def _add_rows(self) -> None:
        grown = {}
        for one, rows in self.rows.items():
            given, timing = self.gears[one.gear.name], rows["timing"]
            grown[one] = timing
            if isinstance(given, AgeSurveyOptions):
                self.data[one["timing"]] = timing * (-1 if given.mortality_sign == "plus" else 1)
                if given.growth_timing is not None:
                    grown[one] = np.full(timing.size, given.growth_timing)
            for field in sorted(rows.keys() - {"time", "timing", "late", "unseen"}):
                self.data[one[field]] = rows[field]
        late = np.array([self.rows[one]["late"] for one in self.structure.catches])
        self.data["F_source"] = borrowed_fishing(late, self.calendar.per_year)
        if (lengths := self.options.lengths) is not None:
            # One key for each distinct timing, since few differ.
            timings = np.unique(np.concatenate([[self.options.growth_timing], *grown.values()]))
            midpoints = tables.classes_of("lengths", self.options)
            self.data |= {one["key"]: np.searchsorted(timings, at) for one, at in grown.items()}
            self.data |= {
                "key_timings": timings,
                "stock_key": np.searchsorted(timings, [self.options.growth_timing]),
                "lengths": midpoints,
                "length_edges": np.append(midpoints, lengths.last + lengths.width)
                - lengths.width / 2,
            }

    def _add_blocks(self) -> None:
        """For each gear, the element of each parameter vector that applies in each step."""
        for gear in sorted(
            self.structure.gears, key=lambda g: bool(self.gears[g.name].selectivity_of)
        ):
            name, owner = gear.name, self.gears[gear.name].selectivity_of
            self.data[f"{name}:block"] = (
                self.data[f"{owner}:block"] if owner else self._blocks(gear.selectivity, name)
            )
            if gear.length_selectivity:
                self.data[f"{name}:length_block"] = (
                    self._blocks("length", name)
                    if self.gears[name].length_selectivity
                    else self.data[f"{owner}:length_block"]
                )
            if Series(name, "index", gear) in self.rows:
                self.data[f"{name}:q_block"] = self._blocks("q", name, "q_blocks")

    def _blocks(self, family: str, name: str, setting: str = "blocks") -> np.ndarray:
        calendar, labels = self.calendar, self.labels[family]
        starts = calendar.blocks(
            getattr(self.gears[name], setting), f"{self._place(name)} {setting}"
        )
        if family == "flat":
            return np.zeros(calendar.size, dtype=int)
        chosen = len(labels) + np.searchsorted(starts, np.arange(calendar.size), side="right") - 1
        times = calendar.time[starts]
        labels += [f"{name},{time:.7g}" for time in times] if starts.size > 1 else [name]
        return chosen

    def _add_penalties(self) -> None:
        """Each is 1/sd: by block for a free selectivity, and by step for F."""
        if blocks := self.labels.get("free"):
            owners = [self.gears[label.partition(",")[0]] for label in blocks]
            self.data["smoothing"] = 1 / np.array([g.smoothing_sd or _SMOOTHING_SD for g in owners])
        for one in self.structure.catches:
            fleet = self.gears[one.gear.name]
            if isinstance(fleet, Fleet) and (held := fleet.f_near_mean):
                place = f"{self._place(one.gear.name)} f_near_mean"
                steps = self.calendar.steps_at(held.times, place)
                for step in steps[self.rows[one]["keep"][steps] == 0]:
                    raise InputError(
                        message("age.no_f_there", place=place, time=self.calendar.time[step])
                    )
                self.data[one["near_mean"]] = np.isin(self.rows[one]["step"], steps) / held.sd

    def biology_share(self, active: np.ndarray) -> np.ndarray:
        """Each step's part in the biology behind reference points, among the `active` steps."""
        biology, steps = self.options.reference_points.biology, np.arange(active.size)
        last = int(active.sum()) - 1
        if isinstance(biology, str):
            ends = np.array({"first": (0, 0), "last": (last, last), "mean": (0, last)}[biology])
        else:
            ends = self.calendar.steps_at(biology, "[options.reference_points] biology")
            if ends[0] > ends[1]:
                raise InputError(message("age.biology_in_order"))
        inside = (steps >= min(ends[0], last)) & (steps <= min(ends[1], last))
        return inside / inside.sum()

    def _add_constants(self) -> None:
        options, recruitment = self.options, self.options.recruitment
        points = options.reference_points
        self.data |= {
            "ages": np.array(options.ages, dtype=float),
            "active": np.ones(self.calendar.size),
            "initial_sd": float(recruitment.initial_sd),
            "unfished_shift": 0.5 * (recruitment.R0_is == "ifop"),
            "recruit_shift": -0.5 * (recruitment.R0_is == "mean"),
            "Bmsy_share": float(points.Bmsy_share),
            "target_SPR": float(points.SPR),
            "stated_Fmsy": float(points.Fmsy or 0),
            "stated_Bmsy": float(points.Bmsy or 0),
            "typical_f": float(points.typical_f or 0),
            "biology_share": self.biology_share(np.ones(self.calendar.size)),
        }
        for name in ("biomass_timing", "spawning_timing"):
            timing = getattr(options, name)
            self.data[name] = 0.5 if timing == "mean" else float(timing)

    def _place(self, name: str) -> str:
        return f"[options.{'fleets' if isinstance(self.gears[name], Fleet) else 'surveys'}.{name}]"


def borrowed_fishing(unknown: np.ndarray, per_year: int) -> np.ndarray:
    """The element of F for each fleet and step: where the catch is unknown, a year earlier's."""
    source = np.arange(unknown.size).reshape(unknown.shape)
    for fleet, step in np.argwhere(unknown):
        source[fleet, step] = source[fleet, max(step - per_year, 0)]
    return source


def _split(table: pd.DataFrame | None, default: str) -> dict[str, pd.DataFrame]:
    if table is None or "series" not in table:
        return {} if table is None else {default: table}
    return {str(name): rows for name, rows in table.groupby("series")}


def _gear_options(
    options: Options, fleets: list[str], surveys: list[str]
) -> dict[str, Fleet | AgeSurveyOptions]:
    for name in options.fleets.keys() - set(fleets):
        raise InputError(message("age.fleet_without_catches", name=name, listed=", ".join(fleets)))
    # A misspelt survey would otherwise become a new one, with default settings.
    if options.surveys and (unlisted := sorted(set(surveys) - options.surveys.keys())):
        raise InputError(
            message("age.index_unlisted", unlisted=unlisted[0], listed=", ".join(options.surveys))
        )
    surveys = sorted({*surveys, *options.surveys})
    gears: dict[str, Fleet | AgeSurveyOptions] = {
        name: options.fleets.get(name, Fleet()) for name in fleets
    }
    gears |= {name: options.surveys.get(name, AgeSurveyOptions()) for name in surveys}
    lowered = [name.lower() for name in (*fleets, *surveys)]
    for name, given in gears.items():
        # Names become parts of file names.
        if _RESERVED.fullmatch(name) or not re.fullmatch(r"\w([\w .-]*\w)?", name):
            raise InputError(message("age.gear_name", name=name))
        if lowered.count(name.lower()) > 1:
            raise InputError(message("age.gear_twice", name=name))
        owners = [other for other, its in gears.items() if not its.selectivity_of]
        if (owner := given.selectivity_of) and owner not in owners:
            raise InputError(
                message(
                    "age.no_such_owner", name=name, owner=owner, remedy=suggestion(owner, owners)
                )
            )
        if owner and given.blocks and not given.length_selectivity:
            raise InputError(message("age.blocks_are_shared", name=name, owner=owner))
    return gears
