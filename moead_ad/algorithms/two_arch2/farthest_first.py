"""Choosing, again and again, the point that is farthest from those chosen, as Two_Arch2 does.

The distance is the L_p norm with p = 1/m, compared as the gap Σ|Δf|^p. Gaps only shrink, so a
point's is brought up to date only when it seems the widest: the lazy form of a greedy choice.

Σ|Δ|^p >= m·(Π|Δ|)^(p/m), so only a chosen point with a small product can narrow a gap. Where the
products leave the range of doubles, that test passes over some that could, and which ones depends
on the order of the updates. There every gap is updated after every choice, which fixes the order.
"""

import numpy as np

from moead_ad.compiled.arrays import LANES, IndexMatrix, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import power, raise_to_power
from moead_ad.compiled.lanes import (
    Lanes,
    bits,
    first,
    greatest,
    least,
    load,
    minimum,
    positions,
    spread,
    store,
    where,
)
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.compiled.struct import Struct
from moead_ad.selection.ordering import argmax, highest, lowest

_CHOSEN = -1.0  # the gap of a chosen point, and of the padding
_GROUP = 16  # points that are updated together
_HUGE, _TINY = 1e300, 1e-300
_MARGIN = 1.0 + 1e-9  # for rounding


class Spacing(Struct):
    min_distance: float  # no point is chosen that is nearer to a chosen one
    points: Matrix  # a padded row for each
    chosen: Matrix  # the columns of the chosen
    gaps: Vector  # each point's least gap to the chosen that it has seen
    limits: Vector  # no chosen point with a greater Π|Δf| can narrow it
    seen: Indices  # how many those are
    widest: Vector  # the greatest in each block of `gaps`
    stale: Indices  # the points to update
    unsettled: Indices  # those of a group whose gaps may narrow
    products: Matrix  # for each of them, Π|Δf| with the chosen that it has not seen
    pairs: IndexMatrix  # whose gaps are to be measured
    terms: Vector  # and their |Δf|^p, end to end


def new_spacing(n_obj: int, capacity: int, size: int, min_distance: float) -> Spacing:
    most_pairs = max(_GROUP * size, capacity)
    return Spacing(
        min_distance=min_distance,
        points=padded(capacity, n_obj),
        chosen=padded(n_obj, size),
        gaps=padded(capacity),
        limits=padded(capacity),
        seen=indices(capacity),
        widest=padded(-(-capacity // LANES)),
        stale=indices(capacity + LANES),
        unsettled=indices(_GROUP),
        products=padded(_GROUP, size),
        pairs=np.zeros((most_pairs + 1, 2), np.int64),
        terms=padded(most_pairs * n_obj + LANES),
    )


@kernel
def add_farthest(spacing: Spacing, columns: Matrix, count: int, order: Indices, chosen: int) -> int:
    """Fill `order`, which starts with some chosen already. Return how far that was possible."""
    m, largest = len(columns), 1.0
    for j in range(m):
        largest *= max(highest(columns[j], count) - lowest(columns[j], count), 1.0)
        for i in range(count):
            spacing.points[i, j] = columns[j, i]
    too_near = first(power(spread(spacing.min_distance), 1.0 / m))
    filled = _add_lazily(spacing, count, order, chosen, too_near) if largest < _HUGE else -1
    return filled if filled >= 0 else _add_eagerly(spacing, columns, count, order, chosen, too_near)


@kernel
def _add_eagerly(
    spacing: Spacing, columns: Matrix, count: int, order: Indices, given: int, too_near: float
) -> int:
    gaps, limits, pairs, m = spacing.gaps, spacing.limits, spacing.pairs, len(columns)
    _reset(spacing, count)
    for place in range(len(order)):
        if place >= given:
            order[place] = argmax(gaps, count)
            if gaps[order[place]] < too_near:
                return place
        latest, n_pairs = order[place], 0
        gaps[latest], limits[latest] = _CHOSEN, np.nan
        for block in range(0, count, LANES):
            product = _products(columns, block, spacing.points[latest])
            suspects = bits((product <= load(limits, block)) & (positions(block) < count))
            while suspects:
                pairs[n_pairs, 0], pairs[n_pairs, 1] = block + lowest_bit(suspects), latest
                n_pairs, suspects = n_pairs + 1, suspects & (suspects - 1)
        _measure(spacing, n_pairs)
        for k in range(n_pairs):
            i = pairs[k, 0]
            limits[i] = first(power(spread(gaps[i] * (_MARGIN / m)), float(m * m)))
    return len(order)


@kernel
def _add_lazily(spacing: Spacing, count: int, order: Indices, chosen: int, too_near: float) -> int:
    """Return -1 if the gaps become so narrow that their products underflow."""
    gaps, widest, stale, m = spacing.gaps, spacing.widest, spacing.stale, len(spacing.chosen)
    _reset(spacing, count)
    for k in range(chosen):
        _choose(spacing, order[k], k)
    blocks, level, gap = (count + LANES - 1) // LANES, np.nan, np.inf
    while chosen < len(order):
        block = argmax(widest, blocks)
        gap = widest[block]
        if gap < too_near:
            break
        i = block * LANES + lowest_bit(bits(load(gaps, block * LANES) == gap))
        if spacing.seen[i] == chosen:
            _choose(spacing, i, chosen)
            order[chosen], chosen = i, chosen + 1
            continue
        stale[0], n_stale = i, 1
        if not gap >= level:  # many at once are cheaper, so take all whose turn is near
            level, n_stale = gap * (1.0 - 0.07 / m), 0
            for i in range(count):
                stale[n_stale] = i
                n_stale += (gaps[i] >= level) & (spacing.seen[i] < chosen)
        for start in range(0, n_stale, _GROUP):
            _update_gaps(spacing, stale[start : min(start + _GROUP, n_stale)], order[:chosen])
    return chosen if _largest_product(gap, m) > _TINY else -1


@inlined
def _reset(spacing: Spacing, count: int) -> None:
    for i in range((count + LANES - 1) & -LANES):
        spacing.gaps[i] = np.inf if i < count else _CHOSEN
        spacing.widest[i // LANES] = np.inf
    for i in range(count):
        spacing.seen[i], spacing.limits[i] = 0, np.inf


@inlined
def _products(columns: Matrix, block: int, f: Vector) -> Lanes:
    """Π|Δf| between `f` and eight columns."""
    product = load(columns, (0, block)) - f[0]
    for j in range(1, len(columns)):
        product *= load(columns, (j, block)) - f[j]
    return abs(product)


@inlined
def _choose(spacing: Spacing, i: int, place: int) -> None:
    spacing.gaps[i] = _CHOSEN
    _update_widest(spacing, i)
    for j in range(len(spacing.chosen)):
        spacing.chosen[j, place] = spacing.points[i, j]


@inlined
def _update_widest(spacing: Spacing, i: int) -> None:
    spacing.widest[i // LANES] = greatest(load(spacing.gaps, i & -LANES))


@kernel
def _update_gaps(spacing: Spacing, group: Indices, chosen: Indices) -> None:
    """The chosen point with the smallest product is measured first, which rules out most others."""
    gaps, limits, pairs, unsettled = spacing.gaps, spacing.limits, spacing.pairs, spacing.unsettled
    n_open = 0
    for i in group:
        k, smallest = _find_products(spacing, i, len(chosen), spacing.products[n_open])
        pairs[n_open, 0], pairs[n_open, 1], unsettled[n_open] = i, chosen[k], i
        spacing.products[n_open, k] = np.nan
        n_open += smallest <= limits[i]
    if n_open:
        _measure(spacing, n_open)
        count = 0
        for g in range(n_open):
            i = unsettled[g]
            limits[i] = limit = _largest_product(gaps[i], len(spacing.chosen))
            for start in range(spacing.seen[i] & -LANES, len(chosen), 64):
                suspects = 0
                for block in range(start, min(start + 64, len(chosen)), LANES):
                    suspects |= bits(load(spacing.products, (g, block)) <= limit) << (block - start)
                while suspects:
                    pairs[count, 0], pairs[count, 1] = i, chosen[start + lowest_bit(suspects)]
                    count, suspects = count + 1, suspects & (suspects - 1)
        _measure(spacing, count)
    for i in group:
        spacing.seen[i] = len(chosen)
        _update_widest(spacing, i)


@inlined
def _find_products(spacing: Spacing, i: int, count: int, products: Vector) -> tuple[int, float]:
    """With the chosen that i has not seen, and NaN beside them. Return the smallest's place,
    and its value.
    """
    chosen, f, seen = spacing.chosen, spacing.points[i], spacing.seen[i]
    low, place = spread(np.inf), spread(seen)
    for block in range(seen & -LANES, count, LANES):
        unseen = (positions(block) >= seen) & (positions(block) < count)
        product = where(unseen, _products(chosen, block, f), np.nan)
        low, place = minimum(product, low), where(product < low, positions(block), place)
        store(products, block, product)
    smallest = least(low)
    return int(least(where(low == smallest, place, np.inf))), smallest


@inlined
def _largest_product(gap: float, m: int) -> float:
    """(gap / m)^(m²), with a margin for rounding and underflow."""
    base, exponent, result = gap * (_MARGIN / m), m * m, 1.0
    while exponent:
        result *= base if exponent & 1 else 1.0
        base, exponent = base * base, exponent >> 1
    return max(result, _TINY)


@kernel
def _measure(spacing: Spacing, count: int) -> None:
    """Narrow the gap of the first of each pair to that between the two."""
    points, pairs, terms, m = spacing.points, spacing.pairs, spacing.terms, len(spacing.chosen)
    for k in range(count):
        for block in range(0, m, LANES):
            difference = load(points, (pairs[k, 0], block)) - load(points, (pairs[k, 1], block))
            store(terms, k * m + block, abs(difference))
    raise_to_power(terms, count * m, 1.0 / m)
    for k in range(count):
        gap = 0.0
        for j in range(m):
            gap += terms[k * m + j]
        spacing.gaps[pairs[k, 0]] = min(gap, spacing.gaps[pairs[k, 0]])
