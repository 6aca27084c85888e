"""The array types of kernels, each with its Numba type."""

import math
from typing import Annotated, Any

import numpy as np
from numba import types
from numpy.typing import DTypeLike, NDArray

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
IndexMatrix = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
Words = Annotated[NDArray[np.uint64], types.uint64[::1]]
BitMatrix = Annotated[NDArray[np.uint64], types.uint64[:, ::1]]
ByteMatrix = Annotated[NDArray[np.uint8], types.uint8[:, ::1]]

LANES = 8
FOUR_BLOCKS = 4 * LANES
_CACHE_LINE = 64


def padded(
    *shape: int, fill: float = 0.0, dtype: DTypeLike = np.float64, to: int = LANES
) -> NDArray[Any]:
    """An array whose rows are whole blocks of lanes, each block on one cache line."""
    shape = (*shape[:-1], -(-shape[-1] // to) * to)
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    array = memory[start : start + size].view(dtype).reshape(shape)
    if fill:
        array.fill(fill)
    return array


def as_columns(points: Matrix, fill: float = 0.0, to: int = LANES) -> Matrix:
    """`points` transposed and padded, so that lanes run across the points."""
    columns = padded(points.shape[1], len(points), fill=fill, to=to)
    columns[:, : len(points)] = points.T
    return columns


def indices(size: int) -> Indices:
    return np.zeros(size, np.int64)
