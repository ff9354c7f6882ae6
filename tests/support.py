"""Helpers shared by the tests."""

import functools
import io
from collections import namedtuple
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT.parent / "shared" / "reference"
DELAY = ROOT / "examples" / "delay_difference.py"

Run = namedtuple("Run", "status out err")


def reference(*parts):
    """A path among the reference cases; skips the test where they are absent."""
    path = REFERENCE.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"../shared/reference/{'/'.join(parts)} is other people's data and is absent")
    return path


def run(*arguments):
    """Run the command line in this process; returns its status, output and error text."""
    from anchojax.cli import main

    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    return Run(end.value.code, out.getvalue(), err.getvalue())


@functools.cache
def fitted(file):
    """The fit of an assessment file or "example:NAME", made once for all tests."""
    import anchojax as aj

    return aj.fit(aj.read_assessment(file))


def refit(members, errors=False, method="auto"):
    """Each member's fit, in order, made as the diagnostics make theirs."""
    from anchojax.engine.batch import each
    from anchojax.engine.inference.refits import refitted

    return list(each(lambda member: refitted(member, errors), list(members), method))


@contextmanager
def counting_compiles():
    """A list that gains an entry whenever JAX lowers anything, or a kernel is built or loaded."""
    import jax

    from anchojax.engine.compile.kernels import Kernel

    found, build = [], Kernel.__init__

    def listen(event, seconds, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            found.append(details.get("fun_name"))

    def counted(self, key, *rest):
        found.append(key)
        build(self, key, *rest)

    jax.monitoring.register_event_duration_secs_listener(listen)
    Kernel.__init__ = counted
    try:
        yield found
    finally:
        Kernel.__init__ = build
        jax.monitoring.unregister_event_duration_listener(listen)


@contextmanager
def without_jax_cache():
    """Where JAX's own persistent cache is on, anchojax stores no kernels."""
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    from anchojax.engine.compile import cache

    before = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()
    cache._served_by_jax.clear()
    try:
        yield
    finally:
        jax.config.update("jax_compilation_cache_dir", before)
        reset_cache()
