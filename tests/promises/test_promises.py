"""What was released keeps working, and what it wrote keeps opening."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from promises import surface

import anchojax as aj

FOLDERS = sorted(Path(__file__).parent.glob("format_*/*"))


def breaks(before, now):
    """Of calls to one function, by the public arguments that `surface.current` lists."""

    before, now = ([one for one in side if not one.startswith("_")] for side in (before, now))

    def name(argument):
        return argument.rstrip("?=")

    def positional(arguments):
        return [name(one) for one in arguments if not one.endswith("=")]

    found = [] if positional(now)[: len(positional(before))] == positional(before) else ["order"]
    found += [f"{name(one)} is gone" for one in before if name(one) not in map(name, now)]
    needed = {name(one) for one in before if "?" not in one}
    return found + [
        f"{name(one)} is needed" for one in now if "?" not in one and name(one) not in needed
    ]


def test_every_released_name_argument_and_flag_is_still_there():
    released, current = surface.released(), surface.current()
    assert len(released) > 400 and released.keys() - current.keys() == set()
    found = {name: breaks(before, current[name]) for name, before in released.items()}
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_each_kind_of_break_is_seen():
    assert breaks(["a", "b?"], ["a", "b?", "c?="]) == []
    assert breaks(["a", "b?"], ["b?", "a"]) == ["order"]
    assert breaks(["a", "b?="], ["a"]) == ["b is gone"]
    assert breaks(["a", "b?"], ["a", "b"]) == ["b is needed"]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_folder_opens_whole_and_means_the_same(folder, tmp_path):
    fit, summary = aj.load(folder), json.loads((folder / "fit.json").read_bytes())
    assert (fit.objective, summary["model"]) == (summary["objective"], folder.name)
    assert fit.model.objective(fit.parameters) == pytest.approx(fit.objective, abs=1e-6)
    aj.save(fit, tmp_path)
    for path in folder.glob("*.csv"):
        then, now = pd.read_csv(path), pd.read_csv(tmp_path / path.name)
        assert list(now)[: then.shape[1]] == list(then), path.name
        numbers = then.select_dtypes("number")
        np.testing.assert_allclose(now[list(numbers)], numbers, rtol=1e-9, atol=1e-12)
