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


class ProblemView(Problem):
    """It has the problem's variables. What the assessor raises passes unchanged, since it is the
    problem's own error, or the end of the budget.
    """

    def __init__(self, assessor: Assessor) -> None:
        problem, self._assessor = assessor.problem, assessor
        form: dict[str, Any]
        if problem.variables:
            objectives = dict.fromkeys(problem._columns.objectives, "min")
            form = {"function": None, "variables": problem.variables, "objectives": objectives}
        else:
            form = {name: getattr(problem, name) for name in ("lower", "upper", "n_obj", "integer")}
            form["function"] = self.evaluate
        constraints = self._constraint_row if assessor.is_constrained else None
        super().__init__(**form, constraints=constraints, vectorized=True, name=problem.name)

    def _outputs(self, X: Matrix) -> Outputs:
        F, violation = self._assessor.assess(X)
        return Outputs(F, violation[:, None] if self.constraints else X[:, :0], X[:, :0])

    def _objectives(self, X: Matrix) -> Matrix:
        return self._outputs(X).F

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._assessor.violation(X)[:, None] if self.constraints else X[:, :0]
