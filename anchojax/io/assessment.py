"""Assessment files: TOML that names a model, its tables and its settings."""

import os
import re
import textwrap
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.io import examples, formats
from anchojax.io.examples import FILE_NAME
from anchojax.io.python_files import is_python, read_python
from anchojax.names import closest
from anchojax.readers.decoding import decode
from anchojax.readers.tables import TableSource, read_series, read_table
from anchojax.settings import AssessmentFile, checked, plain, read_values
from anchojax.stock import keys, registry
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import inputs_of, stock_of
from anchojax.stock.building import StockModel, model_of, read_tables
from anchojax.stock.contract import Stock
from anchojax.stock.operating import operating_models
from anchojax.stock.variants import Recipe
from anchojax.wording import Message, message
from anchojax.wording.faults import at

MOST_BYTES = 5_000_000
# The keys of [advice] whose type is all that can be wrong with them.
_PLAIN_ADVICE = ("draws", "seed", "noise", "uncertainty", "limits", "biomass_limits", "catches")
_NUMBERS = re.compile(r"= \[\n((?: +[-+.\de]+,\n)+)\]")


def read_assessment(path: str | os.PathLike[str]) -> StockModel:
    """The model that a file describes.

    Args:
        path: An assessment file, a folder with an assessment.toml, or "example:NAME". Or a Python
            file that defines a `Stock` and a dict `assessment`; it is run.

    Returns:
        The model, with its data and settings, ready for `fit`.

    Example:
        >>> import anchojax as aj
        >>> aj.read_assessment("example:south").unit
        'kt'
    """
    file = locate(path)
    try:
        return read_as_built(file, None)
    except InputError as error:
        if not _is_saved(file):
            raise
        # An earlier release may have written a key that does nothing, and its files must open.
        with keys.excusing():
            model = read_as_built(file, None)
        stock = stock_of(model)
        stock.notes = [*stock.notes, message("io.saved_idle_key", problem=error.args[0])]
        return model


def _is_saved(file: Path) -> bool:
    """Whether it is the copy in a results folder."""
    folder = file.resolve().parent
    return folder.name == "inputs" and (folder.parent / "fit.json").is_file()


def read_saved(
    file: Path, first_start: Mapping[str, Any] | None, stock: type[Stock] | None
) -> StockModel:
    """The inputs of a results folder. A key that they lack means what it did at the time."""
    with keys.excusing():
        model = read_as_built(file, first_start, stock)
        former = stock_of(model).traits.former
        if former and former.keys() - read_toml(file)["options"].keys():
            return read_as_built(file, first_start, stock, former)
    return model


def read_as_built(
    file: Path,
    first_start: Mapping[str, Any] | None,
    stock: type[Stock] | None = None,
    options: Mapping[str, object] | None = None,
) -> StockModel:
    """A saved file's `[start]` may have been moved to the chosen minimum. Grids can depend on the
    `first_start` that the model was built with, so it is built with that again.

    `stock` is a user's class, which a saved file can only name. `options` are for keys it lacks.
    """
    settings = read_settings(file)
    settings |= {"model": stock} if stock else {}
    settings |= {"options": {**options, **settings["options"]}} if options else {}
    try:
        if first_start is None:
            return built(settings, file)
        model = built(settings | {"start": first_start}, file)
        moved = stock_of(model)
        moved.first_start, moved.start = moved.start, read_values("start", settings["start"])
        return model
    except InputError as error:
        raise at(file, error) from error.__cause__


def read_settings(file: Path) -> dict[str, Any]:
    return read_python(file) if is_python(file) else read_toml(file)


def built(settings: Mapping[str, Any], path: Path) -> StockModel:
    """The model of these settings, whose paths start from the folder of `path`."""
    if "model" not in settings:
        for key in settings:
            if closest(key, ["model"], cutoff=0.75):
                raise InputError(message("io.model_misspelt", key=key))
        raise InputError(message("io.no_model"))
    named, data = settings["model"], settings.get("data", {})
    kind = named if isinstance(named, type) else registry.stock_class(str(named))
    # Tables that a Python file holds in memory are checked with the rest of their kind.
    bare: dict[str, object] = {"model": ""}
    bare |= {"data": {}} if isinstance(data, Mapping) else {}
    file, reader = (
        checked(AssessmentFile, {**settings, **bare}),
        _Reader(path.parent, is_python(path)),
    )
    model = model_of(kind, read_tables(kind, data, reader), **file.sections())
    # Most assessment files have one name, so their folders tell them apart.
    own = f"{path.resolve().parent.name}/{path.name}" if path.name == FILE_NAME else path.name
    stock = stock_of(model)
    stock.files = list(dict.fromkeys([own, *reader.files]))
    stock.notes = [*stock.notes, *reader.notes]
    stock.recipe, stock.mse = recipe_of(settings, path), file.mse
    check_advice(model, stock.advice)
    if file.mse:
        from anchojax.advice import checking

        checking.check_mse(model)
    return model


def recipe_of(settings: Mapping[str, Any], path: Path) -> Recipe:
    own = {key: value for key, value in settings.items() if key not in ("mse", "sensitivity")}
    return Recipe(own, partial(built, path=path), partial(_recipe_beside, path, own.get("model")))


def _recipe_beside(path: Path, kind: object, name: str) -> Recipe:
    """A saved file can only name a user's class, so it gets that of the file that names it."""
    file = locate(name if name.startswith("example:") else path.parent / name)
    settings = read_toml(file)
    if isinstance(kind, type) and settings.get("model") == kind.__name__:
        settings["model"] = kind
    return recipe_of(settings, file)


def check_advice(model: Model, settings: ProjectionSettings) -> None:
    """So that a mistake is found before the fit. Few files have a key that needs this."""
    plain = {*_PLAIN_ADVICE, *["framework"] * (settings.framework == settings.usual_framework)}
    stated = keys.stated(settings, ("advice",))
    if any(key[1] not in plain and not keys.is_excused(key) for key in stated):
        from anchojax.advice import checking

        checking.check_advice(model, settings)


def read_advice(file: Path) -> dict[str, Any]:
    """The keys of `[advice]`, from a file that holds them alone, with or without that heading."""
    settings = read_toml(file)
    inner = settings.get("advice")
    return inner if len(settings) == 1 and isinstance(inner, dict) else settings


def locate(path: str | os.PathLike[str]) -> Path:
    name = os.fspath(path)
    file = examples.folder(name.partition(":")[2]) if name.startswith("example:") else Path(name)
    if not file.is_dir():
        return file
    stored = file / "inputs" / FILE_NAME
    return stored if stored.exists() and not (file / FILE_NAME).exists() else file / FILE_NAME


def assessment_files(model: StockModel, comments: Sequence[str] = ()) -> dict[str, str]:
    """The text of an assessment file and of its tables, from which the model can be read again."""
    settings, tables = inputs_of(model)
    top = {"model": stock_of(model).kind, "title": model.title, "unit": model.unit}
    # A model that is read back must give the same text, or its results would pass for another's.
    settings = settings | {"options": dict(sorted(settings.get("options", {}).items()))}
    settings["mse"], of_variants = _saved_mse(model)
    filled = {key: value for key, value in plain(top | settings).items() if value not in ({}, "")}
    texts = {
        name: formats.csv_text(table.drop(columns="origin", errors="ignore"))
        for name, table in tables.items()
    }
    lines = [f"# {line}\n" for comment in comments for line in textwrap.wrap(comment, 98)]
    return {FILE_NAME: "".join(lines) + _toml_text(filled), **texts, **of_variants}


def _saved_mse(model: Model) -> tuple[dict[str, Any], dict[str, str]]:
    """`[mse]`, in which each operating model that is a variant names a file of its own, with those
    files. The tables that it read are then kept too."""
    mse, texts = dict(stock_of(model).mse), dict[str, str]()
    if not mse.get("operating"):
        return mse, texts
    given, mse["operating"] = mse["operating"], dict(mse["operating"])
    for number, one in enumerate(operating_models(model, given), 1):
        if one.changes and isinstance(one.stock, StockModel):
            folder = f"operating_{number}"
            texts |= {
                f"{folder}/{name}": text for name, text in assessment_files(one.stock).items()
            }
            own = {key: value for key, value in given[one.name].items() if key not in one.changes}
            mse["operating"][one.name] = own | {"file": f"{folder}/{FILE_NAME}"}
    return mse, texts


def _toml_text(settings: dict[str, Any]) -> str:
    """With each prior on one line, as people write them. tomli_w would give each a section."""
    text = tomli_w.dumps({key: value for key, value in settings.items() if key != "priors"})
    text = _NUMBERS.sub(_side_by_side, text)
    priors = [_toml_line(*prior) for prior in settings.get("priors", {}).items()]
    return "\n".join([text, "[priors]", *priors, ""]) if priors else text


def _side_by_side(numbers: re.Match[str]) -> str:
    """tomli_w gives each number of a list a line of its own."""
    rows = textwrap.wrap(" ".join(numbers[1].split()), 80, break_on_hyphens=False)
    if len(rows) == 1:
        return f"= [{rows[0].removesuffix(',')}]"
    return "\n    ".join(["= [", *rows]) + "\n]"


def _toml_line(key: str, value: object) -> str:
    def inline(item: object) -> str:
        if isinstance(item, dict):
            return f"{{ {', '.join(_toml_line(*entry) for entry in item.items())} }}"
        if isinstance(item, list):
            return f"[{', '.join(map(inline, item))}]"
        return tomli_w.dumps({"_": item}).removeprefix("_ = ").rstrip()

    return tomli_w.dumps({key: 0}).removesuffix("0\n") + inline(value)


def read_toml(file: Path) -> dict[str, Any]:
    if file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".rds", ".dat"):
        raise InputError(message("io.data_not_assessment", file=file))
    try:
        with file.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            message("io.assessment_unread", file=file, reason=error.strerror)
        ) from None
    if len(content) > MOST_BYTES:
        raise InputError(message("io.assessment_too_large", file=file, most_bytes=MOST_BYTES))
    text = _decoded(content, file)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        where = re.search(r"at line (\d+)", str(error))
        place = f"{file}, line {where[1]}" if where else file
        raise InputError(
            message(
                "io.not_toml", place=place, error=error, toml_remedy=_toml_remedy(text, str(error))
            )
        ) from None


def _decoded(content: bytes, file: Path) -> str:
    """With the spaces and accents that the table reader gives, so that names match."""
    text = decode(content, file.name)
    if re.search(r"[\x00-\x08]", text):
        raise InputError(message("io.not_text", file=file))
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text).replace("\xa0", " "))


def _toml_remedy(text: str, error: str) -> str:
    at = re.search(r"at line (\d+)", error)
    line = text.rstrip("\n").split("\n")[-1] if at is None else text.split("\n")[int(at[1]) - 1]
    if "overwrite" in error or "twice" in error:
        return message("io.toml_twice")
    for pattern, remedy in (
        (r"\\", message("io.toml_backslash")),
        (r"[“”‘’]", message("io.toml_quotes")),
        (r"=\s*-?\d+,\d", message("io.toml_comma")),
        (r"^\s*\w+(\[.*\]|/\w+)\s*=", message("io.toml_name")),
        (r"(?<![\d\w])\.\d", message("io.toml_digit")),
    ):
        if re.search(pattern, line):
            return remedy
    return message("io.toml_line")


class _Reader:
    """A source is a path, a table of `TableSource`'s settings, or for a series a list of them."""

    def __init__(self, folder: Path, in_memory: bool) -> None:
        self._folder, self._in_memory = folder, in_memory
        self.notes: list[Message] = []
        self.files: list[str] = []

    def series(self, source: object, place: str, optional: Sequence[str] = ()) -> pd.DataFrame:
        if self._holds_a_table(source):
            return source
        sources = [
            _source(one, place) for one in (source if isinstance(source, list) else [source])
        ]
        if not sources:
            raise InputError(message("io.empty_list", place=place))
        if "series" not in optional and any(one.name for one in sources):
            raise InputError(message("io.name_unused", place=place))
        self.files += [one.file for one in sources]
        quantity = place.rpartition(" ")[2]
        parts = [
            read_series(*self._placed(one), optional=optional, quantity=quantity) for one in sources
        ]
        for one, part in zip(sources, parts, strict=True):
            self.notes += part.attrs.pop("notes", [])
            if "series" in part:
                part["series"] = part["series"].map(formats.unguarded)
            elif "series" in optional and len(parts) > 1:
                # Two surveys read as one would share a catchability.
                part["series"] = one.usual_name
        return pd.concat(parts, ignore_index=True)

    def table(self, source: object, place: str, text: Sequence[str] = ()) -> pd.DataFrame:
        if self._holds_a_table(source):
            return source
        named = _source(source, place)
        self.files.append(named.file)
        table = read_table(*self._placed(named), text=text)
        self.notes += table.attrs.pop("notes", [])
        return table.assign(
            **{name: table[name].map(formats.unguarded) for name in text if name in table}
        )

    def _placed(self, source: TableSource) -> tuple[TableSource, Path]:
        """With its folder, which for "example:NAME/FILE" is that example's."""
        if not source.file.startswith("example:"):
            return source, self._folder
        name, _, file = source.file.removeprefix("example:").partition("/")
        return source.model_copy(update={"file": file}), examples.folder(name)

    def _holds_a_table(self, source: object) -> bool:
        columns = isinstance(source, Mapping) and "file" not in source
        return self._in_memory and (columns or isinstance(source, pd.DataFrame | pd.Series))


def _source(given: object, place: str) -> TableSource:
    given = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(given, str | dict):
        raise InputError(message("io.not_a_source", place=place))
    source = checked(TableSource, {"file": given} if isinstance(given, str) else given, place=place)
    if re.search(r"[\x00-\x1f]", source.file):
        raise InputError(message("io.backslash_in_path", place=place, file=source.file))
    return source
