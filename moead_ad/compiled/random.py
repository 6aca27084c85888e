"""Random numbers from a state of four plain words.

This gives the stream of `numpy.random.SFC64`, whose own state cannot live in an array.
"""

import numpy as np

from moead_ad.compiled.arrays import Indices, Words
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.scalars import count_bits

Word = np.uint64
_1, _3, _11, _24, _40 = (np.uint64(n) for n in (1, 3, 11, 24, 40))


def random_state(seed: int) -> Words:
    return np.array(np.random.SFC64(seed).state["state"]["state"], np.uint64)


@inlined
def _step(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """A random word, and the next state."""
    word = a + b + counter
    return word, b ^ (b >> _11), c + (c << _3), ((c << _24) | (c >> _40)) + word, counter + _1


@inlined
def random_bits(rng: Words) -> Word:
    word, rng[0], rng[1], rng[2], rng[3] = _step(rng[0], rng[1], rng[2], rng[3])
    return word


@kernel
def fill_bits(rng: Words, words: Words) -> None:
    """As `random_bits` for each, but with the state in registers."""
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    for i in range(len(words)):
        words[i], a, b, c, counter = _step(a, b, c, counter)
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter


@inlined
def uniform(rng: Words) -> float:
    """In [0, 1)."""
    return float(np.int64(random_bits(rng) >> _11)) * 2.0**-53


@inlined
def below(rng: Words, count: int) -> int:
    """One of 0, ..., count - 1."""
    return int(uniform(rng) * count)


@inlined
def other_than(rng: Words, count: int, excluded: int) -> int:
    """One of 0, ..., count - 1, but not `excluded` unless it is the only one."""
    drawn = below(rng, count - 1)
    return min(drawn + (drawn >= excluded), count - 1)


@inlined
def coin(rng: Words) -> bool:
    return uniform(rng) < 0.5


@kernel
def binomial(rng: Words, trials: int, chance: float) -> int:
    """How many of `trials` uniform numbers are below `chance`, compared a binary digit at a time.

    Each digit settles about half of those that are still level with `chance`.
    """
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    successes = 0
    while trials and chance > 0.0:
        zeros = 0
        for left in range(trials, 0, -64):
            word, a, b, c, counter = _step(a, b, c, counter)
            zeros += count_bits(word >> np.uint64(max(64 - left, 0)))
        chance *= 2.0
        if chance >= 1.0:
            successes, trials, chance = successes + zeros, trials - zeros, chance - 1.0
        else:
            trials = zeros
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter
    return successes


@kernel
def shuffle(rng: Words, items: Indices) -> None:
    for last in range(len(items) - 1, 0, -1):
        drawn = below(rng, last + 1)
        items[last], items[drawn] = items[drawn], items[last]
