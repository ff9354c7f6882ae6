"""TMB's examples that need these functions. benchmarks/mixed.py has the slower two."""

import numpy as np
import pytest
from support import reference

import anchojax as aj
from benchmarks import _mixed_cases as cases


@pytest.mark.parametrize("name", ["matern", "compois", "compois by mode"])
def test_a_fit_is_tmb_s(name):
    reference("mixed")
    expected = cases.expected(name.split()[0])
    if name.endswith("mode"):
        model, expected = cases.compois(cases.build("compois").data, "mode"), expected["mode"]
    else:
        model = cases.build(name)
    fit = aj.fit(model)
    assert fit.objective == pytest.approx(expected["objective"], abs=1e-6)
    np.testing.assert_allclose(list(fit.parameters.values()), expected["par"], rtol=1e-4)
    np.testing.assert_allclose(list(fit.std_errors.values()), expected["se"], rtol=1e-3)
