"""The manual's snippets and commands, and the example scripts, run as they are printed."""

import re
import runpy
import shlex

import pytest
from support import DELAY, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SPANISH = sorted((ROOT / "docs" / "es").glob("*.md"))


def blocks(page):
    return re.findall(
        r"^```(python|sh|toml|csv)\b(.*?)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    )


def is_runnable(page):
    return any(
        kind == "python" or ("anchojax " in text and kind == "sh") for kind, _, text in blocks(page)
    )


@pytest.mark.parametrize("page", list(filter(is_runnable, PAGES)), ids=lambda page: page.stem)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, heading, text in blocks(page):
        if file := re.search(r'title="(.+)"', heading):
            (tmp_path / file[1]).write_text(text, "utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            for line in re.findall(r"^anchojax .*", text, re.M):
                done = run(*shlex.split(line, comments=True)[1:])
                assert done.status == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", [*PAGES, *SPANISH], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


TRUTHS = {
    "growth_by_fish": {"L": 19, "k": 1.1, "sd": 0.4, "spread": 0.08},
    "counts_over_time": {"level": 3, "rho": 0.8, "sd": 0.3},
    "catch_curve": {"Z": 0.7, "a50": 2, "width": 1},
}


@pytest.mark.parametrize(
    "script", sorted(set((ROOT / "examples").glob("*.py")) - {DELAY}), ids=lambda path: path.stem
)
def test_example_scripts_recover_their_truth(script):
    fit = runpy.run_path(str(script))["fit"]
    assert fit.converged and not fit.warnings
    for name, truth in TRUTHS[script.stem].items():
        assert abs(fit.parameters[name] - truth) < 3 * fit.std_errors[name]


def test_the_spanish_tutorial_has_the_same_steps():
    assert blocks(ROOT / "docs" / "es" / "tutorial.md") == blocks(ROOT / "docs" / "tutorial.md")
