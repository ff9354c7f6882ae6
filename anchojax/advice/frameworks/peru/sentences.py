"""What the first page says of a season: the stock, the catch with its reason, and the basis."""

from collections.abc import Mapping

import pandas as pd

from anchojax.projection.season import Juveniles
from anchojax.stock.headlines import Headline, amount, interval
from anchojax.wording import Message, message


def status(rows: pd.DataFrame, juveniles: Juveniles, unit: str) -> Headline:
    first, *others = (
        message(
            "peru.amount",
            name=row["name"],
            amount=amount([row["estimate"]], unit),
            interval=interval(row),
        )
        for _, row in rows.iterrows()
    )
    return Headline(first, [*others, message("peru.juveniles_now", **juveniles._asdict())])


def headline(table: pd.DataFrame, settings: Mapping[str, object], unit: str) -> Headline:
    row = table[table["chosen"]].iloc[0]
    catch, spawners = (amount([row[name]], unit) for name in ("catch", "spawners"))
    limit = amount(settings["biomass_limits"], unit)
    said = {"catch": catch, "limit": limit, "risk": row["quota_risk"]}
    lines = [message("peru.environment", name=row["environment"])]
    if row["catch"] == 0:
        return Headline(message("peru.closed", **said, spawners=spawners), lines, "bad")
    if row["limited_by"] == "exploitation":
        statement = message("peru.by_exploitation", **said, most=settings["most_E"])
    elif row["limited_by"] == "spawners":
        statement = message("peru.by_spawners", **said)
    else:
        statement = message("peru.by_peak", **said)
    lines = [
        message("peru.at_that_f", risk=row["risk"]),
        *lines,
        message("peru.leaves", F=row["F"], E=row["E"], spawners=spawners),
        message("peru.caught", number=row["juveniles_number"], weight=row["juveniles_weight"]),
    ]
    if len(table) > 1:
        lines.append(message("peru.environments", catches=amount(table["catch"], unit)))
    return Headline(statement, lines)


def basis(settings: Mapping[str, object], unit: str) -> list[tuple[Message, Message]]:
    months = {"fishing": settings["fishing_months"], "spawning": settings["spawning_months"]}
    limit = amount(settings["biomass_limits"], unit)
    draws = settings.get("draws")
    lines = {
        "season": message("peru.season", **months),
        "reference_points": message("peru.limits", limit=limit, most=settings["most_E"]),
        "risks": message("peru.drawn", draws=draws) if draws else message("peru.exact"),
        "method": message("peru.method"),
    }
    return [(message("peru.label", name=name), text) for name, text in lines.items()]
