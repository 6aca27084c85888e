"""Steers an algorithm's directions: along the user's `ref_dirs`, or towards an `aspiration`.

For an aspiration, most directions are drawn together round the diagonal. The frame is then moved
so that its centre is where the ray from the ideal point through the aspiration meets the front.
A few directions stay on the axes, so that the estimate of the ideal point goes on improving.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, unknown_name
from moead_ad.problems.checks import as_numbers
from moead_ad.problems.columns import as_mapping
from moead_ad.problems.problem import Problem
from moead_ad.search.own.algorithm import OwnAlgorithm, own_algorithm
from moead_ad.selection.frame import Directions, even_directions, front_maximum
from moead_ad.selection.weights import ZERO_WEIGHT, weight_vectors

_FOCUS = 0.05  # the share of their usual spread that directions keep round an aspiration
_LEAST_LEAN = 0.01  # of its range: the level of an objective whose aspiration is beyond its best
# Below these shares of all solutions' range, a front's own range is no scale. Islands that took a
# narrow front's scale would search only there, and narrow it further; an aspiration's is narrow.
_NARROW, _COLLAPSED = 0.3, 1e-6


def checked_steering(
    problem: Problem, algorithm: Any, ref_dirs: Any, aspiration: Any
) -> tuple[Matrix | None, Vector | None]:
    if ref_dirs is not None and aspiration is not None:
        raise InputError("aspiration chooses its own directions. Give it or ref_dirs, not both.")
    takes_ref_dirs = isinstance(algorithm, OwnAlgorithm) and algorithm.takes_ref_dirs
    if aspiration is not None or (ref_dirs is not None and not takes_ref_dirs):
        require_directions(algorithm, "ref_dirs" if aspiration is None else "aspiration")
    return _checked_ref_dirs(problem, ref_dirs), _checked_aspiration(problem, aspiration)


def _checked_ref_dirs(problem: Problem, given: Any) -> Matrix | None:
    """Each row sums to 1, and has no weight of 0, as the built-in ones."""
    if given is None:
        return None
    W = as_numbers("ref_dirs", given)
    if W.ndim != 2 or W.shape[1] != problem.n_obj or len(W) < 2:
        raise InputError(
            f"ref_dirs must have two rows or more, of {problem.n_obj} weights each, but its shape "
            f"is {W.shape}."
        )
    is_valid = (np.isfinite(W) & (W >= 0)).all(axis=1) & (W > 0).any(axis=1)
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise InputError(
            f"Row {row} of ref_dirs is {W[row].tolist()}. Give finite weights of at least 0, one "
            "of them above 0. A maximised objective's weight is positive too."
        )
    W = W / W.max(axis=1, keepdims=True) if (W > 1).any() else W
    sums = W.sum(axis=1, keepdims=True)
    return np.maximum(W / np.where(abs(sums - 1) < 1e-3, 1.0, sums), ZERO_WEIGHT)


def _checked_aspiration(problem: Problem, given: Any) -> Vector | None:
    """The levels, minimised."""
    if given is None:
        return None
    names = [*problem._columns.objectives]
    if isinstance(given := as_mapping(given), Mapping):
        if unknown := given.keys() - names:
            raise unknown_name("objective in aspiration", min(unknown, key=str), names)
        if missing := [name for name in names if name not in given]:
            raise InputError(f"aspiration lacks {missing[0]!r}. Give a level for every objective.")
        given = [given[name] for name in names]
    levels = as_numbers("aspiration", given)
    if levels.shape != (problem.n_obj,) or not np.isfinite(levels).all():
        raise InputError(
            f"aspiration must be {problem.n_obj} finite levels, one for each objective, not "
            f"{given!r:.200}."
        )
    return levels * problem.signs


def require_directions(algorithm: Any, argument: str) -> None:
    own = own_algorithm(algorithm)
    if own or not get_algorithm(algorithm).reframe:
        name = own.name if own else get_algorithm(algorithm).name
        able = [each for each in ALGORITHM_NAMES if get_algorithm(each).reframe]
        raise InputError(
            f"{argument} needs a built-in algorithm that has directions, and {name} is not one. "
            f"Use one of: {', '.join(able)}."
        )


def directions_of(
    algorithm: str, n_obj: int, size: int, ref_dirs: Matrix | None, aspiration: Vector | None
) -> Directions:
    if aspiration is not None:
        axes = np.maximum(np.eye(n_obj), ZERO_WEIGHT)[: n_obj if size >= 3 * n_obj else 0]
        near = (1 - _FOCUS) / n_obj + _FOCUS * weight_vectors(n_obj, size - len(axes))
        return Directions(*[np.vstack([near, axes])] * 2)
    if ref_dirs is None:
        return even_directions(n_obj, size)
    # A second population goes on spanning the whole front, which keeps the objectives' scale true.
    is_spanning = get_algorithm(algorithm).has_two_populations
    return Directions(ref_dirs, weight_vectors(n_obj, size) if is_spanning else ref_dirs)


def frame_of(F: Matrix, best: Vector, aspiration: Vector | None, normalises: bool) -> Matrix:
    """For a search whose feasible solutions are `F`, three rows: its frame's ideal and nadir
    points, and each objective's best value so far, which was `best` before.
    """
    ideal, worst = F.min(axis=0), F.max(axis=0)
    best, nadir = np.minimum(best, ideal), front_maximum(np.ascontiguousarray(F))
    with np.errstate(all="ignore"):  # objectives near the largest float overflow
        least = (_NARROW if aspiration is None else _COLLAPSED) * (worst - ideal)
        nadir = np.where(nadir - ideal > least, nadir, worst)
        if aspiration is None:
            return np.array([ideal, nadir, best])
        ranges = np.maximum(nadir - best, 1e-12 * abs(best) + 1e-60)
        # The ray from the best values through the aspiration, which no objective's unit changes.
        ray = np.maximum(aspiration - best, _LEAST_LEAN * ranges)
        centre = np.minimum(best + ((F - best) / ray).max(axis=1).min() * ray, nadir)
        ranges = ranges if normalises else np.full(len(ranges), ranges.max())
        aimed = np.array([centre - ranges, centre + ranges, best])
    return aimed if np.isfinite(aimed).all() else np.array([ideal, nadir, best])
