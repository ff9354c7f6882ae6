"""Which of a folder's files are SAM's input."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from anchojax.errors import InputError
from anchojax.readers import lowestoft
from anchojax.wording import Message, message
from anchojax.wording.faults import Faults, suggestion

SETTINGS = "model"
# SAM's name for each, and then those of the Lowestoft suite.
_TABLES = {
    "cn": "cn|canum",
    "survey": "surveys?|fleets?|tun(?:e|ing)?",
    "sw": "sw|west",
    "mo": "mo|matprop",
    "nm": "nm|natmor",
    "cw": "cw|weca",
    "pf": "pf|fprop",
    "pm": "pm|mprop",
    "lf": "lf",
    "tag": "tags?",
    "weights": "weights",
}
_NEEDED = ("cn", "survey", "sw", "mo", "nm")
_TEXT = ("", ".dat", ".txt", ".low", ".vpa", ".prn")
SAVED = (".rdata", ".rda", ".rds")
_DEEPEST, _MOST_FILES, _LARGEST_SETTINGS = 3, 20_000, 1_000_000
_KEY = re.compile(
    rb"(?:^|[\r\n])\W{0,5}\$(minAge|keyLogFsta|keyLogFpar|keyVarObs|corFlag|fbarRange)\b"
)
_SETS = re.compile(
    rb"""conf\w*\$\w+(\[.*\])?\s*(<-|=[^=])|\bmap\s*=|attr\w*\(.*(weight|cov|cor)\b.*(<-|=)""", re.I
)


class Files:
    """Attributes:
    found: By SAM's name for each, without its extension.
    notes: The choices that were open to doubt.
    """

    def __init__(self, folder: Path, given: Iterable[str], faults: Faults) -> None:
        self._folder, self._every = folder, list(islice(_files(folder), _MOST_FILES))
        self.found = dict(_stated(text, folder) for text in given)
        self.notes: list[Message] = []
        self._prefix = ""
        with faults.gathering():
            self._find_tables(faults)
        with faults.gathering():
            self._find_settings()

    @property
    def saved_fits(self) -> list[str]:
        found = [path for path in self._every if path.suffix.lower() in SAVED]
        return self._names(path for path in found if re.search("model|fit", path.stem, re.I))[:8]

    @property
    def scripts_that_set(self) -> list[str]:
        """The lines of R that change the settings, weigh observations or hold parameters."""
        found = []
        for path in (path for path in self._every if path.suffix.lower() == ".r"):
            lines = _start(path).splitlines()
            setting = (
                n for n, line in enumerate(lines, 1) if _SETS.search(line.partition(b"#")[0])
            )
            found += [f"{self._names([path])[0]}, line {n}" for n in islice(setting, 1)]
        return found[:8]

    def _find_tables(self, faults: Faults) -> None:
        """They stand beside the catch, and share what its name has before and after cn."""
        if "cn" not in self.found:
            catches = [path for path in self._every if _parts(path, "cn")]
            if not catches:
                raise InputError(self._absent("cn"))
            # Beside the most other tables, and then the nearest and the most plainly named.
            ranks = {path: self._rank(path) for path in catches}
            self._choose(
                "cn", [one for one in catches if ranks[one] == min(ranks.values())], faults
            )
            self.found.setdefault("cn", min(catches, key=ranks.__getitem__))
            others = [one for one in catches if ranks[one][0] == min(ranks.values())[0]]
            self._note_others("cn", [one for one in others if ranks[one] > min(ranks.values())])
        catch = self.found["cn"]
        self._prefix = (_parts(catch, "cn") or ("", ""))[0]
        for role in (role for role in _TABLES if role not in self.found):
            paths = self._beside(catch, role)
            if not paths and role == "survey":
                paths = [p for p in self._every if p.parent == catch.parent and _has_surveys(p)]
            if not paths and role == "weights" and self._folder != catch.parent:
                paths = self._beside(self._folder / catch.name, role)
            if not paths and role in _NEEDED:
                faults.append(self._absent(role))
            self._choose(role, paths, faults)

    def _rank(self, catch: Path) -> tuple[int, int, bool]:
        lacking = sum(not self._beside(catch, role) for role in _NEEDED)
        return lacking, len(catch.parts), _parts(catch, "cn") != ("", "")

    def _beside(self, catch: Path, role: str) -> list[Path]:
        prefix, suffix = _parts(catch, "cn") or ("", "")
        near = {path: _parts(path, role) for path in self._every if path.parent == catch.parent}
        for wanted in ((prefix, suffix), (prefix, ""), ("", suffix), ("", "")):
            if found := [path for path, parts in near.items() if parts == wanted]:
                return found
        is_table = role not in ("tag", "weights")
        return [path for path, parts in near.items() if is_table and parts and parts[0] == prefix]

    def _find_settings(self) -> None:
        if SETTINGS in self.found:
            return
        every = [path for path in self._every if _has_settings(path)]
        ranks = {
            path: (
                not path.name.lower().startswith(self._prefix),
                path.parent != self.found.get("cn", path).parent and len(path.parts),
                path.name.lower() not in ("model.cfg", f"{self._prefix}model.cfg"),
                # On stockassessment.org, conf/ has the settings and run/ a copy from the last fit.
                path.parent.name.lower() != "conf",
            )
            for path in every
        }
        distinct: dict[bytes, Path] = {}
        for path in sorted(every, key=ranks.__getitem__):
            distinct.setdefault(b" ".join(_start(path).split()), path)
        best = [path for path in distinct.values() if ranks[path] == min(ranks.values())]
        if len(best) > 1:
            raise InputError(self._several(SETTINGS, best))
        if best:
            self.found[SETTINGS] = best[0]
            self._note_others(SETTINGS, [path for path in distinct.values() if path != best[0]])

    def _choose(self, role: str, paths: list[Path], faults: Faults) -> None:
        if len(paths) > 1 and role not in ("lf", "tag"):
            faults.append(self._several(role, paths))
        elif paths:
            self.found[role] = paths[0]

    def _note_others(self, role: str, others: list[Path]) -> None:
        if others:
            (read,), rest = self._names([self.found[role]]), self._names(others[:8])
            self.notes.append(message("sam.file_chosen", read=read, others=rest, role=role))

    def _several(self, role: str, paths: list[Path]) -> Message:
        names = self._names(paths[:8])
        fields = {"folder": str(self._folder), "names": names, "role": role, "first": names[0]}
        return message("sam.several_files", **fields)

    def _absent(self, role: str) -> Message:
        fits = self.saved_fits if role == "cn" else []
        hint = message("sam.import_the_fit", names=fits) if fits else ""
        return message("sam.no_file", folder=str(self._folder), role=role, hint=hint)

    def _names(self, paths: Iterable[Path]) -> list[str]:
        return [path.relative_to(self._folder).as_posix() for path in paths]


def _files(folder: Path) -> Iterable[Path]:
    for parent, folders, names in os.walk(folder):
        depth = len(Path(parent).relative_to(folder).parts)
        folders[:] = sorted(one for one in folders if one[0] not in "._" and depth < _DEEPEST)
        paths = (Path(parent, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, paths)


def _stated(text: str, folder: Path) -> tuple[str, Path]:
    role, _, name = text.partition("=")
    if (role := Path(role).stem.lower()) not in (*_TABLES, SETTINGS):
        remedy = suggestion(role, [*_TABLES, SETTINGS])
        raise InputError(message("sam.no_such_role", text=text, remedy=remedy))
    return role, folder / name if (folder / name).exists() else Path(name)


def _parts(path: Path, role: str) -> tuple[str, str] | None:
    """What the file's name has before and after the word for this table."""
    if path.suffix.lower() not in ((".csv",) if role == "weights" else _TEXT):
        return None
    found = re.fullmatch(rf"(.*?)(?:{_TABLES[role]})([^a-z].*)?", path.stem.lower())
    return (found[1], found[2] or "") if found else None


def _start(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(_LARGEST_SETTINGS)
    return b""


def _has_settings(path: Path) -> bool:
    if path.name.lower() == "model.cfg":
        return True
    is_text = path.suffix.lower() in (*_TEXT, ".cfg", ".conf", ".config", ".ini", ".ctl", ".sam")
    return is_text and _KEY.search(_start(path).replace(b"\0", b"")) is not None


def _has_surveys(path: Path) -> bool:
    with suppress(InputError):
        is_small = path.suffix.lower() in _TEXT and path.stat().st_size < _LARGEST_SETTINGS
        return is_small and bool(lowestoft.read_tuning(path))
    return False
