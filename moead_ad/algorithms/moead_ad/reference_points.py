"""Line 12 of Algorithm 1: the ideal and nadir points.

The paper gives no rule for the nadir, so this is its program's. A solution is flagged as
non-dominated until a later child dominates it, and the nadir is the maximum of the flagged.
"""

import numpy as np

from moead_ad.algorithms.moead_ad.state import Archive
from moead_ad.compiled.arrays import LANES, Matrix, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import BYTES, bits, greatest, load, mask_of, maximum, spread, where
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.selection.dominance import compare_block
from moead_ad.selection.grades import grade_newcomer, grade_point, maybe_comparable
from moead_ad.selection.ordering import highest
from moead_ad.selection.scalarising import span

_COLLAPSED = 1e-3  # with a range under this, the nadir is S_d's maximum instead


@inlined
def is_flagged(archive: Archive, slot: int) -> bool:
    return (archive.flags[slot >> 3] >> (slot & 7)) & 1 == 1


@kernel
def place(archive: Archive, slot: int, f: Vector, flagged: bool) -> None:
    for j in range(len(f)):
        archive.F[slot, j] = archive.columns[j, slot] = f[j]
        if flagged:
            archive.entered_high[j] = max(archive.entered_high[j], f[j])
    grade_point(archive.grades, slot, f)
    others = archive.flags[slot >> 3] & ~(1 << (slot & 7))
    archive.flags[slot >> 3] = others | (flagged << (slot & 7))


@inlined
def normalise(archive: Archive, f: Vector, v: Vector) -> None:
    ideal, scale = archive.ideal, archive.scale
    for j in range(len(f)):
        v[j] = (f[j] - ideal[j]) * scale[j]


@kernel
def start_reference_points(archive: Archive, F: Matrix, offset: int) -> None:
    """Put the first population in both sets of slots. Its maximum is the first nadir."""
    size, m = F.shape
    for i in range(size):
        flagged = _compare_with_flagged(archive, F[i])
        place(archive, i, F[i], flagged)
        place(archive, offset + i, F[i], flagged)
    for j in range(m):
        best = worst = 0
        for i in range(size):
            best = i if F[i, j] < F[best, j] else best
            worst = i if F[i, j] > F[worst, j] else worst
        place(archive, archive.remembered + j, F[worst], is_flagged(archive, worst))
        place(archive, archive.remembered + m + j, F[best], is_flagged(archive, best))
        archive.ideal[j], archive.nadir[j] = F[best, j], F[worst, j]
        archive.scale[j] = 1.0 / span(F[best, j], F[worst, j])


@kernel
def update_reference_points(archive: Archive, f: Vector, size: int) -> tuple[bool, bool]:
    """Take in a child. Return whether it is flagged, and whether the normalisation changed."""
    m, ideal, nadir = len(f), archive.ideal, archive.nadir
    flagged = _compare_with_flagged(archive, f)
    changed = False
    for j in range(m):
        if f[j] < ideal[j]:
            ideal[j], changed = f[j], True
            place(archive, archive.remembered + m + j, f, flagged)
    if not archive.frame.is_set:
        changed |= _update_nadir(archive, size)
    if changed:
        for j in range(m):
            archive.scale[j] = 1.0 / span(ideal[j], nadir[j])
    return flagged, changed


@kernel
def take_frame(archive: Archive) -> None:
    for j in range(len(archive.ideal)):
        archive.ideal[j], archive.nadir[j] = archive.frame.ideal[j], archive.frame.nadir[j]
        archive.scale[j] = 1.0 / span(archive.ideal[j], archive.nadir[j])


@inlined
def _update_nadir(archive: Archive, size: int) -> bool:
    F, ideal, nadir = archive.F, archive.ideal, archive.nadir
    changed = collapsed = False
    for j in range(len(nadir)):
        setter = archive.remembered + j
        if not is_flagged(archive, setter) or archive.entered_high[j] > F[setter, j]:
            _find_setter(archive, j)
        collapsed |= not is_flagged(archive, setter) or F[setter, j] - ideal[j] < _COLLAPSED

    for j in range(len(nadir)):
        archive.entered_high[j] = -np.inf
        high = highest(archive.columns[j], size) if collapsed else F[archive.remembered + j, j]
        changed |= high != nadir[j]
        nadir[j] = high
    return changed


@kernel
def _compare_with_flagged(archive: Archive, f: Vector) -> bool:
    """Unflag all that `f` dominates, and return whether none of the flagged dominates it."""
    columns, flags = archive.columns, archive.flags
    grade_newcomer(archive.grades, f)
    for start in range(0, columns.shape[1], BYTES):
        suspects = maybe_comparable(archive.grades, start)
        while suspects:
            shift = lowest_bit(suspects) & -LANES
            index = (start + shift) // LANES
            if index < len(flags) and flags[index] & (suspects >> shift):
                better, worse = compare_block(columns, start + shift, f)
                if flags[index] & better & ~worse:
                    return False  # no flagged solution dominates another, so `f` dominates none
                flags[index] &= better | ~worse
            suspects &= ~(255 << shift)
    return True


@inlined
def _find_setter(archive: Archive, j: int) -> None:
    """Remember the flagged solution that is worst in objective j. A tie keeps the old one."""
    values, flags, setter = archive.columns[j], archive.flags, archive.remembered + j
    highs = spread(-np.inf)
    for index in range(len(flags)):
        highs = maximum(where(mask_of(flags[index]), load(values, index * LANES), -np.inf), highs)
    high = greatest(highs)
    if is_flagged(archive, setter) and values[setter] == high:
        return
    for index in range(len(flags)):
        found = flags[index] & bits(load(values, index * LANES) == high)
        if found:
            slot = index * LANES + lowest_bit(found)
            place(archive, setter, archive.F[slot], is_flagged(archive, slot))
            return
