"""The minima that a search found, each with the status and the catch that would follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from anchojax.advice.advising import Advice, advice_among, advised_for
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Exploration, Fit, Minimum, exploration_of, is_usable
from anchojax.engine.inference.verdict import judge
from anchojax.engine.tolerances import RIVALRY
from anchojax.errors import InputError
from anchojax.settings import checked
from anchojax.stock import rivalry
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Analysis, Documents
from anchojax.stock.assessed import stock_if_any, stock_of
from anchojax.stock.headlines import amount
from anchojax.wording import Message, caution, message
from anchojax.wording.language import VERDICTS

_MOST_SHOWN = 6
# Each plot and each report of a fit asks for them, and they can take a projection.
_CATCHES: WeakKeyDictionary[Fit, dict[str, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Optima:
    """Attributes:
    table: A row for each minimum, the lowest first. `rival` says that it can be true, is about
        as good as the best, and differs from the chosen one in its status or much in its catch.
    series: The trajectories of the minima that a reader should see, if there are several.
    """

    table: pd.DataFrame
    series: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"optima": self.table} | ({"optima_series": self.series} if len(self.series) else {})

    def documents(self) -> Documents:
        return {}


def with_optima(fit: Fit | None, analyses: Sequence[Analysis]) -> list[Analysis]:
    """The analyses, and the optima of a fit that comes from a search."""
    exploration = fit and exploration_of(fit)
    if not (fit and exploration and exploration.minima):
        return list(analyses)
    if any("optima" in one.tables() for one in analyses):
        return list(analyses)
    advice = advice_among(fit, analyses) if stock_if_any(fit) else None
    return [*analyses, _optima(fit, exploration, advice)]


def with_verdict(table: pd.DataFrame, verdict: str) -> pd.DataFrame:
    """The chosen minimum's verdict is that of the whole assessment."""
    return table.assign(verdict=table["verdict"].mask(table["chosen"], verdict))


def _optima(fit: Fit, exploration: Exploration, advice: Advice | None) -> Optima:
    minima, stock = exploration.minima, stock_if_any(fit)
    chosen = [at == exploration.chosen for at in range(len(minima))]
    table = pd.DataFrame(
        {
            "objective": [one.fit.objective for one in minima],
            "starts": [one.starts for one in minima],
            "chosen": chosen,
            "verdict": [_verdict(one.fit, minima) for one in minima],
        }
    )
    if stock is None:
        return Optima(table, pd.DataFrame(), [])
    standings = [rivalry.standing(stock.status(one.fit), stock.traits) for one in minima]
    settings = checked(type(stock.advice), advice.settings if advice else stock.advice, "advice")
    catches = [
        advice.advised.catch
        if is_chosen and advice
        else _catch(fit if is_chosen else one.fit, settings)
        for one, is_chosen in zip(minima, chosen, strict=True)
    ]
    table = table.join(pd.DataFrame(standings)).assign(catch=catches, rival=False)
    table["own_start"], warnings = [one.own for one in minima], []
    rivals, ours = exploration.rivals(), exploration.chosen
    for at, one in enumerate(minima):
        if ours is None or not any(one is rival for rival in rivals):
            continue
        apart = rivalry.far_apart(catches[at], catches[ours])
        table.loc[at, "rival"] = apart or rivalry.differ(standings[ours], standings[at])
        if apart:
            theirs, here = (amount([catches[which]], stock.unit) for which in (at, ours))
            objectives = {"objective": one.fit.objective, "own": fit.objective}
            text = message("advice.rival_catch", **objectives, theirs=theirs, ours=here)
            warnings.append(caution(text))
    return Optima(table, _series(exploration, table), warnings)


def _verdict(fit: Fit, minima: list[Minimum]) -> str:
    """The one that it would have if it were kept, before any other check."""
    gap = fit.objective - min(
        (one.fit.objective for one in minima if is_usable(one.fit)), default=np.inf
    )
    return VERDICTS[max(VERDICTS.index(judge(fit).verdict), int(gap > 0) + int(gap > RIVALRY))]


def _catch(fit: Fit, settings: ProjectionSettings) -> float:
    known, key = _CATCHES.setdefault(fit, {}), repr(settings)
    if key not in known:
        try:
            known[key] = np.nan if failure_of(fit) else advised_for(fit, settings).catch
        except InputError:  # A minimum may lack a reference point that the rule needs.
            known[key] = np.nan
    return known[key]


def _series(exploration: Exploration, table: pd.DataFrame) -> pd.DataFrame:
    """Of the chosen one, that of the model's own start, and those near the best."""
    level = table["objective"][table["chosen"]].max() + RIVALRY
    wanted = table["chosen"] | table["own_start"] | (table["objective"] <= level)
    shown = sorted(table.index[wanted], key=lambda at: not table.at[at, "chosen"])[:_MOST_SHOWN]
    if len(shown) < 2:
        return pd.DataFrame()
    parts = []
    for at in shown:
        fit = exploration.minima[at].fit
        traits = stock_of(fit).traits
        names = (traits.biomass, "F", traits.relative_biomass, "F/Fmsy")
        rows = fit.series[fit.series["name"].isin(names)].drop(columns="std_error")
        parts.append(rows.assign(objective=fit.objective, chosen=table.at[at, "chosen"]))
    series = pd.concat(parts, ignore_index=True)
    return series[["objective", "chosen", "name", "time", "estimate", "lower", "upper"]]
