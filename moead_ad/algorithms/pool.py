"""What the generational algorithms share: a population with room for its children."""

from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, other_than, shuffle, uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.dominance import Fronts, distinct_nondominated, new_fronts, split_fronts
from moead_ad.selection.ordering import highest, lowest
from moead_ad.selection.scalarising import span
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation, copy, crossover, mutate


class Pool(Struct):
    X: Matrix
    F: Matrix
    count: int  # the rows in use
    size: Unsaved[int]  # the rows that survive a selection
    columns: Unsaved[Matrix]  # F transposed, by `transpose`; selection may work in it
    fronts: Unsaved[Fronts]
    parents: Unsaved[Indices]
    spare_X: Unsaved[Matrix]
    spare_F: Unsaved[Matrix]


def new_pool(variation: Variation, n_obj: int, size: int, newcomers: int) -> Pool:
    capacity, n_var = size + newcomers, len(variation.lower)
    return Pool(
        X=np.zeros((capacity, n_var)),
        F=np.zeros((capacity, n_obj)),
        count=0,
        size=size,
        columns=padded(n_obj, capacity),
        fronts=new_fronts(capacity),
        parents=indices(size + size % 2),
        spare_X=np.zeros((capacity, n_var)),
        spare_F=np.zeros((capacity, n_obj)),
    )


def contents(pool: Pool) -> tuple[Matrix, Matrix]:
    return pool.X[: pool.count], pool.F[: pool.count]


def start_pool(state: Any, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))


def population(state: Any) -> dict[str, tuple[Matrix, Matrix]]:
    return {"population": contents(state.pool)}


@kernel
def append(pool: Pool, X: Matrix, F: Matrix, count: int) -> None:
    for i in range(count):
        copy(X[i], pool.X[pool.count + i])
        copy(F[i], pool.F[pool.count + i])
    pool.count += count


@kernel
def keep(pool: Pool, rows: Indices, count: int) -> None:
    """Reduce the pool to the first `count` of `rows`, in that order."""
    for k in range(count):
        copy(pool.X[rows[k]], pool.spare_X[k])
        copy(pool.F[rows[k]], pool.spare_F[k])
    pool.count = 0
    append(pool, pool.spare_X, pool.spare_F, count)


@kernel
def transpose(pool: Pool) -> None:
    F, columns = pool.F, pool.columns
    for j in range(F.shape[1]):
        for i in range(pool.count):
            columns[j, i] = F[i, j]


@kernel
def sort_pool(pool: Pool, wanted: int) -> tuple[int, int]:
    """The range in `fronts.order` of the front that brings the total to `wanted`."""
    transpose(pool)
    return split_fronts(pool.fronts, pool.F[: pool.count], pool.columns, wanted)


@kernel
def keep_best_fronts(pool: Pool) -> int:
    """Keep, in order, the fronts that are needed to fill the population.

    Return where the last one starts. `fronts.rank` follows the rows.
    """
    fronts = pool.fronts
    last, count = sort_pool(pool, pool.size)
    keep(pool, fronts.order, count)
    for k in range(count):
        fronts.order[k] = fronts.rank[fronts.order[k]]
    for k in range(count):
        fronts.rank[k], fronts.order[k] = fronts.order[k], k
    transpose(pool)
    return last


@kernel
def keep_nondominated(pool: Pool) -> None:
    """Keep one of each distinct non-dominated objective vector."""
    transpose(pool)
    count = distinct_nondominated(pool.fronts, pool.F[: pool.count], pool.columns)
    keep(pool, pool.fronts.order, count)
    transpose(pool)


@kernel
def find_range(pool: Pool, low: Vector, scale: Vector) -> None:
    """The minimum of the columns, and one over their range."""
    for j in range(len(low)):
        low[j] = lowest(pool.columns[j], pool.count)
        scale[j] = 1.0 / span(low[j], highest(pool.columns[j], pool.count))


@kernel
def normalise_columns(pool: Pool, low: Vector, scale: Vector) -> None:
    columns = pool.columns
    for j in range(len(low)):
        shift, factor = low[j], scale[j]
        for i in range(pool.count):
            columns[j, i] = (columns[j, i] - shift) * factor


@inlined
def with_margin(high: float, outward: bool) -> float:
    """1.2 times a maximum. As published, that moves a negative one inwards."""
    return high + 0.2 * (abs(high) if outward else high)


@kernel
def draw_parents(pool: Pool, variation: Variation) -> None:
    """Each pair is two different members, drawn uniformly."""
    for k in range(0, len(pool.parents), 2):
        pool.parents[k] = below(variation.rng, pool.count)
        pool.parents[k + 1] = other_than(variation.rng, pool.count, pool.parents[k])


@kernel
def shuffle_parents(pool: Pool, variation: Variation) -> None:
    """Every member is a parent once. If N is odd, the last has any other for its mate."""
    parents, size = pool.parents, pool.size
    for i in range(size):
        parents[i] = i
    shuffle(variation.rng, parents[:size])
    if size % 2:
        parents[size] = other_than(variation.rng, size, parents[size - 1])


@kernel
def breed_from_parents(
    pool: Pool, variation: Variation, offspring: Offspring, mutated_share: float
) -> None:
    """Each pair of `parents` gives two children; the last gives one if N is odd."""
    for child in range(0, len(offspring.X), 2):
        first, second = pool.X[pool.parents[child]], pool.X[pool.parents[child + 1]]
        crossover(variation, first, second, offspring.X[child : child + 2])
    for child in range(len(offspring.X)):
        if mutated_share == 1.0 or uniform(variation.rng) < mutated_share:
            mutate(variation, offspring.X[child])
