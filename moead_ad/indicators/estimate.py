"""Unbiased estimators of the volume of a union of boxes in the unit cube (see `rays`).

Cones weigh the cube's cones by their covered share, and suit sets that nearly fill the cube.
Karp-Luby draws rays through boxes picked by volume and discounts the overlap, and suits sparse
sets. Its classic form counts the boxes around one point; here that is averaged along a ray.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from moead_ad.compiled.arrays import BitMatrix, Matrix, Vector
from moead_ad.indicators.rays import corner_rays, rays_through, tilted_rays, uniform_rays
from moead_ad.indicators.shares import STEP, covered_and_summed_shares, covered_shares
from moead_ad.indicators.sobol import POINTS, sobol_digits

# Each replicate is an independent randomisation of one Sobol sequence, and their spread gives the
# standard error. A replicate's first 2^k points are evenly spread too, so large sets use fewer.
_REPLICATES = 32
_WORK = 2**29  # points x objectives x the boxes that each point's rays are tried on
_DRAWING_COST = 32  # of a tilted ray, in boxes
_PILOT_SHARE = 16
# A pilot can miss the few rays that carry an estimator's variance: those of any cones in a cube
# that is emptier than this, and those of tilted cones where the corner's error is under this.
_LEAST_FILL_FOR_CONES = 0.05
_LEAST_ERROR_FOR_TILTING = 3e-5

Estimator = Callable[[Matrix, int, int], float]


def estimate_volume(boxes: Matrix) -> tuple[float, float, str]:
    """The volume, its standard error and the name of the estimator that did best in a pilot."""
    n_boxes, n_obj = boxes.shape
    counts: dict[Estimator, int] = {
        _karp_luby: _affordable(2 * boxes.size),
        _corner_cones: _affordable(boxes.size),
        _tilted_cones: _affordable((n_boxes + _DRAWING_COST) * n_obj * n_obj),
    }

    def pilot(estimator: Estimator) -> tuple[float, float]:
        count = max(counts[estimator] // _PILOT_SHARE, STEP)
        volume, error = _summary(estimator, boxes, count)
        return volume, error * np.sqrt(_PILOT_SHARE * count / counts[estimator])

    errors: dict[Estimator, float] = {}
    fill, errors[_karp_luby] = pilot(_karp_luby)
    if fill > _LEAST_FILL_FOR_CONES:
        errors[_corner_cones] = pilot(_corner_cones)[1]
        if errors[_corner_cones] > _LEAST_ERROR_FOR_TILTING and counts[_tilted_cones] > STEP:
            errors[_tilted_cones] = pilot(_tilted_cones)[1]
    best = min(errors, key=errors.__getitem__)
    return *_summary(best, boxes, counts[best]), "karp-luby" if best is _karp_luby else "cones"


def _affordable(work_per_point: int) -> int:
    count = POINTS
    while count > STEP and count * _REPLICATES * work_per_point > _WORK:
        count //= 2
    return count


def _summary(estimator: Estimator, boxes: Matrix, count: int) -> tuple[float, float]:
    values = np.array([estimator(boxes, replicate, count) for replicate in range(_REPLICATES)])
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(_REPLICATES))


def _corner_cones(boxes: Matrix, replicate: int, count: int) -> float:
    rays, weights = _corner_rays(boxes.shape[1])[replicate]
    return _cones(boxes, rays[:, :count], weights[:count])


def _tilted_cones(boxes: Matrix, replicate: int, count: int) -> float:
    n_obj = boxes.shape[1]
    shifts = _shifts(replicate, n_obj, n_obj - 1)
    return _cones(boxes, *tilted_rays(sobol_digits(n_obj + 1), shifts, count))


def _cones(boxes: Matrix, rays: Matrix, weights: Vector) -> float:
    """The weights go on what is open, so that a full cube has no variance."""
    return 1.0 - float(np.mean(weights * (1.0 - covered_shares(boxes, rays))))


def _karp_luby(boxes: Matrix, replicate: int, count: int) -> float:
    choices, rays = _uniform_rays(boxes.shape[1])[replicate]
    rays, volume = rays_through(boxes, choices[:count], rays[:, :count])
    covered, summed = covered_and_summed_shares(boxes, rays)
    return volume * float(np.mean(covered / summed))


# One set of rays takes 17 MB at 15 objectives, and about as long to make as to use.
@lru_cache(maxsize=1)
def _corner_rays(n_obj: int) -> list[tuple[Matrix, Vector]]:
    return [corner_rays(_samples(replicate, n_obj + 1)) for replicate in range(_REPLICATES)]


@lru_cache(maxsize=1)
def _uniform_rays(n_obj: int) -> list[tuple[Vector, Matrix]]:
    replicates = (_samples(replicate, n_obj + 1) for replicate in range(_REPLICATES))
    return [(samples[0].copy(), uniform_rays(samples[1:])) for samples in replicates]


def _samples(replicate: int, dimensions: int) -> Matrix:
    return ((sobol_digits(dimensions) ^ _shifts(replicate, dimensions, 1)) + 0.5) * 2.0**-32


def _shifts(replicate: int, *shape: int) -> BitMatrix:
    """Digital shifts. Unlike SciPy's scrambling, no release of a library changes them."""
    return np.random.SFC64(replicate).random_raw(shape) >> np.uint64(32)
