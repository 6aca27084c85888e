"""NSGA-II: whole fronts survive, and of the last one the least crowded."""

import numpy as np

from moead_ad.algorithms.base import Algorithm, NonNegative, Options, Probability
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    keep,
    keep_best_fronts,
    new_pool,
    population,
)
from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.dominance import compare
from moead_ad.selection.ordering import argsort
from moead_ad.variation.offspring import Offspring, new_offspring
from moead_ad.variation.operators import Variation


class Nsga2Options(Options):
    crossover_probability: Probability = 0.9
    crossover_eta: NonNegative = 20.0


class State(Struct):
    variation: Variation
    pool: Pool
    crowding: Vector  # each member's crowding distance
    distance: Unsaved[Vector]  # these three are for one front at a time
    values: Unsaved[Vector]
    by_value: Unsaved[Indices]
    entrants: Unsaved[Indices]


def create(variation: Variation, n_obj: int, size: int, options: Nsga2Options) -> State:
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        crowding=np.zeros(2 * size),
        distance=padded(2 * size),
        values=padded(2 * size),
        by_value=indices(2 * size),
        entrants=indices(size),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    select(state, new_offspring(0, X.shape[1], F.shape[1]))


@kernel
def breed(state: State, offspring: Offspring) -> None:
    """Binary tournaments along shuffles of the population, so that each member enters two."""
    parents, entrants, drawn = state.pool.parents, state.entrants, 0
    for k in range(len(parents)):
        if k == 0 or drawn + 2 > len(entrants):
            for i in range(len(entrants)):
                entrants[i] = i
            shuffle(state.variation.rng, entrants)
            drawn = 0
        parents[k] = _tournament(state, entrants[drawn], entrants[drawn + 1])
        drawn += 2
    breed_from_parents(state.pool, state.variation, offspring, 1.0)


@inlined
def _tournament(state: State, a: int, b: int) -> int:
    """By dominance and then by crowding. The paper's ranks lose parts of a front more often."""
    verdict = compare(state.pool.F[a], state.pool.F[b])
    wins = verdict < 0 or (verdict == 0 and state.crowding[a] >= state.crowding[b])
    return a if wins else b


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, rank = state.pool, state.pool.fronts.rank
    append(pool, offspring.X, offspring.F, offspring.size)
    keep_best_fronts(pool)
    first = 0
    while first < pool.count:
        count = 1
        while first + count < pool.count and rank[first + count] == rank[first]:
            count += 1
        _assign_crowding_distance(state, first, count)
        for k in range(count):
            state.values[k] = -state.distance[k]
        argsort(state.values, count, state.by_value)
        for k in range(count):
            pool.fronts.order[first + k] = first + state.by_value[k]
            state.crowding[first + k] = state.distance[state.by_value[k]]
        first += count
    keep(pool, pool.fronts.order, pool.size)


@inlined
def _assign_crowding_distance(state: State, first: int, count: int) -> None:
    distance, values, order = state.distance, state.values, state.by_value
    for k in range(count):
        distance[k] = 0.0
    for j in range(len(state.pool.columns)):
        for k in range(count):
            values[k] = 0.5 * state.pool.columns[j, first + k]  # so that no difference overflows
        argsort(values, count, order)
        extent = values[order[count - 1]] - values[order[0]]
        if extent > 0:
            distance[order[0]] = distance[order[count - 1]] = np.inf
            for k in range(1, count - 1):
                distance[order[k]] += (values[order[k + 1]] - values[order[k - 1]]) / extent


ALGORITHMS = (
    Algorithm(
        name="nsga-ii",
        title="NSGA-II",
        citation="Deb, Pratap, Agarwal and Meyarivan, IEEE TEVC 6(2):182-197, 2002",
        normalises=True,
        options=Nsga2Options,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
    ),
)
