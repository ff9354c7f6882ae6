"""Numbers as a reader sees them, alike in every language."""

import math

BLANK = "–"
# Groups of digits are parted by a space, because a comma is the decimal mark for many readers.
SPACE = "\N{NARROW NO-BREAK SPACE}"
_WHOLE_DIGITS = 4


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, though a whole part keeps up to four."""
    if math.isnan(value):
        return BLANK
    size = abs(value)
    if math.isinf(value):
        text = "∞"
    elif size == 0:
        return "0"
    elif 1e-4 <= size < 1e9:
        decimals = max(digits - 1 - math.floor(math.log10(float(f"{size:.{digits}g}"))), 0)
        size = float(f"{size:.{max(digits, _WHOLE_DIGITS)}g}") if size >= 1e4 else size
        text = f"{size:,.{decimals}f}".replace(",", SPACE)
    else:
        mantissa, power = f"{size:.{digits - 1}e}".split("e")
        text = f"{mantissa}×{power_of_ten(int(power))}"
    return "−" * bool(value < 0) + text


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def percent(share: float) -> str:
    """A probability is never rounded to certainty."""
    if math.isnan(share):
        return BLANK
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def change(share: float) -> str:
    """A relative change, with its sign."""
    if not math.isfinite(share):
        return BLANK
    return f"{share:+.0%}".replace("-", "−") if abs(share) >= 0.005 else "0%"


def as_given(value: float) -> str:
    """A value that was typed in, without the zeros that would pass for precision."""
    text = number(value, 4)
    return text.rstrip("0").rstrip(".") if "." in text and "×" not in text else text


def year_name(year: float, first_month: int) -> str:
    """A year that does not start in January has the number of the one that it ends in."""
    return f"{year:.0f}" if first_month == 1 else f"{year - 1:.0f}/{round(year) % 100:02d}"


def in_calendar(time: float, first_month: int) -> float:
    """A time among such years, as a decimal calendar year."""
    return time - (13 - first_month) % 12 / 12
