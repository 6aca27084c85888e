"""Columns that mark rows as infeasible, or as trials that did not finish."""

import re
from collections.abc import Collection

import numpy as np

from moead_ad.errors import InputError
from moead_ad.tables.headers import Role, role
from moead_ad.tables.numbers import parse_number
from moead_ad.tables.table import Mask, Table
from moead_ad.tables.words import TRUTHS, VERDICTS, feasibility, words

OPTUNA_CONSTRAINTS = "system_attrs_constraints"
_PENDING = r"running|waiting|pending|queued|candidate|staged|dispatched"
_UNFINISHED = (
    rf"{_PENDING}|fail|failed|failure|error|errored|crashed|timeout|timed out|pruned|abandoned"
    r"|aborted|cancell?ed|killed|stale|early stopped"
)
_FLAGS = (Role.FEASIBLE, Role.INFEASIBLE)


def unfinished_rows(table: Table) -> Mask:
    return _rows_in_state(table, _UNFINISHED)


def pending_rows(table: Table) -> Mask:
    """The unfinished trials that have not ended either."""
    return _rows_in_state(table, _PENDING)


def _rows_in_state(table: Table, states: str) -> Mask:
    pattern = re.compile(rf"(?:trial (?:state|status) )?(?:{states})")
    rows = np.zeros(len(table.places), bool)
    for name, column in zip(table.names or (), table.columns, strict=False):
        if role(name) is Role.STATE and isinstance(column, list):
            found = {cell for cell in set(column) if pattern.fullmatch(words(cell))}
            rows |= np.array([cell in found for cell in column], bool)
    return rows


def is_mark(table: Table, index: int) -> bool:
    """Whether a column tells of feasibility. Under `valid`, a loss of 0.3 does not."""
    kind = role(table.names[index]) if table.names else None
    if kind not in _FLAGS:
        return kind is Role.VIOLATION
    values = table.values(index)
    return bool(np.isin(values[np.isfinite(values)], (0, 1)).all())


def infeasible_rows(
    table: Table, rows: Mask, objectives: Collection[int], is_lenient: bool = False
) -> tuple[Mask, list[str]]:
    """Those of `rows` that any column marks as infeasible, and notes on what was assumed."""
    infeasible, unread, has_marks = np.zeros(len(rows), bool), [], False
    notes: list[str] = []
    names = table.names or [""] * len(table.columns)
    # A flag already allows for its writer's tolerance, which a violation does not show.
    has_flag = any(role(name) in _FLAGS and is_mark(table, i) for i, name in enumerate(names))
    for index, name in enumerate(names):
        if has_flag and role(name) is Role.VIOLATION:
            continue
        is_strict = name.lower() == "feasible"  # the column that `solve` writes
        if index in objectives and not is_strict:
            continue
        verdicts = _verdicts(table, index, name, is_strict, notes)
        if verdicts is None:
            if role(name) in (*_FLAGS, Role.CONSTRAINT) or _holds_truths(table, index, name):
                unread.append(table.title(index))
            continue
        has_marks = True
        for row in np.flatnonzero(rows & np.isnan(verdicts))[:1]:
            cell = str(table.columns[index][row])[:40]
            fault = f"{table.source}, {table.locate(row)}: {table.title(index)} holds {cell!r}."
            if is_strict and not is_lenient:
                raise InputError(f"{fault} Write true or false.")
            notes.append(f"{fault} Such rows count as feasible.")
        if count := np.sum(marked := rows & (verdicts == 0)):
            notes.append(f"Infeasible rows left out: {count:,}, by {table.title(index)}.")
            infeasible |= marked
    if unread and not has_marks:
        notes.append(
            f"No row is left out by {', '.join(unread[:5])}. To mark rows, add a column "
            "`feasible` of true and false, or `cv` of violations."
        )
    return infeasible, notes


def _verdicts(
    table: Table, index: int, name: str, is_strict: bool, notes: list[str]
) -> np.ndarray | None:
    """1 for feasible, 0 for infeasible and NaN for unreadable; None if the column is no mark."""
    column, kind = table.columns[index], role(name)
    if name == OPTUNA_CONSTRAINTS and isinstance(column, list):
        return np.array([_optuna_verdict(cell) for cell in column])
    if not (is_strict or is_mark(table, index)):
        if not table.is_text(index):
            return None
        spelt = {cell: words(cell) for cell in set(column)}
        if not {"infeasible", "unfeasible", "not feasible", "feasible"} & set(spelt.values()):
            return None
        return np.array([VERDICTS.get(spelt[cell], True) for cell in column], float)
    values = table.values(index)
    if kind is Role.VIOLATION:
        verdicts = _within_limits(values, name, notes)
    else:
        verdicts = np.where(np.isin(values, (0, 1)), values == (kind is Role.FEASIBLE), np.nan)
    for row in np.flatnonzero(np.isnan(verdicts)):
        verdicts[row] = _spelt_verdict(str(column[row]), kind)
    return verdicts


def _within_limits(violations: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    if (violations < 0).any() and not (violations > 0).any():
        if "overall" in words(name):  # jMetal's name, and its sign
            violations = -violations
        else:
            notes.append(
                f"Negative values in column {name!r} count as feasible. Drop their signs if they "
                "are violations."
            )
    return np.where(np.isnan(violations), np.nan, violations <= 0)


def _spelt_verdict(cell: str, kind: Role | None) -> float:
    if kind is Role.FEASIBLE:
        return np.nan if (verdict := feasibility(cell)) is None else verdict
    text = words(cell).strip("\ufe0f")
    if text in VERDICTS:
        return VERDICTS[text]
    if text in ("ok", "pass", "passed", "fail", "failed"):
        return TRUTHS[text]
    if text.lstrip("+") in ("inf", "infinity"):
        return False
    if not text and kind is Role.INFEASIBLE:
        return True
    return not TRUTHS[text] if text in TRUTHS else np.nan


def _optuna_verdict(cell: str) -> float:
    """Optuna writes a trial's constraints as a list, each at most 0 where it holds."""
    items = re.split(r"[,\s]+", re.sub(r"np\.float\d+|[()\[\]]", "", cell).strip(", "))
    values = [float(item) if item in ("inf", "-inf") else parse_number(item, ".") for item in items]
    return np.nan if np.isnan(values).any() else max(values) <= 0


def _holds_truths(table: Table, index: int, name: str) -> bool:
    if name.startswith("params_") or not table.is_text(index):
        return False
    cells = {words(cell) for cell in set(table.columns[index]) if cell}
    return len(cells) > 1 and cells <= TRUTHS.keys()
