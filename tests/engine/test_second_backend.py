"""A second client plays the GPU: it is JAX's default backend, as a GPU's plugin would be."""

import jax
import numpy as np
import pytest
from processes import process
from scipy import sparse

from anchojax.densities import GaussianField, field
from anchojax.engine.laplace.cholesky import calls

BESIDE = """
import anchojax as aj, jax, json, os, numpy as np
from jax._src import xla_bridge
opened = []
def card():
    opened.append(os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])
    return xla_bridge.make_cpu_client()
xla_bridge.register_backend_factory("card", card, priority=400, fail_quietly=False)
xla_bridge._nonexperimental_plugins.add("card")
from anchojax.engine.compile import kernels
from anchojax.engine.threads import in_threads
traced = []
def double(x):
    traced.append(1)
    return 2 * x
def place(wide):
    made = kernels.kernel(("double", wide), double, np.ones(2), wide=wide)
    made.finished.result()
    return "cpu" if made(np.ones(2)).devices() == {jax.devices("cpu")[0]} else "card"
def show(*found):
    print(json.dumps(found))
"""


def test_kernels_go_where_they_belong_and_the_disk_serves_them(tmp_path):
    script = """
show(place(False), place(True), len(traced), opened)
for device in (jax.devices("cpu")[0], jax.devices()[0]):
    with jax.default_device(device):
        show(*in_threads(place, [False, True]))
"""
    chosen = [["cpu", "cpu"], ["card", "card"]]
    assert process(tmp_path, BESIDE + script) == [["cpu", "card", 2, ["false"]], *chosen]
    assert process(tmp_path, BESIDE + script) == [["cpu", "card", 0, ["false"]], *chosen]


def test_the_choice_of_the_cpu_leaves_the_card_alone(tmp_path):
    script = 'kernels.use_device("cpu"); show(place(True), opened)'
    assert process(tmp_path, BESIDE + script) == [["cpu", []]]


def test_no_kernel_on_the_cpu_is_fed_from_the_card(tmp_path):
    script = """
from anchojax import diagnostics
from jax.scipy.stats import norm
put, away = jax.device_put, []
def counted(tree, *place):
    sent = put(tree, *place)
    for leaf in jax.tree.leaves([tree, sent]):
        away.append(isinstance(leaf, jax.Array) and leaf.devices() != {jax.devices("cpu")[0]})
    return sent
jax.device_put = counted
walk = aj.Chain(
    states=["x"],
    per_step=["y", "keep"],
    first=lambda p, s, row: -norm.logpdf(s["x"]),
    transition=lambda p, before, s, row: -norm.logpdf(s["x"], before["x"], p["sd"]),
    observation=lambda p, s, row: -row["keep"] * norm.logpdf(row["y"], s["x"], 0.3),
)
model = aj.Model(
    walk,
    {"x": np.zeros(12), "sd": aj.Parameter(1.0, transform="log")},
    {"y": np.sin(np.arange(12.0)), "keep": np.ones(12)},
    random=["x"],
    derived=lambda p, data: {"variance": p["sd"] ** 2},
    observations=[aj.Observed("y", keep="keep")],
)
fit = aj.fit(model)
diagnostics.residuals(fit)
diagnostics.profile(fit, "variance")
show(fit.converged, bool(away), sum(away))
"""
    assert process(tmp_path, BESIDE + script) == [[True, True, 0]]


def lowered(function, platform, *arguments):
    return jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()


def test_a_wide_field_calls_the_host_only_from_the_cpu(monkeypatch):
    monkeypatch.setattr(field, "_WIDE_BLOCK", 0)
    monkeypatch.setattr(field, "_DEAR_BAND", 0)
    path = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9))
    wide = GaussianField(sparse.eye_array(9), path)
    batch = jax.vmap(jax.value_and_grad(lambda weights: wide.logpdf(np.ones(9), weights)))
    assert "callback" in lowered(batch, "cpu", np.ones((3, 2)))
    assert "callback" not in lowered(batch, "cuda", np.ones((3, 2)))


def test_fronts_share_memory_with_the_host_only_on_the_cpu():
    def factorise(entries):
        return calls.factorise(np.array(0), entries, 4)

    assert "buffer" in lowered(factorise, "cpu", np.ones(3))
    # JAX lowers a call to the host only for a card that it has, and says where it stopped.
    with pytest.raises(ValueError, match="lowering platform cuda") as refusal:
        lowered(factorise, "cuda", np.ones(3))
    assert any(entry.name == "pure_callback_lowering" for entry in refusal.traceback)
