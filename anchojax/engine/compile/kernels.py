"""Compile each kernel once, in the background, and keep it for every model of the same form."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import ClassVar, TypeVar

import jax

from anchojax.engine.compile import cache
from anchojax.engine.compile.settings import require_float64, settings_in_force
from anchojax.engine.spec.data import Tree, signature
from anchojax.errors import InputError

Arrays = TypeVar("Arrays")
Options = dict[str, str | bool | int]

_KEPT = 200
# Together these halve the time to compile, and the kernels run no slower.
_CPU_OPTIONS: Options = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_prefer_vector_width": 512,  # a tenth faster where the processor has it
}
_refused: set[str] = set()
_kernels: OrderedDict[Hashable, "Kernel"] = OrderedDict()
_lock, _tracing = threading.Lock(), threading.RLock()
_BEHIND = "anchojax-behind"
# XLA releases the interpreter, so one kernel compiles while the next is traced.
_compilers = ThreadPoolExecutor(max_workers=2, thread_name_prefix="anchojax-compile")
_loaders = ThreadPoolExecutor(max_workers=3, thread_name_prefix="anchojax-load")


class Looping(partial):
    """One loop. The kernel calls no library for a sum, which would cut it into many small tasks."""

    options: ClassVar[Options] = {"xla_cpu_experimental_ynn_fusion_type": ""}


class BrieflyLooping(Looping):
    """Its loops have few turns. Each number that XLA took out of them would be compiled apart."""

    options: ClassVar[Options] = Looping.options | {
        "xla_disable_hlo_passes": "tree_reduction_rewriter,while-loop-invariant-code-motion"
    }


class Advancing(Looping):
    """One long loop over a state, its first argument. The kernel writes over that state."""


class Kernel:
    """A function compiled for arguments of fixed shapes. `finished` waits for the disk too."""

    def __init__(
        self,
        key: Hashable,
        function: Callable[..., Tree],
        shapes: tuple,
        wide: bool = False,
        on_disk: bool = True,
    ) -> None:
        self.key, self.function = key, function
        self.sequels: dict[str, Kernel] = {}  # for its user, to keep those that it determines
        self._device = place = device(wide)
        self._shares_work = place != device(not wide)
        name = repr((key, place.device_kind, place.id, place.client.platform_version))
        # An address in memory means nothing to another process.
        entry = cache.entry_for(name) if on_disk and " at 0x" not in name else None
        self._compiled: Future = Future()
        self._anew = lambda: Kernel(key, function, shapes, wide, on_disk=False)
        if entry and (stored := cache.read(entry)):
            self.output_shapes = stored.shapes
            self.finished = self._compiled = _loaders.submit(stored.loaded, shapes, place)
        else:
            # Even naming the device that JAX would take makes it trace everything anew.
            with jax.default_device(place) if place != device(wide=True) else nullcontext():
                given_up = (0,) if isinstance(function, Advancing) else ()
                lowered = jax.jit(function, donate_argnums=given_up).lower(*shapes)
            self.output_shapes = _shapes(lowered.out_info)
            if not _is_behind():
                self.finished = _compilers.submit(self._compile, lowered, entry, place.platform)
            elif threading.main_thread().is_alive():
                self._compile(lowered, entry, place.platform)
                self.finished = self._compiled
            else:
                raise InterruptedError

    def _compile(self, lowered: jax.stages.Lowered, entry: Path | None, platform: str) -> None:
        try:
            own = self.function.options if isinstance(self.function, Looping) else None
            self._compiled.set_result(compiled := compile_quickly(lowered, platform, own))
        except Exception as error:
            self._compiled.set_exception(error)
        else:
            if entry:
                cache.save(entry, compiled)

    def wait(self) -> Callable[..., Tree]:
        require_float64()
        return self._executable()

    def _executable(self) -> jax.stages.Compiled:
        if self._compiled.result() is None:  # XLA refused what the disk had.
            self._compiled = self._anew()._compiled  # noqa: SLF001
        return self._compiled.result()

    @cached_property
    def memory(self) -> float:
        """The bytes that a call allocates on the host. Asking takes as long as a fit."""
        sizes = self._executable().memory_analysis() if self._device.platform == "cpu" else None
        return sizes.temp_size_in_bytes + sizes.output_size_in_bytes if sizes else 0.0

    def __call__(self, *args: Tree) -> Tree:
        if self._shares_work:  # They may come from a kernel on the other device.
            args = jax.device_put(args, self._device)
        return self.wait()(*args)


def kernel(
    key: Hashable, function: Callable[..., Tree], *examples: Tree, wide: bool = False
) -> Kernel:
    """The kernel for `function`. `key`, and so its repr, must determine `function` completely.

    `wide` is that of `device`.
    """
    require_float64()
    key = (key, signature(examples), settings_in_force())
    here = (key, device(wide))
    if found := _kept(here):
        return found
    with nullcontext() if _is_behind() else _tracing:
        found = _kept(here) or Kernel(key, function, _shapes(examples), wide)
        with _lock:
            _kernels[here] = found
            if len(_kernels) > _KEPT:
                _kernels.popitem(last=False)
    return found


def _kept(key: Hashable) -> Kernel | None:
    with _lock:
        if found := _kernels.get(key):
            _kernels.move_to_end(key)
        return found


def behind(work: Callable[[], None]) -> None:
    """Make kernels in a thread that no other kernel waits for. Nothing may depend on its success.

    XLA cannot be stopped, so a process that ends waits for a compilation that has begun.
    """
    settings, place = settings_in_force(), device()

    def attempt() -> None:
        with suppress(Exception):
            if (settings, place) == (settings_in_force(), device()):  # Some hold in one thread.
                work()

    threading.Thread(target=attempt, name=_BEHIND).start()


def _is_behind() -> bool:
    return threading.current_thread().name == _BEHIND


def device(wide: bool = False) -> jax.Device:
    """The one that the user chose. Otherwise a GPU, if any, for `wide` work on many members at
    once, and the CPU for the rest: a single fit is long runs of tiny steps."""
    chosen = getattr(jax.config, "jax_default_device", None)
    if chosen is not None:
        return jax.devices(chosen)[0] if isinstance(chosen, str) else chosen
    try:
        return jax.devices(None if wide else "cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out.
        return jax.devices()[0]


def on_device(tree: Arrays, wide: bool = False) -> Arrays:
    """Arrays that kernels take many times, put where those run. `wide` is that of `device`."""
    with jax.default_device(device(wide)):
        return jax.device_put(tree)


def use_device(kind: str) -> None:
    """Run all later kernels on "cpu" or "gpu"."""
    if kind == "cpu":  # If JAX has not started yet, it then leaves the card alone.
        jax.config.update("jax_platforms", "cpu")
    try:
        jax.config.update("jax_default_device", jax.devices(kind)[0])
    except RuntimeError:
        raise InputError(
            f"No {kind.upper()} is available to JAX. Use --device cpu, or install the extra "
            "`cuda` on Linux with an NVIDIA card. On Windows that needs WSL2."
        ) from None


def _shapes(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), tree)


def compile_quickly(
    lowered: jax.stages.Lowered, platform: str, own: Options | None = None
) -> jax.stages.Compiled:
    """Each version of XLA knows its own options; one that it refuses is dropped."""
    given = {**_CPU_OPTIONS, **(own or {})} if platform == "cpu" else {}
    while True:
        options = {name: value for name, value in given.items() if name not in _refused}
        try:
            return lowered.compile(options)  # type: ignore[arg-type]
        except jax.errors.JaxRuntimeError as error:
            refused = [name for name in options if name in str(error)]
            if not refused:
                raise
            _refused.add(refused[0])
