"""IFOP's yearly runs among the reference cases, and how far a fit is from ADMB's output."""

from pathlib import Path

import numpy as np

import anchojax as aj

RUNS = {
    "anchoveta_cs_2021": "ifop/anchoveta_cs_2021/admb/MAE0721b.dat",
    "anchoveta_cn_2021": "ifop/anchoveta_cn_2021/admb/MAET2109.dat",
    "sardina_comun_2022": "ifop/sardina_comun_2022/admb/MAE922.dat",
    "anchoveta_cs_2022": "age/MAE922.dat",
}


def reported(dat: Path, *names: str) -> np.ndarray:
    """The estimates and the standard errors, as two rows, under any of these names in ADMB."""
    std = aj.admb.read_std(dat.with_suffix(".std"))
    return std.loc[std["name"].isin(names), ["estimate", "std_error"]].to_numpy().T


def gaps(fit: aj.Fit, dat: Path) -> dict[str, float]:
    """The largest relative difference in each quantity."""
    bmsy, fmsy = reported(dat, "Brms", "SSBo")[0, 0], reported(dat, "log_Fref")[0, 0]
    if dat.name.startswith("MAET"):  # It reports SSB0, and only its log_Fref is a logarithm.
        bmsy, fmsy = 0.55 * bmsy, np.exp(fmsy)
    ours = {name: np.exp(one) for name, one in fit.derived.items() if name.startswith("log_")}
    pairs = {
        "SSB": (ours["log_SSB"], reported(dat, "SSB", "BD")[0]),
        "recruits": (ours["log_recruits"], reported(dat, "Reclutas")[0]),
        "F": (ours["log_F"], np.exp(reported(dat, "log_F", "log_Ft")[0])),
        "Bmsy": (ours["log_Bmsy"], bmsy),
        "Fmsy": (ours["log_Fmsy"][-1], fmsy),
    }
    return {name: float(np.abs(one / other - 1).max()) for name, (one, other) in pairs.items()}


def error_gap(fit: aj.Fit, dat: Path) -> float:
    """The largest relative difference in the standard error of SSB."""
    ours = np.exp(fit.derived["log_SSB"]) * fit.derived_std_errors["log_SSB"]
    return float(np.abs(ours / reported(dat, "SSB", "BD")[1] - 1).max())
