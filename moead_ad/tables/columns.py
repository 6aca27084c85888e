"""Which columns of a table are the objectives, and which the variables."""

import re
from collections.abc import Sequence

import numpy as np

from moead_ad.errors import InputError, unknown_name
from moead_ad.tables.headers import BOOKKEEPING, OBJECTIVE, VARIABLE, Role, bare, role
from moead_ad.tables.marks import is_mark
from moead_ad.tables.table import Table

_LEAST_COUNTED = 3  # fewer rows count up by chance


def column_index(column: str, names: Sequence[str] | None, count: int) -> int:
    """The place of a column that is given by name, in any letter case, or by index from 0."""
    for same in (str, str.lower, bare):
        places = [i for i, name in enumerate(names or ()) if same(name) == same(column) != ""]
        if len(places) > 1:
            raise InputError(f"{len(places)} columns are named {column!r}. Give an index from 0.")
        if places:
            return places[0]
        if same is str.lower and column in map(str, range(count)):
            return int(column)
    if names and not column.isdecimal():
        raise unknown_name("column", column, names)
    raise InputError(f"There is no column {column!r}. Give an index from 0 to {count - 1}.")


def objective_columns(table: Table) -> tuple[list[int], list[str], bool]:
    """The objectives, notes on the doubtful columns, and whether the header left a choice."""
    numbered = _numbered(table, OBJECTIVE)
    chosen = numbered if len(numbered) > 1 else _of_optuna(table, "value")
    if chosen:
        if _of_optuna(table, "value"):
            return chosen, ["Optuna's table does not say which objectives are maximised."], False
        others = (i for i in _unnamed_numbers(table, VARIABLE) if i not in chosen)
        skipped = [i for i in others if not _has_other_role(table, i)]
        return chosen, _not_read(table, skipped), bool(skipped)
    numeric = _unnamed_numbers(table, VARIABLE)
    if not numeric:
        raise InputError(f"{table.source} has no columns of objectives. Is it the right file?")
    chosen = _without_other_roles(table, numeric, least=2)
    skipped = [i for i in numeric if i not in chosen and not is_mark(table, i)]
    skipped += [i for i in range(len(table.columns)) if _is_unusual_text(table, i)]
    notes = _not_read(table, skipped)
    for index in chosen:
        name = table.names[index] if table.names else ""
        is_counter = index == chosen[0] and len(chosen) > 2 and _counts_rows(table, index)
        if is_counter or role(name) not in (None, Role.STATE):
            notes.append(f"The {table.title(index)} is read as an objective, but may not be one.")
    return chosen, notes, bool(table.names) and len(table.columns) > 2


def variable_columns(table: Table, n_var: int) -> tuple[list[int], list[str]]:
    """The first way of choosing that gives `n_var` columns, or else the likeliest."""
    numbered, numeric = _numbered(table, VARIABLE), _unnamed_numbers(table, OBJECTIVE)
    if len(numbered) == n_var:
        return numbered, []
    if not numbered and (parameters := _of_optuna(table, "param")):
        order = ", ".join(bare((table.names or [])[index]) for index in parameters)
        return parameters, [f"Optuna sorts parameters by name, so the variables are: {order}."]
    if any(VARIABLE.fullmatch(name) for name in table.names or ()):
        return numbered, []
    if not numeric:
        raise InputError(f"{table.source} has no columns of variables. Is it the right file?")
    chosen = _without_other_roles(table, numeric, least=n_var)
    return numbered if numbered and len(chosen) != n_var else chosen, []


def declared_columns(table: Table, pattern: re.Pattern[str]) -> list[int]:
    """The variables or the objectives, in order, if their names alone show that they are."""
    return _numbered(table, pattern) or _of_optuna(
        table, "param" if pattern is VARIABLE else "value"
    )


def _numbered(table: Table, pattern: re.Pattern[str]) -> list[int]:
    """The columns with names such as f1 or `f2 (kg)`, in the order of their numbers."""
    names = table.names or []
    exact = sorted((int(m[1]), i) for i, name in enumerate(names) if (m := pattern.fullmatch(name)))
    found = dict(exact)
    if len(found) < len(exact):
        raise InputError(
            f"{table.source} has several columns with the same number: "
            f"{', '.join(names[i] for _, i in exact)}. Rename or remove the others."
        )
    loose = [
        (int(match[1]), index)
        for index, name in enumerate(names)
        if (match := pattern.fullmatch(bare(name))) and int(match[1]) not in found
        if pattern is VARIABLE or not name.startswith("params_")
    ]
    if len(dict(loose)) == len(loose):  # or else they are like `f1 (mean)` and `f1 (std)`
        found.update(loose)
    return [found[number] for number in sorted(found)]


def _of_optuna(table: Table, kind: str) -> list[int]:
    """Its `values_...` or its `params_...`."""
    names = table.names or []
    if not any(re.fullmatch(r"number|state|params_.+|datetime_start", name) for name in names):
        return []
    return [i for i, name in enumerate(names) if name.startswith(f"{kind}s_")]


def _unnamed_numbers(table: Table, unwanted: re.Pattern[str]) -> list[int]:
    """The columns of numbers, but for row counters, flags and those with `unwanted` names."""
    numeric = [index for index in range(len(table.columns)) if not table.is_text(index)]
    if not (names := table.names):
        return numeric
    others = {i for i in numeric if unwanted.fullmatch(bare(names[i]))}
    if others == set(numeric):  # nothing else is left, so only the plain names count against them
        others = {i for i in numeric if unwanted.fullmatch(names[i])}
    return [i for i in numeric if i not in others and not BOOKKEEPING.fullmatch(names[i])]


def _without_other_roles(table: Table, numeric: list[int], least: int) -> list[int]:
    """`rank` or `violations` can be an objective, and is one if too few are left without it."""
    plain = [index for index in numeric if not _has_other_role(table, index)]
    return plain if len(plain) >= least else numeric


def _has_other_role(table: Table, index: int) -> bool:
    name = table.names[index] if table.names else ""
    kind = role(name)
    if kind in (Role.SET, Role.COUNTER, Role.STATE):
        return not (table.values(index) % 1 > 0).any()
    if kind is Role.CONSTRAINT:
        return name.lower().startswith("con")  # g1 and h1 could name anything
    return kind is Role.DATE or is_mark(table, index)


def _counts_rows(table: Table, index: int) -> bool:
    values = table.values(index)
    return len(values) >= _LEAST_COUNTED and values[0] in (0, 1) and all(np.diff(values) == 1)


def _is_unusual_text(table: Table, index: int) -> bool:
    """Dates, times, and a named column that is empty, could have been meant as objectives."""
    if not table.is_text(index):
        return False
    cells = [cell for cell in table.columns[index] if cell]
    if not cells:
        return bool(table.names and table.names[index])
    return not any(cell[0].isalpha() for cell in cells) or any(c[0].isdigit() for c in cells)


def _not_read(table: Table, indices: list[int]) -> list[str]:
    titles = ", ".join(table.title(index) for index in indices[:10])
    return [f"Not read as objectives: {titles}{', ...' * (len(indices) > 10)}."] if indices else []
