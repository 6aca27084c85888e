"""Checking the arguments of a problem, and what its functions return."""

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, whole_number
from moead_ad.problems.columns import Columns, Limit
from moead_ad.problems.variables import Variable, is_listing

MAX_OBJECTIVES = 100
MAX_VARIABLES = 100_000
_SENSES = ("min", "max", "minimize", "maximize", "minimise", "maximise")
_FLOAT, _PLAIN_SEQUENCES = np.dtype(np.float64), (tuple, list)


def unmasked(values: Any) -> Any:
    """NaN for what NumPy has masked, since converting would bring out the numbers beneath."""
    is_masked = isinstance(values, np.ndarray) and hasattr(values, "mask")
    return values.astype(np.float64).filled(np.nan) if is_masked else values


def as_numbers(name: str, values: Any) -> Matrix:
    """A new C-ordered array of floats."""
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError
        return np.array(unmasked(values), dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, not {values!r:.200}.") from None


def checked_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[Vector, Vector]:
    low, high = as_numbers("lower", lower), as_numbers("upper", upper)
    if max(low.ndim, high.ndim) > 1 or (low.ndim == high.ndim and low.shape != high.shape):
        raise InputError(
            f"lower and upper need one number for each variable, but their shapes are "
            f"{low.shape} and {high.shape}."
        )
    low, high = (np.array(side, ndmin=1) for side in np.broadcast_arrays(low, high))
    whole_number("The number of variables", len(low), 1, MAX_VARIABLES)
    with np.errstate(over="ignore", invalid="ignore"):
        unusable = ~np.isfinite(high - low) | (low > high)
    if unusable.any():
        i = unusable.argmax()
        raise InputError(
            f"Variable {i} has the bounds [{low[i]}, {high[i]}]. Give finite ones, lower first."
        )
    return low, high


def checked_columns(variables: Any, objectives: Any, limits: Any) -> Columns:
    for name, variable in _by_name("variables", variables, '{"depth": Real(1, 5)}').items():
        if not isinstance(variable, Variable):
            raise InputError(
                f"The variable {name!r} is {variable!r:.200}. Make it a moead_ad.Real(lower, "
                "upper), an Integer(lower, upper), a Choice([...]) or a Permutation(n)."
            )
    width = sum(variable.width for variable in variables.values())
    whole_number("The number of variables, with each order's items,", width, 1, MAX_VARIABLES)
    senses = _by_name("objectives", objectives, '{"mass": "min", "stiffness": "max"}')
    whole_number("The number of objectives", len(senses), 2, MAX_OBJECTIVES)
    for name, sense in senses.items():
        if str(sense).lower() not in _SENSES:
            raise InputError(f'The objective {name!r} must be "min" or "max", not {sense!r:.200}.')
    ranges = _by_name("limits", {} if limits is None else limits, '{"stress": (None, 250)}')
    return Columns(
        variables,
        {name: sense.lower()[:3] for name, sense in senses.items()},
        {name: _checked_limit(name, ends) for name, ends in ranges.items()},
    )


def _by_name(argument: str, given: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(n, str) and n.strip() for n in given):
        raise InputError(f"{argument} must be a dict such as {example}, not {given!r:.200}.")
    return given


def _checked_limit(name: str, given: Any) -> Limit:
    ends = list(given) if is_listing(given) else []
    if len(ends) == 2 and all(end is None or isinstance(end, numbers.Real) for end in ends):
        least = -math.inf if ends[0] is None else float(ends[0])
        most = math.inf if ends[1] is None else float(ends[1])
        if least <= most and least < math.inf and most > -math.inf:
            return None if least == -math.inf else least, None if most == math.inf else most
    raise InputError(
        f"The limit on {name!r} is {given!r:.200}. Give (least, most), in that order, with None "
        "for an open end: (None, 250) means at most 250."
    )


def checked_indices(name: str, chosen: Any, count: int) -> tuple[int, ...]:
    if chosen is None:
        return ()
    listed = np.atleast_1d(np.array(sorted(chosen) if isinstance(chosen, set) else chosen, object))
    return tuple(sorted({whole_number(f"An index in {name}", i, 0, count - 1) for i in listed}))


def checked_point(name: str, point: ArrayLike | None, n_obj: int) -> Vector | None:
    if point is None:
        return None
    values = as_numbers(name, point)
    if values.shape != (n_obj,) or not np.isfinite(values).all():
        raise InputError(f"{name} needs {n_obj} finite numbers, one for each objective.")
    return values


def is_failure(returned: Any) -> bool:
    """Whether a function said, by None or a lone NaN, that it has no values for a design."""
    if isinstance(returned, np.ndarray) and returned.size == 1:
        returned = unmasked(returned).item()
    return returned is None or (isinstance(returned, float | np.floating) and math.isnan(returned))


def checked_rows(name: str, values: Any, rows: int, width: int | None) -> Matrix:
    """`values` as a (rows, width) array. A flat list will do where it can mean only one thing."""
    if is_failure(values):
        return np.full((rows, width or 1), np.nan)
    if isinstance(values, Mapping) and width is None:
        raise InputError(
            f"{name} is a dict. Give its values in a list, or bound outputs by `limits`."
        )
    if isinstance(values, Mapping):
        raise InputError(
            f"{name} is a dict. For outputs by name, make the problem with `variables` and "
            "`objectives` in place of `lower`, `upper` and `n_obj`."
        )
    if width and rows > 1 and isinstance(values, list | tuple):
        values = [[np.nan] * width if is_failure(row) else unmasked(row) for row in values]
    elif width and isinstance(values, list | tuple) and len(values) == 1 and is_failure(values[0]):
        values = [np.nan] * width
    table = as_numbers(name, values)
    if table.ndim < 2 and (rows == 1 or (width is None and table.size == rows)):
        table = table.reshape(rows, -1)
    if table.ndim != 2 or len(table) != rows or width not in (None, table.shape[1]):
        raise InputError(
            f"{name} must have the shape ({rows}, {width or 'any'}), a row for each design, "
            f"not {np.shape(values)}."
        )
    return table


def checked_row(name: str, values: Any, width: int | None) -> Vector:
    """`checked_rows` for one design, and quick for the usual results. It may not be a copy."""
    try:
        row = np.asarray(values if type(values) is np.ndarray else unmasked(values))
    except (TypeError, ValueError):
        pass
    else:
        if row.dtype is _FLOAT and (row.shape == (width,) if width else row.ndim < 2):
            return row
    return checked_rows(name, values, 1, width)[0]


def fill_row(name: str, values: Any, row: Vector) -> None:
    """`checked_row` into `row`. A few plain floats are quicker to copy than to make an array of."""
    if type(values) in _PLAIN_SEQUENCES and len(values) == len(row):
        for j, value in enumerate(values):
            if not isinstance(value, float):
                break
            row[j] = value
        else:
            return
    row[...] = checked_row(name, values, len(row))


def checked_tolerance(tolerance: Any) -> float:
    if not isinstance(tolerance, numbers.Real) or not 0 <= float(tolerance) < math.inf:
        raise InputError(f"tolerance must be a number of at least 0, not {tolerance!r:.200}.")
    return float(tolerance)


def warn_of_booleans(role: str, values: Any) -> None:
    listed = values if isinstance(values, list | tuple) else [values]
    if any(np.asarray(value).dtype == bool for value in listed if not isinstance(value, float)):
        warnings.warn(
            f"`{role}` gave True or False. True counts as violated and False as met, and neither "
            "tells the search how far off a design is. Return a number that is at most 0 where "
            "the design is feasible: for x >= 0.6, that is 0.6 - x.",
            stacklevel=1,
        )


def stacked(rows: Sequence[Matrix]) -> Matrix:
    """Constraint values, a row each. Where their number varies, zeros fill the short rows."""
    table = np.zeros((len(rows), max(row.shape[1] for row in rows)))
    for place, row in zip(table, rows, strict=True):
        place[: row.shape[1]] = row[0]
    return table


def summed_violation(G: Matrix) -> Vector:
    """Σ max(g, 0) for each row; infinite where any g is not finite."""
    violation = np.zeros(len(G))
    for g in G.T:  # in order, as the compiled sum is
        violation += np.where(np.isfinite(g), np.maximum(g, 0.0), np.inf)
    return violation
