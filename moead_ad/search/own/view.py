"""The problem as a user's algorithm gets it: counted, all minimised, and with no ideal or nadir."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem


@dataclass(frozen=True)
class Assessor:
    """Evaluates for an algorithm that calls its problem itself. A failure is infinite."""

    problem: Problem
    assess: Callable[[Any], tuple[Matrix, Vector]]  # F and the violations, from the budget
    violation: Callable[[Matrix], Vector]

    @property
    def is_constrained(self) -> bool:
        return self.problem._is_constrained or self.problem.precheck is not None

    def __deepcopy__(self, _: object) -> Self:
        return self  # or a copy of the problem would have a budget of its own


def problem_view(assessor: Assessor) -> Problem:
    problem = assessor.problem
    if problem.variables:
        return _NamedView(assessor)
    return Problem(
        lambda X: assessor.assess(X)[0],
        problem.lower,
        problem.upper,
        problem.n_obj,
        constraints=(lambda X: assessor.violation(X)) if assessor.is_constrained else None,
        integer=problem.integer,
        vectorized=True,
        name=problem.name,
    )


class _NamedView(Problem):
    """It has the problem's `variables`, and takes designs by name or as arrays."""

    def __init__(self, assessor: Assessor) -> None:
        problem, self._assessor = assessor.problem, assessor
        super().__init__(
            None,
            variables=problem.variables,
            objectives=dict.fromkeys(problem._columns.objectives, "min"),
            constraints=self._constraint_row if assessor.is_constrained else None,
            vectorized=True,
            name=problem.name,
        )

    def _outputs(self, X: Matrix) -> Outputs:
        F, violation = self._assessor.assess(X)
        return Outputs(F, violation[:, None] if self.constraints else X[:, :0], X[:, :0])

    def _objectives(self, X: Matrix) -> Matrix:
        return self._outputs(X).F

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._assessor.violation(X)[:, None] if self.constraints else X[:, :0]
