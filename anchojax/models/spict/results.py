"""SPiCT's tables and warnings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.models.spict.density import TIMED
from anchojax.models.spict.equations import bmsy_share, production
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.timing import Timing, ends_closed, last_step
from anchojax.stock.series import WIDEST_INTERVAL
from anchojax.wording import Message, caution, message

LARGE_CORRECTION = 0.15
SHAPE_LIMITS = (0.1, 0.9)  # of Bmsy/K, by the ICES guidelines
_SHAPED_LIKE = {"r": "r", "alpha": "sdi", "beta": "beta", "Bmsy": "m", "Fmsy": "m", "MSY": "m"}


def estimates(fit: Fit, elements: Mapping[str, list[str]]) -> list[tables.Columns]:
    blocks = tables.parameter_rows(fit)
    for name, like in _SHAPED_LIKE.items():
        if like in elements:
            names = [name + element.removeprefix(like) for element in elements[like]]
            blocks[name] = {"name": np.array(names), **_logged(fit, name)}
    first = [blocks.pop(name) for name in ("m", "K", "n", "r")]
    return [*first, *blocks.values()]


def series(fit: Fit, time: np.ndarray, first: int) -> pd.DataFrame:
    """From the `first` step: those of a spin-up estimate nothing."""
    blocks = []
    for name in TIMED:
        fished = data_of(fit)["open"] if name.startswith("F") else 1.0
        columns = {column: (part * fished)[first:] for column, part in _logged(fit, name).items()}
        blocks.append({"name": name, "time": time[first:], **columns})
    return tables.stack(blocks, tables.SERIES_COLUMNS)


def status(fit: Fit, layout: SpictLayout) -> list[tables.Columns]:
    """At the last observed grid point. In a closed season F is its level when open, and after a
    closed year it is 0."""
    time, step, blocks = layout.grid.time, last_step(fit), []
    is_closed = ends_closed(layout, fit)
    for name in TIMED:
        block = {"name": name, "time": time[step], **_logged(fit, name, step)}
        if name.startswith("F") and is_closed:
            block["time"] = time[Timing.of(layout, fit).catch_end - 1]
            block |= tables.interval(0.0, 0.0)
        blocks.append(block)
    return blocks


def warnings(fit: Fit, layout: SpictLayout) -> list[Message]:
    found, step = [], last_step(fit)
    share = float(bmsy_share(fit.parameters["n"]))
    m, bmsy = fit.parameters["m"], share * fit.parameters["K"]
    changes = [
        np.ravel(np.exp(fit.derived[f"log_{name}"]) / plain - 1)
        for name, plain in (("Bmsy", bmsy), ("Fmsy", m / bmsy), ("MSY", m))
    ]
    largest = np.abs(np.concatenate(changes)).max()
    if largest > LARGE_CORRECTION:
        found.append(message("spict.large_correction", change=largest))
    if not SHAPE_LIMITS[0] <= share <= SHAPE_LIMITS[1]:
        found.append(message("spict.shape", share=share))
    for name in ["B/Bmsy", *["F/Fmsy"] * (not ends_closed(layout, fit))]:
        span = 2 * tables.Z95 * fit.derived_std_errors[f"log_{name}"][step]
        if span > np.log(WIDEST_INTERVAL):
            found.append(message("stock.wide_interval", name=name, factor=WIDEST_INTERVAL))
    return list(map(caution, found))


def shape_check(fit: Fit) -> tuple[bool, Message]:
    (low, high), share = SHAPE_LIMITS, float(bmsy_share(fit.parameters["n"]))
    return low <= share <= high, message("spict.shape_check", low=low, high=high, share=share)


def production_curves(fit: Fit) -> pd.DataFrame:
    p = fit.parameters
    biomass = p["K"] * np.linspace(1e-9, 1, 201)
    with np.errstate(all="ignore"):
        curves = [
            pd.DataFrame({"regime": regime, "B": biomass, "production": production(biomass, m, p)})
            for regime, m in enumerate(np.ravel(p["m"]), 1)
        ]
    return pd.concat(curves, ignore_index=True)


def _logged(fit: Fit, name: str, at: int | slice = slice(None)) -> tables.Columns:
    key = f"log_{name}"
    own = key in fit.parameters
    parts = (fit.parameters, fit.std_errors) if own else (fit.derived, fit.derived_std_errors)
    value, error = (np.asarray(part[key]).ravel()[at] for part in parts)
    return tables.interval(value, error, logged=True)
