"""MW1-14: Ma and Wang, "Evolutionary constrained multiobjective optimization: test suite
construction and performance comparisons", IEEE TEVC 23(6):972-986, 2019.

Each is a shape, scaled by one of three distance functions d >= 1, with constraints on the
objectives alone. Angles are in half turns, and the paper's c >= 0 is g = -c <= 0 here.
"""

import math
from functools import partial

import numpy as np

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import cos_pi, exp, power, sin_pi
from moead_ad.compiled.lanes import first, load, positions, spread, store, total
from moead_ad.problems.benchmarks.shapes import before, fill_shape
from moead_ad.problems.benchmarks.suite import Dimensions, Suite, resized
from moead_ad.problems.workspace import Workspace

_SCALABLE = (4, 8, 14)
_DISTANCE_VARIABLES = 13  # of those, which makes the others' 15 variables at three objectives
_UPPER = {6: 1.1, 11: math.sqrt(2), 13: 1.5, 14: 1.5}
_CONSTRAINTS = {3: 2, 5: 3, 7: 2, 10: 3, 11: 4, 12: 2, 13: 2}
# Where it is not the unit box: the corners of the reference fronts in pymoo's data.
_BOXES = {
    1: ((0.0, 0.15), (1.0, 1.0)),
    6: ((0.0164142, 0.0), (1.1, 1.09988)),
    7: ((0.0, 0.0), (1.15, 1.15)),
    10: ((0.2325, 0.0), (1.0, 1.1351)),
    11: ((0.371, 0.331215), (2.066, 2.03651)),
    12: ((0.0, 0.0), (1.31882, 1.0)),
    13: ((0.0, 0.00070354), (1.504, 4.0)),
    14: ((0.0, 0.0, 0.053377), (1.495, 1.495, 5.0)),
}


@kernel
def mw(x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    for i in range(len(x)):
        work.y[i] = x[i]
    at_distance(_distance(work.index, work.y, work.n_position, len(x)), x, f, g, work)


@kernel
def at_distance(d: float, x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    index = work.index
    if index == 4:
        _mw4(d, f, g, work)
    elif index == 8:
        _mw8(d, f, g, work)
    elif index == 14:
        _mw14(d, x, f, g)
    else:
        t = _to_the(x[0], len(x)) if index == 10 else x[0]
        f[0], f[1] = (t if index <= 3 else d * t), _second_objective(index, d, t)
        if index <= 3:
            _waves_along_a_line(index, f[0], f[1], g)
        elif index <= 7:
            _waves_around_a_circle(index, f[0], f[1], g)
        else:
            _bands_between_curves(index, f[0], f[1], g)


@kernel
def _distance(index: int, y: Vector, k: int, n: int) -> float:
    terms = spread(0.0)
    for block in range(k, n, LANES):
        x, place = load(y, block), positions(block) / float(n)
        if index in (1, 4, 5, 9, 12):  # g1, biased
            u = power(x, float(n - k - 1)) - 0.5 - 0.5 * place
            term = 1.0 - exp(-10.0 * u * u)
        elif index in (2, 6, 8, 10, 13):  # g2, multimodal
            z = 1.0 - exp(-10.0 * (x - place) * (x - place))
            term = 0.1 / n * z * z + 1.5 - 1.5 * cos_pi(2.0 * z)
        else:  # g3, with linked variables
            previous = load(y, block - 1) - 0.5
            u = x + previous * previous - 1.0
            term = 2.0 * u * u
        terms += before(n, block, term)
    return 1.0 + total(terms)


@inlined
def _second_objective(index: int, d: float, t: float) -> float:
    if index <= 3:
        return d - (0.85 * t if index == 1 else t)
    if index == 9:
        return d * (1.0 - first(power(spread(t), 0.6)))
    if index == 10:
        return d * (1.0 - t * t)
    if index == 12:
        return d * (0.85 - 0.8 * t - 0.08 * abs(_sin(3.2 * t)))
    if index == 13:
        return d * (5.0 - _exp(t) - 0.5 * abs(_sin(3.0 * t)))
    squared_radius = 1.21 if index == 6 else 2.0 if index == 11 else 1.0
    return d * np.sqrt(max(squared_radius - t * t, 0.0))


@inlined
def _waves_along_a_line(index: int, f1: float, f2: float, g: Vector) -> None:
    height, along = f1 + f2, np.sqrt(2.0) * (f2 - f1)
    if index == 3:
        wave = _sin(0.75 * along)
        g[0] = height - 1.05 - 0.45 * _to_the(wave, 6)
        g[1] = 0.85 - height + 0.3 * wave * wave
    else:
        g[0] = height - 1.0 - 0.5 * _to_the(_sin((index + 1.0) * along), 8)


@inlined
def _waves_around_a_circle(index: int, f1: float, f2: float, g: Vector) -> None:
    squares, angle = f1 * f1 + f2 * f2, _angle(f1, f2)
    if index == 5:
        wave = _sin(6.0 * _to_the(np.pi * (0.5 - 2.0 * abs(angle - 0.25)), 3) / np.pi)
        g[0] = squares - _to_the(1.7 - 0.2 * _sin(2.0 * angle), 2)
        g[1] = _to_the(1.0 + 0.5 * wave, 2) - squares
        g[2] = _to_the(1.0 - 0.45 * wave, 2) - squares
    elif index == 6:
        wave = _to_the(_sin(0.5 - 6.0 * _to_the(np.pi * angle, 4) / np.pi), 10)
        g[0] = _to_the(f1 / (1.0 + 0.15 * wave), 2) + _to_the(f2 / (1.0 + 0.75 * wave), 2) - 1.0
    else:
        wave = _to_the(_sin(4.0 * angle), 8)
        g[0] = squares - _to_the(1.2 + 0.4 * wave * wave, 2)
        g[1] = _to_the(1.15 - 0.2 * wave, 2) - squares


@inlined
def _bands_between_curves(index: int, f1: float, f2: float, g: Vector) -> None:
    """A product of two curves' heights is negative between them."""
    s = f1 * f1
    if index == 9:
        inner = (1.0 - 0.64 * s - f2) * (1.0 - 0.36 * s - f2)
        outer = (1.35**2 - _to_the(f1 + 0.35, 2) - f2) * (1.15**2 - _to_the(f1 + 0.15, 2) - f2)
        g[0] = min(inner, outer)
    elif index == 10:
        g[0] = -(2.0 - 4.0 * s - f2) * (2.0 - 8.0 * s - f2)
        g[1] = (2.0 - 2.0 * s - f2) * (2.0 - 16.0 * s - f2)
        g[2] = (1.0 - s - f2) * (1.2 - 1.2 * s - f2)
    elif index == 11:
        g[0] = -(3.0 - s - f2) * (3.0 - 2.0 * s - f2)
        g[1] = (3.0 - 0.625 * s - f2) * (3.0 - 7.0 * s - f2)
        g[2] = -(1.62 - 0.18 * s - f2) * (1.125 - 0.125 * s - f2)
        g[3] = (2.07 - 0.23 * s - f2) * (0.63 - 0.07 * s - f2)
    elif index == 12:
        g[0] = -_wavy_line(1.0, 1.6, f1, f2) * _wavy_line(1.4, 1.6, f1, f2)
        g[1] = (1.0 - 0.8 * f1 - f2 + _ripple(f2 - f1 / 1.5)) * _wavy_line(1.8, 1.6, f1, f2)
    else:
        room = 4.0 - 0.5 * _sin(3.0 * f1) - f2
        g[0] = -(room - f1 - 0.5 * s) * (room - 0.7 * f1)
        g[1] = (room + 1.0 - _exp(f1)) * (room - 0.4 * f1)


@inlined
def _wavy_line(height: float, width: float, f1: float, f2: float) -> float:
    return height - height / width * f1 - f2 + _ripple(f2 / height - f1 / width)


@inlined
def _ripple(along: float) -> float:
    return 0.08 * _sin(2.0 * along)


@inlined
def _mw4(d: float, f: Vector, g: Vector, work: Workspace) -> None:
    for i in range(len(f) - 1):
        work.along[i], work.across[i] = 1.0 - work.y[i], work.y[i]
    fill_shape(work.along, work.across, f)
    for j in range(len(f)):
        f[j] *= d
    g[0] = d - 1.0 - 0.4 * _to_the(_sin(2.5 * (2.0 * f[-1] - d)), 8)  # the objectives sum to d


@inlined
def _mw8(d: float, f: Vector, g: Vector, work: Workspace) -> None:
    for block in range(0, len(f) - 1, LANES):
        store(work.along, block, cos_pi(0.5 * load(work.y, block)))
        store(work.across, block, sin_pi(0.5 * load(work.y, block)))
    fill_shape(work.along, work.across, f)
    for j in range(len(f)):
        f[j] *= d
    wave = _sin(3.0 * work.y[0])  # of six times the angle of the last objective
    g[0] = d * d - _to_the(1.25 - 0.5 * wave * wave, 2)


@inlined
def _mw14(d: float, x: Vector, f: Vector, g: Vector) -> None:
    count, height, limit = len(f) - 1, 0.0, 0.0
    for j in range(count):
        t = f[j] = x[j]
        wave = 1.5 * _sin(1.1 * t * t)
        height += 6.0 - _exp(t) - wave
        limit += 5.1 - t - 0.5 * t * t - wave
    f[count] = d * height / count
    g[0] = f[count] - limit / count


@kernel
def _angle(x: float, y: float) -> float:
    """Of a point in the first quadrant. Turning it back by a guess leaves a small angle, which is
    nearly its own tangent, and each round cubes the error.
    """
    angle = 0.5 * y / (x + y)
    for _ in range(3):
        sine, cosine = _sin(angle), _sin(0.5 - angle)
        angle += (y * cosine - x * sine) / (x * cosine + y * sine) / np.pi
    return angle


@kernel
def _sin(half_turns: float) -> float:
    return first(sin_pi(spread(half_turns)))


@inlined
def _exp(x: float) -> float:
    return first(exp(spread(x)))


@inlined
def _to_the(x: float, exponent: int) -> float:
    product = 1.0
    for _ in range(exponent):
        product *= x
    return product


def _dimensions(index: int, n_obj: int) -> Dimensions:
    n_var = n_obj - 1 + _DISTANCE_VARIABLES if index in _SCALABLE else 15
    is_known = index != 14 or n_obj == 3
    ideal, nadir = _BOXES.get(index, (0.0, 1.0)) if is_known else (None, None)
    upper = np.full(n_var, _UPPER.get(index, 1.0))
    return Dimensions(upper, n_obj - 1, ideal, nadir, _CONSTRAINTS.get(index, 1))


SUITE = Suite(
    mw,
    {f"mw{index}": index for index in range(1, 15)},
    _dimensions,
    fixed_n_obj={f"mw{index}": 2 for index in range(1, 15) if index not in _SCALABLE},
    resized=partial(resized, least_distance=2),  # with one, g1 is a constant
)
