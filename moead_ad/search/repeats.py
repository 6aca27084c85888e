"""The designs that a search has handed out, and new ones near a child that repeats one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Flags, Indices, Vector, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.hashing import GOLDEN, mix
from moead_ad.compiled.random import below, coin
from moead_ad.compiled.struct import Struct
from moead_ad.search.space import Space
from moead_ad.variation.discrete import mutate_discrete
from moead_ad.variation.operators import Variation, copy, mutate_number, sample_one

MOST_REMEMBERED = 2**20  # then all are forgotten, which bounds the memory and the checkpoint
_EMPTY, _LEAST_ROOM = 0, 2_000
_NEIGHBOURS, _WALK, _DRAWS = 10, 50, 30


class Seen(Struct):
    variation: Variation
    is_whole: Flags
    n_designs: float  # in the whole space
    keys: Indices  # a hash table of the designs' 64-bit hashes, at most half full
    count: int
    child: Vector


def new_seen(variation: Variation, space: Space, n_designs: float) -> Seen:
    n_var = len(space.lower)
    return Seen(
        variation=variation,
        is_whole=np.isin(np.arange(n_var), space.integer),
        n_designs=n_designs,
        keys=indices(2),
        count=0,
        child=np.zeros(n_var),
    )


def make_room(seen: Seen, count: int = 1) -> int:
    """For `count` more designs at least. Returns for how many."""
    if len(seen.keys) < 2 * min(seen.count + count, MOST_REMEMBERED):
        _rebuild(seen, seen.keys, count)
    return len(seen.keys) // 2 - seen.count if len(seen.keys) < 2 * MOST_REMEMBERED else 2**40


def seen_snapshot(seen: Seen) -> dict[str, NDArray[Any]]:
    return {"seen.keys": np.sort(seen.keys[seen.keys != _EMPTY])}


def restore_seen(seen: Seen, arrays: Mapping[str, NDArray[Any]]) -> None:
    """The first release remembered none."""
    _rebuild(seen, np.array(arrays.get("seen.keys", ()), np.int64))


@kernel
def remember(seen: Seen, x: Vector) -> None:
    """There must be room."""
    if seen.count == MOST_REMEMBERED:
        seen.count = 0
        for slot in range(len(seen.keys)):
            seen.keys[slot] = _EMPTY
    _insert(seen, _key(seen, x))


@kernel
def avoid_repeat(seen: Seen, x: Vector, is_child: bool) -> bool:
    """Move `x` if its design is known, and return whether it was moved.

    A child gets single changes, and then a random walk. Last come draws from the whole space.
    """
    if seen.count >= seen.n_designs or not _is_known(seen, x):
        return False
    copy(x, seen.child)
    draws_for_a_new_one = 1 / (1 - seen.count / seen.n_designs)
    near = _NEIGHBOURS + _WALK
    for attempt in range(0 if is_child else near, near + int(_DRAWS * draws_for_a_new_one)):
        if attempt < _NEIGHBOURS:
            copy(seen.child, x)
        if attempt < near:
            _change_one(seen, x)
        else:
            sample_one(seen.variation, x)
        if not _is_known(seen, x):
            break
    return True


@inlined
def _change_one(seen: Seen, x: Vector) -> None:
    variation, rng = seen.variation, seen.variation.rng
    i = below(rng, len(x))
    if variation.discrete.count[i]:
        mutate_discrete(variation.discrete, rng, x, i)
    elif seen.is_whole[i]:
        moved = np.rint(x[i]) + (1.0 if coin(rng) else -1.0)
        x[i] = min(max(moved, variation.lower[i]), variation.upper[i])
    elif variation.lower[i] < variation.upper[i]:
        mutate_number(variation, x, i)


@inlined
def _key(seen: Seen, x: Vector) -> int:
    """Of the rounded point, and never `_EMPTY`. It is part of the checkpoint format."""
    key = GOLDEN
    for i in range(len(x)):
        value = np.float64((np.rint(x[i]) if seen.is_whole[i] else x[i]) + 0.0).view(np.uint64)
        # Small whole numbers differ only in their top bits, which a product alone would lose.
        key = mix(key, value ^ (value >> np.uint64(32)))
    return int(np.int64(key)) or 1


@inlined
def _slot(seen: Seen, key: int) -> int:
    last = len(seen.keys) - 1
    slot = key & last
    while seen.keys[slot] != _EMPTY and seen.keys[slot] != key:
        slot = (slot + 1) & last
    return slot


@kernel
def _is_known(seen: Seen, x: Vector) -> bool:
    return bool(seen.keys[_slot(seen, _key(seen, x))] != _EMPTY)


@inlined
def _insert(seen: Seen, key: int) -> None:
    slot = _slot(seen, key)
    seen.count += seen.keys[slot] == _EMPTY
    seen.keys[slot] = key


def _rebuild(seen: Seen, keys: Indices, more: int = 1) -> None:
    kept = keys[keys != _EMPTY][:MOST_REMEMBERED]
    size = 2 << (len(kept) + more + _LEAST_ROOM).bit_length()
    seen.keys, seen.count = indices(min(size, 2 * MOST_REMEMBERED)), 0
    _insert_all(seen, kept)


@kernel
def _insert_all(seen: Seen, keys: Indices) -> None:
    for key in keys:
        _insert(seen, key)
