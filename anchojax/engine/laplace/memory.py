"""How much memory a model may take, and the refusal of one that needs more."""

import os
from contextlib import suppress
from pathlib import Path

from anchojax.errors import InputError, ModelError

_SETTING = "ANCHOJAX_MEMORY_GB"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLarge(ModelError):
    """A model needs more memory than there is."""


def available() -> float:
    """In bytes: what the user allows, or else what is free within the process's limits."""
    if given := os.environ.get(_SETTING):
        with suppress(ValueError):
            if (allowed := float(given.replace(",", "."))) > 0:
                return allowed * 1e9
        raise InputError(f"{_SETTING} is '{given}'. Set it to a number of gigabytes, such as 8.")
    import psutil

    process = psutil.Process()
    used, limits = process.memory_info(), [float(psutil.virtual_memory().available)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(float(Path(path).read_text()) - used.rss)
    if hasattr(process, "rlimit") and (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(most - used.vms)
    return max(min(limits), 0.0)


def fits(needed: float) -> bool:
    # Less than JAX itself takes is not worth asking the system about.
    return (needed < 1e8 and _SETTING not in os.environ) or needed <= available()


def require(needed: float, reason: str, remedy: str = "Use a coarser mesh") -> None:
    if not fits(needed):
        raise TooLarge(
            f"{reason}, so this model needs about {needed / 1e9:.3g} GB of memory, and "
            f"{available() / 1e9:.2g} GB is available. {remedy}, or use a larger machine. "
            f"{_SETTING} sets how much may be taken."
        )
