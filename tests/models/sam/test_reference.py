"""Against the R package stockassessment. `python -m benchmarks sam` fits all seven stocks."""

import numpy as np
import pandas as pd
import pytest
from sam_files import import_sam
from scipy.stats import norm
from support import reference, run

import anchojax as aj
from anchojax import diagnostics
from anchojax.engine.model import problem_of
from anchojax.models.sam.importer.importing import SamInput
from anchojax.stock.assessed import stock_of
from benchmarks._sam_cases import (
    RECENT,
    STOCKS,
    expected_in,
    holds,
    imported,
    residual_gaps,
    rho_gap,
    series_gaps,
)


@pytest.mark.parametrize("stock", STOCKS)
def test_an_imported_stock_has_sams_parameters_and_observations(stock, tmp_path):
    folder = reference("sam", stock)
    expected = expected_in(folder)
    flags = [word for one in holds(expected) for word in ("--hold", one)]
    assert run("import", "sam", folder, *flags, "--out", tmp_path / stock).status == 0
    written, direct = problem_of(aj.read_assessment(tmp_path / stock)), problem_of(imported(folder))
    assert written.coordinates.size == expected["n_fixed"]
    assert (
        sum(written.data[one.keep].sum() for one in written.observed) == expected["n_observations"]
    )
    assert written.data["missing"].sum() == expected["n_missing"]
    assert written.coordinates.element_names == direct.coordinates.element_names
    for name, array in direct.data.items():
        np.testing.assert_allclose(written.data[name], array, rtol=1e-13, err_msg=name)


@pytest.mark.parametrize("stock", RECENT)
def test_recent_stocks_import_with_no_edit(stock):
    """`python -m benchmarks sam` fits them."""
    model, _ = import_sam(reference("sam_recent", stock), RECENT[stock][1])
    answer = reference("sam_recent", stock) / "sam_answer.csv"
    years = pd.read_csv(answer)["year"] if answer.exists() else None
    assert years is None or stock_of(model).own.layout.years.tolist() == years.tolist()


def test_north_sea_cod():
    folder = reference("sam", "nscod")
    expected, fit = expected_in(folder), aj.fit(imported(folder))
    assert fit.converged and fit.objective == pytest.approx(expected["objective"], abs=1e-6)
    assert (series_gaps(fit, expected) < 1e-4).all()
    ours, known = fit.estimates.set_index("name")["estimate"], SamInput(folder).counterparts()
    for one in expected["parameters"]:
        element, convert = known[f"{one['name']}[{one['index']}]"]
        assert ours[element] == pytest.approx(convert(one["estimate"]), rel=1e-4)
    retro = diagnostics.retro(fit)
    np.testing.assert_allclose(retro.peels["objective"], expected["retro"]["objectives"], atol=1e-5)
    assert rho_gap(retro, expected) < 1e-4
    residuals = diagnostics.residuals(fit)
    assert residual_gaps(residuals, expected).max() < 1e-3
    first = residuals.table.query("time == 1963")["residual"]
    np.testing.assert_allclose(first, by_quadrature(fit), atol=0.25)


def by_quadrature(fit):
    """The first year's catches. Each has states of its own, which are N(0, 10²)."""
    data, log_f = fit.model.data, np.linspace(-50, 50, 2001)[:, None]
    total = np.exp(log_f) + data["M"][0]
    caught = log_f + np.log(-np.expm1(-total) / total)
    below = norm.cdf(data["observed_0"][0], caught, 10) * norm.pdf(log_f, 0, 10)
    return norm.ppf(np.trapezoid(below, log_f, axis=0))
