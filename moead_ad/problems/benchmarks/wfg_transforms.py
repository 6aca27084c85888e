"""The WFG toolkit's transformations, under its names. Each changes `y[start:stop]` in place."""

import numpy as np

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import cos_pi, power
from moead_ad.compiled.lanes import (
    Lanes,
    floor,
    load,
    maximum,
    minimum,
    positions,
    spread,
    store,
    total,
    where,
)
from moead_ad.problems.benchmarks.shapes import before


@inlined
def _unit(values: Lanes) -> Lanes:
    """Rounding can leave [0, 1], where the next transformation is not defined."""
    return minimum(maximum(values, 0.0), 1.0)


@inlined
def _update(y: Vector, block: int, stop: int, values: Lanes) -> None:
    store(y, block, where(positions(block) < stop, _unit(values), load(y, block)))


@kernel
def s_linear(y: Vector, start: int, stop: int, a: float) -> None:
    for block in range(start, stop, LANES):
        v = load(y, block)
        _update(y, block, stop, abs(v - a) / abs(floor(a - v) + a))


@kernel
def s_decept(y: Vector, start: int, stop: int, a: float) -> None:
    b, c = 0.001, 0.05
    left, right = (1 - c + (a - b) / b) / (a - b), (1 - c + (1 - a - b) / b) / (1 - a - b)
    for block in range(start, stop, LANES):
        v = load(y, block)
        slope = floor(v - a + b) * left + floor(a + b - v) * right + 1 / b
        _update(y, block, stop, 1.0 + (abs(v - a) - b) * slope)


@kernel
def s_multi(y: Vector, start: int, stop: int, a: float, b: float, c: float) -> None:
    for block in range(start, stop, LANES):
        v = load(y, block)
        u = abs(v - c) / (2.0 * (floor(c - v) + c))
        hills = 1.0 + cos_pi((4 * a + 2) * (0.5 - u)) + 4 * b * u * u
        _update(y, block, stop, hills * (1 / (b + 2)))


@kernel
def b_flat(y: Vector, start: int, stop: int) -> None:
    a, b, c = 0.8, 0.75, 0.85
    for block in range(start, stop, LANES):
        v = load(y, block)
        below = minimum(floor(v - b), 0.0) * (a * (b - v) / b)
        above = minimum(floor(c - v), 0.0) * ((1 - a) * (v - c) / (1 - c))
        _update(y, block, stop, a + below - above)


@kernel
def b_poly(y: Vector, start: int, stop: int) -> None:
    for block in range(start, stop, LANES):
        _update(y, block, stop, power(load(y, block), 0.02))


@kernel
def b_param(y: Vector, start: int, stop: int, sums: Vector, on_later: bool, n: int) -> None:
    """Bias each variable by the mean of those after it, or of those before it."""
    a, b, c = 0.98 / 49.98, 0.02, 50.0
    running = 0.0
    for step in range(n):
        i = n - 1 - step if on_later else step
        sums[i] = running
        running += y[i]
    for block in range(start, stop, LANES):
        others = n - 1 - positions(block) if on_later else positions(block)
        u = load(sums, block) / maximum(others, 1.0)
        exponent = b + (c - b) * (a - (1.0 - 2.0 * u) * abs(floor(0.5 - u) + a))
        _update(y, block, stop, power(load(y, block), exponent))


@inlined
def r_nonsep_pair(a: float, b: float) -> float:
    return min((a + b + 2.0 * abs(a - b)) / 3.0, 1.0)


@kernel
def r_nonsep(y: Vector, start: int, stop: int) -> float:
    """The reduction whose degree of non-separability is the length of the range."""
    terms = spread(0.0)
    for block in range(start, stop, LANES):
        v = own = load(y, block)
        for other in range(start, stop):
            own += abs(v - y[other])
        terms += before(stop, block, own)
    size = stop - start
    half = np.ceil(size / 2)
    return min(total(terms) / (half * (1 + 2 * size - 2 * half)), 1.0)
