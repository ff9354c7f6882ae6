"""What the report shows, in order. A part whose table or plot does not apply is left out."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from anchojax.advice.frameworks.chile.adopted import cell_of, shared_keys
from anchojax.advice.frameworks.general import as_advised
from anchojax.diagnostics import influences
from anchojax.report import runs, strategies, yearly
from anchojax.report.canvas import Plotter
from anchojax.report.material import COMPARISONS, Material
from anchojax.report.plots import advice, diagnostics, peru, regimes, stock, structure, viability
from anchojax.report.plots.influence import influence
from anchojax.report.plots.overview import overview
from anchojax.report.plots.runs import run_phases, run_trajectories
from anchojax.report.plots.strategies import strategies as fans
from anchojax.report.plots.strategies import tradeoffs
from anchojax.report.tabulate import Table

View = Callable[[pd.DataFrame, Material], pd.DataFrame | Table]
_LONGEST_VECTOR = 8


class Listing(NamedTuple):
    """A table of the results, by the name of its file. A folded one opens at a click.

    `caption` names a view that is not the table itself, and `sentence` takes its place.
    """

    table: str
    view: View = lambda table, material: table
    folded: bool = False
    caption: str = ""
    sentence: Callable[[pd.DataFrame], str] | None = None


def _without(*columns: str) -> View:
    return lambda table, material: table.drop(columns=list(columns), errors="ignore")


def _renamed(**columns: str) -> View:
    return lambda table, material: table.rename(columns=columns)


def _status(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    table = table.drop(columns="std_error").rename(columns={"name": "quantity"})
    return table.assign(unit=table["quantity"].map(material.unit_of))


def _states(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    return table.tail(4)


def _estimates(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """Long vectors, such as a deviation for each year, are left to the plots and estimates.csv."""
    vector = table["name"].str.partition("[")[0]
    meanings = [material.say.name("parameters", name, "") for name in vector]
    table = table.assign(meaning=meanings)[vector.map(vector.value_counts()) <= _LONGEST_VECTOR]
    columns = ["name", "meaning", "estimate", "lower", "upper", "note"]
    return table[[column for column in columns if (table[column] != "").any()]]


def _several(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """A lone minimum that is the fit needs no table."""
    return table[:0] if table["chosen"].all() else table.drop(columns="rival", errors="ignore")


def _components(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """A stock with no observations has no optimum to look into."""
    return table[:0] if material.stock and "fitted" not in material.tables else table


def _tests(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    return table.dropna(subset="p_value")


def _process_tests(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    return _tests(table.assign(name=table["name"].map(material.title_of)), material)


def _indicators(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """Those with a name in words. The rest serve to check the grid."""
    named = [bool(material.say.name("indicators", name, "")) for name in table["name"]]
    return table[named].rename(columns={"name": "indicator"})


def _interval(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """Its level need not be 95%."""
    table = table.drop(columns=["lower_open", "upper_open"])
    return table.rename(columns={"lower": "from", "upper": "to"})


def _advice(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    view = _without("mean_recruitment_only", "sd_recruitment_only")
    if "cba" in material.tables and (material.tables["cba"]["statistic"] != "mean").any():
        table = table.rename(columns={"mean": "estimate"})
    return as_advised(view(table, material))


def _scenario_risks(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """Where the options come from the simulations, their own table has these risks."""
    is_repeated = table.equals(material.tables.get("advice", pd.DataFrame()))
    return table[:0] if is_repeated else _advice(table, material)


def _cba(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    lone = [name for name in ("variant", "statistic") if table[name].nunique() == 1]
    return table.drop(columns=[*lone, *table.filter(like="buffer_")])


def _buffers(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    rows = table[table["variant"] == cell_of(shared_keys(material.settings)).variant]
    return rows[["recruitment", "f_factor", *table.filter(like="buffer_")]]


def _reference_steps(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    return table if material.framework.zones(material.fit, material.settings) else table[:0]


def _refits(stem: str) -> View:
    return lambda table, material: runs.refits(stem, material)


SECTIONS: dict[str, tuple[Plotter | Listing, ...]] = {
    "strategies": (
        Listing("mse_details", strategies.by_operating_model),
        tradeoffs,
        fans,
        Listing("tuning", strategies.tuning),
        Listing("mse_periods", strategies.by_period, folded=True),
        Listing("mse", strategies.indicators, folded=True),
        Listing("mse_refits", folded=True),
    ),
    "regimes": (
        regimes.regimes,
        Listing("regimes"),
        Listing("regime_means"),
        Listing("regime_tests", folded=True),
    ),
    "checklist": (Listing("checklist"), Listing("criteria")),
    "optima": (Listing("optima", _several), stock.optima),
    "status": (
        stock.trajectories,
        stock.phase,
        peru.lengths,
        Listing("status", _status),
        Listing("numbers_at_length", folded=True),
        Listing("status_probabilities", _states),
        Listing("reference_steps", _reference_steps),
        Listing(
            "series", lambda table, material: yearly.summary(material), caption="yearly_summary"
        ),
    ),
    "advice": (
        Listing("catch_options", lambda table, material: table.dropna(axis=1, how="all")),
        Listing("forecast_basis"),
        Listing("cba", _cba),
        Listing("cba", _buffers, caption="buffers"),
        Listing("projected_status"),
        Listing("advice", _advice),
        Listing("advice_with_discards", _advice),
        advice.projections,
        Listing("scenario_risks", _scenario_risks, folded=True),
        advice.decisions,
        peru.season_options,
        Listing("decision_table"),
        Listing("juveniles"),
        Listing("environments"),
        Listing("catch_by_length", folded=True),
    ),
    "viability": (
        Listing("viability", _indicators),
        viability.viability_kernel,
        viability.viability_domains,
        viability.viability_probability,
        Listing("viability_options"),
    ),
    "data": (stock.data, structure.compositions, structure.recent_compositions),
    "model": (
        Listing("estimates", _estimates),
        stock.priors,
        stock.production,
        structure.per_recruit,
        structure.selectivity,
        structure.fishing_at_age,
        structure.cohorts,
        structure.seasons,
    ),
    "residuals": (
        diagnostics.residuals,
        diagnostics.composition_residuals,
        Listing("residual_tests", _tests),
        Listing("residual_summary", folded=True),
        diagnostics.process_residuals,
        Listing("process_residual_tests", _process_tests),
    ),
    "retro": (
        diagnostics.retro,
        Listing("retro_rho", _renamed(name="quantity")),
        Listing("retro_peels", folded=True),
    ),
    "hindcast": (diagnostics.hindcast, Listing("hindcast_mase")),
    "influence": (
        Listing(
            "influence", lambda table, _: influences.leading(table), sentence=influences.sentence
        ),
        influence,
    ),
    "runs": (*(Listing(stem, _refits(stem)) for stem in COMPARISONS), run_trajectories, run_phases),
    "optimum": (
        diagnostics.profile,
        Listing("profile_interval", _interval),
        Listing("jitter", _without("message"), folded=True),
        Listing("components", _components, folded=True),
    ),
    # And the first table of any analysis that has no place above.
    "other": (Listing("simtest"),),
}
# The page opens with the first of these that applies, which no section then repeats.
OPENING = (overview, peru.season_options)
# A report of any one analysis has these too, since they bear on the verdict.
ALWAYS = ("checklist", "optima")
# These sections say what to do, so a failed fit has none of them.
ADVISORY = ("strategies", "advice", "viability")


def parts_of(section: str, material: Material) -> list[Plotter | Listing]:
    placed = {part.table for parts in SECTIONS.values() for part in parts}
    tables = [list(one.tables()) for one in material.analyses] if section == "other" else []
    is_one_instant = material.stock and not overview.applies(material)
    return [
        *(
            part
            for part in SECTIONS[section]
            if not (is_one_instant and part is stock.trajectories)
        ),
        *(Listing(own[0]) for own in tables if own and placed.isdisjoint(own)),
    ]
