"""Rows of totals, means and the like, which are not points."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.tables.headers import matched
from moead_ad.tables.table import Mask, Table
from moead_ad.tables.words import words

_TOTAL = r"(?:grand |sub ?)?totals?|totale|totaal|summe|gesamt\w*|somme|suma|合计|总计|合計|итого"
_AVERAGE = (
    r"sums?|σ|∑|means?|averages?|avg|median|mittelwert|durchschnitt|moyenne|promedio|平均值?"
    r"|std|st ?dev|std dev|sd|standard deviation|variance|count|summary"
)
_EXTREME = r"(?:min|max)(?:imum)?|ideal|nadir"
_SUMMARY = re.compile(rf"\b(?:{_TOTAL}|{_AVERAGE}|{_EXTREME})\b")
_STATISTICS: tuple[Callable[..., Any], ...] = (np.sum, np.mean, np.median, np.min, np.max)
_ROUNDING = 5e-3  # summaries are often shown with three digits
_MOST_CHECKED = 1000  # labelled rows; more than these are a kind of point


def is_summary_label(cell: str) -> bool:
    return bool(re.fullmatch(rf"{_TOTAL}|{_AVERAGE}|{_EXTREME}", _plain(cell)))


def without_summaries(table: Table, names: Collection[str] = ()) -> Table:
    """`max` and `mean` are also settings, so their place or their numbers must bear them out.

    In the columns of a problem's `names`, they are always settings.
    """
    titles, wanted = matched(table.names or (), names, loosely=True), set(names)
    labels = _labelled_rows(table, {i for i, title in enumerate(titles) if title in wanted})
    is_plain = np.ones(len(table.places), bool)
    is_plain[list(labels)] = False
    if not is_plain.any() or len(labels) > _MOST_CHECKED:
        return table
    if not labels:
        return _without_unlabelled(table, is_named=bool(names))
    plain = table.take(is_plain)
    holds_numbers = [not plain.is_text(index) for index in range(len(plain.columns))]
    is_empty = [isinstance(column, list) and not any(column) for column in plain.columns]
    values, (first_plain, last_plain) = _all_values(table), np.flatnonzero(is_plain)[[0, -1]]
    kept, notes = np.ones(len(is_plain), bool), []
    for row, column in sorted(labels.items()):
        label = table.columns[column][row]
        leads, is_last = not np.isfinite(values[row, :column]).any(), row > last_plain
        stands_apart = is_last or is_empty[column]
        kept[row] = not (
            (leads and holds_numbers[column])
            or ((leads or (stands_apart and not names)) and re.fullmatch(_TOTAL, _plain(label)))
            or (leads and stands_apart and re.fullmatch(_AVERAGE, _plain(label)))
            or ((is_last or row < first_plain) and _sums_up(values[row], values[is_plain]))
            or _sums_up(values[row], values[_run_above(is_plain, row)])
        )
        place = f"{table.source}, {table.locate(row)}"
        if not kept[row]:
            notes.append(f"{place}: {label!r} is left out as a summary.")
        elif is_last and is_summary_label(label):
            notes.append(f"{place}: {label!r} is read as a point. Delete it if it is a summary.")
    return table.take(kept).noting(*notes)


def _plain(cell: str) -> str:
    return words(cell).strip(" :*=")


def _labelled_rows(table: Table, skipped: Collection[int]) -> dict[int, int]:
    """The first column in which each row has a word such as `total`."""
    found: dict[int, int] = {}
    for index, column in enumerate(table.columns):
        if isinstance(column, list) and index not in skipped:
            texts = {cell for cell in column if cell[:1] not in "0123456789-+."}
            labels = {cell for cell in texts if _SUMMARY.search(words(cell))}
            for row, cell in enumerate(column if labels else ()):
                if cell in labels:
                    found.setdefault(row, index)
    return found


def _all_values(table: Table) -> Matrix:
    return np.column_stack([table.values(index) for index in range(len(table.columns))])


def _run_above(is_plain: Mask, row: int) -> np.ndarray:
    """What a subtotal sums up: the nearest unbroken run of points above it."""
    above = np.flatnonzero(is_plain[:row])
    breaks = np.flatnonzero(np.diff(above) > 1)
    return above[breaks[-1] + 1 :] if len(breaks) else above


def _sums_up(row: Vector, points: Matrix, rounding: float = _ROUNDING) -> bool:
    shared = np.isfinite(row) & np.isfinite(points).all(axis=0)
    if len(points) < 2 or not shared.any():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        results = [statistic(points[:, shared], axis=0) for statistic in _STATISTICS]
        return any(np.allclose(row[shared], result, rounding, 0) for result in results)


def _without_unlabelled(table: Table, is_named: bool) -> Table:
    """A last row that adds up the others could be a point, unless it also lacks their labels."""
    count = len(table.places)
    if count < 3 or not any(isinstance(column, list) for column in table.columns):
        return table
    texts = [column for column in table.columns if isinstance(column, list)]
    lacks_label = any(all(column[:-1]) and not column[-1] for column in texts)
    if is_named and not lacks_label:  # the centre of a grid of designs is their mean
        return table
    values = _all_values(table)
    place = f"{table.source}, {table.locate(count - 1)}"
    if lacks_label and _sums_up(values[-1], values[:-1]):
        summed = table.noting(f"{place}: left out as a summary of the rows above.")
        return summed.take(np.arange(count) < count - 1)
    if _sums_up(values[-1], values[:-1], 1e-6) and not (values[:-1] == values[-1]).all(1).any():
        return table.noting(
            f"{place} is read as a point, but equals a total or an average of the rows above. "
            "Delete it if it is one."
        )
    return table
