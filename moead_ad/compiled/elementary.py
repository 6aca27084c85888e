"""Powers and sines of lanes, from IEEE arithmetic alone.

The system's maths library works on one number at a time, and its last digit depends on the
processor and the release. One different digit would change a whole search.
"""

import math
from fractions import Fraction

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import inlined
from moead_ad.compiled.lanes import (
    Lanes,
    binary_exponent,
    floor,
    load,
    maximum,
    minimum,
    polynomial,
    power_of_two,
    store,
    where,
)

_LN2, _PI = Fraction(0.6931471805599453), Fraction(math.pi)
_SQRT2, _LOG2_E = math.sqrt(2.0), float(1 / _LN2)
_SMALLEST_NORMAL = 2.0**-1022

# Taylor series, each long enough for double precision on its reduced range.
_ATANH = tuple(float(2 / (_LN2 * (2 * k + 1))) for k in range(10))
_EXP2 = tuple(float(_LN2**k / math.factorial(k)) for k in range(14))
_SINPI = tuple(float((-1) ** k * _PI ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(11))


@inlined
def log2(x: Lanes) -> Lanes:
    """For positive normal x."""
    exponent = binary_exponent(x * _SQRT2)
    mantissa = x * power_of_two(-exponent)  # within a factor of sqrt(2) of 1
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent + s * polynomial(s * s, _ATANH)


@inlined
def exp2(x: Lanes) -> Lanes:
    """Results under about 2^-1022 are 0, and those over 2^1023 are 2^1023."""
    x = minimum(maximum(x, -1023.0), 1023.0)
    whole = floor(x + 0.5)
    return polynomial(x - whole, _EXP2) * power_of_two(whole)


@inlined
def exp(x: Lanes) -> Lanes:
    return exp2(x * _LOG2_E)


@inlined
def power(x: Lanes, exponent: Lanes) -> Lanes:
    """x^exponent for x > 0, and 0 for other x."""
    return where(x >= _SMALLEST_NORMAL, exp2(exponent * log2(x)), 0.0)


@inlined
def raise_to_power(values: Vector, count: int, exponent: float) -> None:
    """`power` of a padded vector, in place. In two passes, the constants fit in the registers."""
    for block in range(0, count, LANES):
        x = load(values, block)
        store(values, block, where(x >= _SMALLEST_NORMAL, exponent * log2(x), -math.inf))
    for block in range(0, count, LANES):
        store(values, block, exp2(load(values, block)))


@inlined
def sin_pi(x: Lanes) -> Lanes:
    """sin(πx)."""
    whole = floor(x + 0.5)
    rest = x - whole
    sine = minimum(maximum(rest * polynomial(rest * rest, _SINPI), -1.0), 1.0)
    return where(whole == 2.0 * floor(0.5 * whole), sine, -sine)


@inlined
def cos_pi(x: Lanes) -> Lanes:
    """cos(πx)."""
    return sin_pi(0.5 - x)
