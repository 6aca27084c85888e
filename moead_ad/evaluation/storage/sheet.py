"""The CSV file of a log: the record's rows as its lines, and its cells as a user has saved them."""

import os
import re
import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_json

from moead_ad.atomic import replacing
from moead_ad.errors import InputError
from moead_ad.evaluation.rows import (
    CONSTRAINT_TITLE,
    FAILURE,
    FEASIBLE,
    NUMBER,
    OWN_COLUMNS,
    SEED,
    records_of,
    required_titles,
    title_of,
)
from moead_ad.evaluation.storage.journal import append_whole
from moead_ad.evaluation.storage.record import LogRow
from moead_ad.problems.columns import CONSTRAINT_MARK
from moead_ad.problems.problem import Problem
from moead_ad.tables.formats import is_binary
from moead_ad.tables.headers import PANDAS_INDEX, matched
from moead_ad.tables.records import csv_line, split_rows
from moead_ad.tables.text import decode

MAX_OTHER_OUTPUTS = 1_000  # columns; the record holds any number
_HEAD_BYTES = 10_000_000  # of a larger file, these show whether it is a log
_ELSEWHERE = "Give another path for the log; to start from this file's rows, give it as `known`."
_CODE_PAGES = ["utf-8", "ascii", "mac-roman"]
_CODE_PAGES += [f"cp{page}" for page in (850, 932, 936, 949, 950, *range(1250, 1258))]
_APPEND = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
_VERDICTS = {True: b"true", False: b"false", None: b""}
_PLAIN_TEXT = re.compile(r"(?:\w[\w .:/+-]*)?")  # needs no quotes or apostrophe


class Saved(NamedTuple):
    """The file as it is now."""

    titles: list[str]
    texts: list[Sequence[str]]  # each row's cells
    values: list[dict[str, Any]]  # the same by title, with the types that they seem to have
    is_plain: bool = False  # no spreadsheet has saved it
    torn: str = ""  # a last line that may have been cut short, though it has a design's values


class Sheet:
    def __init__(self, path: Path, problem: Problem, names: list[str]) -> None:
        self.path, self._problem, self._names = path, problem, frozenset(names)
        self._name = os.fspath(path)
        self.required = required_titles(problem)
        self.value_titles = [title_of(name) for name in names]  # of a row's `values`
        self.is_cramped = False  # some outputs have no column
        self._titles: list[str] = []

    def cells(self, row: LogRow) -> dict[str, Any]:
        """By title. An objective that names a variable has the variable's value."""
        values = zip(reversed(self.value_titles), reversed(row["values"]), strict=True)
        error = row.get("failure")
        own = {
            FAILURE: error and " ".join(error.split()),
            NUMBER: row.get("evaluation"),
            SEED: row.get("seed"),
            FEASIBLE: row.get("feasible", True),
        }
        return dict(values) | self._other_cells(row) | own

    def constraint_titles(self, row: LogRow) -> dict[str, list[str]]:
        """For each of the row's lists of constraint values."""
        others, titles = row.get("outputs", ()), {}
        for key, letter in (("g", "g"), ("told", "g"), ("h", "h")):
            if key in row:
                names = (f"{letter}{j + 1}" for j in range(len(row[key])))
                titles[key] = [
                    n + CONSTRAINT_MARK * (n in others or n in self._names) for n in names
                ]
        return titles

    def line(self, row: LogRow, titles: list[str]) -> tuple[bytes, bool]:
        """Its line under these titles, and whether it deserves more of them."""
        if titles is not self._titles:
            self._titles, self._title_set, count = titles, set(titles), len(self.value_titles)
            is_usual = titles[:count] == self.value_titles
            self._later = titles[count : -len(OWN_COLUMNS)] if is_usual else None
        others = self._other_cells(row)
        if self._later is None or "failure" in row or "seed" not in row:
            line = _joined([*map(self.cells(row).get, titles)]) + b"\n"
        else:  # the same, sooner
            cells = _joined([*row["values"], *map(others.get, self._later)])
            verdict = _VERDICTS[row.get("feasible", True)]
            line = b"%b,,%d,%d,%b\n" % (cells, row["evaluation"], row["seed"], verdict)
        is_wider = not self._title_set.issuperset(others) and self.titles([row], titles) != titles
        return line, is_wider

    def titles(self, rows: Iterable[LogRow], earlier: Sequence[str]) -> list[str]:
        """The earlier titles keep their order. Every constraint value gets a column."""
        titles = dict.fromkeys([*self.required, *earlier, *OWN_COLUMNS])
        room = len(self.required) + MAX_OTHER_OUTPUTS + len(OWN_COLUMNS)
        room -= sum(not CONSTRAINT_TITLE.fullmatch(title) for title in titles)
        for row in rows:
            for title in map(title_of, row.get("outputs", ())):
                if title not in titles and title.strip():
                    self.is_cramped |= room <= 0
                    if room > 0:
                        titles[title], room = None, room - 1
            for each in self.constraint_titles(row).values():
                titles |= dict.fromkeys(each)
        return [*(title for title in titles if title not in OWN_COLUMNS), *OWN_COLUMNS]

    def append(self, line: bytes, size: int) -> bool:
        """False, with nothing written, if the file no longer has this size."""
        descriptor = os.open(self._name, _APPEND)
        try:
            if os.lseek(descriptor, 0, os.SEEK_END) != size:
                return False
            append_whole(descriptor, line, size)
            return True
        finally:
            os.close(descriptor)

    def sync(self) -> None:
        with self.path.open("r+b") as file:
            os.fsync(file)

    def write(self, rows: Iterable[LogRow], titles: list[str]) -> list[int]:
        """Replace the file, and return its stamp."""
        with replacing(self.path) as file:
            header = csv_line(titles).encode()
            size, checksum = file.write(header), zlib.crc32(header)
            for row in rows:
                line = self.line(row, titles)[0]
                size, checksum = size + file.write(line), zlib.crc32(line, checksum)
        return [size, checksum]

    def starts_with(self, stamp: list[int]) -> bool:
        """Whether the file is as it was written, up to the stamp's size."""
        (left, expected), checksum = stamp, 0
        with self.path.open("rb") as file:
            while chunk := file.read(min(left, 1_000_000)):
                left, checksum = left - len(chunk), zlib.crc32(chunk, checksum)
        return not left and checksum == expected

    def is_blank(self) -> bool:
        """Whether the file is missing or empty."""
        if not self.path.exists():
            return True
        if not self.path.is_file():
            kind = "a folder" if self.path.is_dir() else "no ordinary file"
            raise InputError(f"{self.path} is {kind}. Give the log a file's path, such as log.csv.")
        with self.path.open("rb") as file:
            return not file.read(4096).strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe") and not file.read(1)

    def check(self, titles: Sequence[str]) -> None:
        present, problem = set(titles), self._problem
        if lacking := [title for title in (*self.required, *OWN_COLUMNS) if title not in present]:
            raise InputError(
                f"{self.path} is not a log of this problem: it has no column {lacking[0]!r}. "
                f"{_ELSEWHERE}"
            )
        if not problem.variables and (spare := f"x{problem.n_var + 1}") in present:
            raise InputError(
                f"{self.path} has {spare!r}, but the problem has {problem.n_var} variables. Give "
                "another path for the log."
            )

    def read(self, known_titles: Sequence[str], start: int = 0) -> Saved:
        """From the byte `start` on, under the known titles, if that is not 0."""
        with self.path.open("rb") as file:
            file.seek(start)
            content = (csv_line(known_titles).encode() if start else b"") + file.read(_HEAD_BYTES)
            if file.peek(1) and not is_binary(content):
                head = content.replace(b"\0", b"").lower()  # of UTF-16 too
                content += file.read() if SEED.encode() in head else b""
        source, wanted = str(self.path), [*self.required, *OWN_COLUMNS]
        is_ours = content.startswith(csv_line(self.required[:1]).encode()[:-1])
        content = _without_torn_character(content) if is_ours else content
        try:
            # The record says what any character was that a code page has changed.
            may_guess = bool(known_titles) or self._has_western_labels()
            text = "" if is_binary(content) else decode(content, source, any_code_page=may_guess)
            header, rows = split_rows(text, source, wanted)
        except InputError as error:
            raise InputError(f"{error} {_ELSEWHERE}") from None
        wanted = [*dict.fromkeys([*wanted, *known_titles])]
        spelt = {form: title for title in wanted for form in (*recoded(title), title)}
        titles = matched([spelt.get(title, title) for title in header], wanted)
        titles = ["" if PANDAS_INDEX.fullmatch(t) and t not in spelt else t for t in titles]
        self.check(titles)
        torn = ""
        if rows and _is_torn(last := dict(zip(titles, rows[-1][1], strict=False)), text):
            torn = ",".join(rows[-1][1]) if all(map(last.get, self.required)) else ""
            rows = rows[:-1]
        is_plain = content.startswith(csv_line(titles).encode())
        values = records_of(self._problem, titles, rows, source)
        return Saved(titles, [cells for _, cells in rows], values, is_plain, torn)

    def _has_western_labels(self) -> bool:
        labels = repr(list(self._problem._columns.variables.values()))
        return labels.encode("cp1252", "replace").decode("cp1252") == labels

    def _other_cells(self, row: LogRow) -> dict[str, Any]:
        cells: dict[str, Any] = row.get("outputs", {})
        if cells and not cells.keys().isdisjoint(OWN_COLUMNS):
            cells = {title_of(name): value for name, value in cells.items()}
        if "g" in row or "h" in row or "told" in row:
            for key, titles in self.constraint_titles(row).items():
                cells = cells | dict(zip(titles, row[key], strict=True))
        return cells


@lru_cache(1_000)
def recoded(text: str) -> frozenset[str]:
    """How the text may be read here after a program has saved it in a legacy code page."""
    pages = () if text.isascii() else _CODE_PAGES
    return frozenset(text.encode(page, "replace").decode("cp1252", "replace") for page in pages)


def _joined(values: list[Any]) -> bytes:
    """As `csv_line`. For numbers of ordinary size, JSON gives the same digits ten times as fast."""
    if set(map(type, values)) == {float}:
        text = to_json(values)[1:-1]
        if not text.translate(None, b"0123456789.,-") and b"0.0000" not in text:
            return text
    cells = [v if type(v) is float and 1e-4 <= abs(v) < 1e16 else _cell(v) for v in values]
    text = to_json(cells)
    if b"\\" in text:  # a cell has quotes or a backslash
        return ",".join(map(str, cells)).encode()
    return text[1:-1].replace(b'"', b"")


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if type(value) is float or type(value) is int:
        return repr(value)
    if type(value) is bool:
        return "true" if value else "false"
    is_plain = type(value) is str and _PLAIN_TEXT.fullmatch(value)
    return value if is_plain else csv_line([value])[:-1]


def _is_torn(last: dict[str, str], text: str) -> bool:
    """A kill may cut the last row short, and then its last cell is not a whole word."""
    verdict = last.get(FEASIBLE)
    if verdict and not any(word.startswith(verdict) for word in ("tru", "fals")):
        return False
    if text.endswith("\n"):
        return verdict is None and text.count('"') % 2 == 1
    return verdict is None or bool(last.get(SEED))


def _without_torn_character(content: bytes) -> bytes:
    """A kill may leave a part of a character at the end, and a power cut may leave zeros."""
    content = content.rstrip(b"\0")
    try:
        content.decode()
    except UnicodeDecodeError as error:
        if error.end == len(content):
            return content[: error.start]
    return content
