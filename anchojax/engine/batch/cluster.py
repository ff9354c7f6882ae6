"""Send a study's members to Dask workers, in chunks. Dask runs a lost worker's chunks again."""

import dataclasses
import functools
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from anchojax.engine.batch.agreement import disagreement
from anchojax.engine.batch.local import each
from anchojax.engine.model import Fitted
from anchojax.engine.optimise.tasks import Task
from anchojax.engine.threads import Answer
from anchojax.errors import InputError
from anchojax.loaded import source_digest
from anchojax.version import __version__

if TYPE_CHECKING:
    from distributed import Client

PATIENCE = 15  # seconds, for the scheduler and then for its first worker
_CHUNK, _CHUNK_OF_LANES = 16, 512


def answers(
    work: Callable[..., Task[Answer]],
    fit: Fitted,
    items: Sequence[object],
    address: str,
    method: str,
    chunk: int | None,
    expected: int,
) -> Iterator[tuple[int, Answer]]:
    """Each item's position and answer, as they come."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install the extra: anchojax[cluster].") from None
    try:
        sent = cloudpickle.dumps(fit)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"This model cannot be sent to a cluster ({error}). Keep open files and the like out "
            "of its functions, or run the analysis here."
        ) from None
    with _connected(address) as client:
        threads = sum(client.nthreads().values())
        most = _CHUNK_OF_LANES if method == "vmap" else _CHUNK
        size = chunk or min(most, max(1, len(items) // max(1, 2 * threads)))
        # A task, unlike scattered data, is run again if its worker is lost.
        packed = client.submit(bytes, sent, pure=False)
        code = (__version__, source_digest())
        firsts = {
            client.submit(
                _run_chunk,
                code,
                packed,
                work,
                _Chunk(items[at : at + size]),
                method,
                expected,
                pure=False,
            ): at
            for at in range(0, len(items), size)
        }
        try:
            for future in distributed.as_completed(firsts, loop=client.loop):
                yield from enumerate(future.result(), firsts.pop(future))
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise InputError(
                f"The cluster at {address} stopped working ({type(error).__name__}). Check it, "
                "and run this again: refits that were saved are not repeated."
            ) from None


@dataclasses.dataclass(frozen=True)
class _Chunk:
    """Dask searches lists and tuples for tasks and keys, but leaves this alone."""

    items: Sequence[object]


def _connected(address: str) -> "Client":
    import distributed

    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, and give its address, such as "
            "tcp://HOST:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        client.close()
        raise InputError(f"The scheduler at {address} has no workers. Start some.") from None
    return client


@functools.lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Fitted:
    fit = pickle.loads(packed)
    if found := disagreement(fit):
        raise InputError(
            f"A worker has another model than the one that was fitted: {found}. Give all workers "
            "the same packages and files as this machine, and start them again."
        )
    return fit


def _run_chunk(
    code: tuple[str, str | None],
    packed: bytes,
    work: Callable[..., Task[Answer]],
    chunk: _Chunk,
    method: str,
    expected: int,
) -> list[Answer]:
    version, source = code
    if version != __version__:
        raise InputError(f"A worker has anchojax {__version__}. Install {version} on all of them.")
    if source and source_digest() not in (source, None):
        raise InputError(
            f"A worker has other source than this anchojax {version}. Install the same on all of "
            "them, and start them again."
        )
    fit = _unpack(packed)
    # Dask already gives each core a chunk.
    found = each(lambda item: work(fit, item), chunk.items, method, expected=expected, threads=1)
    return list(found)
