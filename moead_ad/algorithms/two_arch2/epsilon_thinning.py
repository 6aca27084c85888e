"""The deletions of `epsilon_indicator.thin_exactly`, in the same order and in less time.

Fitness is estimated in singles, and computed in doubles only where those leave a doubt.
"""

import math

import numpy as np

from moead_ad.algorithms.two_arch2.epsilon_indicator import (
    KAPPA,
    first_fitness,
    indicators,
    thin_exactly,
)
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import exp
from moead_ad.compiled.lanes import bits, least, load, maximum, minimum, positions, spread, store
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.compiled.singles import (
    EXP2_ERROR,
    ROUNDING,
    WIDTH,
    IntegerMatrix,
    Singles,
    SingleVector,
    add_to,
    larger,
    load_wide,
    rough_exp2,
    singles,
)
from moead_ad.compiled.struct import Struct
from moead_ad.selection.ordering import highest, lowest

_LOG2_E = 1 / 0.6931471805599453
_UNIT = 2.0**-30
_STEEPEST = 1000.0  # the rate up to which that unit is fine enough
_TERMS = 16  # added in singles, before their sum goes into a double
# A term's relative error. Its exponent has been rounded three times, and is within ±1/κ unless the
# term is negligible.
_ERROR = EXP2_ERROR + _STEEPEST * _UNIT + (3 / KAPPA + _TERMS + 2) * ROUNDING
_REST = 20  # calls that go without estimates after they have failed, since they will fail again


class Thinning(Struct):
    fitness: Vector  # of the living, in the order of `kept`
    rates: Vector  # each point's -1 / (κ·c)
    row: Vector
    fixed: IntegerMatrix  # the columns of the living, in units of 2^-30
    rough_rates: SingleVector  # the rates for those units, and for base 2
    sums: Vector  # each point's estimate of its first Σ exp, its own term included
    deleted: Matrix  # the columns of the deleted, in order, and then their rates
    minima: Matrix  # for each WIDTH of the living, the least fitness in each lane
    doubtful: Indices
    rest: int


def new_thinning(n_obj: int, capacity: int) -> Thinning:
    groups = math.ceil(capacity / WIDTH)
    fitness, rates, row, sums = padded(4, groups * WIDTH)
    return Thinning(
        fitness=fitness,
        rates=rates,
        row=row,
        fixed=padded(n_obj, groups * WIDTH, dtype=np.int32),
        rough_rates=padded(groups * WIDTH, dtype=np.float32),
        sums=sums,
        deleted=padded(n_obj + 1, capacity),
        minima=padded(groups, LANES),
        doubtful=indices(capacity),
        rest=0,
    )


@kernel
def thin(thinning: Thinning, columns: Matrix, count: int, size: int, kept: Indices) -> None:
    """List in `kept` the `size` survivors of `count` points in [0, 1]. `columns` is spoilt."""
    if thinning.rest:
        thinning.rest -= 1
    elif thin_by_estimates(thinning, columns, count, size, kept):
        return
    else:
        thinning.rest = _REST
    thin_exactly(columns, count, size, kept, (thinning.fitness, thinning.rates, thinning.row))


@kernel
def thin_by_estimates(
    thinning: Thinning, columns: Matrix, count: int, size: int, kept: Indices
) -> bool:
    """Return False if they leave too many doubts, as when outliers squeeze the rest together."""
    fitness, fixed, m = thinning.fitness, thinning.fixed, len(columns)
    if not _find_rates(thinning, columns, count):
        return False
    _estimate_fitness(thinning, columns, count)
    for b in range(count):
        kept[b] = b

    for block in range(0, count, WIDTH):
        _find_minima(thinning, block)

    patience = count  # a doubt costs a row in doubles, and so many cost more than estimates save
    for living in range(count, size, -1):
        doubts = _find_doubtful(thinning, kept, living)
        x = thinning.doubtful[0]
        if doubts > 1:
            patience -= doubts
            if patience < 0:
                return False
            for b in thinning.doubtful[:doubts]:
                fitness[b] = _exact_fitness(thinning, columns, count, kept[b], count - living)
                x = b if fitness[b] < fitness[x] else x

        for j in range(m):
            thinning.deleted[j, count - living] = columns[j, kept[x]]
        thinning.deleted[m, count - living] = thinning.rates[kept[x]]
        rate, last = thinning.rough_rates[kept[x]], living - 1
        kept[x], fitness[x] = kept[last], fitness[last]
        fitness[last] = np.inf
        for j in range(m):
            fixed[j, x], fixed[j, last] = fixed[j, last], fixed[j, x]
        for block in range(0, last, WIDTH):
            loss = rough_exp2(larger(_rough_indicators(fixed, last, block) * rate, -125.0))
            add_to(fitness, block, loss * (1.0 - _ERROR))
            _find_minima(thinning, block)
    return True


@inlined
def _find_rates(thinning: Thinning, columns: Matrix, count: int) -> bool:
    """Return whether estimates can work with them, which overflow in the scaling would prevent.

    The greatest I(a, b) is b's reach, its greatest distance from the maxima. No I(a, b) is less
    than the least worst objective of any point minus b's worst, so the reach is nearly always c.
    """
    reach, worst, sound = thinning.rates, thinning.sums, True
    for b in range(count):
        reach[b], worst[b] = 1e-300, 0.0
    for j in range(len(columns)):
        high = highest(columns[j], count)
        for block in range(0, count, LANES):
            f = load(columns, (j, block))
            store(reach, block, maximum(high - f, load(reach, block)))
            store(worst, block, maximum(f, load(worst, block)))
            sound &= bits(~(f < 1.5) & (positions(block) < count)) == 0
    least_worst = lowest(worst, count)
    for b in range(count):
        if reach[b] >= worst[b] - least_worst:
            thinning.rates[b] = -1.0 / (KAPPA * reach[b])
        else:
            thinning.rates[b] = first_fitness(columns, count, b, thinning.row)[1]
    return sound and -lowest(thinning.rates, count) <= _STEEPEST


@inlined
def _rough_indicators(fixed: IntegerMatrix, a: int, block: int) -> Singles:
    """I(a, b) for a block of b. Processors have more units for integers than for floats."""
    worst = fixed[0, a] - load_wide(fixed, (0, block))
    for j in range(1, len(fixed)):
        worst = larger(fixed[j, a] - load_wide(fixed, (j, block)), worst)
    return singles(worst)


@inlined
def _rough_indicators_of_two(
    fixed: IntegerMatrix, a: int, other: int, block: int
) -> tuple[Singles, Singles]:
    """As for each alone, with half the loads."""
    f = load_wide(fixed, (0, block))
    worst, others_worst = fixed[0, a] - f, fixed[0, other] - f
    for j in range(1, len(fixed)):
        f = load_wide(fixed, (j, block))
        worst = larger(fixed[j, a] - f, worst)
        others_worst = larger(fixed[j, other] - f, others_worst)
    return singles(worst), singles(others_worst)


@kernel
def _estimate_fitness(thinning: Thinning, columns: Matrix, count: int) -> None:
    """From below, as it will stay. The padding's is infinite."""
    fixed, sums = thinning.fixed, thinning.sums
    for j in range(len(columns)):
        for b in range(count):
            fixed[j, b] = np.int32(columns[j, b] / _UNIT)
    for b in range(count):
        thinning.rough_rates[b], sums[b] = thinning.rates[b] * (_LOG2_E * _UNIT), 0.0
    for block in range(0, count, WIDTH):
        rates = load_wide(thinning.rough_rates, block)
        for start in range(0, count, _TERMS):
            terms = singles(0.0)
            for a in range(start, min(start + _TERMS, count), 2):
                one, other = _rough_indicators_of_two(fixed, a, min(a + 1, count - 1), block)
                weight = 1.0 if a + 1 < count else 0.0
                terms += rough_exp2(one * rates) + weight * rough_exp2(other * rates)
            add_to(sums, block, terms)
    for b in range(len(sums)):
        thinning.fitness[b] = 1.0 - sums[b] * (1.0 + _ERROR) if b < count else np.inf


@inlined
def _find_minima(thinning: Thinning, start: int) -> None:
    low = load(thinning.fitness, start)
    for block in range(LANES, WIDTH, LANES):
        low = minimum(load(thinning.fitness, start + block), low)
    store(thinning.minima, (start // WIDTH, 0), low)


@inlined
def _find_doubtful(thinning: Thinning, kept: Indices, living: int) -> int:
    """List, in order, all that may be the least fit, and return how many they are."""
    low = spread(np.inf)
    for group in range((living + WIDTH - 1) // WIDTH):
        low = minimum(load(thinning.minima, (group, 0)), low)
    floor = least(low)
    _list_up_to(thinning, living, floor)
    first_sum = thinning.sums[kept[thinning.doubtful[0]]]
    # Its terms come to first_sum, and its losses since to first_sum + floor - 1.
    return _list_up_to(thinning, living, floor + 2.1 * _ERROR * (2.0 * first_sum + floor - 1.0))


@inlined
def _list_up_to(thinning: Thinning, living: int, limit: float) -> int:
    count = 0
    for start in range(0, living, WIDTH):
        if bits(load(thinning.minima, (start // WIDTH, 0)) <= limit):
            found = 0
            for block in range(0, WIDTH, LANES):
                found |= bits(load(thinning.fitness, start + block) <= limit) << block
            while found:
                thinning.doubtful[count], count = start + lowest_bit(found), count + 1
                found &= found - 1
    return count


@kernel
def _exact_fitness(thinning: Thinning, columns: Matrix, count: int, b: int, deleted: int) -> float:
    """What `thin_exactly` has for point b after so many deletions."""
    row, m = thinning.row, len(columns)
    fitness = first_fitness(columns, count, b, row)[0]
    for block in range(0, deleted, LANES):
        values = indicators(thinning.deleted, block, columns, b, 1.0)
        store(row, block, exp(values * load(thinning.deleted, (m, block))))
    for k in range(deleted):
        fitness += row[k]
    return fitness
