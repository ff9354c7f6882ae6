"""Catch advice: SPiCT's eight scenarios, and the Monte Carlo projections."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from anchojax.stock.assessed import stock_of
from benchmarks.common import REFERENCE, Row, has_r, isolated, ratio_row, run_r, seconds, timed

ALBACORE = REFERENCE / "spict" / "albacore"


def run(quick: bool) -> Iterator[Row]:
    case, file = ("albacore", str(ALBACORE)) if ALBACORE.exists() else ("south", "example:south")
    ours, _ = isolated(_spict, file, 1 if quick else 5)
    peer = None
    if case == "albacore" and not quick and has_r("spict"):
        theirs = run_r("spict.R", ALBACORE, "manage")
        peer, names = theirs["seconds"]["manage"], list(ours["catches"])
        catches = [[found["catches"][name] for name in names] for found in (ours, theirs)]
        np.testing.assert_allclose(*catches, rtol=0.01)
    yield ratio_row(f"Eight scenarios, {case}; peer: R spict's manage", ours["eight"], peer, 100)
    yield _advise_row(f"{case}, 2,000 draws", ours)
    if not quick:
        yield _advise_row("example:mect, 10,000 draws", isolated(_advise, "example:mect", 1)[0])


def _advise_row(case: str, times: dict[str, Any]) -> Row:
    first = f"{seconds(times['first'])} with compilation"
    return Row(f"All of advise, {case}", seconds(times["later"]), result=first)


def _advise(file: str, repeats: int) -> dict[str, Any]:
    import anchojax as aj

    return _time_advise(aj.fit(aj.read_assessment(file)), repeats)


def _time_advise(fit: Any, repeats: int) -> dict[str, Any]:
    from anchojax.advice import advise

    return {"first": timed(lambda: advise(fit))[0], "later": timed(lambda: advise(fit), repeats)[0]}


def _spict(file: str, repeats: int) -> dict[str, Any]:
    """The scenarios compile nothing of their own."""
    import anchojax as aj
    from anchojax.models.spict.scenarios import Scenarios

    fit = aj.fit(aj.read_assessment(file))
    time, table = timed(
        lambda: Scenarios(fit, stock_of(fit.model).own.layout, stock_of(fit.model).advice).table,
        repeats,
    )
    catches = dict(zip(table["scenario"], table["catch"], strict=True))
    return {"eight": time, "catches": catches} | _time_advise(fit, repeats)
