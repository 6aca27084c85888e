"""MOEA/D with PBI or inverted PBI: a child replaces the neighbours that it improves on."""

from typing import Annotated

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, NonNegative, Options, Probability
from moead_ad.compiled.arrays import LANES, IndexMatrix, Indices, Matrix, Vector, as_columns, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import Lanes, load, spread, sqrt, store
from moead_ad.compiled.random import below, shuffle, uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.selection.ordering import highest
from moead_ad.selection.weights import neighbourhoods, unit_vectors
from moead_ad.variation.offspring import IMMIGRANT, Offspring
from moead_ad.variation.operators import Variation, copy, crossover, mutate


class MoeadOptions(Options):
    neighbours: Annotated[int, Field(ge=2)] = 20
    neighbour_probability: Probability = 0.9
    max_replacements: Annotated[int, Field(ge=1)] = 20
    theta: NonNegative = 5.0


class InvertedOptions(MoeadOptions):
    theta: NonNegative = 0.1
    # As published d1 is a length, so a child far beyond the nadir scores as well as one far inside.
    signed_d1: bool = True


class State(Struct):
    variation: Variation
    frame: Unsaved[ObjectiveFrame]
    inverted: Unsaved[bool]
    absolute_d1: Unsaved[bool]
    theta: Unsaved[float]
    delta: Unsaved[float]
    max_replacements: Unsaved[int]
    directions: Unsaved[Matrix]  # in columns
    neighbours: Unsaved[IndexMatrix]
    local_directions: Unsaved[Matrix]  # m rows for each subproblem: its neighbours' columns
    everyone: Unsaved[Indices]
    X: Matrix
    columns: Matrix  # the members' objectives
    reference: Vector  # the ideal point; if inverted, the population's maximum
    order: Indices  # of this generation's visits
    visited: int
    incumbent: Unsaved[Vector]  # each member's score, while `is_current`
    is_current: Unsaved[bool]
    child: Unsaved[Matrix]  # its objectives in every lane
    scores: Unsaved[Vector]
    improved: Unsaved[Indices]


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: MoeadOptions
) -> State:
    inverted = isinstance(options, InvertedOptions)
    weights = directions.from_nadir if inverted else directions.from_ideal
    size, n_obj = weights.shape
    units, neighbours = unit_vectors(weights), neighbourhoods(weights, options.neighbours)
    return State(
        variation=variation,
        frame=frame,
        inverted=inverted,
        absolute_d1=isinstance(options, InvertedOptions) and not options.signed_d1,
        theta=options.theta,
        delta=options.neighbour_probability,
        max_replacements=min(options.max_replacements, size),
        directions=as_columns(units),
        neighbours=neighbours,
        local_directions=as_columns(units[neighbours.T].reshape(neighbours.shape[1], -1)),
        everyone=np.arange(size),
        X=np.zeros((size, len(variation.lower))),
        columns=padded(n_obj, size),
        reference=np.zeros(n_obj),
        order=np.arange(size),
        visited=0,
        incumbent=padded(size),
        is_current=False,
        child=padded(n_obj, LANES),
        scores=padded(size),
        improved=np.arange(size + 1),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    state.X[:], state.columns[:, : len(F)] = X, F.T
    state.reference[:] = F.max(axis=0) if state.inverted else F.min(axis=0)


def reframe(state: State) -> None:
    state.reference[:] = state.frame.nadir if state.inverted else state.frame.ideal
    state.is_current = False


def population(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return {"population": (state.X, state.columns[:, : len(state.X)].T.copy())}


@kernel
def breed(state: State, offspring: Offspring) -> None:
    rng, size = state.variation.rng, len(state.X)
    if state.visited == 0:
        shuffle(rng, state.order)
    i = state.order[state.visited]
    state.visited = (state.visited + 1) % size
    is_local = uniform(rng) < state.delta
    pool = state.neighbours[i] if is_local else state.everyone
    crossover(state.variation, state.X[i], state.X[pool[below(rng, len(pool))]], offspring.X)
    mutate(state.variation, offspring.X[0])
    offspring.origin[0] = i if is_local else IMMIGRANT  # which competes everywhere


@kernel
def select(state: State, offspring: Offspring) -> None:
    reference, columns = state.reference, state.columns
    for child in range(offspring.size):
        f = offspring.F[child]
        for j in range(len(f)):
            store(state.child, (j, 0), f[j])
            if not state.inverted and f[j] < reference[j]:
                reference[j], state.is_current = f[j], False
        if not state.is_current:
            for block in range(0, len(state.X), LANES):
                store(
                    state.incumbent, block, _score(state, columns, block, state.directions, block)
                )
            state.is_current = True
        _replace(state, offspring.X[child], f, offspring.origin[child])


@inlined
def _score(state: State, points: Matrix, at: int, directions: Matrix, block: int) -> Lanes:
    """PBI, d1 + θ·d2 from the ideal point; or inverted, -d1 + θ·d2 from the nadir."""
    reference, d1, d2_squared = state.reference, spread(0.0), spread(0.0)
    for j in range(len(reference)):
        d1 += (load(points, (j, at)) - reference[j]) * load(directions, (j, block))
    d1 = -abs(d1) if state.absolute_d1 else d1
    for j in range(len(reference)):
        off_line = load(points, (j, at)) - reference[j] - d1 * load(directions, (j, block))
        d2_squared += off_line * off_line
    return d1 + state.theta * sqrt(d2_squared)


@inlined
def _replace(state: State, x: Vector, f: Vector, origin: int) -> None:
    m, scores, improved = len(f), state.scores, state.improved
    pool, directions = state.everyone, state.directions
    if origin != IMMIGRANT:
        pool, directions = state.neighbours[origin], state.local_directions[origin * m :]
    for block in range(0, len(pool), LANES):
        store(scores, block, _score(state, state.child, 0, directions, block))
    count = 0
    for k in range(len(pool)):
        improved[count] = k
        count += scores[k] < state.incumbent[pool[k]]
    if count > state.max_replacements:
        shuffle(state.variation.rng, improved[:count])
        count = state.max_replacements

    nadir_may_move = False
    for k in improved[:count]:
        copy(x, state.X[pool[k]])
        state.incumbent[pool[k]] = scores[k]
        for j in range(m):
            nadir_may_move |= max(state.columns[j, pool[k]], f[j]) >= state.reference[j]
            state.columns[j, pool[k]] = f[j]
    for j in range(m if state.inverted and nadir_may_move and not state.frame.is_set else 0):
        state.reference[j] = highest(state.columns[j], len(state.X))
        state.is_current = False


def _form(name: str, title: str, citation: str, options: type[Options]) -> Algorithm:
    return Algorithm(
        name=name,
        title=title,
        citation=citation,
        normalises=False,
        options=options,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
        reframe=reframe,
        steady_state=True,
    )


ALGORITHMS = (
    _form("moead-pbi", "MOEA/D-PBI", "Zhang and Li, IEEE TEVC 11(6):712-731, 2007", MoeadOptions),
    _form("moead-ipbi", "MOEA/D-IPBI", "Sato, GECCO 2014, 645-652", InvertedOptions),
)
