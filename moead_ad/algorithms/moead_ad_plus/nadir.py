"""Keeps dominance-resistant solutions from setting the nadir point.

Such a solution is best by a hair in one objective and far worse in another, so nothing dominates
it. As the nadir it would squeeze the real front into a corner of the frame. It does yield to
α-dominance (Ikeda, Kita and Kobayashi, 2001), which bounds the trade-offs that count.
"""

from moead_ad.algorithms.moead_ad.reference_points import is_flagged
from moead_ad.algorithms.moead_ad.state import Archive
from moead_ad.compiled.cache import inlined, kernel

_FAR = 0.2  # of the range. A nearer solution may be the tip of a convex front, and does no harm


@kernel
def unflag_resistant(archive: Archive, most_trade_off: float) -> None:
    """Where a solution α-dominates one that sets the nadir, all that it α-dominates lose their
    flags. The next child then finds a new nadir.
    """
    for setter in range(archive.remembered, archive.remembered + len(archive.nadir)):
        for slot in range(archive.remembered):
            if is_flagged(archive, slot) and _outweighs(archive, slot, setter, most_trade_off):
                for other in range(len(archive.F)):
                    if _outweighs(archive, slot, other, most_trade_off):
                        archive.flags[other >> 3] &= ~(1 << (other & 7))
                break


@inlined
def _outweighs(archive: Archive, slot: int, other: int, most_trade_off: float) -> bool:
    better = worse = 0.0
    for j in range(len(archive.scale)):
        lead = (archive.F[other, j] - archive.F[slot, j]) * archive.scale[j]
        better, worse = max(better, lead), max(worse, -lead)
    return better > max(most_trade_off * worse, _FAR)
