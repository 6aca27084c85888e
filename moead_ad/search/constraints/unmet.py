"""What to tell the user when a search has found nothing feasible."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Vector

_MOST_NAMED = 10


class Excesses(NamedTuple):
    """By how much each constraint is violated at the least; at most 0 where it is met."""

    titles: list[str]
    ever: Vector
    in_result: Vector


def warn_of_unmet(n_evals: int, searches: Iterable[Excesses | None]) -> None:
    known, cause = [each for each in searches if each], ""
    if known:
        titles = known[0].titles
        ever = np.min([each.ever for each in known], axis=0)
        if (ever > 0).any():
            cause = f" Never met: {_named(ever, titles)}."
        elif names := _named(known[0].in_result, titles):
            cause = f" Each constraint was met, but never all at once. The result misses {names}."
    warnings.warn(
        f"No feasible design was found in {n_evals:,} evaluations, so the result holds the least "
        f"violating ones.{cause}",
        RuntimeWarning,
        stacklevel=3,
    )


def _named(least: Vector, titles: list[str]) -> str:
    missed = [f"{titles[j]} (by {least[j]:.3g} at best)" for j in np.flatnonzero(least > 0)]
    more = f" and {len(missed) - _MOST_NAMED:,} more" if missed[_MOST_NAMED:] else ""
    return ", ".join(missed[:_MOST_NAMED]) + more
