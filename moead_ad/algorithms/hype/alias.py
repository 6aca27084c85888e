"""Walker's alias method: one of many outcomes, each with its own chance, in constant time."""

import numpy as np

from moead_ad.compiled.arrays import Indices, Vector, Words, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.scalars import unpredictable
from moead_ad.compiled.struct import Struct

HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


class AliasTable(Struct):
    """Holds any number of distributions, each over its own range of rows."""

    # The low half is a row's chance to be kept, in units of 2^-32; the high half is its alias.
    rows: Words
    stack: Indices


def new_alias_table(rows: int) -> AliasTable:
    return AliasTable(rows=np.zeros(rows, np.uint64), stack=indices(rows))


@kernel
def set_chances(table: AliasTable, base: int, mass: Vector) -> None:
    """Vose's method, for the rows from `base`. `mass` has mean 1, and is overwritten."""
    rows, stack, count = table.rows[base:], table.stack, len(mass)
    small, large = 0, count  # two stacks, which grow towards each other
    for k in range(count):
        rows[k], is_small = (base + k) << 32, mass[k] < 1.0
        stack[np.uint64(small)] = stack[np.uint64(large - 1)] = k
        small, large = small + is_small, large - (not is_small)
    while small and large < count:
        poor, rich = np.uint64(stack[small - 1]), stack[large]
        rows[poor] = (base + rich) << 32 | int(mass[poor] * 2.0**32)
        mass[rich] -= 1.0 - mass[poor]
        if mass[rich] < 1.0:
            stack[small - 1], large = rich, large + 1
        else:
            small -= 1


@kernel
def set_distribution(table: AliasTable, base: int, chances: Vector) -> float:
    """As `set_chances`, for any sum of `chances`, which is returned. If it is 0, do not pick."""
    total = 0.0
    for chance in chances:
        total += chance
    if total > 0.0:
        for row in range(len(chances)):
            chances[row] = chances[row] / total * len(chances)
        set_chances(table, base, chances)
    return total


@kernel
def set_binomial(table: AliasTable, mass: Vector, trials: int, chance: float) -> tuple[int, int]:
    """Row r is `fewest + r` successes, for chance < 1. Return `fewest` and the number of rows.

    The tails that are left out have less than the table's resolution. `mass` is scratch.
    """
    mode, odds = int((trials + 1) * chance), chance / (1.0 - chance)
    reach = int(7.0 * np.sqrt(trials * chance)) + 12
    fewest, most = max(mode - reach, 0), min(mode + reach, trials)
    mass[mode - fewest] = 1.0
    for n in range(mode, most):
        mass[n + 1 - fewest] = mass[n - fewest] * (odds * (trials - n) / (n + 1))
    for n in range(mode, fewest, -1):
        mass[n - 1 - fewest] = mass[n - fewest] * (n / (odds * (trials - n + 1)))
    set_distribution(table, 0, mass[: most + 1 - fewest])
    return fewest, most + 1 - fewest


@inlined
def pick(rows: Words, base: int, count: int, noise: np.uint64) -> np.uint64:
    """One of a table's `count` rows from `base`, chosen by the low half of `noise`."""
    scaled = (noise & _LOW_HALF) * np.uint64(count)
    row = np.uint64(base) + (scaled >> HALF)
    return unpredictable((scaled & _LOW_HALF) < (rows[row] & _LOW_HALF), row, rows[row] >> HALF)
