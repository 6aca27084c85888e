"""Moves children onto the equalities, by a linear model of them that is learnt on the way.

Random variation almost never lands on h(x) = 0. So each child takes a Newton step before it is
evaluated, from the values and the Jacobian at the nearest recent design. Its own values then
correct that Jacobian (Broyden, 1965), and if it has missed it is stepped and evaluated again.
"""

import numpy as np

from moead_ad.compiled.arrays import Flags, Indices, Matrix, Vector, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.variation.discrete import NO_ORDER
from moead_ad.variation.operators import Variation, copy

MOST_STEPS = 5  # for one child
MAX_JACOBIAN_VALUES = 200_000  # equalities × variables
_ANCHORS, _SWEEPS, _FITTING_SWEEPS = 128, 30, 300
_MEMORY = 200  # children, over which the rate of hits is averaged


class Projector(Struct):
    variation: Unsaved[Variation]
    tolerance: Unsaved[float]
    widths: Unsaved[Vector]  # of the box, which is the unit of all distances here
    is_movable: Unsaved[Flags]  # a number or a bit; no way leads from one option to the next
    X: Matrix  # a ring of recent designs
    H: Matrix
    J: Matrix  # a Jacobian in each row, one equality after another
    steps: Indices  # taken so far by a design that awaits another, and otherwise 0
    count: int
    hit_rate: float
    step: Unsaved[Vector]


def new_projector(variation: Variation, n_equalities: int, tolerance: float) -> Projector:
    widths = variation.upper - variation.lower
    return Projector(
        variation=variation,
        tolerance=tolerance,
        widths=np.where(widths > 0, widths, 1.0),
        is_movable=(variation.discrete.count <= 2) & (variation.discrete.start == NO_ORDER),
        X=np.zeros((_ANCHORS, len(widths))),
        H=np.zeros((_ANCHORS, n_equalities)),
        J=np.zeros((_ANCHORS, n_equalities * len(widths))),
        steps=indices(_ANCHORS),
        count=0,
        hit_rate=1.0,
        step=np.zeros(len(widths)),
    )


@kernel
def fit(projector: Projector, X: Matrix, H: Matrix) -> None:
    """Starts from one Jacobian for all of a first sample, by Kaczmarz's method."""
    count = projector.count = min(len(X), len(projector.X))
    for row in range(count):
        copy(X[row], projector.X[row])
        copy(H[row], projector.H[row])
    for sweep in range(_FITTING_SWEEPS if count > 1 else 0):
        for row in range(count):
            other = (row + 1 + sweep % (count - 1)) % count
            _broyden(projector, projector.J[0], other, X[row], H[row])
    for row in range(1, count):
        copy(projector.J[0], projector.J[row])


@kernel
def retry(projector: Projector, x: Vector) -> int:
    """Fills `x` with the next step of a design that missed. Returns its steps, or 0 for none."""
    for anchor in range(len(projector.steps)):
        if projector.steps[anchor]:
            steps, projector.steps[anchor] = projector.steps[anchor] + 1, 0
            copy(projector.X[anchor], x)
            _newton(projector, anchor, x)
            return steps
    return 0


@kernel
def project(projector: Projector, x: Vector) -> int:
    """Returns the steps taken. Where the model seldom hits, most children are left as they are."""
    if not projector.count or uniform(projector.variation.rng) >= 0.2 + 4 * projector.hit_rate:
        return 0
    _newton(projector, _nearest(projector, x), x)
    return 1


@kernel
def learn(projector: Projector, x: Vector, h: Vector, steps: int) -> None:
    anchor, place = _nearest(projector, x), projector.count % len(projector.X)
    miss = 0.0
    for value in h:
        miss = max(miss, abs(value))
    copy(projector.J[anchor], projector.J[place])
    _broyden(projector, projector.J[place], anchor, x, h)
    copy(x, projector.X[place])
    copy(h, projector.H[place])
    is_hit = miss <= projector.tolerance
    projector.steps[place] = 0 if is_hit or steps >= MOST_STEPS else steps
    projector.count += 1
    if steps:
        projector.hit_rate += (is_hit - projector.hit_rate) / _MEMORY


@inlined
def _nearest(projector: Projector, x: Vector) -> int:
    nearest, least = 0, np.inf
    for anchor in range(min(projector.count, len(projector.X))):
        distance = 0.0
        for i in range(len(x)):
            gap = (x[i] - projector.X[anchor, i]) / projector.widths[i]
            distance += gap * gap
        if distance < least:
            nearest, least = anchor, distance
    return nearest


@kernel
def _broyden(projector: Projector, J: Vector, anchor: int, x: Vector, h: Vector) -> None:
    """The least change to `J` by which it leads from the anchor's values to `h`."""
    n, step, length = len(x), projector.step, 0.0
    for i in range(n):
        step[i] = (x[i] - projector.X[anchor, i]) / projector.widths[i]
        length += step[i] * step[i]
    for k in range(len(h) if length > 1e-24 else 0):
        error = h[k] - projector.H[anchor, k]
        for i in range(n):
            error -= J[k * n + i] * step[i]
        for i in range(n):
            J[k * n + i] += error / length * step[i]


@kernel
def _newton(projector: Projector, anchor: int, x: Vector) -> None:
    """Projects on each equality's plane in turn, moving only what a bound does not stop."""
    n, J, widths = len(x), projector.J[anchor], projector.widths
    lower, upper = projector.variation.lower, projector.variation.upper
    for _ in range(_SWEEPS):
        is_done = True
        for k in range(projector.H.shape[1]):
            h, length = projector.H[anchor, k], 0.0
            for i in range(n):
                h += J[k * n + i] * (x[i] - projector.X[anchor, i]) / widths[i]
            for i in range(n):
                is_free = x[i] > lower[i] if h * J[k * n + i] > 0 else x[i] < upper[i]
                length += (is_free & projector.is_movable[i]) * J[k * n + i] * J[k * n + i]
            if abs(h) > 0.1 * projector.tolerance and length > 0 and abs(h / length) < np.inf:
                is_done = False
                for i in range(n):
                    moved = x[i] - h / length * J[k * n + i] * widths[i] * projector.is_movable[i]
                    x[i] = min(max(moved, lower[i]), upper[i])
        if is_done:
            return
