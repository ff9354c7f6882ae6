"""The cohort model: recovery at the paper's size, an evolutionary search, and real catches."""

import json
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from anchojax.engine.model import problem_of
from anchojax.stock.assessed import stock_of
from benchmarks import _cohort_simulator as simulator
from benchmarks.common import REFERENCE, Row, isolated, seconds

_MOST_SECONDS, _MOST_GB, _HANDICAP = 120, 2, 10
_POPULATION = 64


def run(quick: bool) -> Iterator[Row]:
    regimes, last_year = (simulator.EXAMPLE, 2019) if quick else (simulator.PAPER, 2009)
    stock = simulator.simulate(regimes, last_year, seed=1)
    ours, peak = isolated(_fit, stock, 1 if quick else 4)
    took, size = ours["seconds"], f"{3 * len(stock.cohorts)} cohort parameters"
    what = f"Fit with intervals, {size}, compilation ({seconds(ours['compiling'])}) included"
    met = ours["converged"] and took < _MOST_SECONDS
    yield Row(what, seconds(took), "", "converged" * ours["converged"], "under 120 s", met)
    yield Row("Peak memory", f"{peak:.2f} GB", "", "", "under 2 GB", peak < _MOST_GB)

    born = ~ours["cohorts"]["initial"]
    r = _log_correlation(ours["cohorts"]["N0"][born], stock.cohorts["N0"][born])
    yield Row("Correlation of log N0 with the truth", f"{r:.3f}", "", "", "above 0.9", r > 0.9)
    for name, value, side, limit, met in ours["criteria"].itertuples(index=False):
        yield Row(f"Exact cut: {name}", f"{value:.3f}", "", "", f"{side} {limit:g}", bool(met))
    planted, found = list(regimes)[1:], ours["shifts"]
    met = len(found) == len(planted) and bool(np.allclose(found, planted, rtol=0, atol=1))
    listed = ", ".join(f"{shift:.1f}" for shift in found)
    yield Row("STARS's confirmed shifts", listed, "", f"planted: {planted}", "within a year", met)

    allowed = 3.0 if quick else _HANDICAP * took
    theirs, generations = _evolve(stock, allowed)
    yield Row(
        f"Exact cut: objective, against SciPy's differential evolution in {seconds(allowed)}",
        f"{ours['objective']:.1f}",
        f"{theirs:.1f}",
        f"{generations} generations of {_POPULATION}",
        "lower",
        ours["objective"] < theirs,
    )
    if (REFERENCE / "mect").exists():
        for wide in (False,) if quick else (False, True):
            yield from _south(1 if quick else 4, wide)


def _fit(stock: simulator.Simulated, starts: int) -> dict[str, Any]:
    start = time.perf_counter()
    import anchojax as aj
    from anchojax.regimes.detection import confirmed

    model = aj.Cohort(*stock[:3], options={"starts": starts})
    model.objective()
    compiling = time.perf_counter() - start
    fit = aj.fit(model)
    tables = stock_of(model).extras(fit)
    return {
        "seconds": time.perf_counter() - start,
        "compiling": compiling,
        "converged": fit.converged and fit.has_std_errors,
        "objective": model.replace(data={"softness": 0.0}).objective(fit.parameters),
        "shifts": confirmed(aj.regimes.detect(fit), "stars"),
        **tables,
    }


def _evolve(stock: simulator.Simulated, allowed: float) -> tuple[float, int]:
    """The same objective, compiled without its gradient, on all cores. Compiling is not counted.

    The first generation holds our own start, and is scattered about it.
    """
    from concurrent.futures import ThreadPoolExecutor

    import jax
    from scipy.optimize import differential_evolution

    import anchojax as aj

    model = aj.Cohort(*stock[:3]).replace(data={"softness": 0.0})
    coordinates, program = problem_of(model).coordinates, problem_of(model).program
    inputs = jax.device_put(program.inputs(problem_of(model).data, problem_of(model).effects))

    def total(theta: Any, inputs: Any) -> Any:
        return sum(program.joint(theta, np.zeros(0), inputs).values())

    compiled = program.kernel("value", total, coordinates.initial, inputs).wait()

    def objective(x: np.ndarray) -> float:
        theta = coordinates.values(x)
        return float(compiled(theta, inputs)) + coordinates.prior_cost(theta)

    bounded, rng = np.isfinite(coordinates.lower), np.random.default_rng(1)
    lower = np.where(bounded, coordinates.lower, coordinates.start - 1)
    upper = np.where(bounded, coordinates.upper, coordinates.start + 1)
    first = coordinates.start + rng.normal(0, 0.08, (_POPULATION, coordinates.size)) * (
        upper - lower
    )
    end = time.perf_counter() + allowed
    with ThreadPoolExecutor() as pool:
        result = differential_evolution(
            objective,
            np.column_stack([lower, upper]),
            init=first.clip(lower, upper),
            x0=coordinates.start,
            maxiter=10**9,
            tol=0,
            polish=False,
            updating="deferred",
            workers=pool.map,
            callback=lambda intermediate_result: time.perf_counter() > end,
            seed=1,
        )
    return result.fun, result.nit


def _south(starts: int, wide: bool) -> Iterator[Row]:
    import anchojax as aj
    from benchmarks._cohort_south import southern_model

    model = southern_model(REFERENCE / "mect" / "ancho.dat", starts, wide)
    fit = aj.fit(model)
    ours = fit.series.query("name == 'N0'")["estimate"].to_numpy() / 1e9
    theirs = np.array(json.loads((REFERENCE / "mect" / "expected.json").read_text())["recruits"])
    by_year = _log_correlation(*(one.reshape(-1, 2).sum(axis=1) for one in (ours, theirs)))
    case = "South, bounds of L0 and S0 doubled" if wide else "South, the paper's bounds"
    yield Row(
        f"{case}: median recruits (10⁹), against MECT as published",
        f"{np.median(ours):.0f}" + " (not converged)" * (not fit.converged),
        f"{np.median(theirs):.0f}",
        f"logs correlate at {_log_correlation(ours, theirs):.2f}; by year, {by_year:.2f}",
    )
    values = ", ".join(f"{value:.2f}" for value in stock_of(model).extras(fit)["criteria"]["value"])
    yield Row(f"{case}: correlations of biomass and of catch, and the highest F", values)


def _log_correlation(first: Any, second: Any) -> float:
    return float(np.corrcoef(np.log(first), np.log(second))[0, 1])
