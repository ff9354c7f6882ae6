"""An R spict `inp` list, checked or not, as an assessment file and its tables."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

from anchojax.engine.interface import parameters_of
from anchojax.errors import InputError
from anchojax.models.spict.importer import names, options, parameters, tables
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.model import Spict, spict_stock
from anchojax.models.spict.options import USUAL_SCENARIOS
from anchojax.readers.r_lists import RList, read_inp
from anchojax.stock.imported import Imported
from anchojax.wording import message
from anchojax.wording.faults import at


def import_spict(path: Path, name: str | None = None, accept_loss: bool = False) -> Imported:
    try:
        inp, fit = read_inp(path, name)
        with np.errstate(over="ignore"):  # An infinite prior or start is refused by the model.
            model = _model(inp, title=path.stem)
        if inp.losses and not accept_loss:
            raise InputError(message("spict.losses", losses=inp.losses))
    except InputError as error:
        raise at(path, error) from None
    if own := [one for one in fit.part("man").names() if one not in USUAL_SCENARIOS]:
        fit.leave_out("man", message("spict.why_scenarios", names=", ".join(own)))
    objective = fit.part("opt").numbers("objective")
    remarks = [message("spict.their_objective", value=value) for value in objective]
    zeros = [note for note in spict_stock(model).notes if note.id == "spict.zeros_joined"]
    return Imported(model, inp.losses + inp.notes + zeros, remarks)


def _model(inp: RList, title: str) -> Spict:
    data = tables.tables(inp)
    chosen, advice = options.options(inp, data), _advice(inp)
    # R gives regimes by grid point, and priors and starts by position; a bare model has both.
    layout = _on_rs_grid(inp, data, chosen, advice)
    chosen |= {"grid": layout.options.grid, "regimes": options.regimes(inp, layout.grid.time)}
    _check_interval(inp, layout.interval)
    # Left unstated, the default moves on as years of data are added.
    if layout.interval == spict_stock(_bare(data, chosen, {})).layout.interval:
        advice.pop("interval", None)
    bare = _bare(data, chosen, advice)
    names.name_the_rest(inp)
    return Spict(
        **data,
        options=chosen,
        priors=parameters.priors(inp, spict_stock(bare)),
        **parameters.fixed_and_start(inp, spict_stock(bare), parameters_of(bare)),
        advice=advice,
        title=title,
        unit=inp.text("catchunit", ""),
    )


def _bare(
    data: dict[str, pd.DataFrame], chosen: dict[str, object], advice: dict[str, object]
) -> Spict:
    return Spict(**data, options=chosen, advice=advice)


def _on_rs_grid(
    inp: RList, data: dict[str, pd.DataFrame], chosen: dict[str, object], advice: dict[str, object]
) -> SpictLayout:
    """Our usual grid if it is the same as R's, or if R could not lay these data out."""
    layouts, errors = [], []
    for grid in ("aligned", "spict"):
        try:
            layouts.append(spict_stock(_bare(data, chosen | {"grid": grid}, advice)).layout)
        except InputError as error:
            errors.append(error)
    if not layouts:
        raise errors[0]
    layout = layouts[0] if _are_alike(layouts[0], layouts[-1]) else layouts[-1]
    if layout.grid.as_spict:
        inp.notes.append(message("spict.import_grid"))
    return layout


def _are_alike(*layouts: SpictLayout) -> bool:
    ours, theirs = (jax.tree.leaves((one.grid.time, one.interval, one.rows)) for one in layouts)
    return len(ours) == len(theirs) and all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=0, atol=1e-8)
        for a, b in zip(ours, theirs, strict=True)
    )


def _advice(inp: RList) -> dict[str, object]:
    found: dict[str, object] = {"framework": "ices", "intermediate_as": "observation"}
    if "maninterval" in inp:
        found["interval"] = inp.numbers("maninterval").tolist()
    elif "timepredc" in inp or "manstart" in inp:
        start = inp.number("timepredc", inp.number("manstart", 0))
        found["interval"] = [start, start + inp.number("dtpredc", 1)]
    if (factor := names.scenario_factor(inp)) is not None:
        found["scenarios"] = {"ffac": {"f_factor": factor}}
        inp.notes.append(message("spict.import_ffac"))
    return found


def _check_interval(inp: RList, interval: tuple[float, float]) -> None:
    """R goes by `maninterval` and `maneval` where they are given, and else by the older names."""
    start, end = interval
    slack = inp.number("dteuler", 1 / 16)
    if "maninterval" not in inp and abs(inp.number("manstart", start) - start) > slack:
        inp.lose("manstart", message("spict.why_interval"))
    name = "maneval" if "maneval" in inp else "timepredi"
    if abs(inp.number(name, end) - end) > slack:
        inp.leave_out(name, message("spict.why_interval"))
