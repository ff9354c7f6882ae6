"""Age-structured models: IFOP's MECT on its real data, the annual model, and interval coverage."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

import anchojax as aj
from anchojax.engine.batch import each
from anchojax.engine.inference.refits import Member, refitted
from anchojax.engine.interface import derived_at
from anchojax.engine.model import objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.priors import Z95
from anchojax.io.assessment import FILE_NAME, assessment_files
from anchojax.io.folder import write_new
from anchojax.models.age.importer.templates import import_ifop
from benchmarks import _age_real as real
from benchmarks import _age_stocks as stocks
from benchmarks.common import REFERENCE, Row, isolated, ratio_row, seconds, timed

SERIES = ("SSB", "recruits", "F")


def run(quick: bool) -> Iterator[Row]:
    if REFERENCE.exists():
        yield from _speed(quick)
        yield from _answers(quick)
    for name in ("mect", "age"):
        yield from _coverage(name, 4 if quick else 200)


def _mect(as_published: bool = False) -> aj.AgeStructured:
    folder = REFERENCE / "mect"
    return import_ifop(folder / "ancho.dat", folder / "ancho_opt.ctl", None, as_published)[0]


def _first_and_later(repeats: int) -> tuple[float, float, float]:
    model = _mect()
    first, _ = timed(lambda: aj.fit(model))
    later, fit = timed(lambda: aj.fit(model), repeats)
    assert fit.converged and fit.has_std_errors
    return first, later, fit.objective


def _scipy_fit(objective: Objective) -> Any:
    """The same compiled objective and exact gradient, then a Hessian by forward differences."""
    coordinates = objective.coordinates
    found = optimize.minimize(
        lambda x: objective(x)[1:3],
        coordinates.start,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(coordinates.lower, coordinates.upper),
        options={"maxiter": 50_000, "maxfun": 50_000, "ftol": 1e-13},
    )
    np.linalg.pinv(optimize.approx_fprime(found.x, lambda x: objective(x).gradient, 1e-6))
    return found


def _speed(quick: bool) -> Iterator[Row]:
    (first, later, value), memory = isolated(_first_and_later, 1 if quick else 5)
    what = "MECT, real data, default starts, with standard errors"
    yield Row(what, seconds(later), target="under 3 s", met=later < 3)
    yield Row("The same, with compilation", seconds(first))
    yield Row("Peak memory", f"{memory:.2f} GB", target="under 1.5 GB", met=memory < 1.5)
    objective = objective_of(_mect())
    peer, found = timed(lambda: _scipy_fit(objective))
    yield ratio_row("Beside SciPy's L-BFGS-B and a finite-difference Hessian", later, peer)
    gap = f"SciPy ends {found.fun - value:.2g} above"
    yield Row("Objective", f"{value:.3f}", f"{found.fun:.3f}", gap, "≤ 10140.06", value <= 10140.06)


def _answers(quick: bool) -> Iterator[Row]:
    value = aj.fit(_mect(as_published=True)).objective
    what = "Objective as published, default starts (peer: ADMB)"
    yield Row(what, f"{value:.3f}", "10235.157", "", "≤ 10235.2", value <= 10235.2)
    if quick:
        return
    yield _random_effects()
    ours, paper = (
        ", ".join(f"{mean:.1f}" for mean in means)
        for means in (real.period_means(aj.fit(real.north_centre(REFERENCE))), real.PAPER.values())
    )
    yield Row("North-centre Peru, Mt in three regimes (peer: Díaz et al. 2010)", ours, paper)


def _random_effects() -> Row:
    files = assessment_files(_mect())
    files[FILE_NAME] = files[FILE_NAME].replace('"penalised"', '"random"')
    with tempfile.TemporaryDirectory() as folder:
        write_new(Path(folder), files)
        model = aj.read_assessment(folder)
    time, fit = timed(lambda: aj.fit(model))
    sigma = fit.estimates.set_index("name").loc["sigma_R"]
    return Row(
        "MECT with random recruitment, with compilation",
        seconds(time),
        result="σ = {estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**sigma),
        target="converges",
        met=fit.converged and fit.has_std_errors,
    )


def _coverage(name: str, count: int) -> Iterator[Row]:
    """Each data set has its own recruitments, and is fitted from the default starts."""
    model, truth = stocks.example(name), getattr(stocks, name)()[1]

    async def covered(seed: int) -> np.ndarray | None:
        p, data = stocks.draw(model, truth, np.random.default_rng(seed))
        fit = await refitted(Member(model.replace(data=data)), errors=True)
        true = derived_at(model, p)
        if not (fit.converged and fit.has_std_errors):
            return None
        keys = [f"log_{one}" for one in SERIES]
        return np.array(
            [abs(fit.derived[k] - true[k]) < Z95 * fit.derived_std_errors[k] for k in keys]
        )

    time, answers = timed(lambda: list(each(covered, range(count))))
    sound = np.array([answer for answer in answers if answer is not None])
    yield Row(f"Simulated `{name}`: {count} fits", seconds(time), result=f"{len(sound)} converged")
    for series, hits in zip(SERIES, sound.swapaxes(0, 1), strict=True):
        yield Row(
            f"Simulated `{name}`: 95% intervals of {series} that cover",
            f"{hits.mean():.1%}",
            result=f"last step: {hits[:, -1].mean():.1%}",
            target="90 to 98%",
            met=bool(0.9 <= hits.mean() <= 0.98),
        )
