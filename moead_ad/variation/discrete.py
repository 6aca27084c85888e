"""Variation of variables that have no scale: choices, bits among them, and orders.

A choice's number only names an option. An order fills a run of variables with its items, 0 to
n - 1, in their sequence.
"""

import numpy as np

from moead_ad.compiled.arrays import Flags, Indices, Vector, Words
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below, coin, other_than, uniform
from moead_ad.compiled.struct import Struct

REVISION = 2  # raised whenever a seed's result changes on a problem that avoids repeats
NO_ORDER = -1
_INVERSION, _INSERTION = 0.6, 0.2  # shares of an order's moves; the rest are swaps
_ORDER_CROSSOVER = 0.3
_EXCHANGE, _PARTNERS = 0.7, 8  # the chance to look for one, and the choices that are looked at


class Discrete(Struct):
    count: Indices  # of each variable's options or items; 0 for a number
    first: Vector  # the number of its first option
    start: Indices  # the first variable of its order
    choices: Indices  # the variables that are choices
    orders: Indices  # those that start an order
    is_used: bool  # there are some of either
    placed: Flags


def new_discrete(count: Indices, first: Vector, start: Indices) -> Discrete:
    return Discrete(
        count=count,
        first=first,
        start=start,
        choices=np.flatnonzero((count > 0) & (start == NO_ORDER)),
        orders=np.flatnonzero(start == np.arange(len(start))),
        is_used=bool(count.any()),
        placed=np.zeros(len(count), bool),
    )


def only_numbers(n_var: int) -> Discrete:
    return new_discrete(np.zeros(n_var, np.int64), np.zeros(n_var), np.full(n_var, NO_ORDER))


@kernel
def sample_discrete(discrete: Discrete, rng: Words, x: Vector) -> None:
    for i in discrete.choices:
        x[i] = discrete.first[i] + below(rng, discrete.count[i])
    for start in discrete.orders:
        for item in range(discrete.count[start]):
            place = start + below(rng, item + 1)
            x[start + item] = x[place]
            x[place] = item


@kernel
def recombine(discrete: Discrete, rng: Words, parent: Vector, mate: Vector, child: Vector) -> None:
    """Uniform crossover of the choices (Syswerda, 1989). An order takes on some of the mate's."""
    for i in discrete.choices:
        child[i] = mate[i] if parent[i] != mate[i] and coin(rng) else parent[i]
    for start in discrete.orders:
        run = slice(start, start + discrete.count[start])
        if uniform(rng) < _ORDER_CROSSOVER:
            _order_crossover(rng, discrete.placed[run], parent[run], mate[run], child[run])
        else:
            _adopt_neighbours(rng, parent[run], mate[run], child[run])


@kernel
def mutate_discrete(discrete: Discrete, rng: Words, x: Vector, i: int) -> None:
    """Take another option; or, in an order, move the item at `i`."""
    count, start = discrete.count[i], discrete.start[i]
    if start == NO_ORDER:
        _change_choice(discrete, rng, x, i)
        return
    j, draw = start + other_than(rng, count, i - start), uniform(rng)
    if draw < _INVERSION:
        _reverse(x, min(i, j), max(i, j))
    elif draw < _INVERSION + _INSERTION:
        direction = 1 if j > i else -1
        for place in range(i, j, direction):
            x[place], x[place + direction] = x[place + direction], x[place]
    else:
        x[i], x[j] = x[j], x[i]


@kernel
def approach(
    discrete: Discrete, rng: Words, target: Vector, source: Vector, share: float, x: Vector
) -> None:
    """What stands in for `target + share * (source - target)`."""
    for i in range(len(x)):
        if discrete.count[i]:
            x[i] = target[i]
    for i in range(len(x)):
        if discrete.count[i] and uniform(rng) < share:
            start = discrete.start[i]
            if start != NO_ORDER:
                x[start + _place_of(source[i], x[start:])] = x[i]
            x[i] = source[i]


@inlined
def _change_choice(discrete: Discrete, rng: Words, x: Vector, i: int) -> None:
    """Often by exchange with a like choice, as one item must leave a full knapsack for another."""
    first, count = discrete.first, discrete.count
    old = int(np.rint(x[i] - first[i]))
    new = other_than(rng, count[i], old)
    for _ in range(_PARTNERS if uniform(rng) < _EXCHANGE else 0):
        k = discrete.choices[below(rng, len(discrete.choices))]
        if count[k] == count[i] and np.rint(x[k] - first[k]) == new:
            x[k] = first[k] + old
            break
    x[i] = first[i] + new


@inlined
def _order_crossover(
    rng: Words, placed: Flags, parent: Vector, mate: Vector, child: Vector
) -> None:
    """A stretch keeps its places, and the other items take the mate's sequence (Davis, 1985)."""
    a, b = below(rng, len(child)), below(rng, len(child))
    low, high, taken = min(a, b), max(a, b), 0
    for place in range(len(child)):
        placed[int(parent[place])] = low <= place <= high
    for place in range(len(child)):
        if low <= place <= high:
            child[place] = parent[place]
            continue
        while placed[int(mate[taken])]:
            taken += 1
        child[place] = mate[taken]
        taken += 1


@inlined
def _adopt_neighbours(rng: Words, parent: Vector, mate: Vector, child: Vector) -> None:
    """One inversion joins two items that are neighbours in the mate (Tao and Michalewicz, 1998)."""
    for place in range(len(child)):
        child[place] = parent[place]
    if len(child) > 2:
        pair = below(rng, len(child) - 1)
        a, b = _place_of(mate[pair], child), _place_of(mate[pair + 1], child)
        side = int(coin(rng))
        _reverse(child, min(a, b) + side, max(a, b) + side - 1)


@inlined
def _place_of(item: float, order: Vector) -> int:
    place = 0
    while order[place] != item:
        place += 1
    return place


@inlined
def _reverse(x: Vector, low: int, high: int) -> None:
    for k in range((high - low + 1) // 2):
        x[low + k], x[high - k] = x[high - k], x[low + k]
