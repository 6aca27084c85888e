"""Finds the table in rows of cells from a text file or a sheet: its header, rows and sets."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moead_ad.errors import InputError
from moead_ad.tables import headers, moea_framework
from moead_ad.tables.numbers import is_number, parse_number
from moead_ad.tables.summaries import is_summary_label
from moead_ad.tables.table import Table

COMMENTS = ("#", "%", "//", "```")  # what may start a line that is no row
SHEET = ""  # in place of a delimiter
_ERROR_VALUES = ("#N/A", "#DIV", "#NUM", "#VALUE!", "#REF!", "#NAME?")
_SET_TITLE = re.compile(r"(?:run|set|seed|gen|generation|front) ?#?\d+ ?:?", re.IGNORECASE)
_SAMPLE = 50
MOST_HEADINGS = 1000


class Row(NamedTuple):
    line: int
    cells: list[str]
    n_lines: int = 1
    starts_quoted: bool = False


class TextGrid(NamedTuple):
    rows: list[Row]
    comments: list[Row]
    delimiter: str


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENTS) and not line.startswith(_ERROR_VALUES)


def find_table(grid: TextGrid, source: str) -> Table:
    return _Layout(grid, source).table()


def find_header(rows: list[Row], names: Collection[str]) -> tuple[int, int]:
    """The place of the first row at the top that holds most of `names`, and how many it holds."""
    place = most = 0
    for index, row in enumerate(rows[:_SAMPLE] if names else ()):
        if (count := headers.count_named(row.cells, names)) > most:
            place, most = index, count
        if most == len(names):
            break
    return place, most


def under_names(grid: TextGrid, names: Collection[str]) -> tuple[list[str], list[Row]] | None:
    """The header with most of `names`, and the rows below it. None if no row has any."""
    place, count = find_header(grid.rows, names)
    if not count:
        return None
    top = max(place - 1, 0)
    if (joined := _with_optuna_levels_joined(grid.rows[top:]))[0] is not grid.rows[top]:
        header, *below = joined
    else:
        header, *below = grid.rows[place:]
    titles = header.cells
    if grid.delimiter == " " and titles[0] in COMMENTS:  # as NumPy's savetxt writes them
        titles = titles[1:]
    # A whole row that starts like a comment is a row: its first cell may be a colour, say.
    width = 2 if grid.delimiter == SHEET else len(titles)

    def is_row(cells: list[str]) -> bool:
        if not any(map(str.strip, cells)) or cells == header.cells:
            return False
        return not is_comment(cells[0]) or (len(cells) >= width and grid.delimiter != " ")

    return titles, [row for row in below if is_row(row.cells)]


def named_table(grid: TextGrid, source: str, names: Collection[str]) -> Table | None:
    """The table under a header with some of `names`. Its rows need not hold any number."""
    if (found := under_names(grid, names)) is None:
        return None
    header, rows = found
    unit, kept, notes = "row" if grid.delimiter == SHEET else "line", [], []
    is_wider = rows and all(len(row.cells) == len(header) + 1 for row in rows)
    if is_wider and _starts_with_row_names(rows, header):
        header = ["", *header]
    for row in rows:
        if any(map(str.strip, beyond := row.cells[len(header) :])):
            if not _is_aside(beyond, grid.delimiter) and any(map(is_number, row.cells)):
                raise too_many_cells(f"{source}, {unit} {row.line}")
            notes.append(f"{source}, {unit} {row.line}: cells beside the table are left out.")
        kept.append(row.cells + [""] * (len(header) - len(row.cells)))
    columns = [[cells[index] for cells in kept] for index in range(len(header))]
    places = np.array([row.line for row in rows], np.int64)
    return Table(source, header, columns, places, unit, np.zeros_like(places), tuple(notes))


def too_many_cells(place: str) -> InputError:
    return InputError(
        f"{place}, has more cells than the header. If commas mark its decimals, save it with "
        "semicolons between the cells."
    )


class _Layout:
    def __init__(self, grid: TextGrid, source: str) -> None:
        self.source, self.delimiter, self.comments = source, grid.delimiter, grid.comments
        self.unit = "row" if grid.delimiter == SHEET else "line"
        self.rows = _with_optuna_levels_joined([r for r in grid.rows if not _is_set_title(r)])
        self.notes: list[str] = []

    def table(self) -> Table:
        first = self._first_point()
        above, data = self.rows[:first], self.rows[first:]
        comments = [row for row in self.comments if row.line < data[0].line]
        width = _usual_width(data)
        header = moea_framework.column_names([" ".join(row.cells) for row in comments], width)
        if header is None:
            header = self._header(above, data, width) or _commented_header(comments, width)
            data = [row for row in data if row.cells != header]  # as in files joined end to end
            header = self._with_directions(header, [*above, *comments])
        if header is None:
            self._check_counting_row(data)
        data = self._of_one_width(data, width, header)
        gaps = [below.line > row.line + row.n_lines for row, below in pairwise(data)]
        return Table(
            self.source,
            header,
            [list(column) for column in zip(*(row.cells for row in data), strict=True)],
            places=np.array([row.line for row in data]),
            unit=self.unit,
            blocks=np.cumsum([0, *gaps]),
            notes=tuple(self.notes),
        )

    def _at(self, row: Row) -> str:
        return f"{self.source}, {self.unit} {row.line}"

    def _first_point(self) -> int:
        rows = self.rows
        starts = range(min(len(rows), MOST_HEADINGS))
        first = next((i for i in starts if not _is_heading(rows, i)), None)
        if first is None:
            raise InputError(
                f"{self.source} has no rows of numbers at its start. It needs a row for each point."
            )
        # Settings such as `seed, 3` look like labelled points, until a header follows them.
        for index, (row, below) in enumerate(pairwise(rows[first : first + _SAMPLE]), first):
            if is_number(row.cells[0]):
                break
            is_words = len(row.cells) > 1 and not any(map(is_number, row.cells))
            if is_words and len(row.cells) >= len(below.cells) and is_number(below.cells[0]):
                return index + 1
        return first

    def _header(self, above: list[Row], data: list[Row], width: int) -> list[str] | None:
        """The line that names the columns, among titles and rows of units."""
        # A header may name last columns that are mostly empty. Split at spaces, that is a title.
        widths = range(width, width + 1 if self.delimiter == " " else 2**31)
        fitting = [row.cells for row in above if len(row.cells) in widths]
        if fitting:
            return max(fitting, key=lambda cells: _likeness_to_names(cells, width))
        if not above or len(names := above[-1].cells) != width - 1 or width < 3:
            return None
        if _starts_with_row_names(data, names):
            return ["", *names]
        raise InputError(
            f"{self._at(above[-1])}: the header has {width - 1} names for {width} columns. "
            "Name every column (a row counter as id), or start the line with # if it is a title."
        )

    def _with_directions(self, header: list[str] | None, others: list[Row]) -> list[str] | None:
        """Adds a row such as `min, max` to the names."""
        for row in others:
            text = " ".join(row.cells)
            if row.cells == header or ["", *row.cells] == header:
                continue
            if header and len(row.cells) <= len(header) and headers.are_directions(row.cells):
                marks = [*row.cells, *[""] * len(header)]
                return [f"{n} ({m})" if m else n for n, m in zip(header, marks, strict=False)]
            if headers.mentions_a_mark(text):
                self.notes.append(
                    f"{self._at(row)}: {text[:60]!r} does not name each column, so it marks "
                    "nothing as maximised or infeasible."
                )
        return header

    def _check_counting_row(self, data: list[Row]) -> None:
        """A first row 0, 1, 2 is a point, or the names that pandas gives to columns."""
        first, below = data[0], [row.cells for row in data[1:_SAMPLE]]
        if len(first.cells) < 2 or not below or not _counts_from_zero(first.cells):
            return
        text = " ".join(first.cells)
        has_whole_numbers = any(cell.isdecimal() for row in data[1:] for cell in row.cells)
        beaten = sum(all(parse_number(c, ".") >= j for j, c in enumerate(cells)) for cells in below)
        lies_among_them = 2 * beaten <= len(below)
        if self.delimiter == SHEET:  # where any whole number is stored without its point
            is_point = has_whole_numbers and lies_among_them
        else:
            is_point = has_whole_numbers or (self.delimiter in (" ", "\t") and lies_among_them)
        if not is_point:
            raise InputError(
                f"{self._at(first)}: {text} could be a header or a point. Delete it if it is a "
                "header; if it is a point, put a row of names such as f1, f2 above it."
            )
        self.notes.append(f"{self._at(first)}: {text} is read as a point, not as a header.")

    def _of_one_width(self, data: list[Row], width: int, header: list[str] | None) -> list[Row]:
        full = len(header) if header else width
        while len(data) > 1 and self._is_footer(data[-1].cells, width):
            self.notes.append(f"{self._at(data.pop())}: left out, since it holds no point.")
        kept = []
        for row in data:
            cells = row.cells
            if len(cells) != width and is_summary_label(cells[0]) and not is_number(cells[0]):
                self.notes.append(f"{self._at(row)}: {cells[0]!r} is left out as a summary.")
                continue
            if len(cells) > full and _is_aside(cells[full:], self.delimiter):
                self.notes.append(f"{self._at(row)}: cells beside the table are left out.")
                del cells[full:]
            if len(cells) != width and not (header and len(cells) <= full):
                raise InputError(
                    f"{self._at(row)}: this row has {len(cells)} values, and most have "
                    f"{width}. Give every row the same columns."
                )
            cells.extend([""] * (full - len(cells)))
            kept.append(row)
        return kept

    def _is_footer(self, cells: list[str], width: int) -> bool:
        is_prose = re.match(r"\W*[^\W\d]{2}|[-=_*]{3}|\(\d+ ", cells[0])
        return bool(is_prose) and len(cells) != width and not any(map(is_number, cells))


def _is_aside(cells: list[str], delimiter: str) -> bool:
    return not cells[0] or (delimiter == SHEET and not any(map(is_number, cells)))


def _usual_width(rows: list[Row]) -> int:
    points = [row for row in rows if len(row.cells) > 1 or is_number(row.cells[0])]
    return Counter(len(row.cells) for row in points or rows).most_common(1)[0][0]


def _is_set_title(row: Row) -> bool:
    return len(row.cells) < 3 and bool(_SET_TITLE.fullmatch(" ".join(row.cells)))


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(len(cells))]


def _is_heading(rows: list[Row], index: int) -> bool:
    """Whether a row is a title or a header, given that all above it are."""
    cells = rows[index].cells
    numbers = sum(map(is_number, cells))
    below = [row.cells for row in rows[index + 1 : index + _SAMPLE]]
    is_title = below and len(cells) not in map(len, below) and not is_number(cells[0])
    if not numbers:
        return True
    if is_title and 2 * numbers <= len(cells):  # unless it is a point with a remark at its end
        return numbers < 2 or number_places(cells) != number_places(below[0])
    # pandas names columns 0, 1, 2 and so on, and leaves the name of its index empty.
    return bool(below) and not cells[0] and _counts_from_zero(cells[1:])


def number_places(cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if is_number(cell.strip())]


def _likeness_to_names(cells: list[str], width: int) -> tuple[bool, bool, int, bool]:
    numbered = sum(bool(re.fullmatch(r"\D+\d+", cell)) for cell in cells)
    is_setting = bool(cells[0]) and any(map(is_number, cells))
    return not is_setting, not headers.are_directions(cells), numbered, len(cells) == width


def _commented_header(comments: list[Row], width: int) -> list[str] | None:
    """As NumPy's savetxt writes one."""
    cells = comments[-1].cells if comments else []
    return cells if len(cells) == width and not any(map(is_number, cells)) else None


def _starts_with_row_names(data: list[Row], names: list[str]) -> bool:
    """R's write.table and a printed pandas table give the first column no name at all."""
    labels = [row.cells[0] for row in data]
    if len(set(labels)) < len(labels):
        return False
    if not any(map(is_number, labels)):
        return True
    is_marked = all(row.starts_quoted for row in data) or all(n[-1:].isdigit() for n in names)
    return is_marked and all(label.isdecimal() for label in labels)


def _with_optuna_levels_joined(rows: list[Row]) -> list[Row]:
    """With multi_index=True, Optuna writes `values` above `0`, and `params` above `x`."""
    if len(rows) < 3 or rows[0].cells.count("values") < 2 or any(rows[1].cells[:1]):
        return rows
    upper, lower = rows[0].cells, rows[1].cells + [""] * len(rows[0].cells)
    names = [f"{a}_{b}" if b else a for a, b in zip(upper, lower, strict=False)]
    return [Row(rows[0].line, names), *rows[2:]]
