"""The one advice of a fit and its settings, which every output reads."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from anchojax.advice.frameworks import FRAMEWORKS
from anchojax.advice.frameworks.base import CHOICE, SPREAD, Advised, Framework
from anchojax.advice.outlook import Outlook
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import graded
from anchojax.errors import InputError
from anchojax.projection.draws import errs
from anchojax.projection.future import Corrected, Future
from anchojax.projection.outcomes import named_rules
from anchojax.projection.scenarios import OwnScenarios
from anchojax.stock import catches
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Analysis, Documents, documents_of
from anchojax.stock.assessed import stock_of
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import amount
from anchojax.stock.plausibility import OVER_PAST_CATCH
from anchojax.stock.series import WIDEST_INTERVAL
from anchojax.wording import Message, caution, message

_NO_PERIOD = (math.nan, math.nan)
_NO_CATCH = Advised()
_DISOWNING = {
    "stock.wide_interval",
    "advice.great_catch",
    "spict.great_catch",
    "advice.under_limit",
}


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The advised catch, with the options that it was chosen from and their risks.

    Attributes:
        settings: The `[advice]` that was in force.
        interval: When the advice period starts and ends; NaN for a failed fit.
        seed: Of the draws.
        warnings: All that a reader should know before using the catch.
        framework: The convention that was followed: "general", "by_risk", "ices", "chile" or
            "peru".
        advised: The advised catch, as an `Advised`.
        zone: The stock's legal status, under a framework that has one.
    """

    settings: dict[str, Any]
    interval: tuple[float, float]
    seed: int
    warnings: list[Message]
    _tables: dict[str, pd.DataFrame]
    framework: str = "general"
    advised: Advised = _NO_CATCH
    zone: str = ""

    @property
    def table(self) -> pd.DataFrame:
        """What advice.csv holds."""
        return self._tables["advice"]

    @property
    def doubts(self) -> list[Message]:
        """The warnings by which the catch is for reference only, and not to be set as a quota."""
        return [text for text in self.warnings if getattr(text, "id", "") in _DISOWNING]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a results folder.

        Returns:
            `advice`; and from a sound fit, `decision_table`, `projection` and `scenario_risks`.
        """
        return dict(self._tables)

    def documents(self) -> Documents:
        """The JSON files of a results folder.

        Returns:
            What advice.json holds, under "advice".
        """
        stated = {"framework": self.framework, **({"zone": self.zone} if self.zone else {})}
        stated |= {f"advised_{name}": value for name, value in self.advised._asdict().items()}
        fields = ("interval", "seed", "settings", "warnings")
        doubted = {"for_reference_only": bool(self.doubts)}
        return {"advice": stated | doubted | {name: getattr(self, name) for name in fields}}

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.5g}".format)
        catch, _, option, statistic = self.advised
        label = "For reference only" if self.doubts else "Advised catch"
        stated = [f"{label}: {catch:.5g} ({option}, {statistic})"] * math.isfinite(catch)
        return "\n".join([*self.warnings, *stated, table])


@of_fit
def advise(
    fit: Fit, *, rules: Mapping[str, Rule | str] | None = None, **settings: object
) -> Advice:
    """The catch that a committee's framework advises, with its options and a decision table.

    Args:
        fit: Of a stock model.
        rules: Rules to project as well as those of `[advice.rules]`, by name.
        settings: Keys of `[advice]` to replace, such as framework, draws, seed and catches.

    Returns:
        The advice. A failed fit gets no catch, and a warning that says why.

    Example:
        >>> import anchojax as aj
        >>> advice = aj.advice.advise(aj.fit(aj.read_assessment("example:sam")))
        >>> advice.advised.option, round(advice.advised.catch, -1)
        ('ices', 280.0)
    """
    chosen = stock_of(fit).advice_with(settings)
    if not isinstance(rules or {}, Mapping):
        raise InputError(message("advice.rules_by_name"))
    name, own = chosen.framework_name, named_rules(fit, {**chosen.rules, **(rules or {})}, chosen)
    framework = FRAMEWORKS[name]
    outlook = Outlook(fit, chosen, own, framework.waiting)
    if failure := failure_of(fit):
        solved = outlook.solved if math.isfinite(fit.objective) else None
        table = solved.table if solved else pd.DataFrame(columns=["scenario", "catch"])
        notes = [message("advice.failed_fit", reason=failure), *(solved.warnings if solved else ())]
        return Advice(chosen.as_dict(), _NO_PERIOD, chosen.seed, notes, {"advice": table}, name)
    options = framework.options(outlook)
    advised, interval = framework.choose(options), framework.interval(outlook)
    tables = framework.tables(outlook, options) | _corrections(framework, outlook)
    warnings = graded(fit.warnings) + _too_wide(fit) + _beyond_experience(fit, advised, interval)
    warnings += _under_the_limit(fit, chosen, advised) + _unlike_the_study(outlook)
    warnings += [message("advice.quotas")] * errs(outlook.errors) + outlook.warnings
    warnings, zone = (
        list(dict.fromkeys(warnings)),
        framework.status_under(fit, chosen.as_dict()).zone,
    )
    return Advice(chosen.as_dict(), interval, chosen.seed, warnings, tables, name, advised, zone)


def is_by_calendar(advice: Advice) -> bool:
    """Whether its period is a calendar year even if the model's years are not."""
    return bool(advice.settings.get("calendar_shares"))


def last_catch(fit: Fit, advice: Advice) -> catches.Catch | None:
    """The latest of a period like the advice's; for a calendar year, the model's last year."""
    past = stock_of(fit).catches(fit)
    if is_by_calendar(advice) and math.isfinite(advice.interval[0]):
        end = float((past["time"] + past["duration"]).max())
        return catches.last_like(past, end, end + 1)
    return catches.last_like(past, *advice.interval)


def advised_for(fit: Fit, settings: ProjectionSettings) -> Advised:
    """What `advise` would choose, without its tables."""
    framework = FRAMEWORKS[settings.framework_name]
    outlook = Outlook(fit, settings, {}, framework.waiting, briefly=True)
    return framework.choose(framework.options(outlook))


def advice_among(fit: Fit, analyses: Sequence[Analysis]) -> Advice | None:
    """The last that was given, also if it has been read back from its files."""
    for one in reversed(analyses):
        if isinstance(one, Advice):
            return one
        if "advice" in (tables := one.tables()) and (saved := documents_of(one).get("advice")):
            return _restored(fit, saved, tables, list(one.warnings))
    return None


def _restored(
    fit: Fit, saved: Mapping[str, Any], tables: dict[str, pd.DataFrame], warnings: list[Message]
) -> Advice:
    """A file from before there were frameworks has its catch chosen now, from its table."""
    name = saved.get("framework") or stock_of(fit).advice.replaced(saved["settings"]).framework_name
    if name == "ices" and "framework" not in saved and not stock_of(fit).having(OwnScenarios):
        name = "general"  # The rule was not among its options then.
    if "advised_catch" in saved:
        values = (saved[f"advised_{field}"] for field in Advised._fields)
        advised = Advised._make(math.nan if value is None else value for value in values)
    else:
        advised = _NO_CATCH if failure_of(fit) else FRAMEWORKS[name].choose(tables["advice"])
    start, end = (math.nan if time is None else time for time in saved["interval"])
    fields = (saved["settings"], (start, end), saved["seed"], warnings, tables)
    return Advice(*fields, name, advised, saved.get("zone", ""))


def _corrections(framework: Framework, outlook: Outlook) -> dict[str, pd.DataFrame]:
    if not framework.projects or not isinstance(future := outlook.future, Corrected):
        return {}
    tables, raised = dict(future.tables()), future.with_discards()
    if isinstance(raised, Future):
        other = Outlook(outlook.fit, outlook.settings, {}, framework.waiting, raised)
        tables["advice_with_discards"] = framework.options(other).drop(
            columns=[SPREAD, CHOICE], errors="ignore"
        )
    elif raised:
        outlook.warnings.append(raised)
    return tables


def _too_wide(fit: Fit) -> list[Message]:
    """In any model: the ratios that the checklist tests, or else the biomass."""
    stock = stock_of(fit)
    status = stock.status(fit).set_index("name")
    rows = status.filter([stock.traits.relative_biomass, "F/Fmsy"], axis=0)
    rows = rows if len(rows) else status.loc[[stock.traits.biomass]]
    return [
        caution(message("stock.wide_interval", name=name, factor=WIDEST_INTERVAL))
        for name in rows.index[rows["upper"] > WIDEST_INTERVAL * rows["lower"].clip(lower=0)]
    ]


def _beyond_experience(fit: Fit, advised: Advised, interval: tuple[float, float]) -> list[Message]:
    """Unless the model has said so itself, of its fit."""
    stock, (start, end) = stock_of(fit), interval
    if stock.traits.reviews_itself:
        return []
    ratio = advised.catch / max(end - start, 1.0) / catches.largest(stock.catches(fit))
    return OVER_PAST_CATCH.findings(ratio, message("advice.great_catch", ratio=ratio))


def _under_the_limit(fit: Fit, settings: ProjectionSettings, advised: Advised) -> list[Message]:
    """The general framework fishes at one F, whatever the state of the stock."""
    stock = stock_of(fit)
    levels = stock.levels(settings)
    limit = levels.get("Bmin") or levels.get("Blim")
    if settings.framework_name != "general" or not limit or not advised.catch > 0:
        return []
    now = stock.status(fit).set_index("name").at[stock.traits.biomass, "estimate"]
    return [message("advice.under_limit", limit=amount([limit], stock.unit))] * bool(now < limit)


def _unlike_the_study(outlook: Outlook) -> list[Message]:
    """A rule's amounts may be meant for the seasons of `[mse]`, or be only a start for tuning."""
    study = outlook.stock.mse
    if not (outlook.settings.rules and study):
        return []
    steps = outlook.future.steps_per_year
    is_unlike = study.get("seasons", steps) != steps or bool(study.get("tune"))
    return [message("advice.unlike_the_study", steps=steps)] * is_unlike
