"""MOEA/AD's options and state."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import NonNegative, Options, Probability
from moead_ad.algorithms.moead_ad.matching import Market, new_market
from moead_ad.compiled.arrays import (
    FOUR_BLOCKS,
    Flags,
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
    as_columns,
    indices,
    padded,
)
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.selection.grades import Grades, new_grades
from moead_ad.selection.weights import neighbourhoods, unit_vectors
from moead_ad.variation.operators import Variation


class MoeadAdOptions(Options):
    neighbours: Annotated[int, Field(ge=2)] = 20  # T
    neighbour_probability: Probability = 0.9  # δ
    theta: NonNegative = 5.0  # PBI's penalty
    alpha: NonNegative = 1e-6  # the MA-ASF's augmentation
    max_replacements: Annotated[int, Field(ge=1)] = 20  # nr_c
    # Section 5.3's variants each switch off one of these.
    pairing: Literal["stable", "random"] = "stable"
    collaboration: bool = True
    secondary_criteria: bool = True


class Archive(Struct):
    """Objective vectors in slots, and the ideal and nadir points that they define.

    S_d is in the first slots and S_c starts at `State.offset`. From `remembered` come the m
    solutions that set the nadir, then the m that set the ideal point.
    """

    F: Matrix  # a row for each slot
    columns: Matrix  # the same, transposed
    grades: Unsaved[Grades]  # and rounded
    flags: Indices  # for each block of slots, a bit for each that is still non-dominated
    remembered: Unsaved[int]
    frame: Unsaved[ObjectiveFrame]
    ideal: Vector
    nadir: Vector
    entered_high: Vector  # the maximum of the flagged that came since the nadir was found
    scale: Vector  # 1 / (nadir - ideal)


class State(Struct):
    variation: Variation
    size: Unsaved[int]  # N
    offset: Unsaved[int]  # N, rounded up to whole blocks
    delta: Unsaved[float]
    theta: Unsaved[float]
    alpha: Unsaved[float]
    max_replacements: Unsaved[int]
    stable_pairing: Unsaved[bool]
    collaboration: Unsaved[bool]
    secondary_criteria: Unsaved[bool]

    directions: Unsaved[Matrix]  # W at unit length, a row each
    direction_columns: Unsaved[Matrix]
    neighbours: Unsaved[IndexMatrix]  # B
    # S_c has the same W, unless the search is steered or split.
    convergence_columns: Unsaved[Matrix]
    inverse_weights: Unsaved[Matrix]  # 1 / W
    inverse_weight_columns: Unsaved[Matrix]
    convergence_neighbours: Unsaved[IndexMatrix]

    X: Matrix  # a row for each slot of S_d and S_c
    archive: Archive
    previous: Matrix  # the objectives that each slot held at its last visit
    closeness: Indices  # of each member of S_c
    closest: Indices  # closestP
    partner: Indices  # M
    collaborates: Flags  # R
    visited: int  # subproblems of this generation so far

    incumbent_asf: Unsaved[Vector]  # equation (7) for S_c, while `asf_is_current`
    asf_is_current: Unsaved[bool]
    advance: Unsaved[float]  # summed over the members replaced, for MOEA/AD+ to read and reset
    market: Unsaved[Market]
    v: Unsaved[Vector]  # one normalised objective vector
    lengths: Unsaved[Vector]  # its projection on each direction
    normalised: Unsaved[Matrix]  # the columns of S_c's distinct members, normalised
    picks: Unsaved[Indices]


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: MoeadAdOptions
) -> State:
    (size, n_obj), (w_d, w_c) = directions.from_ideal.shape, directions
    offset = len(padded(size))
    columns = padded(n_obj, 2 * offset + 2 * n_obj)
    archive = Archive(
        F=np.zeros(columns.shape[::-1]),
        columns=columns,
        grades=new_grades(*columns.shape),
        flags=indices(columns.shape[1] // 8),
        remembered=2 * offset,
        frame=frame,
        ideal=np.zeros(n_obj),
        nadir=np.zeros(n_obj),
        entered_high=np.full(n_obj, np.inf),
        scale=np.ones(n_obj),
    )
    return State(
        variation=variation,
        size=size,
        offset=offset,
        delta=options.neighbour_probability,
        theta=options.theta,
        alpha=options.alpha,
        max_replacements=min(options.max_replacements, size),
        stable_pairing=options.pairing == "stable",
        collaboration=options.collaboration,
        secondary_criteria=options.secondary_criteria,
        directions=unit_vectors(w_d),
        direction_columns=as_columns(unit_vectors(w_d), to=FOUR_BLOCKS),
        neighbours=neighbourhoods(w_d, options.neighbours),
        convergence_columns=as_columns(unit_vectors(w_c), to=FOUR_BLOCKS),
        inverse_weights=1 / w_c,
        inverse_weight_columns=as_columns(1 / w_c, np.nan, FOUR_BLOCKS),  # NaN is never better
        convergence_neighbours=neighbourhoods(w_c, options.neighbours),
        X=np.zeros((2 * offset, len(variation.lower))),
        archive=archive,
        previous=np.zeros((2 * offset, n_obj)),
        closeness=indices(size),
        closest=np.arange(size),
        partner=np.arange(size),
        collaborates=np.zeros(size, bool),  # the paper starts R at 1, its program at 0
        visited=0,
        incumbent_asf=padded(size, to=FOUR_BLOCKS),
        asf_is_current=False,
        advance=0.0,
        market=new_market(size, n_obj),
        v=np.zeros(n_obj),
        lengths=padded(size, to=FOUR_BLOCKS),
        normalised=padded(n_obj, size, to=FOUR_BLOCKS),
        picks=indices(2 * size + 1),
    )
