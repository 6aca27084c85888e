"""NSGA-III: whole fronts survive, and the last one fills the emptiest reference directions."""

from typing import Literal

import numpy as np

from moead_ad.algorithms.base import Algorithm, NonNegative, Options, Probability
from moead_ad.algorithms.niches import (
    Niches,
    associate,
    lower_ideal,
    new_niches,
    reframe,
    update_scale,
)
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    draw_parents,
    keep,
    keep_best_fronts,
    new_pool,
    population,
    shuffle_parents,
)
from moead_ad.compiled.arrays import Indices, Matrix, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation


class Nsga3Options(Options):
    mating: Literal["shuffled", "uniform"] = "shuffled"
    mutated_share: Probability = 0.9  # of the children, as in pymoo
    remember_extremes: bool = True  # and the ideal point, from one generation to the next
    # Extremes are chosen in the last generation's scale, and are on an axis if this near to it.
    # At 0 they are chosen in raw units, as published.
    extreme_tolerance: NonNegative = 1e-3
    fallback_at_least_zero: bool = False  # as in Yuan's code: a fault on negative objectives
    remember_ideal: bool = False  # even where the extremes are not remembered
    unscaled_fallback: bool = False  # if the intercepts fail, only subtract the ideal point


class State(Struct):
    variation: Variation
    pool: Pool
    niches: Niches
    shuffled_mating: Unsaved[bool]
    mutated_share: Unsaved[float]
    remember_extremes: Unsaved[bool]
    remember_ideal: Unsaved[bool]
    unscaled_fallback: Unsaved[bool]
    rho: Unsaved[Indices]  # the survivors on each direction
    waiting: Unsaved[Indices]  # the last front's members on each, in a linked list
    head: Unsaved[Indices]
    following: Unsaved[Indices]
    turns: Unsaved[Indices]


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: Nsga3Options
) -> State:
    size, n_obj = directions.from_ideal.shape
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        niches=new_niches(
            directions.from_ideal, frame, options.fallback_at_least_zero, options.extreme_tolerance
        ),
        shuffled_mating=options.mating == "shuffled",
        mutated_share=options.mutated_share,
        remember_extremes=options.remember_extremes,
        remember_ideal=options.remember_extremes or options.remember_ideal,
        unscaled_fallback=options.unscaled_fallback,
        rho=indices(size),
        waiting=indices(size),
        head=indices(size),
        following=indices(2 * size),
        turns=indices(size),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    state.niches.nadir[:] = F.max(axis=0)


@kernel
def breed(state: State, offspring: Offspring) -> None:
    if state.shuffled_mating:
        shuffle_parents(state.pool, state.variation)
    else:
        draw_parents(state.pool, state.variation)
    breed_from_parents(state.pool, state.variation, offspring, state.mutated_share)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, niches = state.pool, state.niches
    append(pool, offspring.X, offspring.F, offspring.size)
    last = keep_best_fronts(pool)
    if not state.remember_extremes:
        niches.extremes.known = False
    if not state.remember_ideal:
        for j in range(len(niches.ideal)):
            niches.ideal[j] = np.inf
    lower_ideal(niches, pool.F[: pool.count])
    if pool.count > pool.size:
        has_intercepts = update_scale(niches, pool.F[: pool.count], niches.extremes.tolerance > 0)
        if state.unscaled_fallback and not has_intercepts:
            for j in range(len(niches.scale)):
                niches.scale[j] = 1.0
        associate(niches, pool)
        _fill_niches(state, last)
        keep(pool, pool.fronts.order, pool.size)


@inlined
def _fill_niches(state: State, last: int) -> None:
    """Drawing among the least filled directions is the same as shuffling each level once."""
    pool, niche, rho, waiting = state.pool, state.niches.niche, state.rho, state.waiting
    for direction in range(pool.size):
        rho[direction] = waiting[direction] = 0
    for i in range(last):
        rho[niche[i]] += 1
    for i in range(pool.count - 1, last - 1, -1):
        state.following[i], state.head[niche[i]] = state.head[niche[i]], i
        waiting[niche[i]] += 1

    filled, level = last, 0
    while filled < pool.size:
        count = 0
        for direction in range(pool.size):
            if rho[direction] == level and waiting[direction]:
                state.turns[count] = direction
                count += 1
        shuffle(state.variation.rng, state.turns[:count])
        for direction in state.turns[: min(count, pool.size - filled)]:
            pool.fronts.order[filled] = _take(state, direction)
            filled += 1
        level += 1


@inlined
def _take(state: State, direction: int) -> int:
    """Remove the member nearest to an empty direction, or any member of another."""
    following, d2, count = state.following, state.niches.d2, state.waiting[direction]
    drawn = below(state.variation.rng, count) if state.rho[direction] else -1
    taken, before = state.head[direction], -1
    i = taken
    for k in range(1, count):
        if k == drawn or (drawn < 0 and d2[following[i]] < d2[taken]):
            taken, before = following[i], i
        i = following[i]
    if before < 0:
        state.head[direction] = following[taken]
    else:
        following[before] = following[taken]
    state.waiting[direction] -= 1
    state.rho[direction] += 1
    return taken


ALGORITHMS = (
    Algorithm(
        name="nsga-iii",
        title="NSGA-III",
        citation="Deb and Jain, IEEE TEVC 18(4):577-601, 2014",
        normalises=True,
        options=Nsga3Options,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
        reframe=reframe,
    ),
)
