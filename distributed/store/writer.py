"""Appends rows to a store. Any number of writers may do so at once."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Self

import pyarrow as pa

from . import compaction
from .location import Location
from .parts import write_part

FLUSH_SECONDS = 4.0
MOST_SMALL_PARTS = 16


class StoreError(OSError):
    """A write failed. What was stored before it is intact."""


@contextmanager
def writing_to(location: Location) -> Iterator[None]:
    try:
        yield
    except StoreError:
        raise
    except OSError as error:
        raise StoreError(
            f"Cannot write to {location}: {error.strerror or error}. The runs stored so far are "
            "intact; once this is fixed, the same command resumes."
        ) from error


class Writer:
    """Collects rows, and writes them every few seconds without holding up the scheduling.

    It merges only the parts that it wrote itself.
    """

    def __init__(self, location: Location) -> None:
        self._location = location
        self._waiting: dict[str, list[pa.RecordBatch]] = defaultdict(list)
        self._small: dict[str, dict[str, int]] = defaultdict(dict)  # sizes, by folder and path
        self._flushed_at = time.monotonic()
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._thread:
            self.flush()

    def add(self, rows: Mapping[str, pa.RecordBatch]) -> None:
        """Rows by folder."""
        for folder, batch in rows.items():
            if batch.num_rows:
                self._waiting[folder].append(batch)

    def tick(self) -> None:
        """Starts a write when one is due, and raises if the last one failed."""
        is_behind = time.monotonic() - self._flushed_at > FLUSH_SECONDS
        # Waiting for a slow store bounds both the memory held and the work at risk.
        if self._writing and (self._writing.done() or is_behind):
            self._finish_writing()
        if is_behind and self._waiting:
            self._start_writing(MOST_SMALL_PARTS)

    def flush(self, merge: bool = False) -> None:
        """Returns once all the rows so far are stored."""
        self._finish_writing()
        self._start_writing(1 if merge else None)
        self._finish_writing()

    def _start_writing(self, most_small: int | None) -> None:
        waiting, self._waiting = self._waiting, defaultdict(list)
        self._flushed_at = time.monotonic()
        self._writing = self._thread.submit(self._write, waiting, most_small)

    def _finish_writing(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            with writing_to(self._location):
                writing.result()

    def _write(self, waiting: dict[str, list[pa.RecordBatch]], most_small: int | None) -> None:
        # Runs go last, so that a reader who sees a run also finds its score.
        for folder in sorted(waiting, key=lambda folder: folder == "runs"):
            table = pa.Table.from_batches(waiting.pop(folder)).combine_chunks()
            self._small[folder].update([write_part(self._location, folder, table)])
        for folder, sizes in self._small.items():
            if most_small and len(sizes) > most_small:
                merged = compaction.rewrite(self._location, sizes)
                self._small[folder] = compaction.small(merged)
