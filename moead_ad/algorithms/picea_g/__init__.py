"""PICEA-g: solutions score by meeting goals that few others meet, and the goals evolve too."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from moead_ad.algorithms.base import Algorithm, Options
from moead_ad.algorithms.picea_g.truncation import Truncation, new_truncation, truncate
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    contents,
    find_range,
    keep,
    keep_nondominated,
    new_pool,
    population,
    shuffle_parents,
    sort_pool,
    transpose,
    with_margin,
)
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import BYTES, bits, load, mask_of, positions, store, where
from moead_ad.compiled.random import below, shuffle, uniform
from moead_ad.compiled.scalars import count_bits
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.grades import Grades, grade_newcomer, maybe_comparable, new_grades, regrade
from moead_ad.selection.ordering import argsort, highest, lowest
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation, copy


def _none_for_100m(goals: object) -> object:
    """A study file cannot say None."""
    return None if isinstance(goals, str) and goals == "100m" else goals


class PiceaOptions(Options):
    goals: Annotated[
        Annotated[int, Field(ge=1, le=100_000)] | None, BeforeValidator(_none_for_100m)
    ] = None  # None: 100 for each objective
    dominance_check: bool = True  # the non-dominated survive first
    outward_margin: bool = True
    output: Literal["archive", "population"] = "archive"
    clipped_crossover: bool = False  # it ignores the bounds, and its children are cut to them
    # A step is a share of the variable's range, or of the room between it and the bound.
    mutation_scale: Literal["range", "room"] = "range"
    ties: Literal["first", "random"] = "first"  # between solutions, and between goals


class State(Struct):
    variation: Variation
    pool: Pool
    archive: Pool  # it never feeds the search
    dominance_check: Unsaved[bool]
    outward_margin: Unsaved[bool]
    has_archive: Unsaved[bool]
    random_ties: Unsaved[bool]
    ideal: Vector
    goals: Matrix  # the survivors, then the new ones
    upper: Unsaved[Vector]
    met_by: Unsaved[Indices]  # n_g
    tally: Unsaved[Indices]
    low: Unsaved[Vector]
    scale: Unsaved[Vector]
    grades: Unsaved[Grades]
    blocks: Unsaved[Indices]  # of lanes, for one goal
    masks: Unsaved[Indices]  # who in each meets it
    scores: Unsaved[Vector]  # negated, to sort the best first
    shuffled: Unsaved[Indices]
    keys: Unsaved[Vector]
    order: Unsaved[Indices]
    truncation: Unsaved[Truncation]


def create(variation: Variation, n_obj: int, size: int, options: PiceaOptions) -> State:
    n_goals = options.goals or 100 * n_obj
    variation.clips = options.clipped_crossover
    variation.mutates_by_room = options.mutation_scale == "room"
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        archive=new_pool(variation, n_obj, size, size),
        dominance_check=options.dominance_check,
        outward_margin=options.outward_margin,
        has_archive=options.output == "archive",
        random_ties=options.ties == "random",
        ideal=np.full(n_obj, np.inf),
        goals=np.zeros((2 * n_goals, n_obj)),
        upper=np.zeros(n_obj),
        met_by=indices(2 * n_goals),
        tally=indices(2 * size + 1),
        low=np.zeros(n_obj),
        scale=np.zeros(n_obj),
        grades=new_grades(n_obj, 2 * size),
        blocks=indices(2 * size),
        masks=indices(2 * size),
        scores=padded(2 * size),
        shuffled=indices(2 * size),
        keys=padded(2 * size),
        order=indices(2 * size),
        truncation=new_truncation(2 * size),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    _draw_goals(state, state.goals[: len(state.goals) // 2])
    _update_archive(state)


def held(state: State) -> list[Matrix]:
    return [X for X, _ in (population(state) | output(state)).values()]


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

    _sort_by_score(state)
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
    pool, scores, blocks, masks = state.pool, state.scores, state.blocks, state.masks
    for block in range(0, pool.count, LANES):
        store(scores, block, 0.0)
    find_range(pool, state.low, state.scale)
    regrade(state.grades, pool.columns, state.low, state.scale)
    for g in range(len(state.goals)):
        goal, met_by, listed = state.goals[g], 0, _list_blocks(state, state.goals[g])
        for k in range(listed):
            meets = positions(blocks[k]) < pool.count
            for j in range(len(goal)):
                meets &= load(pool.columns, (j, blocks[k])) <= goal[j]
            masks[k] = bits(meets)
            met_by += count_bits(bits(meets))
        state.met_by[g] = met_by
        for k in range(listed):
            before = load(scores, blocks[k])
            store(scores, blocks[k], where(mask_of(masks[k]), before - 1.0 / met_by, before))


@inlined
def _list_blocks(state: State, goal: Vector) -> int:
    """Those in which the sieve leaves a solution that may meet `goal`. Return their number."""
    blocks, count, listed = state.blocks, state.pool.count, 0
    grade_newcomer(state.grades, goal)
    for start in range(0, count, BYTES):
        suspects = maybe_comparable(state.grades, start)
        for shift in range(0, BYTES, LANES):
            blocks[np.uint64(listed)] = start + shift
            listed += (suspects >> shift & 255 != 0) & (start + shift < count)
    return listed


@inlined
def _sort_by_score(state: State) -> None:
    count, order, shuffled = state.pool.count, state.order, state.shuffled
    for i in range(count):
        shuffled[i] = i
    if state.random_ties:
        shuffle(state.variation.rng, shuffled[:count])
    # Often most solutions meet no goal. They come last as they are, and only the others are sorted.
    scored, last = 0, count
    for k in range(count - 1, -1, -1):
        if state.scores[shuffled[k]] == 0.0:
            order[last - 1], last = shuffled[k], last - 1
    for i in shuffled[:count]:
        shuffled[scored], state.keys[scored] = i, state.scores[i]
        scored += state.scores[i] < 0.0
    argsort(state.keys, scored, order)
    for k in range(scored):
        order[k] = shuffled[order[k]]


@inlined
def _keep_best_goals(state: State) -> None:
    """A goal's score, 1 / (1 + (n - 1) / (2N - 1)), falls with n; one not met scores as n = 2N."""
    met_by, tally, goals = state.met_by, state.tally, state.goals
    for n in range(len(tally)):
        tally[n] = 0
    for g in range(len(goals)):
        met_by[g] = met_by[g] if met_by[g] else len(tally) - 1
        tally[met_by[g]] += 1
    room, last = len(goals) // 2, 0  # the last n to get a place, and how many it gets
    while tally[last] < room:
        room, last = room - tally[last], last + 1
    tied, kept = tally[last], 0
    for g in range(len(goals)):
        survives = met_by[g] < last
        if met_by[g] == last:
            survives = (below(state.variation.rng, tied) if state.random_ties else 0) < room
            room, tied = room - survives, tied - 1
        if survives:
            copy(goals[g], goals[kept])
            kept += 1


@kernel
def _update_archive(state: State) -> None:
    pool, archive = state.pool, state.archive
    if state.has_archive:
        append(archive, pool.X, pool.F, pool.count)
        keep_nondominated(archive)
        if archive.count > archive.size:
            truncate(state.truncation, archive.columns, archive.count, archive.size, state.order)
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
        held=held,
    ),
)
