"""What NSGA-III and θ-DEA share: normalising by intercepts, and clustering round directions."""

from typing import Any

import numpy as np

from moead_ad.algorithms.pool import Pool
from moead_ad.compiled.arrays import Indices, Matrix, Vector, as_columns, indices, padded
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import ObjectiveFrame
from moead_ad.selection.hyperplane import Extremes, estimate_nadir, new_extremes, update_extremes
from moead_ad.selection.scalarising import nearest_direction, pbi_distances, span
from moead_ad.selection.weights import unit_vectors


class Niches(Struct):
    directions: Unsaved[Matrix]
    direction_columns: Unsaved[Matrix]
    frame: Unsaved[ObjectiveFrame]
    fallback_floor: Unsaved[float]
    ideal: Vector
    nadir: Vector
    scale: Unsaved[Vector]  # 1 / (nadir - ideal)
    extremes: Extremes
    # For each member of the pool: its nearest direction, and PBI's distances along it and from it.
    niche: Unsaved[Indices]
    d1: Unsaved[Vector]
    d2: Unsaved[Vector]
    v: Unsaved[Vector]
    lengths: Unsaved[Vector]


def new_niches(
    weights: Matrix, frame: ObjectiveFrame, fallback_at_least_zero: bool, tolerance: float
) -> Niches:
    directions, (size, n_obj) = unit_vectors(weights), weights.shape
    return Niches(
        directions=directions,
        direction_columns=as_columns(directions),
        frame=frame,
        fallback_floor=0.0 if fallback_at_least_zero else -np.inf,
        ideal=np.full(n_obj, np.inf),
        nadir=np.zeros(n_obj),
        scale=np.ones(n_obj),
        extremes=new_extremes(n_obj, tolerance),
        niche=indices(2 * size),
        d1=np.zeros(2 * size),
        d2=np.zeros(2 * size),
        v=np.zeros(n_obj),
        lengths=padded(size),
    )


def reframe(state: Any) -> None:
    state.niches.ideal[:] = state.niches.frame.ideal


@kernel
def lower_ideal(niches: Niches, F: Matrix) -> None:
    ideal = niches.ideal
    for i in range(len(F)):
        for j in range(len(ideal)):
            ideal[j] = min(ideal[j], F[i, j])


@kernel
def update_scale(niches: Niches, F: Matrix, rescaled_extremes: bool) -> bool:
    """Find the extremes and the nadir from `F`, in raw units or in the previous scale.

    False if the intercepts failed.
    """
    if niches.frame.is_set:
        for j in range(len(niches.ideal)):
            niches.ideal[j] = min(niches.ideal[j], niches.frame.ideal[j])
            niches.scale[j] = 1.0 / span(niches.ideal[j], niches.frame.nadir[j])
        return True
    for j in range(len(niches.ideal)):
        niches.scale[j] = 1.0 / span(niches.ideal[j], niches.nadir[j]) if rescaled_extremes else 1.0
    update_extremes(niches.extremes, F, niches.ideal, niches.scale)
    usable = estimate_nadir(niches.extremes, niches.ideal, F, niches.fallback_floor, niches.nadir)
    for j in range(len(niches.ideal)):
        niches.scale[j] = 1.0 / span(niches.ideal[j], niches.nadir[j])
    return usable


@kernel
def associate(niches: Niches, pool: Pool) -> None:
    v, ideal, scale = niches.v, niches.ideal, niches.scale
    for i in range(pool.count):
        for j in range(len(v)):
            v[j] = (pool.F[i, j] - ideal[j]) * scale[j]
        niche = niches.niche[i] = nearest_direction(niches.direction_columns, v, niches.lengths)
        niches.d1[i], niches.d2[i] = pbi_distances(v, niches.directions[niche])
