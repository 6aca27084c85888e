"""Evenly spread points on a surface: many candidates, of which the farthest are taken in turn.

Every set of candidates here begins with the surface's corners.
"""

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector

_GRID = 2.0**22  # on whole numbers this small, sums of products are exact in any order


def spread_out(candidates: Matrix, n: int) -> Matrix:
    """The candidates at the ends of each objective, then always the one farthest from those taken.

    So no candidate is farther from them than the last was from the others.
    """
    scaled = np.rint((candidates - candidates.min(axis=0)) / np.ptp(candidates, axis=0) * _GRID)
    ends = np.append(scaled.argmax(axis=0), scaled.argmin(axis=0))
    order = np.argsort(scaled[:, -1], kind="stable")
    points, heights = scaled[order], scaled[order, -1]
    squares, gaps = (points * points).sum(axis=1), np.full(len(points), np.inf)
    chosen = list(dict.fromkeys(np.argsort(order)[ends].tolist()))[:n]
    for count in range(n):
        widest = gaps.argmax()
        if count == len(chosen):
            chosen.append(widest)
        row, reach = chosen[count], np.sqrt(gaps[widest])
        near = slice(*heights.searchsorted([heights[row] - reach, heights[row] + reach + 1]))
        distances = points[near] @ (-2 * points[row]) + squares[near] + squares[row]
        np.minimum(gaps[near], distances, out=gaps[near])
    return candidates[order[chosen]]


def directions(count: int, n_obj: int) -> Matrix:
    """Rays that fill the positive orthant: a third each evenly, towards its middle and towards its
    axes. Half of each kind lie on its edges and faces, which chance alone would never reach.
    """
    cuts = np.sort(uniform(count, n_obj - 1, stream=0), axis=1)
    rays = np.diff(cuts, axis=1, prepend=0.0, append=1.0)
    rays[1::3] = np.sqrt(rays[1::3])
    rays[2::3] *= rays[2::3] * rays[2::3]
    draws = uniform(len(rays[::2]), n_obj + 1, stream=2)
    kept = 2 + draws[:, :1] * draws[:, :1] * (n_obj - 2)  # mostly few objectives, but two at least
    rays[::2] *= draws[:, 1:].argsort(axis=1) < kept.astype(int)
    rays[:n_obj], rays[n_obj] = np.eye(n_obj), 1.0
    return rays


def linear(rays: Matrix) -> Matrix:
    """Where the rays meet Σf = 1."""
    return rays / summed(rays)[:, None]


def concave(rays: Matrix) -> Matrix:
    """Where the rays meet Σf² = 1."""
    return rays / np.sqrt(summed(rays * rays))[:, None]


def convex(rays: Matrix) -> Matrix:
    """Where the rays meet WFG's convex shape. Each objective scales the shape of those before it
    by a, and is itself b, with (1 - a)² + (1 - b)² = 1.
    """
    size = rays[:, 0]
    for column in rays.T[1:]:
        size = size + column + np.sqrt(2 * size * column)
    return rays / size[:, None]


def stacked(base: Matrix, profile: Matrix) -> Matrix:
    """With one more objective: `base` scaled by a, at the height b, for (a, b) in `profile`."""
    corners = base.shape[1]
    rows = (uniform(len(base), 1, stream=1)[:, 0] * len(profile)).astype(int)
    # The profile's ends are edges of the surface, which chance alone would leave ragged.
    widest, narrowest = profile[:, 0].argmax(), profile[:, 0].argmin()
    rows[::17], rows[1::51] = widest, narrowest
    rows[:corners], rows[corners] = widest, narrowest
    return np.column_stack([base * profile[rows, :1], profile[rows, 1]])


def separable(profile: Matrix, count: int, n_obj: int) -> Matrix:
    """Each objective but the last is an a of `profile`, and the last is the mean of their b."""
    rows = (uniform(count, n_obj - 1, stream=1) * len(profile)).astype(int)
    rows[0], rows[1] = 0, -1
    return np.column_stack([profile[rows, 0], summed(profile[rows, 1]) / (n_obj - 1)])


def summed(rows: Matrix) -> Vector:
    """Each row's sum, from left to right."""
    return rows.cumsum(axis=1)[:, -1]


def uniform(*shape: int, stream: int) -> Matrix:
    """Always the same numbers in [0, 1): NumPy keeps its raw streams, and not its distributions."""
    return (np.random.PCG64(stream).random_raw(shape) >> np.uint64(11)) * 2.0**-53
