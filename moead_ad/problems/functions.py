"""The inner interface of `Problem`: how searches and studies call a problem's functions.

An underscore hides these members from users. The rest of the project may use the members listed
here, and no others. X has a row for each design and is known to be valid; x is one of its rows.
F holds the objectives in the problem's own signs, G the inequalities and H the equalities.
`Outputs` holds all three, with each design's other outputs and the reason for its failure.

What kind of problem it is:
    _columns -> Columns: the names of the variables and outputs; x1, f1 and so on for arrays.
    _names -> Columns | None: `_columns` if the functions take their designs by name.
    _native -> NativeObjective | None: the objective for the compiled loop, if it is compiled.
    _is_constrained -> bool: whether it has constraints, equalities or limits. A precheck is none.
    _has_limits -> bool: whether some constraint values come from the function's outputs.
    _has_equalities -> bool: whether H has columns.
    _avoids_repeats -> bool: whether a search should avoid evaluating a design twice.
    _identity() -> dict: plain values by which a checkpoint tells problems apart.

Evaluating designs, in the order of the steps:
    _repaired(X) -> X: the designs to evaluate in their place, with NaN where the repair failed.
    _prechecked(X) -> Matrix: the precheck's values. A design with one above 0 is not evaluated.
    _outputs(X) -> Outputs: one whole evaluation of each design, without repair or precheck.
    _summed(G, H) -> Vector: each design's violation, which is 0 if the design is feasible.

Shorter ways through those steps:
    _assessed(X) -> (F, violation, other outputs by row): all the steps but the repair.
    _evaluate_into(x, f) -> Vector | None: fills f and gives the inequalities, at the least cost.
        It serves only a plain function of one array, and leaves out the equalities.

Completing results that were told or stored:
    _from_records(X, records) -> Outputs: from each design's dict of outputs. It calls nothing.
    _with_constraints(X, named, G) -> Outputs: `named` with the values of `constraints` and
        `equalities` appended. If G is given, it stands for the values of `constraints`.
    _constraint_values(X) -> (G, H): all the values. With limits, this costs an evaluation.
    _untold_equalities(X) -> H: the equalities that remain to be computed when G was told.

Reading and showing designs:
    _as_array(argument, given, each) -> X or x: from an array, a dict, dicts or a table.
        Messages call the whole `argument`, and one design `each`.
    _as_rows(X) -> X: one flat design or many as rows. It refuses any other shape.
    _shown(x) -> str: a design, for messages.
    _title(cell) -> str: the variable in that column of X, for messages.

For a subclass that computes everything in its own `_outputs`:
    _objectives(X) -> F: what `evaluate` gives. The subclass overrides it.
    _inequalities(X) -> G: the values of `constraints`. The subclass overrides it.
    _equalities(X) -> H: the values of `equalities`. The subclass overrides it, if it has any.
    _constraint_row(x) -> G: `_inequalities` of a user's array, to pass as `constraints`.

On a `PymooProblem` only:
    _source -> Any: the pymoo problem that it wraps.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.problems import checks
from moead_ad.problems.calls import call_user
from moead_ad.problems.columns import Columns, array_columns
from moead_ad.problems.native import NativeObjective, from_numba
from moead_ad.problems.outputs import (
    Outputs,
    failure,
    named_outputs,
    output_records,
    stacked_outputs,
)
from moead_ad.problems.repair import inside_bounds, repaired_by_name, warn_of_none
from moead_ad.problems.variables import Variable

_OBJECTIVES = "The result of the problem's function"
_CONSTRAINTS = "The result of the problem's constraints"


class ProblemFunctions:
    """The base of `Problem`, which checks and sets these attributes."""

    function: Callable[[Any], Any] | None
    constraints: Callable[[Any], Any] | None
    vectorized: bool
    lower: Vector
    upper: Vector
    n_var: int
    n_obj: int
    integer: tuple[int, ...]
    signs: Vector  # -1 for a maximised objective, and otherwise 1
    # These have defaults, since the first release's pickles lack them.
    equalities: Callable[[Any], Any] | None = None
    repair: Callable[[Any], Any] | None = None
    precheck: Callable[[Any], Any] | None = None
    variables: Mapping[str, Variable] | None = None
    tolerance = 1e-4

    @property
    def _is_constrained(self) -> bool:
        return self.constraints is not None or self.equalities is not None or self._has_limits

    @property
    def _has_limits(self) -> bool:
        return bool(self.variables and (self._columns.inequalities or self._columns.equalities))

    @property
    def _has_equalities(self) -> bool:
        return bool(self.equalities or (self.variables and self._columns.equalities))

    @cached_property
    def _columns(self) -> Columns:
        return array_columns(self.lower, self.upper, self.integer, self.signs)

    @property
    def _names(self) -> Columns | None:
        return self._columns if self.variables else None

    @cached_property
    def _native(self) -> NativeObjective | None:
        if self.vectorized or self.function is None or self.variables:
            return None
        return from_numba(self.function, self.constraints, self.n_var, self.n_obj)

    def _assessed(self, X: Matrix) -> tuple[Matrix, Vector, dict[int, Any]]:
        violation = checks.summed_violation(self._prechecked(X))
        F, passed = np.full((len(X), self.n_obj), np.nan), np.flatnonzero(violation == 0)
        if not len(passed):
            return F, violation, {}
        F[passed], G, H, extras, errors = self._outputs(X[passed])
        violation[passed] = self._summed(G, H)
        if errors and self._is_constrained:
            violation[passed[[bool(error) for error in errors]]] = np.inf
        return F, violation, dict(zip(passed.tolist(), extras, strict=False))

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
            records = output_records(returned, len(X), is_table=True) if self.vectorized else None
            return self._from_records(X, records or [returned] * len(X))
        F = checks.checked_rows(_OBJECTIVES, returned, len(X), self.n_obj)
        return Outputs(F, X[:, :0], X[:, :0])

    def _from_records(self, X: Matrix, records: Sequence[Any]) -> Outputs:
        rows = [named_outputs(self._columns, *row) for row in zip(X, records, strict=True)]
        return rows[0] if len(rows) == 1 else stacked_outputs(rows)

    def _with_constraints(self, X: Matrix, named: Outputs, G: Matrix | None = None) -> Outputs:
        if self.constraints is None and self.equalities is None and G is None:
            return named
        G, H = (
            (self._inequalities(X), self._equalities(X))
            if G is None
            else (G, self._untold_equalities(X))
        )
        return named._replace(G=np.hstack([named.G, G]), H=np.hstack([named.H, H]))

    def _evaluate_into(self, x: Vector, f: Vector) -> Vector | None:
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
        return self._equalities(X)

    def _summed(self, G: Matrix, H: Matrix) -> Vector:
        return checks.summed_violation(np.hstack([G, np.abs(H) - self.tolerance]))

    def _prechecked(self, X: Matrix) -> Matrix:
        return self._apply("precheck", X)

    def _repaired(self, X: Matrix) -> Matrix:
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
            else:
                warn_of_none(values)
        return rows[0] if len(rows) == 1 else checks.stacked(rows)
