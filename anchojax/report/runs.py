"""Several runs side by side: what they agree on, and one table of status, catch and verdict."""

import math

import pandas as pd

from anchojax.report.basis import Line
from anchojax.report.material import Material
from anchojax.report.summary import Card
from anchojax.report.tabulate import Cell, Table, tabulate
from anchojax.stock.headlines import amount
from anchojax.wording.numbers import BLANK, number, percent

_STYLES = {"sound": "good", "caution": "", "unsound": "bad"}
_ALIKE = ["advice_start", "advice_end", "unit"]
_MOST_NAMED = 4
_SAME_DECISION = 0.1  # Catches that differ by less are one quota, as committees round them.


def assessed(material: Material) -> pd.DataFrame | None:
    """The runs of `compare` or `sensitivity`. `diagnostics.compare` gives no advice."""
    return material.tables.get("comparison") if "comparison" in material.documents else None


def cards(material: Material) -> list[Card]:
    if (table := assessed(material)) is None:
        return []
    usable = table[table["verdict"] != "unsound"]
    if usable.empty:
        return [_trust(table, material)]
    status, catch = _status(usable, material), _catch(usable, material)
    return [_trust(table, material), *filter(None, [status, catch and catch._replace(leads=True)])]


def _names(rows: pd.DataFrame, material: Material) -> str:
    names = [material.run_title(name) for name in rows["run"]]
    return "; ".join(names[:_MOST_NAMED]) + "; …" * (len(names) > _MOST_NAMED)


def _trust(table: pd.DataFrame, material: Material) -> Card:
    say, counts = material.say, table["verdict"].value_counts()
    sound, caution, unsound = (int(counts.get(name, 0)) for name in _STYLES)
    statement = say(
        "Sound: {sound}. With caution: {caution}. Unsound: {unsound}.",
        sound=sound,
        caution=caution,
        unsound=unsound,
    )
    names = _names(table[table["verdict"] == "unsound"], material)
    lines = [say("Not to be used, and left out of the ranges: {names}.", names=names)] * bool(
        unsound
    )
    unchecked = int((~table["checked"]).sum())
    lines += [
        say("Runs that did not go through the acceptance checklist: {count}.", count=unchecked)
    ] * bool(unchecked)
    tone = "bad" if unsound == len(table) else "caution" if caution + unsound else ""
    return Card(say("Can the runs be trusted?"), statement, lines, tone)


def _status(table: pd.DataFrame, material: Material) -> Card | None:
    say, rows = material.say, table.dropna(subset=["B/Bmsy", "F/Fmsy"])
    low, heavy = rows["B/Bmsy"] < 1, rows["F/Fmsy"] > 1
    stated = material.documents["comparison"].get("statuses", {})
    if len(rows):
        ranges = "; ".join(
            f"{say.symbols(name)} {say.message(amount(rows[name], ''))}"
            for name in ("B/Bmsy", "F/Fmsy")
        )
    elif stated and table["unit"].nunique() == 1:
        rows, biomass = table, amount(table["biomass"], table["unit"].iloc[0])
        ranges = f"{say.name('columns', 'biomass')} {say.message(biomass)}"
    else:
        return None
    if stated:
        said = rows["run"].map(lambda name: say.format_field(stated[name], "own"))
        groups = rows.groupby(said, sort=False)
        lines = [f"{_names(own, material)}: {text}" for text, own in groups]
        changes = len(groups) > 1
        lines = lines if changes else [said.iloc[0]]
    else:
        counts = {"low": low.sum(), "heavy": heavy.sum(), "total": len(rows)}
        counted = say(
            "Of {total} runs, biomass is below its target in {low}, and F above Fmsy in {heavy}.",
            **counts,
        )
        lines, changes = [counted], low.nunique() > 1 or heavy.nunique() > 1
    if rows["time"].max() - rows["time"].min() > 0.9:
        lines.append(say("Each status is that of the run's own last year."))
    if changes:
        statement = say("{ranges}. The status changes between runs.", ranges=ranges)
        return Card(say("Stock status"), statement, lines, "caution")
    if len(doubted := rows[rows["reasons"].str.contains("stock.rival_status", regex=False)]):
        names = _names(doubted, material)
        lines.append(say("Another minimum gives another status in: {names}.", names=names))
        statement = say("{ranges}. The status does not change, but is in doubt.", ranges=ranges)
        return Card(say("Stock status"), statement, lines, "caution")
    statement = (
        say("{ranges}. The status does not change.", ranges=ranges)
        if len(rows) > 1
        else say("{ranges}. Only one run gives it.", ranges=ranges)
    )
    return Card(say("Stock status"), statement, lines)


def _catch(table: pd.DataFrame, material: Material) -> Card | None:
    """Catches that are for reference only come after the statement, and never in it."""
    say, rows = material.say, table.dropna(subset="catch")
    if rows.empty:
        return None
    is_doubted = rows.get("for_reference_only", pd.Series(False, rows.index))
    if is_doubted.all():
        card = _range(rows, material)
        lines = [say("For reference only: {statement}", statement=card.verdict), *card.lines]
        statement = say("No run can advise a catch.")
        return Card(card.heading, statement, lines, "caution")
    return _range(rows[~is_doubted], material, rows[is_doubted])


def _range(rows: pd.DataFrame, material: Material, doubted: pd.DataFrame | None = None) -> Card:
    say, ranges = material.say, _by_period(rows, material)
    rules = dict.fromkeys(say.name("advised", kind, say.symbols(kind)) for kind in rows["rule"])
    lines, changes, decision = [say("The catch is that of: {rules}.", rules=list(rules))], False, ""
    lines += [say("Only runs with the same period and unit are compared.")] * (len(ranges) > 1)
    groups = (own for _, own in rows.groupby(_ALIKE, sort=False) if len(own) > 1)
    # That the runs of one period agree says nothing of the others.
    alike = next((own for own in groups if len(ranges) == 1 or _decision(own, material)[0]), None)
    if alike is not None:
        changes, decision = _decision(alike, material)
        if alike["catch"].nunique() > 1:
            ends = {"least": alike["catch"].idxmin(), "most": alike["catch"].idxmax()}
            names = {end: _names(alike.loc[[at]], material) for end, at in ends.items()}
            lines.append(say("Least: {least}. Most: {most}.", **names))
    if doubted is not None and len(doubted):
        fields = {"names": _names(doubted, material), "catches": _by_period(doubted, material)}
        lines.append(
            say("For reference only, and not in the range: {names} ({catches}).", **fields)
        )
        if not changes:
            decision = say("The decision changes: some runs cannot advise a catch.")
            changes = True
    statement = f"{'; '.join(ranges)}. {decision}".strip()
    return Card(say("Catch advice"), statement, lines, "caution" * changes)


def _by_period(rows: pd.DataFrame, material: Material) -> list[str]:
    say = material.say
    return [
        f"{say.by_calendar.period(start, end)}: {say.message(amount(own['catch'], unit))}"
        for (start, end, unit), own in rows.groupby(_ALIKE, sort=False)
    ]


def _decision(rows: pd.DataFrame, material: Material) -> tuple[bool, str]:
    """Whether runs that advise for one period would lead to different quotas, and how."""
    say, catch = material.say, rows["catch"]
    if catch.min() == 0 < catch.max():
        return True, say("The decision changes: only some runs close the fishery.")
    spread = catch.max() / catch.min() - 1 if catch.min() else 0.0
    if spread <= _SAME_DECISION:
        limit = percent(_SAME_DECISION)
        return False, say("The decision does not change: they are within {limit}.", limit=limit)
    last = rows.get("last_catch", math.nan)
    if (catch > last).any() and (catch < last).any():
        return True, say("The decision changes: some runs raise the catch, and others cut it.")
    return True, say(
        "The decision changes: the most is {spread} over the least.", spread=f"{spread:.0%}"
    )


def overview(material: Material) -> tuple[str, Table] | None:
    """The caption and the table. An unsound run shows no status and no catch."""
    if (table := assessed(material)) is None:
        return None
    say, unsound = material.say, table["verdict"] == "unsound"
    figures = ["B/Bmsy", "F/Fmsy", "biomass", "catch", "catch_change"]
    table = table.assign(**{name: table[name].mask(unsound) for name in figures})
    table["period"] = list(map(say.by_calendar.period, table["advice_start"], table["advice_end"]))
    table["when"] = [material.when([time])[0] for time in table["time"]]
    varied = [
        name for name in ("model", "when", "period", "unit") if table[name][~unsound].nunique() > 1
    ]
    status = ["B/Bmsy", "F/Fmsy"] if table["B/Bmsy"].notna().any() else []
    status += ["biomass"] * bool((table["B/Bmsy"].isna() & ~unsound).any())
    columns = ["run", "verdict", *varied, *status, "catch", "catch_change"]
    columns += ["delta_aic"] * bool(table["delta_aic"].notna().any())
    shown = tabulate(table[columns], material)
    for cells, (_, row) in zip(shown.rows, table.iterrows(), strict=True):
        cells[1] = Cell(cells[1].text, _STYLES[row["verdict"]])
        for name in ("B/Bmsy", "F/Fmsy"):
            if name in columns and cells[at := columns.index(name)].text != BLANK:
                ends = "–".join(number(row[f"{name} {end}"], 2) for end in ("lower", "upper"))
                cells[at] = Cell(f"{cells[at].text} ({ends})", "number")
    return say.name("tables", "runs"), shown


def changes(material: Material) -> list[Line]:
    """What each run is: its file, or what it changes."""
    described = material.documents.get("comparison", {}).get("runs", {})
    return [(material.run_title(name), text) for name, text in described.items() if text]


def refits(stem: str, material: Material) -> pd.DataFrame:
    """For the comparisons of `diagnostics`: each run's last estimates, beside its objective."""
    table, estimates = material.tables[stem], material.tables.get(f"{stem}_estimates")
    if stem in material.documents or estimates is None:
        return table[:0]
    dated = estimates["name"].str.extract(r"^(.*)\[[\d.]+\]$")[0]
    shown = material.stock.traits.retro if material.stock else dated.dropna().unique()[:4]
    last = estimates.assign(name=dated)[dated.isin(shown)]
    wide = last.pivot_table("estimate", "run", "name", aggfunc="last", sort=False)
    table = table.filter(["run", "converged", "objective", "delta_aic"]).dropna(axis=1, how="all")
    return table.join(wide, on="run")
