"""MOEA/AD+: MOEA/AD's search with three additions.

1. The output is chosen by hypervolume, from both populations and recent non-dominated children.
2. Some children come from a differential step, which moves all the variables together.
3. Some mates are the best solutions seen in one objective, which keeps the front's edges alive.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, Probability
from moead_ad.algorithms.moead_ad import main_loop
from moead_ad.algorithms.moead_ad import state as moead_ad
from moead_ad.algorithms.moead_ad.mating import mating_selection
from moead_ad.compiled.arrays import Matrix
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.random import below, uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.indicators.subset import choose_subset
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation, copy, crossover, differential_step, mutate

_OUTLIER = 1.1  # in normalised objectives, where the nadir is 1


class PlusOptions(moead_ad.MoeadAdOptions):
    archive_generations: Annotated[int, Field(ge=0, le=100)] = 10  # its size, in populations
    differential_probability: Probability = 0.3
    extreme_mate_probability: Probability = 0.1


class State(Struct):
    core: moead_ad.State
    differential_probability: Unsaved[float]
    extreme_mate_probability: Unsaved[float]
    recent_X: Matrix  # a ring of the latest non-dominated children
    recent_F: Matrix
    n_recent: int
    extreme_X: Matrix  # for each objective, the solution that set the ideal point


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: PlusOptions
) -> State:
    size, n_obj = directions.from_ideal.shape
    n_var, capacity = len(variation.lower), options.archive_generations * size
    return State(
        core=moead_ad.create(variation, directions, frame, options),
        differential_probability=options.differential_probability,
        extreme_mate_probability=options.extreme_mate_probability,
        recent_X=np.zeros((capacity, n_var)),
        recent_F=np.zeros((capacity, n_obj)),
        n_recent=0,
        extreme_X=np.zeros((n_obj, n_var)),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    main_loop.start(state.core, X, F)
    state.extreme_X[:] = X[F.argmin(axis=0)]


def reframe(state: State) -> None:
    """No child may ever reach the frame's ideal point, so the extreme mates are members."""
    main_loop.reframe(state.core)
    X, F = map(np.concatenate, zip(*members(state).values(), strict=True))
    state.extreme_X[:] = X[F.argmin(axis=0)]


@kernel
def breed(state: State, offspring: Offspring) -> None:
    core, variation, child = state.core, state.core.variation, offspring.X[0]
    principal = main_loop.next_principal(core)
    parent, mate = core.X[principal], core.X[mating_selection(core, principal)]
    if uniform(variation.rng) < state.extreme_mate_probability:
        mate = state.extreme_X[below(variation.rng, len(state.extreme_X))]
    if uniform(variation.rng) < state.differential_probability:
        other = core.X[mating_selection(core, principal)]
        differential_step(variation, parent, mate, other, child)
    else:
        crossover(variation, parent, mate, offspring.X)
    mutate(variation, child)


@kernel
def select(state: State, offspring: Offspring) -> None:
    ideal, capacity = state.core.archive.ideal, len(state.recent_X)
    for child in range(offspring.size):
        x, f = offspring.X[child], offspring.F[child]
        for j in range(len(f)):
            if f[j] < ideal[j]:
                copy(x, state.extreme_X[j])
        if main_loop.take_child(state.core, x, f) and capacity:
            copy(x, state.recent_X[state.n_recent % capacity])
            copy(f, state.recent_F[state.n_recent % capacity])
            state.n_recent += 1


def members(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return main_loop.populations(state.core)


def held(state: State) -> list[Matrix]:
    return [state.core.X, state.recent_X[: state.n_recent]]


def output(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    # In a frame it searches a part of the front, and recent children may lie anywhere.
    count = 0 if state.core.archive.frame.is_set else state.n_recent
    recent = state.recent_X[:count], state.recent_F[:count]
    X, F = map(np.concatenate, zip(*members(state).values(), recent, strict=True))
    # One far outlier would stretch the box that the selection measures in.
    archive = state.core.archive
    with np.errstate(all="ignore"):  # objectives near the largest float overflow
        farthest = ((F - archive.ideal) * archive.scale).max(axis=1)
    inside = np.flatnonzero(~(farthest > max(_OUTLIER, farthest.min())))
    # Beyond three objectives, swaps would take as long as the search and gain little.
    chosen = inside[choose_subset(F[inside], state.core.size, swaps=F.shape[1] <= 3)]
    return {"selected": (X[chosen], F[chosen])}


ALGORITHMS = (
    Algorithm(
        name="moead-ad-plus",
        title="MOEA/AD+",
        citation="this project, on Wu, Li, Kwong and Zhang, arXiv:1704.02340, 2017",
        normalises=True,
        options=PlusOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=output,
        members=members,
        held=held,
        reframe=reframe,
        steady_state=True,
        has_two_populations=True,
        fits_budget=True,
    ),
)
