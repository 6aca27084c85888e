"""HypE: mate and delete by each solution's expected share of the hypervolume, found by sampling."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, Options
from moead_ad.compiled.arrays import (
    Matrix,
    Vector,
)
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.random import below, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.operators.hypervolume_shares import (
    Estimator,
    delete_least_fit,
    draw_samples,
    estimate_fitness,
    new_estimator,
)
from moead_ad.operators.offspring import Offspring
from moead_ad.operators.ordering import argmin
from moead_ad.operators.pool import (
    Pool,
    append,
    breed_from_parents,
    keep,
    keep_best_fronts,
    new_pool,
    population,
    with_margin,
)
from moead_ad.operators.variation import Variation


class HypeOptions(Options):
    samples: Annotated[int, Field(ge=1, le=1_000_000)] = 10_000
    # As published, each deletion draws new samples, which takes tens of times as long.
    resample: Literal["generation", "deletion"] = "generation"
    # A fifth beyond the first population's maximum, or beyond all since; or one fixed number.
    reference: Literal["initial", "growing"] | float = "growing"
    outward_margin: bool = True


class State(Struct):
    variation: Variation
    pool: Pool
    resample_each_deletion: Unsaved[bool]
    grow_reference: Unsaved[bool]
    outward_margin: Unsaved[bool]
    reference: Vector
    estimator: Unsaved[Estimator]


def create(variation: Variation, n_obj: int, size: int, options: HypeOptions) -> State:
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        resample_each_deletion=options.resample == "deletion",
        grow_reference=options.reference == "growing",
        outward_margin=options.outward_margin,
        reference=np.full(
            n_obj, -np.inf if isinstance(options.reference, str) else options.reference
        ),
        estimator=new_estimator(n_obj, 2 * size, options.samples),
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
        shuffle(rng, members)  # so that ties, which go to the first, fall at random
        draw_samples(estimator, rng, pool.F, members, state.reference)
        if state.resample_each_deletion:
            estimate_fitness(estimator, len(members), excess)
            members[argmin(estimator.fitness, len(members))] = members[-1]
            members, excess = members[:-1], excess - 1
        else:
            delete_least_fit(estimator, members, excess)
            excess = 0
    keep(pool, pool.fronts.order, pool.size)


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
