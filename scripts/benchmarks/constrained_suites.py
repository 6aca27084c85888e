"""DAS-CMOP and DC-DTLZ, compiled, so that our searches on them take a tenth of a second.

DAS-CMOP is from Fan and others, Evolutionary Computation 28(3), 2020, here with all three
difficulties at 0.5. DC-DTLZ is from Li, Chen, Fu and Yao, IEEE TEVC 23(2), 2019. The benchmark
checks both against pymoo's before it uses them.
"""

from dataclasses import replace

import numba
import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.problems.benchmarks import c_dtlz
from moead_ad.problems.benchmarks.registry import Benchmark
from moead_ad.problems.benchmarks.suite import Dimensions, Suite
from moead_ad.problems.workspace import Workspace

_ELLIPSES = (
    (0.0, 1.5),
    (1.0, 0.5),
    (0.0, 2.5),
    (1.0, 1.5),
    (2.0, 0.5),
    (0.0, 3.5),
    (1.0, 2.5),
    (2.0, 1.5),
    (3.0, 0.5),
)


@numba.njit(cache=True)
def das_cmop(x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    index, m, n, distance = work.index, len(f), len(x), 0.0
    for j in range(m - 1, n):
        if index <= 3:
            distance += (x[j] - np.sin(0.5 * np.pi * x[0])) ** 2
        elif index == 9:
            distance += (x[j] - np.cos(0.25 * np.pi * (j + 1) / n * (x[0] + x[1]))) ** 2
        else:
            distance += 1 + (x[j] - 0.5) ** 2 - np.cos(20 * np.pi * (x[j] - 0.5))
    g[0] = -np.sin(20 * np.pi * x[0])
    g[m - 1] = -(0.5 - np.log(0.5) - distance) * (distance - 0.5)
    if m == 2:
        bump = 0.5 * abs(np.sin(5 * np.pi * x[0])) * (index % 3 == 0)
        f[0] = x[0] + distance
        f[1] = 1 - (x[0] ** 2 if index % 3 == 1 else np.sqrt(x[0])) + bump + distance
        for k, (p, q) in enumerate(_ELLIPSES):
            along, across = f[0] - p + f[1] - q, f[1] - q - f[0] + p
            g[2 + k] = 0.25 - along**2 / 0.6 - across**2 / 2.4
        return
    if index == 7:
        f[0], f[1], f[2] = x[0] * x[1], x[1] * (1 - x[0]), 1 - x[1]
    else:
        first, second = 0.5 * np.pi * x[0], 0.5 * np.pi * x[1]
        f[0], f[1], f[2] = (
            np.cos(first) * np.cos(second),
            np.cos(first) * np.sin(second),
            np.sin(first),
        )
    f += distance
    g[1], squares = -np.cos(20 * np.pi * x[1]), f[0] ** 2 + f[1] ** 2 + f[2] ** 2
    for k in range(4):  # balls around the unit vectors along each axis and the diagonal
        g[3 + k] = 0.0625 - (squares + 1 - 2 * (f[k] if k < 3 else f.sum() / np.sqrt(3)))


@numba.njit(cache=True)
def _distance(x: Vector) -> float:
    total = 0.0
    for value in x[2:]:
        total += 1 + (value - 0.5) ** 2 - np.cos(20 * np.pi * (value - 0.5))
    return 100 * total


@numba.njit(cache=True)
def dc_dtlz(x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    kind, is_sphere = work.index // 10, work.index % 10 == 3
    distance = _distance(x)
    if is_sphere:
        first, second = 0.5 * np.pi * x[0], 0.5 * np.pi * x[1]
        f[0], f[1], f[2] = (
            np.cos(first) * np.cos(second),
            np.cos(first) * np.sin(second),
            np.sin(first),
        )
    else:
        f[0], f[1], f[2] = 0.5 * x[0] * x[1], 0.5 * x[0] * (1 - x[1]), 0.5 * (1 - x[0])
    f *= 1 + distance
    if kind == 1:
        g[0] = 0.95 - np.cos(5 * np.pi * x[0])
    elif kind == 2:
        g[0], g[1] = 0.9 - np.cos(0.03 * np.pi * distance), 0.9 - np.exp(-distance / 100)
    else:
        g[0] = 0.5 - np.cos(5 * np.pi * distance)
        g[1], g[2] = 0.5 - np.cos(5 * np.pi * x[0]), 0.5 - np.cos(5 * np.pi * x[1])


DAS_CMOP = Suite(
    das_cmop,
    {f"dascmop{index}": index for index in range(1, 10)},
    lambda _, m: Dimensions(np.ones(30), m - 1, n_constraints=11 if m == 2 else 7),
)
DC_DTLZ = Suite(
    dc_dtlz,
    {f"dc{kind}dtlz{base}": 10 * kind + base for kind in (1, 2, 3) for base in (1, 3)},
    lambda index, m: Dimensions(np.ones(12), m - 1, n_constraints=index // 10),
)
# pymoo gives C1-DTLZ1 twelve variables, where its paper has seven.
_LONG_C_DTLZ = replace(
    c_dtlz.SUITE,
    indices={"c1dtlz1": 1},
    dimensions=lambda *_: Dimensions(np.ones(12), 2, n_constraints=1),
)


def unregistered(name: str, n_obj: int) -> Benchmark | None:
    suites = (suite for suite in (DAS_CMOP, DC_DTLZ, _LONG_C_DTLZ) if name in suite.indices)
    return next((Benchmark(name, n_obj, suite=suite) for suite in suites), None)
