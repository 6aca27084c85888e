"""The box that is searched, and how its points become designs.

An integer variable is searched as a real one, half a unit wider on each side, and rounded only
when it is shown. Rounding the members themselves would undo nearly every small mutation.
"""

import math
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Flags, Indices, Matrix, Vector
from moead_ad.compiled.cache import inlined
from moead_ad.errors import InputError
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Choice, Integer, Permutation, Real
from moead_ad.variation.discrete import NO_ORDER, new_discrete

MAX_INITIAL = 100_000
_MANY = 2**62


class Space:
    def __init__(self, problem: Problem) -> None:
        lower, upper, n_var = problem.lower.copy(), problem.upper.copy(), problem.n_var
        is_whole, is_unordered = np.isin(np.arange(n_var), problem.integer), np.zeros(n_var, bool)
        start = np.full(n_var, NO_ORDER)
        self._scaled: list[tuple[int, Real]] = []  # those whose points are not their cells
        self._orders: list[slice] = []
        for _, variable, place in problem._columns.places if problem.variables else ():
            i, is_unordered[place] = place.start, isinstance(variable, Choice | Permutation)
            if isinstance(variable, Permutation):
                start[place] = i
                self._orders.append(place)
            elif isinstance(variable, Real) and _is_scaled(variable):
                lower[i], upper[i] = map(variable.point_of, (lower[i], upper[i]))
                is_whole[i] = not variable.log
                self._scaled.append((i, variable))
        self.integer: Indices = np.flatnonzero(is_whole)
        first, last = np.ceil(lower), np.floor(upper)
        is_discrete = is_unordered | (is_whole & (last == first + 1))
        count = np.where(is_discrete, last - first + 1, 0).astype(np.int64)
        self.discrete = new_discrete(count, first, start)
        self.lower: Vector = np.where(is_whole, np.nextafter(first - 0.5, np.inf), lower)
        self.upper: Vector = np.where(is_whole, np.nextafter(last + 0.5, -np.inf), upper)

    def rounded(self, points: Matrix) -> Matrix:
        """Points of the same design are then equal."""
        X = points.copy()
        if len(self.integer):
            X[:, self.integer] = np.rint(X[:, self.integer]) + 0.0  # adding 0 turns -0 into 0
        return X

    def designs(self, points: Matrix) -> Matrix:
        X = self.rounded(points)
        for i, variable in self._scaled:
            X[:, i] = [variable.cell_at(point) for point in X[:, i].tolist()]
        return X

    def points(self, designs: Matrix) -> Matrix:
        """Any rows within the problem's bounds come to the points of valid designs."""
        X = designs.copy()
        for i, variable in self._scaled:
            X[:, i] = [variable.point_of(cell) for cell in X[:, i].tolist()]
        for place in self._orders:
            for x in X:
                x[place] = Permutation.ranks(x[place])
        return X.clip(self.lower, self.upper)


def _is_scaled(variable: Real) -> bool:
    is_plain_integer = isinstance(variable, Integer) and variable.step == 1
    return variable.log or not (variable.step is None or is_plain_integer)


@inlined
def round_integers(integer: Indices, x: Vector) -> None:
    for i in integer:
        x[i] = np.rint(x[i]) + 0.0


def count_designs(problem: Problem) -> float:
    """Infinite if there are more than any search could evaluate."""
    count: float = 1
    for variable in problem._columns.variables.values():
        if (count := count * variable.count) > _MANY:
            return math.inf
    return count


def checked_initial(problem: Problem, initial: Any) -> Matrix:
    """The user's known designs, a row each."""
    if initial is None:
        return np.empty((0, problem.n_var))
    X = np.atleast_2d(problem._as_array("initial", initial, "Initial design"))
    if X.ndim != 2 or X.shape[1] != problem.n_var or len(X) > MAX_INITIAL:
        raise InputError(
            f"initial must be one design of {problem.n_var} numbers, or up to {MAX_INITIAL:,} "
            f"such rows, but its shape is {np.shape(X)}."
        )

    def refuse(is_wrong: Flags, rest: str) -> None:
        if is_wrong.any():
            row, i = np.argwhere(is_wrong)[0]
            bounds = f"[{problem.lower[i]}, {problem.upper[i]}]"
            rest = rest.format(variable=f"variable {problem._title(i)}", bounds=bounds)
            raise InputError(f"Initial design {row} has {X[row, i]} for {rest}")

    is_inside = (problem.lower <= X) & (problem.upper >= X)
    refuse(~is_inside, "{variable}. Move it inside the bounds {bounds}.")
    is_integer = np.isin(np.arange(problem.n_var), problem.integer)
    refuse((X % 1 != 0) & is_integer, "integer {variable}. Round it.")
    if not problem.variables:
        return X
    space = Space(problem)
    snapped = space.designs(space.points(X))
    refuse(
        ~np.isclose(snapped, X, 1e-6, 1e-9 * (problem.upper - problem.lower)),
        "{variable}, which cannot take that value there. Give designs as dicts of their values, "
        "or as a result's X.",
    )
    return snapped[np.sort(np.unique(snapped, axis=0, return_index=True)[1])]


def design_key(X: Matrix) -> bytes:
    return (X + 0.0).tobytes()
