"""The reference stocks of the state-space age model, and how far a fit is from SAM's."""

import json

import numpy as np

from anchojax.models.sam.importer.importing import SamInput

STOCKS = ("nscod", "wbssher", "saithe", "nsher", "nssher", "neahaddock", "neacod")
# In reference/sam_recent: SAM's objective, and what its fit held.
RECENT = {
    "saithe_2025": (240.40167, []),
    "wbss_2026": (414.85865, ["rec_pars[0]=17.7825", "rec_pars[1]=12.65671"]),
    "nssher_separable": (846.0638, []),
}
SERIES = ("SSB", "Fbar", "recruits")


def expected_in(folder):
    return json.loads((folder / "expected.json").read_text())


def holds(expected):
    """As `--hold` takes them."""
    return [
        f"{name}[{key}]={expected['start'][name][key]}"
        for name, flags in (expected["held"] or {}).items()
        for key in np.flatnonzero(flags)
    ]


def imported(folder):
    return SamInput(folder).model(holds(expected_in(folder)))


def series_gaps(fit, expected):
    """The largest relative differences in the estimates, and in their standard errors."""
    gaps = []
    for name in SERIES:
        ours, theirs = fit.series[fit.series["name"] == name], expected[name]
        assert ours["time"].tolist() == theirs["year"]
        # SAM's intervals are of two standard errors.
        error = np.log(np.divide(theirs["high"], theirs["low"])) / 4
        ratios = ours["estimate"] / theirs["estimate"], ours["std_error"] / ours["estimate"] / error
        gaps.append(np.abs(np.array(ratios) - 1).max(axis=1))
    return np.max(gaps, axis=0)


def rho_gap(retro, expected):
    recruits, ssb, fbar = expected["retro"]["mohn_rho"].values()
    return np.abs(
        np.subtract([retro.mohn_rho[name] for name in SERIES], [ssb, fbar, recruits])
    ).max()


def residual_gaps(residuals, expected):
    """From the fourth year on; docs/agreement.md says why."""
    theirs, table = expected["one_step_residuals"], residuals.table
    keys = zip(theirs["fleet"], theirs["year"], theirs["age"], strict=True)
    wanted = dict(zip(keys, theirs["residual"], strict=True))
    ours = zip(table["series"].factorize()[0] + 1, table["time"], table["class"], strict=True)
    assert len(table) == expected["n_observations"]
    gaps = np.abs(table["residual"].to_numpy() - np.array([wanted[key] for key in ours], float))
    return gaps[table["time"] >= table["time"].min() + 3]
