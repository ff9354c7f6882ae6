"""The scripts of examples/papers run from any folder, and give what docs/papers.md says."""

import numpy as np
import pytest


def test_diaz_2021(paper):
    table = paper("diaz_2021_spict")["table"]
    ours, published = table["ours"], table["paper, Table 3"]["estimate"]
    assert published.between(ours["lower"], ours["upper"]).all()
    ratio = ours["estimate"] / published
    np.testing.assert_allclose(ratio[["r", "Fmsy", "MSY"]], 1.2, atol=0.05)
    np.testing.assert_allclose(ratio.drop(["r", "Fmsy", "MSY"]), 1, atol=0.07)


def test_diaz_2010(paper):
    names = paper("diaz_2010_ages")
    assert names["fit"].converged and names["fit"].has_std_errors
    assert names["table"]["ours"].tolist() == pytest.approx([5.8, 1.0], abs=0.05)
    assert names["table"]["ours"].iloc[0] == pytest.approx(
        names["acoustic"].loc[1991:].mean(), rel=0.05
    )


def test_the_mect_from_the_printed_tables(paper):
    names = paper("ifop_2020_mect")
    assert names["fit"].converged and names["fit"].has_std_errors
    means = names["table"].loc["Mean since 2001"].xs("SSB", level=1)
    assert means.tolist() == pytest.approx([556, 851], rel=0.01)
    assert names["correlations"]["SSB"] == pytest.approx(0.22, abs=0.01)


def test_oliveros_2009(paper):
    names = paper("oliveros_2009_viability")
    recovery, healthy = names["strategies"].values()
    assert (abs(recovery["ours"] - recovery["thesis"]) <= [0.02, *[0.005] * 4]).all(axis=None)
    allowed = healthy["thesis"] * [0, 0.02, 0.08, 0.08, 0.08] + [0.02, 0, 0, 0, 1e-6]
    assert (abs(healthy["ours"] - healthy["thesis"]) <= allowed).all(axis=None)
    table = names["table"].dropna()
    np.testing.assert_allclose(table["ours"], table["thesis"], rtol=1e-6, atol=5e-4)


def test_oliveros_and_pena_2011(paper):
    names = paper("oliveros_2011_cohorts")
    table = names["table"]
    np.testing.assert_allclose(table["ours"], table["planted"], rtol=0.15)
    assert table["ours from"].tolist() == table["planted from"].tolist()
    assert names["shifts"].tolist() == [[1972, 2000], [1972], [1971, 1991]]
