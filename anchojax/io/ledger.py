"""`analyses.json`: what it takes to read a folder's analyses back, with their warnings' ids.

A later command on the same fit takes them up again, so that there is one verdict and one report.
"""

import io
import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from anchojax.engine.inference.verdict import graded
from anchojax.io import atomic, formats, stamps
from anchojax.io.manifest import Manifest, digest_of
from anchojax.stock.analysis import Analysis, Documents, documents_of, seed_of
from anchojax.wording import Message, storage

LEDGER, REPORT, WORKBOOK, FIGURES = "analyses.json", "report.html", "results.xlsx", "figures"
_READ_AS = {"f": float, "i": int, "u": int, "b": bool}


class ReportSettings(NamedTuple):
    """Attributes:
    sections: Those to show; by default, all that apply.
    left_out: The reason for each analysis that was meant to be there, and is not.
    workbook, figures: Whether results.xlsx, and each figure as a file, go with it.
    """

    lang: str
    sections: Collection[str] | None = None
    left_out: Mapping[str, str] | None = None
    title: str = ""
    workbook: bool = False
    figures: bool = False


@dataclass(frozen=True, eq=False)
class Saved:
    """An analysis, as read from its files."""

    warnings: list[Message]
    seed: int | None = None
    saved_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    saved_documents: Documents = field(default_factory=dict)

    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(self.saved_tables)

    def documents(self) -> Documents:
        return dict(self.saved_documents)


class Ledger(NamedTuple):
    """`remembered` are the findings of analyses whose files are gone, or were edited."""

    analyses: Sequence[Analysis] = ()
    remembered: Sequence[Message] = ()
    report: ReportSettings | None = None

    def as_dict(self) -> dict[str, Any]:
        entries = {names[0]: _entry(one) for one in self.analyses if (names := file_names(one))}
        report = self.report and self.report._asdict() | {
            "sections": self.report.sections and list(self.report.sections),
            "left_out": {k: storage.stored(v) for k, v in (self.report.left_out or {}).items()},
        }
        return {
            "analyses": entries,
            "remembered": storage.stored(self.remembered),
            "report": report,
        }


def file_names(analysis: Analysis) -> list[str]:
    tables = [f"{name}.csv" for name in analysis.tables()]
    return tables + [f"{name}.json" for name in documents_of(analysis)]


def read(folder: Path, manifest: Manifest, of_fit: Collection[str]) -> Ledger:
    """Folders of the first release have no such file, and their tables are read as they look.

    Args:
        of_fit: The names of the files that are no analysis, without their suffixes.
    """
    try:
        stored = json.loads(_unedited(folder, LEDGER, manifest))
    except (OSError, ValueError):
        stored = {}
    entries, analyses = dict(stored.get("analyses", {})), []
    for names in filter(None, manifest.groups or _by_name(manifest, of_fit)):
        if names[0].startswith(f"{FIGURES}/"):
            continue
        try:
            texts = {name: _unedited(folder, name, manifest) for name in names}
            analyses.append(_analysis(texts, entries.get(names[0], {})))
        except (OSError, ValueError):
            continue
        entries.pop(names[0], None)
    lost = [text for entry in entries.values() for text in entry["warnings"]]
    remembered = graded(storage.restored([*stored.get("remembered", []), *lost]))
    return Ledger(analyses, remembered, _report(folder, manifest, stored.get("report")))


def _by_name(manifest: Manifest, of_fit: Collection[str]) -> list[list[str]]:
    groups = defaultdict(list)
    for file in map(Path, manifest.files):
        if file.suffix in (".csv", ".json") and len(file.parts) == 1 and file.stem not in of_fit:
            groups[file.stem].append(file.name)
    return list(groups.values())


def _report(folder: Path, manifest: Manifest, stored: dict | None) -> ReportSettings | None:
    if REPORT not in manifest.files or not (folder / REPORT).is_file():
        return None
    if stored:
        left_out = {name: storage.restored(text) for name, text in stored["left_out"].items()}
        return ReportSettings(**stored)._replace(left_out=left_out)
    lang = re.search(rb'<html lang="(en|es)"', atomic.read(folder / REPORT))
    return ReportSettings(lang[1].decode() if lang else "en")


def _unedited(folder: Path, name: str, manifest: Manifest) -> bytes:
    content = atomic.read(folder / name)
    if digest_of(content) != manifest.files.get(name):
        raise ValueError(name)
    return content


def _entry(analysis: Analysis) -> dict[str, Any]:
    return {
        "warnings": storage.stored(list(getattr(analysis, "warnings", ()))),
        "seed": seed_of(analysis),
        "columns": {
            name: [_column(cells) for _, cells in table.items()]
            for name, table in analysis.tables().items()
        },
    }


def _column(cells: pd.Series) -> str | list:
    """Its kind; or its cells, where a CSV file cannot give them back."""
    if cells.dtype.kind in _READ_AS and not (cells.dtype.kind != "f" and cells.hasnans):
        return cells.dtype.kind
    values = [None if cell is pd.NA else cell for cell in cells.tolist()]
    plain = all(type(cell) is str for cell in values)
    known = all(isinstance(cell, str | float | int | None) for cell in values)
    return "text" if plain or not known else storage.stored(values)


def _analysis(texts: Mapping[str, bytes], entry: Mapping[str, Any]) -> Saved:
    found = Saved(storage.restored(entry.get("warnings", [])), entry.get("seed"))
    for file, text in texts.items():
        name, _, kind = file.rpartition(".")
        if kind == "json":
            found.saved_documents[name] = stamps.unstamped(json.loads(text))
        else:
            found.saved_tables[name] = _table(text, entry.get("columns", {}).get(name))
    return found


def _table(text: bytes, columns: list | None) -> pd.DataFrame:
    if columns is None:
        table = pd.read_csv(io.BytesIO(text), float_precision="round_trip")
        return table.drop(columns="warning", errors="ignore")
    if not columns:
        return pd.DataFrame()
    cells = pd.read_csv(io.BytesIO(text), dtype=str, keep_default_na=False, skip_blank_lines=False)
    return pd.DataFrame(
        {
            formats.unguarded(name): _cells(cells[name], kind)
            for name, kind in zip(cells, columns, strict=False)  # Any stamps come last.
        }
    )


def _cells(texts: pd.Series, kind: str | list) -> pd.Series:
    if isinstance(kind, list):
        return pd.Series(storage.restored(kind), dtype=object)
    if kind == "text":
        return texts.map(formats.unguarded)
    if kind == "b":
        return texts == "True"
    return pd.Series([_READ_AS[kind](text or "nan") for text in texts], dtype=_READ_AS[kind])
