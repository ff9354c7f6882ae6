"""Time one piece of work with whichever anchojax is imported, and print the answer as JSON.

But for `operating_models`, it uses only what release 683183b has.
Usage: release.py WORK FILE COUNT
"""

import contextlib
import io
import json
import runpy
import statistics
import sys
import time
from pathlib import Path

import anchojax as aj

work, file, count = sys.argv[1], sys.argv[2], int(sys.argv[3])


def timed(function):
    start = time.perf_counter()
    found = function()
    return time.perf_counter() - start, found


def model():
    if not file.endswith(".dat"):
        return aj.read_assessment(file)
    from anchojax.models.age.importer.templates import import_ifop

    return import_ifop(Path(file), None, None, False).model


def fits():
    """The first, and the median of `count` more."""
    read = model()
    runs = [timed(lambda: aj.fit(read)) for _ in range(count + 1)]
    assert all(fit.converged and fit.has_std_errors for _, fit in runs)
    later = statistics.median(took for took, _ in runs[1:] or runs)
    return {"first": runs[0][0], "later": later, "objective": runs[0][1].objective}


def script():
    """One that prints a line for each fit: whether it converged, its objective and its seconds."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(file)
    first, later = (line.split() for line in printed.getvalue().splitlines())
    assert first[0] == "True"
    return {"first": float(first[2]), "later": float(later[2]), "objective": float(first[1])}


def simtest():
    fit = aj.fit(model())
    took, found = timed(lambda: aj.diagnostics.simtest(fit, count).runs)
    return {"first": took, "refits": count, "failed": int((~found["converged"]).sum())}


def closed_loop():
    fit = aj.fit(model())
    took, found = timed(lambda: aj.advice.closed_loop(fit, replicates=count, years=20).summary)
    return {"first": took} | {key: int(found[key][0]) for key in ("refits", "failed", "held")}


def open_loop(**more):
    """Sixteen rules of four forms for 30 years: the first run, and the median of three more."""
    shares = (0.25, 0.5, 0.75, 1)
    rules = [f"{form}({x})" for form in ("fmsy", "hockey_stick") for x in shares]
    rules += [f"escapement({4 + 4 * x}, 0.5)" for x in shares]
    rules += [f"capped(hockey_stick({x}))" for x in shares]
    fit = aj.fit(model())
    runs = [
        timed(lambda: aj.advice.mse(fit, rules, draws=count, years=30, limit=4, **more))
        for _ in range(4)
    ]
    return {"first": runs[0][0], "later": statistics.median(took for took, _ in runs[1:])}


def operating_models():
    chain = {"onset": 0.2, "persistence": 0.3, "productivity": 0.5}
    futures = [
        {},
        {"productivity": 0.7},
        {"trend": -0.01},
        {"regime": [2010, 2020]},
        {"el_nino": chain},
    ]
    models = [{"future": one} for one in futures]
    models += [{"fixed": {"n": 1}, "priors": {"n": False}}, {"priors": {"K": {"median": 20}}}]
    periods = {"short": [1, 10], "long": [21, 30]}
    return open_loop(operating=dict(zip("abcdefg", models, strict=True)), periods=periods)


works = (fits, script, simtest, closed_loop, open_loop, operating_models)
answer = {one.__name__: one for one in works}[work]()
status = Path("/proc/self/status")
peak = int(status.read_text().partition("VmHWM:")[2].split()[0]) if status.exists() else "nan"
print(json.dumps({"source": aj.__file__, "gigabytes": float(peak) * 1024 / 1e9, **answer}))
