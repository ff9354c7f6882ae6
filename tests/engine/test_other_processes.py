"""Nothing that one process is set to, or does, may reach another through the cache."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from anchojax.runtime import with_loop_flag

# A kernel whose value depends on anchojax's source and on one of JAX's settings.
FIT = """
import jax, jax.numpy as jnp, numpy as np, anchojax as aj, json, os
from anchojax.engine.compile import kernels
from anchojax.engine.spec import priors
traced = []
def cost(x):
    traced.append(1)
    return priors.normal_cost(x, 1.0) + jax.random.uniform(jax.random.key(0))
def report():
    kernel = kernels.kernel("cost", cost, np.zeros(()))
    kernel.finished.result()
    print(json.dumps([float(kernel(np.zeros(()))), bool(traced)]))
"""


def process(tmp_path, script, **variables):
    environment = os.environ | {"ANCHOJAX_CACHE_DIR": str(tmp_path / "cache")}
    for name in ("JAX_COMPILATION_CACHE_DIR", "XLA_FLAGS"):
        environment.pop(name, None)
    ended = subprocess.run(
        [sys.executable, "-c", script],
        env=environment | variables,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    return [json.loads(line) for line in ended.stdout.splitlines()]


def test_kernels_of_other_settings_are_not_served(tmp_path):
    late = "import jax; jax.config.update('jax_enable_x64', True); jax.devices()"
    (first,) = process(tmp_path, late + FIT + "report()")
    other_draws, plain = process(
        tmp_path,
        FIT + "with jax.threefry_partitionable(False): report()\ntraced.clear(); report()",
    )
    assert plain == [first[0], True] and other_draws[0] != plain[0]
    # A file of flags, and a variable that changes after XLA has read it, are the plain settings.
    (tmp_path / "flags.txt").write_text("\n")
    script = FIT + "jax.devices(); os.environ['XLA_FLAGS'] = ''; report()"
    assert process(tmp_path, script, XLA_FLAGS="flags.txt") == [[plain[0], False]]


def test_an_upgrade_under_a_running_process_stores_nothing_under_the_new_name(tmp_path):
    shutil.copytree(ROOT / "anchojax", tmp_path / "anchojax")
    upgrade = """
with open(priors.__file__, "a") as file:
    file.write("HALF_LOG_TWO_PI += 1")
"""
    ((old, _),) = process(tmp_path, FIT + upgrade + "report()")
    assert process(tmp_path, FIT + "report()") == [[pytest.approx(old + 1), True]]


def test_a_single_fit_stays_on_the_cpu_and_a_batch_takes_the_gpu(tmp_path):
    """Of two host devices, JAX's default plays the GPU."""
    script = """
import anchojax as aj, jax, json, numpy as np
gpu, cpu = jax.devices()
jax.devices = lambda kind=None: [cpu if kind == "cpu" else gpu]
from anchojax.engine.batch import lanes
from anchojax.engine.compile.kernels import use_device
from anchojax.engine.model import objective_of
def places():
    model = aj.Model(lambda p, d: ((d - p["a"]) ** 2).sum(), {"a": 0.0}, np.arange(3.0))
    objective = objective_of(model)
    *own, setting = objective.arguments(*objective.looking(np.zeros(1), None))
    stacked = jax.tree.map(lambda leaf: np.stack([leaf] * 2), own)
    axes = (None,) * len(jax.tree.leaves(setting))
    mapped = lanes.mapped(objective.program, axes, *stacked, setting)
    single = objective.program.penalised(np.zeros(1), objective.args)[0]
    found = (objective.args.data, single, mapped(*stacked, setting).point.x)
    names = ["gpu" if one.devices() == {gpu} else "cpu" for one in found]
    print(json.dumps([*names, round(aj.fit(model).parameters["a"], 6)]))
places()
for kind in ("gpu", "cpu"):
    use_device(kind)
    places()
"""
    assert process(tmp_path, script, JAX_NUM_CPU_DEVICES="2") == [
        ["cpu", "cpu", "gpu", 1],
        ["gpu", "gpu", "gpu", 1],
        ["cpu", "cpu", "cpu", 1],
    ]


def test_the_users_xla_flags_are_kept(tmp_path):
    flags = with_loop_flag("--one=1 --xla_backend_extra_options=two=2")
    assert flags.startswith("--one=1 ") and flags.endswith(",two=2") and "while_loop" in flags
    assert with_loop_flag(flags) == flags
    assert '="xla_cpu_small' in with_loop_flag('--xla_backend_extra_options="two=2"')
    (file := tmp_path / "my flags.txt").write_bytes(b"\xef\xbb\xbf--one=1\r\n--two=2\r\n")
    assert with_loop_flag(str(file)).split() == ["--one=1", "--two=2", with_loop_flag("")]
    with pytest.warns(UserWarning, match="XLA_FLAGS is ignored: .*absent"):
        assert with_loop_flag(str(tmp_path / "absent")) == with_loop_flag("")
