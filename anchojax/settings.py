"""Settings checked by pydantic, with errors that name the key and the remedy."""

import typing
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from anchojax.errors import InputError
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]

# By pydantic's names for them.
_PROBLEMS = {
    "float_type": "wording.a_number",
    "float_parsing": "wording.a_number",
    "int_type": "wording.an_integer",
    "int_parsing": "wording.an_integer",
    "int_from_float": "wording.an_integer",
    "finite_number": "wording.finite",
    "bool_type": "wording.a_boolean",
    "bool_parsing": "wording.a_boolean",
    "string_type": "wording.a_string",
    "list_type": "wording.a_list",
    "tuple_type": "wording.a_list",
    "dict_type": "wording.a_table",
    "model_type": "wording.a_table",
    "model_attributes_type": "wording.a_table",
    "literal_error": "wording.among",
    "greater_than": "wording.above",
    "greater_than_equal": "wording.at_least",
    "less_than": "wording.below",
    "less_than_equal": "wording.at_most",
    "too_short": "wording.too_short",
    "too_long": "wording.too_long",
    "string_too_short": "wording.not_blank",
    "string_pattern_mismatch": "wording.not_blank",
}


class Settings(BaseModel):
    """A table of an assessment file, or the same given as a dict."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _one_stands_for_a_list(cls, given: object) -> object:
        """R has no lists of one, and people write `limits = 0.5`."""
        if not isinstance(given, dict):
            return given
        single = {key for key, value in given.items() if isinstance(value, int | float | str)}
        listed = {
            key for key in single & cls.model_fields.keys() if _is_list(cls.model_fields[key])
        }
        return {key: [value] if key in listed else value for key, value in given.items()}

    def as_dict(self) -> dict[str, Any]:
        """Every value in force, defaults too, so that a later default cannot change a result."""
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)


def _is_list(field: FieldInfo) -> bool:
    """Whether it takes a list and nothing else. Some fields read text in their own way."""

    def is_list(kind: object) -> bool:
        origin, parts = typing.get_origin(kind), typing.get_args(kind)
        if origin is Annotated:
            return is_list(parts[0]) and not any(isinstance(p, BeforeValidator) for p in parts)
        if origin in (typing.Union, UnionType):
            return all(is_list(part) for part in parts if part is not NoneType)
        return origin is list or (origin is tuple and parts[-1] is Ellipsis)

    return is_list(field.annotation)


class AssessmentFile(Settings):
    """The top of an assessment file. Each model checks what is inside the tables."""

    model: str
    title: str = ""
    unit: str = ""
    data: dict[str, Any] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)
    priors: dict[str, Any] = Field(default_factory=dict)
    fixed: dict[str, Any] = Field(default_factory=dict)
    start: dict[str, Any] = Field(default_factory=dict)
    advice: dict[str, Any] = Field(default_factory=dict)
    sensitivity: dict[str, Any] = Field(default_factory=dict)
    mse: dict[str, Any] = Field(default_factory=dict)

    def sections(self) -> dict[str, Any]:
        """Those that a model is built with, besides its tables."""
        return {
            name: one for name, one in self if name not in ("model", "data", "sensitivity", "mse")
        }


Checked = TypeVar("Checked", bound=BaseModel)


def checked(kind: type[Checked], given: object, table: str = "", place: str = "") -> Checked:
    """`table` is where the settings stand in an assessment file, such as "options". A
    `place` says it in another way."""
    if isinstance(given, kind):
        return given
    try:
        return kind.model_validate({} if given is None else plain(given))
    except ValidationError as error:
        # A misspelt key is also reported as a missing one, which helps less.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_explain(kind, fault, place or (table and f"[{table}]"))) from None


def plain(given: object) -> Any:
    """NumPy and pandas values as Python's own."""
    if isinstance(given, Mapping):
        return {key: plain(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [plain(item) for item in given]
    return given.tolist() if hasattr(given, "tolist") else given


def read_values(table: str, given: Mapping[str, object] | None) -> dict[str, Any]:
    """The numbers, or lists of numbers, of `[fixed]` or `[start]`."""

    def is_number(value: object) -> bool:
        return (
            all(map(is_number, value)) if isinstance(value, list) else type(value) in (int, float)
        )

    values = plain(given or {})
    if not isinstance(values, dict):
        raise InputError(message("wording.not_a_table", table=table))
    for name, value in values.items():
        if not is_number(value):
            raise InputError(message("wording.not_a_number", table=table, name=name, value=value))
    return values


def _explain(kind: type[BaseModel], fault: ErrorDetails, top: str) -> Message:
    tables, path, own_names = [kind], [], 0
    for part in fault["loc"]:
        fields = {f.alias or name: f for one in tables for name, f in one.model_fields.items()}
        if own_names:  # The user's own name for an entry.
            path.append(str(part))
            own_names -= 1
        elif isinstance(part, int):
            path.append(f"item {part + 1}")
        elif part in fields:
            path.append(part)
            tables = _tables_in(fields[part].annotation)
            own_names = _named_levels(fields[part].annotation)
        elif part == fault["loc"][-1] and fault["type"] == "extra_forbidden":
            place = " ".join(filter(None, (top, *path))) or message("wording.the_file")
            remedy = suggestion(part, fields)
            return message("wording.unknown_key", place=place, key=part, remedy=remedy)
    place = " ".join(filter(None, (top, *path)))
    if fault["type"] == "missing":
        return message("wording.missing_key", place=place)
    problem = _problem(fault)
    shown = "" if isinstance(fault["input"], dict) else f" = {fault['input']!r}"
    stop = "" if problem.endswith(("?", ".")) else "."
    return message("wording.wrong_value", place=place, shown=shown, problem=problem, stop=stop)


def _named_levels(kind: object) -> int:
    """How many dicts lie within each other."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return _named_levels(parts[0])
    return 1 + _named_levels(parts[1]) if origin is dict else 0


def _problem(fault: ErrorDetails) -> str:
    """Pydantic's words for it, as a message; or one of ours."""
    context = {name: one for name, one in fault.get("ctx", {}).items() if name != "field_type"}
    if isinstance(error := context.get("error"), ValueError):
        return error.args[0]
    if expected := context.get("expected"):
        others, _, last = expected.rpartition(" or ")
        context["expected"] = (
            message("wording.either", others=others, last=last) if others else last
        )
    if id := _PROBLEMS.get(fault["type"]):
        return message(id, **context)
    return fault["msg"].replace("Input should", "it should")


def _tables_in(annotation: object) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for part in typing.get_args(annotation) for table in _tables_in(part)]
