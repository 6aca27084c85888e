"""Problems whose variables interact. A search on one takes about a second.

UF1-10 are from Zhang and others, technical report CES-487, 2009; a test checks them against
pygmo's. The rotated landscapes are DTLZ2 with another distance function of 20 variables.
"""

import numba
import numpy as np

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.benchmarks.registry import Benchmark
from moead_ad.problems.benchmarks.suite import Dimensions, Suite
from moead_ad.problems.workspace import Workspace
from moead_ad.selection.weights import unit_vectors, weight_vectors

LANDSCAPES = ("ellipsoid", "valley", "ridge")
_DISTANCES, _INSTANCES = 20, 40
_random = np.random.default_rng(0)
_ROTATIONS = np.linalg.qr(_random.normal(size=(_INSTANCES, _DISTANCES, _DISTANCES)))[0].copy()
_OPTIMA = _random.uniform(0.2, 0.8, (_INSTANCES, _DISTANCES))
_CURVATURES = np.logspace(0, 4, _DISTANCES)


@numba.njit(cache=True)
def _uf(x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    index, m, n = work.index, len(f), len(x)
    for k in range(m):
        total, product, count = 0.0, 1.0, 0
        for j in range(m + 1 + k, n + 1, m) if k < m - 1 else range(m, n + 1, m):
            angle = (6 if m == 2 else 2) * np.pi * x[0] + j * np.pi / n
            if index == 2:
                wave = 0.3 * x[0] ** 2 * np.cos(24 * np.pi * x[0] + 4 * j * np.pi / n) + 0.6 * x[0]
                y = x[j - 1] - wave * (np.sin(angle) if k else np.cos(angle))
            elif index == 3:
                y = x[j - 1] - x[0] ** (0.5 + 1.5 * (j - 2) / (n - 2))
            else:
                y = x[j - 1] - (1.0 if m == 2 else 2 * x[1]) * np.sin(angle)
            if index in (3, 6):
                total += 4 * y * y
                product *= np.cos(20 * y * np.pi / np.sqrt(j))
            elif index == 4:
                total += abs(y) / (1 + np.exp(2 * abs(y)))
            elif index in (5, 10):
                total += 0.4 * index * y * y - np.cos(0.8 * index * np.pi * y) + 1
            else:
                total += y * y
            count += 1
        f[k] = 2 * (total + 2 - 2 * product) / count
    _add_uf_shape(index, x[0], x[1], f)


@numba.njit(cache=True)
def _add_uf_shape(index: int, a: float, b: float, f: Vector) -> None:
    if index in (8, 10):
        f[0] += np.cos(np.pi * a / 2) * np.cos(np.pi * b / 2)
        f[1] += np.cos(np.pi * a / 2) * np.sin(np.pi * b / 2)
        f[2] += np.sin(np.pi * a / 2)
    elif index == 9:
        hump = max(0.0, 1.1 * (1 - 4 * (2 * a - 1) ** 2))
        f[0] += (hump + 2 * a) * b / 2
        f[1] += (hump + 2 - 2 * a) * b / 2
        f[2] += 1 - b
    else:
        hump = 0.15 * abs(np.sin(20 * np.pi * a)) if index == 5 else 0.0
        hump = max(0.0, 0.7 * np.sin(4 * np.pi * a)) if index == 6 else hump
        a = a**0.2 if index == 7 else a
        f[0] += a + hump
        f[1] += 1 + hump - (np.sqrt(a) if index <= 3 else a * a if index == 4 else a)


def _uf_dimensions(index: int, m: int) -> Dimensions:
    reach = 2.0 if index == 4 or m == 3 else 1.0
    is_distance = np.arange(30) >= m - 1
    lower = np.where(is_distance & (index != 3), -reach, 0.0)
    return Dimensions(np.where(is_distance, reach, 1.0), m - 1, lower=lower)


def uf(index: int) -> Benchmark:
    suite = Suite(_uf, {f"uf{index}": index}, _uf_dimensions)
    return Benchmark(f"uf{index}", 2 + (index > 7), suite=suite)


def uf_front(index: int) -> Matrix:
    """An even sample of the true front."""
    if index > 7:
        W = weight_vectors(3, 4950)
        is_on = (4 * W[:, 0] <= 1 - W[:, 2]) | (4 * W[:, 0] >= 3 * (1 - W[:, 2]))
        return W[is_on] if index == 9 else unit_vectors(W)
    a = np.linspace(0, 1, 21 if index == 5 else 1000)
    a = a[(a == 0) | ((a >= 0.25) & (a <= 0.5)) | (a >= 0.75)] if index == 6 else a
    return np.c_[a, 1 - (np.sqrt(a) if index <= 3 else a * a if index == 4 else a)]


@numba.njit(cache=True)
def _rotated(x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    instance, kind = divmod(work.index, len(LANDSCAPES))
    m, z, distance = len(f), work.y[:_DISTANCES], 0.0
    for i in range(_DISTANCES):
        z[i] = 0.0
        for k in range(_DISTANCES):
            z[i] += _ROTATIONS[instance, i, k] * (x[m - 1 + k] - _OPTIMA[instance, k])
    for i in range(_DISTANCES):
        if kind == 0:
            distance += _CURVATURES[i] * z[i] ** 2
        elif i and kind == 1:  # Rosenbrock's, in a box four units wide
            before, here = 1 + 4 * z[i - 1], 1 + 4 * z[i]
            distance += 100 * (before * before - here) ** 2 + (before - 1) ** 2
        elif i:
            distance += z[i] ** 2
    radius = 1 + (z[0] ** 2 + 100 * np.sqrt(distance) if kind == 2 else distance)
    for j in range(m - 1):
        f[m - 1 - j] = radius * np.sin(np.pi * x[j] / 2)
        radius *= np.cos(np.pi * x[j] / 2)
    f[0] = radius


def rotated(landscape: str, n_obj: int, instance: int) -> Benchmark:
    """Each instance has a rotation and an optimum of its own."""
    indices = {landscape: instance % _INSTANCES * len(LANDSCAPES) + LANDSCAPES.index(landscape)}
    suite = Suite(_rotated, indices, lambda _, m: Dimensions(np.ones(m - 1 + _DISTANCES), m - 1))
    return Benchmark(landscape, n_obj, suite=suite)


def gauges(instance: int) -> mo.Problem:
    """Three models of 74 parts in nine thicknesses, under 54 loads. The objectives are their mass,
    and minus the number of parts that all three share.
    """
    random = np.random.default_rng([instance, 54])
    mass = random.uniform(0.5, 2, 222)
    strength = random.random((54, 222)) * (random.random((54, 222)) < 0.08)

    def objectives(x: Vector) -> list[float]:
        return [(0.6 + 0.2 * x) @ mass, -((x[:74] == x[74:148]) & (x[:74] == x[148:])).sum()]

    def overloads(x: Vector) -> Vector:
        return strength @ (0.95 - 0.2 * x)

    return mo.Problem(objectives, [0] * 222, 8, 2, integer=range(222), constraints=overloads)


def trajectory(instance: int) -> mo.Problem:
    """A path of 100 points that must be smooth, and close to each of two curves."""
    phases = np.random.default_rng([instance, 100]).uniform(0, 2 * np.pi, (2, 1))
    curves = 0.5 + 0.3 * np.sin([[7], [4]] * np.linspace(0, 1, 100) + phases)

    def objectives(x: Vector) -> Vector:
        return 10 * ((x - curves) ** 2).mean(axis=1) + 30 * (np.diff(x) ** 2).sum()

    return mo.Problem(objectives, [0] * 100, 1, n_obj=2)
