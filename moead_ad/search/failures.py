"""What a search remembers of its failed evaluations, to explain them and to give up in time."""

import math
from dataclasses import dataclass

from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError
from moead_ad.search.spec import SearchSpec

_CHANCE = 1e-9  # below which a streak is unlikely to be the fault of its designs


@dataclass
class Streak:
    """The failures in a row that end a search's evaluations so far."""

    length: int = 0
    cause: str | None = None  # the first error among them, with its design


class Failures:
    """A cheap function of an array may well give NaN in most of its box, so that is no streak."""

    def __init__(self, spec: SearchSpec) -> None:
        self._problem, self._least = spec.problem, spec.max_failures
        self._counts_all = spec.skips_errors or bool(spec.problem.variables)
        self.streak = Streak()

    def note_success(self) -> None:
        if self.streak.length:
            self.streak = Streak()

    def note_failure(self, x: Vector, error: str | None) -> None:
        streak = self.streak
        if error and not streak.cause:
            streak.cause = f"{error} That was at {self._problem._shown(x)}"
        streak.length += bool(self._counts_all or streak.cause)

    def is_suspicious(self, n_evals: int, n_failed: int) -> bool:
        """Whether the streak is too long for the rate at which designs failed before it."""
        length = self.streak.length
        if length < self._least or n_evals == n_failed:
            return False
        return length * math.log(self._rate(n_evals, n_failed)) < math.log(_CHANCE)

    def may_be_outage(self, n_evals: int, n_failed: int) -> bool:
        """Whether a streak has begun in a search whose evaluations mostly succeed."""
        return bool(self.streak.length) and self._rate(n_evals, n_failed) < 0.5

    def excuse(self) -> None:
        """The streak is its designs' fault after all. Only one twice as long is suspicious."""
        self._least = 2 * self.streak.length

    def _rate(self, n_evals: int, n_failed: int) -> float:
        """Of failures before the streak, by Laplace's rule of succession."""
        return (n_failed - self.streak.length + 1) / (n_evals - self.streak.length + 2)


def all_failed(n_evals: int, cause: str | None, more: str = "", where: str = "") -> EvaluationError:
    cause = cause and f"failed. The first error: {cause}"
    return EvaluationError(
        f"All {n_evals:,} evaluations{where} {cause or 'gave NaN or infinity'}. Check the "
        f"function on one design inside the bounds, or pass one that works as `initial`.{more}"
    )
