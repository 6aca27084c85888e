"""Greedy subset selection and swaps, with exact gains.

What the chosen boxes leave open of the unit cube is kept as disjoint cells, and a candidate's gain
is its overlap with them. A cell is a row: its lower corner, then its upper corner.
"""

import math

import numpy as np

from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import bits, load, maximum, minimum, spread, store
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.indicators.candidates import GROUP, Candidates

_SWEEPS = 3
_LEAST_GAIN = 1e-4  # for which another sweep is worth its time, beyond three objectives
_ROUNDING = 1e-15  # of the gains, which are running differences of volumes up to 1


def choose_exactly(candidates: Candidates, size: int, swaps: bool = True) -> Indices:
    selection = _Selection(candidates, size)
    for slot in range(size):
        selection.fill(slot)
    # An early choice was made without knowing the later ones, so each is put up for a swap.
    least_gain = _LEAST_GAIN if candidates.boxes.shape[1] > 3 else 0.0
    for _ in range(_SWEEPS if swaps else 0):
        if math.fsum(selection.swap(slot) for slot in range(size)) <= least_gain:
            break
    return selection.chosen


class _Selection:
    def __init__(self, candidates: Candidates, size: int) -> None:
        self.candidates, self.boxes = candidates, candidates.boxes
        self.chosen = np.zeros(size, np.int64)
        self.barred = np.zeros(len(self.boxes))  # infinite for the chosen
        self.cells, self.n_cells = _cell(np.ones(self.boxes.shape[1])), 1
        self.gains = self._overlaps(self.cells)

    def fill(self, slot: int) -> None:
        """Put the candidate with the greatest gain into an empty slot."""
        self.chosen[slot] = best = np.argmax(self.gains - self.barred)
        self.barred[best] = np.inf
        self.cells, self.n_cells, covered = _carve(self.cells, self.n_cells, self.boxes[best])
        self.gains -= self._overlaps(covered)

    def swap(self, slot: int) -> float:
        """Fill a slot anew, if another candidate would add more. Returns how much more."""
        holder = self.chosen[slot]
        box, others = self.boxes[holder], self.boxes[np.delete(self.chosen, slot)]
        # Cutting off the largest overlap first leaves the fewest cells.
        order = np.argsort(-_shared_volumes(box, others), kind="stable")
        exclusive = _remainder(_cell(box), others[order])
        gains = self.gains + self._overlaps(exclusive)
        improvement = float(np.max(gains - self.barred) - gains[holder])
        if improvement <= _ROUNDING:
            return 0.0
        end = self.n_cells + len(exclusive)
        self.cells = _with_room(self.cells, end)
        self.cells[self.n_cells : end], self.n_cells = exclusive, end
        self.gains, self.barred[holder] = gains, 0.0
        self.fill(slot)
        return improvement

    def _overlaps(self, cells: Matrix) -> Vector:
        volumes = padded(len(self.boxes) + GROUP)
        _add_overlaps(self.candidates.columns, self.candidates.hulls, cells, volumes)
        return volumes[: len(self.boxes)]


def _cell(box: Vector) -> Matrix:
    return np.concatenate([np.zeros_like(box), box])[None]


@kernel
def _shared_volumes(box: Vector, others: Matrix) -> Vector:
    volumes = np.ones(len(others))
    for other in range(len(others)):
        for k in range(len(box)):
            volumes[other] *= min(box[k], others[other, k])
    return volumes


@kernel
def _remainder(cells: Matrix, boxes: Matrix) -> Matrix:
    count = len(cells)
    for index in range(len(boxes)):
        cells, count, _ = _carve(cells, count, boxes[index])
    return cells[:count]


@kernel
def _carve(cells: Matrix, count: int, box: Vector) -> tuple[Matrix, int, Matrix]:
    """Cut `box` out of the first `count` cells. Returns the cells, their count and the cut."""
    n_obj = len(box)
    reached, n_reached = np.empty(count, np.int64), 0
    for cell in range(count):
        is_reached = True
        for k in range(n_obj):
            is_reached &= cells[cell, k] < box[k]
        reached[n_reached] = cell
        n_reached += is_reached
    cells = _with_room(cells, count + n_obj * n_reached)
    piece = np.empty((n_reached, 2 * n_obj))
    for part in range(n_reached - 1, -1, -1):
        count -= 1
        _copy_row(cells, reached[part], piece, part)
        _copy_row(cells, count, cells, reached[part])
        for k in range(n_obj):
            if box[k] < piece[part, n_obj + k]:
                _copy_row(piece, part, cells, count)
                cells[count, k] = piece[part, n_obj + k] = box[k]
                count += 1
    return cells, count, piece


@kernel
def _with_room(cells: Matrix, count: int) -> Matrix:
    if count <= len(cells):
        return cells
    larger = np.empty((2 * count, cells.shape[1]))
    for cell in range(len(cells)):
        _copy_row(cells, cell, larger, cell)
    return larger


@inlined
def _copy_row(source: Matrix, row: int, target: Matrix, to: int) -> None:
    for column in range(source.shape[1]):
        target[to, column] = source[row, column]


@kernel
def _add_overlaps(columns: Matrix, hulls: Matrix, piece: Matrix, volumes: Vector) -> None:
    n_obj = len(hulls)
    for cell in range(len(piece)):
        for first in range(0, hulls.shape[1], LANES):
            reaches = load(hulls, (0, first)) > piece[cell, 0]
            for k in range(1, n_obj):
                reaches &= load(hulls, (k, first)) > piece[cell, k]
            groups = bits(reaches)
            while groups:
                group = first + lowest_bit(groups)
                groups &= groups - 1
                for offset in range(0, GROUP, LANES):
                    volume = spread(1.0)
                    for k in range(n_obj):
                        side = load(columns, (group * n_obj + k, offset))
                        volume *= maximum(minimum(side, piece[cell, n_obj + k]) - piece[cell, k], 0)
                    start = group * GROUP + offset
                    store(volumes, start, load(volumes, start) + volume)
