"""Changes to a child that have no fixed size. Those that take `numbers` change only these."""

import numpy as np

from moead_ad.compiled.arrays import Indices, Vector, Words
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import exp2, log2
from moead_ad.compiled.lanes import first, spread
from moead_ad.compiled.random import below, uniform
from moead_ad.variation.discrete import mutate_discrete
from moead_ad.variation.operators import Variation

_RESET, _OCTAVES = 0.3, 10.0  # of a jump
_SMOOTHING, _HEIGHT_OCTAVES = 0.4, 7.0  # of a bend
_GRAFT_OCTAVES = 6.0


def numbers_of(variation: Variation) -> Indices:
    """The variables that have a scale, and room to move on it."""
    return np.flatnonzero((variation.discrete.count == 0) & (variation.lower < variation.upper))


@inlined
def any_size(rng: Words, octaves: float) -> float:
    """From 1 down to 2^-octaves, as likely in each octave."""
    return first(exp2(spread(-octaves * uniform(rng))))


@inlined
def share_of(variation: Variation, x: Vector, i: int) -> float:
    """Where variable i lies in its range, from 0 to 1."""
    return (x[i] - variation.lower[i]) / (variation.upper[i] - variation.lower[i])


@inlined
def move(variation: Variation, x: Vector, i: int, value: float) -> None:
    """Sets variable i, cut to its bounds."""
    x[i] = min(max(value, variation.lower[i]), variation.upper[i])


@kernel
def jump(variation: Variation, x: Vector) -> None:
    """Redraws one variable, or moves it by a step of any size from its range to a thousandth.

    Polynomial mutation has one step size. A search needs the large ones to leave a local optimum
    or a plateau, and the small ones to enter a narrow feasible band.
    """
    rng = variation.rng
    i = below(rng, len(x))
    if variation.discrete.count[i]:
        mutate_discrete(variation.discrete, rng, x, i)
        return
    lower, upper = variation.lower[i], variation.upper[i]
    if uniform(rng) < _RESET:
        move(variation, x, i, lower + uniform(rng) * (upper - lower))
    else:
        reach = (upper - lower) * any_size(rng, _OCTAVES)
        move(variation, x, i, x[i] + (2.0 * uniform(rng) - 1.0) * reach)


@kernel
def shift(
    variation: Variation, numbers: Indices, factor: float, head: Vector, tail: Vector, x: Vector
) -> None:
    """Adds `factor` times the difference from `tail` to `head`. No rotation of the box matters."""
    for i in numbers:
        move(variation, x, i, x[i] + factor * (head[i] - tail[i]))


@kernel
def bend(variation: Variation, numbers: Indices, x: Vector) -> None:
    """Moves a run of neighbouring variables together, under a smooth hump of any width.

    The hump either shifts them all one way, or draws them to their own trend, which smooths them.
    """
    rng, n = variation.rng, len(numbers)
    centre = uniform(rng) * (n - 1)
    width = 2.0 * n * any_size(rng, first(log2(spread(float(n)))))
    start, stop = max(int(centre - width) + 1, 0), min(int(centre + width) + 1, n)
    middle, mean, moment, squares = (start + stop - 1) / 2, 0.0, 0.0, 1e-300
    for place in range(start, stop):
        share = share_of(variation, x, numbers[place])
        mean, moment = mean + share / (stop - start), moment + share * (place - middle)
        squares += (place - middle) ** 2
    smooths, strength = uniform(rng) < _SMOOTHING, uniform(rng)
    height = (strength - 0.5) * any_size(rng, _HEIGHT_OCTAVES)
    for place in range(start, stop):
        i, away = numbers[place], min(abs(place - centre) / width, 1.0)
        trend = mean + moment / squares * (place - middle)
        step = strength * (trend - share_of(variation, x, i)) if smooths else height
        hump = (1.0 - away * away) ** 2 * (variation.upper[i] - variation.lower[i])
        move(variation, x, i, x[i] + hump * step)


@kernel
def graft(variation: Variation, numbers: Indices, donor: Vector, x: Vector) -> None:
    """Takes the donor's values, except where the two differ most.

    Large differences place two designs on the front. Small ones are the donor's fine tuning.
    """
    most = 0.0
    for i in numbers:
        most = max(most, abs(share_of(variation, x, i) - share_of(variation, donor, i)))
    limit = most * any_size(variation.rng, _GRAFT_OCTAVES)
    for i in numbers:
        if abs(share_of(variation, x, i) - share_of(variation, donor, i)) < limit:
            x[i] = donor[i]
