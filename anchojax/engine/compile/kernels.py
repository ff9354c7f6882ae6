"""Compile each kernel once, in the background, and keep it for every model of the same form."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax

from anchojax.engine.compile import cache
from anchojax.engine.spec.data import signature
from anchojax.errors import InputError

_KEPT = 200
# Together these halve the time to compile, and the kernels run no slower.
_CPU_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_prefer_vector_width": 512,  # a tenth faster where the processor has it
}
_kernels: OrderedDict[Hashable, "Kernel"] = OrderedDict()
_lock = threading.RLock()
# XLA releases the interpreter, so one kernel compiles while the next is traced.
_compilers = ThreadPoolExecutor(max_workers=2, thread_name_prefix="anchojax-compile")


class Kernel:
    """A function compiled for arguments of fixed shapes. `finished` waits for the disk too."""

    def __init__(self, key: Hashable, function: Callable[..., Any], shapes: tuple) -> None:
        self.key, self.function = key, function
        name = repr(key)
        # An address in memory means nothing to another process.
        entry = None if " at 0x" in name else cache.entry_for(name)
        self._compiled: Future = Future()
        if entry and (stored := cache.load(entry, shapes, device())):
            self.output_shapes = _shapes(stored.out_info)
            self._compiled.set_result(stored)
            self.finished = self._compiled
        else:
            lowered = jax.jit(function).lower(*shapes)
            self.output_shapes = _shapes(lowered.out_info)
            self.finished = _compilers.submit(self._compile, lowered, entry, device().platform)

    def _compile(self, lowered: Any, entry: Path | None, platform: str) -> None:
        try:
            self._compiled.set_result(compiled := compile_quickly(lowered, platform))
        except Exception as error:
            self._compiled.set_exception(error)
        else:
            # Code that came from JAX's own cache loses its functions when it is stored again.
            if entry and not jax.config.values["jax_compilation_cache_dir"]:
                cache.save(entry, compiled)

    def wait(self) -> Callable[..., Any]:
        return self._compiled.result()

    def __call__(self, *args: Any) -> Any:
        return self.wait()(*args)


def kernel(key: Hashable, function: Callable[..., Any], *examples: Any) -> Kernel:
    """The kernel for `function`. `key`, and so its repr, must determine `function` completely."""
    key = (key, signature(examples), device().device_kind, device().id)
    with _lock:
        if key not in _kernels:
            _kernels[key] = Kernel(key, function, _shapes(examples))
            if len(_kernels) > _KEPT:
                _kernels.popitem(last=False)
        _kernels.move_to_end(key)
        return _kernels[key]


def device() -> Any:
    chosen = getattr(jax.config, "jax_default_device", None)
    return jax.devices(chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


def use_device(kind: str) -> None:
    """Run all later kernels on "cpu" or "gpu"."""
    try:
        jax.config.update("jax_default_device", jax.devices(kind)[0])
    except RuntimeError:
        raise InputError(
            f"No {kind.upper()} is available to JAX. Use --device cpu, or install the extra "
            "`cuda` on a machine with an NVIDIA card."
        ) from None


def _shapes(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), tree)


def compile_quickly(lowered: Any, platform: str) -> Any:
    """Each version of XLA knows its own options; one that it refuses is dropped."""
    while True:
        options = dict(_CPU_OPTIONS) if platform == "cpu" else {}
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            refused = [name for name in options if name in str(error)]
            if not refused:
                raise
            _CPU_OPTIONS.pop(refused[0], None)
