"""A problem as users state it and call it. `functions` describes its inner interface."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, whole_number
from moead_ad.problems import checks
from moead_ad.problems.columns import Limit
from moead_ad.problems.functions import ProblemFunctions
from moead_ad.problems.variables import Integer, Real, Variable


class Problem(ProblemFunctions):
    """Objectives to optimise: by name, with `variables` and `objectives`, or as arrays, with
    `lower`, `upper` and `n_obj`. By name, each function gets a design as a dict.

    Args:
        function: maps a design to a dict of outputs, or as an array to `n_obj` numbers. A Numba
            function of an array runs at compiled speed. None will do for ask and tell.
        variables: a `Real`, `Integer`, `Choice` or `Permutation` for each name.
        objectives: "min" or "max" for each output that is one.
        limits: (least, most) for an output, with None for an open end. Equal ends are an equality.
        lower, upper: the bounds of each variable. One of the two may be a single number.
        constraints: maps a design to one or more numbers, all at most 0 if it is feasible.
        equalities: maps a design to one or more numbers, all 0 if it is feasible.
        tolerance: by how much an equality may be missed.
        repair: maps a design to the one that is evaluated, and kept, in its place.
        precheck: cheap constraints. A design with a value above 0 is neither evaluated nor counted.
        integer: indices of the variables that take only whole numbers.
        maximize: indices of the objectives to maximise.
        vectorized: the functions take a (k, n_var) array and return k rows; by name, columns.
        ideal, nadir: the best and worst values on the Pareto front, if known. Studies score
            against them; no search sees them.
        name: for messages and progress bars; by default the function's. A checkpoint is resumed
            only under the same name.

    Raises:
        InputError: an argument is invalid, or the two forms are mixed.
    """

    def __init__(
        self,
        function: Callable[[Any], Any] | None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        n_obj: int | None = None,
        *,
        variables: Mapping[str, Variable] | None = None,
        objectives: Mapping[str, str] | None = None,
        limits: Mapping[str, Limit] | None = None,
        constraints: Callable[[Any], Any] | None = None,
        equalities: Callable[[Any], Any] | None = None,
        tolerance: float = ProblemFunctions.tolerance,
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
        if any(given is not None for given in (variables, objectives, limits)):
            if any(given is not None for given in (lower, upper, n_obj, integer, maximize)):
                raise InputError(
                    "Give `variables`, `objectives` and `limits`, or else `lower`, `upper`, "
                    "`n_obj`, `integer` and `maximize`, but none of both kinds together."
                )
            columns = self._columns = checks.checked_columns(variables, objectives, limits)
            self.variables, n_obj = columns.variables, len(columns.objectives)
            cells = [each for each in self.variables.values() for _ in range(each.width)]
            lower, upper = [each.lower for each in cells], [each.upper for each in cells]
            integer = [i for i, each in enumerate(cells) if _has_whole_cells(each)]
            maximize = [j for j, sense in enumerate(columns.objectives.values()) if sense == "max"]
        elif lower is None or upper is None:
            raise InputError(
                "A problem needs `variables` and `objectives`, or `lower`, `upper` and `n_obj`."
            )
        self.lower, self.upper = checks.checked_bounds(lower, upper)
        self.n_var = len(self.lower)
        self.n_obj = whole_number("n_obj", n_obj, 2, checks.MAX_OBJECTIVES)
        self.integer = checks.checked_indices("integer", integer, self.n_var)
        self.maximize = checks.checked_indices("maximize", maximize, self.n_obj)
        self.signs = np.where(np.isin(np.arange(self.n_obj), self.maximize), -1.0, 1.0)
        self.ideal = checks.checked_point("ideal", ideal, self.n_obj)
        self.nadir = checks.checked_point("nadir", nadir, self.n_obj)
        if self.ideal is not None and self.nadir is not None:
            is_wrong = self.signs * self.ideal >= self.signs * self.nadir
            if is_wrong.any():
                j = is_wrong.argmax()
                raise InputError(f"ideal must be better than nadir, and is not in objective {j}.")
        for i in self.integer:
            if np.ceil(self.lower[i]) > self.upper[i]:
                raise InputError(
                    f"Integer variable {i} has no whole number in "
                    f"[{self.lower[i]}, {self.upper[i]}]. Widen its bounds."
                )

    def __repr__(self) -> str:
        count = len(self.variables) if self.variables else self.n_var
        return f"<Problem {self.name}: {count} variables, {self.n_obj} objectives>"

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_native",) if self.variables else ("_native", "_columns")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def evaluate(self, X: Any) -> Matrix:
        """The objectives, (k, n_var) -> (k, n_obj). One flat design gives one flat row.

        Designs may also be given by name: as a dict, a list of dicts, or a table.
        """
        designs = self._as_array("X", X)
        F = self._objectives(self._as_rows(designs))
        return F[0] if designs.ndim == 1 else F

    def violation(self, X: Any) -> Vector:
        """`Σ max(g, 0) + Σ max(|h| - tolerance, 0)` for each design, with the precheck's values in
        the g: 0 if it is feasible. Where the precheck fails, nothing else is called.

        `limits` need the function's outputs, so with them this costs an evaluation.
        """
        if self._has_limits:
            return self.assess(X)[1]
        X = self._as_rows(self._as_array("X", X))
        violation = checks.summed_violation(self._prechecked(X))
        passed = X[violation == 0]
        violation[violation == 0] = self._summed(*self._constraint_values(passed))
        return violation

    def assess(self, X: Any) -> tuple[Matrix, Vector]:
        """The objectives and the violation of each design, from one evaluation.

        Where the precheck fails, F is NaN. Where the function fails before the constraints are
        known, the violation is infinite.
        """
        return self._assessed(self._as_rows(self._as_array("X", X)))[:2]

    @property
    def _avoids_repeats(self) -> bool:
        """Among real arrays repeats are few, and the papers' algorithms make them."""
        return bool(self.variables or self.integer)

    def _identity(self) -> dict[str, Any]:
        names = self._names
        by_name = names and {
            "variables": [f"{name}: {each}" for name, each in names.variables.items()],
            "objectives": list(names.objectives),
            "limits": [f"{name}: {ends}" for name, ends in names.limits.items()],
        }
        return (by_name or {}) | {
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

    def _title(self, cell: int) -> str:
        places = self._columns.places if self.variables else ()
        return next((repr(name) for name, _, place in places if cell < place.stop), str(cell))

    def _shown(self, x: Vector) -> str:
        return str(self._columns.design(x)) if self.variables else f"x = {x.tolist()}"

    def _as_array(self, argument: str, given: Any, each: str = "Design") -> Matrix:
        records = None if isinstance(given, np.ndarray) else self._columns.records(given)
        if records is None:
            return checks.as_numbers(argument, given)
        rows = [self._columns.cells(record, f"{each} {n}") for n, record in enumerate(records)]
        X = np.array(rows, np.float64).reshape(-1, self.n_var)
        return X[0] if records and records[0] is given else X

    def _as_rows(self, X: Matrix) -> Matrix:
        if X.ndim not in (1, 2) or X.shape[-1] != self.n_var:
            raise InputError(f"X must have the shape (k, {self.n_var}), not {X.shape}.")
        return X.reshape(-1, self.n_var)

    def _constraint_row(self, x: ArrayLike) -> Matrix:
        designs = checks.as_numbers("X", x)
        G = self._inequalities(self._as_rows(designs))
        return G[0] if designs.ndim == 1 else G


def _has_whole_cells(variable: Variable) -> bool:
    return isinstance(variable, Integer) or not isinstance(variable, Real)
