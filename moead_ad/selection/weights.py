"""Weight vectors on the unit simplex, for any population size, and their neighbourhoods."""

import itertools
import math
from functools import lru_cache

import numpy as np

from moead_ad.compiled.arrays import IndexMatrix, Matrix

# The paper says 1e-6; its program and its tables use 1e-5.
ZERO_WEIGHT = 1e-5
_MOST_FILLED = 5_000

# Of the outer and inner layer. Those for 3, 5, 8, 10 and 15 objectives are the paper's.
_DIVISIONS = {
    **{2: (99, 0), 3: (12, 0), 4: (8, 0), 5: (6, 0), 6: (4, 1)},
    **dict.fromkeys(range(7, 11), (3, 2)),
    **dict.fromkeys(range(11, 21), (2, 1)),
}


def default_pop_size(n_obj: int) -> int:
    """The paper's size where it has one, and otherwise that of a lattice like the paper's."""
    if n_obj not in _DIVISIONS:
        return 256
    outer, inner = _DIVISIONS[n_obj]
    return _lattice_size(n_obj, outer) + (_lattice_size(n_obj, inner) + 1 if inner else 0)


def weight_vectors(n_obj: int, size: int) -> Matrix:
    """`size` well spread weights, a row each."""
    return _weight_vectors(n_obj, size).copy()


def unit_vectors(weights: Matrix) -> Matrix:
    return weights / np.sqrt((weights * weights).sum(axis=1, keepdims=True))


def neighbourhoods(weights: Matrix, count: int) -> IndexMatrix:
    """For each weight the `count` nearest, itself first."""
    return _neighbourhoods(weights.tobytes(), weights.shape[1], count).copy()


@lru_cache(maxsize=16)
def _neighbourhoods(content: bytes, n_obj: int, count: int) -> IndexMatrix:
    weights, rows = np.frombuffer(content).reshape(-1, n_obj), []
    for row, weight in enumerate(weights):
        distances = _squared_distances(weights, weight)
        distances[row] = -1.0  # a user's weights may repeat
        rows.append(distances.argsort(kind="stable")[:count].copy())
    return np.array(rows, np.int64)


@lru_cache(maxsize=16)
def _weight_vectors(n_obj: int, size: int) -> Matrix:
    centroid = np.full((1, n_obj), 1 / n_obj)
    outer, inner = _DIVISIONS.get(n_obj, (0, 0))
    if inner and size == default_pop_size(n_obj):
        layers = [_lattice(n_obj, outer), (_lattice(n_obj, inner) + centroid) / 2, centroid]
        return np.vstack(layers)
    divisions = next(h for h in itertools.count() if _lattice_size(n_obj, h + 1) > size)
    weights = _lattice(n_obj, divisions) if divisions else centroid
    finer = _lattice(n_obj, divisions + 1)
    if size > _MOST_FILLED:  # filling gaps is quadratic, so a finer lattice is thinned instead
        return finer[np.arange(size) * (len(finer) - 1) // (size - 1)]
    return _fill_gaps(weights, np.vstack([finer, (finer + centroid) / 2, centroid]), size)


def _lattice_size(n_obj: int, divisions: int) -> int:
    return math.comb(divisions + n_obj - 1, n_obj - 1)


def _lattice(n_obj: int, divisions: int) -> Matrix:
    """Das and Dennis's lattice, ascending by the last component, then the one before."""
    slots = divisions + n_obj - 1
    bars = np.array(list(itertools.combinations(range(slots), n_obj - 1)))
    counts = np.diff(bars, prepend=-1, append=slots)[:, ::-1] - 1
    return np.maximum(counts / divisions, ZERO_WEIGHT)


def _fill_gaps(weights: Matrix, candidates: Matrix, size: int) -> Matrix:
    """Add, until there are `size`, the candidate that is farthest from all the weights."""
    chosen = list(weights)
    if len(chosen) < size:
        gaps = np.full(len(candidates), np.inf)
        for index in range(size - 1):
            gaps = np.minimum(gaps, _squared_distances(candidates, chosen[index]))
            if index == len(chosen) - 1:
                chosen.append(candidates[gaps.argmax()])
    return np.array(chosen)


def _squared_distances(points: Matrix, point: Matrix) -> Matrix:
    # Rounded, so that the index and not the last digit decides between equally near ones.
    return ((points - point) ** 2).sum(axis=1).round(12)
