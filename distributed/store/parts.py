"""Reads and writes the immutable Parquet files of a store."""

import hashlib
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .location import Location
from .schema import BY_FOLDER, conform

T = TypeVar("T")
_ROW_GROUP_BYTES = 4_000_000  # the most that is read to get at one front
_ATTEMPTS = 100


class DamagedFileError(OSError):
    """A file that is cut short, or fails its checksums."""

    def __init__(self, location: Location, path: str) -> None:
        super().__init__(f"{location}/{path} is damaged.")
        self.path = path


def list_parts(location: Location, folders: Sequence[str]) -> dict[str, int]:
    """Sizes by path, each folder's oldest first. Other people's files are left alone.

    A listing made during a merge can miss the old parts and the new one, so two must agree.
    """
    earlier = None
    for _ in range(_ATTEMPTS):
        sizes = {
            path: size
            for folder in folders
            for path, size in location.sizes(folder).items()
            if path.startswith(f"{folder}/part-") and path.endswith(".parquet")
        }
        if sizes == earlier:
            break
        earlier = sizes
    return sizes


def write_part(
    location: Location, folder: str, table: pa.Table, sources: Sequence[str] = ()
) -> tuple[str, int]:
    """Returns the path and the size. New rows get a new name, so writers never collide.

    Rows from the parts `sources` are as old as those, and are named by them and by their content.
    Two writers that merge the same parts at once thus leave one copy.
    """
    content = to_parquet(table)
    if sources:
        stamp = max(path.rpartition("/part-")[2].partition("-")[0] for path in sources)
        name = hashlib.sha256(repr(sources).encode() + content).hexdigest()[:16]
    else:
        stamp, name = f"{time.time_ns() // 10**6:014d}", secrets.token_hex(8)
    path = f"{folder}/part-{stamp}-{name}.parquet"
    location.write(path, content)
    return path, len(content)


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd",
        use_dictionary=[field.name for field in table.schema if field.type == pa.string()],
        row_group_size=max(1, table.num_rows * _ROW_GROUP_BYTES // max(table.nbytes, 1)),
        write_page_checksum=True,
    )
    return bytes(sink.getvalue())


def read_part(location: Location, path: str, columns: Sequence[str] | None = None) -> pa.Table:
    """`columns` as this release knows them; or else all that the part holds, known or not."""

    def read(file: pq.ParquetFile) -> pa.Table:
        if columns is None:
            return file.read()
        present = [name for name in columns if name in file.schema_arrow.names]
        return conform(file.read(present), BY_FOLDER[path.partition("/")[0]], columns)

    return with_part(location, path, read)


def with_part(location: Location, path: str, action: Callable[[pq.ParquetFile], T]) -> T:
    """Applies `action` to a part, and tells a damaged file from a failed transfer."""
    try:
        with location.open(path) as source:
            return action(parquet_file(source))
    except (OSError, ValueError, pa.ArrowException):
        content = location.read(path)  # if the disk or the network is at fault, this raises too
    try:
        return action(parquet_file(pa.BufferReader(content)))
    except MemoryError:
        raise
    except (OSError, ValueError, pa.ArrowException):
        raise DamagedFileError(location, path) from None


def read_parts(
    location: Location,
    folders: Sequence[str],
    columns: Sequence[str],
    on_damage: Callable[[DamagedFileError], None],
) -> dict[str, pa.Table]:
    """Every sound part of `folders`, by path."""
    known: dict[str, pa.Table | None] = {}  # parts never change, so a retry reads only new ones

    def read_all() -> dict[str, pa.Table]:
        paths = list_parts(location, folders)
        # Newest first, since those are the ones that a running study is about to merge.
        for path in reversed(paths):
            if path not in known:
                try:
                    known[path] = read_part(location, path, columns)
                except DamagedFileError as damage:
                    known[path] = None
                    on_damage(damage)
        return {path: table for path in paths if (table := known[path]) is not None}

    return retry_if_merged(read_all)


def retry_if_merged(read: Callable[[], T]) -> T:
    """A running study deletes small parts once it has merged them; the listing is then stale."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return read()
        except FileNotFoundError:
            continue
    return read()


def concatenate(tables: Iterable[pa.Table], folder: str, columns: Sequence[str]) -> pa.Table:
    return pa.concat_tables([BY_FOLDER[folder].empty_table().select(columns), *tables])


def distinct(table: pa.Table, keys: Sequence[str], keep: str = "min") -> pa.Table:
    """The first row of each value of `keys`, or the last with keep="max"."""
    codes = np.zeros(table.num_rows, np.int64)
    for name in keys:  # as numbers, since grouping by texts takes several times their memory
        values = table[name].unique()
        if len(values) * (codes.max(initial=0) + 1.0) > 2**62:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * len(values) + pc.index_in(table[name], values).to_numpy()
    rows = np.unique(codes if keep == "min" else codes[::-1], return_index=True)[1]
    rows = np.sort(rows if keep == "min" else len(codes) - 1 - rows)
    return table if len(rows) == table.num_rows else table.take(rows)


def parquet_file(source: Any) -> pq.ParquetFile:
    return pq.ParquetFile(source, page_checksum_verification=True)
