"""The contract: a model that is defined wholly here gets every command, in both languages."""

import numpy as np
import pandas as pd
import pytest
from contract.delay import model as delay

import anchojax as aj
from anchojax import cli
from anchojax.stock import registry

TRUTH = {"s": 0.6, "R": 400.0}
WORDS = {
    "en": ("with a toy model", "Survival is only 60% a year.", "Fishable stock"),
    "es": ("un modelo de juguete", "La supervivencia es solo del 60% al año.", "Stock explotable"),
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    registry.register("delay", delay.DelayStock)
    rng, stock, rows = np.random.default_rng(1), 1000.0, []
    for year in range(2000, 2025):
        after, catch = delay.step(TRUTH, stock, 0.3, rng.normal(0, delay.RECRUIT_SD))
        errors = rng.lognormal(0, [delay.CATCH_SD, delay.INDEX_SD])
        rows.append((year, float(catch) * errors[0], float(stock) * errors[1]))
        stock = after
    folder = tmp_path_factory.mktemp("delay")
    pd.DataFrame(rows, columns=["year", "catch", "index"]).to_csv(folder / "s.csv", index=False)
    (folder / "stock.toml").write_text(
        'model = "delay"\nunit = "t"\n[fixed]\ns = 0.6\n[data]\n'
        'catch = { file = "s.csv", column = "catch" }\n'
        'index = { file = "s.csv", column = "index" }\n'
    )
    return folder / "stock.toml"


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(list(map(str, arguments)))
    printed = capsys.readouterr()
    assert stop.value.code == 0, printed.err
    assert "Left out" not in printed.err and "lacks its part" not in printed.err


@pytest.mark.parametrize("lang", WORDS)
def test_assess(file, tmp_path, capsys, lang):
    run(capsys, "assess", file, "--out", tmp_path, "--lang", lang, "--peels", 2)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in WORDS[lang])
    for plot in ("trajectories", "projections", "decisions", "residuals", "retro", "hindcast"):
        assert f'data-plot="{plot}"' in page

    fit = aj.load(tmp_path)
    recruits = fit.estimates.set_index("name").loc["R"]
    assert recruits["lower"] < TRUTH["R"] < recruits["upper"]
    catches = pd.read_csv(tmp_path / "advice.csv").set_index("scenario")["catch"]
    p, last = fit.parameters, np.exp(fit.derived["log_stock"][-1])
    now = delay.step(p, last, p["F"][-1], 0.0)[0]
    assert catches["currentF"] == pytest.approx(
        float(delay.step(p, now, p["F"][-1], 0.0)[1]), rel=0.02
    )
    assert catches["noF"] == 0


@pytest.mark.parametrize("lang", WORDS)
def test_mse(file, tmp_path, capsys, lang):
    run(capsys, "mse", file, "--out", tmp_path, "--lang", lang, "--draws", 500)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert WORDS[lang][0] in page and 'data-plot="strategies"' in page
    whole, half = pd.read_csv(tmp_path / "mse.csv").to_dict("records")
    assert whole["yield"] > half["yield"] and whole["risk"] >= half["risk"]
