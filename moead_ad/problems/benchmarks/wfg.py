"""WFG1-9: Huband, Hingston, Barone and While, IEEE TEVC 10(5):477-506, 2006."""

from dataclasses import replace

import numpy as np

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import cos_pi, sin_pi
from moead_ad.compiled.lanes import first, load, positions, spread, store, where
from moead_ad.errors import InputError
from moead_ad.problems.benchmarks.shapes import fill_shape, sum_range
from moead_ad.problems.benchmarks.suite import Dimensions, Suite, resized
from moead_ad.problems.benchmarks.wfg_transforms import (
    b_flat,
    b_param,
    b_poly,
    r_nonsep,
    r_nonsep_pair,
    s_decept,
    s_linear,
    s_multi,
)
from moead_ad.problems.workspace import Workspace

DISTANCE_VARIABLES = 20


def position_variables(n_obj: int) -> int:
    """2(m - 1), as in the paper; the toolkit's own 4 at two objectives."""
    return max(2 * (n_obj - 1), 4)


@kernel
def wfg(x: Vector, f: Vector, _: Vector, work: Workspace) -> None:
    y, optimum = work.y, 0.35
    for i in range(len(x)):
        y[i] = (np.float64(np.float32(x[i])) if work.single_inputs else x[i]) / (2.0 * (i + 1))
    if work.single_precision:
        optimum = float(np.float32(optimum))
        for i in range(len(x)):
            y[i] = np.float32(y[i])
    length = _transform(work, len(x), optimum)
    _reduce(work, length, len(f))
    _shape(work, f)


@inlined
def _transform(work: Workspace, n: int, optimum: float) -> int:
    """Shift and bias `work.y`, and return its new length."""
    index, y, k = work.index, work.y, work.n_position
    if index >= 7:
        start, stop = (0, k) if index == 7 else (k, n) if index == 8 else (0, n - 1)
        b_param(y, start, stop, work.spare, index != 8, n)

    if index == 4:
        s_multi(y, 0, n, 30.0, 10.0, optimum)
    elif index == 5:
        s_decept(y, 0, n, optimum)
    elif index == 9:
        s_decept(y, 0, k, optimum)
        s_multi(y, k, n, 30.0, 95.0, optimum)
    else:
        s_linear(y, k, n, optimum)

    if index == 1:
        b_flat(y, k, n)
        b_poly(y, 0, n)
    elif index <= 3:
        pairs = (n - k) // 2
        for pair in range(pairs):
            y[k + pair] = r_nonsep_pair(y[k + 2 * pair], y[k + 2 * pair + 1])
        return k + pairs
    return n


@inlined
def _reduce(work: Workspace, n: int, m: int) -> None:
    """t: a value for each of the m - 1 groups of position variables, and one for the distance."""
    index, y, t, k = work.index, work.y, work.t, work.n_position
    size = k // (m - 1)
    for group in range(m):
        start = group * size
        stop = start + size if group < m - 1 else n
        if index == 1:
            weighted = 0.0
            for i in range(start, stop):
                weighted += (i + 1) * y[i]
            t[group] = weighted / (0.5 * (start + 1 + stop) * (stop - start))
        elif index == 6 or index == 9:
            is_pair = stop - start == 2
            t[group] = (
                r_nonsep_pair(y[start], y[start + 1]) if is_pair else r_nonsep(y, start, stop)
            )
        elif stop - start == 2:
            t[group] = 0.5 * (y[start] + y[start + 1])
        else:
            t[group] = sum_range(y, start, stop) / (stop - start)


@inlined
def _shape(work: Workspace, f: Vector) -> None:
    index, t, m = work.index, work.t, len(f)
    distance = t[m - 1]
    for block in range(0, m - 1, LANES):
        x = load(t, block)
        if index == 3:  # linear, and degenerate in all but the first position
            along = where(positions(block) == 0.0, x, distance * (x - 0.5) + 0.5)
            across = 1.0 - along
        else:
            along, across = sin_pi(0.5 * x), cos_pi(0.5 * x)  # concave
            if index <= 2:
                along, across = 1.0 - across, 1.0 - along  # convex
        store(work.along, block, along)
        store(work.across, block, across)
    fill_shape(work.along, work.across, f)

    if index == 1:  # mixed
        f[m - 1] = 1.0 - t[0] + first(sin_pi(spread(10.0 * t[0]))) / (10.0 * np.pi)
    elif index == 2:  # disconnected
        f[m - 1] = 1.0 - t[0] * first(cos_pi(spread(5.0 * t[0]))) ** 2
    for j in range(m):
        f[j] = work.sign * (distance + 2.0 * (j + 1) * f[j])


def _dimensions(_: int, n_obj: int) -> Dimensions:
    k = position_variables(n_obj)
    return Dimensions(_doubled(k + DISTANCE_VARIABLES), k, ideal=0.0, nadir=_doubled(n_obj))


def _resized(index: int, usual: Dimensions, n_var: int) -> Dimensions:
    sizes = resized(index, usual, n_var)
    if index in (2, 3) and sizes.n_distance % 2:
        raise InputError(
            f"WFG{index} takes its distance variables in pairs, but n_var={n_var} leaves "
            f"{sizes.n_distance} of them. Use n_var={n_var + 1}."
        )
    return replace(sizes, upper=_doubled(np.size(sizes.upper)))


def _doubled(count: int) -> Vector:
    return np.arange(2, 2 * count + 1, 2, dtype=np.float64)


SUITE = Suite(
    wfg,
    {f"wfg{index}": index for index in range(1, 10)},
    _dimensions,
    negated_box=lambda _, n_obj, __: (-_doubled(n_obj) - 1, -1.0),
    resized=_resized,
)
