"""Numbers as a reader sees them, alike in every language."""

import math

BLANK = "–"
# Groups of digits are parted by a space, because a comma is the decimal mark for many readers.
SPACE = "\N{NARROW NO-BREAK SPACE}"


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, but with every digit of a whole part under a billion."""
    if math.isnan(value):
        return BLANK
    size = abs(value)
    if math.isinf(value):
        text = "∞"
    elif size == 0:
        return "0"
    elif 1e-4 <= size < 1e9:
        decimals = max(digits - 1 - math.floor(math.log10(float(f"{size:.{digits}g}"))), 0)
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
