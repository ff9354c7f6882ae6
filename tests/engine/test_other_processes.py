"""Nothing that one process is set to, or does, may reach another through the cache."""

import shutil

import pytest
from processes import process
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


def test_the_users_xla_flags_are_kept(tmp_path):
    flags = with_loop_flag("--one=1 --xla_backend_extra_options=two=2")
    assert flags.startswith("--one=1 ") and flags.endswith(",two=2") and "while_loop" in flags
    assert with_loop_flag(flags) == flags
    assert '="xla_cpu_small' in with_loop_flag('--xla_backend_extra_options="two=2"')
    (file := tmp_path / "my flags.txt").write_bytes(b"\xef\xbb\xbf--one=1\r\n--two=2\r\n")
    assert with_loop_flag(str(file)).split() == ["--one=1", "--two=2", with_loop_flag("")]
    with pytest.warns(UserWarning, match="XLA_FLAGS is ignored: .*absent"):
        assert with_loop_flag(str(tmp_path / "absent")) == with_loop_flag("")
