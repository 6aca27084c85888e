"""A table's rows as dicts of typed values, and such values as a line of CSV."""

import csv
import io
import json
import numbers
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from moead_ad.errors import InputError
from moead_ad.tables.delimited import numbered_lines, split_text
from moead_ad.tables.headers import matched
from moead_ad.tables.layout import COMMENTS, too_many_cells, under_names
from moead_ad.tables.numbers import decimal_mark, is_missing, is_number, narrowed, parse_number
from moead_ad.tables.text import FORMULA_STARTS, unescaped

_WORDS = {"true": True, "false": False}

Row = tuple[int, Sequence[str]]  # its line, and its cells


def csv_line(values: Iterable[Any]) -> str:
    """Every number has the digits that read back to the same bits."""
    cells, buffer = [*map(_cell, values)], io.StringIO()
    csv.writer(buffer, lineterminator="\r\n").writerow(cells)
    line = buffer.getvalue().removesuffix("\r\n") + "\n"
    is_like_a_comment = line.lstrip().startswith(COMMENTS)
    return f'"{cells[0]}"{line[len(cells[0]) :]}' if is_like_a_comment else line


def as_text(value: Any) -> str:
    if value is None or isinstance(value, bool | numbers.Real):
        return "" if value is None else str(value).lower()
    is_nested = isinstance(value, list | tuple | dict)
    text = json.dumps(value, default=str, ensure_ascii=False) if is_nested else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _cell(value: Any) -> str:
    text = as_text(value)
    is_formula = text.startswith(FORMULA_STARTS) and not isinstance(value, numbers.Real)
    return f"'{text}" if is_formula else text  # or a spreadsheet would run it


def split_rows(text: str, source: str, names: Collection[str]) -> tuple[list[str], list[Row]]:
    """The header with most of `names`, and every row below it, of CSV that a program wrote."""
    grid = split_text(list(numbered_lines(text, is_strict=True)), names, is_strict=True)
    if (found := under_names(grid, names)) is None:
        raise lacking_header(source, names)
    return found[0], [(row.line, row.cells) for row in found[1]]


def lacking_header(source: str, names: Collection[str]) -> InputError:
    return InputError(f"{source} needs a header with the columns {', '.join(names):.200}.")


def typed_records(
    header: Sequence[str],
    rows: Sequence[Row],
    source: str,
    numeric: Collection[str],
    textual: Collection[str],
) -> Iterator[dict[str, Any]]:
    """Empty cells are None. A cell that should be a number and is none stays text."""
    names = matched(header, [*numeric, *textual])
    numeric, textual = set(numeric), set(textual)
    check_distinct(names, numeric | textual, source)
    for line, cells in rows:
        if any(map(str.strip, cells[len(names) :])):
            raise too_many_cells(f"{source}, line {line}")
    places = [place for place, name in enumerate(names) if name in numeric]
    amounts = (
        (f"line {line}", cells[place].strip())
        for line, cells in rows
        for place in places
        if place < len(cells)
    )
    mark = decimal_mark(amounts, source)
    for _, cells in rows:
        record: dict[str, Any] = dict.fromkeys(name for name in names if name)
        for name, cell in zip(names, cells, strict=False):
            if name and cell.strip():
                is_word, is_amount = name in textual, name in numeric
                record[name] = unescaped(cell) if is_word else _value(cell, mark, is_amount)
        yield record


def check_distinct(titles: Sequence[str], names: Collection[str], source: str) -> None:
    for title, count in Counter(titles).items():
        if count > 1 and title in names:
            raise InputError(f"{source} has two columns for {title!r}. Remove one.")


def _value(cell: str, mark: str, is_amount: bool) -> Any:
    text = narrowed(cell.strip())
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    with suppress(ValueError):
        if str(int(text)) == text:
            return int(text)
    with suppress(ValueError):
        if mark == "." and repr(float(text)) == text:
            return float(text)
    if is_number(text) and (is_amount or not (text.isdigit() or is_missing(text))):
        number = parse_number(text, mark)
        return number if number == number or is_missing(text) else cell
    with suppress(ValueError, RecursionError):
        if text.startswith(("[", "{")):
            return json.loads(text)
    return unescaped(cell)
