"""Two small populations that search beside the algorithm, which itself sees only feasible children.

The strict one puts feasibility first. The relaxed one forgives violations up to a tolerance. Both
see every child, and each breeds a share of them, so that what one finds reaches the others. Until
something feasible is found they breed them all. Until something infeasible is, they breed none.
"""

import numpy as np

from moead_ad.compiled.arrays import Indices, Vector, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.search.constraints.log import ConstraintLog, excess
from moead_ad.search.constraints.push_pull import PushPull, advance_stage, new_push_pull
from moead_ad.search.constraints.subproblems import Subproblems, new_subproblems, offer, rescale
from moead_ad.variation.moves import jump
from moead_ad.variation.offspring import IMMIGRANT, Offspring
from moead_ad.variation.operators import Variation, crossover, differential_step, mutate

_ALGORITHM, _STRICT, _RELAXED = -1, 0, 1  # who breeds a child
_SIZE, _NEIGHBOURS = 48, 5
_STRICT_TAKES, _RELAXED_TAKES = 2, 8  # subproblems, by one child
_STRICT_SHARE = 0.15
_LOCAL_MATING, _MIXED_MATING = 0.5, 0.1
_LEAST_DIFFERENTIAL, _MOST_DIFFERENTIAL = 0.1, 0.5
_MEMORY = 0.95  # of an operator's progress, from one generation to the next
_SLOW_PROGRESS, _DEFERRED_SHARE = 0.003, 0.02  # of the strict for a child; of the relaxed at least


class Explorer(Struct):
    variation: Unsaved[Variation]
    log: Unsaved[ConstraintLog]
    defers_pushing: Unsaved[bool]
    units: Vector  # of each constraint; 0 until it has been violated or measured
    strict: Subproblems
    relaxed: Subproblems
    stages: PushPull
    is_needed: bool  # something infeasible has been seen
    leads: bool  # the algorithm has not started
    seen: int  # children of this generation
    relaxed_progress: float  # in this generation
    # By operator: crossover and the differential step of the strict, then those of the relaxed.
    progress: Vector
    trials: Vector
    breeders: Unsaved[Indices]  # of each child of the offspring being bred


def new_explorer(
    variation: Variation,
    log: ConstraintLog,
    n_obj: int,
    pop_size: int,
    n_offspring: int,
    defers_pushing: bool,
) -> Explorer:
    sizes = min(pop_size, _SIZE), len(variation.lower), n_obj
    return Explorer(
        variation=variation,
        log=log,
        defers_pushing=defers_pushing,
        units=np.zeros(len(log.least)),
        strict=new_subproblems(*sizes, _STRICT_TAKES),
        relaxed=new_subproblems(*sizes, min(_RELAXED_TAKES, 1 + sizes[0] // 6)),
        stages=new_push_pull(),
        is_needed=False,
        leads=True,
        seen=0,
        relaxed_progress=0.0,
        progress=np.full(4, 1e-9),
        trials=np.ones(4),
        breeders=indices(n_offspring),
    )


@kernel
def violation_of(explorer: Explorer, g: Vector) -> float:
    """Of finite values, each in its own unit. Neither underflow nor overflow changes its kind."""
    units, violation = explorer.units, 0.0
    for j in range(len(g)):
        over = excess(explorer.log, g, j)
        if over > 0:
            units[j] = units[j] or over
            violation += min(max(over / units[j], 1e-300), 1e300 / len(g))
    return violation


@kernel
def choose_breeders(explorer: Explorer) -> bool:
    """For the next offspring. Returns whether the algorithm breeds any of them."""
    share, is_any_its_own = _relaxed_share(explorer), False
    for row in range(len(explorer.breeders)):
        draw = uniform(explorer.variation.rng) if explorer.is_needed else 1.0
        is_strict = explorer.leads or draw < share + _STRICT_SHARE
        explorer.breeders[row] = _RELAXED if draw < share else _STRICT if is_strict else _ALGORITHM
        is_any_its_own |= explorer.breeders[row] == _ALGORITHM
    return is_any_its_own


@kernel
def explore(explorer: Explorer, offspring: Offspring) -> None:
    """Breeds its share of the offspring. Their origins, below IMMIGRANT, name the operator."""
    for row in range(len(offspring.X)):
        if explorer.breeders[row] != _ALGORITHM:
            operator = _breed(explorer, explorer.breeders[row], offspring, row)
            offspring.origin[row] = IMMIGRANT - 1 - operator


@kernel
def observe(explorer: Explorer, x: Vector, f: Vector, violation: float, origin: int) -> None:
    strict = relaxed = 0.0
    if violation < np.inf:
        explorer.is_needed |= violation > 0
        strict = offer(explorer.strict, x, f, violation, 0.0)
        relaxed = offer(explorer.relaxed, x, f, violation, explorer.stages.tolerance)
    explorer.relaxed_progress += relaxed
    operator = IMMIGRANT - 1 - origin
    if operator >= 0:
        explorer.trials[operator] += 1
        explorer.progress[operator] += relaxed if operator // 2 == _RELAXED else strict
    explorer.seen += 1
    if explorer.seen == 2 * len(explorer.strict.X):
        _end_generation(explorer)


@inlined
def _relaxed_share(explorer: Explorer) -> float:
    """With many variables a push can make progress for the whole budget, far from anything
    feasible. It is needed only once the strict population is held up.
    """
    share, progress, trials = explorer.stages.share, explorer.progress, explorer.trials
    strict_rate = (progress[0] + progress[1]) / (trials[0] + trials[1])
    if explorer.defers_pushing and strict_rate > _SLOW_PROGRESS:
        return max(share * _SLOW_PROGRESS / strict_rate, _DEFERRED_SHARE)
    return share


@inlined
def _breed(explorer: Explorer, breeder: int, offspring: Offspring, row: int) -> int:
    variation, rng, child = explorer.variation, explorer.variation.rng, offspring.X[row]
    own, other = explorer.strict, explorer.relaxed
    if breeder == _RELAXED:
        own, other = other, own
    i = below(rng, len(own.X))
    mates = own.neighbours[i, :_NEIGHBOURS] if uniform(rng) < _LOCAL_MATING else own.neighbours[i]
    mate = (other if uniform(rng) < _MIXED_MATING else own).X[mates[below(rng, len(mates))]]
    if uniform(rng) < _differential_share(explorer, 2 * breeder):
        differential_step(variation, own.X[i], mate, own.X[mates[below(rng, len(mates))]], child)
        mutate(variation, child)
        return 2 * breeder + 1
    crossover(variation, own.X[i], mate, offspring.X[row : row + 1])
    jump(variation, child)
    return 2 * breeder


@inlined
def _differential_share(explorer: Explorer, crossing: int) -> float:
    by_crossover = explorer.progress[crossing] / explorer.trials[crossing]
    by_step = explorer.progress[crossing + 1] / explorer.trials[crossing + 1]
    share = by_step / (by_crossover + by_step + 1e-300)
    return min(max(share, _LEAST_DIFFERENTIAL), _MOST_DIFFERENTIAL)


@inlined
def _end_generation(explorer: Explorer) -> None:
    relaxed, worst = explorer.relaxed, 0.0
    rescale(explorer.strict)
    rescale(relaxed)
    for operator in range(len(explorer.trials)):
        explorer.progress[operator] *= _MEMORY
        explorer.trials[operator] = 0.01 + _MEMORY * explorer.trials[operator]
    for violation in relaxed.violation:
        worst = max(worst, violation)
    advance_stage(explorer.stages, explorer.relaxed_progress / len(relaxed.X), worst)
    explorer.seen, explorer.relaxed_progress = 0, 0.0
