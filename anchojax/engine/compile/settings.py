"""What a kernel depends on besides its function: JAX's settings and XLA's flags."""

import functools
import hashlib
import os
import re

import jax

from anchojax.errors import ModelError

# Any other setting is taken to matter. The names are fixed here, as later imports add more.
_IDLE = re.compile(
    r"dispatch|cache|_log_|logging|dump|traceback|guard|pprint|platform|default_device"
)
_NAMES = sorted(name for name in jax.config.values if not _IDLE.search(name))

# Handing a small kernel to another thread takes as long as running it, or longer when all is busy.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def require_float64() -> None:
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise ModelError(
            "float64 has been turned off in JAX, and anchojax needs it. Turn it on again with "
            'jax.config.update("jax_enable_x64", True).'
        )


def settings_in_force() -> str:
    """A digest of them, as they are in this thread."""
    values = jax.config.values
    chosen = repr([(name, values[name]) for name in _NAMES])
    return hashlib.sha256(chosen.encode() + _xla_flags()).hexdigest()


@functools.cache
def _xla_flags() -> bytes:
    """XLA reads XLA_FLAGS once, so the variable may no longer say what is in force."""
    jax.devices()
    try:
        from jaxlib.xla_client import CompileOptions

        options = CompileOptions()
        options.executable_build_options.debug_options  # noqa: B018 (reading it fills it in)
        return options.SerializeAsString()
    except (ImportError, AttributeError):  # Unknown, so nothing is shared with another process.
        return os.urandom(16)
