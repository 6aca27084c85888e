"""An evaluation as a row of the record, and back."""

import json
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.evaluation.rows import NOT_FINITE, as_written
from moead_ad.evaluation.storage.record import LogRow
from moead_ad.problems.outputs import Outputs, failure, named_outputs
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Choice, Permutation, Real, Variable

_NUMBERS = frozenset([float, int])
_SCALARS = frozenset([float, int, bool, str, type(None)])
_NO_VALUES = np.empty((1, 0))


class Entry(NamedTuple):
    seed: int | None  # of the search or island that made it; None for a row that a user added
    number: int | None  # its evaluation's number, from 1
    x: Vector
    outputs: Outputs  # one row


class Translator:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._columns = problem, problem._columns
        columns = self._columns
        self.names = [*columns.variables, *columns.objectives]
        self._is_all_real = all(type(each) is Real for each in columns.variables.values())
        self._writers = [(_writer(variable), place) for _, variable, place in columns.places]
        self._is_constrained = problem._is_constrained
        self._limited_outputs = columns.limits.keys() - self.names
        self._limits_other_names = len(self._limited_outputs) < len(columns.limits)

    def row(self, seed: int, number: int, x: Vector, outputs: Outputs) -> LogRow:
        problem, columns, (F, G, H, extras, errors) = self._problem, self._columns, outputs
        values, f = x.tolist(), F.tolist()[0]
        if not self._is_all_real:
            values = [write(values[place]) for write, place in self._writers]
        row: LogRow = {"seed": int(seed), "evaluation": int(number), "values": values + f}
        others = extras[0] if extras else None
        is_finite, is_feasible = all(map(math.isfinite, f)), True
        if G.size or H.size:
            g, h = G.tolist()[0], H.tolist()[0]
            is_finite = is_finite and all(map(math.isfinite, g + h))
            is_feasible = (not g or max(g) <= 0) and (
                not h or max(map(abs, h)) <= problem.tolerance
            )
            if len(g) > len(columns.inequalities):
                row["g" if problem.constraints else "told"] = g[len(columns.inequalities) :]
            if len(h) > len(columns.equalities):
                row["h"] = h[len(columns.equalities) :]
            others = others or self._from_limits(g, h)
        if others:
            row["outputs"] = (
                dict(others)
                if _SCALARS.issuperset(map(type, others.values()))
                else {
                    name: value if type(value) in _SCALARS else self._storable(name, value)
                    for name, value in others.items()
                }
            )
        if error := (errors[0] if errors else None) or (None if is_finite else NOT_FINITE):
            row["failure"] = error
        if error or not is_feasible:
            row["feasible"] = False
        return row

    def entries(self, rows: list[LogRow]) -> list[Entry | InputError | None]:
        """None for a row that is no design of the problem. An error is returned, not raised, since
        a later edit may mend its row.
        """
        if not rows:
            return []
        problem, n_variables = self._problem, len(self._columns.variables)
        table = list(zip(*(row["values"] for row in rows), strict=True))
        X = np.empty((len(rows), problem.n_var))
        for (_, variable, place), column in zip(self._columns.places, table, strict=False):
            X[:, place] = _cells(variable, column)
        is_design = np.all((problem.lower <= X) & (problem.upper >= X), axis=1).tolist()
        are_numbers = all(_NUMBERS.issuperset(map(type, each)) for each in table[n_variables:])
        F = (
            np.array(table[n_variables:], float).T.copy()[:, None]
            if are_numbers
            else [None] * len(X)
        )
        entries: list[Entry | InputError | None] = []
        for row, x, f, is_kept in zip(rows, X, F, is_design, strict=True):
            try:
                outputs = self._outputs(row, x, f) if is_kept else None
                entries.append(
                    outputs and Entry(row.get("seed"), row.get("evaluation"), x, outputs)
                )
            except InputError as error:
                entries.append(error)
        return entries

    def _outputs(self, row: LogRow, x: Vector, F: Matrix | None) -> Outputs:
        problem, columns, others = self._problem, self._columns, row.get("outputs")
        if row.get("failure", NOT_FINITE) != NOT_FINITE:
            return failure(problem.n_obj, row["failure"])
        if F is not None and not self._is_constrained and "told" not in row:
            return Outputs(F, _NO_VALUES, _NO_VALUES, (others,) if others else ())
        g: list[float] = []
        h: list[float] = []
        try:
            if columns.limits:
                known = others or {}
                if self._limits_other_names:
                    known = dict(zip(self.names, row["values"], strict=True)) | known
                g = [sign * (known[name] - end) for name, sign, end in columns.inequalities]
                h = [sign * (known[name] - end) for name, sign, end in columns.equalities]
        except (KeyError, TypeError):
            F = None
        if F is None:  # a value is missing or is no number, and `named_outputs` knows what then
            values = zip(self.names, row["values"], strict=True)
            named = {name: value for name, value in values if name not in columns.variables}
            named |= dict.fromkeys(self._limited_outputs) | (others or {})
            F, G, H, *_ = named_outputs(columns, x, named)
            g, h = G[0].tolist(), H[0].tolist()
        g += (row.get("g") if problem.constraints else None) or row.get("told", ())
        h += row.get("h", ()) if problem.equalities else ()
        G, H = np.array([g]) if g else _NO_VALUES, np.array([h]) if h else _NO_VALUES
        return Outputs(F, G, H, (others,) if others else ())

    def _from_limits(self, g: list[float], h: list[float]) -> dict[str, float]:
        """The limited outputs of an optimizer that was told only objectives."""
        columns = self._columns
        pairs = (
            *zip(columns.inequalities, g, strict=False),
            *zip(columns.equalities, h, strict=False),
        )
        return {n: end + sign * by for (n, sign, end), by in pairs if n in self._limited_outputs}

    def _storable(self, name: str, value: Any) -> Any:
        """What JSON cannot hold is kept as its text, but a limited output must stay a number."""
        try:
            if name in self._limited_outputs and not isinstance(value, list):
                return np.asarray(value, float).item()
            return json.loads(json.dumps(value, default=str))
        except (TypeError, ValueError, RecursionError):
            return repr(value)


def _writer(variable: Variable) -> Callable[[list[float]], Any]:
    """From its cells to its value as files have it."""
    if isinstance(variable, Real):
        return variable.value
    if isinstance(variable, Choice):
        written = cache(lambda cell: as_written(variable, variable.value([cell])))
        return lambda cells: written(cells[0])
    if isinstance(variable, Permutation):
        write_item = _writer(variable.items)
        return lambda cells: [write_item([index]) for index in variable.ranks(cells)]
    return lambda cells: as_written(variable, variable.value(cells))


def _cells(variable: Variable, column: Sequence[Any]) -> Matrix:
    """NaN for a value that the variable cannot take; but the caller checks a number's bounds."""
    if type(variable) is Real and not variable.step and _NUMBERS.issuperset(map(type, column)):
        return np.array(column, float)[:, None]
    found: dict[tuple[type, Any], list[float]] = {}
    cells = []
    for value in column:
        key = type(value), value if type(value) in _SCALARS else id(value)
        if key not in found:
            try:
                found[key] = variable.cells(value)
            except ValueError:
                found[key] = [math.nan] * variable.width
        cells.append(found[key])
    return np.array(cells, float)
