"""Chile's zones and CBA: against ADMB, closed forms and simulation, and in the report."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import DELAY, fitted, reference, run

import anchojax as aj
from anchojax.advice import advise, project
from anchojax.diagnostics.runs import NamedRun, side_by_side
from anchojax.io import results
from anchojax.report import front
from anchojax.report.material import Material
from anchojax.report.plots.runs import run_trajectories
from anchojax.stock.zones import NAMES, Zones

FEW = {"framework": "chile", "draws": 50, "factors": [1], "catches": [100]}
HELD = FEW | {
    "recruitment": {"held": {"regime": [2000, 2024], "held_at": "geometric_mean"}},
    "recruitment_sets": {},
}
REVISED = HELD | {"calendar_shares": [0.7, 0.3], "revision": "fitted"}


@pytest.fixture(scope="module")
def annual():
    return fitted("example:age")


@pytest.fixture(scope="module")
def hito(tmp_path_factory):
    """A reference case's results folder, straight from the two commands."""
    root = tmp_path_factory.mktemp("cba")

    def one(name):
        (dat,), folder = reference("cba", name).glob("*.dat"), root / name
        if not folder.exists():
            flags = ("--par", dat.with_suffix(".par"), "--out", folder)
            assert run("import", "ifop", dat, *flags).status == 0
            flags = ("--keep-start", "--draws", 100, "--out", folder / "out")
            flags += ("--starts", 1) * (name != "first_2023")  # Only that one has a lower minimum.
            assert run("advise", folder, *flags).status == 0
        return folder / "out"

    return one


def opened(folder):
    fit = aj.load(folder)
    return fit, *results.analyses_in(folder, fit)


@pytest.mark.parametrize("name", ["first_2023", "revised_2022"])
def test_every_cba_is_admbs(hito, name):
    cba = pd.read_csv(hito(name) / "cba.csv")
    assert cba.groupby(["recruitment", "f_factor"]).ngroups == 9
    cells = cba.set_index(["recruitment", "f_factor", "variant"])[["estimate", "sd"]]
    for case in json.loads(reference("cba", name, "expected.json").read_bytes())["runs"]:
        years, factor = "{}-{}".format(*case.pop("recruits")), case.pop("f_factor")
        for variant, figures in case.items():
            assert cells.loc[years, factor, variant].tolist() == pytest.approx(figures, rel=0.001)
    saved = json.loads((hito(name) / "advice.json").read_bytes())
    assert saved["advised_catch"] == pytest.approx(cells["estimate"]["2010-2022", 1, "gross"])
    assert (saved["framework"], saved["zone"]) == ("chile", "fully_exploited")


def test_the_spanish_sheet_is_true_of_the_run(hito):
    material = Material(opened(hito("first_2023")), "es")
    first = front.front(material)
    status, advice = first.cards[1:]
    assert status.heading.endswith("2021/22") and "plena explotación" in status.verdict
    assert advice.heading.endswith("para 2023") and "193\u202f900" in advice.verdict
    said, basis = " ".join(advice.lines), dict(first.basis)
    assert "Última captura, 2021/22" in said and "no se compara" in said
    assert "(función objetivo 708.550) es de 189\u202f600\xa0t (−2.2%)" in said
    assert "fijo en la media geométrica de 2009/10 a 2021/22" in basis["Reclutamiento"]
    assert "variación futura" not in basis["Riesgos"]
    assert basis["Puntos de referencia"].startswith("B0 ") and "SSB0" not in str(basis)
    assert "de julio a junio" in material.time_note and not material.faults
    steps = material.tables["reference_steps"].set_index("step")["value"]
    assert [steps["Bmsy"], steps["Blim"]] == pytest.approx(steps["B0"] * np.array([0.55, 0.275]))
    figure = aj.plots.phase(material.fit, lang="es")
    assert {"2021/22", "2010/11"} <= {text.get_text() for text in figure.axes[0].texts}
    assert "Plena explotación" in [text.get_text() for text in figure.legends[0].texts]


def test_runs_are_compared_in_their_own_years_or_else_in_calendar_time(hito, annual):
    runs = [
        NamedRun(name, "", (saved := opened(hito(name)))[0], saved[1:])
        for name in ("revised_2022", "first_2023")
    ]
    alike = side_by_side(runs)
    assert alike.runs[["time", "advice_start"]].to_numpy().tolist() == [[2022, 2022], [2022, 2023]]
    assert alike.runs["last_catch"].isna().all()
    assert Material([alike], "en").when([2022]) == ["2021/22"]
    assert {"SSB", "recruits"} <= set(run_trajectories(alike).table["name"])
    mixed = side_by_side([runs[0], NamedRun("calendar", "", annual)])
    assert mixed.runs["time"].tolist() == [2021.5, 2023]


@pytest.mark.parametrize(
    ("b", "f", "zone"),
    [
        (0.49, 0.1, "collapsed"),
        (0.5, 2.0, "overexploited"),
        (0.9, 0.1, "fully_exploited"),
        (1.35, 0.1, "fully_exploited"),
        (1.48, 0.73, "fully_exploited"),
        (1.48, 0.45, "fully_exploited"),
        (1.36, 0.44, "underexploited"),
        (1.48, np.nan, ""),
    ],
)
def test_the_zones(b, f, zone):
    assert Zones().of(b, f) == zone


@given(st.floats(-1, 1), st.floats(-1.5, 0.5), st.floats(0.05, 0.5), st.floats(-0.95, 0.95))
def test_the_chance_of_each_zone_is_that_of_simulation(b, f, sd, rho):
    covariance = sd**2 * np.array([[1, rho], [rho, 1]])
    drawn = np.exp(np.random.default_rng(0).multivariate_normal([b, f], covariance, 40_000)).T
    found = Zones().chances(np.array([[b], [f]]), np.full((2, 1), sd), rho)
    shares = [np.mean(Zones().of(*drawn) == name) for name in NAMES] + [np.mean(drawn[1] > 1.1)]
    np.testing.assert_allclose(np.ravel(list(found.values())), shares, atol=0.012)


def test_a_file_can_change_the_limits():
    fit = fitted(DELAY)
    keys = {"framework": "chile", "draws": 50, "f_factors": [1]}
    high = {"collapsed": 7, "overexploited": 8, "underexploited": 9}
    usual, changed = advise(fit, **keys), advise(fit, **keys, zones=high)
    assert usual.zone != changed.zone == "collapsed"
    assert (changed.tables()["projected_status"]["collapsed"] > 0.99).all()
    assert "collapsed" in front.cards(Material([fit, changed], "en"))[1].verdict


def test_a_model_of_ones_own_gets_the_catch_at_the_estimates():
    fit = fitted(DELAY)
    advised = advise(fit, framework="chile", draws=50).advised
    plain = project(fit, "fmsy", uncertainty=[], draws=2).paths["catch"][0, 0, 0]
    assert (advised.catch, advised.statistic) == (pytest.approx(plain), "estimate")
    spread = project(fit, "fmsy", draws=20_000).paths["catch"][0, :, 0].std()
    assert advised.sd == pytest.approx(spread, rel=0.05)


def test_an_age_model_that_names_no_committee_is_advised_the_median(annual):
    keys = {"draws": 256, "factors": [1], "recruitment_sets": {}}
    usual, chilean = advise(annual, **keys), advise(annual, **keys, framework="chile")
    catches = project(annual, "fmsy", **keys).paths["catch"][0, :, 0]
    assert (usual.framework, usual.zone) == ("by_risk", "") and "cba" not in usual.tables()
    assert usual.advised.catch == pytest.approx(np.median(catches))
    assert usual.advised.catch == usual.tables()["scenario_risks"]["catch"].item()
    assert chilean.advised.catch == pytest.approx(catches.mean())
    assert usual.table.equals(chilean.table)
    assert advise(annual, **keys, calendar_shares=[0.7, 0.3]).framework == "chile"


def test_each_variant_has_its_deductions(annual):
    def cba(**keys):
        return advise(annual, **REVISED | keys).tables()["cba"].query("f_factor == 0.9")

    last, following = (cba(calendar_shares=one)["estimate"].item() for one in ([1, 0], [0, 1]))
    assert last == pytest.approx(np.exp(annual.derived["catch:fitted"][-1]))
    table = cba(landings_made=300, carry_over=100, deduct_discards=0.04)
    expected = [
        kept * (share * last + 0.3 * following) - off
        for kept in (1, 0.96)
        for share, off in ((0.7, 0), (1, 300), (1, 400))
    ]
    assert table["estimate"].tolist() == pytest.approx(expected)
    np.testing.assert_allclose(table["risk_20"], expected + norm.ppf(0.2) * table["sd"])
    np.testing.assert_allclose(table["buffer_20"], 1 - table["risk_20"] / expected)


def test_the_adopted_cell_is_the_advised_catch(annual, tmp_path):
    cell = {"f_factor": 0.8, "risk": 0.25, "recruitment": "held"}
    advice = advise(annual, **REVISED, deduct_discards=0.02, standing_quota=2000, adopted=cell)
    row = advice.tables()["cba"].query("f_factor == 0.8 and variant == 'net'")
    assert advice.advised.catch == row["risk_25"].item() == advice.table["risk_25"].item()
    aj.save(annual, tmp_path, advice)
    card = front.cards(Material(opened(tmp_path), "en"))[2]
    assert "at 0.8 × Fmsy, with a risk of 25%" in card.verdict
    moved = f"{advice.advised.catch / 2000 - 1:+.0%}".replace("-", "−")
    assert f"The standing quota is 2\u202f000\xa0kt; the change from it is {moved}." in card.lines


def test_deductions_beyond_the_catch_leave_none(annual):
    most = float(np.exp(annual.derived["catch:fitted"]).max())
    advice = advise(annual, **REVISED, landings_made=1.9 * most, carry_over=most)
    assert advice.advised.catch == 0 and any("is 0 in some" in line for line in advice.warnings)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"deduct_discards": 0.98}, "give 0.02"),
        ({"landings_made": 5}, "acts only in a revision"),
        ({"revision": "fitted", "landings_made": 5}, "needs calendar_shares"),
        (REVISED | {"carry_over": 5}, "after landings_made"),
        (REVISED | {"landings_made": 5e6}, "landings_made = 5e\\+06 is far from the past catches"),
        (REVISED | {"standing_quota": 2}, "Give it in their unit"),
        (HELD | {"adopted": {"recruitment": "hold"}}, "Did you mean 'held'"),
        ({"adopted": {"variant": "net"}}, "needs its deductions"),
        ({"adopted": {"risk": 30}}, "risk = 30"),
        ({"quantiles": "summed"}, "it has only one"),
        ({"zones": {"collapsed": 0.4}}, r"options.reference_points"),
        ({"zones": {"collapsed": 0.95}}, "must rise"),
        ({"framework": "general", "f_factors": [1]}, 'acts only with framework = "chile"'),
        ({"SPR_sd": 0.02, "Fmsy": 0.4}, "does not act on an Fmsy that is stated"),
    ],
)
def test_bad_settings_are_named(annual, keys, said):
    with pytest.raises(aj.InputError, match=said):
        advise(annual, **keys)
