"""Process-wide JAX settings, made when anchojax is imported."""

import os
import sys

_EXTRA_OPTIONS = "--xla_backend_extra_options="
_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold"


def with_loop_flag(flags: str) -> str:
    """The user's XLA flags, plus one that compiles a small loop as a single kernel.

    Without it a sweep over time is tens of times slower, but no less correct.
    """
    if _LOOP_OPTION in flags:
        return flags
    option = f"{_LOOP_OPTION}=100000000"
    if _EXTRA_OPTIONS in flags:
        return flags.replace(_EXTRA_OPTIONS, f"{_EXTRA_OPTIONS}{option},")
    return f"{flags} {_EXTRA_OPTIONS}{option}".strip()


os.environ["XLA_FLAGS"] = with_loop_flag(os.environ.get("XLA_FLAGS", ""))
# Importing JAX takes a second, which `anchojax --help` should not pay.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"
