"""The compile cache may save time, and must never change an answer."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable
from support import without_jax_cache

from anchojax.engine.compile import kernels

SCRIPT = """
import jax, jax.numpy as jnp, numpy as np, anchojax as aj
compiles = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: compiles.append(name))
def nll(p, d):
    return jnp.sum((p["u"] - p["a"]) ** 2 + (d - p["u"]) ** 2)
fit = aj.fit(aj.Model(nll, {"a": 0.0, "u": np.zeros(2)}, np.array([1.0, 4.0]), ["u"], path="dense"))
print(round(fit.parameters["a"], 6), any("backend_compile" in name for name in compiles))
"""


def test_processes_share_the_cache(tmp_path):
    environment = os.environ | {"ANCHOJAX_CACHE_DIR": str(tmp_path)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)

    def start():
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    together = [start(), start()]
    assert [process.communicate()[0].split()[0] for process in together] == ["2.5", "2.5"]
    assert start().communicate()[0].split() == ["2.5", "False"]
    assert {path.suffix for path in tmp_path.iterdir()} == {".kernel"}


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Runs a kernel as a new process would; returns its value and whether it was traced."""
    monkeypatch.setenv("ANCHOJAX_CACHE_DIR", str(tmp_path))

    def run(factor):
        traced = []

        def scale(x):
            traced.append(True)
            return x * factor

        kernel = kernels.Kernel(("scale", factor), scale, (jax.ShapeDtypeStruct((), float),))
        kernel.finished.result()
        return float(kernel(np.float64(1))), bool(traced)

    with without_jax_cache():
        yield run


def test_a_damaged_or_misplaced_entry_is_a_miss(run_kernel, tmp_path):
    assert run_kernel(2) == (2, True) and run_kernel(2) == (2, False)
    (two,) = tmp_path.iterdir()
    assert run_kernel(3) == (3, True)
    (three,) = set(tmp_path.iterdir()) - {two}
    good = two.read_bytes()
    for content in (b"", good[:-9], good[:99] + b"x" + good[100:], three.read_bytes()):
        two.write_bytes(content)
        assert run_kernel(2) == (2, True)
    assert run_kernel(2) == (2, False)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions")
def test_an_entry_that_others_could_write_is_not_run(run_kernel, tmp_path):
    run_kernel(2)
    next(tmp_path.iterdir()).chmod(0o666)
    assert run_kernel(2) == (2, True)


def test_a_folder_that_cannot_be_made_only_costs_time(run_kernel, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ANCHOJAX_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert run_kernel(2) == run_kernel(2) == (2, True)


def test_what_jaxs_own_cache_served_is_not_stored(run_kernel, tmp_path_factory):
    least = jax.config.values["jax_persistent_cache_min_compile_time_secs"]
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", str(tmp_path_factory.mktemp("jax")))
    run_kernel(5)
    jax.config.update("jax_compilation_cache_dir", None)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
    assert run_kernel(5) == (5, True) and run_kernel(5)[0] == 5


def test_an_entry_that_xla_refuses_is_compiled_again_and_replaced(run_kernel, monkeypatch):
    run_kernel(2)
    with monkeypatch.context() as patch:
        patch.setattr(serialize_executable, "deserialize_and_load", lambda *given: 1 / 0)
        assert run_kernel(2) == (2, True)
    assert run_kernel(2) == (2, True) and run_kernel(2) == (2, False)
