"""Algorithm 2: PopulationUpdate."""

import numpy as np

from moead_ad.algorithms.moead_ad.reference_points import normalise, place
from moead_ad.algorithms.moead_ad.state import State
from moead_ad.compiled.arrays import FOUR_BLOCKS, LANES, Matrix, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import (
    bits,
    greatest,
    load,
    load_four,
    maximum,
    spread,
    spread_four,
    store,
)
from moead_ad.compiled.scalars import count_bits, lowest_bit
from moead_ad.selection.scalarising import dot_four, ma_asf, pbi_distances
from moead_ad.variation.operators import copy


@kernel
def g_d(state: State, f: Vector, subproblem: int) -> float:
    """Equation (6): normalised PBI."""
    normalise(state.archive, f, state.v)
    d1, d2 = pbi_distances(state.v, state.directions[subproblem])
    return d1 + state.theta * d2


@kernel
def g_c(state: State, f: Vector, subproblem: int) -> float:
    """Equation (7): the normalised MA-ASF."""
    normalise(state.archive, f, state.v)
    return ma_asf(state.v, state.inverse_weights[subproblem], state.alpha)


@kernel
def update_diversity(state: State, x: Vector, f: Vector, flagged: bool) -> None:
    """Lines 1-6: the child competes for its nearest subproblem alone."""
    normalise(state.archive, f, state.v)
    i = _longest_projection(state, state.direction_columns)
    if g_d(state, f, i) <= g_d(state, state.archive.F[i], i):
        _replace(state, i, x, f, flagged)


@kernel
def update_convergence(state: State, x: Vector, f: Vector, flagged: bool) -> None:
    """Lines 8-19: the child takes the nr_c nearest of the subproblems that it improves."""
    if not state.asf_is_current:
        _score_incumbents(state)
    v, picks, lengths = state.v, state.picks, state.lengths
    normalise(state.archive, f, v)
    for j in range(len(v)):
        v[j] -= 1.0  # from the nadir
    count = _find_improved(state)
    if count == 0:
        return

    closest = _longest_projection(state, state.convergence_columns)
    if count > state.max_replacements:
        count = _keep_nearest(state, count)
    for i in picks[:count]:
        _replace(state, state.offset + i, x, f, flagged)
        state.closeness[i], state.closest[i] = _closeness(lengths, i, len(v)), closest
        state.incumbent_asf[i] = g_c(state, f, i)


@kernel
def _replace(state: State, slot: int, x: Vector, f: Vector, flagged: bool) -> None:
    archive, fall, way = state.archive, 0.0, 0.0
    for j in range(len(f)):
        change = (archive.F[slot, j] - f[j]) * archive.scale[j]
        fall, way = fall + change, way + abs(change)
    if fall > 0:  # a move along the front counts for little
        state.advance += fall * (fall / way) ** 2
    copy(x, state.X[slot])
    place(archive, slot, f, flagged)


@kernel
def _longest_projection(state: State, directions: Matrix) -> int:
    """Fill `lengths` with |d1| of `v`. As d1² + d2² = |v|², the longest has the least d2."""
    lengths, longest = state.lengths, spread_four(-np.inf)
    for start in range(0, len(lengths), FOUR_BLOCKS):
        d1 = abs(dot_four(directions, start, state.v))
        store(lengths, start, d1)
        longest = maximum(d1, longest)
    length = greatest(longest)
    for start in range(0, len(lengths), FOUR_BLOCKS):
        found = bits(load_four(lengths, start) == length)
        if found:
            return min(start + lowest_bit(found), state.size - 1)
    return 0  # overflow has left only NaN


@inlined
def _score_incumbents(state: State) -> None:
    archive, inverse = state.archive, state.inverse_weight_columns
    columns, ideal, scale, offset = archive.columns, archive.ideal, archive.scale, state.offset
    for block in range(0, offset, LANES):
        worst, summed = spread(-np.inf), spread(0.0)
        for j in range(len(ideal)):
            v = (load(columns, (j, offset + block)) - ideal[j]) * scale[j]
            term = (v - 1.0) * load(inverse, (j, block))
            worst, summed = maximum(term, worst), summed + term
        store(state.incumbent_asf, block, worst + state.alpha * summed)
    state.asf_is_current = True


@inlined
def _find_improved(state: State) -> int:
    """List in `picks` the subproblems where the child's MA-ASF is no worse, and count them."""
    inverse, from_nadir, count = state.inverse_weight_columns, state.v, 0
    for block in range(0, state.offset, FOUR_BLOCKS):
        worst = summed = from_nadir[0] * load_four(inverse, (0, block))
        for j in range(1, len(from_nadir)):
            term = from_nadir[j] * load_four(inverse, (j, block))
            worst, summed = maximum(term, worst), summed + term
        improved = bits(worst + state.alpha * summed <= load_four(state.incumbent_asf, block))
        while improved:
            state.picks[count] = block + lowest_bit(improved)
            improved &= improved - 1
            count += 1
    return count


@inlined
def _keep_nearest(state: State, count: int) -> int:
    """Cut `picks` to the nr_c with the longest projections, by insertion."""
    picks, lengths, kept = state.picks, state.lengths, state.max_replacements
    for k in range(1, count):
        i, place = picks[k], min(k, kept)
        while place > 0 and lengths[i] > lengths[picks[place - 1]]:
            picks[place] = picks[place - 1]
            place -= 1
        picks[place] = i
    return kept


@inlined
def _closeness(lengths: Vector, i: int, m: int) -> int:
    """Subproblem i's place in I_c, from 0. Algorithm 4 needs it only up to m."""
    place = 0
    for block in range(0, len(lengths), LANES):
        others = load(lengths, block)
        place += count_bits(
            bits(others >= lengths[i] if block + LANES <= i else others > lengths[i])
        )
        if place >= m:
            return m
    for other in range(i & -LANES, i):
        place += lengths[other] == lengths[i]
    return min(place, m)
