"""An analysis is saved and reported with its own fit alone, and no command destroys one."""

import inspect
import pickle

import numpy as np
import pytest
from support import fitted, run

import anchojax as aj
from anchojax import advice, diagnostics, plots
from anchojax.engine.inference import origin

Y = np.random.default_rng(0).normal(3, 1, 12)


def model(y=Y, **settings):
    def nll(p, d):
        return 0.5 * (d["keep"] * (d["y"] - p["a"]) ** 2).sum()

    data, seen = {"y": y, "keep": np.ones(y.size)}, [aj.Observed("y", keep="keep")]
    return aj.Model(nll, {"a": 0.0}, data, observations=seen, **settings)


@pytest.mark.parametrize(
    "other",
    [
        lambda: model(Y + 1),
        lambda: model(Y[::-1]),
        lambda: model(priors={"a": aj.Normal(0, 10)}),
        lambda: model(fixed={"a": 2.0}),
        lambda: model(derived=lambda p, d: {"twice": 2 * p["a"]}),
    ],
)
def test_an_analysis_is_refused_with_another_fit(tmp_path, other):
    old, new = aj.fit(model()), aj.fit(other())
    profile = pickle.loads(pickle.dumps(diagnostics.profile(fit=old, name="a", points=3)))
    for use in (aj.html_report, plots.profile, lambda fit, one: aj.save(fit, tmp_path, one)):
        with pytest.raises(aj.InputError, match="Profile comes from another fit"):
            use(new, profile)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("module", [advice, diagnostics])
def test_every_function_that_analyses_a_fit_marks_its_result(module):
    marked = origin.of_fit(lambda fit: None).__code__
    for function in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
        signature = inspect.signature(function)
        takes_fit = next(iter(signature.parameters), None) in ("fit", "fits")
        if takes_fit and hasattr(signature.return_annotation, "tables"):
            assert function.__code__ is marked, f"{function.__name__} needs @of_fit"


def test_analyses_without_their_fit_must_agree():
    first, second = (diagnostics.profile(aj.fit(model(y)), "a", points=3) for y in (Y, Y + 1))
    with pytest.raises(aj.InputError, match="another fit"):
        plots.profile(first, second)


def test_the_same_optimum_from_another_start_is_the_same_fit(tmp_path):
    profile = diagnostics.profile(aj.fit(model()), "a", points=3)
    aj.save(aj.fit(model().replace(start={"a": 9.0})), tmp_path, profile)
    assert (tmp_path / "profile.csv").exists()


@pytest.mark.parametrize("name", ["south", "age", "mect", "cohort", "viability_healthy"])
def test_a_loaded_fit_is_the_same_fit(tmp_path, name):
    class Note:
        def tables(self):
            return {}

    fit = fitted(f"example:{name}")
    aj.save(fit, tmp_path)
    aj.save(aj.load(tmp_path), tmp_path, origin.belonging_to(Note(), fit))
    assert not (tmp_path / "earlier").exists()


def test_last_years_advice_is_not_reported_with_this_years_fit():
    old = advice.advise(fitted("example:viability_healthy"), draws=50)
    with pytest.raises(aj.InputError, match="Advice comes from another fit"):
        aj.html_report(fitted("example:viability_recovery"), old)


def test_commands_keep_the_earlier_report_and_advice(tmp_path):
    def texts(folder):
        return [(folder / name).read_bytes() for name in ("advice.csv", "report.html")]

    source = ("example:viability_healthy", "--out", tmp_path)
    assert run("assess", *source).status == 0
    advised, report = texts(tmp_path)

    second = run("mse", *source, "--draws", 50)
    (aside,) = tmp_path.glob("earlier/*")
    assert second.err.count(f"Earlier results were moved to {aside}\n") == 1
    assert (aside / "report.html").read_bytes() == report
    assert texts(tmp_path)[0] == advised
    before = texts(tmp_path)

    third = run("fit", "example:viability_recovery", "--out", tmp_path)
    (later,) = set(tmp_path.glob("earlier/*")) - {aside}
    assert str(later) in third.err and texts(later) == before
    assert not (tmp_path / "advice.csv").exists()
    assert aj.load(later).model.title == fitted(source[0]).model.title
