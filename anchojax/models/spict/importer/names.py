"""Every name in an R spict 1.3.9 list, so that none is passed over without a decision."""

import numpy as np

from anchojax.names import closest
from anchojax.readers.r_lists import RList
from anchojax.wording import Message, message

CARRIED = {
    *(f"{column}{kind}" for column in ("obs", "time", "stdevfac") for kind in "CIE"),
    *("dtc", "dte", "iuse", "logmcovariate", "logmcovariatetime", "logmcovspar", "catchunit"),
    *("priors", "phases", "ini", "mapq", "mapsdi", "onesdi", "onealpha", "stabilise"),
    *("robflagc", "robflagi", "robflage", "dteuler", "nspinup", "start.in.first.data.point"),
    *("seasontype", "nseasons", "splineorder", "omega", "msytype", "timevaryinggrowth"),
    *("MSYregime", "maninterval", "maneval", "manstart", "timepredc", "dtpredc", "timepredi"),
    *("RE", "ffac", "ffacvec"),
}
# check.inp works these out from the others each time, whatever the list holds.
DERIVED = {
    *(f"{column}{kind}" for column in ("nobs", "obsid") for kind in "CIE"),
    *("nindex", "nindexseq", "nseries", "nsdi", "nq", "nsdf", "isdf", "noms", "ir", "nphases"),
    *("time", "timens", "isspinup", "dt", "ns", "timerange", "timerangeObs", "lastCatchObs"),
    *("indlastobs", "indfirstobs", "indest", "indpred", "indCpred", "timeprede", "dtprede"),
    *("splinemat", "splinematfine", "seasonindex", "seasonindex2", "seasons"),
    *("timeCpred", "nobsCp", "dtcp", "ic", "nc", "timeEpred", "nobsEp", "dtep", "ie", "ne"),
    *("ii", "obsIin", "stdevfacIin", "iiin", "iqin", "isdiin", "isc", "isi", "ise"),
    *("dtpredcinds", "dtpredcnsteps", "dtprediind", "dtpredeinds", "dtpredensteps"),
    *("obssrt", "timeobssrt", "obsidsrt", "logmcovflag", "logmcovariatein"),
    *("parlist", "map", "matrixpriors", "priorsuseflags"),
}
# These say how R searches, reports and simulates, or record a scenario; they change no estimate.
HARMLESS = {
    *("optimiser", "optimiser.control", "optim.method", "minfac", "maxfac", "ranges"),
    *("reportall", "reportRel", "reportmode", "do.sd.report", "bias.correct.control"),
    *("getReportCovariance", "getJointPrecision", "residFlag", "verbose", "aspic", "meyermillar"),
    *("osar.method", "osar.trace", "osar.parallel", "osar.conditional", "osar.subset"),
    *("sim.comm.cpue", "sim.random.effects", "sim.fit", "true"),
    *("manfacs", "manEvalBreakpointB", "manEvalLimitB", "mapsde", "mapqf"),
}
_OWN_ADVICE = message("spict.why_advice")
# What we have in one form only: R's value for that form, and what holds here.
ONE_FORM: dict[str, tuple[float | str, Message]] = {
    "scriptname": ("spict", message("spict.why_full_model")),
    "simple": (0, message("spict.why_full_model")),
    "btype": ("lamperti", message("spict.why_log_scale")),
    "effortmodel": ("RW", message("spict.why_random_walk")),
    "efforttype": (1, message("spict.why_effort")),
    "eulertype": ("hard", message("spict.why_equal_steps")),
    "sdfsplityear": (np.nan, message("spict.why_one_sdf")),
    "bias.correct": (0, message("spict.why_no_correction")),
    "fcon": (0, _OWN_ADVICE),
    "fconvec": (0, _OWN_ADVICE),
    "manFractiles": (0.5, _OWN_ADVICE),
    "manBreakpointB": (0, _OWN_ADVICE),
    "manLimitB": (0, _OWN_ADVICE),
}
KNOWN = {*CARRIED, *DERIVED, *HARMLESS, *ONE_FORM, "manSafeguardB"}
_RANDOM = {"logF", "logu", "logB", "logmre", "SARvec"}


def name_the_rest(inp: RList) -> None:
    """Record each setting that no other part of the importer reads."""
    for name, (usual, reason) in ONE_FORM.items():
        if isinstance(usual, str):
            differs = inp.text(name, usual) != usual
        else:  # check.inp adds 1e-8 to some.
            differs = not np.allclose(inp.numbers(name), usual, atol=1e-6)
        if differs:
            inp.lose(name, reason)
    if inp.part("manSafeguardB").number("limitB", 0):
        inp.lose("manSafeguardB", _OWN_ADVICE)
    if scenario_factor(inp) is None and not np.allclose(inp.numbers("ffacvec"), 1, atol=1e-6):
        inp.lose("ffacvec", _OWN_ADVICE)
    effects = inp.items.get("RE")
    if isinstance(effects, np.ndarray) and not {"logF", "logB"} <= set(effects) <= _RANDOM:
        inp.lose("RE", message("spict.why_random_effects"))
    for name in inp.names():
        if name not in KNOWN:
            inp.leave_out(name, unknown(name, CARRIED | ONE_FORM.keys()))


def scenario_factor(inp: RList) -> float | None:
    """What multiplies F in R's own forecast, unless that is 1."""
    factor = inp.number("ffac", 1)
    return factor if abs(factor - 1) > 1e-6 else None


def unknown(name: str, known: set[str]) -> Message:
    """R passes over a name that it does not know, so a misspelt setting has never had effect."""
    if meant := closest(name, sorted(known), cutoff=0.75):
        return message("spict.why_misspelt", name=meant)
    return message("spict.why_unknown")
