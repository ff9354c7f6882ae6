import dataclasses
import json
import shutil
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal
from scipy.sparse import diags_array
from support import fitted

import anchojax as aj
from anchojax.io import formats

KEPT = Path(__file__).parents[1] / "promises" / "format_1" / "spict"
Y = np.array([1.0, 2.5, np.nan, 4.0])


def nll(p, data):
    seen = ~jnp.isnan(data["y"])
    errors = jnp.where(seen, data["y"], 0) - p["mean"] - p["u"]
    return jnp.sum(seen * errors**2 / p["scale"]) + data["weight"] * jnp.sum(p["u"] ** 2)


def own_model(y=Y, weight=2, fixed=("scale",)):
    start = {"mean": 0.0, "scale": 1.0, "u": np.zeros(4)}
    return aj.Model(nll, start, {"y": y, "weight": weight}, ["u"], fixed=dict.fromkeys(fixed, True))


def assert_same(loaded, fit):
    for field in dataclasses.fields(fit):
        if field.name not in ("model", "_exploration"):
            assert_equal(getattr(loaded, field.name), getattr(fit, field.name))
    for table in ("estimates", "series", "fitted", "covariance"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(fit, table), check_exact=True)
    assert (loaded.warnings, loaded.model.priors) == (fit.warnings, fit.model.priors)
    assert loaded.model.objective() == fit.model.objective()


def test_a_fit_comes_back_exactly_from_a_folder_that_was_moved(tmp_path):
    aj.save(fitted("example:south"), tmp_path / "a")
    assert_same(aj.load((tmp_path / "a").rename(tmp_path / "b")), fitted("example:south"))


def test_analyses_stay_when_their_fit_is_loaded_and_saved_again(tmp_path):
    analysis = SimpleNamespace(tables=lambda: {"draws": pd.DataFrame({"x": [1]})})
    aj.save(fitted("example:south"), tmp_path, analysis)
    aj.save(aj.load(tmp_path), tmp_path)
    assert (tmp_path / "draws.csv").exists()


def test_what_replace_changed_comes_back(tmp_path):
    model = fitted("example:south").model
    keep = model.data["catch_keep"] * (np.cumsum(model.data["catch_keep"]) != 5)
    model = model.replace(
        data={"catch_keep": keep},
        fixed={"sdc": 0.1},
        start={"K": 3000},
        priors={"K": aj.LogNormal(2500, 0.1), "bkfrac": False},
    )
    fit = aj.fit(model)
    aj.save(fit, tmp_path)
    assert_same(aj.load(tmp_path), fit)


def test_a_model_of_ones_own_must_be_passed_in_as_it_was_built(tmp_path):
    changes = {"priors": {"mean": aj.Normal(0, 3)}, "bounds": {"mean": (-9, 9)}}
    fit = aj.fit(own_model().replace(data={"y": Y + 1}, **changes))
    aj.save(fit, tmp_path)
    assert_same(aj.load(tmp_path, own_model()), fit)
    assert_same(aj.load(tmp_path, fit.model), fit)
    for other in (None, own_model(y=2 * Y), own_model(weight=3), own_model(fixed=["mean"])):
        with pytest.raises(aj.InputError, match="pass it in"):
            aj.load(tmp_path, other)


Pair = namedtuple("Pair", "y power")
CONTAINERS = {
    "named tuple": (lambda y: Pair(y, 2), lambda data: data.y),
    "sparse matrix": (lambda y: {"A": diags_array(y)}, lambda data: data["A"] @ jnp.ones(2)),
    "numbered entries": (lambda y: {0: y, 1: (y, "text")}, lambda data: data[1][0]),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_replaced_data_come_back_in_their_own_container(tmp_path, name):
    wrap, unwrap = CONTAINERS[name]
    model = aj.Model(lambda p, d: jnp.sum((p["a"] - unwrap(d)) ** 2), {"a": 0.0}, wrap(Y[:2]))
    fit = aj.fit(model.replace(data=wrap(Y[:2] + 1)))
    aj.save(fit, tmp_path)
    assert_same(aj.load(tmp_path, model), fit)


def test_data_of_another_form_need_the_model_that_was_fitted(tmp_path):
    model = aj.Model(lambda p, d: jnp.sum((p["a"] - d.y) ** d.power), {"a": 0.0}, Pair(Y[:2], 4))
    aj.save(fit := aj.fit(model.replace(data=Pair(Y[:2], 2))), tmp_path)
    assert_same(aj.load(tmp_path, fit.model), fit)
    with pytest.raises(aj.InputError, match="after `replace`"):
        aj.load(tmp_path, model)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("state.json", '"format": 1', '"format": 2', "Upgrade anchojax"),
        ("state.json", '"covariance"', '"cov', "state.json is damaged"),
        ("state.json", '"parameters"', '"other"', "state.json is damaged"),
        ("inputs/catch.csv", "1560.9", "1561", "catch.csv has changed"),
        ("inputs/index.csv", None, None, "index.csv cannot be read"),
    ],
)
def test_a_folder_that_was_altered_is_refused(tmp_path, name, old, new, message):
    path = shutil.copytree(KEPT, tmp_path / "copy") / name
    if old:
        path.write_text(path.read_text("utf-8").replace(old, new), encoding="utf-8")
    else:
        path.unlink()
    with pytest.raises(aj.InputError, match=message):
        aj.load(tmp_path / "copy")


def test_an_analysis_is_saved_with_its_seed_and_the_flag_of_a_failed_fit(tmp_path):
    analysis = SimpleNamespace(
        tables=lambda: {"draws": pd.DataFrame({"x": [1]})},
        documents=lambda: {"summary": {"rho": np.array([np.nan, 1])}},
        seed=7,
    )
    aj.save(dataclasses.replace(aj.load(KEPT), converged=False), tmp_path, analysis)
    flag = "the fit did not converge"
    assert (tmp_path / "draws.csv").read_text() == f"x,warning\n1,{flag}\n"
    stated = {"rho": [None, 1], "warning": flag, "verdict": "unsound"}
    assert json.loads((tmp_path / "summary.json").read_text()).items() >= stated.items()
    assert json.loads((tmp_path / "fit.json").read_text("utf-8"))["seed"] == 7


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_that_a_spreadsheet_would_run_stays_text(kind):
    cells = pd.Series(["=1+1", "-a", " @b", "+c", "-1.5", "d"], dtype=kind)
    lines = formats.csv_text(pd.DataFrame({"=x": cells, "y": -1})).splitlines()
    assert lines == ["'=x,y", "'=1+1,-1", "'-a,-1", "' @b,-1", "'+c,-1", "-1.5,-1", "d,-1"]


@given(st.text("'=+-@ \t1a."))
def test_guarded_text_is_given_back(text):
    assert formats.unguarded(formats.guarded(text)) == text
