"""Simulated binary crossover (Deb and Agrawal, 1995) and polynomial mutation (Deb and Goyal,
1996), both in their bounded forms. Choices and orders are left to `discrete`."""

import numpy as np

from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, Words, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import power
from moead_ad.compiled.lanes import first, load, spread, store, where
from moead_ad.compiled.random import random_bits, random_state, uniform
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.variation.discrete import (
    Discrete,
    mutate_discrete,
    only_numbers,
    recombine,
    sample_discrete,
)

_ONE = np.uint64(1)
_STEP = 0.5  # differential evolution's F
_MIDDLE, _REACH, _BOUND, _DRAW = range(4)  # the rows of `Variation.genes`


class Variation(Struct):
    rng: Words  # the run's one random stream
    lower: Unsaved[Vector]
    upper: Unsaved[Vector]
    bounds: Unsaved[Matrix]  # both, to choose between without a branch
    discrete: Unsaved[Discrete]
    least_gap: Unsaved[Vector]  # between two parents, for a variable to be crossed as a number
    crossover_probability: Unsaved[float]
    crossover_eta: Unsaved[float]
    clips: Unsaved[bool]  # crossover ignores the bounds, and its children are cut to them
    mutation_eta: Unsaved[float]
    mutates_by_room: Unsaved[bool]  # a step is a share of the way to the bound, not of the range
    unmutated: Unsaved[Vector]  # [k]: the chance that k + 1 variables in a row do not mutate
    crossed: Unsaved[Indices]  # the variables being recombined
    genes: Unsaved[Matrix]  # a column for each value being recombined


def new_variation(
    seed: int,
    lower: Vector,
    upper: Vector,
    crossover_probability: float,
    crossover_eta: float,
    mutation_probability: float | None,
    mutation_eta: float,
    discrete: Discrete | None = None,
) -> Variation:
    n_var = len(lower)
    discrete = discrete or only_numbers(n_var)
    rate = 1 / n_var if mutation_probability is None else mutation_probability
    return Variation(
        rng=random_state(seed),
        lower=lower,
        upper=upper,
        bounds=np.stack([lower, upper]),
        discrete=discrete,
        least_gap=np.where(discrete.count, np.inf, 1e-14 * (upper - lower)),
        crossover_probability=crossover_probability,
        crossover_eta=crossover_eta,
        clips=False,
        mutation_eta=mutation_eta,
        mutates_by_room=False,
        unmutated=np.cumprod(np.full(n_var, 1 - rate)),
        crossed=indices(n_var + 1),
        genes=padded(4, 2 * n_var),
    )


@inlined
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def sample(variation: Variation, X: Matrix) -> None:
    """Fill `X` uniformly from the box."""
    for row in range(len(X)):
        sample_one(variation, X[row])


@inlined
def sample_one(variation: Variation, x: Vector) -> None:
    lower, upper = variation.lower, variation.upper
    for i in range(len(x)):
        x[i] = min(lower[i] + uniform(variation.rng) * (upper[i] - lower[i]), upper[i])
    if variation.discrete.is_used:
        sample_discrete(variation.discrete, variation.rng, x)


@kernel
def crossover(variation: Variation, parent: Vector, mate: Vector, children: Matrix) -> None:
    """Fill one or two rows of `children`.

    Each variable is recombined with probability 1/2, and a coin says which child gets the lower
    value. Otherwise it is exchanged, as in jMetal: the first child has the mate's.
    """
    rng, lower, upper, bounds = variation.rng, variation.lower, variation.upper, variation.bounds
    crossed, genes, n_children = variation.crossed, variation.genes, len(children)
    if uniform(rng) >= variation.crossover_probability:
        for child in range(n_children):
            copy(mate if child else parent, children[child])
        return
    for child in range(n_children):
        copy(parent if child else mate, children[child])
        if variation.discrete.is_used:
            own, other = (mate, parent) if child else (parent, mate)
            recombine(variation.discrete, rng, own, other, children[child])

    count = 0
    for start in range(0, len(parent), 64):
        coins = random_bits(rng) >> np.uint64(max(start + 64 - len(parent), 0))
        while coins:
            i = start + lowest_bit(coins)
            coins &= coins - _ONE
            crossed[count] = i
            count += abs(parent[i] - mate[i]) > variation.least_gap[i]

    for k in range(count):
        i = crossed[k]
        draw = 2.0 * uniform(rng)
        upwards = int(draw)  # the draw's first bit is the coin
        for child in range(n_children):
            gene, side = k * n_children + child, upwards ^ child
            genes[_MIDDLE, gene] = 0.5 * parent[i] + 0.5 * mate[i]
            genes[_REACH, gene] = (side - 0.5) * abs(parent[i] - mate[i])
            genes[_BOUND, gene] = bounds[side, i]
            genes[_DRAW, gene] = draw - upwards

    _spread_genes(genes, count * n_children, variation.crossover_eta, variation.clips)
    for k in range(count):
        i = crossed[k]
        for child in range(n_children):
            children[child, i] = min(
                max(genes[_MIDDLE, k * n_children + child], lower[i]), upper[i]
            )


@inlined
def _spread_genes(genes: Matrix, count: int, eta: float, clips: bool) -> None:
    """Move each middle by β_q times its reach, with β_q's distribution cut off at the bound."""
    for block in range(0, count, LANES):
        room = load(genes, (_BOUND, block)) - load(genes, (_MIDDLE, block))
        inverse_beta = load(genes, (_REACH, block)) / room
        alpha = spread(2.0) if clips else 2.0 - power(inverse_beta, eta + 1.0)
        store(genes, (_DRAW, block), load(genes, (_DRAW, block)) * alpha)
    # A second loop, so that the blocks' long chains of arithmetic overlap.
    for block in range(0, count, LANES):
        u = load(genes, (_DRAW, block))
        inside = u <= 1.0
        beta_q = power(where(inside, u, 2.0 - u), where(inside, 1.0, -1.0) * (1.0 / (eta + 1.0)))
        moved = load(genes, (_MIDDLE, block)) + beta_q * load(genes, (_REACH, block))
        store(genes, (_MIDDLE, block), moved)


@inlined
def differential_step(
    variation: Variation, parent: Vector, mate: Vector, other: Vector, child: Vector
) -> None:
    """Differential evolution's mutant (Storn and Price, 1997), cut to the bounds."""
    for i in range(len(child)):
        moved = parent[i] + _STEP * (mate[i] - other[i])
        child[i] = min(max(moved, variation.lower[i]), variation.upper[i])
    if variation.discrete.is_used:
        recombine(variation.discrete, variation.rng, parent, mate, child)


@kernel
def mutate(variation: Variation, x: Vector) -> None:
    rng, unmutated = variation.rng, variation.unmutated
    i = 0
    while i < len(x):
        # One draw gives the length of the run of variables that are left alone.
        draw, start = uniform(rng), i
        while i < len(x) and draw < unmutated[i - start]:
            i += 1
        if i < len(x) and variation.discrete.count[i]:
            mutate_discrete(variation.discrete, rng, x, i)
        elif i < len(x) and variation.lower[i] < variation.upper[i]:
            mutate_number(variation, x, i)
        i += 1


@inlined
def mutate_number(variation: Variation, x: Vector, i: int) -> None:
    lower, upper, exponent = variation.lower[i], variation.upper[i], variation.mutation_eta + 1.0
    draw = 2.0 * uniform(variation.rng)
    downwards = draw < 1.0
    u = draw if downwards else 2.0 - draw
    if variation.mutates_by_room:
        reach, cut = x[i] - lower if downwards else upper - x[i], spread(0.0)
    else:
        behind = (upper - x[i] if downwards else x[i] - lower) / (upper - lower)
        reach, cut = upper - lower, power(spread(behind), exponent)
    step = 1.0 - first(power(u + (1.0 - u) * cut, 1 / exponent))
    x[i] = min(max(x[i] + (-step if downwards else step) * reach, lower), upper)
