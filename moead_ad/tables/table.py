"""A table from any kind of file, and the numbers in it."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from moead_ad.errors import InputError
from moead_ad.tables.numbers import decimal_mark, is_missing, is_number, parse_number

Mask = NDArray[np.bool_]

_MOST_NOTES = 20
_MOMENT = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|(?:\d+ days?,? )?\d+:\d\d|\d\d?[-. ]+[A-Za-z]{3,9}[-., ]+\d\d"
)
_QUANTITY = re.compile(r"\W{0,3}\d[\d.,]*+(?:e[-+]?\d+)?(?:[^\W\d]{1,3}|\w?m[23])?(?:\W.*)?")
_UNUSUAL = re.compile(r"[^-+.0-9eE]")
_ORDINAL = re.compile(r"\d+(?:st|nd|rd|th)\b|#\d|\d+-[A-Za-z]")


@dataclass(frozen=True)
class Table:
    """Columns of cells as the file has them. A cell is checked only if its column is asked for."""

    source: str
    names: list[str] | None  # None without a header
    columns: Sequence[Any]  # arrays of numbers, or lists of text
    places: NDArray[np.int64]  # each row's number in the file
    unit: str  # what `places` count: "line" or "row"
    blocks: NDArray[np.int64]  # rises at each blank line, or whatever else divides sets
    notes: tuple[str, ...] = ()  # what was assumed in reading it

    @classmethod
    def of_columns(cls, source: str, names: list[str] | None, columns: Sequence[Any]) -> Self:
        count = len(columns[0]) if len(columns) else 0
        return cls(source, names, columns, np.arange(count) + 1, "row", np.zeros(count, np.int64))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def short_notes(self) -> list[str]:
        more = len(self.notes) - _MOST_NOTES
        return [*self.notes[:_MOST_NOTES], *[f"And {more:,} more such notes."] * (more > 0)]

    def take(self, rows: Mask) -> Self:
        if rows.all():
            return self
        kept = np.flatnonzero(rows)
        columns = [[c[i] for i in kept] if isinstance(c, list) else c[kept] for c in self.columns]
        return replace(self, columns=columns, places=self.places[kept], blocks=self.blocks[kept])

    def cells(self, index: int) -> list[str]:
        """A column as text. NaN is how a column of numbers holds an empty cell."""
        column = self.columns[index]
        if isinstance(column, list):
            return column
        return ["" if math.isnan(value) else str(value) for value in column.tolist()]

    def locate(self, row: int) -> str:
        return f"{self.unit} {self.places[row]}"

    def title(self, index: int) -> str:
        return f"column {self.names[index]!r}" if self.names else f"value {index + 1} of the row"

    def is_text(self, index: int) -> bool:
        """Whether a column is empty or holds labels or dates, not misspelt numbers or `5 kg`."""
        column = self.columns[index]
        if not isinstance(column, list):
            return False
        if any(is_number(cell) and not is_missing(cell) for cell in column):
            return False
        cells = {cell for cell in column if cell and not is_missing(cell)}
        return not all(map(_is_quantity, cells)) if cells else not any(column)

    def values(self, index: int) -> NDArray[np.float64]:
        """A column's numbers, unchecked: NaN where a cell holds none."""
        column = self.columns[index]
        has_commas = isinstance(column, list) and any(
            "," in cell and "." not in cell.rpartition(",")[2] for cell in column
        )
        return _parsed(column, "," if has_commas else ".")

    def numbers(self, indices: Sequence[int], rows: Mask | None = None, advice: str = "") -> Any:
        """The finite values in these columns, of all rows or the marked ones.

        `advice` is added to the error for a column that mostly holds something else.
        """
        columns = [self.columns[index] for index in indices]
        texts = [column for column in columns if isinstance(column, list)]
        cells = ((self.locate(row), cell) for text in texts for row, cell in enumerate(text))
        has_commas = any("," in cell for text in texts for cell in text)
        mark = decimal_mark(cells, self.source) if has_commas else "."
        values = np.column_stack([_parsed(column, mark) for column in columns])
        rows = np.ones(len(values), bool) if rows is None else rows
        if (is_wrong := ~np.isfinite(values) & rows[:, None]).any():
            row, column = np.argwhere(is_wrong)[0]
            cell = str(columns[column][row])
            fault = f"holds {cell[:40]!r}" if cell else "is empty"
            if np.isfinite(values[:, column]).mean() > 0.5:
                advice = ""
            raise InputError(
                f"{self.source}, {self.locate(row)}: {self.title(indices[column])} {fault}. "
                f"Write a finite number such as 1{mark}5, or delete the row.{advice}"
            )
        return values[rows]


def _is_quantity(cell: str) -> bool:
    return bool(_QUANTITY.fullmatch(cell)) and not (_MOMENT.match(cell) or _ORDINAL.match(cell))


def _parsed(column: Any, mark: str) -> NDArray[np.float64]:
    if not isinstance(column, list):
        return column.astype(np.float64)
    if mark == "." and not _UNUSUAL.search("".join(column)):
        with suppress(ValueError):  # much faster, for the usual column
            return np.array(column, np.float64)
    return np.array([parse_number(cell.strip(), mark) for cell in column])
