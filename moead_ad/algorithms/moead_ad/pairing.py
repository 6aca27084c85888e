"""Algorithm 3: Match."""

from moead_ad.algorithms.moead_ad.matching import enter, match_two_levels
from moead_ad.algorithms.moead_ad.reference_points import normalise
from moead_ad.algorithms.moead_ad.state import State
from moead_ad.compiled.arrays import FOUR_BLOCKS, LANES, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import bits, load, load_four, maximum, sqrt, store
from moead_ad.compiled.random import shuffle
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.selection.scalarising import dot_four

_FAR = 1e150  # normalised values stop here, so that their squares stay finite


@kernel
def match(state: State) -> None:
    """Pair each member of S_d with one of S_c: set M and R."""
    if state.stable_pairing:
        _enter_solutions(state)
        _fill_preferences(state)
        match_two_levels(state.market, state.partner, state.collaborates)
    else:  # variant 1
        shuffle(state.variation.rng, state.partner)
        for i in range(state.size):
            state.collaborates[i] = True


@inlined
def _enter_solutions(state: State) -> None:
    """Keep one of each kind of S_c in `normalised`, and its squared norm in `lengths`."""
    archive, market, v = state.archive, state.market, state.v
    market.n_kinds = 0
    for i in range(state.size):
        normalise(archive, archive.F[state.offset + i], v)
        squares = 0.0
        for j in range(len(v)):
            v[j] = v[j] if v[j] < _FAR else _FAR
            squares += v[j] * v[j]
        kind = _find_kind(state, v, squares)
        if kind == market.n_kinds:
            state.lengths[kind] = squares
            for j in range(len(v)):
                state.normalised[j, kind] = v[j]
        enter(market, i, kind)


@inlined
def _find_kind(state: State, v: Vector, squares: float) -> int:
    n_kinds = state.market.n_kinds
    for block in range(0, n_kinds, LANES):
        same = load(state.lengths, block) == squares
        if bits(same):
            for j in range(len(v)):
                same &= load(state.normalised, (j, block)) == v[j]
            if bits(same):
                return min(block + lowest_bit(bits(same)), n_kinds)
    return n_kinds


@inlined
def _fill_preferences(state: State) -> None:
    market, normalised, squared_norms = state.market, state.normalised, state.lengths
    score, distance, theta = market.score, market.distance, state.theta
    for subproblem in range(state.size):
        direction = state.directions[subproblem]
        for block in range(0, market.n_kinds, FOUR_BLOCKS):
            d1 = dot_four(normalised, block, direction)
            d2 = sqrt(maximum(load_four(squared_norms, block) - d1 * d1, 0.0))
            store(score, (subproblem, block), d1 + theta * d2)  # equation (8)
            store(distance, (subproblem, block), d2)  # equation (9)
