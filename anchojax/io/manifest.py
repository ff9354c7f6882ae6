"""`manifest.json`: which files of a folder are ours, and of which fit."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path

from anchojax.io import atomic, formats

MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    """
    Attributes:
        files: The digest of each, as it was written.
        subject: Identifies the fit.
        groups: The files of each analysis. They stay or go together.
        restated: Files that only describe the fit, so that the same fit's may be written over.
    """

    files: dict[str, str] = field(default_factory=dict)
    subject: str | None = None
    groups: list[list[str]] = field(default_factory=list)
    restated: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, folder: Path) -> "Manifest":
        """Empty where there is none of ours. One that is there but cannot be read is an error."""
        path = folder / MANIFEST
        try:
            found = json.loads(atomic.read(path)) if path.is_file() else {}
            if found["written_by"] == "anchojax" and all(map(_stays_inside, found["files"])):
                groups = [list(group) for group in found.get("groups", [])]
                restated = list(found.get("restated", []))
                return cls(dict(found["files"]), found.get("subject"), groups, restated)
        except (ValueError, KeyError, TypeError):
            pass
        return cls()

    def text(self) -> str:
        return formats.json_text({"written_by": "anchojax", **vars(self)})

    def is_of_another_fit(self, new: "Manifest") -> bool:
        return new.subject not in (None, self.subject)

    def outdated_by(self, new: "Manifest") -> list[str]:
        """Our files that must go, though none of the new ones has their name."""
        redone = {name for group in self.groups if new.files.keys() & group for name in group}
        going = self.files if self.is_of_another_fit(new) else redone
        return [name for name in self.files if name in going and name not in new.files]

    def followed_by(self, new: "Manifest") -> "Manifest":
        gone = {*self.outdated_by(new), *new.files}
        return Manifest(
            {name: digest for name, digest in self.files.items() if name not in gone} | new.files,
            new.subject or self.subject,
            [group for group in self.groups if gone.isdisjoint(group)] + new.groups,
            [name for name in self.restated if name not in gone] + new.restated,
        )


def digest_of(content: bytes) -> str:
    """Git on Windows changes line ends, which changes nothing that matters."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _stays_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts
