"""Hashing rows of doubles, and finding the equal ones."""

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices
from moead_ad.compiled.cache import inlined, kernel

_EMPTY = -1
GOLDEN, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)  # 2^64 over the golden ratio


@inlined
def mix(key: np.uint64, word: np.uint64) -> np.uint64:
    """`key` with one more word hashed in. Checkpoints hold such keys, so this must not change."""
    key = (key ^ word) * GOLDEN
    return key ^ (key >> _HALF)


def new_hash_table(capacity: int) -> Indices:
    return indices(4 << capacity.bit_length())


@kernel
def distinct_rows(F: Matrix, table: Indices, rows: Indices) -> int:
    """List in `rows` the first of each set of equal rows, and return how many there are."""
    for slot in range(len(table)):
        table[slot] = _EMPTY
    count, last = 0, len(table) - 1
    for i in range(len(F)):
        slot = _hash(F[i]) & last
        while table[slot] != _EMPTY and not _equal(F[table[slot]], F[i]):
            slot = (slot + 1) & last
        if table[slot] == _EMPTY:
            table[slot] = rows[count] = i
            count += 1
    return count


@inlined
def _hash(f: Vector) -> int:
    key = np.uint64(0)
    for j in range(len(f)):
        key = mix(key, np.float64(f[j] + 0.0).view(np.uint64))  # -0 + 0 is 0
    return int(np.int64(key * GOLDEN >> _HALF))


@inlined
def _equal(a: Vector, b: Vector) -> bool:
    same = True
    for j in range(len(a)):
        same &= a[j] == b[j]
    return same
