"""Stored outputs under today's constraints, of which there may be more than when they were made."""

import warnings
from collections.abc import Callable

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError
from moead_ad.problems.adapters import PymooProblem
from moead_ad.problems.outputs import Outputs, failure
from moead_ad.problems.problem import Problem

_MOST_TRIES = 3


class Completion:
    """Only a call tells how many values `constraints` and `equalities` give today. So they are
    called on the first row that has each count, and on the other rows only if that count is wrong.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, columns = problem, problem._columns
        self._n_limits = len(columns.inequalities), len(columns.equalities)
        self._is_whole: dict[tuple[int, int], bool] = {}  # by the counts of a row's values
        self._n_tries = 0

    def completed(
        self, x: Vector, outputs: Outputs, verdict: Callable[[], bool | None] = lambda: None
    ) -> Outputs:
        """`verdict` gives the row's own word on its feasibility. It counts only where the row has
        no constraint values at all, as in a front file.
        """
        problem, (n_g, n_h) = self._problem, self._n_limits
        if not (problem.constraints or problem.equalities):
            return outputs
        counts = outputs.G.size - n_g, outputs.H.size - n_h
        if self._is_whole.get(counts) or not np.isfinite(outputs.F).all():
            return outputs
        limited = outputs._replace(G=outputs.G[:, :n_g], H=outputs.H[:, :n_h])
        if not any(counts) and (is_feasible := verdict()) is not None:
            if is_feasible and not problem._summed(limited.G, limited.H)[0]:
                return outputs._replace(G=np.empty((1, 0)), H=np.empty((1, 0)))
            return failure(problem.n_obj, "Infeasible, by an unknown amount.")
        if isinstance(problem, PymooProblem):
            return self._if_whole(problem, outputs, counts)
        try:
            today = problem._with_constraints(x[None], limited)
        except EvaluationError as error:
            if not any(counts):
                raise
            return self._unchecked(outputs, counts, error)
        if not problem.constraints:  # any such values were told to an optimizer
            today = today._replace(G=outputs.G)
        is_whole = (today.G.size, today.H.size) == (outputs.G.size, outputs.H.size)
        # A function that gives values only where they are broken proves nothing by giving none.
        self._is_whole.setdefault(counts, is_whole and any(counts))
        return outputs if is_whole and self._is_whole[counts] else today

    def _unchecked(self, outputs: Outputs, counts: tuple[int, int], error: Exception) -> Outputs:
        """The functions may need a machine or a licence that is not at hand."""
        if counts in self._is_whole:
            return failure(self._problem.n_obj, f"It lacks some of the constraint values. {error}")
        self._n_tries += 1
        if self._n_tries == 1:
            warnings.warn(
                "Cannot check that the stored results have all of today's constraint values. If "
                f"you have added constraints since, do not trust their feasibility. {error}",
                stacklevel=1,
            )
        if self._n_tries >= _MOST_TRIES:
            self._is_whole[counts] = True
        return outputs

    def _if_whole(
        self, problem: PymooProblem, outputs: Outputs, counts: tuple[int, int]
    ) -> Outputs:
        """pymoo declares its counts, and gives the values only with a whole evaluation."""
        n_g, n_h = problem.constraint_counts
        is_told = counts == (n_g + n_h, 0)  # `tell` takes both kinds as G
        if is_told or (counts[0] >= n_g and counts[1] >= n_h):
            return outputs
        if counts not in self._is_whole:
            self._is_whole[counts] = False
            warnings.warn(
                f"Some stored results have {sum(counts)} of this problem's {n_g + n_h} constraint "
                "values, so they count as failed. To use them, add the columns g1, g2, ... and "
                "h1, h2, ... that they lack.",
                stacklevel=1,
            )
        return failure(problem.n_obj, "It lacks some of the constraint values.")
