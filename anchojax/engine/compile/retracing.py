"""A user's density as it stood when the model was built, to trace again for other shapes."""

import dataclasses
from contextlib import suppress
from typing import NamedTuple

import jax

from anchojax.engine.compile.density import Density, Function, trace_density
from anchojax.engine.compile.fingerprints import Outline
from anchojax.engine.compile.tracing import Traced
from anchojax.engine.snapshot.digests import Sealed
from anchojax.engine.snapshot.keeping import Snapshot, changed_since_built
from anchojax.engine.spec.chain import Chain
from anchojax.engine.spec.data import Data, signature, snapshots_in
from anchojax.engine.spec.layout import Layout


class _FirstTrace(NamedTuple):
    layout: Layout
    data: Data
    outlines: list[Outline]
    jax_version: str


class Source(Sealed):
    """A snapshot cannot hold a file, the clock or the state of an installed package. So before any
    later trace, the first is made again, and must give the same program."""

    def __init__(self, nll: Function | Chain, derived: Function | None) -> None:
        self._functions = Snapshot((nll, derived), "The density")
        self._first: _FirstTrace | None = None

    @property
    def identity(self) -> str:
        return self._functions.identity

    def density(self, layout: Layout, data: Data) -> Density:
        density, parts = self._trace(layout, data)
        if self._first is None:
            self._first = _FirstTrace(layout, data, _outlines(parts), jax.__version__)
        else:
            self._require_as_at_first(self._first, layout, data, parts)
        if any(part.defers for part in parts):
            return self._out_of_reach(density, parts, layout, data)
        return density

    def _trace(
        self, layout: Layout, data: Data, copied: bool = False
    ) -> tuple[Density, list[Traced]]:
        with self._functions.running(copied) as (nll, derived):
            return trace_density(nll, derived, layout, data, copied)

    def _require_as_at_first(
        self, first: _FirstTrace, layout: Layout, data: Data, parts: list[Traced]
    ) -> None:
        if first.jax_version != jax.__version__:  # Its programs differ anyway.
            return
        if (layout, signature(data)) != (first.layout, signature(first.data)):
            if any(one.changed_classes() for one in snapshots_in(first.data)):
                return  # Those data are gone, and these have taken their place.
            _, parts = self._trace(first.layout, first.data)
        if not _match(_outlines(parts), first.outlines):
            raise changed_since_built(
                self._functions.role,
                "it reads something that has changed, such as a file, a random number or a "
                "setting of an installed package",
            )

    def _out_of_reach(
        self, density: Density, parts: list[Traced], layout: Layout, data: Data
    ) -> Density:
        """JAX runs a custom rule when it differentiates, and a callback at each evaluation. Both
        would meet that day's globals, so they are taken from the copy."""
        check = Snapshot.require_unchanged
        with suppress(Exception):  # Whatever a copy raises that is not quite like its original.
            safe, copies = self._trace(layout, data, copied=True)
            if _match(_outlines(copies), _outlines(parts)):
                density, parts, check = safe, copies, Snapshot.require_same_classes

        def guard() -> None:
            for snapshot in (self._functions, *snapshots_in(data)):
                check(snapshot)

        for part in parts:
            part.guard = guard
        return dataclasses.replace(density, key=(density.key, self.identity))


def _outlines(parts: list[Traced]) -> list[Outline]:
    return [part.outline for part in parts]


def _match(ours: list[Outline], theirs: list[Outline]) -> bool:
    return len(ours) == len(theirs) and all(map(Outline.matches, ours, theirs))
