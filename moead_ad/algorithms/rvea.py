"""RVEA: each reference vector keeps its solution of least angle-penalised distance (APD).

The paper's t_max is the budget. Here it is the option `horizon`, or t once that is passed, so that
a longer budget extends a run.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, NonNegative, Options
from moead_ad.algorithms.pool import (
    Pool,
    append,
    breed_from_parents,
    draw_parents,
    find_range,
    keep,
    new_pool,
    population,
    transpose,
)
from moead_ad.compiled.arrays import Indices, Matrix, Vector, as_columns, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import power
from moead_ad.compiled.lanes import first, spread
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.selection.ordering import argmax
from moead_ad.selection.scalarising import nearest_direction, pbi_distances, span
from moead_ad.selection.weights import unit_vectors
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation

_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in reversed(range(11)))  # Taylor's series


class RveaOptions(Options):
    horizon: Annotated[int, Field(ge=1, le=10**15)] = 500  # t_max, in generations
    alpha: NonNegative = 2.0  # how late the penalty grows
    adaptation_period: NonNegative = 0.05  # f_r, a share of t_max. The paper has 0.1


class State(Struct):
    variation: Variation
    pool: Pool
    frame: Unsaved[ObjectiveFrame]
    horizon: Unsaved[int]
    alpha: Unsaved[float]
    adaptation_period: Unsaved[float]
    t: int
    adapted_at: int
    ideal: Vector
    uniform: Unsaved[Matrix]  # V_0
    vectors: Matrix
    columns: Matrix  # the same, transposed
    gamma: Vector  # each vector's angle to the nearest other
    best: Unsaved[Indices]  # for each vector
    least_apd: Unsaved[Vector]
    lengths: Unsaved[Vector]
    v: Unsaved[Vector]
    scale: Unsaved[Vector]


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: RveaOptions
) -> State:
    uniform, (size, n_obj) = unit_vectors(directions.from_ideal), directions.from_ideal.shape
    return State(
        variation=variation,
        pool=new_pool(variation, n_obj, size, size),
        frame=frame,
        horizon=options.horizon,
        alpha=options.alpha,
        adaptation_period=options.adaptation_period,
        t=0,
        adapted_at=0,
        ideal=np.zeros(n_obj),
        uniform=uniform,
        vectors=uniform.copy(),
        columns=as_columns(uniform),
        gamma=np.zeros(size),
        best=indices(size),
        least_apd=np.zeros(size),
        lengths=padded(size),
        v=np.zeros(n_obj),
        scale=np.ones(n_obj),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.pool, X, F, len(X))
    state.ideal[:] = F.min(axis=0)
    _stretch_vectors(state)


def reframe(state: State) -> None:
    state.ideal[:] = state.frame.ideal


@kernel
def breed(state: State, offspring: Offspring) -> None:
    draw_parents(state.pool, state.variation)
    breed_from_parents(state.pool, state.variation, offspring, 1.0)


@kernel
def select(state: State, offspring: Offspring) -> None:
    pool = state.pool
    append(pool, offspring.X, offspring.F, offspring.size)
    state.t += 1
    t_max = max(state.horizon, state.t)
    _keep_least_apd(state, len(state.v) * first(power(spread(state.t / t_max), state.alpha)))
    if state.t - state.adapted_at >= state.adaptation_period * t_max and pool.count > 1:
        state.adapted_at = state.t
        transpose(pool)
        find_range(pool, state.v, state.scale)
        for j in range(len(state.scale) if state.frame.is_set else 0):
            state.scale[j] = 1.0 / span(state.frame.ideal[j], state.frame.nadir[j])
        _stretch_vectors(state)


@inlined
def _keep_least_apd(state: State, penalty: float) -> None:
    pool, v, ideal, best = state.pool, state.v, state.ideal, state.best
    for i in range(pool.count):
        for j in range(len(v)):
            ideal[j] = min(ideal[j], pool.F[i, j])
    for k in range(pool.size):
        best[k] = -1
    for i in range(pool.count):
        for j in range(len(v)):
            v[j] = min(pool.F[i, j] - ideal[j], 1e150)  # its square is finite
        k = nearest_direction(state.columns, v, state.lengths)
        theta, length = _polar(v, state.vectors[k])
        apd = (1.0 + penalty * theta / state.gamma[k]) * length
        if best[k] < 0 or apd < state.least_apd[k]:
            best[k], state.least_apd[k] = i, apd
    count = 0
    for k in range(pool.size):
        best[count] = best[k]
        count += best[k] >= 0
    keep(pool, best, count)


@kernel
def _stretch_vectors(state: State) -> None:
    """To the objectives' ranges, which are one over `scale`."""
    vectors, scale, size = state.vectors, state.scale, len(state.vectors)
    for k in range(size):
        squares = 0.0
        for j in range(len(scale)):
            vectors[k, j] = state.uniform[k, j] / max(scale[j], 1e-150)
            squares += vectors[k, j] * vectors[k, j]
        for j in range(len(scale)):
            vectors[k, j] = state.columns[j, k] = vectors[k, j] / np.sqrt(squares)
    for k in range(size):
        nearest_direction(state.columns, vectors[k], state.lengths)
        state.lengths[k] = -np.inf
        state.gamma[k] = max(_polar(vectors[k], vectors[argmax(state.lengths, size)])[0], 1e-64)


@kernel
def _polar(v: Vector, direction: Vector) -> tuple[float, float]:
    """The acute angle between the two, and the length of `v`."""
    d1, d2 = pbi_distances(v, direction)
    length = np.sqrt(d1 * d1 + d2 * d2)
    tangent = d2 / (length + d1) if length else 0.0  # of half the angle
    for _ in range(2):
        tangent /= 1.0 + np.sqrt(1.0 + tangent * tangent)
    series = 0.0
    for coefficient in _ARCTAN:
        series = series * (tangent * tangent) + coefficient
    return 8.0 * tangent * series, length


ALGORITHMS = (
    Algorithm(
        name="rvea",
        title="RVEA",
        citation="Cheng, Jin, Olhofer and Sendhoff, IEEE TEVC 20(5):773-791, 2016",
        normalises=False,
        options=RveaOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=population,
        reframe=reframe,
    ),
)
