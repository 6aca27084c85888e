"""What an evaluation gives, and how outputs by name become objectives and constraint values."""

import copy
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, nearest_hint
from moead_ad.problems import checks
from moead_ad.problems.columns import Columns, Record, as_mapping, rows_of
from moead_ad.problems.variables import is_listing


class Outputs(NamedTuple):
    """What a problem's functions gave, a row for each design."""

    F: Matrix
    G: Matrix  # of `limits`, then of `constraints`
    H: Matrix  # of the `limits` that are equalities, then of `equalities`
    extras: Sequence[Record | None] = ()  # the outputs that are no objectives, if there are any
    errors: Sequence[str | None] = ()  # why each has failed, where more than NaN is known

    @property
    def has_failed(self) -> bool:
        """Of one design: whether an objective is not finite, or its violation would not be."""
        if not all(map(math.isfinite, self.F[0].tolist())):
            return True
        has_values = self.G.size or self.H.size
        return bool(has_values and not (np.isfinite(self.G).all() and np.isfinite(self.H).all()))


def failure(n_obj: int, error: str) -> Outputs:
    return Outputs(np.full((1, n_obj), np.nan), np.empty((1, 0)), np.empty((1, 0)), (), [error])


def stacked_outputs(rows: Sequence[Outputs]) -> Outputs:
    """Of one design each."""
    F, G, H, *notes = zip(*rows, strict=True)
    extras, errors = ([row[0] if row else None for row in n] if any(n) else () for n in notes)
    return Outputs(np.concatenate(F), checks.stacked(G), checks.stacked(H), extras, errors)


def split_outputs(outputs: Outputs) -> list[Outputs]:
    return [Outputs._make(part[i : i + 1] for part in outputs) for i in range(len(outputs.F))]


def output_records(given: Any, count: int, is_table: bool = False) -> list[Any] | None:
    """The outputs of `count` designs, from a list or a table. None if they are not by name.

    Unless `is_table`, a dict for one design may also hold its plain outputs.
    """
    given = as_mapping(given)
    if isinstance(given, Mapping):
        is_table |= count > 1 or all(is_listing(v) and len(v) == 1 for v in given.values())
        return list(rows_of(given, count)) if is_table else [given]
    if checks.is_failure(given):
        return [None] * count
    listed = [as_mapping(each) for each in given] if isinstance(given, list | tuple) else [()]
    if not all(isinstance(each, Mapping) or checks.is_failure(each) for each in listed):
        return None
    if len(listed) != count:
        raise InputError(f"There are outputs for {len(listed):,} designs, not for {count:,}.")
    return listed


def named_outputs(columns: Columns, x: Vector, returned: Any) -> Outputs:
    """Of one design. An objective or a limit may also name a variable."""
    if type(returned) is not dict:
        returned = as_mapping(returned)
        if checks.is_failure(returned):
            return failure(len(columns.objectives), f"The function returned {returned}.")
        if not isinstance(returned, Mapping):
            example = ", ".join(f"{name!r}: ..." for name in columns.objectives)
            raise InputError(
                f"The outputs must be a dict such as {{{example}}}, not {returned!r:.200}."
            )
    if not columns.variables.keys().isdisjoint(returned):
        _check_echoes(columns, x, returned)
    names = (*columns.objectives, *columns.limits)
    values = {name: _number(columns, x, returned, name) for name in names}
    G, H = _excesses(columns.inequalities, values), _excesses(columns.equalities, values)
    extras = {
        str(name): plain(value)
        for name, value in returned.items()
        if name not in columns.objectives and name not in columns.variables
    }
    F = np.array([[values[name] for name in columns.objectives]])
    return Outputs(F, G, H, [extras] if extras else ())


def plain(value: Any) -> Any:
    """A copy in Python's own types, since a simulator may fill the same array next time."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(name): plain(item) for name, item in value.items()}
    return copy.copy(value) if isinstance(value, set | bytearray) else value


def _excesses(limits: Sequence[tuple[str, float, float]], values: dict[str, float]) -> Matrix:
    if not limits:
        return np.empty((1, 0))
    return np.array([[sign * (values[name] - end) for name, sign, end in limits]])


def _number(columns: Columns, x: Vector, returned: Record, name: str) -> float:
    if name in returned:
        value = returned[name]
    elif name in columns.variables:
        value = columns.design(x)[name]
    else:
        role = "objective" if name in columns.objectives else "limited output"
        taken = {*columns.objectives, *columns.limits, *columns.variables}
        spare = [other for other in map(str, returned) if other not in taken]
        raise InputError(
            f"The outputs lack the {role} {name!r}.{nearest_hint(name, spare)} At "
            f"{columns.design(x)} they are: {', '.join(map(str, returned)):.300}."
        )
    if isinstance(value, numbers.Real):
        return float(value)
    try:
        if isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        return math.nan if value is None else np.asarray(checks.unmasked(value), float).item()
    except (TypeError, ValueError):
        raise InputError(
            f"The output {name!r} must be one number, but is {value!r:.200} at {columns.design(x)}."
        ) from None


def _check_echoes(columns: Columns, x: Vector, returned: Record) -> None:
    """A table has one column for each name."""
    for name, variable, place in columns.places:
        try:
            if name in returned and not np.allclose(
                variable.cells(returned[name]), x[place], 1e-5, 0
            ):
                raise ValueError
        except ValueError:
            raise InputError(
                f"The output {name!r} has the name of a variable, but the value "
                f"{returned[name]!r:.200} at {columns.design(x)}. Rename one of them."
            ) from None
