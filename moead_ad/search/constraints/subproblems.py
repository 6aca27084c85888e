"""A small population with a member for each direction, ranked by ε-constrained Tchebycheff.

Violations up to a tolerance count as none (Takahama and Sakai, 2006). Beyond it the lesser wins,
and between equals the augmented Tchebycheff value decides.
"""

import numpy as np

from moead_ad.compiled.arrays import LANES, IndexMatrix, Matrix, Vector, as_columns, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import store
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.ordering import argmax
from moead_ad.selection.scalarising import dot_block
from moead_ad.selection.weights import neighbourhoods, unit_vectors, weight_vectors
from moead_ad.variation.operators import copy

_REACH = 20  # the nearest subproblems that a child may take
_AUGMENTATION = 0.2
# Directions tilt inwards by this much, so that none ignores an objective. The ideal point lies as
# far beyond the members, or the outermost of them would retreat with each generation.
_MARGIN = 0.05


class Subproblems(Struct):
    most_taken: Unsaved[int]  # by one child
    direction_columns: Unsaved[Matrix]
    inverse_weights: Unsaved[Matrix]
    neighbours: Unsaved[IndexMatrix]  # all of them, nearest first
    X: Matrix
    F: Matrix
    violation: Vector
    value: Vector
    ideal: Vector
    scale: Vector
    v: Unsaved[Vector]  # one normalised objective vector
    lengths: Unsaved[Vector]  # its projection on each direction


def new_subproblems(size: int, n_var: int, n_obj: int, most_taken: int) -> Subproblems:
    directions = unit_vectors(weight_vectors(n_obj, size) + _MARGIN)
    return Subproblems(
        most_taken=most_taken,
        direction_columns=as_columns(directions),
        inverse_weights=1 / directions,
        neighbours=neighbourhoods(weight_vectors(n_obj, size), size),
        X=np.zeros((size, n_var)),
        F=np.zeros((size, n_obj)),
        violation=np.zeros(size),
        value=np.zeros(size),
        ideal=np.zeros(n_obj),
        scale=np.ones(n_obj),
        v=np.zeros(n_obj),
        lengths=padded(size),
    )


def populate(population: Subproblems, X: Matrix, F: Matrix, violation: Vector) -> None:
    """With the least violating, repeated if they are too few."""
    rows = np.resize(np.argsort(violation, kind="stable"), len(population.X))
    population.X[:], population.F[:], population.violation[:] = X[rows], F[rows], violation[rows]
    rescale(population)


@kernel
def offer(
    population: Subproblems, x: Vector, f: Vector, violation: float, tolerance: float
) -> float:
    """A child takes the nearest subproblems that it improves. Returns the progress that this makes:
    the share of the violation that it removes, or how far it comes towards the ideal point.
    """
    _normalise(population, f)
    nearest = population.neighbours[_nearest_direction(population)]
    own, progress, taken = max(violation, tolerance), 0.0, 0
    for i in nearest[:_REACH]:
        theirs = max(population.violation[i], tolerance)
        if own > theirs:
            continue
        value = _tchebycheff(population, i)
        if own < theirs:
            progress += 1.0 - own / theirs
        elif value <= population.value[i]:
            progress += _advance(population, i, f, value)
        else:
            continue
        copy(x, population.X[i])
        copy(f, population.F[i])
        population.violation[i], population.value[i] = violation, value
        taken += 1
        if taken == population.most_taken:
            break
    return progress


@kernel
def rescale(population: Subproblems) -> None:
    """To the members' own box, so that the objectives' units do not matter."""
    F = population.F
    for j in range(F.shape[1]):
        low, high = np.inf, -np.inf
        for i in range(len(F)):
            low, high = min(low, F[i, j]), max(high, F[i, j])
        if 1e-300 < high - low < np.inf:
            population.scale[j] = 1.0 / (high - low)
        population.ideal[j] = low - _MARGIN / population.scale[j]
    for i in range(len(F)):
        _normalise(population, F[i])
        population.value[i] = _tchebycheff(population, i)


@inlined
def _normalise(population: Subproblems, f: Vector) -> None:
    for j in range(len(f)):
        population.v[j] = (f[j] - population.ideal[j]) * population.scale[j]


@inlined
def _nearest_direction(population: Subproblems) -> int:
    size = len(population.X)
    for block in range(0, size, LANES):
        store(
            population.lengths, block, dot_block(population.direction_columns, block, population.v)
        )
    return argmax(population.lengths, size)


@inlined
def _tchebycheff(population: Subproblems, i: int) -> float:
    v, worst, summed = population.v, -np.inf, 0.0
    for j in range(len(v)):
        worst, summed = max(worst, v[j] * population.inverse_weights[i, j]), summed + v[j]
    return worst + _AUGMENTATION * summed


@inlined
def _advance(population: Subproblems, i: int, f: Vector, value: float) -> float:
    """A move along the front can lower the value too, so the objectives' sum must also fall."""
    fall = 0.0
    for j in range(len(f)):
        fall += (population.F[i, j] - f[j]) * population.scale[j]
    advance = min(fall, population.value[i] - value, 1.0)
    return advance if advance > 0 else 0.0
