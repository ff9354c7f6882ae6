"""Chile's legal zones, and the acceptable catch (CBA) as IFOP states it."""

from collections.abc import Mapping, Sequence

import pandas as pd

from anchojax.advice.frameworks.base import (
    CHOICE,
    Advised,
    Framework,
    Given,
    Sheet,
    joined,
    labelled,
    pooled,
    sd_of,
)
from anchojax.advice.frameworks.chile import adopted, figures, projected, sentences, years
from anchojax.advice.frameworks.chile.adopted import ALL_YEARS, cell_of, central_factor, shared_keys
from anchojax.advice.frameworks.status import Status, against_targets, ratios, usual_status
from anchojax.advice.outlook import Outlook, require_fmsy
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.future import Corrected
from anchojax.projection.outcomes import check_names
from anchojax.projection.rules import fmsy
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Tables
from anchojax.stock.assessed import AssessedStock, stock_of
from anchojax.stock.catches import of_all_fleets
from anchojax.stock.headlines import Headline
from anchojax.stock.keys import Horizon
from anchojax.stock.zones import Zones
from anchojax.wording import Message, message
from anchojax.wording.catalogues import of_folder

TARGET = "Fmsy"
AT_TARGET = figures.rules([1.0])


class Chile(Framework):
    waiting, words = fmsy(), of_folder("chile")

    def zones(self, fit: Fit, settings: Mapping[str, object]) -> Zones:
        given = shared_keys(settings).zones
        return Zones.among({**stock_of(fit).traits.levels, **(given.as_dict() if given else {})})

    def status_under(self, fit: Fit, settings: Mapping[str, object]) -> Status:
        if "F/Fmsy" not in set(stock_of(fit).status(fit)["name"]):
            return usual_status(fit)
        zones = self.zones(fit, settings)
        biomass, fishing = (row["estimate"] for row in ratios(fit))
        zone, usual = str(zones.of(biomass, fishing)), Zones().overfishing
        found = against_targets(fit, zone, zones.overfishing)
        # The files that earlier releases wrote spell out a limit of 1.
        if (fishing > zones.overfishing) != (fishing > usual):
            line = message("chile.own_limit", limit=zones.overfishing, usual=usual)
            found = found._replace(lines=[*found.lines, line])
        return Status(found, zone)

    def basis(self, fit: Fit, advice: Given) -> list[tuple[Message, Message]]:
        zones, unit = self.zones(fit, advice.settings), stock_of(fit).unit
        return sentences.basis(advice, shared_keys(advice.settings), zones, unit)

    def check(
        self,
        stock: AssessedStock,
        settings: ProjectionSettings,
        horizon: Horizon,
        own: Sequence[str],
    ) -> None:
        require_fmsy(stock, settings.framework_name)
        if settings.framework_name == "chile" and stock.traits.headline:  # Zones are of Bmsy.
            raise InputError(message("advice.needs_fmsy", framework="chile"))
        check_names([TARGET], own)
        adopted.check(settings, horizon)
        has_recruits = horizon.recruit_times is not None or settings.recruitment_scenarios()
        if set(settings.factors or ()) - {1.0} and not has_recruits:
            raise InputError(message("projection.nothing_to_multiply"))
        if "catch" in stock.saved.named:
            adopted.check_reach(settings, of_all_fleets(stock.saved.named["catch"], None))

    def interval(self, outlook: Outlook) -> tuple[float, float]:
        return years.interval(outlook)

    def options(self, outlook: Outlook) -> pd.DataFrame:
        """The adopted multiple of Fmsy and variant, by scenario and factor on recruitment."""
        outlook.require_fmsy(outlook.settings.framework_name)
        adopted.check(outlook.settings, years.horizon_of(outlook.future))
        adopted.check_reach(outlook.settings, outlook.stock.catches(outlook.fit))
        cell, factors, rows = cell_of(outlook.settings), outlook.settings.factors or (1.0,), []
        (option,) = figures.rules([cell.f_factor])
        for recruitment in outlook.recruitments:
            for factor in factors:
                name, choice = recruitment or ALL_YEARS, None
                is_chosen = factor == central_factor(factors) and cell.recruitment in (None, name)
                if outlook.briefly and not is_chosen:
                    continue
                cba = figures.table(outlook, [cell.f_factor], recruitment, factor)
                row = cell.among(cba).iloc[0]
                if is_chosen:
                    catch, statistic = row[cell.risk_column or "estimate"], row["statistic"]
                    choice = Advised(catch, row["sd"], option, cell.risk_column or statistic)
                found = {"scenario": name, "factor": factor, "mean": row["estimate"]}
                rows.append({**found, **row[["sd", *sentences.risks_in(cba)]], CHOICE: choice})
        return pd.DataFrame(rows)

    def choose(self, options: pd.DataFrame) -> Advised:
        if CHOICE not in options:
            rows = central(options)
            return pooled(rows["mean"], rows["sd"], TARGET, "mean")
        rows = pd.DataFrame(options[CHOICE].dropna().tolist())
        return pooled(rows["catch"], rows["sd"], rows["option"][0], rows["statistic"][0])

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        parts: list[Tables] = []
        outlook.warnings += years.notes(outlook)
        for recruitment in outlook.recruitments:
            own, quota = self.under(outlook, recruitment)
            parts.append(labelled(own, recruitment=recruitment or ALL_YEARS))
            parts += _projections(outlook, recruitment, quota)
        options = options.drop(columns=CHOICE).join(_from_recruitment_alone(outlook))
        return {"advice": options} | joined(parts)

    def under(self, outlook: Outlook, recruitment: str) -> tuple[Tables, float | None]:
        """A scenario's own tables, and its catch at Fmsy if that is for the model's period."""
        settings = outlook.settings
        chosen = (adopted.f_factors(settings), recruitment, central_factor(settings.factors))
        cba = figures.table(outlook, *chosen)
        stock = projected.table(outlook, self.zones(outlook.fit, settings.as_dict()), *chosen)
        outlook.warnings += sentences.used_up(cba)
        if cba["statistic"][0] != "estimate":
            outlook.warnings += sentences.of_the_draws(outlook, recruitment)
        gross = cba["estimate"][(cba["f_factor"] == 1) & (cba["variant"] == "gross")]
        is_same = len(gross) and not years.is_restated(outlook)
        return {"cba": cba, "projected_status": stock}, gross.item() if is_same else None

    def headline(self, advice: Given, unit: str) -> Headline:
        settings = shared_keys(advice.settings)
        cell, rows = cell_of(settings), central(advice.tables()["advice"])
        rows = rows[rows["scenario"] == cell.recruitment] if cell.recruitment else rows
        return sentences.headline(advice, settings, cell, rows, unit)

    def sheet(self, tables: Tables, biomass: str) -> Sheet:
        rows = central(tables["advice"])
        return Sheet(rows[["scenario", *sentences.risks_in(rows)]], sentences.risks_in(rows))


def _projections(outlook: Outlook, recruitment: str, quota: float | None) -> list[Tables]:
    """The tables from draws, which are by the model's years and at Fmsy."""
    future, name, parts = outlook.future, recruitment or ALL_YEARS, list[Tables]()
    for factor in outlook.settings.factors or (1.0,):
        projection = outlook.draws(AT_TARGET, recruitment, factor)
        found = {"projection": projection.series}
        if isinstance(future, Corrected):
            paths = {key: values[0] for key, values in projection.paths.items()}
            found |= future.breakdown(paths, projection.time)
        parts.append(labelled(found, scenario=name, factor=factor))
    # The risks are those of recruitment as it is, so a catch under a factor on it is not theirs.
    is_theirs = central_factor(outlook.settings.factors) == 1
    stated = {TARGET: quota} if quota is not None and is_theirs else None
    found = outlook.weighed(AT_TARGET, recruitment, TARGET, stated, reaching=[TARGET])
    for rule, rows in found.pop("projection").groupby("scenario"):
        if rule != TARGET:
            parts.append(labelled({"projection": rows}, scenario=f"{name}, {rule}", factor=1.0))
    year = {"model year": years.projected_year(outlook)}
    return [*parts, labelled(found, recruitment=name, **year)]


def _from_recruitment_alone(outlook: Outlook) -> pd.DataFrame:
    """For each row of `options`, with no error in the parameters and the state."""
    settings, cell, rows = outlook.settings, cell_of(outlook.settings), []
    process = tuple(kind for kind in settings.uncertainty if kind == "process")
    for recruitment in outlook.recruitments:
        for factor in settings.factors or (1.0,):
            drawn = outlook.draws(figures.rules([cell.f_factor]), recruitment, factor, process)
            each = figures.terms(outlook, drawn.paths)
            catches = each[0, figures.variants(settings).index(cell.variant)].sum(axis=0)
            rows.append((catches.mean(), sd_of(catches)))
    return pd.DataFrame(rows, columns=["mean_recruitment_only", "sd_recruitment_only"])


def central(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of advice.csv whose factor on recruitment is nearest to 1."""
    return table[table["factor"] == central_factor(tuple(table["factor"]))]
