"""Penalties: values such as 1e10, which a simulator returns in place of a result.

One penalised design that is best in another objective would set the nadir point, and squeeze the
real front into a corner. A value counts as a penalty if it lies far beyond all the ordinary ones.
"""

import warnings
from collections.abc import Iterable

import numpy as np

from moead_ad.compiled.arrays import Flags, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.problems.problem import Problem
from moead_ad.selection.gaps import last_before_gap

_GAP = 1000.0  # times the range of the ordinary values
_LEAST = 999.0  # a biased objective may well leap from 1e-9 to 1, but nobody penalises with 1


class Penalties(Struct):
    are_failures: Unsaved[bool]  # else the algorithm gets them, and the user only a warning
    has_begun: bool
    # By objective: the range of the ordinary values, the least value that would be a penalty, and
    # the least penalty so far.
    low: Vector
    high: Vector
    threshold: Vector
    least: Vector


def new_penalties(n_obj: int, are_failures: bool) -> Penalties:
    low, threshold, least = np.full((3, n_obj), np.inf)
    return Penalties(
        are_failures=are_failures,
        has_begun=False,
        low=low,
        high=-low,
        threshold=threshold,
        least=least,
    )


def begin(penalties: Penalties, F: Matrix) -> None:
    """From a first sample, which may hold penalties itself."""
    for j, values in enumerate(F.T):
        last = last_before_gap(values, _GAP)
        ordinary = values[(values <= last) | (values < _LEAST)]
        if len(ordinary):
            _widen(penalties, j, ordinary.min())
            _widen(penalties, j, ordinary.max())
    penalties.has_begun = True


@kernel
def screened(penalties: Penalties, f: Vector, violation: float) -> float:
    """The violation that the search is to see: infinite, if `f` counts as a failure."""
    if violation == np.inf or not penalties.has_begun:
        return violation
    for j in range(len(f)):
        if f[j] >= penalties.threshold[j]:
            penalties.least[j] = min(penalties.least[j], f[j])
            violation = np.inf if penalties.are_failures else violation
        elif not penalties.low[j] <= f[j] <= penalties.high[j]:
            _widen(penalties, j, f[j])
    return violation


def are_rejected(penalties: Penalties, F: Matrix) -> Flags:
    return np.logical_and((penalties.threshold <= F).any(axis=1), penalties.are_failures)


def warning_of(penalties: Penalties, problem: Problem, front: Matrix) -> str | None:
    """For a result whose minimised objectives are `front`."""
    values = penalties.least if penalties.are_failures else front.max(axis=0, initial=-np.inf)
    found = np.flatnonzero((penalties.threshold <= values) & (values < np.inf))
    if not len(found):
        return None
    j, sign = found[0], problem.signs[found[0]]
    low, high = sorted([sign * penalties.low[j], sign * penalties.high[j]])
    cause = (
        f"The objective {[*problem._columns.objectives][j]!r} was {sign * values[j]:.3g} for some "
        f"designs, and between {low:.3g} and {high:.3g} for the rest. That looks like a penalty"
    )
    if penalties.are_failures:
        fix = "If such values are real, return that objective's logarithm."
        return f"{cause}, so the search treated those designs as failures. {fix}"
    fix = "Return NaN for a design that fails, or use moead-ad-plus."
    return f"{cause}, which can collapse this algorithm's front. {fix}"


def warn_of_penalties(of_searches: Iterable[str | None]) -> None:
    """Once, however many islands have met them."""
    if message := next(filter(None, of_searches), None):
        warnings.warn(message, RuntimeWarning, stacklevel=3)


@kernel
def _widen(penalties: Penalties, j: int, value: float) -> None:
    low = penalties.low[j] = min(penalties.low[j], value)
    high = penalties.high[j] = max(penalties.high[j], value)
    if high - low > 1e-9 * abs(high):  # else the objective has shown no scale yet
        penalties.threshold[j] = max(high + max(_GAP * (high - low), abs(high)), _LEAST)
