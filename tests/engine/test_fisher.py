"""The Fisher matrix against its closed form, and the many gradients that it is made from."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import anchojax as aj
from anchojax.engine.inference.fitting import box_of
from anchojax.engine.model import objective_of
from anchojax.engine.optimise import differences, fisher, legs
from anchojax.engine.optimise.arithmetic import ON_HOST
from anchojax.engine.optimise.region import Region

SIZE, SD, FISH = 70, 0.2, 50.0  # More points than one call takes.
_rng = np.random.default_rng(0)
DESIGN = _rng.normal(size=(200, SIZE)) * np.geomspace(0.003, 0.3, SIZE)
CLASSES = _rng.normal(size=(5, SIZE)) / 8
_truth = _rng.normal(size=SIZE)
DATA = {
    "y": np.exp(DESIGN @ _truth) + _rng.normal(0, SD, 200),
    "keep": (np.arange(200) % 7 > 0).astype(float),
    "shares": np.array([[0.1, 0.3, 0.2, 0.4, 0.0]]),
    "counted": np.ones(1),
    "fish": np.array([FISH]),
}


def fitted(p, data):
    return {"mean": jnp.exp(DESIGN @ p["b"]), "p": jax.nn.softmax(CLASSES @ p["b"])[None]}


def nll(p, data):
    own = fitted(p, data)
    misfit = 0.5 * (data["keep"] * ((data["y"] - own["mean"]) / SD) ** 2).sum()
    return misfit - (data["counted"] * data["fish"] * data["shares"] * jnp.log(own["p"])).sum()


def build(predicted):
    shares = {"kind": "composition", "sample_size": "fish", "predicted": "p"}
    series = [
        aj.Observed("y", keep="keep", predicted=predicted),
        aj.Observed("shares", keep="counted", **shares),
    ]
    return aj.Model(
        nll,
        {"b": np.zeros(SIZE)},
        DATA,
        bounds={"b": (-1.0, None)},
        priors={"b": aj.Normal(0.0, 10.0)},
        derived=fitted,
        observations=series,
    )


@pytest.fixture(scope="module")
def model():
    return build("mean")


def test_the_matrix_is_that_of_the_formula(model):
    x = np.linspace(-1, 1, SIZE)
    slopes, p = np.exp(DESIGN @ x)[:, None] * DESIGN, np.exp(CLASSES @ x)
    p /= p.sum()
    expected = slopes.T * DATA["keep"] @ slopes / SD**2 + np.eye(SIZE) / 100
    expected += FISH * CLASSES.T @ (np.diag(p) - np.outer(p, p)) @ CLASSES
    sd = np.diag(expected) ** 0.5
    found = fisher.matrix(objective_of(model), x, box_of(model))
    np.testing.assert_allclose(found / sd / sd[:, None], expected / sd / sd[:, None], atol=1e-5)


def test_it_reaches_the_same_bounded_minimum_in_far_fewer_steps(model):
    plain, lines = build(None), ([], [])
    assert objective_of(model).has_fisher and not objective_of(plain).has_fisher
    quick, slow = (
        aj.fit(m, progress=to.append) for m, to in zip((model, plain), lines, strict=True)
    )
    assert quick.converged and quick.on_bound and quick.on_bound == slow.on_bound
    np.testing.assert_allclose(quick.parameters["b"], slow.parameters["b"], atol=1e-4)
    np.testing.assert_allclose(quick.std_errors["b"], slow.std_errors["b"], rtol=1e-4)
    assert 2 * len(lines[0]) < len(lines[1])


def test_an_estimated_sd_and_whole_counts_are_found_though_the_matrix_misses_them():
    ages, counts = np.arange(8.0), np.array([40, 22, 17, 6, 5, 0, 1, 0])
    lengths = 3 + 2 * ages + np.random.default_rng(1).normal(0, 30, 8)

    def means(p, data):
        return {"count": jnp.exp(p["a"] - p["z"] * ages), "length": p["mean"] + 0 * ages}

    def cost(p, data):
        own = means(p, data)
        spread = 0.5 * ((data["length"] - own["length"]) / p["sd"]) ** 2 + jnp.log(p["sd"])
        return (
            data["keep"] * (own["count"] - data["count"] * jnp.log(own["count"]) + spread)
        ).sum()

    start = {"a": 0.0, "z": 0.0, "mean": 0.0, "sd": aj.Parameter(1.0, transform="log")}
    data = {"count": counts, "length": lengths, "keep": np.ones(8)}
    series = [aj.Observed(name, keep="keep", predicted=name) for name in ("count", "length")]
    model = aj.Model(cost, start, data, derived=means, observations=series)
    fit = aj.fit(model)
    mean_age = np.average(ages, weights=counts)
    z = optimize.brentq(lambda z: np.average(ages, weights=np.exp(-z * ages)) - mean_age, 0, 3)
    assert objective_of(model).has_fisher and fit.converged
    found = [fit.parameters[name] for name in ("z", "mean", "sd")]
    np.testing.assert_allclose(found, [z, lengths.mean(), lengths.std()], rtol=1e-5)


def test_differences_taken_together_are_those_taken_in_turn():
    """One guess of the curvature is far off, one coordinate is idle, and one is beside a cliff."""

    def cost(p, data):
        a, b, _, edge = p["x"]
        return 1e8 * a**2 + jnp.cosh(a + b) + edge**2 + 0 * jnp.log(edge)

    model = aj.Model(cost, {"x": np.array([0.0, 0.3, 1.0, 1e-9])})
    objective, box = objective_of(model), box_of(model)
    point = objective(objective.coordinates.start)
    leg = legs.Leg(legs.STEP, point, Region(np.eye(4), np.eye(4)))
    orders = legs.Orders(box, measures=True)
    together = objective.run(leg, orders)
    with np.errstate(all="ignore"):
        leg = leg._replace(differences=differences.blank(point, np))
        in_turn = legs.run(ON_HOST, leg, orders, 4, objective)
    assert together.effort == in_turn.effort > 8
    assert together.differences.flat.tolist() == [False, False, True, False]
    for ours, theirs in zip(together.differences[:4], in_turn.differences[:4], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)
