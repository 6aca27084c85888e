"""Results as an `Optimizer` is told them: their outputs, and the designs that they belong to."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.problems.checks import checked_rows, is_failure, warn_of_booleans
from moead_ad.problems.columns import Record, as_mapping
from moead_ad.problems.outputs import Outputs, failure, output_records, stacked_outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.space import design_key

_ECHO = 1e-5  # by this share of itself, a value may differ from the design's and still be the same


class Matched(NamedTuple):
    places: list[int]  # of each row's design, among those that are open
    X: Matrix  # the designs as they were made
    records: list[Any]


def told_outputs(problem: Problem, X: Matrix, F: Any, G: Any) -> Outputs:
    """`F` and `G` have a row for each of the designs `X`, in their order."""
    told = None
    if G is not None:
        told = checked_rows("G", G, len(X), None)
        warn_of_booleans("G", G)
    if F is None and not problem.variables:
        return stacked_outputs([failure(problem.n_obj, "It was told as failed.")] * len(X))
    if problem.variables and (records := output_records(F, len(X))):
        named = problem._from_records(X, records)
        has_failed = named.errors and all(named.errors)
        return named if has_failed else problem._with_constraints(X, named, told)
    if problem._has_limits and (told is not None or not problem.function):
        raise InputError("This problem has limits, so tell() needs each design's dict of outputs.")
    objectives = checked_rows("F", F, len(X), problem.n_obj)
    if problem._has_limits:
        warnings.warn(
            "The limits need more than the objectives, so tell() calls the function again "
            "for each design. To pay once, tell it each design's dict of outputs.",
            stacklevel=3,
        )
    if told is None:
        return Outputs(objectives, *problem._constraint_values(X))
    return Outputs(objectives, told, problem._untold_equalities(X))


def as_built(problem: Problem, asked: Vector, x: Any) -> Vector:
    """The design that was made. By name, it need only hold the variables that differ."""
    if isinstance(x := as_mapping(x), Mapping):
        if spare := x.keys() - problem._columns.variables.keys():
            raise InputError(f"x has {min(spare, key=str)!r}, which is no variable. Remove it.")
        x = problem._columns.design(asked) | dict(x)
    made = problem._as_array("x", x, "x of trial")
    is_inside = made.shape == asked.shape and (problem.lower <= made) & (made <= problem.upper)
    if not np.all(is_inside) or (made[list(problem.integer)] % 1).any():
        raise InputError(f"x must be one valid design of this problem, not {x!r:.200}.")
    return made


def match(problem: Problem, X: Matrix, n_asked: int, given: Any) -> Matched | None:
    """Pairs rows that carry variables with the open designs `X`, whose first `n_asked` were asked.

    A row that is none of them was made in place of the nearest. None if no variable is carried.
    """
    records = _records(problem, given)
    rows = [row for row, record in enumerate(records) if not is_failure(record)]
    places = problem._columns.places
    carried = [each for each in places if rows and all(each[0] in records[row] for row in rows)]
    if not carried:
        return None
    if len(records) > len(X):
        raise InputError(f"There are outputs for {len(records):,} designs, not for {len(X):,}.")
    cells = np.concatenate([np.arange(place.start, place.stop) for *_, place in carried])
    stand_in = problem._columns.design(X[0])
    told = {
        row: np.array(problem._columns.cells(stand_in | dict(records[row]), f"Row {row + 1}"))[
            cells
        ]
        for row in rows
    }
    if len(records) == n_asked and all(_is_echo(told[row], X[row, cells]) for row in rows):
        return Matched([*range(n_asked)], X[:n_asked], records)
    is_whole = len(cells) == problem.n_var
    spans = np.where(problem.upper > problem.lower, problem.upper - problem.lower, 1.0)[cells]
    found = _paired(told, X[:, cells], spans, is_whole)
    if len(rows) < len(records):
        left = sorted({*range(n_asked)} - {*found.values()})
        failed = [row for row in range(len(records)) if row not in told]
        if len(left) != len(failed):
            raise InputError(
                "These rows are not in the order of ask(), so None does not say which design has "
                "failed. Give its variables, with NaN for its outputs."
            )
        found |= dict(zip(failed, left, strict=True))
    order = [found[row] for row in range(len(records))]
    made = X[order]
    for row in rows:
        if not _is_echo(told[row], made[row, cells]):
            made[row] = told[row]
    return Matched(order, made, records)


def _records(problem: Problem, given: Any) -> list[Any]:
    if not problem.variables:
        return []
    if isinstance(given, list | tuple):
        listed = [as_mapping(each) for each in given]
        return listed if all(isinstance(e, Mapping) or is_failure(e) for e in listed) else []
    records: list[Record] = problem._columns.records(given) or []
    return records


def _paired(told: dict[int, Vector], X: Matrix, spans: Vector, is_whole: bool) -> dict[int, int]:
    """Each row's place in `X`. Rows that repeat a design choose first."""
    exact: dict[bytes, list[int]] = {}
    for place in reversed(range(len(X))):
        exact.setdefault(design_key(X[place]), []).append(place)
    found, is_free = {}, np.ones(len(X), bool)
    for row, x in told.items():
        if (places := exact.get(design_key(x))) and (is_whole or len(places) == 1):
            found[row] = places.pop()
            is_free[found[row]] = False
    for takes_nearest in (False, True):
        for row in sorted(told.keys() - found.keys()):
            gaps = np.where(is_free, (abs(X - told[row]) / spans).sum(axis=1), np.inf)
            n_echoes = np.count_nonzero(is_free & _is_echo(told[row], X))
            if not is_whole and n_echoes != 1:
                raise InputError(
                    f"Row {row + 1} has only some of the variables, and they do not tell which "
                    "design it is. Give all the variables in each row, or keep the order of ask() "
                    "and its values. For a trial, give the values that differ as `x`."
                )
            if n_echoes or takes_nearest:
                found[row] = int(gaps.argmin())
                is_free[found[row]] = False
    return found


def _is_echo(told: Vector, asked: Matrix) -> Any:
    return np.isclose(told, asked, _ECHO, 0).all(axis=-1)
