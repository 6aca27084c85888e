"""Makes a child by one of the operators. Its origin is that operator, and any ticket above that."""

from moead_ad.algorithms.moead_ad.main_loop import next_principal
from moead_ad.algorithms.moead_ad.mating import mating_selection
from moead_ad.algorithms.moead_ad_plus import shares
from moead_ad.algorithms.moead_ad_plus.chain import wide_gap
from moead_ad.algorithms.moead_ad_plus.scout import begin_run, issue
from moead_ad.algorithms.moead_ad_plus.state import State
from moead_ad.compiled.arrays import Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, coin, other_than, uniform
from moead_ad.variation.moves import any_size, bend, graft, jump, shift
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import copy, crossover, differential_step, mutate
from moead_ad.variation.portfolio import choose
from moead_ad.variation.quadratic import cost_of_fit, descend, fit

_DECLINED = -1
_FACTOR_OCTAVES = 2.0  # of a difference's factor, below 1
_ONE_OBJECTIVE, _DESCENTS, _MOST_REACH = 0.6, 2, 3.0  # of a fit of the model
_FIT_BUDGET = 5e8  # multiplications for all fits, while the evaluations grow e-fold


@kernel
def breed(state: State, offspring: Offspring) -> None:
    child, ticket = offspring.X[0], _DECLINED
    while ticket == _DECLINED:
        operator, ticket = choose(state.shares.portfolio, state.core.variation.rng), 0
        if operator == shares.GENETIC:
            _by_genetics(state, offspring)
        elif operator == shares.SCOUT:
            ticket = _by_scout(state, child)
        elif operator == shares.MODEL:
            ticket = _by_model(state, child)
        elif operator in (shares.INFILL, shares.LOCAL):
            ticket = _from_chain(state, operator, child)
        else:
            _from_member(state, operator, child)
    offspring.origin[0] = operator + shares.N_OPERATORS * ticket


@inlined
def _by_genetics(state: State, offspring: Offspring) -> None:
    """MOEA/AD's own mating and variation, at times with an extreme mate or a differential step."""
    core, variation, child = state.core, state.core.variation, offspring.X[0]
    principal = next_principal(core)
    parent, mate = core.X[principal], core.X[mating_selection(core, principal)]
    if uniform(variation.rng) < state.extreme_mate_probability:
        mate = state.extreme_X[below(variation.rng, len(state.extreme_X))]
    if uniform(variation.rng) < state.differential_probability:
        differential_step(variation, parent, mate, core.X[mating_selection(core, principal)], child)
    else:
        crossover(variation, parent, mate, offspring.X)
    mutate(variation, child)


@inlined
def _from_member(state: State, operator: int, child: Vector) -> None:
    """A child that its operator leaves as it was gets a jump, so that no evaluation is wasted."""
    core, variation, numbers = state.core, state.core.variation, state.numbers
    rng, principal = variation.rng, next_principal(core)
    parent = core.X[principal]
    copy(parent, child)
    if operator == shares.DIFFERENCE:
        head, tail = mating_selection(core, principal), mating_selection(core, principal)
        shift(variation, numbers, any_size(rng, _FACTOR_OCTAVES), core.X[head], core.X[tail], child)
    elif operator == shares.BEND:
        bend(variation, numbers, child)
    elif operator == shares.GRAFT and state.n_donors:
        donor = state.donors[below(rng, min(state.n_donors, len(state.donors)))]
        graft(variation, numbers, donor, child)
    for i in numbers:
        if child[i] != parent[i]:
            return
    jump(variation, child)


@inlined
def _from_chain(state: State, operator: int, child: Vector) -> int:
    """Near a wide gap: a point on the line across it, or a difference of two neighbours."""
    chain, variation, last = state.chain, state.core.variation, state.chain.count - 1
    if last < 2:
        return _DECLINED
    rng, X, rows = variation.rng, chain.X, chain.rows
    place = wide_gap(chain, rng, state.core.archive.scale)
    if operator == shares.INFILL:
        reach = int(1.0 / any_size(rng, 4.0))
        tail, head = max(place - below(rng, reach), 0), min(place + 1 + below(rng, reach), last)
        place, factor = tail, 1.2 * uniform(rng) - 0.1
    else:
        place, reach = place + coin(rng), int(2.0 / any_size(rng, 6.0))
        low = max(place - reach, 0)
        count = min(place + reach, last) - low + 1
        head = low + below(rng, count)
        tail, factor = low + other_than(rng, count, head - low), any_size(rng, _FACTOR_OCTAVES)
    copy(X[rows[place]], child)
    shift(variation, state.numbers, factor, X[rows[head]], X[rows[tail]], child)
    return 0


@inlined
def _by_scout(state: State, child: Vector) -> int:
    core = state.core
    if not state.scout.is_running:
        slot = _any_member(state)
        begin_run(state.scout, core.archive, core.X[slot], core.archive.F[slot])
    return issue(state.scout, child)


@inlined
def _by_model(state: State, child: Vector) -> int:
    model = state.model
    if not state.n_descents:
        # In a frame the search has only a part of the front, and a weighted sum leads out of that.
        if model.n_seen < state.fit_due or state.core.archive.frame.is_set:
            return _DECLINED
        _weigh_objectives(state)
        fit(model, state.weights)
        # Fits grow rarer, and the more so where one direction is a smaller part of the front.
        cost = cost_of_fit(model) * (len(state.weights) - 1) ** 2
        state.fit_due = model.n_seen + 4 + int(model.n_seen * cost / _FIT_BUDGET)
        state.n_descents = _DESCENTS
    state.n_descents -= 1
    descend(model, _MOST_REACH * any_size(state.core.variation.rng, 4.0), child)
    return 0


@inlined
def _weigh_objectives(state: State) -> None:
    """Nearly all on one objective, or else so as to improve on a member."""
    archive, rng = state.core.archive, state.core.variation.rng
    f = archive.F[_any_member(state)]
    alone = below(rng, len(f)) if uniform(rng) < _ONE_OBJECTIVE else -1
    for j in range(len(f)):
        normalised = max((f[j] - archive.ideal[j]) * archive.scale[j], 0.0)
        weight = 1.0 / (normalised + 0.05) if alone < 0 else 1.0 if j == alone else 0.01
        state.weights[j] = archive.scale[j] * weight


@inlined
def _any_member(state: State) -> int:
    core, rng = state.core, state.core.variation.rng
    return below(rng, core.size) + core.offset * coin(rng)
