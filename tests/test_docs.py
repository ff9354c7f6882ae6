"""The manual's snippets and commands, and the example scripts, run as they are printed."""

import re
import runpy
import shlex

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal, norm
from support import DELAY, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SPANISH = sorted((ROOT / "docs" / "es").glob("*.md"))


def blocks(page):
    return re.findall(
        r"^```(python|sh|toml|csv|output)\b(.*?)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    )


def is_runnable(page):
    return any(
        kind == "python" or ("anchojax " in text and kind == "sh") for kind, _, text in blocks(page)
    )


@pytest.mark.parametrize("page", list(filter(is_runnable, PAGES)), ids=lambda page: page.stem)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, screen = {}, ""
    for kind, heading, text in blocks(page):
        if file := re.search(r'title="(.+)"', heading):
            (tmp_path / file[1]).write_text(text, "utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            for line in re.findall(r"^anchojax .*", text, re.M):
                done = run(*shlex.split(line, comments=True)[1:])
                assert done.status == 0, f"{line}\n{done.err}"
                screen += done.out
        elif kind == "output":
            assert [line for line in text.splitlines() if line not in screen] == [], screen


@pytest.mark.parametrize("page", [*PAGES, *SPANISH], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


TRUTHS = {
    "growth_by_fish": {"L": 19, "k": 1.1, "sd": 0.4, "spread": 0.08},
    "counts_over_time": {"level": 3, "rho": 0.8, "sd": 0.3},
    "catch_curve": {"Z": 0.7, "a50": 2, "width": 1},
}


COMPOSING = {"with_optax", "with_blackjax", "neural_production"}


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_adam_reaches_the_fit():
    names = example("with_optax")
    for name, value in names["found"].items():
        assert value == pytest.approx(names["fit"].parameters[name], abs=1e-3)


def test_nuts_gives_the_posterior_of_the_eight_schools():
    names = example("with_blackjax")
    gain, error = (np.array(names["data"][key]) for key in ("gain", "error"))
    mean, log_sd = np.meshgrid(np.linspace(-20, 35, 150), np.linspace(-3, 5, 150))
    spread = np.hypot(error, np.exp(log_sd[..., None]))
    weight = norm.pdf(gain, mean[..., None], spread).prod(axis=-1)
    weight *= norm.pdf(mean, 0, 20) * norm.pdf(log_sd, 1.5, 1)
    for name, grid in (("mean", mean), ("log_sd", log_sd)):
        draws = names["states"].position[name]
        assert abs(draws.mean() - np.average(grid, weights=weight)) < 0.12 * draws.std()


def test_a_network_finds_the_production_function():
    names = example("neural_production")
    fit, truth = names["fit"], names["true_growth"](names["LEVELS"])
    assert fit.converged and not fit.warnings
    assert (abs(fit.derived["growth"] - truth) < 3 * fit.derived_std_errors["growth"]).all()


@pytest.mark.parametrize(
    "script",
    sorted({path.stem for path in (ROOT / "examples").glob("*.py")} - {DELAY.stem} - COMPOSING),
)
def test_example_scripts_recover_their_truth(script):
    fit = example(script)["fit"]
    assert fit.converged and not fit.warnings
    for name, truth in TRUTHS[script].items():
        assert abs(fit.parameters[name] - truth) < 3 * fit.std_errors[name]


def test_the_spanish_tutorial_has_the_same_steps():
    english, spanish = (
        [text.replace(" --lang es", "") for kind, _, text in blocks(page) if kind != "output"]
        for page in (ROOT / "docs" / "tutorial.md", ROOT / "docs" / "es" / "tutorial.md")
    )
    assert english == spanish


def test_the_readme_s_model_gives_what_it_says():
    """The differences of a random walk seen with error are normal, which gives the exact answer."""
    (text,) = (text for kind, _, text in blocks(PAGES[0]) if kind == "python")
    exec(text, names := {})
    steps = np.diff(np.log(names["data"]["survey"]))
    noise = 0.2**2 * toeplitz([2, -1, *[0] * (steps.size - 2)])
    exact = minimize_scalar(
        lambda sd: -multivariate_normal.logpdf(steps, cov=noise + sd**2 * np.eye(steps.size)),
        bounds=(0.1, 3),
    )
    fit = names["fit"]
    assert fit.verdict == "sound" and fit.objective == pytest.approx(exact.fun, abs=1e-6)
    (row,) = fit.estimates.itertuples()
    assert row.estimate == pytest.approx(exact.x, abs=1e-4)
    assert f"{exact.x:.2f}, with a 95% interval of {row.lower:.2f} to {row.upper:.2f}" in text


def test_the_glossaries_have_the_same_terms():
    english, spanish = (
        sorted(re.findall(r"^\| (.+?) \| (.+?) \| .+ \|$", page.read_text("utf-8"), re.M))
        for page in (ROOT / "docs" / "glossary.md", ROOT / "docs" / "es" / "glosario.md")
    )
    assert len(english) > 50 and english == sorted((second, first) for first, second in spanish)
