"""R spict's input lists in the reference folder, imported as they are, against R's answers."""

import json
from collections.abc import Iterator

import numpy as np

import anchojax as aj
from anchojax.engine.inference.result import is_usable
from anchojax.models.spict.importer.settings import import_spict
from benchmarks.common import REFERENCE, Row
from benchmarks.spict_options import gaps_from

_TOLERANCES = (0.002, 0.005, 0.02)


def run(quick: bool) -> Iterator[Row]:
    for file in sorted(REFERENCE.glob("spict_stocks/*/inp.rds"))[-1 if quick else 0 :]:
        expected = json.loads(file.with_name("expected.json").read_text("utf-8"))
        if not expected["converged"]:
            continue
        model, search = import_spict(file).model, ""
        fit = aj.fit(model, keep_start=True)
        if not (is_usable(fit) and fit.objective < expected["objective"] + _TOLERANCES[0]):
            fit, search = aj.fit(model, starts=16), ", from 16 starts"
        gaps = gaps_from(fit, expected)
        yield Row(
            file.parent.name,
            f"{fit.objective:.4f}{search}",
            f"{expected['objective']:.4f}",
            "objective {:.1g}, estimates {:.2%}, intervals {:.2%}".format(*gaps),
            "0.002, 0.5%, 2%",
            bool(np.less(gaps, _TOLERANCES).all()),
        )
