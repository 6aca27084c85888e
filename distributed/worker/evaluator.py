"""What stands between a user's algorithm and the problem."""

import random
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from moead_ad import InputError, Problem
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.outputs import Outputs
from moead_ad.search.space import Space

from ..store.schema import StoredPopulation
from ..usercode.namespace import Scope

POPULATION = "result"


class BudgetSpent(BaseException):
    """Not an Exception, so that the algorithm's own handlers let it pass."""


class BudgetedEvaluator:
    """Evaluates for an algorithm, keeps it within budget, and remembers every true value.

    The algorithm sees all objectives minimised, and a failed evaluation as infinity.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        in_problem: Scope = nullcontext,
        keeps_outputs: bool = False,
    ) -> None:
        self.problem, self.budget, self._in_problem = problem, budget, in_problem
        self.n_evals = self.n_failed = 0
        self.is_constrained = problem._is_constrained or problem.precheck is not None
        self._space = Space(problem) if problem.variables else None
        self._hashes = np.empty(budget, np.int64)
        self._F, self._violation = np.empty((budget, problem.n_obj)), np.empty(budget)
        self._extras: dict[int, Any] | None = {} if keeps_outputs else None  # by evaluation

    def __deepcopy__(self, _: object) -> "BudgetedEvaluator":
        return self  # or a copy of the problem would have a budget of its own

    def view(self) -> Problem:
        """The problem as the algorithm gets it: counted, and with no ideal or nadir."""
        problem = self.problem
        if problem.variables:
            return _NamedView(self)
        return Problem(
            lambda X: self.assess(X)[0],
            problem.lower,
            problem.upper,
            problem.n_obj,
            constraints=self.violation if self.is_constrained else None,
            integer=problem.integer,
            vectorized=True,
            name=problem.name,
        )

    def assess(self, designs: Any) -> tuple[Matrix, Vector]:
        X = self._checked(designs)
        rows = slice(self.n_evals, self.n_evals + len(X))
        if rows.stop > self.budget:
            raise BudgetSpent
        with self._in_problem():
            F, violation, extras = self.problem._assessed(self._repaired(X))
        if self._extras is not None:
            self._extras.update({rows.start + row: each for row, each in extras.items()})
        failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
        self._F[rows] = np.where(failed[:, None], np.inf, F * self.problem.signs)
        self._violation[rows] = np.where(failed, np.inf, violation)
        self._hashes[rows] = _hashes(X)
        self.n_evals, self.n_failed = rows.stop, self.n_failed + int(failed.sum())
        return self._F[rows].copy(), self._violation[rows].copy()

    def violation(self, X: Matrix) -> Vector:
        if self.problem._has_limits:  # they are outputs, so they take a whole evaluation
            return self.assess(X)[1]
        with self._in_problem():
            return self.problem.violation(self._repaired(X))

    def population(self, designs: Any, with_x: bool = True) -> StoredPopulation:
        """The algorithm's output, with the values that were measured and not those it claims."""
        X = self._checked(designs)
        hashes, wanted = self._hashes[: self.n_evals], _hashes(X)
        latest = {hashes[row]: row for row in np.flatnonzero(np.isin(hashes, wanted))}
        if not all(design in latest for design in wanted):
            raise InputError("result() must return designs that were evaluated, unchanged.")
        rows = np.array([latest[design] for design in wanted], np.int64)
        sound = np.isfinite(self._violation[rows])
        if not with_x:
            return self._values(rows[sound])
        with self._in_problem():
            repaired = self._repaired(X[sound])
        outputs = [(self._extras or {}).get(row) for row in rows[sound].tolist()]
        return self._values(rows[sound])._replace(X=repaired, outputs=outputs)

    def first(self, count: int) -> StoredPopulation:
        """The values of the first designs that were evaluated."""
        return self._values(np.flatnonzero(np.isfinite(self._violation[:count])))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """In the block nothing is evaluated, and no global random number is used up."""
        budget, python, numpy = self.budget, random.getstate(), np.random.get_state()
        self.budget = self.n_evals
        try:
            yield
        finally:
            self.budget = budget
            random.setstate(python)
            np.random.set_state(numpy)

    def _values(self, rows: np.ndarray) -> StoredPopulation:
        F = self._F[rows] * self.problem.signs
        return StoredPopulation(POPULATION, F, self._violation[rows] == 0)

    def _checked(self, designs: Any) -> Matrix:
        problem = self.problem
        X = problem._as_array("The designs", designs) if problem.variables else designs
        X = np.atleast_2d(np.asarray(X, float))
        if X.ndim != 2 or X.shape[1] != problem.n_var:
            raise InputError(f"Designs must have the shape (k, {problem.n_var}), not {X.shape}.")
        outside = ~((problem.lower <= X) & (problem.upper >= X)).all(axis=1)
        if outside.any():
            raise InputError(f"The design {X[outside][0].tolist()} is out of bounds. Clip it.")
        return X

    def _repaired(self, X: Matrix) -> Matrix:
        """The nearest designs that the variables allow, after the problem's own repair."""
        if self._space:
            return self.problem._repaired(self._space.designs(self._space.points(X)))
        X, problem, at = X.copy(), self.problem, list(self.problem.integer)
        X[:, at] = np.clip(X[:, at].round(), np.ceil(problem.lower[at]), problem.upper[at] // 1)
        return problem._repaired(X)


class _NamedView(Problem):
    """It has the problem's `variables`, and takes designs by name or as arrays."""

    def __init__(self, evaluator: BudgetedEvaluator) -> None:
        problem, self._evaluator = evaluator.problem, evaluator
        super().__init__(
            None,
            variables=problem.variables,
            objectives=dict.fromkeys(problem._columns.objectives, "min"),
            constraints=self._constraint_row if evaluator.is_constrained else None,
            vectorized=True,
            name=problem.name,
        )

    def _outputs(self, X: Matrix) -> Outputs:
        F, violation = self._evaluator.assess(X)
        return Outputs(F, violation[:, None] if self.constraints else X[:, :0], X[:, :0])

    def _objectives(self, X: Matrix) -> Matrix:
        return self._outputs(X).F

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._evaluator.violation(X)[:, None] if self.constraints else X[:, :0]


def _hashes(X: Matrix) -> list[int]:
    return [hash(x.tobytes()) for x in X]
