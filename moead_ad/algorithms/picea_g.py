"""PICEA-g: solutions score by meeting goals that few others meet, and the goals evolve too."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, Options
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import bits, count_bits, load, mask_of, store, where
from moead_ad.compiled.random import uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.operators.distances import Crowd, new_crowd, truncate
from moead_ad.operators.offspring import Offspring
from moead_ad.operators.ordering import argsort, highest, lowest
from moead_ad.operators.pool import (
    Pool,
    append,
    breed_from_parents,
    contents,
    keep,
    keep_nondominated,
    new_pool,
    population,
    shuffle_parents,
    sort_pool,
    transpose,
    with_margin,
)
from moead_ad.operators.variation import Variation, copy


class PiceaOptions(Options):
    goals: Annotated[int, Field(ge=1, le=100_000)] | None = None  # None: 100 for each objective
    dominance_check: bool = True  # the non-dominated survive first
    outward_margin: bool = True
    output: Literal["archive", "population"] = "archive"


class State(Struct):
    variation: Variation
    pool: Pool
    archive: Pool  # it never feeds the search
    dominance_check: Unsaved[bool]
    outward_margin: Unsaved[bool]
    has_archive: Unsaved[bool]
    ideal: Vector
    goals: Matrix  # the survivors, then the new ones
    upper: Unsaved[Vector]
    met_by: Unsaved[Indices]  # n_g
    tally: Unsaved[Indices]
    masks: Unsaved[Indices]
    scores: Unsaved[Vector]  # negated, to sort the best first
    order: Unsaved[Indices]
    crowd: Unsaved[Crowd]


def create(variation: Variation, n_obj: int, size: int, options: PiceaOptions) -> State:
    n_goals = options.goals or 100 * n_obj
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        archive=new_pool(variation, n_obj, size, size),
        dominance_check=options.dominance_check,
        outward_margin=options.outward_margin,
        has_archive=options.output == "archive",
        ideal=np.full(n_obj, np.inf),
        goals=np.zeros((2 * n_goals, n_obj)),
        upper=np.zeros(n_obj),
        met_by=indices(2 * n_goals),
        tally=indices(2 * size + 1),
        masks=indices(2 * size),
        scores=padded(2 * size),
        order=indices(2 * size),
        crowd=new_crowd(2 * size),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    _draw_goals(state, state.goals[: len(state.goals) // 2])
    _update_archive(state)


def output(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return {"archive": contents(state.archive)} if state.has_archive else population(state)


@kernel
def breed(state: State, offspring: Offspring) -> None:
    shuffle_parents(state.pool, state.variation)
    breed_from_parents(state.pool, state.variation, offspring, 1.0)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, order = state.pool, state.order
    append(pool, offspring.X, offspring.F, offspring.size)
    _draw_goals(state, state.goals[len(state.goals) // 2 :])
    score_by_goals(state)
    _keep_best_goals(state)

    argsort(state.scores, pool.count, order)
    if state.dominance_check:
        rank, filled = pool.fronts.rank, 0
        for i in range(pool.count):
            rank[i] = 1
        sort_pool(pool, 1)
        for wanted in range(2):
            for i in order[: pool.count]:
                if rank[i] == wanted:
                    pool.fronts.order[filled] = i
                    filled += 1
        order = pool.fronts.order
    keep(pool, order, pool.size)
    _update_archive(state)


@kernel
def _draw_goals(state: State, goals: Matrix) -> None:
    pool, ideal, upper, rng = state.pool, state.ideal, state.upper, state.variation.rng
    transpose(pool)
    for j in range(len(ideal)):
        ideal[j] = min(ideal[j], lowest(pool.columns[j], pool.count))
        upper[j] = with_margin(highest(pool.columns[j], pool.count), state.outward_margin)
    for g in range(len(goals)):
        for j in range(len(ideal)):
            goals[g, j] = ideal[j] + uniform(rng) * (upper[j] - ideal[j])


@kernel
def score_by_goals(state: State) -> None:
    """Each goal shares 1 among the solutions that meet it."""
    columns, count, scores, masks = state.pool.columns, state.pool.count, state.scores, state.masks
    for i in range(count, columns.shape[1]):
        columns[0, i] = np.nan
    for block in range(0, count, LANES):
        store(scores, block, 0.0)
    for g in range(len(state.goals)):
        goal, met_by = state.goals[g], 0
        for block in range(0, count, LANES):
            meets = load(columns, (0, block)) <= goal[0]
            for j in range(1, len(goal)):
                meets &= load(columns, (j, block)) <= goal[j]
            masks[block >> 3] = bits(meets)
            met_by += count_bits(bits(meets))
        state.met_by[g] = met_by
        for block in range(0, count if met_by else 0, LANES):
            before = load(scores, block)
            store(scores, block, where(mask_of(masks[block >> 3]), before - 1.0 / met_by, before))


@inlined
def _keep_best_goals(state: State) -> None:
    """A goal's score, 1 / (1 + (n - 1) / (2N - 1)), falls with n; one not met scores as n = 2N."""
    met_by, tally, goals = state.met_by, state.tally, state.goals
    for n in range(len(tally)):
        tally[n] = 0
    for g in range(len(goals)):
        met_by[g] = met_by[g] if met_by[g] else len(tally) - 1
        tally[met_by[g]] += 1
    room = len(goals) // 2
    for n in range(len(tally)):
        tally[n] = min(tally[n], room)  # now the places for goals with this n
        room -= tally[n]
    kept = 0
    for g in range(len(goals)):
        if tally[met_by[g]]:
            tally[met_by[g]] -= 1
            copy(goals[g], goals[kept])
            kept += 1


@kernel
def _update_archive(state: State) -> None:
    pool, archive = state.pool, state.archive
    if state.has_archive:
        append(archive, pool.X, pool.F, pool.count)
        keep_nondominated(archive)
        if archive.count > archive.size:
            truncate(state.crowd, archive.columns, archive.count, archive.size, state.order)
            keep(archive, state.order, archive.size)


ALGORITHMS = (
    Algorithm(
        name="picea-g",
        title="PICEA-g",
        citation="Wang, Purshouse and Fleming, IEEE TEVC 17(4):474-494, 2013",
        normalises=False,
        options=PiceaOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=output,
        members=population,
    ),
)
