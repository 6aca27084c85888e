"""Global WASF-GA: each weight in turn takes the best solution left, by an achievement function
from the nadir point or from the utopian point."""

import numpy as np

from moead_ad.algorithms.base import Algorithm, NonNegative, Options
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    keep,
    new_pool,
    population,
    transpose,
)
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import load, maximum, spread, store
from moead_ad.compiled.random import coin, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.dominance import compare
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.selection.ordering import argmin, highest
from moead_ad.selection.scalarising import span
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation

_MARGIN = 0.01  # of the range, by which each reference point lies outside


class GwasfOptions(Options):
    rho: NonNegative = 0.001  # the augmentation coefficient


class State(Struct):
    variation: Variation
    pool: Pool
    frame: Unsaved[ObjectiveFrame]
    rho: Unsaved[float]
    mu: Unsaved[Matrix]  # the inverted weights
    ideal: Vector
    worst: Vector  # the population's maximum
    references: Matrix  # the nadir point, then the utopian point
    offsets: Unsaved[Matrix]  # m rows of scaled offsets from each reference point
    augmentation: Unsaved[Matrix]  # a row for each; infinite for a solution that is taken
    scores: Unsaved[Vector]
    queue: Unsaved[Indices]


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: GwasfOptions
) -> State:
    inverse, (size, n_obj) = 1 / directions.from_ideal, directions.from_ideal.shape
    inverse[::2] = 1 / directions.from_nadir[::2]
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        frame=frame,
        rho=options.rho,
        mu=inverse / inverse.sum(axis=1, keepdims=True),
        ideal=np.full(n_obj, np.inf),
        worst=np.zeros(n_obj),
        references=np.zeros((2, n_obj)),
        offsets=padded(2 * n_obj, 2 * size),
        augmentation=padded(2, 2 * size),
        scores=padded(2 * size),
        queue=indices(size),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    _update_utopian(state, F, len(F))
    _update_nadir(state)


def reframe(state: State) -> None:
    state.ideal[:] = state.frame.ideal
    _update_nadir(state)
    _update_utopian(state, state.frame.ideal[None], 1)


@kernel
def breed(state: State, offspring: Offspring) -> None:
    """Tournaments by dominance, between consecutive entries of a random permutation."""
    pool, queue, rng = state.pool, state.queue, state.variation.rng
    for i in range(len(queue)):
        queue[i] = i
    for k in range(len(pool.parents)):
        turn = k % (len(queue) // 2)
        if turn == 0:
            shuffle(rng, queue)
        a, b = queue[2 * turn], queue[2 * turn + 1]
        verdict = compare(pool.F[a], pool.F[b])
        pool.parents[k] = a if verdict < 0 or (verdict == 0 and coin(rng)) else b
    breed_from_parents(pool, state.variation, offspring, 1.0)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, m = state.pool, len(state.ideal)
    _update_utopian(state, offspring.F, offspring.size)
    append(pool, offspring.X, offspring.F, offspring.size)
    _measure_offsets(state)
    for weight in range(pool.size):
        side, mu = weight % 2, state.mu[weight]
        offsets = state.offsets[side * m :]
        for block in range(0, pool.count, LANES):
            worst = load(offsets, (0, block)) * mu[0]
            for j in range(1, m):
                worst = maximum(load(offsets, (j, block)) * mu[j], worst)
            store(state.scores, block, worst + load(state.augmentation, (side, block)))
        best = state.queue[weight] = argmin(state.scores, pool.count)
        state.augmentation[0, best] = state.augmentation[1, best] = np.inf
    keep(pool, state.queue, pool.size)
    _update_nadir(state)


@inlined
def _measure_offsets(state: State) -> None:
    pool, m = state.pool, len(state.ideal)
    transpose(pool)
    for side in range(2):
        for block in range(0, pool.count, LANES):
            summed = spread(0.0)
            for j in range(m):
                scale = 1.0 / span(state.ideal[j], state.worst[j])
                offset = (load(pool.columns, (j, block)) - state.references[side, j]) * scale
                store(state.offsets, (side * m + j, block), offset)
                summed += offset
            store(state.augmentation, (side, block), state.rho * summed)


@kernel
def _update_utopian(state: State, F: Matrix, count: int) -> None:
    for i in range(count):
        for j in range(F.shape[1]):
            if F[i, j] <= state.ideal[j]:
                state.ideal[j] = F[i, j]
                state.references[1, j] = F[i, j] - _MARGIN * abs(state.worst[j] - F[i, j])


@kernel
def _update_nadir(state: State) -> None:
    transpose(state.pool)
    for j in range(len(state.worst)):
        worst = highest(state.pool.columns[j], state.pool.count)
        state.worst[j] = max(worst, state.frame.nadir[j]) if state.frame.is_set else worst
        state.references[0, j] = state.worst[j] + _MARGIN * abs(state.worst[j] - state.ideal[j])


ALGORITHMS = (
    Algorithm(
        name="gwasf-ga",
        title="Global WASF-GA",
        citation="Saborido, Ruiz and Luque, Evolutionary Computation 25(2):309-349, 2017",
        normalises=True,
        options=GwasfOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
        reframe=reframe,
    ),
)
