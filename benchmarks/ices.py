"""The ICES options beside those of `forecast` in the R package stockassessment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import anchojax as aj
from anchojax.models.sam.importer.importing import SamInput
from anchojax.stock.assessed import inputs_of
from benchmarks.common import REFERENCE, Row, has_r, run_r

# Fmsy, Btrigger, Blim and the advice year. Saithe's are those of ICES. Cod's levels are made up, so
# that it is under Btrigger and fishing can leave it at either.
STOCKS = {
    "sam_recent/saithe_2025": (0.316, 180_770, 130_090, 2026),
    "sam/nscod": (0.31, 220_000, 170_000, 2016),
}
FIGURES = ["catch", "F", "biomass_before", "SSB"]
_DRAWS, _THEIR_DRAWS = 40_000, 1_000


def fitted(stock: str) -> aj.Fit:
    settings, tables = inputs_of(SamInput(REFERENCE / stock).model(()))

    def read(given: str | dict[str, str]) -> pd.DataFrame | dict[str, pd.DataFrame]:
        return tables[given] if isinstance(given, str) else {k: tables[v] for k, v in given.items()}

    fmsy, trigger, limit, year = STOCKS[stock]
    points = {"Fmsy": fmsy, "Btrigger": trigger, "Blim": limit}
    data = {name: read(given) for name, given in settings["data"].items()}
    options = settings["options"] | {"reference_points": points}
    return aj.fit(aj.Sam(**data, options=options, advice={"year": year}))


def options(fit: aj.Fit, draws: int = _DRAWS) -> pd.DataFrame:
    table = aj.advice.advise(fit, draws=draws).tables()["catch_options"]
    return table.set_index("scenario")[FIGURES]


def run(quick: bool) -> Iterator[Row]:
    if not REFERENCE.exists():
        return
    if not has_r("stockassessment"):
        yield Row("The ICES options", "", "not installed")
        return
    for stock, given in list(STOCKS.items())[: 1 if quick else None]:
        task = "options=" + ",".join(map(str, [*given, 2 if quick else 8]))
        yield from compared(stock, run_r("sam.R", REFERENCE / stock, task)["options"])


def compared(stock: str, replicates: list[dict[str, dict[str, float]]]) -> Iterator[Row]:
    """SAM's Monte Carlo error is the sd among its forecasts, each of 1,000 draws."""
    ours = options(fitted(stock))
    each = pd.concat(pd.DataFrame(one).T for one in replicates).groupby(level=0)
    theirs, sds = each.mean(), each.std()
    for name in theirs.index:
        for figure in ("catch", "SSB"):
            mine, peer, sd = (table.at[name, figure] for table in (ours, theirs, sds))
            # A figure that the option sets has no error.
            if sd > 1e-4 * peer > 0:
                gap = (mine - peer) / (sd * np.sqrt(1 + _THEIR_DRAWS / _DRAWS))
                found = f"{mine / peer - 1:+.1%}, {abs(gap):.1f} sd"
                what = f"{stock.rpartition('/')[2]}, {name}: {figure}"
                yield Row(what, f"{mine:,.0f}", f"{peer:,.0f}", found, "2 sd", abs(gap) < 2)
