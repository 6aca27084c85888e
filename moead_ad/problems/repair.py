"""What the user's `repair` returns, checked."""

import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, unknown_name
from moead_ad.problems.calls import call_user, evaluation_error
from moead_ad.problems.checks import is_failure
from moead_ad.problems.columns import Columns
from moead_ad.problems.variables import Real, Variable

_ROUNDING = 1e-9  # of a variable's range, by which a repair may overstep its bounds


def inside_bounds(
    repaired: Matrix, X: Matrix, lower: Vector, upper: Vector, integer: Sequence[int]
) -> Matrix:
    repaired[:, list(integer)] = np.rint(repaired[:, list(integer)])
    slack = _ROUNDING * (upper - lower)
    if (is_outside := (repaired < lower - slack) | (repaired > upper + slack)).any():
        row, i = np.argwhere(is_outside)[0]
        raise evaluation_error(
            f"The repair gave {repaired[row, i]} for variable {i}, outside its bounds "
            f"[{lower[i]}, {upper[i]}]. Clip its result. That was",
            X[row],
        )
    return repaired.clip(lower, upper)


def repaired_by_name(
    repair: Callable[[Any], Any], names: Columns, X: Matrix, vectorized: bool
) -> Matrix:
    """It may return only the variables that it changes."""
    repaired = np.full_like(X, np.nan)
    for row, x in enumerate(X):
        changes = call_user(repair, x[None] if vectorized else x, names)
        warn_of_none(changes)
        if is_failure(changes):
            continue
        if not (records := names.records(changes)):
            raise InputError(f"The repair must return a dict of variables, not {changes!r:.200}.")
        if unknown := [name for name in records[0] if name not in names.variables]:
            raise unknown_name("variable in the repair's result", unknown[0], names.variables)
        changed = {n: _clipped(names.variables[n], value) for n, value in records[0].items()}
        if not any(isinstance(value, float) and math.isnan(value) for value in changed.values()):
            repaired[row] = names.cells(names.design(x) | changed, "The repair's result")
    return repaired


def warn_of_none(returned: Any) -> None:
    """It is more often a missing `return` than a verdict."""
    if returned is None:
        warnings.warn(
            "The repair returned None, so that design is rejected. Return the design, even if it "
            "is unchanged, or NaN to reject it.",
            stacklevel=1,
        )


def _clipped(variable: Variable, value: Any) -> Any:
    """Only if rounding can explain that it lies outside."""
    if not isinstance(variable, Real) or not isinstance(value, numbers.Real):
        return value
    number = float(value)
    nearest = min(max(number, variable.lower), variable.upper)
    is_far = abs(nearest - number) > _ROUNDING * (variable.upper - variable.lower)
    return value if is_far else nearest
