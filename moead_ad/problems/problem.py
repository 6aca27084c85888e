"""A problem: a function, its box, and what is known about it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import EvaluationError, InputError, whole_number
from moead_ad.problems import checks
from moead_ad.problems.native import NativeObjective, from_numba

_OBJECTIVES = "The result of the problem's function"
_CONSTRAINTS = "The result of the problem's constraints"


class Problem:
    """Objectives to optimise over a box.

    Args:
        function: maps a design to `n_obj` numbers. A Numba function runs at compiled speed.
            None will do for an `Optimizer` that is told its values.
        lower, upper: the bounds of each variable. One of the two may be a single number.
        constraints: maps a design to one or more numbers, all at most 0 if it is feasible.
        integer: indices of the variables that take only whole numbers.
        maximize: indices of the objectives to maximise.
        vectorized: both functions take a (k, n_var) array and return k rows.
        ideal, nadir: the best and worst values on the Pareto front, if known. Studies score
            against them; no search sees them.
    """

    def __init__(
        self,
        function: Callable[[Any], Any] | None,
        lower: ArrayLike,
        upper: ArrayLike,
        n_obj: int,
        *,
        constraints: Callable[[Any], Any] | None = None,
        integer: Sequence[int] | None = None,
        maximize: Sequence[int] | None = None,
        vectorized: bool = False,
        name: str | None = None,
        ideal: ArrayLike | None = None,
        nadir: ArrayLike | None = None,
    ) -> None:
        for role, given in (("function", function), ("constraints", constraints)):
            if given is not None and not callable(given):
                raise InputError(f"{role} must be one function of a design, not {given!r:.200}.")
        self.function, self.constraints, self.vectorized = function, constraints, bool(vectorized)
        self.name = str(name or getattr(function, "__name__", "problem"))
        self.lower, self.upper = checks.checked_bounds(lower, upper)
        self.n_var = len(self.lower)
        self.n_obj = whole_number("n_obj", n_obj, 2, checks.MAX_OBJECTIVES)
        self.integer = checks.checked_indices("integer", integer, self.n_var)
        self.maximize = checks.checked_indices("maximize", maximize, self.n_obj)
        self.signs = np.where(np.isin(np.arange(self.n_obj), self.maximize), -1.0, 1.0)
        self.ideal = checks.checked_point("ideal", ideal, self.n_obj)
        self.nadir = checks.checked_point("nadir", nadir, self.n_obj)
        if self.ideal is not None and self.nadir is not None:
            for j in np.flatnonzero(self.signs * self.ideal >= self.signs * self.nadir):
                raise InputError(f"ideal must be better than nadir, and is not in objective {j}.")
        for i in self.integer:
            if np.ceil(self.lower[i]) > self.upper[i]:
                raise InputError(
                    f"Integer variable {i} has no whole number in "
                    f"[{self.lower[i]}, {self.upper[i]}]. Widen its bounds."
                )

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.n_var} variables, {self.n_obj} objectives>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_native"}

    def evaluate(self, X: ArrayLike) -> Matrix:
        """The objectives, (k, n_var) -> (k, n_obj). One flat design gives one flat row."""
        designs = checks.as_numbers("X", X)
        F = self._objectives(self._as_rows(designs))
        return F[0] if designs.ndim == 1 else F

    def violation(self, X: ArrayLike) -> Vector:
        """Σ max(g, 0) for each design: 0 if it is feasible."""
        return self._violation(self._as_rows(checks.as_numbers("X", X)))

    def assess(self, X: ArrayLike) -> tuple[Matrix, Vector]:
        """The objectives and the violation of each design."""
        return self._assess(self._as_rows(checks.as_numbers("X", X)))

    @cached_property
    def _native(self) -> NativeObjective | None:
        if self.vectorized or self.function is None:
            return None
        return from_numba(self.function, self.constraints, self.n_var, self.n_obj)

    def _identity(self) -> dict[str, Any]:
        """What a checkpoint can tell problems apart by."""
        return {
            "problem": self.name,
            "n_obj": self.n_obj,
            "lower": self.lower.tolist(),
            "upper": self.upper.tolist(),
            "integer": list(self.integer),
            "maximize": list(self.maximize),
            "constrained": self.constraints is not None,
        }

    def _as_rows(self, X: Matrix) -> Matrix:
        if X.ndim not in (1, 2) or X.shape[-1] != self.n_var:
            raise InputError(f"X must have the shape (k, {self.n_var}), not {X.shape}.")
        return X.reshape(-1, self.n_var)

    def _assess(self, X: Matrix) -> tuple[Matrix, Vector]:
        if self.constraints is None or self.vectorized or len(X) <= 1:
            return self._objectives(X), self._violation(X)
        # Design by design, so that the two functions can share one cached simulation.
        F, violation = zip(*(self._assess(x[None]) for x in X), strict=True)
        return np.concatenate(F), np.concatenate(violation)

    def _assess_into(self, x: Vector, f: Vector) -> float:
        """`_assess` for one design, at the least cost: fill `f`, and return the violation."""
        if self.function is None:
            F, violation = self._assess(x[None])
            f[:] = F[0]
            return float(violation[0])
        checks.fill_row(_OBJECTIVES, call_user(self.function, x), f)
        if self.constraints is None:
            return 0.0
        return checks.violation_of(
            checks.checked_row(_CONSTRAINTS, call_user(self.constraints, x), None)
        )

    def _objectives(self, X: Matrix) -> Matrix:
        if self.function is None:
            raise InputError("This problem has no function. Give it one, or use ask and tell.")
        return self._apply(self.function, _OBJECTIVES, X, self.n_obj)

    def _violation(self, X: Matrix) -> Vector:
        if self.constraints is None:
            return np.zeros(len(X))
        return checks.summed_violation(self._apply(self.constraints, _CONSTRAINTS, X, None))

    def _apply(self, function: Callable[..., Any], what: str, X: Matrix, width: int | None) -> Any:
        if not len(X):
            return np.empty((0, width or 0))
        if self.vectorized:
            return checks.checked_rows(what, call_user(function, X), len(X), width)
        rows = [checks.checked_rows(what, call_user(function, x), 1, width) for x in X]
        return rows[0] if len(rows) == 1 else np.concatenate(rows)


def call_user(function: Callable[[Any], Any], x: Matrix) -> Any:
    """Call the user's code on a copy of one design or many, and say where it raises."""
    try:
        return function(x.copy())
    except Exception as error:
        raise evaluation_error(error, x) from error


def evaluation_error(error: Exception, x: Matrix) -> EvaluationError:
    if x.ndim == 2 and len(x) == 1:
        x = x[0]
    where = f"x = {x.tolist()}" if x.ndim == 1 else f"one of the {len(x)} designs\n{x}"
    return EvaluationError(f"The problem raised {error!r} at {where}", x.copy())
