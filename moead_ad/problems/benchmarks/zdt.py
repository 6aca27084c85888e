"""ZDT1-4 and 6: Zitzler, Deb and Thiele, "Comparison of multiobjective evolutionary algorithms:
empirical results", Evolutionary Computation 8(2):173-195, 2000."""

import numpy as np

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.elementary import cos_pi, exp, sin_pi
from moead_ad.compiled.lanes import first, load, spread, total
from moead_ad.problems.benchmarks.shapes import before
from moead_ad.problems.benchmarks.suite import Dimensions, Suite
from moead_ad.problems.workspace import Workspace

# Where it is not the unit box: ZDT3's front ends at the last minimum of f2, and ZDT6's begins at
# the least f1, where tan(6πx) = 9π.
_BOXES = {
    3: ((0.0, -0.7733690123266405), (0.8518328654364139, 1.0)),
    6: ((0.2807753188153697, 0.0), (1.0, 0.9211652203441275)),
}


@kernel
def zdt(x: Vector, f: Vector, _: Vector, work: Workspace) -> None:
    index, n, y = work.index, len(x), work.y
    for i in range(n):
        y[i] = x[i]

    terms = spread(0.0)
    for block in range(1, n, LANES):
        u = load(y, block)
        terms += before(n, block, u * u + 10.0 * (1.0 - cos_pi(4.0 * u)) if index == 4 else u)
    mean = total(terms) / (n - 1)

    f1 = x[0]
    if index == 4:
        g = 1.0 + total(terms)
    elif index == 6:
        sine = first(sin_pi(spread(6.0 * f1)))
        cube = sine * sine * sine
        f1 = 1.0 - first(exp(spread(-4.0 * f1))) * cube * cube
        g = 1.0 + 9.0 * np.sqrt(np.sqrt(mean))
    else:
        g = 1.0 + 9.0 * mean

    ratio = f1 / g
    h = 1.0 - (ratio * ratio if index == 2 or index == 6 else np.sqrt(ratio))
    if index == 3:
        h -= ratio * first(sin_pi(spread(10.0 * f1)))
    f[0], f[1] = f1, g * h


def _dimensions(index: int, _: int) -> Dimensions:
    ideal, nadir = _BOXES.get(index, (0.0, 1.0))
    if index == 4:
        return Dimensions([1.0] + [5.0] * 9, 1, ideal, nadir, lower=[0.0] + [-5.0] * 9)
    return Dimensions(np.ones(10 if index == 6 else 30), 1, ideal, nadir)


_INDICES = {f"zdt{index}": index for index in (1, 2, 3, 4, 6)}
SUITE = Suite(zdt, _INDICES, _dimensions, fixed_n_obj=dict.fromkeys(_INDICES, 2))
