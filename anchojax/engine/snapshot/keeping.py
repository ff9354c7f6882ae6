"""A function or an object as it stood when a model was built, whatever has been edited since.

While its digest is unchanged, the original is used, so that what it prints or records still reaches
the user. After that, a copy that was taken at the time. Classes are not copied, so a change in one
is refused.
"""

import secrets
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from anchojax.engine.snapshot.copying import Recipe
from anchojax.engine.snapshot.digests import ContentWalk, Sealed, digest_of_value
from anchojax.errors import ModelError

_ABSENT = object()


def changed_since_built(role: str, cause: str) -> ModelError:
    return ModelError(
        f"{role} is no longer what it was when this model was built: {cause}. Build the model "
        "again, or put what varies in its data."
    )


class Snapshot(Sealed):
    """`role` names it in errors. Snapshots of one object are equal if it had the same content."""

    _undefined: set[str]
    _has_opaque_parts: bool
    _uncopied: list[tuple[type | ModuleType, str]]  # classes and modules, each with its digest

    def __init__(self, item: object, role: str) -> None:
        self.role, self._original, self._copy = role, item, _ABSENT
        self._lock = threading.RLock()
        self._take()
        # What cannot be read may differ from one snapshot to the next, though the digests agree.
        self._salt = secrets.token_hex(8) if self._has_opaque_parts else ""
        self._hash = hash(self.identity)

    @property
    def identity(self) -> str:
        return self._digest + self._salt

    def value(self) -> Any:
        """For showing. Nothing is refused, so that a fit can always be read and saved."""
        with self._lock, suppress(ModelError):
            return self._original if self._is_unchanged() else self._rebuilt()
        return self._original

    @contextmanager
    def running(self, copied: bool = False) -> Iterator[Any]:
        """For computing. What that changes, such as a count or a cache, is no edit.

        With `copied`, it gives what no later edit can reach.
        """
        with self._lock:
            is_original = self._is_unchanged() and not copied
            if not is_original:
                self.require_same_classes()
                self._copy = self._rebuilt() if self._copy is _ABSENT else self._copy
            try:
                yield self._original if is_original else self._copy
            except NameError as error:
                if is_original or error.name not in self._undefined:
                    raise
                raise changed_since_built(self.role, f"'{error.name}' did not exist") from error
            finally:
                if is_original:
                    self._last = digest_of_value(self._original)
                self._uncopied = [(one, digest_of_value(one)) for one, _ in self._uncopied]

    def changed_classes(self) -> list[str]:
        return [one.__name__ for one, digest in self._uncopied if digest_of_value(one) != digest]

    def require_same_classes(self) -> None:
        for name in self.changed_classes():
            raise changed_since_built(self.role, f"'{name}', or what it uses, has changed")

    def require_unchanged(self) -> None:
        if not self._is_unchanged():
            raise changed_since_built(self.role, "something that it uses has changed")

    def _rebuilt(self) -> Any:
        with suppress(Exception):  # Whatever an object raises when it is rebuilt.
            if self._recipe:
                return self._recipe.copy()
        raise changed_since_built(self.role, "it uses an object that cannot be copied")

    def _take(self) -> None:
        walk = ContentWalk(self._original)
        self._digest = self._last = walk.digest
        self._undefined, self._has_opaque_parts = walk.undefined, bool(walk.opaque)
        self._uncopied = [(one, digest_of_value(one)) for one in dict.fromkeys(walk.uncopied)]
        self._recipe: Recipe | None = None
        with suppress(Exception):  # It matters only if the original changes.
            self._recipe = Recipe.of(self._original, walk.opaque)

    def _is_unchanged(self) -> bool:
        if self._original is _ABSENT:
            return False
        if digest_of_value(self._original) in (self._digest, self._last):
            return True
        # A helper may be defined after the model is built. It counts as it is when first needed.
        if self._undefined and ContentWalk(self._original, self._undefined).digest == self._digest:
            self._take()
            self._copy = _ABSENT
            return True
        return False

    def __eq__(self, other: object) -> bool:
        if self is other or not isinstance(other, Snapshot):
            return self is other
        # Objects of the same content may still be told apart by `is`.
        same = self._original is not _ABSENT and self._original == other._original
        return self.identity == other.identity and bool(same)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"Snapshot({self.identity})"

    def __deepcopy__(self, memo: dict[int, object]) -> "Snapshot":
        return self

    def __getstate__(self) -> dict[str, object]:
        """Another process gets the copy, since its own modules may differ from ours.

        What cannot be copied whole is sent as pickle sees fit, and must arrive the same.
        """
        if self._undefined:
            self._is_unchanged()
        imports = any(not isinstance(one, type) for one, _ in self._uncopied)
        if self._recipe and not (self._has_opaque_parts or imports):
            sent = ["_recipe", "_uncopied", "_undefined", "_has_opaque_parts"]
        else:
            sent = ["_original"]
        state = {name: getattr(self, name) for name in (*sent, "role", "_digest", "_last", "_salt")}
        return state | {"_python": sys.implementation.cache_tag}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_python"] != sys.implementation.cache_tag:
            raise ModelError(
                f"This model was built under {state['_python']}. Use that version of Python here "
                "too, or build it again."
            )
        vars(self).update({"_original": _ABSENT, "_copy": _ABSENT} | state)
        self._lock, self._hash = threading.RLock(), hash(self.identity)
        if "_original" in state:
            self._take()
            if self._digest not in (state["_digest"], state["_last"]):
                raise changed_since_built(self.role, "something that it uses differs here")
            self._digest = state["_digest"]
