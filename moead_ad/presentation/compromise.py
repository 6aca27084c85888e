"""One design of a front, by the weighted Chebyshev rule, which also reaches concave parts."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moead_ad.errors import InputError, unknown_name

Weights = Mapping[str, float] | ArrayLike | None
Floats = NDArray[np.float64]

_TIE = 1e-9  # of an objective's range, so that a change of units decides nothing
_ROUNDING = 1e-14  # of its size. An objective that varies by less is constant


def choose(F: ArrayLike, names: Sequence[str], weights: Weights = None) -> int:
    """The non-dominated row whose worst weighted loss is least. `F` is minimised.

    A loss runs from 0 at an objective's best on the front to 1 at its worst. Ties go by the next
    worst loss, and then by the losses without their weights.
    """
    from moocore import is_nondominated

    given, points = _checked_weights(weights, names), np.asarray(F, np.float64)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(rows):
        raise InputError("There is no design to choose: none has finite objectives.")
    rows = rows[is_nondominated(points[rows], keep_weakly=False)]
    losses = _losses(points[rows])
    weighted = losses * given
    weighted /= weighted.max() or 1.0
    left = np.arange(len(rows))
    for column in np.hstack([-np.sort(-weighted), -np.sort(-losses), losses]).T:
        left = left[column[left] <= column[left].min() + _TIE]
    return int(rows[left[0]])


def _losses(F: Floats) -> Floats:
    halves = F / 2  # whose differences cannot overflow
    ranges = np.ptp(halves, axis=0)
    varies = ranges > _ROUNDING * np.abs(halves).max(axis=0)
    return (halves - halves.min(axis=0)) / np.where(varies, ranges, np.inf)


def _checked_weights(weights: Any, names: Sequence[str]) -> Floats:
    by_name: dict[str, Any] = dict.fromkeys(names, 1.0)
    if hasattr(weights, "keys"):
        for name, weight in dict(weights).items():
            if name not in by_name:
                raise unknown_name("objective", name, names)
            by_name[name] = weight
    elif weights is not None:
        listed = weights.tolist() if isinstance(weights, np.ndarray) else weights
        if isinstance(listed, str) or not isinstance(listed, Sequence) or len(listed) != len(names):
            raise InputError(
                f"weights must be a dict, such as {{{names[0]!r}: 2}}, or one number for each of "
                f"the {len(names)} objectives, not {weights!r:.200}."
            )
        by_name = dict(zip(names, listed, strict=True))
    for name, weight in by_name.items():
        if not isinstance(weight, numbers.Real) or not 0 <= float(weight) < math.inf:
            raise InputError(
                f"The weight of {name!r} must be finite and at least 0, not {weight!r:.200}. "
                "It says how much an objective matters, whichever its direction."
            )
    if not any(by_name.values()):
        raise InputError("Every weight is 0. Give at least one objective a weight above 0.")
    return np.array(list(by_name.values()), np.float64)
