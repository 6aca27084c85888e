"""Two_Arch2: a convergence archive (CA) kept by the ε indicator, and a diversity archive (DA),
the output, kept by dominance and fractional distances. A generation has 3N children."""

from typing import Annotated

import numpy as np
from pydantic import Field

from moead_ad.algorithms.base import Algorithm, NonNegative, Options
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import exp, power
from moead_ad.compiled.lanes import (
    bits,
    first,
    greatest,
    load,
    lowest_bit,
    maximum,
    positions,
    spread,
    store,
    total,
    where,
)
from moead_ad.compiled.random import below, coin, other_than, shuffle
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.operators.dominance import compare
from moead_ad.operators.offspring import Offspring
from moead_ad.operators.ordering import argmax, argmin
from moead_ad.operators.pool import (
    Pool,
    append,
    contents,
    find_range,
    keep,
    keep_nondominated,
    new_pool,
    normalise_columns,
    transpose,
)
from moead_ad.operators.variation import Variation, copy, crossover, mutate

_KAPPA = 0.05


class TwoArch2Options(Options):
    convergence_size: Annotated[int, Field(ge=2, le=5_000)] | None = 100  # None: the pop_size
    min_distance: NonNegative = 0.001  # DA takes no candidate that is nearer to a member


class State(Struct):
    variation: Variation
    ca: Pool
    da: Pool
    is_new: bool  # until the first selection, `ca` holds the first population and CA is empty
    min_distance: Unsaved[float]
    low: Unsaved[Vector]
    scale: Unsaved[Vector]
    fitness: Unsaved[Vector]
    values: Unsaved[Vector]
    gaps: Unsaved[Vector]  # each DA candidate's least Σ|Δf|^p to the selected; NaN once selected
    differences: Unsaved[Matrix]
    order: Unsaved[Indices]


def create(variation: Variation, n_obj: int, size: int, options: TwoArch2Options) -> State:
    ca_size = options.convergence_size or size
    fitness, values, gaps = padded(3, max(ca_size, size) + 3 * size)
    return State(
        variation=variation,
        ca=new_pool(variation, n_obj, ca_size, 3 * size),
        da=new_pool(variation, n_obj, size, 3 * size),
        is_new=True,
        min_distance=options.min_distance,
        low=np.zeros(n_obj),
        scale=np.zeros(n_obj),
        fitness=fitness,
        values=values,
        gaps=gaps,
        differences=padded(n_obj, 4 * size),
        order=indices(len(fitness)),
    )


def start(state: State, X: Matrix, F: Matrix) -> None:
    append(state.ca, X, F, len(X))
    append(state.da, X, F, len(X))
    keep_nondominated(state.da)


def output(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return {"diversity": contents(state.da)}


def members(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return output(state) | {"convergence": contents(state.ca)}


@kernel
def breed(state: State, offspring: Offspring) -> None:
    """N crossovers between the archives, not mutated; then N mutants of CA, not crossed."""
    variation, rng, ca, da = state.variation, state.variation.rng, state.ca, state.da
    for pair in range(da.size):
        a = below(rng, ca.count)
        b = other_than(rng, ca.count, a)
        parent, mate = ca.X[a], ca.X[b]
        if not state.is_new:
            verdict = compare(ca.F[a], ca.F[b])
            parent = parent if verdict < 0 or (verdict == 0 and coin(rng)) else mate
            mate = da.X[below(rng, da.count)]
        crossover(variation, parent, mate, offspring.X[2 * pair : 2 * pair + 2])
    source = da if state.is_new else ca
    for child in range(2 * da.size, 3 * da.size):
        copy(source.X[below(rng, source.count)], offspring.X[child])
        mutate(variation, offspring.X[child])


@kernel
def select(state: State, offspring: Offspring) -> None:
    if offspring.size == 0:
        return
    if state.is_new:
        state.ca.count, state.is_new = 0, False
    append(state.ca, offspring.X, offspring.F, offspring.size)
    append(state.da, offspring.X, offspring.F, offspring.size)
    update_convergence_archive(state)
    update_diversity_archive(state)


@kernel
def update_convergence_archive(state: State) -> None:
    ca, fitness, order, columns = state.ca, state.fitness, state.order, state.ca.columns
    _drop_repeats(ca, order)
    if ca.count <= ca.size:
        return
    find_range(ca, state.low, state.scale)
    normalise_columns(ca, state.low, state.scale)
    count, rates, row = ca.count, state.gaps, state.values
    for b in range(count):
        order[b] = b
        fitness[b], rates[b] = _indicator_fitness(columns, count, b, row)

    while count > ca.size:
        x = argmin(fitness, count)
        _indicators(columns, count, x, False, row)
        for block in range(0, count, LANES):
            # As its authors' code does, this uses the deleted member's scale and not b's.
            loss = exp(load(row, block) * rates[x])
            store(fitness, block, load(fitness, block) + loss)
        count -= 1
        order[x], fitness[x], rates[x] = order[count], fitness[count], rates[count]
        for j in range(len(columns)):
            columns[j, x] = columns[j, count]
    keep(ca, order, count)


@inlined
def _drop_repeats(pool: Pool, order: Indices) -> None:
    transpose(pool)
    columns, count = pool.columns, 0
    for i in range(pool.count):
        repeats = 0
        for block in range(0, i, LANES):
            same = load(columns, (0, block)) == columns[0, i]
            if bits(same):
                for j in range(1, len(columns)):
                    same &= load(columns, (j, block)) == columns[j, i]
                repeats |= bits(same & (positions(block) < i))
        order[count] = i
        count += not repeats
    keep(pool, order, count)
    transpose(pool)


@inlined
def _indicators(columns: Matrix, count: int, i: int, towards: bool, row: Vector) -> None:
    """Fill `row` with I(a, i) = max(f(a) - f(i)) for every a if `towards`, or else with I(i, a)."""
    for j in range(0, len(columns), 2):  # two objectives a pass, to halve the stores
        k = min(j + 1, len(columns) - 1)
        own_j, own_k = columns[j, i], columns[k, i]
        for block in range(0, count, LANES):
            f_j, f_k = load(columns, (j, block)), load(columns, (k, block))
            if towards:
                worst = maximum(f_j - own_j, f_k - own_k)
            else:
                worst = maximum(own_j - f_j, own_k - f_k)
            store(row, block, maximum(worst, load(row, block)) if j else worst)


@inlined
def _indicator_fitness(columns: Matrix, count: int, b: int, row: Vector) -> tuple[float, float]:
    """-Σ exp(-I(a, b) / (κ·c)) over the other a, with c = max |I(a, b)|; and -1 / (κ·c)."""
    _indicators(columns, count, b, True, row)
    largest, tail = spread(1e-300), (count - 1) & -LANES
    store(row, tail, where(positions(tail) < count, load(row, tail), 0.0))
    for block in range(0, count, LANES):
        largest = maximum(abs(load(row, block)), largest)
    rate, summed = -1.0 / (_KAPPA * greatest(largest)), spread(0.0)
    for block in range(0, count, LANES):
        others = (positions(block) < count) & ~(positions(block) == b)
        summed += where(others, exp(load(row, block) * rate), 0.0)
    return -total(summed), rate


@kernel
def update_diversity_archive(state: State) -> None:
    da, gaps, order, m = state.da, state.gaps, state.order, len(state.low)
    keep_nondominated(da)
    if da.count <= da.size:
        return
    for i in range(da.count):
        gaps[i] = state.values[i] = np.inf
    count = 0
    for k in range(2 * m):
        objective = da.columns[k // 2]
        extreme = argmax(objective, da.count) if k % 2 else argmin(objective, da.count)
        if not np.isnan(gaps[extreme]):
            order[count], count = extreme, count + 1
            _select_for_diversity(state, extreme)
    if count > da.size:
        shuffle(state.variation.rng, order[:count])

    too_near = first(power(spread(state.min_distance), 1.0 / m))
    while count < da.size:
        farthest = argmax(gaps, da.count)
        if not gaps[farthest] >= too_near:
            break
        order[count], count = farthest, count + 1
        _select_for_diversity(state, farthest)
    keep(da, order, min(count, da.size))


@kernel
def _select_for_diversity(state: State, chosen: int) -> None:
    """Lower the others' gaps. With p = 1/m, Σ|Δ|^p >= m·(Π|Δ|)^(p/m), which spares most powers."""
    columns, count, gaps, m = state.da.columns, state.da.count, state.gaps, len(state.low)
    bounds, near, f = state.values, state.da.fronts.order, state.da.F[chosen]
    gaps[chosen] = bounds[chosen] = np.nan
    n_near = 0
    for block in range(0, count, LANES):
        product = load(columns, (0, block)) - f[0]
        for j in range(1, m):
            product *= load(columns, (j, block)) - f[j]
        suspects = bits((abs(product) <= load(bounds, block)) & (positions(block) < count))
        while suspects:
            near[n_near], n_near = block + lowest_bit(suspects), n_near + 1
            suspects &= suspects - 1

    differences = state.differences
    for j in range(m):
        for k in range(n_near):
            differences[j, k] = abs(columns[j, near[k]] - f[j])
    for block in range(0, n_near, LANES):
        gap = spread(0.0)
        for j in range(m):
            gap += power(load(differences, (j, block)), 1.0 / m)
        store(differences, (0, block), gap)
        store(differences, (1, block), power(gap * ((1.0 + 1e-9) / m), float(m * m)))
    for k in range(n_near):
        if differences[0, k] < gaps[near[k]]:
            gaps[near[k]], bounds[near[k]] = differences[0, k], differences[1, k]


ALGORITHMS = (
    Algorithm(
        name="two-arch2",
        title="Two_Arch2",
        citation="Wang, Jiao and Yao, IEEE TEVC 19(4):524-541, 2015",
        normalises=False,
        options=TwoArch2Options,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=output,
        members=members,
        children_per_member=3,
    ),
)
