"""The arrays of numbers in a MATLAB file."""

import io
import json
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from moead_ad.tables.confined import parse_confined
from moead_ad.tables.limits import MAX_UNPACKED_BYTES, MAX_VALUES, check_size

_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a data element
_CHUNK = 1 << 14
_EXPORT = "In MATLAB, save the matrix alone: save('front.mat', 'F', '-v7')."


def read_arrays(content: bytes) -> dict[str, list[np.ndarray]]:
    """Each variable and field by its name, as one array or those of a cell array."""
    if content[124:128] in (b"\x00\x02IM", b"\x02\x00MI") or content.startswith(b"MATLAB 7.3"):
        raise ValueError(f"version 7.3 is HDF5, which is not read. {_EXPORT}")
    if content.startswith(b"MATLAB"):
        _check_unpacked_size(content)
    stream = io.BytesIO(parse_confined(_parse, content))
    counts = json.loads(stream.readline())
    return {
        name: [np.load(stream, allow_pickle=False) for _ in range(count)]
        for name, count in counts.items()
    }


def _check_unpacked_size(content: bytes) -> None:
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    start, unpacked = _HEADER_BYTES, 0
    while start + tag.size <= len(content):
        kind, size = tag.unpack_from(content, start)
        start += tag.size
        if not size:
            return
        if kind == _COMPRESSED:
            element, inflater = content[start : start + size], zlib.decompressobj()
            for offset in range(0, len(element), _CHUNK):
                unpacked += len(inflater.decompress(element[offset : offset + _CHUNK]))
                check_size(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
        start += size


def _parse(content: bytes) -> bytes:
    from scipy.io import loadmat

    loaded = loadmat(io.BytesIO(content))
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    found = dict(pair for name, value in variables.items() for pair in _arrays(name, value))
    if "__function_workspace__" in loaded and not any(
        min(array.shape) > 1 for arrays in found.values() for array in arrays
    ):
        raise ValueError(
            "it holds objects, such as tables or PlatEMO's solutions, that only MATLAB can open. "
            f"For PlatEMO, F = result{{end}}.objs; for a table, F = table2array(T). {_EXPORT}"
        )
    check_size(sum(a.size for arrays in found.values() for a in arrays), MAX_VALUES, "values")
    stream = io.BytesIO()
    stream.write(json.dumps({name: len(arrays) for name, arrays in found.items()}).encode() + b"\n")
    for arrays in found.values():
        for array in arrays:
            np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def _is_numeric(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in "fiub"


def _arrays(name: str, value: Any) -> Iterator[tuple[str, list[np.ndarray]]]:
    if _is_numeric(value):
        yield name, [value]
    elif type(value) is not np.ndarray:  # an object, a function or a sparse matrix
        return
    elif value.dtype.names:
        for field in value.dtype.names:
            items = list(value[field].ravel("F"))
            if len(items) > 1 and all(_is_vector(item, items[0]) for item in items):
                # An array of structs is a population, with a row for each member.
                yield f"{name}.{field}", [np.array([item.ravel() for item in items])]
            else:
                yield from _cells(f"{name}.{field}", items)
    elif value.dtype == object:
        yield from _cells(name, list(value.ravel("F")))


def _is_vector(item: Any, first: Any) -> bool:
    return _is_numeric(item) and item.size == max(item.shape) and item.shape == first.shape


def _cells(name: str, items: list[Any]) -> Iterator[tuple[str, list[np.ndarray]]]:
    if items and all(_is_numeric(i) and i.shape[1:] == items[0].shape[1:] for i in items):
        yield name, items
        return
    for number, item in enumerate(items, 1):
        yield from _arrays(f"{name}{{{number}}}" if len(items) > 1 else name, item)
