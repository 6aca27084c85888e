"""Algorithms 4 and 5: PopSelection and MatingSelection. Parents are named by their slots."""

from moead_ad.algorithms.moead_ad.reference_points import is_flagged
from moead_ad.algorithms.moead_ad.state import State
from moead_ad.algorithms.moead_ad.update import g_c, g_d
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, coin, other_than, uniform
from moead_ad.variation.operators import copy


@kernel
def pop_selection(state: State, i: int) -> int:
    """Algorithm 4: the principal parent of pair i."""
    slot_d, slot_c = i, state.offset + state.partner[i]
    gain_d, gain_c = _improvement(state, slot_d), abs(_improvement(state, slot_c))
    if gain_d > gain_c:
        return slot_d
    if gain_d < gain_c:
        return slot_c
    if state.secondary_criteria:  # variant 3 has none
        nondominated = is_flagged(state.archive, slot_d)
        close = state.closeness[state.partner[i]] < len(state.v)
        if nondominated != close:
            return slot_d if nondominated else slot_c
    return slot_d if coin(state.variation.rng) else slot_c


@kernel
def mating_selection(state: State, principal: int) -> int:
    """Algorithm 5, or Algorithm 6 without collaboration: the principal parent's mate."""
    rng, size, offset, pool = state.variation.rng, state.size, state.offset, state.picks
    base = 0 if principal < offset else offset
    own = principal - base
    if uniform(rng) >= state.delta:
        if not state.collaboration:
            return base + other_than(rng, size, own)
        drawn = other_than(rng, 2 * size, own + (size if base else 0))
        return drawn if drawn < size else drawn - size + offset

    neighbours, count = (state.convergence_neighbours if base else state.neighbours)[own], 0
    if state.collaboration and base == 0:
        for j in neighbours:
            pool[count] = j
            count += j != own
            pool[count] = offset + state.partner[j]
            count += state.collaborates[j]
    elif state.collaboration:
        for j in neighbours:
            pool[count] = offset + j
            count += state.closest[j] != state.closest[own]
    if count == 0:
        return base + neighbours[1 + below(rng, len(neighbours) - 1)]  # the first is its own
    return pool[below(rng, count)]


@inlined
def _improvement(state: State, slot: int) -> float:
    """Equations (10) and (11): the relative improvement since the slot's last visit."""
    old, new, changed = state.previous[slot], state.archive.F[slot], False
    for j in range(len(new)):
        changed |= old[j] != new[j]
    if not changed:
        return 0.0
    if slot < state.offset:
        before, after = g_d(state, old, slot), g_d(state, new, slot)
    else:
        before, after = g_c(state, old, slot - state.offset), g_c(state, new, slot - state.offset)
    copy(new, old)
    return (before - after) / before
