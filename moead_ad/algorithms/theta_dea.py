"""θ-DEA: solutions cluster round directions, and every cluster's best by PBI survives first."""

import numpy as np

from moead_ad.algorithms.base import Algorithm, NonNegative, Options
from moead_ad.algorithms.niches import (
    Niches,
    associate,
    lower_ideal,
    new_niches,
    reframe,
    update_scale,
)
from moead_ad.algorithms.pool import Pool, append, keep, keep_best_fronts, new_pool, population
from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import other_than, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.selection.ordering import argsort
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation, crossover, mutate

_AXIS_THETA = 1e6  # keeps the extreme points on the axes, where the intercepts need them


class ThetaDeaOptions(Options):
    theta: NonNegative = 5.0
    fallback_at_least_zero: bool = False  # as in Yuan's code: a fault on negative objectives


class State(Struct):
    variation: Variation
    pool: Pool
    niches: Niches
    theta: Unsaved[Vector]  # for each direction
    scores: Unsaved[Vector]
    by_score: Unsaved[Indices]
    level: Unsaved[Indices]  # each member's place in its cluster
    cluster_sizes: Unsaved[Indices]


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: ThetaDeaOptions
) -> State:
    size, n_obj = directions.from_ideal.shape
    niches = new_niches(directions.from_ideal, frame, options.fallback_at_least_zero, tolerance=0.0)
    is_axis = (niches.directions > 1e-4).sum(axis=1) == 1
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        niches=niches,
        theta=np.where(is_axis, _AXIS_THETA, options.theta),
        scores=padded(2 * size),
        by_score=indices(2 * size),
        level=indices(2 * size),
        cluster_sizes=indices(size),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    state.niches.ideal[:], state.niches.nadir[:] = F.min(axis=0), F.max(axis=0)


@kernel
def breed(state: State, offspring: Offspring) -> None:
    X, variation = state.pool.X, state.variation
    for i in range(len(offspring.X)):
        crossover(
            variation,
            X[i],
            X[other_than(variation.rng, len(offspring.X), i)],
            offspring.X[i : i + 1],
        )
        mutate(variation, offspring.X[i])


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, niches = state.pool, state.niches
    append(pool, offspring.X, offspring.F, offspring.size)
    keep_best_fronts(pool)
    n_first = 0
    while n_first < pool.count and pool.fronts.rank[n_first] == 0:
        n_first += 1
    lower_ideal(niches, pool.F[:n_first])
    update_scale(niches, pool.F[:n_first], True)
    associate(niches, pool)
    _rank_in_clusters(state)

    order, filled, level = pool.fronts.order, 0, 0
    while filled < pool.size:
        start = filled
        for i in range(pool.count):
            if state.level[i] == level:
                order[filled] = i
                filled += 1
        if filled > pool.size:
            shuffle(state.variation.rng, order[start:filled])
        level += 1
    keep(pool, order, pool.size)


@inlined
def _rank_in_clusters(state: State) -> None:
    niches, count = state.niches, state.pool.count
    for i in range(count):
        state.scores[i] = niches.d1[i] + state.theta[niches.niche[i]] * niches.d2[i]
        state.cluster_sizes[niches.niche[i]] = 0
    argsort(state.scores, count, state.by_score)
    for i in state.by_score[:count]:
        state.level[i] = state.cluster_sizes[niches.niche[i]]
        state.cluster_sizes[niches.niche[i]] += 1


ALGORITHMS = (
    Algorithm(
        name="theta-dea",
        title="θ-DEA",
        citation="Yuan, Xu, Wang and Yao, IEEE TEVC 20(1):16-37, 2016",
        normalises=True,
        options=ThetaDeaOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
        reframe=reframe,
    ),
)
