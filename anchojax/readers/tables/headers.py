"""The column names that are understood without a setting, in English and Spanish."""

import re
from collections.abc import Sequence
from functools import lru_cache

from anchojax import names


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


_TIME = _meanings(
    time="time times tiempo period periodo decimal_year ano_decimal timec timei timee",
    date="date dates fecha fechas",
    # "a_o" is what is left of "año" once R or a wrong code page has lost the ñ.
    year="year years yr yyyy ano anos anio anho agno a_o",
    semester="semester semesters semestre semestres sem half half_year",
    quarter="quarter quarters qtr trimestre trimestres trim",
    month="month months mon mes meses",
    day="day dia",
    season="season seas temporada estacion",
)
OPTIONAL = _meanings(
    duration="duration duracion dtc",
    sd_factor="sd_factor sdfactor factor_sd stdevfac stdevfacc stdevfaci stdevface",
    series="series serie",
    cv="cv c_v",
    timing="timing",
    sample_size="sample_size samplesize tamano_de_muestra tamano_muestra tamano_muestral",
)
_QUANTITIES = _meanings(
    catch="catch catches landing landings yield captura capturas desembarque desembarques obsc",
    index="index indices indice cpue lpue survey surveys crucero cruceros biomass biomasa "
    "abundance abundancia acoustic acustico acustica obsi",
    effort="effort esfuerzo obse",
)
# With one of these words, as in "catch_cv" or "catch per trip", a name means something else.
_QUALIFIERS = frozenset(
    {"cv", "sd", "se", "sdev", "var", "error", "log", "ln", "lower", "upper", "n", "id"}
    | {"rate", "per", "por", "tasa", "month", "mes", "date", "fecha", "time", "timing"}
)
VALUE = frozenset({"value", "values", "valor", "valores"})
GROUPING = frozenset({"survey", "fleet", "index", "name", "crucero", "flota", "indice", "nombre"})
PERIODS = ("month", "quarter", "semester", "trimestre", "semestre")
WEEKS = frozenset({"week", "weeks", "semana", "semanas"})
# These are also a standard error of the mean, a trimmed mean and half an interval.
_AMBIGUOUS = frozenset({"sem", "trim", "half"})
_ACCENTED = (
    *("año", "años", "día", "período", "estación", "duración", "tamaño", "índice", "índices"),
    *("acústico", "acústica"),
)
# Text from DOS or a Mac has another sign in the place of an accented letter.
_GARBLED = [
    (re.compile(rf"(?<![a-z]){re.sub('[^a-z]', '[^ -~]', word)}(?![a-z])", re.I), word)
    for word in _ACCENTED
]

_UNITS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """That of `names`, in which the words that are known here have their accents back."""
    for garbled, word in _GARBLED if not name.isascii() else ():
        name = garbled.sub(word, name)
    return names.key(name)


def bare_key(name: str) -> str:
    """The key of `name` without its units: "Captura (t)" gives "captura"."""
    return key(_UNITS.sub("", name))


def time_role(name: str) -> str | None:
    """The part of a time that a column of this name holds, if any."""
    return _TIME.get(bare_key(name))


def role_of(name: str, cells: Sequence[str]) -> str | None:
    """Its `time_role`, unless the name has another meaning too and its cells are plain numbers."""
    if bare_key(name) not in _AMBIGUOUS:
        return time_role(name)
    figures = [cell for cell in cells if re.fullmatch(r"[-+\d.,eE]*\d", cell)]
    others = [cell for cell in figures if not re.fullmatch(r"0?[1-4]([.,]0+)?", cell)]
    return None if len(others) > len(figures) / 3 else time_role(name)


def mentions(title: str, wanted: str) -> bool:
    """Whether a title speaks of the quantity, as "Desembarque por especie" does of the catch."""
    return any(_QUANTITIES.get(word) == wanted for word in key(title).split("_"))


def quantity(name: str) -> str | None:
    """Whether the name says "catch", "index" or "effort": "Desembarque (t)" is a catch."""
    words = bare_key(name).split("_")
    meanings = {_QUANTITIES[word] for word in words if word in _QUANTITIES}
    if meanings == {"index", "effort"}:  # An index of effort.
        meanings = {"effort"}
    return meanings.pop() if len(meanings) == 1 and _QUALIFIERS.isdisjoint(words) else None
