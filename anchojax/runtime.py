"""Process-wide JAX settings, made when anchojax is imported."""

import os
import re
import sys
import warnings
from pathlib import Path

_EXTRA_OPTIONS = "--xla_backend_extra_options="
_LOOP_OPTIONS = {
    "xla_cpu_small_while_loop_byte_threshold": 100_000_000,
    # Unrolling takes a third of the time to compile, and gains nothing here.
    "xla_cpu_disable_loop_unrolling": 1,
}


def with_loop_flag(flags: str) -> str:
    """The user's XLA flags, plus those that compile a small loop as a single kernel.

    Without them a sweep over time is tens of times slower, but no less correct.
    """
    flags = _spelled_out(flags)
    option = ",".join(f"{key}={value}" for key, value in _LOOP_OPTIONS.items() if key not in flags)
    if not option:
        return flags
    if _EXTRA_OPTIONS in flags:
        return re.sub(f"{_EXTRA_OPTIONS}[\"']?", rf"\g<0>{option},", flags)
    return f"{flags} {_EXTRA_OPTIONS}{option}".strip()


def _spelled_out(flags: str) -> str:
    """XLA takes what is not a flag for the name of a file of flags, and aborts if there is none."""
    if not flags.strip() or flags.lstrip().startswith("-"):
        return flags
    try:
        text = Path(flags).read_text(encoding="utf-8-sig").strip()
    except (OSError, ValueError):
        text = flags
    if not text or text.startswith("-"):
        return text
    warnings.warn(
        f"XLA_FLAGS is ignored: '{flags}' is neither flags nor a file of them. Unset it, or begin "
        "each flag with --.",
        stacklevel=2,
    )
    return ""


def _has_computed() -> bool:
    """XLA reads its flags once, when JAX first computes."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "backends_are_initialized", bool)())


_given = os.environ.get("XLA_FLAGS", "")
os.environ["XLA_FLAGS"] = with_loop_flag(_given)
if os.environ["XLA_FLAGS"] != _given and _has_computed():
    warnings.warn(
        "JAX computed something before anchojax was imported, so fits will be about ten times "
        "slower. Import anchojax first, and start Python again.",
        stacklevel=2,
    )
# JAX would take three quarters of a card's memory, in every process and every Dask worker.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
# Importing JAX takes a second, which `anchojax --help` should not pay.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"
