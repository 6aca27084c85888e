"""Two_Arch2: a convergence archive (CA) kept by the ε indicator, and a diversity archive (DA),
the output, kept by dominance and fractional distances. A generation has 3N children."""

from typing import Annotated

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, NonNegative, Options
from moead_ad.algorithms.pool import (
    Pool,
    append,
    contents,
    find_range,
    keep,
    keep_nondominated,
    new_pool,
    normalise_columns,
    transpose,
)
from moead_ad.algorithms.two_arch2.epsilon_thinning import Thinning, new_thinning, thin
from moead_ad.algorithms.two_arch2.farthest_first import Spacing, add_farthest, new_spacing
from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.hashing import distinct_rows, new_hash_table
from moead_ad.compiled.random import below, coin, other_than, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.dominance import compare, distinct_nondominated
from moead_ad.selection.ordering import argmax, argmin
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation, copy, crossover, mutate


class TwoArch2Options(Options):
    convergence_size: Annotated[int, Field(ge=2, le=5_000)] | None = 100  # None: the pop_size
    min_distance: NonNegative = 0.001  # DA takes no candidate that is nearer to a member


class State(Struct):
    variation: Variation
    ca: Pool
    da: Pool
    is_new: bool  # until the first selection, `ca` holds the first population and CA is empty
    low: Unsaved[Vector]
    scale: Unsaved[Vector]
    rows: Unsaved[Indices]  # an archive's candidates
    order: Unsaved[Indices]  # the survivors among them
    hash_table: Unsaved[Indices]
    thinning: Unsaved[Thinning]
    spacing: Unsaved[Spacing]


def create(variation: Variation, n_obj: int, size: int, options: TwoArch2Options) -> State:
    ca_size = options.convergence_size or size
    capacity = max(ca_size, size) + 3 * size
    return State(
        variation=variation,
        ca=new_pool(variation, n_obj, ca_size, 3 * size),
        da=new_pool(variation, n_obj, size, 3 * size),
        is_new=True,
        low=np.zeros(n_obj),
        scale=np.zeros(n_obj),
        rows=indices(capacity),
        order=indices(capacity + 1),
        hash_table=new_hash_table(capacity),
        thinning=new_thinning(n_obj, capacity),
        spacing=new_spacing(n_obj, 4 * size, size, options.min_distance),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.ca, X, F, len(X))
    append(state.da, X, F, len(X))
    keep_nondominated(state.da)


def output(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return {"diversity": contents(state.da)}


def members(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return output(state) | {"convergence": contents(state.ca)}


@kernel
def breed(state: State, offspring: Offspring) -> None:
    """N crossovers between the archives, not mutated; then N mutants of CA, not crossed."""
    variation, rng, ca, da = state.variation, state.variation.rng, state.ca, state.da
    for pair in range(da.size):
        a = below(rng, ca.count)
        b = other_than(rng, ca.count, a)
        parent, mate = ca.X[a], ca.X[b]
        if not state.is_new:
            verdict = compare(ca.F[a], ca.F[b])
            parent = parent if verdict < 0 or (verdict == 0 and coin(rng)) else mate
            mate = da.X[below(rng, da.count)]
        crossover(variation, parent, mate, offspring.X[2 * pair : 2 * pair + 2])
    source = da if state.is_new else ca
    for child in range(2 * da.size, 3 * da.size):
        copy(source.X[below(rng, source.count)], offspring.X[child])
        mutate(variation, offspring.X[child])


@kernel
def select(state: State, offspring: Offspring) -> None:
    if offspring.size == 0:
        return
    if state.is_new:
        state.ca.count, state.is_new = 0, False
    update_convergence_archive(state, offspring)
    update_diversity_archive(state, offspring)


@kernel
def update_convergence_archive(state: State, offspring: Offspring) -> None:
    ca, rows = state.ca, state.rows
    members = _add_objectives(ca, offspring)
    count = distinct_rows(ca.F[: ca.count], state.hash_table, rows)
    if count > ca.size:
        _gather_columns(ca, rows, count)
        find_range(ca, state.low, state.scale)
        normalise_columns(ca, state.low, state.scale)
        thin(state.thinning, ca.columns, count, ca.size, state.order)
        count = _narrow_rows(state, ca.size)
    _keep(ca, members, offspring, rows[:count])


@kernel
def update_diversity_archive(state: State, offspring: Offspring) -> None:
    da, rows = state.da, state.rows
    members = _add_objectives(da, offspring)
    transpose(da)
    count = distinct_nondominated(da.fronts, da.F[: da.count], da.columns)
    for k in range(count):
        rows[k] = da.fronts.order[k]
    if count > da.size:
        _gather_columns(da, rows, count)
        count = _narrow_rows(state, _choose_diverse(state))
    _keep(da, members, offspring, rows[:count])


@kernel
def _choose_diverse(state: State) -> int:
    """List in `order` the extremes of DA's columns, then the farthest. Return how many."""
    da, order, chosen = state.da, state.order, 0
    for k in range(2 * len(da.columns)):
        objective = da.columns[k // 2]
        order[chosen] = argmax(objective, da.count) if k % 2 else argmin(objective, da.count)
        chosen += order[chosen] not in order[:chosen]
    if chosen > da.size:
        shuffle(state.variation.rng, order[:chosen])
    elif chosen < da.size:
        chosen = add_farthest(state.spacing, da.columns, da.count, order[: da.size], chosen)
    return min(chosen, da.size)


@inlined
def _add_objectives(pool: Pool, offspring: Offspring) -> int:
    """Return the earlier count. Few children survive, so their variables wait for `_keep`."""
    members = pool.count
    for child in range(offspring.size):
        copy(offspring.F[child], pool.F[members + child])
    pool.count += offspring.size
    return members


@inlined
def _gather_columns(pool: Pool, rows: Indices, count: int) -> None:
    """Reduce only the columns to these rows."""
    F, columns, pool.count = pool.F, pool.columns, count
    for j in range(len(columns)):
        for k in range(count):
            columns[j, k] = F[rows[k], j]


@inlined
def _narrow_rows(state: State, count: int) -> int:
    """To those at the first `count` places in `order`."""
    for k in range(count):
        state.order[k] = state.rows[state.order[k]]
    for k in range(count):
        state.rows[k] = state.order[k]
    return count


@kernel
def _keep(pool: Pool, members: int, offspring: Offspring, rows: Indices) -> None:
    for row in rows:
        if row >= members:
            copy(offspring.X[row - members], pool.X[row])
    keep(pool, rows, len(rows))


ALGORITHMS = (
    Algorithm(
        name="two-arch2",
        title="Two_Arch2",
        citation="Wang, Jiao and Yao, IEEE TEVC 19(4):524-541, 2015",
        normalises=False,
        options=TwoArch2Options,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=output,
        members=members,
        children_per_member=3,
    ),
)
