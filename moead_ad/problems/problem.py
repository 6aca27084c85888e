"""A problem: a function, its box, and what is known about it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, whole_number
from moead_ad.problems import checks
from moead_ad.problems.calls import call_user
from moead_ad.problems.columns import Columns, Limit, array_columns
from moead_ad.problems.native import NativeObjective, from_numba
from moead_ad.problems.outputs import (
    Outputs,
    failure,
    named_outputs,
    output_records,
    stacked_outputs,
)
from moead_ad.problems.repair import inside_bounds, repaired_by_name
from moead_ad.problems.variables import Integer, Real, Variable

_OBJECTIVES = "The result of the problem's function"
_CONSTRAINTS = "The result of the problem's constraints"


class Problem:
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
        equalities: maps a design to one or more numbers, all within `tolerance` of 0 if it is.
        repair: maps a design to the one that is evaluated, and kept, in its place.
        precheck: cheap constraints. A design with a value above 0 is neither evaluated nor counted.
        integer: indices of the variables that take only whole numbers.
        maximize: indices of the objectives to maximise.
        vectorized: the functions take a (k, n_var) array and return k rows; by name, columns.
        ideal, nadir: the best and worst values on the Pareto front, if known. Studies score
            against them; no search sees them.
    """

    # As a problem has them that was pickled by a release without these.
    equalities: Callable[[Any], Any] | None = None
    repair: Callable[[Any], Any] | None = None
    precheck: Callable[[Any], Any] | None = None
    variables: Mapping[str, Variable] | None = None
    tolerance = 1e-4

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
            for j in np.flatnonzero(self.signs * self.ideal >= self.signs * self.nadir):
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
        """
        X = self._as_rows(self._as_array("X", X))
        violation = checks.summed_violation(self._prechecked(X))
        passed = X[violation == 0]
        violation[violation == 0] = self._summed(*self._constraint_values(passed))
        return violation

    def assess(self, X: Any) -> tuple[Matrix, Vector]:
        """The objectives and the violation of each design. Where the precheck fails, F is NaN."""
        X = self._as_rows(self._as_array("X", X))
        violation = checks.summed_violation(self._prechecked(X))
        F, passed = np.full((len(X), self.n_obj), np.nan), violation == 0
        if passed.any():
            F[passed], G, H, *_ = self._outputs(X[passed])
            violation[passed] = self._summed(G, H)
        return F, violation

    @property
    def _is_constrained(self) -> bool:
        return self.constraints is not None or self.equalities is not None or self._has_limits

    @property
    def _has_limits(self) -> bool:
        return bool(self.variables and (self._columns.inequalities or self._columns.equalities))

    @property
    def _has_equalities(self) -> bool:
        return bool(self.equalities or (self.variables and self._columns.equalities))

    @property
    def _avoids_repeats(self) -> bool:
        """Among real arrays repeats are few, and the papers' algorithms make them."""
        return bool(self.variables or self.integer)

    @cached_property
    def _columns(self) -> Columns:
        return array_columns(self.lower, self.upper, self.integer, self.signs)

    @property
    def _names(self) -> Columns | None:
        """Those by which the functions get their designs."""
        return self._columns if self.variables else None

    @cached_property
    def _native(self) -> NativeObjective | None:
        if self.vectorized or self.function is None or self.variables:
            return None
        return from_numba(self.function, self.constraints, self.n_var, self.n_obj)

    def _identity(self) -> dict[str, Any]:
        """What a checkpoint can tell problems apart by."""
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
        """Of a column of X, for messages."""
        places = self._columns.places if self.variables else ()
        return next((repr(name) for name, _, place in places if cell < place.stop), str(cell))

    def _shown(self, x: Vector) -> str:
        """A design, for messages."""
        return str(self._columns.design(x)) if self.variables else f"x = {x.tolist()}"

    def _as_array(self, argument: str, given: Any, each: str = "Design") -> Matrix:
        """One design flat, or a row for each."""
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

    def _outputs(self, X: Matrix) -> Outputs:
        if len(X) > 1 and not self.vectorized:
            # Design by design, so that the functions can share one cached simulation.
            return stacked_outputs([self._outputs(x[None]) for x in X])
        simulated = self._simulated(X)
        has_failed = simulated.errors and all(simulated.errors)
        return simulated if has_failed else self._with_constraints(X, simulated)

    def _simulated(self, X: Matrix) -> Outputs:
        """Without the values of `constraints` and `equalities`."""
        if self.function is None:
            raise InputError("This problem has no function. Give it one, or use ask and tell.")
        if not len(X):
            return Outputs(np.empty((0, self.n_obj)), X[:, :0], X[:, :0])
        if len(X) > 1 and not self.vectorized:
            return stacked_outputs([self._simulated(x[None]) for x in X])
        returned = call_user(self.function, X if self.vectorized else X[0], self._names)
        if checks.is_failure(returned):
            error = f"The function returned {returned}."
            return stacked_outputs([failure(self.n_obj, error)] * len(X))
        if self.variables:
            records = output_records(returned, len(X)) if self.vectorized else None
            return self._from_records(X, records or [returned] * len(X))
        F = checks.checked_rows(_OBJECTIVES, returned, len(X), self.n_obj)
        return Outputs(F, X[:, :0], X[:, :0])

    def _from_records(self, X: Matrix, records: Sequence[Any]) -> Outputs:
        rows = [named_outputs(self._columns, *row) for row in zip(X, records, strict=True)]
        return rows[0] if len(rows) == 1 else stacked_outputs(rows)

    def _with_constraints(self, X: Matrix, named: Outputs, G: Matrix | None = None) -> Outputs:
        """Appends the values of `constraints`, unless they are given, and of `equalities`."""
        if self.constraints is None and self.equalities is None and G is None:
            return named
        G, H = (
            (self._inequalities(X), self._equalities(X))
            if G is None
            else (G, self._untold_equalities(X))
        )
        return named._replace(G=np.hstack([named.G, G]), H=np.hstack([named.H, H]))

    def _evaluate_into(self, x: Vector, f: Vector) -> Vector | None:
        """One array at the least cost: fill `f`, and return its inequalities, if it has any."""
        assert self.function
        checks.fill_row(_OBJECTIVES, call_user(self.function, x), f)
        if self.constraints is None:
            return None
        return checks.checked_row(_CONSTRAINTS, call_user(self.constraints, x), None)

    def _objectives(self, X: Matrix) -> Matrix:
        return self._simulated(X).F

    def _constraint_values(self, X: Matrix) -> tuple[Matrix, Matrix]:
        if self._has_limits:
            return self._outputs(X)[1:3]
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
        if self.variables:
            return repaired_by_name(self.repair, self._columns, X, self.vectorized)
        repaired = self._apply("repair", X, self.n_var)
        return inside_bounds(repaired, X, self.lower, self.upper, self.integer)

    def _apply(self, role: str, X: Matrix, width: int | None = None) -> Matrix:
        """What the function `role` gives for each design; no columns if there is none."""
        function, what = getattr(self, role), f"The result of the problem's {role}"
        if function is None or not len(X):
            return np.empty((len(X), width or 0))
        rows = []
        for designs in [X] if self.vectorized else X:
            values = call_user(function, designs, self._names)
            rows.append(checks.checked_rows(what, values, len(X) if self.vectorized else 1, width))
            if width is None:
                checks.warn_of_booleans(role, values)
        return rows[0] if len(rows) == 1 else checks.stacked(rows)


def _has_whole_cells(variable: Variable) -> bool:
    return isinstance(variable, Integer) or not isinstance(variable, Real)
