"""The plots as matplotlib figures, and the tables behind them."""

import io
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import fitted

import anchojax as aj
from anchojax.io.results import analyses_in
from anchojax.report.canvas import inline_svg


@pytest.fixture
def south():
    return fitted("example:south")


def test_a_plot_draws_its_table_with_units(south):
    figure = aj.plots.trajectories(south)
    assert isinstance(figure, Figure)
    biomass, axes = figure.table.query("name == 'B'"), figure.axes[0]
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), biomass[["time", "estimate"]])
    assert [one.get_ylabel() for one in figure.axes] == ["kt", "per year", "ratio", "ratio"]
    assert aj.plots.trajectories(south, lang="es").axes[0].get_title("left") == "Biomasa"
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=30)
    assert picture.getvalue().startswith(b"\x89PNG")


def test_the_production_curve_peaks_at_msy(south):
    curve, estimates = aj.plots.production(south).table, south.estimates.set_index("name")
    peak = curve.loc[curve["production"].idxmax()]
    assert peak["production"] == pytest.approx(estimates.at["MSY", "estimate"], rel=1e-4)
    assert peak["B"] == pytest.approx(estimates.at["Bmsy", "estimate"], rel=0.01)


def test_the_phase_diagram_ends_with_the_data(south):
    assert 2019.9 < aj.plots.phase(south).table["time"].max() < 2020


def test_regimes_are_drawn_again_from_their_folder(south, tmp_path):
    found = aj.regimes.detect(south)
    aj.save(south, tmp_path, found)
    again = aj.plots.regimes(south, *analyses_in(tmp_path, south))
    np.testing.assert_allclose(again.axes[0].lines[0].get_ydata(), found.series["value"])


def test_a_power_of_ten_moves_to_the_label(assessed):
    axes = aj.plots.trajectories(assessed("semester")[0]).axes[0]
    assert axes.get_ylabel() == "10⁶ t"
    assert axes.yaxis.get_major_formatter()(5e6) == "5"


def test_lines_differ_in_more_than_colour(assessed):
    lines = aj.plots.retro(*assessed("south")).axes[0].lines
    assert len({(line.get_linestyle(), line.get_marker()) for line in lines}) == len(lines) == 3


def test_plots_leave_matplotlib_as_it_was(south):
    before = dict(matplotlib.rcParams.copy())
    assert aj.plots.phase(south)._repr_svg_() == aj.plots.phase(south)._repr_svg_()
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.parametrize(
    ("plot", "extra", "lang", "message"),
    [
        ("retro", (), "en", "needs the result of diagnostics.retro"),
        ("selectivity", (), "en", "needs a fit of an age-structured model"),
        ("data", ("es",), "en", "Give one fit"),
        ("data", (), "fr", "Use one of: en, es"),
    ],
)
def test_a_plot_says_what_it_lacks(south, plot, extra, lang, message):
    with pytest.raises(aj.InputError, match=message):
        getattr(aj.plots, plot)(south, *extra, lang=lang)


@pytest.mark.parametrize("name", ["trajectories", "phase", "priors", "residuals", "retro"])
def test_the_report_draws_the_ticks_that_matplotlib_would(assessed, name):
    def marks(svg):
        return re.findall(r"<(?:text|use|path d)[^>]*>[^<\n]*", svg)

    figure = getattr(aj.plots, name)(*assessed("south"))
    ours = marks(inline_svg(figure))
    assert ours == marks(figure._repr_svg_()) and len(ours) > 20
