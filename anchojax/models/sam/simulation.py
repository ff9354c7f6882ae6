"""New states and observations from the model. The first year's states have no density, and stay."""

import numpy as np

from anchojax.models.sam import correlations, density, equations
from anchojax.models.sam.equations import Values
from anchojax.models.sam.structure import Form
from anchojax.stock.arrays import Numbers

# Recruits of age 0 may be among their own spawners.
_SAME_YEAR_ROUNDS = 20


def drawn(
    form: Form, p: Values, data: Values, rng: np.random.Generator, keep_fishing: bool
) -> dict[str, np.ndarray]:
    states = {name: np.array(p[name], dtype=float) for name in form.states}
    if not keep_fishing:
        _draw_fishing(form, p, states["log_F"], data, rng)
    _draw_numbers(form, p, states, data, rng)
    fitted = density.predicted(form, p, states, data, np)
    sd, found = np.exp(density.error_log_sds(form, p, fitted, data, np)), {}
    for number, at in enumerate(form.places):
        errors = _correlated(correlations.of_errors(form, p, data, number, np), len(sd), rng)
        found[f"observed_{number}"] = fitted[:, at] + sd[:, at] * errors
    return states | found


def _correlated(correlation: Numbers, count: int, rng: np.random.Generator) -> np.ndarray:
    """Not by Cholesky's method, since a correlation may be estimated at 1."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return rng.standard_normal((count, len(root))) @ root


def _draw_fishing(
    form: Form, p: Values, log_f: np.ndarray, data: Values, rng: np.random.Generator
) -> None:
    size = log_f.shape[1]
    noise = _correlated(correlations.of_fishing(form, p, size, np), len(log_f), rng)
    parts = density.level_and_pattern(size) if form.fishing == "separable" else np.eye(size)
    for t in range(1, len(log_f)):
        errors, log_sd = density.fishing_changes(form, p, log_f[t - 1], log_f[t - 1], data, np)
        log_f[t] = log_f[t - 1] + np.linalg.solve(parts, noise[t] * np.exp(log_sd) - errors)


def _draw_numbers(
    form: Form, p: Values, states: dict[str, np.ndarray], data: Values, rng: np.random.Generator
) -> None:
    log_n, log_sd = states["log_N"], density.numbers_log_sds(form, p, data, np)
    total = density.acting(states["log_F"], data["open"], data, np) + data["M"]
    if form.unborn:
        first = {name: rows[0] for name, rows in states.items()}
        states["unborn"][0] = rng.normal(*density.first_unborn(form, p, first, _year(data, 0), np))
    for t in range(1, len(log_n)):
        before, now = ({name: rows[at] for name, rows in states.items()} for at in (t - 1, t))
        noise = rng.normal(0, np.exp(log_sd))
        for _ in range(_SAME_YEAR_ROUNDS if form.has_curve and not form.recruit_age else 1):
            recruits = density.expected_recruits(form, p, before, now, _year(data, t), np)
            survivors = equations.step(form, log_n[t - 1], total[t - 1], recruits[0], np)
            log_n[t] = survivors + noise[form.unborn :]
        if form.unborn:
            states["unborn"][t] = recruits[1:] + noise[: form.unborn]


def _year(data: Values, t: int) -> Values:
    return {**data, **{name: data[name][t] for name in density.PER_YEAR}}
