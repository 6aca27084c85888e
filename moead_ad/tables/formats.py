"""Reads the table in a file of any format, told apart by its content."""

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from moead_ad.errors import InputError
from moead_ad.tables.delimited import numbered_lines, split_text
from moead_ad.tables.layout import MOST_HEADINGS, find_table, named_table
from moead_ad.tables.limits import (
    MAX_BYTES,
    MAX_NAMED_BYTES,
    MAX_UNPACKED_BYTES,
    MAX_VALUES,
    check_rows,
    check_size,
)
from moead_ad.tables.matlab import read_arrays
from moead_ad.tables.parts import Content, array_table, matrix_table, sheet_table
from moead_ad.tables.records import as_text
from moead_ad.tables.summaries import without_summaries
from moead_ad.tables.table import Table
from moead_ad.tables.text import decode, read_bytes
from moead_ad.tables.workbook import read_sheets

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARQUET, _NPY = b"PAR1", b"\x93NUMPY"
_NOT_READ = {
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd"): "compressed, or R's own format",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run any code",
    (b"\x89HDF",): "HDF5",
}


def read_table(path: str | os.PathLike[str], wanted: Content) -> Table:
    """`path` may end in the name of a sheet or an array: `runs.xlsx:Run 2`, `result.mat:PF`."""
    source, part = file_and_part(os.fspath(path))
    content = read_bytes(source, MAX_NAMED_BYTES if wanted.names else MAX_BYTES)
    table = without_summaries(_table(content, source, part, wanted), wanted.names)
    check_rows(len(table.places), wanted.max_rows, source)
    return table


def is_binary(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE, _PARQUET, _NPY, b"MATLAB"))


def file_and_part(path: str) -> tuple[str, str | None]:
    def exists(name: str) -> bool:
        return os.path.exists(os.path.expanduser(name))  # noqa: PTH110, PTH111 (these never raise)

    file, _, part = path.rpartition(":")
    return (file, part) if not exists(path) and exists(file) else (path, None)


def _table(content: bytes, source: str, part: str | None, wanted: Content) -> Table:
    if content.startswith((_ZIP, _OLD_OFFICE)):
        with _reading(source, "a workbook or .npz file"):
            if content.startswith(_ZIP) and (arrays := _npz_arrays(content)):
                return array_table(arrays, source, part, wanted)
            return sheet_table(read_sheets(content), source, part, wanted)
    if _is_matlab(content, source):
        with _reading(source, "a MATLAB file"):
            return array_table(read_arrays(content), source, part, wanted)
    if part is not None:
        raise InputError(f"{source} has no sheets or arrays to choose from. Leave out ':{part}'.")
    if content.startswith(_PARQUET):
        with _reading(source, "Parquet"):
            return _parquet_table(content, source, wanted.max_rows)
    if content.startswith(_NPY):
        with _reading(source, ".npy"):
            return matrix_table([np.load(io.BytesIO(content), allow_pickle=False)], source)
    for marks, kind in _NOT_READ.items():
        if content.startswith(marks):
            raise InputError(f"{source} is {kind}. Save the table as plain CSV or .npy.")
    return _text_table(content, source, wanted)


def _check_lines(text: str, max_rows: int, source: str) -> None:
    """Refuses a table that is plainly too long. Counting lines is much quicker than splitting."""
    filled = (n for n, line in numbered_lines(text) if line.strip(",;\t| "))
    count = sum(1 for _ in islice(filled, max_rows + MOST_HEADINGS + 1))
    check_rows(count, max_rows, source, spare=MOST_HEADINGS)


def _text_table(content: bytes, source: str, wanted: Content) -> Table:
    # Python's csv module ends lines so on Windows, and means no blank lines by it.
    content = content.replace(b"\r\r\n", b"\n") if b"\r" in content else content
    # Only names and labels can hold a code page's letters, so a wrong guess changes no number.
    text = decode(content, source, any_code_page=True)
    if wanted.max_rows is not None:
        _check_lines(text, wanted.max_rows, source)
    grid = split_text(list(numbered_lines(text)), wanted.names)
    return named_table(grid, source, wanted.names) or find_table(grid, source)


@contextmanager
def _reading(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged binary file can raise nearly anything
        cause = str(error).rstrip(".")
        advice = "" if "save" in cause else " Save the table alone in a new file, such as CSV."
        raise InputError(f"Cannot read {source} as {kind}: {cause}.{advice}") from error


def _is_matlab(content: bytes, source: str) -> bool:
    if content.startswith(b"MATLAB"):
        return b"\0" in content[:132]
    # Version 4 has no mark of its own, and starts with a small number in four bytes.
    return source.lower().endswith(".mat") and b"\0\0" in content[:4]


def _npz_arrays(content: bytes) -> dict[str, list[np.ndarray]]:
    """Empty for any other archive, whose size is checked all the same."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        check_size(sum(m.file_size for m in members), MAX_UNPACKED_BYTES, "bytes when unpacked")
        arrays = {}
        for member in members:
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    array = np.lib.format.read_array(stream, allow_pickle=False)
                if array.dtype.kind in "fiub":
                    arrays[member.filename.removesuffix(".npy")] = [array]
    check_size(sum(items[0].size for items in arrays.values()), MAX_VALUES, "values")
    return arrays


def _parquet_table(content: bytes, source: str, max_rows: int | None) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    check_rows(file.metadata.num_rows, max_rows, source)
    check_size(file.metadata.num_rows * file.metadata.num_columns, MAX_VALUES, "values")
    table = file.read()
    return Table.of_columns(source, table.column_names, [*map(_arrow_column, table.columns)])


def _arrow_column(column: Any) -> Any:
    if column.type.num_fields:  # lists, such as orders
        return [*map(as_text, column.to_pylist())]
    array = column.to_numpy()
    return array if array.dtype.kind in "fiu" else [as_text(cell).strip() for cell in array]
