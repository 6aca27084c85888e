"""An evaluation as a row of a table, and back: for logs, front files and known results."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, nearest_hint
from moead_ad.files.records import Row, typed_records
from moead_ad.problems.columns import Record
from moead_ad.problems.outputs import Outputs, failure, named_outputs
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Choice, Permutation, Real, Variable

FAILURE, NUMBER, SEED, FEASIBLE = OWN_COLUMNS = "failure", "evaluation", "search_seed", "feasible"
_CLASH = " (problem)"  # ends the column of a user's name that is one of those
_CONSTRAINT = re.compile(r"[gh][1-9]\d*")


def title_of(name: str) -> str:
    return name + _CLASH if name in OWN_COLUMNS else name


def required_titles(problem: Problem) -> list[str]:
    columns = problem._columns
    names = (*columns.variables, *columns.objectives, *columns.limits)
    return [title_of(name) for name in dict.fromkeys(names)]


def as_written(variable: Variable | None, value: Any) -> Any:
    """An option that is no word or number is written as its label."""
    if isinstance(variable, Permutation):
        return [as_written(variable.items, item) for item in value]
    if isinstance(variable, Choice) and not isinstance(value, str | int | float):
        return variable.labels[int(variable.cells(value)[0])]
    return value


def as_row(problem: Problem, x: Vector, outputs: Outputs) -> dict[str, Any]:
    columns, (F, G, H, extras, errors) = problem._columns, outputs
    row = {n: as_written(columns.variables[n], value) for n, value in columns.design(x).items()}
    row |= dict(zip(columns.objectives, F[0].tolist(), strict=True))
    row |= (extras[0] or {}) if extras else {}
    values, violation = [*G[0].tolist(), *H[0].tolist()], problem._summed(G, H)[0]
    row |= {name: values[j] for name, j in columns.unnamed_constraints(G.size, len(values))}
    is_finite = bool(np.isfinite(F).all() and violation < np.inf)
    error = (errors[0] if errors else None) or (None if is_finite else "NaN or infinity")
    own = {FAILURE: error and " ".join(error.split()), FEASIBLE: is_finite and bool(violation == 0)}
    return {title_of(name): value for name, value in row.items()} | own


def records_of(
    problem: Problem, header: Sequence[str], rows: Sequence[Row], source: str
) -> list[dict[str, Any]]:
    variables = problem._columns.variables
    words = [title_of(name) for name, each in variables.items() if not isinstance(each, Real)]
    amounts = [title for title in required_titles(problem) if title not in words]
    if problem.constraints or problem.equalities:
        amounts += filter(_CONSTRAINT.fullmatch, (cell.strip().lower() for cell in header))
    return list(typed_records(header, rows, source, [*amounts, FEASIBLE], [*words, FAILURE]))


def by_users_names(problem: Problem, record: Record) -> dict[str, Any]:
    """Without a file's own columns. In a table, a name of the problem's needs no mark."""
    columns = problem._columns
    known = columns.variables.keys() | columns.objectives.keys() | columns.limits.keys()
    plain = {name: v for name, v in record.items() if name not in OWN_COLUMNS or name in known}
    return {str(name).removesuffix(_CLASH): plain[name] for name in sorted(plain, key=_is_marked)}


def outputs_of(problem: Problem, x: Vector, record: Record, what: str) -> Outputs:
    """G and H lack the values of `constraints` and `equalities`, if the record has none."""
    columns, values = problem._columns, by_users_names(problem, record)
    error = record.get(FAILURE) if FAILURE not in values or title_of(FAILURE) in record else None
    if isinstance(error, str) and error:
        return failure(problem.n_obj, error)
    for name in (*columns.objectives, *columns.limits):
        if name not in values:
            spare = values.keys() - columns.variables.keys() - columns.objectives.keys()
            raise InputError(
                f"{what} lacks the output {name!r}.{nearest_hint(name, sorted(spare))}"
            )
    G = np.array([[*_popped(values, "g", what)] if problem.constraints else []])
    H = np.array([[*_popped(values, "h", what)] if problem.equalities else []])
    kept = {
        name: value
        for name, value in values.items()
        if name not in columns.variables
        and (value is not None or name in columns.objectives or name in columns.limits)
    }
    try:
        named = named_outputs(columns, x, kept)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    return named._replace(G=np.hstack([named.G, G]), H=np.hstack([named.H, H]))


def design_key(X: Matrix) -> bytes:
    return (X + 0.0).tobytes()


def _is_marked(name: Any) -> bool:
    return str(name).endswith(_CLASH)


def _popped(values: dict[str, Any], letter: str, what: str) -> Iterator[float]:
    for name in (f"{letter}{j}" for j in itertools.count(1)):
        if (value := values.pop(name, None)) is None:
            return
        if isinstance(value, str):
            raise InputError(f"{what} has {value!r:.40} for {name!r}, which must be a number.")
        yield float(value)
