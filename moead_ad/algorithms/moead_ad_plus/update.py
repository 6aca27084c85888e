"""Takes children into the populations and the archive, and tells each operator how its own did."""

from moead_ad.algorithms.moead_ad.main_loop import take_child
from moead_ad.algorithms.moead_ad_plus.chain import link
from moead_ad.algorithms.moead_ad_plus.scout import hear, was_moved
from moead_ad.algorithms.moead_ad_plus.shares import ADVANCE, AREA, N_OPERATORS, SCOUT, count_child
from moead_ad.algorithms.moead_ad_plus.state import State
from moead_ad.compiled.arrays import Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.variation.offspring import IMMIGRANT, Offspring
from moead_ad.variation.operators import copy
from moead_ad.variation.portfolio import reward
from moead_ad.variation.quadratic import note

_MOVED_RATE = 0.1
_DONOR_MEMORY, _DONOR_SHARE = 0.997, 0.3  # of the largest advance lately


@kernel
def select(state: State, offspring: Offspring) -> None:
    for child in range(offspring.size):
        _take(state, offspring.X[child], offspring.F[child], offspring.origin[child])
    for child in range(offspring.n_rejected):
        _report(state, offspring.rejected[child], offspring.F[0], offspring.violation[child])


@inlined
def _take(state: State, x: Vector, f: Vector, origin: int) -> None:
    core, operator = state.core, IMMIGRANT if origin == IMMIGRANT else origin % N_OPERATORS
    for j in range(len(f)):
        if f[j] < core.archive.ideal[j]:
            copy(x, state.extreme_X[j])
    core.advance = 0.0
    is_flagged = take_child(core, x, f)
    area = link(state.chain, x, f, core.archive.scale)
    if operator == SCOUT:
        is_moved = was_moved(state.scout, origin // N_OPERATORS, x)
        state.shares.moved += _MOVED_RATE * (is_moved - state.shares.moved)
    else:  # the scout's children crowd one spot, and would push all the others out
        note(state.model, x, f)
        if is_flagged and len(state.recent_X):
            copy(x, state.recent_X[state.n_recent % len(state.recent_X)])
            copy(f, state.recent_F[state.n_recent % len(state.recent_X)])
            state.n_recent += 1
    advance = min(core.advance, 1e100) if is_flagged and core.advance > 0 else 0.0
    state.large_advance = max(_DONOR_MEMORY * state.large_advance, advance, 1e-100)
    if advance > _DONOR_SHARE * state.large_advance:
        copy(x, state.donors[state.n_donors % len(state.donors)])
        state.n_donors += 1
    if operator != IMMIGRANT:
        reward(state.shares.portfolio, operator, ADVANCE, core.advance)
        reward(state.shares.portfolio, operator, AREA, area)
    _report(state, origin, f, 0.0)


@kernel
def _report(state: State, origin: int, f: Vector, violation: float) -> None:
    if origin == IMMIGRANT:
        return
    ticket, operator = divmod(origin, N_OPERATORS)
    if operator == SCOUT:
        hear(state.scout, state.core.archive, ticket, f, violation)
    count_child(state.shares, operator, state.scout.lead, state.core.archive.frame.is_set)
