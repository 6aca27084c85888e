"""An evaluation as a row of a table, and back: for logs, front files and known results."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.errors import InputError, nearest_hint
from moead_ad.problems.columns import CONSTRAINT_MARK, Record
from moead_ad.problems.outputs import Outputs, failure, named_outputs
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Choice, Permutation, Real, Variable
from moead_ad.tables.headers import matched
from moead_ad.tables.records import Row, typed_records
from moead_ad.tables.words import feasibility

FAILURE, NUMBER, SEED, FEASIBLE = OWN_COLUMNS = "failure", "evaluation", "search_seed", "feasible"
NOT_FINITE = "NaN or infinity"  # the failure of an evaluation that gave no other cause
_CLASH = " (problem)"  # ends the column of a user's name that is one of those
CONSTRAINT_TITLE = re.compile(rf"[gh][1-9]\d*(?:{re.escape(CONSTRAINT_MARK)})?")


def title_of(name: str) -> str:
    return name + _CLASH if name in OWN_COLUMNS else name


def name_of(title: str) -> str:
    name = title.removesuffix(_CLASH)
    return name if name in OWN_COLUMNS else title


def required_titles(problem: Problem) -> list[str]:
    columns = problem._columns
    names = (*columns.variables, *columns.objectives, *columns.limits)
    return [title_of(name) for name in dict.fromkeys(names)]


def as_written(variable: Variable | None, value: Any) -> Any:
    """An option is written as its label, unless it is a word or a number like no other."""
    if isinstance(variable, Permutation):
        return [as_written(variable.items, item) for item in value]
    if not isinstance(variable, Choice):
        return value
    index, by_label = int(variable.cells(value)[0]), variable._by_label
    is_clear = type(value) in (str, int, float, bool) and str(value) in by_label
    if is_clear and isinstance(value, bool):
        is_clear = by_label.get(str(value).lower(), index) == index
    return value if is_clear else variable.labels[index]


def as_row(problem: Problem, x: Vector, outputs: Outputs) -> dict[str, Any]:
    columns, (F, G, H, extras, errors) = problem._columns, outputs
    row = {n: as_written(columns.variables[n], value) for n, value in columns.design(x).items()}
    row |= dict(zip(columns.objectives, F[0].tolist(), strict=True))
    row |= (extras[0] or {}) if extras else {}
    values, violation = [*G[0].tolist(), *H[0].tolist()], problem._summed(G, H)[0]
    row |= {name: values[j] for name, j in columns.unnamed_constraints(G.size, len(values), row)}
    is_finite = bool(np.isfinite(F).all() and violation < np.inf)
    error = (errors[0] if errors else None) or (None if is_finite else NOT_FINITE)
    own = {FAILURE: error and " ".join(error.split()), FEASIBLE: is_finite and bool(violation == 0)}
    return {title_of(name): value for name, value in row.items()} | own


def records_of(
    problem: Problem, header: Sequence[str], rows: Sequence[Row], source: str
) -> list[dict[str, Any]]:
    variables, required = problem._columns.variables, set(required_titles(problem))
    header = matched(header, [*required, SEED])
    words = [title_of(name) for name, each in variables.items() if not isinstance(each, Real)]
    amounts = sorted(required.difference(words))
    if problem.constraints or problem.equalities:
        others = (cell.lower() for cell in header if cell not in required)
        amounts += filter(CONSTRAINT_TITLE.fullmatch, others)
    words += [FAILURE] if SEED in header else []
    return list(typed_records(header, rows, source, [*amounts, FEASIBLE], words))


def by_users_names(problem: Problem, record: Record) -> dict[str, Any]:
    """Without a file's own columns. In a table, a name of the problem's needs no mark."""
    own = set(OWN_COLUMNS if _is_from_a_log(record) else [FEASIBLE]) - _own_names(problem)
    plain = {name: value for name, value in record.items() if name not in own}
    return {str(name).removesuffix(_CLASH): plain[name] for name in sorted(plain, key=_is_marked)}


def outputs_of(problem: Problem, x: Vector, record: Record, what: str) -> Outputs:
    """G and H may lack the values of `constraints` and `equalities`, if the record does."""
    columns, values = problem._columns, by_users_names(problem, record)
    if not problem.variables and (spare := f"x{problem.n_var + 1}") in values:
        raise InputError(
            f"{what} has {spare!r}, but the problem has {problem.n_var} variables. Give results "
            "of this problem, or remove that column if it played no part in them."
        )
    if _is_from_a_log(record) and isinstance(error := record.get(FAILURE), str) and error:
        return failure(problem.n_obj, error)
    for name in (*columns.objectives, *columns.limits):
        if name not in values:
            others = values.keys() - columns.variables.keys() - columns.objectives.keys()
            raise InputError(
                f"{what} lacks the output {name!r}.{nearest_hint(name, sorted(others))}"
            )
    G = np.array([_popped(problem, values, "g", what) if problem.constraints else []])
    H = np.array([_popped(problem, values, "h", what) if problem.equalities else []])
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


def stated_feasibility(problem: Problem, record: Record, what: str) -> bool | None:
    """None for a log's row, which has the values of whatever constraints its verdict rests on."""
    cell = record.get(FEASIBLE)
    is_users = FEASIBLE in _own_names(problem) and title_of(FEASIBLE) not in record
    if cell is None or cell != cell or is_users or _is_from_a_log(record):
        return None
    if (verdict := bool(cell) if cell in (0, 1) else feasibility(str(cell))) is None:
        raise InputError(f"{what} has {cell!r:.40} for {FEASIBLE!r}. Write true or false.")
    return verdict


def _is_marked(name: Any) -> bool:
    return str(name).endswith(_CLASH)


def _is_from_a_log(record: Record) -> bool:
    """Anywhere else, a column `failure` is one of the user's outputs."""
    return SEED in record


def _own_names(problem: Problem) -> set[str]:
    columns = problem._columns
    return {*columns.variables, *columns.objectives, *columns.limits}


def _popped(problem: Problem, values: dict[str, Any], letter: str, what: str) -> list[float]:
    """None at all if each is NaN, which is how a result shows that it does not know them."""
    found, own = [], _own_names(problem)
    for name in (f"{letter}{j}" for j in itertools.count(1)):
        value = values.pop(name + CONSTRAINT_MARK, None)
        if value is None and name not in own:
            value = values.pop(name, None)
        if value is None:
            break
        if isinstance(value, str):
            raise InputError(f"{what} has {value!r:.40} for {name!r}, which must be a number.")
        found.append(float(value))
    return [] if all(map(math.isnan, found)) else found
