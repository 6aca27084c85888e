"""The front shapes that DTLZ and WFG share."""

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import Lanes, load, positions, total, where


@inlined
def fill_shape(along: Vector, across: Vector, f: Vector) -> None:
    """f_1 = Π along, and f_i = along_1 ... along_(m-i) · across_(m-i+1)."""
    product = 1.0
    for j in range(len(f) - 1):
        f[len(f) - 1 - j] = product * across[j]
        product *= along[j]
    f[0] = product


@inlined
def before(stop: int, block: int, values: Lanes) -> Lanes:
    """`values` of the block that starts at `block`, with 0 from index `stop` on."""
    return where(positions(block) < stop, values, 0.0)


@kernel
def sum_range(y: Vector, start: int, stop: int) -> float:
    partial = before(stop, start, load(y, start))
    for block in range(start + LANES, stop, LANES):
        partial += before(stop, block, load(y, block))
    return total(partial)
