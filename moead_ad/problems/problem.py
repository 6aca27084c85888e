"""A problem: a function, its box, and what is known about it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import EvaluationError, InputError, whole_number
from moead_ad.problems import checks
from moead_ad.problems.native import NativeObjective, from_numba

_OBJECTIVES = "The result of the problem's function"
_CONSTRAINTS = "The result of the problem's constraints"
_ROUNDING = 1e-9  # of a variable's range, by which a repair may overstep its bounds


class Outputs(NamedTuple):
    """What a problem's functions gave, a row for each design."""

    F: Matrix
    G: Matrix  # of `constraints`
    H: Matrix  # of `equalities`


class Problem:
    """Objectives to optimise over a box.

    Args:
        function: maps a design to `n_obj` numbers. A Numba function runs at compiled speed.
            None will do for an `Optimizer` that is told its values.
        lower, upper: the bounds of each variable. One of the two may be a single number.
        constraints: maps a design to one or more numbers, all at most 0 if it is feasible.
        equalities: maps a design to one or more numbers, all within `tolerance` of 0 if it is.
        repair: maps a design to the one that is evaluated, and kept, in its place.
        precheck: cheap constraints. A design with a value above 0 is neither evaluated nor counted.
        integer: indices of the variables that take only whole numbers.
        maximize: indices of the objectives to maximise.
        vectorized: the functions take a (k, n_var) array and return k rows.
        ideal, nadir: the best and worst values on the Pareto front, if known. Studies score
            against them; no search sees them.
    """

    # As a problem has them that was pickled by a release without these.
    equalities: Callable[[Any], Any] | None = None
    repair: Callable[[Any], Any] | None = None
    precheck: Callable[[Any], Any] | None = None
    tolerance = 1e-4

    def __init__(
        self,
        function: Callable[[Any], Any] | None,
        lower: ArrayLike,
        upper: ArrayLike,
        n_obj: int,
        *,
        constraints: Callable[[Any], Any] | None = None,
        equalities: Callable[[Any], Any] | None = None,
        tolerance: float = tolerance,
        repair: Callable[[Any], Any] | None = None,
        precheck: Callable[[Any], Any] | None = None,
        integer: Sequence[int] | None = None,
        maximize: Sequence[int] | None = None,
        vectorized: bool = False,
        name: str | None = None,
        ideal: ArrayLike | None = None,
        nadir: ArrayLike | None = None,
    ) -> None:
        self.function, self.constraints, self.equalities = function, constraints, equalities
        self.repair, self.precheck = repair, precheck
        for role in ("function", "constraints", "equalities", "repair", "precheck"):
            given = getattr(self, role)
            if given is not None and not callable(given):
                raise InputError(f"{role} must be one function of a design, not {given!r:.200}.")
        self.vectorized, self.tolerance = bool(vectorized), checks.checked_tolerance(tolerance)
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
        """Σ max(g, 0) + Σ max(|h| - tolerance, 0) for each design, with the precheck's values among
        the g: 0 if it is feasible. Where the precheck fails, nothing else is called.
        """
        X = self._as_rows(checks.as_numbers("X", X))
        violation = checks.summed_violation(self._prechecked(X))
        passed = X[violation == 0]
        violation[violation == 0] = self._summed(*self._constraint_values(passed))
        return violation

    def assess(self, X: ArrayLike) -> tuple[Matrix, Vector]:
        """The objectives and the violation of each design. Where the precheck fails, F is NaN."""
        X = self._as_rows(checks.as_numbers("X", X))
        violation = checks.summed_violation(self._prechecked(X))
        F, passed = np.full((len(X), self.n_obj), np.nan), violation == 0
        if passed.any():
            F[passed], G, H = self._outputs(X[passed])
            violation[passed] = self._summed(G, H)
        return F, violation

    @property
    def _is_constrained(self) -> bool:
        return self.constraints is not None or self.equalities is not None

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
            "constrained": self._is_constrained,
            "tolerance": None if self.tolerance == Problem.tolerance else self.tolerance,
            "repaired": self.repair is not None,
            "prechecked": self.precheck is not None,
        }

    def _as_rows(self, X: Matrix) -> Matrix:
        if X.ndim not in (1, 2) or X.shape[-1] != self.n_var:
            raise InputError(f"X must have the shape (k, {self.n_var}), not {X.shape}.")
        return X.reshape(-1, self.n_var)

    def _outputs(self, X: Matrix) -> Outputs:
        if not self._is_constrained or self.vectorized or len(X) <= 1:
            return Outputs(self._objectives(X), *self._constraint_values(X))
        # Design by design, so that the functions can share one cached simulation.
        F, G, H = zip(*(self._outputs(x[None]) for x in X), strict=True)
        return Outputs(np.concatenate(F), checks.stacked(G), checks.stacked(H))

    def _outputs_of_one(self, x: Vector) -> Outputs:
        return self._outputs(x[None])

    def _evaluate_into(self, x: Vector, f: Vector) -> Vector | None:
        """One design at the least cost: fill `f`, and return its inequalities, if it has any."""
        if self.function is None:
            F, G, _ = self._outputs(x[None])
            f[:] = F[0]
            return G[0] if self._is_constrained else None
        checks.fill_row(_OBJECTIVES, call_user(self.function, x), f)
        if self.constraints is None:
            return None
        return checks.checked_row(_CONSTRAINTS, call_user(self.constraints, x), None)

    def _objectives(self, X: Matrix) -> Matrix:
        if self.function is None:
            raise InputError("This problem has no function. Give it one, or use ask and tell.")
        return self._apply("function", X, self.n_obj)

    def _constraint_values(self, X: Matrix) -> tuple[Matrix, Matrix]:
        return self._inequalities(X), self._equalities(X)

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._apply("constraints", X)

    def _equalities(self, X: Matrix) -> Matrix:
        return self._apply("equalities", X)

    def _untold_equalities(self, X: Matrix) -> Matrix:
        """Those that remain to be computed when a caller has told the values G."""
        return self._equalities(X)

    def _constraint_row(self, x: ArrayLike) -> Matrix:
        """`constraints`, for a subclass that computes them with its objectives."""
        designs = checks.as_numbers("X", x)
        G = self._inequalities(self._as_rows(designs))
        return G[0] if designs.ndim == 1 else G

    def _summed(self, G: Matrix, H: Matrix) -> Vector:
        return checks.summed_violation(np.hstack([G, np.abs(H) - self.tolerance]))

    def _prechecked(self, X: Matrix) -> Matrix:
        return self._apply("precheck", X)

    def _repaired(self, X: Matrix) -> Matrix:
        """Whole where they must be. A row with NaN is a repair that failed."""
        if self.repair is None:
            return X
        repaired, whole = self._apply("repair", X, self.n_var), list(self.integer)
        repaired[:, whole] = np.rint(repaired[:, whole])
        slack = _ROUNDING * (self.upper - self.lower)
        for row, i in np.argwhere(
            (repaired < self.lower - slack) | (repaired > self.upper + slack)
        ):
            raise EvaluationError(
                f"The repair gave {repaired[row, i]} for variable {i}, outside its bounds "
                f"[{self.lower[i]}, {self.upper[i]}], at x = {X[row].tolist()}. Clip its result.",
                X[row].copy(),
            )
        return repaired.clip(self.lower, self.upper)

    def _apply(self, role: str, X: Matrix, width: int | None = None) -> Matrix:
        """What the function `role` gives for each design; no columns if there is none."""
        function, what = getattr(self, role), f"The result of the problem's {role}"
        if function is None or not len(X):
            return np.empty((len(X), width or 0))
        rows = []
        for designs in [X] if self.vectorized else X:
            values = call_user(function, designs)
            rows.append(checks.checked_rows(what, values, len(X) if self.vectorized else 1, width))
            if width is None:
                checks.warn_of_booleans(role, values)
        return rows[0] if len(rows) == 1 else checks.stacked(rows)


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
