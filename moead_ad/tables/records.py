"""CSV with a row for each design, under names that the problem gives."""

import csv
import io
import json
import numbers
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from moead_ad.errors import InputError
from moead_ad.tables.numbers import decimal_mark, is_missing, is_number, narrowed, parse_number
from moead_ad.tables.text import decode, read_bytes

MAX_BYTES = 500_000_000
COMMENTS = ("#", "%", "//", "```")  # what may start a line that is no row
_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_BINARY = (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"MATLAB")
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
    is_formula = text.startswith(_FORMULA) and not isinstance(value, numbers.Real)
    return f"'{text}" if is_formula else text  # or a spreadsheet would run it


def is_binary(content: bytes) -> bool:
    return content.startswith(_BINARY)


def read_rows(path: str | os.PathLike[str], names: Collection[str]) -> tuple[list[str], list[Row]]:
    """The header, which is the line with most of `names`, and the rows below it."""
    content = read_bytes(path, MAX_BYTES)
    if is_binary(content):
        raise InputError(
            f"{path} is not CSV. Read it with pandas and pass the table, or give it to "
            "moead_ad_distributed.minimize."
        )
    return split_rows(decode(content, str(path)), str(path), names)


def split_rows(text: str, source: str, names: Collection[str]) -> tuple[list[str], list[Row]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines, best = text.split("\n"), (0, 0, ",")
    for start, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter), [])
            count = len(set(matched(cells, names)) & set(names))
            best = (count, start, delimiter) if count > best[0] else best
    count, start, delimiter = best
    if not count:
        raise InputError(f"{source} needs a header with the columns {', '.join(names):.200}.")
    reader = csv.reader((f"{line}\n" for line in lines[start:]), delimiter=delimiter)
    header = next(reader)
    rows = [(start + reader.line_num, cells) for cells in reader if cells != header]
    return header, [(line, cells) for line, cells in rows if _has_content(cells, len(header))]


def matched(header: Sequence[str], names: Collection[str]) -> list[str]:
    """The header, with `names` in place of their other spellings."""
    cells = [_unescaped(cell.strip()) for cell in header]
    unmatched = {name.strip().casefold(): name for name in names if name not in cells}

    def name_of(cell: str) -> str:
        folded = cell.lstrip("# ").casefold()
        forms = folded, folded.removeprefix("params_"), folded.removesuffix("_max")
        found = (unmatched[form] for form in forms if form in unmatched)
        return cell if cell in names else next(found, cell)

    return list(map(name_of, cells))


def typed_records(
    header: Sequence[str],
    rows: Sequence[Row],
    source: str,
    numeric: Collection[str],
    textual: Collection[str],
) -> Iterator[dict[str, Any]]:
    """Empty cells are None. A cell that should be a number and is none stays text."""
    names = matched(header, [*numeric, *textual])
    for name in (name for name in (*numeric, *textual) if names.count(name) > 1):
        raise InputError(f"{source} has two columns for {name!r}. Remove one.")
    for line, _ in (row for row in rows if any(map(str.strip, row[1][len(names) :]))):
        raise InputError(
            f"{source}, line {line}, has more cells than the header. If commas mark its decimals, "
            "save it with semicolons between the cells."
        )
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
                record[name] = _unescaped(cell) if is_word else _value(cell, mark, is_amount)
        yield record


def _has_content(cells: Sequence[str], width: int) -> bool:
    is_comment = len(cells) < width and "".join(cells[:1]).lstrip().startswith("#")
    return any(map(str.strip, cells)) and not is_comment


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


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
    return _unescaped(cell)
