"""Special functions with SciPy's names and arguments, and derivatives of any order in each.

The arguments are real, and broadcast. Those outside their range give NaN.
"""

from anchojax.special.bessel import iv, ive, kv, kve
from anchojax.special.beta import betainc, betaincc, betainccinv, betaincinv
from anchojax.special.gamma import gammainc, gammaincc, gammainccinv, gammaincinv

__all__ = [
    "betainc",
    "betaincc",
    "betainccinv",
    "betaincinv",
    "gammainc",
    "gammaincc",
    "gammainccinv",
    "gammaincinv",
    "iv",
    "ive",
    "kv",
    "kve",
]
