"""The log of evaluations: an exact record, and a CSV file that gets a row as each one ends."""

import gc
import itertools
import json
import os
import time
import warnings
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from moead_ad.compiled.arrays import Vector
from moead_ad.errors import InputError
from moead_ad.evaluation.completion import Completion
from moead_ad.evaluation.storage.edits import Edits
from moead_ad.evaluation.storage.entries import Entry, Translator
from moead_ad.evaluation.storage.journal import ONE_THREAD, Journal, version_of
from moead_ad.evaluation.storage.record import FIRST_LINE, Contents, Event, LogRow, Record
from moead_ad.evaluation.storage.sheet import MAX_OTHER_OUTPUTS, Sheet
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem

__all__ = ["Entry", "Log", "exact_table"]

_SYNC_SECONDS = 1.0
# Writing the CSV anew may take this much processor time, and then this share of the clock's.
_REWRITE_SECONDS, _REWRITE_SHARE = 0.25, 0.1


class Log:
    """`entries` and `notes` are what it had when it was read. Nothing is written before `open`.

    Any number of logs may write to one path, since each locks the record for one row at a time. A
    row goes to the CSV first, and then to the record with the CSV's new size and checksum. So a CSV
    that still has those is known to be unedited, and a row that it lacks was deleted by a user.
    """

    def __init__(self, path: Path, problem: Problem) -> None:
        self.path, self._problem = path, problem
        self._translator, self._completion = Translator(problem), Completion(problem)
        self._journal = Journal(path)
        self._record = Record(self._journal, self._translator.names)
        self._sheet = Sheet(path, problem, self._translator.names)
        self._unwritten: deque[Event] = deque()
        self._is_closed = self._is_behind = False  # behind: the CSV lacks rows or columns
        self._sync_due = self._rewrite_due = 0.0
        self._said: set[str] = set()
        self._to_say: list[str] = []
        # If the CSV was edited: the files' versions, and the result of comparing them.
        self._compared: tuple[Any, tuple[list[LogRow], list[Event], list[str]]] | None = None
        try:
            with ONE_THREAD, _without_collections():
                contents = self._read()
        except OSError as error:
            raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from None
        self.entries: list[Entry] = []
        for row, entry in enumerate(contents.kept(), 1):
            if isinstance(entry, InputError):
                raise InputError(f"Row {row} of {path}: {entry}")
            if entry:
                self.entries.append(entry)
        self.notes = contents.notes

    def completed(self, entry: Entry) -> Outputs:
        """Its outputs under today's constraints."""
        return self._completion.completed(entry.x, entry.outputs)

    def open(self) -> None:
        journal, record, sheet = self._journal, self._record, self._sheet
        with ONE_THREAD:
            try:
                journal.lock()
                if journal.size and sheet.is_blank() and not journal.is_set_aside:
                    journal.set_aside()
                record.catch_up()
                if self._is_in_step() and record.n_shown == record.n_rows:
                    sheet.append(b"", self.path.stat().st_size)  # to learn whether it can
                else:
                    self._rewrite(is_running=False)
            except OSError as error:
                journal.close()
                raise InputError(
                    f"Cannot write the log {error.filename2 or error.filename or self.path}: "
                    f"{error.strerror}. Close any program that holds it, or choose another path."
                ) from None
            finally:
                journal.unlock()
            self._is_closed, self._compared = False, None
            self._sync_due = time.monotonic() + _SYNC_SECONDS
        self._say()

    def append(self, seed: int, number: int, x: Vector, outputs: Outputs) -> None:
        """Any thread may call it. A row that cannot be written is tried again with the next."""
        self._write(self._translator.row(seed, number, x, outputs))

    def note(self, note: dict[str, Any]) -> None:
        self._write({"note": json.loads(json.dumps(note))})

    def close(self) -> None:
        """Bring the CSV up to date, and let go of the files. A late row opens them once more."""
        with ONE_THREAD:
            was_open, self._is_closed = self._journal.is_open, True
        if was_open or self._unwritten:
            self._write()

    def _read(self) -> Contents[Entry | InputError | None]:
        if self._sheet.is_blank():
            is_wanted = self._journal.is_set_aside  # else the user wants a fresh start
            return self._record.read(self._translator.entries) if is_wanted else Contents()
        versions, record = self._versions(), self._record
        contents = record.read(self._translator.entries)
        if self._is_in_step():
            self._sheet.check(record.titles)
            return contents
        notes = contents.notes
        del contents
        self._compared = versions, (compared := self._compare(is_running=False))
        rows, edits, _ = compared
        typed = [
            e.get("row", e) for e in edits if "edit" in e or ("values" in e and "seed" not in e)
        ]
        if count := self._translator.entries(typed).count(None):
            self._warn(
                f"Rows that were edited or added in {self.path} are no designs of this problem, so "
                f"they are left out: {count:,}. Check their variables' values."
            )
        return Contents(self._translator.entries(rows), notes=notes)

    def _versions(self) -> Any:
        """A record without events is as good as none."""
        record = version_of(self._journal.path)
        return version_of(self.path), record if record and record[1] > len(FIRST_LINE) else None

    def _is_in_step(self) -> bool:
        return 0 < self._intact_size() == self._size()

    def _intact_size(self) -> int:
        """The bytes that were last written to the CSV, if they are all unchanged; otherwise 0."""
        record, sheet = self._record, self._sheet
        is_fit = set(record.titles).issuperset(sheet.required) and self.path.exists()
        is_sound = record.n_damaged == record.n_mended
        stamp = record.stamp if is_fit and is_sound else None
        return stamp[0] if stamp and sheet.starts_with(stamp) else 0

    def _compare(self, is_running: bool) -> tuple[list[LogRow], list[Event], list[str]]:
        """The rows as the user wants them, the user's edits, and the CSV's titles."""
        record, sheet = self._record, self._sheet
        contents, start = record.read(lambda rows: rows), self._intact_size()
        if sheet.is_blank() or start == self._size():
            return contents.kept(), [], record.titles
        try:
            saved = sheet.read(record.titles, start)  # after a kill, one row at most
        except InputError:
            saved, start = sheet.read(record.titles), 0  # for the right line in any message
        comparison = Edits(self._problem, sheet, saved, contents)
        edits = comparison.apply(record.n_shown if start else 0, record.n_shown, is_running)
        if saved.torn and not any("delete" in edit for edit in edits):
            self._warn(
                f"The last line of {self.path} may have been cut short, so it is left out. If it "
                f"is whole, add it again with a line end after it: {saved.torn:.1000}"
            )
        return contents.kept(), edits, [title for title in saved.titles if title]

    def _rewrite(self, is_running: bool = True) -> None:
        """Record the user's edits, and write the CSV anew."""
        record, sheet = self._record, self._sheet
        if self._compared and self._compared[0] == self._versions():
            rows, edits, titles = self._compared[1]
        else:
            rows, edits, titles = self._compare(is_running)
        self._compared = None
        if edits:
            record.add(*edits)
            self._journal.sync()
        titles = sheet.titles(rows, titles)
        record.add(
            {"titles": titles, "damaged": record.n_damaged, "csv": sheet.write(rows, titles)}
        )
        self._journal.sync()
        self._is_behind = False

    def _write(self, *events: Event) -> None:
        journal, unwritten = self._journal, self._unwritten
        with ONE_THREAD:
            unwritten += events
            try:
                journal.lock()
                if journal.was_moved:
                    journal.was_moved = False
                    self._warn(f"{journal.path} was moved or deleted, so it is written again.")
                self._record.catch_up()
                while unwritten:
                    self._write_next()
                if self._is_closed and not self._is_behind:
                    self._is_behind = self._size() != (self._record.stamp or [-1])[0]
                # A late row must not undo a fresh start, for which the CSV was deleted.
                if self._is_behind and not (events and self._is_closed and self._size() is None):
                    self._rewrite_if_due()
                if self._is_closed or time.monotonic() >= self._sync_due:
                    self._sync()
            except (OSError, InputError) as error:
                self._warn_of(error)
            finally:
                journal.unlock()
                if self._is_closed:
                    journal.close()
        if self._sheet.is_cramped:
            self._warn(
                f"{self.path} shows {MAX_OTHER_OUTPUTS:,} other outputs at most. The rest are "
                "only in its record."
            )
        if self._to_say:
            self._say()

    def _write_next(self) -> None:
        """To both files or, if the CSV cannot take it now, to the record alone."""
        record, event = self._record, self._unwritten[0]
        offset, stamp, shown = self._journal.offset, record.stamp, event
        try:
            if "values" in event:
                shown = self._shown(event)
            record.add(shown)
            self._unwritten.popleft()
        except BaseException as error:  # Ctrl-C too: the row is written whole later
            if self._unwritten and self._unwritten[0] is event:
                with suppress(OSError):
                    self._journal.cut(offset)
                    if stamp and shown is not event:
                        os.truncate(self.path, stamp[0])
            if not isinstance(error, OSError):
                self._journal.offset = 0  # to read the record again
            raise

    def _shown(self, row: LogRow) -> LogRow:
        """Append it to the CSV, and return it with the stamp; or return it as it is."""
        record = self._record
        if record.stamp and record.n_shown == record.n_rows:
            size, checksum = record.stamp
            line, is_wider = self._sheet.line(row, record.titles)
            self._is_behind |= is_wider
            try:
                if self._sheet.append(line, size):
                    return row | {"csv": [size + len(line), zlib.crc32(line, checksum)]}
            except OSError:
                pass  # writing it anew says what is wrong
        self._is_behind = True
        return row

    def _rewrite_if_due(self) -> None:
        now, began = time.monotonic(), time.thread_time()
        if now < self._rewrite_due and not self._is_closed:
            return
        try:
            if self._size() is None:
                self._warn(f"{self.path} was moved or deleted, so it is written again.")
            else:  # a spreadsheet may hold it, and then replacing it would fail slowly
                self._sheet.append(b"", -1)
            self._rewrite()
        finally:
            earliest = now - _REWRITE_SECONDS / _REWRITE_SHARE
            spent = time.thread_time() - began
            self._rewrite_due = max(self._rewrite_due, earliest) + spent / _REWRITE_SHARE

    def _size(self) -> int | None:
        version = version_of(self.path)
        return version and version[1]

    def _sync(self) -> None:
        self._sync_due = time.monotonic() + _SYNC_SECONDS
        with suppress(OSError):
            self._sheet.sync()
        self._journal.sync()

    def _warn_of(self, error: OSError | InputError) -> None:
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        if self._unwritten and self._is_closed:
            fate = "Its last rows are not saved, so they would be evaluated again."
        elif self._unwritten:
            fate = "The search goes on, and the rows are written when that is possible."
        else:
            fate = f"The search goes on, and its rows are safe in {self._journal.path.name}."
        self._warn(f"Cannot write the log {self.path}: {cause}. {fate}")

    def _warn(self, message: str) -> None:
        """Once, and only when the files are in order, since a warning may raise."""
        if message not in self._said:
            self._said.add(message)
            self._to_say.append(message)

    def _say(self) -> None:
        with ONE_THREAD:
            messages, self._to_say = self._to_say, []
        for message in messages:
            warnings.warn(message, RuntimeWarning, stacklevel=1)


@contextmanager
def _without_collections() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among so many would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def exact_table(path: Path, problem: Problem, max_rows: int) -> list[dict[str, Any]] | None:
    """The rows of a log's CSV by title, with the values and types of its record.

    None unless it is a log of this problem, with a record and at most so many rows.
    """
    with suppress(OSError, ValueError, InputError), ONE_THREAD:
        if Journal(path).path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                if next(itertools.islice(file, max_rows + 1, None), None):
                    return None
            log = Log(path, problem)
            rows = log._compared[1][0] if log._compared else log._compare(is_running=False)[0]
            return [*map(log._sheet.cells, rows)]
    return None
