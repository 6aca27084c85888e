"""KnEA: prefer knee points, those farthest in their neighbourhood from their front's hyperplane."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, Options
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    keep,
    keep_best_fronts,
    new_pool,
    population,
    transpose,
)
from moead_ad.compiled.arrays import LANES, Flags, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import exp
from moead_ad.compiled.lanes import first, load, spread, store, where
from moead_ad.compiled.random import below
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.distances import squared_distances
from moead_ad.selection.hyperplane import solve_for_ones
from moead_ad.selection.ordering import argmax, argmin, argsort, highest, lowest
from moead_ad.selection.scalarising import dot_block
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation


class KneaOptions(Options):
    knee_rate: Annotated[float, Field(gt=0, lt=1)] = 0.5  # T: the share of knees to aim for
    # As published, distance counts towards the origin: the worse side, for negative objectives.
    orient_to_ideal: bool = True
    clipped_crossover: bool = False  # as in PlatEMO, which its authors wrote
    # The order breaks later ties, as between the extremes of a front's flat edges.
    survivor_order: Literal["merit", "pool"] = "merit"


class State(Struct):
    variation: Variation
    pool: Pool
    knee_rate: Unsaved[float]
    orient_to_ideal: Unsaved[bool]
    keeps_order: Unsaved[bool]
    rank: Indices  # of each member, from the last selection
    is_knee: Flags
    ratio: Vector  # r, for each front number
    share: Vector  # t, likewise; negative before its first use
    front: Unsaved[Matrix]  # one front's columns
    distance: Unsaved[Vector]  # of each member from its front's hyperplane
    values: Unsaved[Vector]
    covered: Unsaved[Vector]
    order: Unsaved[Indices]
    extremes: Unsaved[Indices]
    system: Unsaved[Matrix]
    normal: Unsaved[Vector]
    low: Unsaved[Vector]
    radius: Unsaved[Vector]


def create(variation: Variation, n_obj: int, size: int, options: KneaOptions) -> State:
    variation.clips = options.clipped_crossover
    distance, values, covered = padded(3, 2 * size)
    normal, low, radius = np.zeros((3, n_obj))
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        knee_rate=options.knee_rate,
        orient_to_ideal=options.orient_to_ideal,
        keeps_order=options.survivor_order == "pool",
        rank=indices(size),
        is_knee=np.zeros(2 * size, bool),
        ratio=np.ones(size),
        share=np.full(size, -1.0),
        front=padded(n_obj, 2 * size),
        distance=distance,
        values=values,
        covered=covered,
        order=indices(2 * size),
        extremes=indices(n_obj),
        system=np.zeros((n_obj, n_obj)),
        normal=normal,
        low=low,
        radius=radius,
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    keep_best_fronts(state.pool)
    state.rank[:] = state.pool.fronts.rank[: len(X)]


@kernel
def breed(state: State, offspring: Offspring) -> None:
    """Tournaments by front, then knee, then weighted distance to the three nearest."""
    pool, rng, crowding = state.pool, state.variation.rng, state.distance
    transpose(pool)
    for i in range(pool.count):
        squared_distances(pool.columns, pool.count, i, state.values)
        crowding[i] = 0.0
        for k in range(min(3, pool.count - 1)):
            nearest = argmin(state.values, pool.count)
            crowding[i] += (3 - k) * np.sqrt(state.values[nearest])
            state.values[nearest] = np.inf
    for k in range(len(pool.parents)):
        a, b = below(rng, pool.count), below(rng, pool.count)
        lead = 2 * (state.rank[b] - state.rank[a]) + int(state.is_knee[a]) - int(state.is_knee[b])
        pool.parents[k] = a if lead > 0 or (lead == 0 and crowding[a] >= crowding[b]) else b
    breed_from_parents(pool, state.variation, offspring, 1.0)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, rank, is_knee = state.pool, state.pool.fronts.rank, state.is_knee
    append(pool, offspring.X, offspring.F, offspring.size)
    last, start = keep_best_fronts(pool), 0
    for stop in range(1, pool.count + 1):
        if stop == pool.count or rank[stop] != rank[start]:
            _find_knees(state, start, stop - start)
            start = stop

    # `order` still holds the last front by falling distance. Its knees go first.
    survivors, filled = pool.fronts.order, last
    for knees in (True, False):
        for i in state.order[: pool.count - last]:
            if is_knee[last + i] == knees:
                survivors[filled] = last + i
                filled += 1
    if state.keeps_order:
        for k in range(pool.size):
            state.values[k] = survivors[k]
        argsort(state.values, pool.size, state.order)
        for k in range(pool.size):
            survivors[k] = int(state.values[state.order[k]])
    for k in range(pool.size):
        state.rank[k], state.order[k] = rank[survivors[k]], is_knee[survivors[k]]
    for k in range(pool.size):
        is_knee[k] = state.order[k]
    keep(pool, survivors, pool.size)


@kernel
def _find_knees(state: State, start: int, count: int) -> None:
    front, m, number = state.front, len(state.normal), state.pool.fronts.rank[start]
    for i in range(count):
        state.is_knee[start + i], state.order[i], state.covered[i] = count <= m, i, 0.0
    if count <= m:
        return
    if state.share[number] >= 0:
        state.ratio[number] *= first(exp(spread((state.share[number] / state.knee_rate - 1) / m)))
    for j in range(m):
        for i in range(count):
            front[j, i] = state.pool.columns[j, start + i]
        state.low[j] = lowest(front[j], count)
    _sort_by_distance(state, count)
    for j in range(m):
        state.radius[j] = state.ratio[number] * (highest(front[j], count) - state.low[j])

    knees = latest = 0
    for i in state.order[:count]:
        if not state.covered[i]:
            state.is_knee[start + i], knees, latest = True, knees + 1, i
            for block in range(0, count, LANES):
                near = abs(load(front, (0, block)) - front[0, i]) <= state.radius[0]
                for j in range(1, m):
                    near &= abs(load(front, (j, block)) - front[j, i]) <= state.radius[j]
                store(state.covered, block, where(near, 1.0, load(state.covered, block)))
    state.is_knee[start + latest] = False
    state.share[number] = (knees - 1) / count


@inlined
def _sort_by_distance(state: State, count: int) -> None:
    """The distance is (1 - b·f) / |b|, so it falls as b·f rises."""
    normal, sign = state.normal, 1.0
    if not _fit_hyperplane(state, count):
        for j in range(len(normal)):
            normal[j] = 1.0
    elif state.orient_to_ideal:
        at_ideal = 0.0
        for j in range(len(normal)):
            at_ideal += normal[j] * state.low[j]
        sign = -1.0 if at_ideal > 1.0 else 1.0
    for block in range(0, count, LANES):
        store(state.distance, block, sign * dot_block(state.front, block, normal))
    argsort(state.distance, count, state.order)


@inlined
def _fit_hyperplane(state: State, count: int) -> bool:
    """b·f = 1 through the front's greatest member in each objective, none taken twice."""
    front, m = state.front, len(state.normal)
    for j in range(m):
        for i in range(count):
            state.values[i] = front[j, i]
        for taken in state.extremes[:j]:
            state.values[taken] = -np.inf
        state.extremes[j] = argmax(state.values, count)
        for k in range(m):
            state.system[j, k] = front[k, state.extremes[j]]
    return solve_for_ones(state.system, state.normal) or _fit_least_norm(state)


@inlined
def _fit_least_norm(state: State) -> bool:
    """For a singular E: b = Eᵀ(EEᵀ + λI)⁻¹·1, which tends to the pseudo-inverse's as λ -> 0."""
    front, rows, gram, m, trace = state.front, state.extremes, state.system, len(state.normal), 0.0
    for a in range(m):
        for b in range(m):
            gram[a, b] = 0.0
            for j in range(m):
                gram[a, b] += front[j, rows[a]] * front[j, rows[b]]
        trace += gram[a, a]
    for a in range(m):
        gram[a, a] += 1e-10 * trace
    solved = solve_for_ones(gram, state.radius)
    for j in range(m):
        state.normal[j] = 0.0
        for a in range(m):
            state.normal[j] += front[j, rows[a]] * state.radius[a]
    return solved


ALGORITHMS = (
    Algorithm(
        name="knea",
        title="KnEA",
        citation="Zhang, Tian and Jin, IEEE TEVC 19(6):761-776, 2015",
        normalises=False,
        options=KneaOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
    ),
)
