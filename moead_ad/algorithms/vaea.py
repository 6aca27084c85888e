"""VaEA: add the solution at the widest angle to the survivors, and swap in better near-twins.

Angles are compared by their cosines, so the widest angle is the least cosine.
"""

import numpy as np

from moead_ad.algorithms.base import Algorithm, Options
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    draw_parents,
    find_range,
    keep,
    keep_best_fronts,
    new_pool,
    normalise_columns,
    population,
    start_pool,
    transpose,
)
from moead_ad.compiled.arrays import LANES, Indices, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import cos_pi
from moead_ad.compiled.lanes import first, load, spread, sqrt, store, where
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.ordering import argmax, argmin, argsort
from moead_ad.selection.scalarising import dot_block
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation

_CANDIDATE, _SURVIVOR, _DISCARDED = 0.0, 1.0, 2.0


class State(Struct):
    variation: Variation
    pool: Pool
    low: Unsaved[Vector]
    scale: Unsaved[Vector]
    v: Unsaved[Vector]
    fitness: Unsaved[Vector]  # the sum of the normalised objectives
    status: Unsaved[Vector]
    # A candidate's nearest survivor and the cosine to it. NaN, which no search finds, for the rest.
    partner: Unsaved[Vector]
    cosine: Unsaved[Vector]
    values: Unsaved[Vector]
    order: Unsaved[Indices]


def create(variation: Variation, n_obj: int, size: int, options: Options) -> State:
    low, scale, v = np.zeros((3, n_obj))
    fitness, status, partner, cosine, values = padded(5, 2 * size)
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        low=low,
        scale=scale,
        v=v,
        fitness=fitness,
        status=status,
        partner=partner,
        cosine=cosine,
        values=values,
        order=indices(2 * size),
    )


@kernel
def breed(state: State, offspring: Offspring) -> None:
    draw_parents(state.pool, state.variation)
    breed_from_parents(state.pool, state.variation, offspring, 1.0)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, status, cosine = state.pool, state.status, state.cosine
    append(pool, offspring.X, offspring.F, offspring.size)
    transpose(pool)
    find_range(pool, state.low, state.scale)
    last = keep_best_fronts(pool)
    if pool.count == pool.size:
        return
    _make_unit_vectors(state)
    for i in range(pool.count):
        status[i], cosine[i], state.partner[i] = _CANDIDATE, -1.0, 0.0
    for i in range(last):
        _admit(state, i)
    survivors = last if last else _seed(state)

    cos_sigma = first(cos_pi(spread(0.5 / (pool.size + 1))))
    candidates = pool.count - survivors
    while survivors < pool.size and candidates:
        widest, narrowest = argmin(cosine, pool.count), argmax(cosine, pool.count)
        _admit(state, widest)
        survivors, candidates = survivors + 1, candidates - 1
        if narrowest != widest and cosine[narrowest] > cos_sigma:
            partner = int(state.partner[narrowest])
            if state.fitness[partner] > state.fitness[narrowest]:
                _swap(state, partner, narrowest)
                candidates -= 1

    for _ in range(pool.size - survivors):  # the candidates ran out
        status[_best(state, state.fitness, 1.0, _DISCARDED)] = _SURVIVOR
    for i in range(pool.count):
        state.values[i] = status[i] != _SURVIVOR
    argsort(state.values, pool.count, state.order)
    keep(pool, state.order, pool.size)


@inlined
def _make_unit_vectors(state: State) -> None:
    """In the pool's columns. A zero vector stays so, at a right angle to every other."""
    columns = state.pool.columns
    normalise_columns(state.pool, state.low, state.scale)
    for block in range(0, state.pool.count, LANES):
        summed, squares = spread(0.0), spread(0.0)
        for j in range(len(columns)):
            v = load(columns, (j, block))
            summed, squares = summed + v, squares + v * v
        store(state.fitness, block, summed)
        inverse_length = where(squares > 0.0, 1.0 / sqrt(squares), 0.0)
        for j in range(len(columns)):
            store(columns, (j, block), load(columns, (j, block)) * inverse_length)


@inlined
def _seed(state: State) -> int:
    """With a single front, begin with the nearest to each axis and then the m fittest."""
    m = len(state.v)
    count = min(2 * m, state.pool.size)
    for k in range(count):
        by, sign = (state.pool.columns[k], -1.0) if k < m else (state.fitness, 1.0)
        _admit(state, _best(state, by, sign, _CANDIDATE))
    return count


@kernel
def _best(state: State, by: Vector, sign: float, status: float) -> int:
    """The member of least sign × `by` among those of that status."""
    for block in range(0, state.pool.count, LANES):
        eligible = load(state.status, block) == status
        store(state.values, block, where(eligible, sign * load(by, block), np.inf))
    return argmin(state.values, state.pool.count)


@inlined
def _direction(state: State, i: int) -> Vector:
    for j in range(len(state.v)):
        state.v[j] = state.pool.columns[j, i]
    return state.v


@kernel
def _admit(state: State, i: int) -> None:
    columns, cosine, partner, v = (
        state.pool.columns,
        state.cosine,
        state.partner,
        _direction(state, i),
    )
    state.status[i], cosine[i] = _SURVIVOR, np.nan
    for block in range(0, state.pool.count, LANES):
        new, old = dot_block(columns, block, v), load(cosine, block)
        store(partner, block, where(new > old, i, load(partner, block)))
        store(cosine, block, where(new > old, new, old))


@inlined
def _swap(state: State, worse: int, better: int) -> None:
    count = state.pool.count
    state.status[worse] = _DISCARDED
    _admit(state, better)
    for i in range(count):
        if state.partner[i] == worse and state.status[i] == _CANDIDATE:
            v = _direction(state, i)
            for block in range(0, count, LANES):
                survives = load(state.status, block) == _SURVIVOR
                cosines = where(survives, dot_block(state.pool.columns, block, v), -np.inf)
                store(state.values, block, cosines)
            nearest = argmax(state.values, count)
            state.partner[i], state.cosine[i] = nearest, state.values[nearest]


ALGORITHMS = (
    Algorithm(
        name="vaea",
        title="VaEA",
        citation="Xiang, Zhou, Li and Chen, IEEE TEVC 21(1):131-152, 2017",
        normalises=True,
        options=Options,
        create=create,
        start=start_pool,
        breed=breed,
        select=select,
        populations=population,
    ),
)
