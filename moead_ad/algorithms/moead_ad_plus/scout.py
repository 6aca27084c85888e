"""The scout: a series of CMA-ES runs, each along one direction, whose samples are all children.

Runs alternate between large and small generations, as in BIPOP-CMA-ES (Hansen, 2009). Children may
come back late, in any order, infeasible or never. So each carries a ticket, and a generation ends
when all its tickets are back. Until the first is back it may grow, to fill a large batch.
"""

import numpy as np

from moead_ad.algorithms.moead_ad.reference_points import is_flagged
from moead_ad.algorithms.moead_ad.state import Archive
from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, uniform
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.ordering import argsort
from moead_ad.variation import cma
from moead_ad.variation.moves import any_size, share_of
from moead_ad.variation.operators import Variation, copy

_MOST_SAMPLES, _FEWEST_SAMPLES, _MOST_VALUES = 256, 40, 20_000  # of the largest generation
_SIGMA = 0.2  # of each variable's range
_SMALL_RUNS_FIRST = 3
_FAR_IF_LARGE, _FAR_IF_SMALL = 0.8, 0.7  # the chance to begin anywhere, and not at a member
_CORNER, _CORNER_WEIGHT = 0.35, 0.1  # the chance to all but ignore one objective, and its weight
_MARGIN = 0.02  # added to normalised objectives, so that no weight is infinite
_CONVERGED, _HOPELESS, _PATIENCE = 1e-8, 1e-3, 60
_LEAST_GAIN, _WIDE_SIGMA = 1e-3, 0.01
_LEAD_MEMORY = 0.999  # from one generation to the next
_LONGEST_WAIT = 20_000  # turns that it misses, before it counts a generation as lost
_OUT, _INFEASIBLE = -1.0, 1e100  # the violation of a sample that is out; the least value with one


class Scout(Struct):
    variation: Unsaved[Variation]
    numbers: Unsaved[Indices]  # the variables that it moves
    usual_size: Unsaved[int]  # of a generation
    gaussian: cma.Gaussian
    first_range: Vector  # of each objective in the first population
    n_runs: int
    large_size: int  # that of the latest large run
    large_surplus: int  # the samples of the large runs, less those of the small ones
    lead: float  # the shares by which it has lately beaten all the members, summed

    # This run.
    is_running: bool
    size: int
    base: Vector  # the member that gave its direction, and gives the variables that it leaves alone
    base_f: Vector
    weights: Vector  # of the normalised objectives
    squarings: int  # the norm's p is 2 to this power
    best_f: Vector
    best_violation: float
    improved_at: int  # a generation of the run

    # This generation.
    serial: int
    n_issued: int
    n_back: int
    n_missed: int
    F: Matrix
    violation: Vector
    values: Unsaved[Vector]
    ranking: Unsaved[Indices]


def new_scout(variation: Variation, numbers: Indices, n_obj: int) -> Scout:
    n = max(len(numbers), 1)
    capacity = min(max(_MOST_VALUES // n, _FEWEST_SAMPLES), _MOST_SAMPLES) if len(numbers) else 1
    usual_size = min(cma.usual_size(n), capacity)
    return Scout(
        variation=variation,
        numbers=numbers,
        usual_size=usual_size,
        gaussian=cma.new_gaussian(len(numbers), capacity),
        first_range=np.ones(n_obj),
        n_runs=0,
        large_size=usual_size,
        large_surplus=0,
        lead=0.0,
        is_running=False,
        size=0,
        base=np.zeros(len(variation.lower)),
        base_f=np.zeros(n_obj),
        weights=np.zeros(n_obj),
        squarings=0,
        best_f=np.zeros(n_obj),
        best_violation=np.inf,
        improved_at=0,
        serial=0,
        n_issued=0,
        n_back=0,
        n_missed=0,
        F=np.zeros((capacity, n_obj)),
        violation=np.zeros(capacity),
        values=padded(capacity),
        ranking=indices(capacity),
    )


@kernel
def begin_run(scout: Scout, archive: Archive, x: Vector, f: Vector) -> None:
    """Along the direction of the member `x`, whose objectives are `f`, or towards a corner.

    In a frame, the search has only a part of the front, so it leaves the corners alone.
    """
    variation, rng = scout.variation, scout.variation.rng
    scout.size, sigma, is_far = scout.usual_size, _SIGMA, False
    if scout.n_runs >= _SMALL_RUNS_FIRST and scout.large_surplus <= 0:
        scout.size = scout.large_size = min(2 * scout.large_size, len(scout.F))
        is_far = uniform(rng) < _FAR_IF_LARGE
    elif scout.n_runs:
        is_far = uniform(rng) < _FAR_IF_SMALL
        sigma *= any_size(rng, 2.0 if is_far else 5.0)
    for place, i in enumerate(scout.numbers):
        share = 0.1 + 0.8 * uniform(rng) if is_far else share_of(variation, x, i)
        scout.gaussian.mean[place] = cma.unfolded(share)
    cma.restart(scout.gaussian, sigma)
    copy(x, scout.base)
    copy(f, scout.base_f)
    # A low p is smoother far from the front, and a high one keeps closer to the direction.
    scout.squarings = 4 if scout.n_runs > 1 and not is_far else 2
    if scout.n_runs and not archive.frame.is_set and uniform(rng) < _CORNER:
        _aim_at_corner(scout, archive)
    else:
        for j in range(len(f)):
            scout.weights[j] = 1.0 / min(_normalised(archive, f, j), 1.0 + _MARGIN)
    scout.is_running, scout.best_violation, scout.improved_at = True, np.inf, 0
    scout.n_runs += 1


@kernel
def issue(scout: Scout, child: Vector) -> int:
    """Fills `child` and returns its ticket; or -1, if it has to wait for earlier children."""
    gaussian, variation, sample = scout.gaussian, scout.variation, scout.n_issued
    if sample == len(scout.F) or (sample >= scout.size and scout.n_back):
        scout.n_missed += 1
        if scout.n_missed > _LONGEST_WAIT:
            _next_generation(scout)
        return -1
    cma.draw(gaussian, variation.rng, sample)
    copy(scout.base, child)
    for place, i in enumerate(scout.numbers):
        child[i] = _drawn(scout, sample, place)
    scout.violation[sample] = _OUT
    scout.n_issued += 1
    return scout.serial * len(scout.F) + sample


@kernel
def hear(scout: Scout, archive: Archive, ticket: int, f: Vector, violation: float) -> None:
    """How a child did. `f` matters only if the violation is 0."""
    serial, sample = divmod(ticket, len(scout.F))
    if serial != scout.serial or sample >= scout.n_issued or scout.violation[sample] != _OUT:
        return
    for j in range(len(f)):
        scout.F[sample, j] = 0.0 if violation else f[j]
    scout.violation[sample] = violation
    scout.n_back += 1
    if scout.n_back == scout.n_issued >= scout.size:
        _rank(scout, archive)
        is_sound = cma.learn(scout.gaussian, scout.ranking[: scout.n_back])
        _note_best(scout, archive)
        scout.is_running = is_sound and (
            not _has_settled(scout, archive) or _widens(scout, archive)
        )
        scout.large_surplus += scout.n_back if scout.size > scout.usual_size else -scout.n_back
        _next_generation(scout)


@kernel
def was_moved(scout: Scout, ticket: int, x: Vector) -> bool:
    """Whether a child was evaluated somewhere else than where it was drawn."""
    serial, sample = divmod(ticket, len(scout.F))
    for place, i in enumerate(scout.numbers):
        if serial == scout.serial and x[i] != _drawn(scout, sample, place):
            return True
    return False


@inlined
def _drawn(scout: Scout, sample: int, place: int) -> float:
    gaussian, i = scout.gaussian, scout.numbers[place]
    share = cma.folded(gaussian.mean[place] + gaussian.sigma * gaussian.steps[sample, place])
    lower, upper = scout.variation.lower[i], scout.variation.upper[i]
    return min(max(lower + share * (upper - lower), lower), upper)


@inlined
def _aim_at_corner(scout: Scout, archive: Archive) -> None:
    """Where one objective is worst. If its range has collapsed, that brings the front's lost side
    back, so the objective whose range has shrunk most is preferred.
    """
    shrinkage, n_obj, least = scout.weights, len(scout.weights), np.inf
    for j in range(n_obj):
        shrinkage[j] = archive.scale[j] * scout.first_range[j] + 1e-300
        least = min(least, shrinkage[j])
    ignored = below(scout.variation.rng, n_obj)
    for j in range(n_obj if n_obj > 2 else 0):
        ignored = j if shrinkage[j] > 2.0 * shrinkage[ignored] else ignored
    weight = _CORNER_WEIGHT * least / shrinkage[ignored]
    for j in range(n_obj):
        scout.weights[j] = weight if j == ignored else 1.0


@inlined
def _next_generation(scout: Scout) -> None:
    scout.serial += 1
    scout.n_issued = scout.n_back = scout.n_missed = 0


@inlined
def _normalised(archive: Archive, f: Vector, j: int) -> float:
    return max((f[j] - archive.ideal[j]) * archive.scale[j], 0.0) + _MARGIN


@kernel
def _value(scout: Scout, archive: Archive, f: Vector) -> float:
    """A weighted p-norm. It reaches concave fronts as Tchebycheff's norm does, but has no kink."""
    largest = summed = 0.0
    for j in range(len(f)):
        largest = max(largest, _normalised(archive, f, j) * scout.weights[j])
    for j in range(len(f)):
        term = _normalised(archive, f, j) * scout.weights[j] / largest
        for _ in range(scout.squarings):
            term *= term
        summed += term
    for _ in range(scout.squarings):
        summed = np.sqrt(summed)
    return largest * summed if largest * summed < _INFEASIBLE else _INFEASIBLE


@inlined
def _rank(scout: Scout, archive: Archive) -> None:
    """Feasible samples by their values, and then the others by their violations."""
    for sample in range(scout.n_back):
        violation = scout.violation[sample]
        if violation > 0:
            scout.values[sample] = _INFEASIBLE * (1.0 + np.sqrt(violation))
        else:
            scout.values[sample] = _value(scout, archive, scout.F[sample])
    argsort(scout.values, scout.n_back, scout.ranking)


@inlined
def _note_best(scout: Scout, archive: Archive) -> None:
    best, scout.lead = scout.ranking[0], scout.lead * _LEAD_MEMORY
    value, violation = scout.values[best], scout.violation[best]
    if violation == scout.best_violation == 0:
        before = _value(scout, archive, scout.best_f)
        if value >= before:
            return
        scout.lead += max(1.0 - value / _record(scout, archive, value, before), 0.0)
    elif violation >= scout.best_violation:
        return
    copy(scout.F[best], scout.best_f)
    scout.best_violation, scout.improved_at = violation, scout.gaussian.age


@inlined
def _record(scout: Scout, archive: Archive, value: float, record: float) -> float:
    """The least of `record` and the members' values, without this generation's own. It is exact
    only if it is above `value`.
    """
    for slot in range(archive.remembered):
        if is_flagged(archive, slot) and record >= value:
            other, is_own = _value(scout, archive, archive.F[slot]), False
            for sample in range(scout.n_back if other < record else 0):
                is_own |= other == scout.values[sample]
            record = record if is_own else min(record, other)
    return record


@inlined
def _has_settled(scout: Scout, archive: Archive) -> bool:
    """Whether the run has converged, has stalled, or is coming to rest short of its member."""
    value = scout.values[scout.ranking[0]]
    spread = scout.values[scout.ranking[2 * scout.n_back // 3]] - value
    shortfall = value - _value(scout, archive, scout.base_f) if value < _INFEASIBLE else 0.0
    patience = _PATIENCE + 30 * len(scout.numbers) / scout.size
    has_stalled = scout.gaussian.age - scout.improved_at >= patience
    return has_stalled or not spread > max(_CONVERGED, _HOPELESS * shortfall)


@inlined
def _widens(scout: Scout, archive: Archive) -> bool:
    """On a sharp ridge the steps shrink before the shape is learnt. So a run that has gained goes
    on from its best with long steps again, for as long as that gains too.
    """
    gain = _value(scout, archive, scout.base_f) - _value(scout, archive, scout.best_f)
    if scout.best_violation > 0 or not gain > _LEAST_GAIN:
        return False
    cma.widen(scout.gaussian, _WIDE_SIGMA)
    copy(scout.best_f, scout.base_f)
    scout.improved_at = scout.gaussian.age
    return True
