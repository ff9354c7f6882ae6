"""The joint density of each option, against the equations written year by year with scipy.stats."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import anchojax as aj
from anchojax.engine.model import definition_of, problem_of

YEARS, SIZE = np.arange(2000, 2007), 5
RNG = np.random.default_rng(0)
M, WEIGHT, CATCH_WEIGHT, MATURE = RNG.uniform(0.2, 0.9, (4, YEARS.size, SIZE))
CATCH, SURVEY, VARIANCE = (RNG.lognormal(size=(YEARS.size, size)) for size in (SIZE, 3, SIZE))
INDEX = RNG.lognormal(size=(YEARS.size, 1))
SURVEY[2, 1] = np.nan
VARIANCE[3:] = np.nan
STATE_OF_AGE = [0, 1, 2, 2, 2]
CASES = {
    "separable": (0, "hockey_stick", "ar1", "SSB", "variances"),
    "equal": (3, "ricker", "unstructured", "fishable_biomass", "relative_weights"),
    "ar1": (1, "mean", "independent", "SSB", "variances"),
}


@functools.cache
def built(fishing, closed=None):
    first, recruitment, errors, measures, weights = CASES[fishing]
    ages = first + np.arange(SIZE)

    def table(values, columns=ages):
        return pd.DataFrame(values, columns=columns).assign(time=YEARS)

    young, second, third, *_, old = ages.tolist()
    return aj.Sam(
        table(CATCH * np.not_equal(YEARS, closed)[:, None]),
        {"trawl": table(SURVEY, ages[1:4]), "eggs": table(INDEX, ["value"])},
        weight_at_age=table(WEIGHT),
        catch_weight_at_age=table(CATCH_WEIGHT),
        maturity_at_age=table(MATURE),
        mortality_at_age=table(M),
        f_before_spawning=0.3,
        m_before_spawning=0.4,
        **{weights: {"catch": table(VARIANCE)}},
        options={
            "ages": ages,
            "fbar_ages": second,
            "fishing": {"groups": [young, second, f"{third}-{old}"], "correlation": fishing},
            "recruitment": {"model": recruitment, "breaks": [2003] * (recruitment == "mean")},
            "catch": {"sd_link_groups": [old], "factors": [{"years": "2002-2003", "ages": young}]},
            "surveys": {
                "trawl": {"timing": 0.25, "plus_group": True, "correlation": errors}
                | {"power_groups": [second]},
                "eggs": {"measures": measures},
            },
        },
    )


def fishing_cost(fishing, p, before, now):
    if fishing == "separable":
        pattern = (now - now.mean()) - p["rho_F_pattern"] * (before - before.mean())
        level = now.mean() - p["rho_F_level"] * before.mean()
        cost = -norm.logpdf(pattern[:-1], p["F_intercept"][:-1], p["sd_F_pattern"]).sum()
        return cost - norm.logpdf(level, p["F_intercept"][-1], p["sd_F_level"])
    apart = np.abs(np.subtract.outer(range(3), range(3)))
    correlation = p["rho_F"] ** (apart if fishing == "ar1" else apart.clip(max=1))
    return -multivariate_normal.logpdf(now, before, p["sd_F"][0] ** 2 * correlation)


def survey_correlation(errors, p):
    if errors == "ar1":
        return p["rho_obs"][0] ** np.abs(np.subtract.outer(range(3), range(3)))
    a, b, c = p["cholesky_obs"] if errors == "unstructured" else (0, 0, 0)
    root = np.array([[1, 0, 0], [a, 1, 0], [b, c, 1]])
    root = root / np.linalg.norm(root, axis=1)[:, None]
    return root @ root.T


def by_loops(fishing, p, closed=None):
    first, recruitment, errors, measures, weights = CASES[fishing]
    n, f = np.exp(p["log_N"]), np.exp(p["log_F"])[:, STATE_OF_AGE]
    pattern, f = f, f * np.not_equal(YEARS, closed)[:, None]
    z = f + M
    ssb = (n * MATURE * WEIGHT * np.exp(-0.3 * f - 0.4 * M)).sum(axis=1)
    cost = YEARS.size * np.log(3) * (fishing == "separable")
    for t in range(1, YEARS.size):
        spawners, alive = ssb[max(t - first, 0)], n[t - 1] * np.exp(-z[t - 1])
        if recruitment == "mean":
            recruits = p["mean_recruits"][int(YEARS[t] > 2003)]
        elif recruitment == "ricker":
            recruits = p["alpha"] * spawners * np.exp(-p["beta"] * spawners)
        else:
            recruits = p["plateau"] * min(1, spawners / p["breakpoint"])
        mean = np.log([recruits, *alive[:3], alive[3] + alive[4]])
        cost -= norm.logpdf(p["log_N"][t], mean, p["sd_N"][[0, 1, 1, 1, 1]]).sum()
        cost += fishing_cost(fishing, p, *p["log_F"][t - 1 : t + 1])
    for t, year in enumerate(YEARS):
        caught = n[t] * f[t] / z[t] * (1 - np.exp(-z[t]))
        caught[0] /= p["catch_factor"][0] if year in (2002, 2003) else 1
        sd = np.full(SIZE, p["sd_obs"][0])
        if np.isfinite(VARIANCE[t, 0]):
            sd = VARIANCE[t] ** 0.5 if weights == "variances" else sd / VARIANCE[t] ** 0.5
        else:
            sd[-1] = np.sqrt(np.log(1 + sd[-1] * caught[-1] ** (p["sd_link"][0] - 1)))
        if year != closed:
            cost -= norm.logpdf(np.log(CATCH[t]), np.log(caught), sd).sum()
        met, seen = n[t] * np.exp(-0.25 * z[t]), np.isfinite(SURVEY[t])
        mean = np.log(p["q"][[0, 1, 1]] * [met[1] ** p["q_power"][0], met[2], met[3] + met[4]])
        covariance = p["sd_obs"][1] ** 2 * survey_correlation(errors, p)[np.ix_(seen, seen)]
        cost -= multivariate_normal.logpdf(np.log(SURVEY[t, seen]), mean[seen], covariance)
        fishable = np.average(n[t] * np.exp(-z[t] / 2) * CATCH_WEIGHT[t], weights=pattern[t])
        index = p["q"][2] * (ssb[t] if measures == "SSB" else fishable)
        cost -= norm.logpdf(np.log(INDEX[t, 0]), np.log(index), p["sd_obs"][2])
    return cost


def values_for(problem, rng):
    return {
        name: rng.uniform(0.3, 0.9, one.shape) if one.transform else rng.normal(0, 0.5, one.shape)
        for name, one in problem.parameters.items()
    }


@functools.cache
def joint_cost(fishing):
    problem = problem_of(built(fishing))
    return jax.jit(lambda p, data: sum(problem.program.density.costs(p, data).values()))


def integrated(cost, size):
    """Of a quadratic cost, whose differences are exact."""
    unit, centre = np.eye(size), cost(np.zeros(size))
    single = np.array([cost(one) for one in unit])
    curve = (
        np.array([[cost(a + b) for a in unit] for b in unit]) - single - single[:, None] + centre
    )
    slope = single - centre - np.diag(curve) / 2
    return (
        centre
        - slope @ np.linalg.solve(curve, slope) / 2
        + np.linalg.slogdet(curve / 2 / np.pi)[1] / 2
    )


@pytest.mark.parametrize("closed", [None, 2002])
@pytest.mark.parametrize("fishing", CASES)
def test_the_density_is_that_of_the_equations(fishing, closed):
    """Classes that are spawned and not yet recruits are states, which must integrate out."""
    problem = problem_of(built(fishing, closed))
    p, cost = values_for(problem, np.random.default_rng(1)), joint_cost(fishing)
    found = cost(p, problem.data)
    if "unborn" in p:
        found = integrated(
            lambda flat: float(cost(p | {"unborn": flat.reshape(-1, 2)}, problem.data)),
            p["unborn"].size,
        )
    assert found == pytest.approx(by_loops(fishing, p, closed), abs=1e-7)


@pytest.mark.parametrize("fishing", CASES)
def test_draws_have_the_distribution_of_the_density(fishing):
    """If so, the mean slope of the joint cost in every parameter is 0."""
    model, rng = built(fishing), np.random.default_rng(2)
    problem = problem_of(model)
    p, cost = values_for(problem, rng), joint_cost(fishing)
    p |= {name: p[name] / 4 for name in p if name.startswith(("sd_F", "sd_N", "F_"))}
    names = [name for name in p if name not in problem.random]
    slopes = []
    for _ in range(100):
        drawn = definition_of(model).draw(model, p, rng, keep_forcing=False)
        at = p | {name: drawn.pop(name) for name in problem.random}
        data = problem.data | drawn
        moved = [cost(at | {name: p[name] * (1 + 1e-6)}, data) for name in names]
        slopes.append(np.array(moved) - float(cost(at, data)))
    z = np.mean(slopes, axis=0) / np.std(slopes, axis=0) * len(slopes) ** 0.5
    assert np.abs(z).max() < 3.5, dict(zip(names, z, strict=True))
