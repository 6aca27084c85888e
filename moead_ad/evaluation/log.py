"""The log of evaluations: a CSV file that gets a row as each one ends."""

import json
import os
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from moead_ad.atomic import replace_file
from moead_ad.compiled.arrays import Vector
from moead_ad.errors import InputError
from moead_ad.evaluation.completion import Completion
from moead_ad.evaluation.rows import (
    FEASIBLE,
    NUMBER,
    OWN_COLUMNS,
    SEED,
    as_row,
    by_users_names,
    outputs_of,
    records_of,
    required_titles,
)
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.tables.formats import is_binary
from moead_ad.tables.headers import matched
from moead_ad.tables.limits import MAX_RECORD_BYTES
from moead_ad.tables.records import csv_line, split_rows
from moead_ad.tables.text import decode, read_bytes

MAX_OTHER_OUTPUTS = 1_000
_SYNC_SECONDS = 1.0
_ELSEWHERE = "Give another path for the log; to start from this file's rows, give it as `known`."


class Entry(NamedTuple):
    seed: int | None  # of the search or island that made it; None for a row that a user added
    number: int | None  # its evaluation's number, from 1
    x: Vector
    outputs: Outputs  # one row


class Log:
    """`entries` and `notes` are what it had when it was read. Nothing is written before `open`."""

    def __init__(self, path: Path, problem: Problem) -> None:
        self.path, self._problem = path, problem
        self._titles = required_titles(problem)
        self._most_titles = len(self._titles) + MAX_OTHER_OUTPUTS
        records, self._is_as_written = self._read()
        self.entries: list[Entry] = []
        for row, record in enumerate(records):
            what = f"Row {row + 1} of {path}"
            try:
                x = np.array(problem._columns.cells(by_users_names(problem, record), what), float)
            except InputError:  # outside today's bounds
                continue
            seed, number = (n if type(n) is int else None for n in map(record.get, (SEED, NUMBER)))
            self.entries.append(Entry(seed, number, x, outputs_of(problem, x, record, what)))
        self._notes_path = path.with_name(f"{path.name}.notes")
        has_notes = path.exists() and self._notes_path.exists()
        lines = self._notes_path.read_bytes().splitlines() if has_notes else []
        self.notes: list[dict[str, Any]] = [*map(json.loads, lines)]
        self._unwritten: list[dict[str, Any]] = []
        self._lock, self._sync_due = threading.Lock(), 0.0
        self._completion = Completion(problem)

    def completed(self, entry: Entry) -> Outputs:
        """Its outputs under today's constraints."""
        return self._completion.completed(entry.x, entry.outputs)

    def open(self) -> None:
        try:
            if not self.path.exists():
                self._notes_path.unlink(missing_ok=True)
            if not self._is_as_written:
                self._rewrite(self._read()[0])
            self.path.open("ab").close()
        except OSError as error:
            raise InputError(
                f"Cannot write the log {self.path}: {error.strerror}. Choose another path."
            ) from None

    def note(self, note: dict[str, Any]) -> None:
        with self._lock, self._notes_path.open("a") as file:
            file.write(json.dumps(note) + "\n")

    def close(self) -> None:
        """Bring the CSV up to date."""
        with self._lock, suppress(OSError, InputError):
            if self._unwritten:
                self._write()

    def append(self, seed: int, number: int, x: Vector, outputs: Outputs) -> None:
        """Any thread may call it. A row that cannot be written is tried again with the next."""
        row = as_row(self._problem, x, outputs) | {NUMBER: number, SEED: seed}
        with self._lock:
            self._unwritten.append(row)
            try:
                self._write()
            except (OSError, InputError) as error:
                self._is_as_written = False
                cause = getattr(error, "strerror", error)
                message = f"Cannot write the log {self.path}: {cause}. The search goes on."
                warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _write(self) -> None:
        known = {*self._titles, *OWN_COLUMNS}
        new = [title for title in self._unwritten[-1] if title not in known]
        if new and len(self._titles) + len(new) > self._most_titles:
            message = (
                f"The log holds {MAX_OTHER_OUTPUTS:,} other outputs at most, not all of these."
            )
            warnings.warn(message, stacklevel=1)
        new = new[: max(self._most_titles - len(self._titles), 0)]
        self._titles += new
        if new or not self._is_as_written:
            self._rewrite([*self._read()[0], *self._unwritten])
            self._unwritten.clear()
            return
        with self.path.open("ab") as file:
            file.write(self._line(self._unwritten[-1]))
            file.flush()
            self._unwritten.clear()
            if time.monotonic() >= self._sync_due:
                os.fsync(file.fileno())
                self._sync_due = time.monotonic() + _SYNC_SECONDS

    def _rewrite(self, records: list[dict[str, Any]]) -> None:
        replace_file(self.path, b"".join([self._header(), *map(self._line, records)]))
        self._is_as_written = True

    def _header(self) -> bytes:
        return csv_line([*self._titles, *OWN_COLUMNS]).encode()

    def _line(self, record: dict[str, Any]) -> bytes:
        return csv_line(map(record.get, (*self._titles, *OWN_COLUMNS))).encode()

    def _read(self) -> tuple[list[dict[str, Any]], bool]:
        """Its rows, and whether more can be appended to it as it is."""
        source, required = str(self.path), required_titles(self._problem)
        content = read_bytes(self.path, MAX_RECORD_BYTES) if self.path.exists() else b""
        if not content.strip():
            return [], False
        is_ours = content.startswith(csv_line(required[:1]).encode()[:-1])
        try:
            readable = _without_torn_end(content) if is_ours else content
            text = "" if is_binary(content) else decode(readable, source)
            header, rows = split_rows(text, source, [*required, *OWN_COLUMNS])
        except InputError as error:
            raise InputError(f"{error} {_ELSEWHERE}") from None
        titles = matched(header, [*required, *OWN_COLUMNS])
        for title in (title for title in (*required, *OWN_COLUMNS) if title not in titles):
            raise InputError(
                f"{source} is not a log of this problem: it has no column {title!r}. {_ELSEWHERE}"
            )
        records = records_of(self._problem, titles, rows, source)
        self._titles += [t for t in titles if t and t not in (*self._titles, *OWN_COLUMNS)]
        # A kill may cut the last row short, and then its last cell is not a whole word.
        last = records[-1][FEASIBLE] if records else True
        is_whole = isinstance(last, bool) or (last is not None and text.endswith("\n"))
        is_plain = content.startswith(self._header()) and content.endswith(b"\n")
        return records if is_whole else records[:-1], is_whole and is_plain


def _without_torn_end(content: bytes) -> bytes:
    """A kill may leave a part of a character at the end, and a power cut may leave zeros."""
    content = content.rstrip(b"\0")
    try:
        content.decode()
    except UnicodeDecodeError as error:
        if error.end == len(content):
            return content[: error.start]
    return content
