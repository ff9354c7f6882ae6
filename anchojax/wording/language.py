"""Messages, names and the report's phrases in a reader's language."""

import math
import re
from collections.abc import Mapping
from contextvars import ContextVar
from string import Formatter
from typing import Any, Literal, Self

from anchojax.errors import InputError
from anchojax.wording.catalogues import LANGUAGES, Words, catalogue, of_folder
from anchojax.wording.numbers import BLANK, SPACE, in_calendar, number, percent, year_name

Verdict = Literal["sound", "caution", "unsound"]
VERDICTS: tuple[Verdict, ...] = ("sound", "caution", "unsound")
# The words of a place such as 'a.xlsx, sheet "2020", row 3', which tables keep as plain text.
_PLACE = re.compile(r'(?<=, )(row|line|sheet)(?= [\d"])|(?<= )item(?= \d)')
_LONG_NUMBER = re.compile(r"[\d.]{6,}|\d{5}")
# The command's language, for what is said outside its screen.
spoken = ContextVar("spoken", default=LANGUAGES[0])


class Message(str):
    """English text that keeps its `id` and `fields`, by which it is said in other languages.

    `verdict` is the best that a fit can have, once this is said of it.
    """

    id: str
    fields: Mapping[str, Any]
    verdict: Verdict

    def __new__(
        cls, text: str, id: str, fields: Mapping[str, object], verdict: Verdict = "sound"
    ) -> Self:
        self = super().__new__(cls, text)
        self.id, self.fields, self.verdict = id, fields, verdict
        return self

    def __reduce__(self) -> tuple:
        return Message, (str(self), self.id, self.fields, self.verdict)


class Language(Formatter):
    """Call it with one of the report's English phrases, and the values of its fields.

    A field may be a message or a list. Its format is Python's, or one of `number`, `percent`,
    `date` and `symbols`, or `@` and a table of names, as in "{name:@series}". `year` writes
    a year or its name, and `split` one from July to June. With `own`, the field is a list of its
    text in each language. `place` is a file with its row or line, and `lines` a list with each item
    on its own line. An `InputError` stands for its message.

    Args:
        own: A framework's and a model's own names, which come first.
        first_month: Of the years that times count, each named for the year that it ends in.
    """

    def __init__(self, code: str, *own: Words, first_month: int = 1) -> None:
        self.first_month = first_month
        if code not in LANGUAGES:
            raise InputError(f"There is no language {code!r}. Use one of: {', '.join(LANGUAGES)}.")
        self.code, self._column, self._own = str(code), LANGUAGES.index(code), own

    def __call__(self, phrase: str, /, **fields: object) -> str:
        phrases = catalogue(f"{self.code}/phrases") if self._column else {}
        return self.vformat(phrases.get(phrase, phrase), (), fields)

    def message(self, text: str) -> str:
        """Text that has no id stays in English."""
        return self.by_id(text.id, text.fields) if isinstance(text, Message) and text.id else text

    def by_id(self, id: str, fields: Mapping[str, object]) -> str:
        folder, _, name = id.partition(".")
        text = of_folder(folder)["messages"][name][self._column]
        said = self.vformat(text, (), fields)
        return said.rstrip(" ") if text.endswith("}") else said  # The last field may be empty.

    def name(self, kind: str, key: object, default: str | None = None) -> str:
        """A short name spelt out. One that is not listed, such as a user's, stays as it is."""
        for tables in (*self._own, catalogue("names"), catalogue("outline")):
            if spelt := tables.get(kind, {}).get(str(key)):
                return spelt[self._column]
        return str(key) if default is None else default

    def symbols(self, text: str) -> str:
        """A formula or a list, such as "P(SSB/Bmsy<0.5)", in the language's own symbols."""
        return re.sub(r"\w+", lambda word: self.name("symbols", word[0]), text)

    def chance(self, column: str) -> str:
        """A column such as "P(SSB<5000000)", with spaces at which a heading can break."""
        text = _LONG_NUMBER.sub(lambda digits: number(float(digits[0])), self.symbols(column))
        return self.name("columns", column, re.sub("([<>])", " \\1\N{NO-BREAK SPACE}", text))

    def date(self, time: float) -> str:
        year, month = divmod(math.floor(12 * in_calendar(time, self.first_month) + 1e-3), 12)
        if year == 0:  # Data with no date count from their own start.
            return self("month {number}", number=month + 1)
        return self("{month} {year}", month=self.name("months", str(month + 1)), year=year)

    @property
    def by_calendar(self) -> "Language":
        """For times that count calendar years."""
        return Language(self.code, *self._own)

    def period(self, start: float, end: float) -> str:
        """From the start of one month or year to the end of another."""
        if not math.isfinite(start + end):
            return BLANK
        first, last = self.date(start), self.date(end - 1 / 24)
        if abs(start - round(start)) + abs(end - round(end)) < 1e-3 and start:
            first, last = (year_name(year, self.first_month) for year in (start, end - 1))
        return first if first == last else self("{low} to {high}", low=first, high=last)

    def format_field(self, value: Any, spec: str) -> str:
        if isinstance(value, InputError):
            value = value.args[0]
        if isinstance(value, Message):
            return self.message(value)
        if spec == "place" and not isinstance(value, list | tuple):
            return _PLACE.sub(lambda word: self.name("places", word[0]), str(value))
        if spec == "lines":
            return "".join(f"\n- {self.format_field(item, '')}" for item in value)
        if spec == "own":
            return value[self._column]
        if isinstance(value, list | tuple):
            return ", ".join(self.format_field(item, spec) for item in value)
        if isinstance(value, float) and math.isnan(value):
            return BLANK
        if spec.startswith("@"):
            # English names a series as the user's file does.
            as_given = spec == "@series" and not self._column
            return value if as_given else self.name(spec[1:], value)
        if spec in ("year", "split"):
            return value if isinstance(value, str) else year_name(value, 1 if spec == "year" else 7)
        if spec == "symbols":
            return self.symbols(value) if self._column else value
        if write := {"number": number, "percent": percent, "date": self.date}.get(spec):
            return write(value)  # type: ignore[operator]
        text = format(value, spec)
        return text.replace(",", SPACE) if self._column and "," in spec else text
