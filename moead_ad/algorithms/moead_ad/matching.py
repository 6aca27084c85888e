"""Two-level stable matching of subproblems to solutions (Wu et al., IEEE SMC 2015).

A population may be full of copies, so equal solutions are one kind. Both tables have a row for each
subproblem and a padded column for each kind, and lower is better: `score` is the subproblems'
preference and `distance` the solutions'.
"""

import numpy as np

from moead_ad.compiled.arrays import FOUR_BLOCKS, Flags, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import (
    bits,
    least,
    load_four,
    maximum,
    minimum,
    spread_four,
    store,
    where,
)
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.compiled.struct import Struct


class Market(Struct):
    n_kinds: int
    kind: Indices  # of each solution
    first: Indices  # each kind's first solution
    last: Indices
    twin: Indices  # the next solution of the same kind, or -1
    score: Matrix
    distance: Matrix
    nearest: Matrix  # each kind's least distances, ascending: its first-level list
    limit: Vector  # a solution accepts only a subproblem nearer than this
    widest_limit: Vector  # of each kind. Copies are taken in order, so it is the last one's
    offers: Vector  # one subproblem's scores of the kinds that would accept it
    holder: Indices  # the subproblem that each solution holds, or -1


def new_market(size: int, list_length: int) -> Market:
    return Market(
        n_kinds=0,
        kind=indices(size),
        first=indices(size),
        last=indices(size),
        twin=indices(size),
        score=padded(size, size, to=FOUR_BLOCKS),
        distance=padded(size, size, to=FOUR_BLOCKS),
        nearest=padded(min(list_length, size), size, to=FOUR_BLOCKS),
        limit=np.zeros(size),
        widest_limit=padded(size, to=FOUR_BLOCKS),
        offers=padded(size, to=FOUR_BLOCKS),
        holder=indices(size),
    )


@kernel
def enter(market: Market, solution: int, kind: int) -> None:
    """Solutions enter in order, once `n_kinds` is set to 0. A new kind's number is `n_kinds`."""
    if kind == market.n_kinds:
        market.first[kind] = solution
        market.n_kinds += 1
    else:
        market.twin[market.last[kind]] = solution
    market.kind[solution], market.twin[solution], market.last[kind] = kind, -1, solution


@kernel
def match_two_levels(market: Market, partner: Indices, first_level: Flags) -> None:
    """Give each subproblem a solution, and say which were matched at the first level."""
    size, limit, holder = len(partner), market.limit, market.holder
    _find_nearest(market.distance, market.n_kinds, market.nearest)
    for i in range(size):
        partner[i] = holder[i] = -1
        # A tie for last place is in.
        limit[i] = np.nextafter(market.nearest[-1, market.kind[i]], np.inf)
    _defer_acceptance(market, partner)
    for i in range(size):
        first_level[i] = partner[i] >= 0
        limit[i] = np.inf if holder[i] < 0 else -np.inf
    _defer_acceptance(market, partner)


@inlined
def _find_nearest(distance: Matrix, n_kinds: int, nearest: Matrix) -> None:
    """An insertion sort, for many kinds at once."""
    last = len(nearest) - 1
    for block in range(0, n_kinds, FOUR_BLOCKS):
        for place in range(len(nearest)):
            store(nearest, (place, block), spread_four(np.inf))
    for subproblem in range(len(distance)):
        for block in range(0, n_kinds, FOUR_BLOCKS):
            carried = load_four(distance, (subproblem, block))
            if bits(carried < load_four(nearest, (last, block))):
                for place in range(len(nearest)):
                    listed = load_four(nearest, (place, block))
                    store(nearest, (place, block), minimum(carried, listed))
                    carried = maximum(carried, listed)


@kernel
def _defer_acceptance(market: Market, partner: Indices) -> None:
    """Gale and Shapley's algorithm. Limits only fall, so proposals bound to fail are not made."""
    limit, widest_limit = market.limit, market.widest_limit
    for kind in range(len(widest_limit)):
        widest_limit[kind] = limit[market.last[kind]] if kind < market.n_kinds else -np.inf
    for newcomer in range(len(partner)):
        proposer = newcomer if partner[newcomer] < 0 else -1
        while proposer >= 0:
            lost = partner[proposer]  # a copy of that one is as good, and spares the search
            solution = _willing_copy(market, proposer, lost) if lost >= 0 else -1
            if solution < 0:
                solution = _best_willing(market, proposer)
            partner[proposer] = solution
            if solution < 0:
                break
            kind = market.kind[solution]
            limit[solution] = market.distance[proposer, kind]
            widest_limit[kind] = limit[market.last[kind]]
            proposer, market.holder[solution] = market.holder[solution], proposer


@inlined
def _willing_copy(market: Market, subproblem: int, solution: int) -> int:
    """The first copy from `solution` on that would accept `subproblem`, or -1."""
    distance = market.distance[subproblem, market.kind[solution]]
    while solution >= 0 and distance >= market.limit[solution]:
        solution = market.twin[solution]
    return solution


@inlined
def _best_willing(market: Market, subproblem: int) -> int:
    """The first solution that `subproblem` likes best of those that would accept it, or -1."""
    offers, lowest = market.offers, spread_four(np.inf)
    for block in range(0, market.n_kinds, FOUR_BLOCKS):
        willing = load_four(market.distance, (subproblem, block)) < load_four(
            market.widest_limit, block
        )
        offered = where(willing, load_four(market.score, (subproblem, block)), np.inf)
        lowest = minimum(offered, lowest)
        store(offers, block, offered)
    best, solution = least(lowest), len(market.limit)
    if best == np.inf:
        return -1
    for block in range(0, market.n_kinds, FOUR_BLOCKS):
        tied = bits(load_four(offers, block) == best)
        while tied:
            first = market.first[block + lowest_bit(tied)]
            solution = min(solution, _willing_copy(market, subproblem, first))
            tied &= tied - 1
    return solution
