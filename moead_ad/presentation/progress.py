"""How a front improved with evaluations, by a measure that needs no reference from the user."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from moead_ad.presentation.compromise import Floats

MOST_FRONTS, MOST_OBJECTIVES = 100, 31
_MOST_EXACT, _DIRECTIONS = 4, 8192  # objectives; and the same directions estimate every front
_REFERENCE = 1.1


class FrontProgress(NamedTuple):
    points: list[tuple[int, float]]  # evaluations, and the share of the last hypervolume

    @property
    def summary(self) -> str:
        total = self.points[-1][0]
        start, share = min(self.points[:-1], key=lambda point: abs(point[0] - 0.75 * total))
        latest = f"The last {total - start:,} of the {total:,} evaluations"
        if abs(1 - share) < 5e-4:
            return f"{latest} changed the hypervolume by less than 0.1%."
        if share > 1:
            return f"{latest} lowered the hypervolume by {1 - 1 / share:.1%}."
        return f"{latest} brought {1 - share:.1%} of the hypervolume."


def improvement(fronts: Sequence[tuple[int, Floats]]) -> FrontProgress | None:
    """Of feasible, minimised fronts by their evaluations. None if there is nothing to draw."""
    places = np.linspace(0, len(fronts) - 1, min(len(fronts), MOST_FRONTS), dtype=int)
    fronts = [(n, F[np.isfinite(F).all(axis=1)]) for n, F in (fronts[place] for place in places)]
    if len(fronts) < 2 or not len(last := fronts[-1][1]) or last.shape[1] > MOST_OBJECTIVES:
        return None
    # Where the last front has no range, as a single design has none, the earlier ones give it.
    ranges, wider = np.ptp(last, axis=0), np.ptp(np.vstack([F for _, F in fronts]), axis=0)
    ranges = np.where(ranges > 0, ranges, np.where(wider > 0, wider, 1))
    volumes = [_volume((F - last.min(axis=0)) / ranges) for _, F in fronts]
    if not 0 < volumes[-1] <= max(volumes) < np.inf:
        return None
    return FrontProgress([(n, v / volumes[-1]) for (n, _), v in zip(fronts, volumes, strict=True)])


def _volume(F: Floats) -> float:
    F = F[(F < _REFERENCE).all(axis=1)]
    if not len(F):
        return 0.0
    if F.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(F, ref=_REFERENCE))
    return float(moocore.hv_approx(F, ref=_REFERENCE, nsamples=_DIRECTIONS, method="Rphi-FWE+"))
