"""Splits a text table into rows of cells, whatever separates them.

No name is known here, so the numbers decide. `moead_ad.tables.records` goes by a problem's names.
"""

import csv
import re
from collections.abc import Iterator

from moead_ad.tables.layout import Row, TextGrid, is_comment
from moead_ad.tables.numbers import is_number, narrowed

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the earlier wins a tie
_SAMPLE = 50
_MOST_LINES_IN_A_CELL = 100
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_PRINTED_ARRAY = re.compile(r"\s*[\[(]+([-+\d.eE,\s]+)[\])]+,?\s*")
_REMARK_ON_A_NAME = re.compile(r"[(\[][^\d,]\S*[)\]]|[↑↓]")


def split_text(text: str) -> TextGrid:
    lines = list(_lines(narrowed(text)))
    content = [(n, line) for n, line in lines if not is_comment(line)]
    sample = [line for _, line in content[-_SAMPLE:]]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    rows = [
        Row(n, cells, line.count("\n") + 1, line.startswith('"'))
        for n, line in content
        if (cells := _split(line, delimiter))
    ]
    comments = [
        Row(n, _split(line.strip().lstrip("#%/"), delimiter))
        for n, line in lines
        if is_comment(line)
    ]
    return TextGrid(rows, comments, delimiter)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank. Line breaks in a quoted cell do not end one."""
    lines, start = text.split("\n"), 0
    while start < len(lines):
        line, end = lines[start], start + 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line):
            ahead = range(end, min(end + _MOST_LINES_IN_A_CELL, len(lines)))
            last = next((i for i in ahead if lines[i].count('"') % 2), start)
            is_closed = not _OPEN_QUOTE.search(lines[last]) or lines[last].startswith('"')
            if is_closed and not any(_is_like(line, other) for other in lines[end : last + 1]):
                line, end = "\n".join(lines[start : last + 1]), last + 1
        if printed := _PRINTED_ARRAY.fullmatch(line):
            line = printed[1]
        if line.strip():
            yield start + 1, line
        start = end


def _is_like(row: str, line: str) -> bool:
    """Whether `line` has numbers where `row` has: then the quote in `row` is a stray one."""
    before, after = (re.split(r"[,;\t|]", text) for text in (row.rpartition('"')[0], line))
    numbers = [index for index, cell in enumerate(before) if is_number(cell.strip())]
    is_long = len(after) >= len(before)
    return bool(numbers) and is_long and all(is_number(after[i].strip()) for i in numbers)


def _split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells, without empty ones at the end."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        quoted = '"' in line and next(
            csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        quoted = False
    cells = [cell.strip().strip("\u200b\ufeff") for cell in quoted or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    if delimiter == " " and line[:1].isalpha() and not any(map(is_number, cells)):
        return _with_remarks_joined(cells)
    return cells


def _with_remarks_joined(words: list[str]) -> list[str]:
    """`cost (min) gain (max)` names two columns."""
    names = words[:1]
    for word in words[1:]:
        if _REMARK_ON_A_NAME.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _fit(lines: list[str], delimiter: str) -> float:
    """The share of the cells that are numbers, in the lines that `delimiter` splits."""
    rows = [_split(line, delimiter) for line in lines if delimiter in line or delimiter == " "]
    numeric = [row for row in rows if any(map(is_number, row))]
    cells = [cell for row in numeric for cell in row if cell]
    return sum(map(is_number, cells)) / len(cells) * (len(numeric) / len(lines)) if cells else 0.0
