"""Each benchmark's Pareto front: a curve, a surface, or the reason that it is not known."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from moead_ad.compiled.arrays import Flags, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.elementary import sin_pi
from moead_ad.compiled.lanes import first, spread
from moead_ad.errors import InputError, whole_number
from moead_ad.problems.benchmarks.c_dtlz import C3_DISTANCE_VARIABLES, ball_radius
from moead_ad.problems.benchmarks.fronts import surfaces
from moead_ad.problems.benchmarks.fronts.curves import along
from moead_ad.problems.benchmarks.fronts.mw_curves import nearest_feasible
from moead_ad.problems.benchmarks.fronts.surfaces import concave, convex, linear, summed
from moead_ad.problems.problem import Problem

# Makes a benchmark from its name, n_obj and n_var. Some fronts are built from a relative's.
Factory = Callable[..., Problem]

MAX_VALUES = 200_000  # n × n_obj
_CANDIDATES, _CANDIDATES_A_POINT = 20_000, 8  # at least
_PROFILE = 2048  # points of the curve that a surface is made from

_SHAPES: dict[str, Callable[[Matrix], Matrix]] = {
    **dict.fromkeys(["dtlz1", "c1-dtlz1", "wfg3", "mw4"], linear),
    **dict.fromkeys(["dtlz2", "dtlz3", "dtlz4", "c1-dtlz3"], concave),
    **dict.fromkeys([f"wfg{index}" for index in range(4, 10)], concave),
}


def reference_front(problem: Problem, n: int, benchmark: Factory) -> Matrix:
    name = f"With {problem.n_obj} objectives, the number of points"
    n = whole_number(name, n, 1, MAX_VALUES // problem.n_obj)
    if reason := _why_unknown(problem):
        raise InputError(
            f"The front of {problem.name} with {problem.n_obj} objectives is not known: {reason}. "
            "Pool the non-dominated points of long searches instead."
        )
    return _front(problem.name, problem.n_obj, problem.n_var, n, benchmark).copy()


def _why_unknown(problem: Problem) -> str | None:
    name, n_obj = problem.name, problem.n_obj
    if (name == "wfg3" and n_obj > 2) or (name in ("dtlz5", "dtlz6") and n_obj > 3):
        return (
            "the degenerate curve that it was designed to have, and that libraries ship, is only "
            "a part of it (Ishibuchi, Masuda and Nojima, 2016)"
        )
    if name == "c3-dtlz4" and problem.n_var < n_obj - 1 + C3_DISTANCE_VARIABLES:
        return f"under {C3_DISTANCE_VARIABLES} distance variables cannot reach all of the usual one"
    return None


@lru_cache(maxsize=64)
def _front(name: str, n_obj: int, n_var: int, n: int, benchmark: Factory) -> Matrix:
    problem = benchmark(name, n_obj, n_var=n_var)
    if n_obj == 2 or name in ("dtlz5", "dtlz6"):
        return _curve(problem, n, benchmark)
    count = max(_CANDIDATES, _CANDIDATES_A_POINT * n)
    return surfaces.spread_out(_candidates(problem, count, benchmark), n)


def _curve(problem: Problem, n: int, benchmark: Factory) -> Matrix:
    name = problem.name
    if name.startswith("mw"):
        index, upper = int(name[2:]), problem.upper[0]
        lone = (1 / upper,) if index == 11 else ()  # (1, 1) is feasible, and nothing near it is
        return along(lambda t: nearest_feasible(index, upper * t), n, lone)
    if name == "zdt6":  # its f1 goes to and fro, and its front is a part of ZDT2's
        least = _box(problem)[0][0]
        return along(lambda t: _optimal(benchmark("zdt2", 2, n_var=2), least + (1 - least) * t), n)
    if name.startswith("zdt") or name in ("dtlz5", "dtlz6", "dtlz7"):
        smallest = benchmark(name, problem.n_obj, n_var=problem.n_obj)
        return along(lambda t: _optimal(smallest, t), n)
    if name.endswith(("wfg1", "wfg2")):
        return along(lambda t: _in_box(problem, _wfg_profile(name, t)), n)
    return along(lambda t: _on_rays(problem, np.column_stack([t, 1 - t])), n)


def _candidates(problem: Problem, count: int, benchmark: Factory) -> Matrix:
    name, n_obj = problem.name, problem.n_obj
    if name in ("dtlz7", "mw14"):
        points = surfaces.separable(_curve(benchmark(name, 2), _PROFILE, benchmark), count, n_obj)
        if name == "dtlz7":  # 2m - Σφ, from the mean of 4 - φ
            points[:, -1] = 2 * n_obj - (n_obj - 1) * (4 - points[:, -1])
        return points
    if name == "mw8":
        base = concave(surfaces.directions(count, n_obj - 1))
        return surfaces.stacked(base, _curve(benchmark(name, 2), _PROFILE, benchmark))
    if name.endswith(("wfg1", "wfg2")):
        sign = -1 if name.startswith("minus-") else 1
        profile = sign * along(lambda t: sign * _wfg_profile(name, t), _PROFILE)
        base = convex(surfaces.directions(count, n_obj - 1))
        return _in_box(problem, surfaces.stacked(base, profile))
    rays = surfaces.directions(count, n_obj)
    return _into_balls(problem, concave(rays)) if name == "c2-dtlz2" else _on_rays(problem, rays)


def _on_rays(problem: Problem, rays: Matrix) -> Matrix:
    """NaN for a ray that misses the front."""
    name = problem.name.removeprefix("minus-")
    if name == "c3-dtlz4":  # the last constraint to be met is that of the greatest objective
        greatest = rays.max(axis=1)
        return rays / np.sqrt(summed(rays * rays) - 0.75 * greatest * greatest)[:, None]
    if name == "c2-dtlz2":
        points = concave(rays)
        return np.where(_is_in_a_ball(points)[:, None], points, np.nan)
    return _in_box(problem, _SHAPES[name](rays))


def _in_box(problem: Problem, shape: Matrix) -> Matrix:
    """A shape in the unit box, scaled to the problem's. A minus problem's is also turned over."""
    ideal, nadir = _box(problem)
    start, end = (nadir, ideal) if problem.name.startswith("minus-") else (ideal, nadir)
    return start + shape * (end - start)


def _box(problem: Problem) -> tuple[Vector, Vector]:
    assert problem.ideal is not None and problem.nadir is not None
    return problem.ideal, problem.nadir


def _optimal(problem: Problem, t: Vector) -> Matrix:
    """The objectives of optimal designs that differ in their first variable."""
    X = np.full((len(t), problem.n_var), 0.5 if problem.name == "dtlz5" else 0.0)
    X[:, 0] = t
    return problem.evaluate(X)


def _wfg_profile(name: str, t: Vector) -> Matrix:
    """The shape of WFG1 or WFG2 with two objectives: convex, and then mixed or disconnected."""
    along_axis = 1 - _sin_pi(0.5 - 0.5 * t)
    if name.endswith("wfg1"):
        return np.column_stack([along_axis, 1 - t + _sin_pi(10 * t) / (10 * np.pi)])
    cosine = _sin_pi(0.5 - 5 * t)
    return np.column_stack([along_axis, 1 - t * cosine * cosine])


@kernel
def _sin_pi(half_turns: Vector) -> Vector:
    sines = np.empty_like(half_turns)
    for i in range(len(sines)):
        sines[i] = first(sin_pi(spread(half_turns[i])))
    return sines


def _is_in_a_ball(points: Matrix) -> Flags:
    n_obj = points.shape[1]
    cosine = np.maximum(points.max(axis=1), summed(points) / np.sqrt(n_obj))
    return 2 - 2 * cosine <= ball_radius(n_obj) * ball_radius(n_obj)


def _into_balls(problem: Problem, points: Matrix) -> Matrix:
    """With many objectives few points are feasible, so the others are drawn towards the centre of
    a ball: half of them to their own corner, and half to the middle.
    """
    centres = np.eye(problem.n_obj)[points.argmax(axis=1)]
    centres[len(centres) // 2 :] = 1 / np.sqrt(problem.n_obj)
    while (outside := ~_is_in_a_ball(points)).any():
        points[outside] = concave(0.8 * points[outside] + 0.2 * centres[outside])
    return points
