"""HypE: mate and delete by each solution's expected share of the hypervolume, found by sampling."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, Options
from moead_ad.algorithms.hype.hypervolume_shares import (
    Estimator,
    delete_least_fit,
    draw_samples,
    estimate_fitness,
    new_estimator,
)
from moead_ad.algorithms.hype.sparse_sampling import measure_box
from moead_ad.algorithms.hype.sparse_shares import (
    SparseEstimator,
    delete_on_new_samples,
    fitness_of,
    new_sparse_estimator,
    rank_members,
    share_new_samples,
)
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    keep,
    keep_best_fronts,
    new_pool,
    population,
    with_margin,
)
from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.random import below, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.ordering import argmin
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation

_SPARSE = 0.25  # samples are sparse while a smaller share of them can tell members apart


class HypeOptions(Options):
    samples: Annotated[int, Field(ge=1, le=1_000_000)] = 10_000
    # As published, each deletion draws new samples, which takes tens of times as long.
    # "sparse" does so only while they are sparse, which is when it matters and is cheap.
    resample: Literal["generation", "deletion", "sparse"] = "generation"
    # A fifth beyond the first population's maximum, or beyond all since; or one fixed number.
    reference: Literal["initial", "growing"] | float = "growing"
    outward_margin: bool = True
    # Sparse samples leave many members equally unfit, and then these two decide which goes.
    ties: Literal["random", "first"] = "random"
    survivor_order: Literal["front", "reversed"] = "front"


class State(Struct):
    variation: Variation
    pool: Pool
    resample_each_deletion: Unsaved[bool]
    resample_if_sparse: Unsaved[bool]
    random_ties: Unsaved[bool]
    reverse_survivors: Unsaved[bool]
    grow_reference: Unsaved[bool]
    outward_margin: Unsaved[bool]
    reference: Vector
    estimator: Unsaved[Estimator]
    sparse: Unsaved[SparseEstimator]


def create(variation: Variation, n_obj: int, size: int, options: HypeOptions) -> State:
    resample_if_sparse = options.resample == "sparse"
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        resample_each_deletion=options.resample == "deletion",
        resample_if_sparse=resample_if_sparse,
        random_ties=options.ties == "random",
        reverse_survivors=options.survivor_order == "reversed",
        grow_reference=options.reference == "growing",
        outward_margin=options.outward_margin,
        reference=np.full(
            n_obj, -np.inf if isinstance(options.reference, str) else options.reference
        ),
        estimator=new_estimator(n_obj, 2 * size, options.samples),
        sparse=new_sparse_estimator(n_obj, 2 * size if resample_if_sparse else 1, options.samples),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    if np.isinf(state.reference).all():
        _raise_reference(state)


@kernel
def breed(state: State, offspring: Offspring) -> None:
    pool, rng, fitness = state.pool, state.variation.rng, state.estimator.fitness
    members = pool.fronts.order[: pool.count]
    for i in range(pool.count):
        members[i] = i
    if _is_sparse(state, members):
        rank_members(state.sparse, pool.count)
        share_new_samples(state.sparse, rng)
        for i in range(pool.count):
            fitness[i] = fitness_of(state.sparse, i)
    else:
        draw_samples(state.estimator, rng, pool.F, members, state.reference)
        estimate_fitness(state.estimator, pool.count, pool.count)
    for k in range(len(pool.parents)):
        a, b = below(rng, pool.count), below(rng, pool.count)
        pool.parents[k] = a if fitness[a] > fitness[b] else b
    breed_from_parents(pool, state.variation, offspring, 1.0)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool, estimator, rng = state.pool, state.estimator, state.variation.rng
    append(pool, offspring.X, offspring.F, offspring.size)
    if state.grow_reference:
        _raise_reference(state)
    last = keep_best_fronts(pool)
    members, excess = pool.fronts.order[last : pool.count], pool.count - pool.size
    while excess:
        if state.random_ties:
            shuffle(rng, members)  # since ties go to the first
        if _is_sparse(state, members):
            delete_on_new_samples(state.sparse, rng, members, excess)
            break
        draw_samples(estimator, rng, pool.F, members, state.reference)
        if state.resample_each_deletion:
            estimate_fitness(estimator, len(members), excess)
            members[argmin(estimator.fitness, len(members))] = members[-1]
            members, excess = members[:-1], excess - 1
        else:
            delete_least_fit(estimator, members, excess, not state.random_ties)
            excess = 0
    survivors = pool.fronts.order[: pool.size]
    if state.reverse_survivors:
        for i in range(pool.size // 2):
            survivors[i], survivors[-1 - i] = survivors[-1 - i], survivors[i]
    keep(pool, survivors, pool.size)


@kernel
def _is_sparse(state: State, members: Indices) -> bool:
    """If so, `state.sparse` has measured these members."""
    return (
        state.resample_if_sparse
        and measure_box(state.sparse.sampler, state.pool.F, members, state.reference) < _SPARSE
    )


@kernel
def _raise_reference(state: State) -> None:
    for i in range(state.pool.count):
        for j in range(len(state.reference)):
            beyond = with_margin(state.pool.F[i, j], state.outward_margin)
            state.reference[j] = max(state.reference[j], beyond)


ALGORITHMS = (
    Algorithm(
        name="hype",
        title="HypE",
        citation="Bader and Zitzler, Evolutionary Computation 19(1):45-76, 2011",
        normalises=True,
        options=HypeOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
    ),
)
