"""What a search returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Flags, Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Population:
    """Designs, their objectives in the user's signs, and whether each is feasible."""

    X: Matrix
    F: Matrix
    feasible: Flags


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The front at the end of one generation."""

    generation: int
    n_evals: int
    F: Matrix
    feasible: Flags


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The distinct non-dominated members of `populations`, and how they were found.

    If nothing feasible was found, they are the least violating ones and `feasible` says so.
    """

    X: Matrix
    F: Matrix
    feasible: Flags
    populations: Mapping[str, Population]
    n_evals: int
    n_failed: int  # evaluations that gave NaN or infinity
    seed: int
    batch_size: int | None  # None: one child for a steady-state algorithm, else a generation
    history: tuple[Snapshot, ...] = ()
    # Each row's values of `constraints`, then of `equalities`.
    G: Matrix = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)

    def __repr__(self) -> str:
        kind = "points" if self.feasible.all() else "INFEASIBLE points"
        failed = f", {self.n_failed:,} failed" if self.n_failed else ""
        return (
            f"<Result: {len(self.F)} {kind} in {self.F.shape[1]} objectives, "
            f"{self.n_evals:,} evaluations{failed}, seed {self.seed}>"
        )


class Solutions(NamedTuple):
    """Solutions as a search holds them: integers unrounded, and every objective minimised."""

    X: Matrix
    F: Matrix
    violation: Vector
    G: Matrix  # the constraint values; it has no columns where they are not needed or not known

    def take(self, rows: Indices | Flags | slice) -> "Solutions":
        return Solutions(*(column[rows] for column in self))

    def front(self) -> "Solutions":
        """The distinct non-dominated ones among the least violating."""
        from moocore import is_nondominated

        best = self.take(self.violation == self.violation.min(initial=np.inf))
        return best.take(is_nondominated(best.F, keep_weakly=False)) if len(best.F) else best


def solutions(X: Matrix, F: Matrix, violation: Vector | float = 0.0) -> Solutions:
    return Solutions(X, F, np.zeros(len(X)) + violation, np.empty((len(X), 0)))


def joined(sets: Iterable[Solutions]) -> Solutions:
    return Solutions(*map(np.concatenate, zip(*sets, strict=True)))
