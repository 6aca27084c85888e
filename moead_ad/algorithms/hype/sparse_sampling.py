"""Uniform samples from a box whose far corner is distant, leaving out those that say nothing.

Call a sample's coordinate low if it is under the members' maximum. A sample with none is dominated
by all members, and tells none apart. So only the others are drawn, in binomial numbers, which
leaves their distribution as it is. Most are singles: they have one low coordinate, and their
dominators are the first few members in that objective's order. The rest are multiples.

Gap t of an objective lies above its t + 1 lowest members, and below the others.
"""

import numpy as np

from moead_ad.algorithms.hype.alias import (
    HALF,
    AliasTable,
    new_alias_table,
    pick,
    set_binomial,
    set_distribution,
)
from moead_ad.algorithms.hype.box_sampling import fill_lowest
from moead_ad.compiled.arrays import (
    LANES,
    BitMatrix,
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
    Words,
    padded,
)
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import load_bits, store
from moead_ad.compiled.random import binomial, random_bits, uniform
from moead_ad.compiled.struct import Struct
from moead_ad.selection.ordering import argsort, highest, lowest


class SparseSampler(Struct):
    samples: int
    count: int  # the members
    depth: int  # singles are drawn in this many gaps of each objective
    stride: int  # m, padded
    columns: Matrix
    order: IndexMatrix
    low_chance: Vector  # of each coordinate
    single_chance: float
    multiple_chance: float
    drawn: AliasTable  # row r: `fewest` + r of the samples are either
    fewest: int
    drawn_rows: int
    singles: AliasTable  # row t·stride + j: a single in gap t of objective j
    pairs: AliasTable  # row a·stride + b: a multiple's first two low coordinates
    gaps: AliasTable  # row j·count + t: where its low coordinate j falls
    lowest: BitMatrix  # the same rows: the members below that gap
    mass: Vector
    widths: Vector


def new_sparse_sampler(n_obj: int, capacity: int, samples: int) -> SparseSampler:
    stride = len(padded(n_obj))
    return SparseSampler(
        samples=samples,
        count=0,
        depth=0,
        stride=stride,
        columns=padded(n_obj, capacity),
        order=np.zeros((n_obj, capacity), np.int64),
        low_chance=np.zeros(n_obj),
        single_chance=0.0,
        multiple_chance=0.0,
        drawn=new_alias_table(samples + 1),
        fewest=0,
        drawn_rows=0,
        singles=new_alias_table(capacity * stride),
        pairs=new_alias_table(n_obj * stride),
        gaps=new_alias_table(n_obj * capacity),
        lowest=padded(n_obj * capacity, -(-capacity // 64), dtype=np.uint64),
        mass=np.zeros(max(capacity * stride, n_obj * stride, samples + 1)),
        widths=np.zeros(capacity),
    )


@kernel
def measure_box(sampler: SparseSampler, F: Matrix, members: Indices, reference: Vector) -> float:
    """The share of samples with a low coordinate; 1 if a member is not below `reference`."""
    sampler.count, none_low = len(members), 1.0
    for j in range(len(reference)):
        column = sampler.columns[j]
        for i in range(len(members)):
            column[i] = F[members[i], j]
        least, most = lowest(column, len(members)), highest(column, len(members))
        if not (most < reference[j] and reference[j] - least < np.inf):
            return 1.0
        sampler.low_chance[j] = (most - least) / (reference[j] - least)
        none_low *= 1.0 - sampler.low_chance[j]
    return 1.0 - none_low


@kernel
def prepare_tables(sampler: SparseSampler, depth: int) -> None:
    """For the box just measured."""
    count, stride, low_chance = sampler.count, sampler.stride, sampler.low_chance
    mass, widths, none_low = sampler.mass[: depth * stride], sampler.widths[:count], 1.0
    for row in range(len(mass)):
        mass[row] = 0.0
    for chance in low_chance:
        none_low *= 1.0 - chance
    for j in range(len(low_chance)):
        column, order = sampler.columns[j], sampler.order[j]
        argsort(column, count, order)
        fill_lowest(sampler.lowest[j * count : (j + 1) * count], order)
        extent = max(column[order[count - 1]] - column[order[0]], 1e-300)
        for t in range(count):
            widths[t] = (column[order[min(t + 1, count - 1)]] - column[order[t]]) / extent
        alone = none_low * low_chance[j] / (1.0 - low_chance[j])
        for t in range(depth):
            mass[t * stride + j] = alone * widths[t]
        set_distribution(sampler.gaps, j * count, widths)
    sampler.depth, sampler.single_chance = depth, set_distribution(sampler.singles, 0, mass)
    _prepare_pairs(sampler)
    sampler.fewest, sampler.drawn_rows = set_binomial(
        sampler.drawn,
        sampler.mass,
        sampler.samples,
        sampler.single_chance + sampler.multiple_chance,
    )


@inlined
def _prepare_pairs(sampler: SparseSampler) -> None:
    low_chance, stride = sampler.low_chance, sampler.stride
    mass = sampler.mass[: len(low_chance) * stride]
    for row in range(len(mass)):
        mass[row] = 0.0
    for a in range(len(low_chance)):
        others_high = 1.0
        for b in range(len(low_chance)):
            if a < b:
                mass[a * stride + b] = low_chance[a] * low_chance[b] * others_high
            if a != b:
                others_high *= 1.0 - low_chance[b]
    sampler.multiple_chance = set_distribution(sampler.pairs, 0, mass)


@inlined
def draw_numbers(sampler: SparseSampler, rng: Words) -> tuple[int, int]:
    """How many of a new set of samples are singles, and how many multiples."""
    either = sampler.single_chance + sampler.multiple_chance
    row = np.int64(pick(sampler.drawn.rows, 0, sampler.drawn_rows, random_bits(rng)))
    drawn = sampler.fewest + int(row)
    multiples = binomial(rng, drawn, sampler.multiple_chance / either) if drawn else 0
    return drawn - multiples, multiples


@inlined
def draw_multiple(sampler: SparseSampler, rng: Words, among: Words, dominators: Words) -> None:
    """Fill `dominators` with those of `among` that dominate a new multiple."""
    low_chance, pairs, noise = sampler.low_chance, sampler.pairs.rows, random_bits(rng)
    pair = np.int64(pick(pairs, 0, len(pairs), random_bits(rng)))
    a, b = divmod(int(pair), sampler.stride)
    _restrict(sampler, a, noise, among, dominators)
    _restrict(sampler, b, noise >> HALF, dominators, dominators)
    draw, high = uniform(rng), 1.0  # one draw gives the length of a run of high coordinates
    for j in range(b + 1, len(low_chance)):
        high *= 1.0 - low_chance[j]
        if draw >= high:
            _restrict(sampler, j, random_bits(rng), dominators, dominators)
            draw, high = uniform(rng), 1.0


@inlined
def _restrict(sampler: SparseSampler, j: int, noise: np.uint64, among: Words, kept: Words) -> None:
    """Draw a low coordinate j, and keep those of `among` that lie below it."""
    count = sampler.count
    row = pick(sampler.gaps.rows, j * count, count, noise)
    for block in range(0, (count + 63) >> 6, LANES):
        store(kept, block, load_bits(sampler.lowest, (row, block)) & load_bits(among, block))
