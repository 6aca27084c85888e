"""Splits a text table into rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from moead_ad.tables.headers import count_named
from moead_ad.tables.layout import Row, TextGrid, is_comment, number_places
from moead_ad.tables.numbers import is_number, narrowed

Line = tuple[int, str]  # with its number

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the earlier wins a tie
_SAMPLE = 50
_ANY_DELIMITER = re.compile(r"[,;\t|]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+"(?:[,;\t| ]|$)')
_PRINTED_ARRAY = re.compile(r"\s*[\[(]+([-+\d.eE,\s]+)[\])]+,?\s*")
_REMARK_ON_A_NAME = re.compile(r"[(\[][^\d,]\S*[)\]]|[↑↓]")


def split_text(lines: list[Line], names: Collection[str] = (), is_strict: bool = False) -> TextGrid:
    """Under a header with some of `names`, cells stay as they are, since they may be the user's
    words. Otherwise the numbers decide what separates the cells, and the cells are trimmed.
    """
    if names and (delimiter := _delimiter_of_header(lines, names)):
        rows = [
            Row(n, _cells(line, delimiter, is_strict), starts_quoted=line.startswith('"'))
            for n, line in lines
        ]
        return TextGrid(rows, [], delimiter)
    lines = [(n, _unbracketed(narrowed(line))) for n, line in lines]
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


def numbered_lines(text: str, is_strict: bool = False) -> Iterator[Line]:
    """The lines that are not blank. Line breaks in a quoted cell do not end one.

    `is_strict` text was written by a program, so none of its quotes is taken for a stray one.
    """
    start, number = 0, 1
    while start < len(text):
        line = text[start : _line_end(text, start)]
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line):
            rest = _rest_of_cell(text, start + len(line) + 1)
            if is_strict or not _has_stray_quote(line, rest):
                line = "\n".join([line, *rest])
        if line.strip():
            yield number, line
        start, number = start + len(line) + 1, number + line.count("\n") + 1


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _rest_of_cell(text: str, start: int) -> list[str]:
    """The lines up to the one that closes an open quote, or to the end."""
    lines: list[str] = []
    while start < len(text) and not (lines and lines[-1].count('"') % 2):
        lines.append(text[start : _line_end(text, start)])
        start += len(lines[-1]) + 1
    return lines


def _has_stray_quote(line: str, rest: list[str]) -> bool:
    """Whether nothing closes the quote, or a line in `rest` has numbers where `line` has."""
    last = rest[-1] if rest else ""
    if not last.count('"') % 2 or not _CLOSING_QUOTE.match(last):
        return True
    cells = _ANY_DELIMITER.split(line.rpartition('"')[0])
    if not (numbers := number_places(cells)):  # the quote may be in a label before the numbers
        cells, rest = _ANY_DELIMITER.split(line), rest[:-1]
        numbers = places if len(places := number_places(cells)) > 1 else []
    return bool(numbers) and any(
        len(other) >= len(cells) and all(is_number(other[index].strip()) for index in numbers)
        for other in map(_ANY_DELIMITER.split, rest)
    )


def _unbracketed(line: str) -> str:
    printed = _PRINTED_ARRAY.fullmatch(line)
    return printed[1] if printed else line


def _delimiter_of_header(lines: list[Line], names: Collection[str]) -> str | None:
    """The one that shows most of `names` in a line at the top, or None if none shows any."""
    counts = dict.fromkeys(_DELIMITERS, 0)
    for _, line in lines[:_SAMPLE]:
        for delimiter, count in counts.items():
            counts[delimiter] = max(count, count_named(_cells(line, delimiter), names))
        if any(count == len(names) for mark, count in counts.items() if mark != " "):
            break
    at_spaces = counts.pop(" ")  # the words of a title may be names too
    if not (most := max(counts.values())):
        return " " if at_spaces else None
    best = [delimiter for delimiter, count in counts.items() if count == most]
    sample = [line for _, line in lines[-_SAMPLE:]]
    return max(best, key=lambda candidate: _fit(sample, candidate)) if best[1:] else best[0]


def _cells(line: str, delimiter: str, is_strict: bool = False) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = line.split(delimiter)
    if '"' in line:
        csv.field_size_limit(max(csv.field_size_limit(), len(line)))
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=not is_strict))
    is_words = delimiter == " " and line.lstrip("# ")[:1].isalpha()
    return _with_remarks_joined(cells) if is_words and not any(map(is_number, cells)) else cells


def _split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells, without empty ones at the end."""
    cells = [cell.strip().strip("\u200b\ufeff") for cell in _cells(line, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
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
