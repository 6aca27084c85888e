"""Runs a user's ask/tell class, or a pymoo algorithm, on the same terms as the built-in ones."""

import copy
import inspect
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad import EvaluationError, InputError, Population, Problem
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.operators.weights import weight_vectors
from moead_ad.search.settings import Settings

from ..usercode.code import UserCode, call_with, guarded
from ..usercode.namespace import Scope
from .curves import BatchCurve, Curve, Sets

MAX_RECORD_BYTES = 2_000_000_000
_METHODS = ("ask", "tell", "result")
_CAVEATS = {
    "pymoo.algorithms.moo.cmopso": "pymoo's CMOPSO draws some random numbers that its seed does "
    "not decide, so its runs do not repeat."
}


class _BudgetSpent(BaseException):
    """Not an Exception, so that the algorithm's own handlers let it pass."""


class BudgetedEvaluator:
    """Evaluates for an algorithm, keeps it within budget, and remembers every true value.

    The algorithm sees all objectives minimised, and a failed evaluation as infinity.
    """

    def __init__(self, problem: Problem, budget: int, in_problem: Scope = nullcontext) -> None:
        self.problem, self.budget, self._in_problem = problem, budget, in_problem
        self.n_evals = self.n_failed = 0
        self.is_constrained = problem._is_constrained or problem.precheck is not None
        self._hashes = np.empty(budget, np.int64)
        self._F, self._violation = np.empty((budget, problem.n_obj)), np.empty(budget)

    def view(self) -> Problem:
        """The problem as the algorithm gets it: counted, and with no ideal or nadir."""
        problem = self.problem
        return Problem(
            lambda X: self.assess(X)[0],
            problem.lower,
            problem.upper,
            problem.n_obj,
            constraints=self._violation_of if self.is_constrained else None,
            integer=problem.integer,
            vectorized=True,
            name=problem.name,
        )

    def assess(self, designs: ArrayLike) -> tuple[Matrix, Vector]:
        X = self._checked(designs)
        rows = slice(self.n_evals, self.n_evals + len(X))
        if rows.stop > self.budget:
            raise _BudgetSpent
        with self._in_problem():
            F, violation = self.problem.assess(self._repaired(X))
        failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
        self._F[rows] = np.where(failed[:, None], np.inf, F * self.problem.signs)
        self._violation[rows] = np.where(failed, np.inf, violation)
        self._hashes[rows] = _hashes(X)
        self.n_evals, self.n_failed = rows.stop, self.n_failed + int(failed.sum())
        return self._F[rows].copy(), self._violation[rows].copy()

    def population(self, designs: ArrayLike) -> Population:
        """The algorithm's output, with the values that were measured and not those it claims."""
        X = self._checked(designs)
        hashes, wanted = self._hashes[: self.n_evals], _hashes(X)
        latest = {hashes[row]: row for row in np.flatnonzero(np.isin(hashes, wanted))}
        if not all(design in latest for design in wanted):
            raise InputError("result() must return designs that were evaluated, unchanged.")
        rows = np.array([latest[design] for design in wanted], np.int64)
        sound = np.isfinite(self._violation[rows])
        F, violation = self._F[rows[sound]], self._violation[rows[sound]]
        with self._in_problem():
            repaired = self._repaired(X[sound])
        return Population(repaired, F * self.problem.signs, violation == 0)

    def first(self, count: int) -> Population:
        """The values of the first designs that were evaluated. The designs are not kept."""
        sound = np.flatnonzero(np.isfinite(self._violation[:count]))
        F = self._F[sound] * self.problem.signs
        return Population(F[:, :0], F, self._violation[sound] == 0)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """In the block nothing is evaluated, and no global random number is used up."""
        budget, states = self.budget, (random.getstate(), np.random.get_state())
        self.budget = self.n_evals
        try:
            yield
        finally:
            self.budget = budget
            random.setstate(states[0])
            np.random.set_state(states[1])

    def __deepcopy__(self, _: object) -> "BudgetedEvaluator":
        return self  # or a copy of the problem would have a budget of its own

    def _violation_of(self, X: Matrix) -> Vector:
        with self._in_problem():
            return self.problem.violation(self._repaired(X))

    def _checked(self, designs: ArrayLike) -> Matrix:
        X, problem = np.atleast_2d(np.asarray(designs, float)), self.problem
        if X.ndim != 2 or X.shape[1] != problem.n_var:
            raise InputError(f"Designs must have the shape (k, {problem.n_var}), not {X.shape}.")
        outside = ~((problem.lower <= X) & (problem.upper >= X)).all(axis=1)
        if outside.any():
            raise InputError(f"The design {X[outside][0].tolist()} is out of bounds. Clip it.")
        return X

    def _repaired(self, X: Matrix) -> Matrix:
        X, problem, at = X.copy(), self.problem, list(self.problem.integer)
        X[:, at] = np.clip(X[:, at].round(), np.ceil(problem.lower[at]), problem.upper[at] // 1)
        return problem._repaired(X)


def check_algorithm(
    code: UserCode, problem: Problem, settings: Settings, in_problem: Scope = nullcontext
) -> tuple[int, str | None]:
    """Builds the algorithm without letting it evaluate. Returns its population size, and what
    its user should be told.
    """
    if settings.budget * 8 * (problem.n_obj + 2) > MAX_RECORD_BYTES:
        raise InputError(
            f"{settings.budget:,} evaluations are too many for {code}: their values would take "
            f"over {MAX_RECORD_BYTES // 10**9} GB. Lower the budget."
        )
    with suppress(_BudgetSpent):
        evaluator = BudgetedEvaluator(problem, 0, in_problem)
        algorithm = guarded(f"Making {code}", lambda: _build(code, evaluator, settings, seed=0))
        if missing := [name for name in _METHODS if not callable(getattr(algorithm, name, None))]:
            raise InputError(
                f"{code} has no {missing[0]}(). An algorithm is a pymoo one, or a class with "
                "ask(), tell(F) and result()."
            )
        size = getattr(algorithm, "pop_size", None)
        modules = {base.__module__ for base in type(algorithm).__mro__}
        caveat = next(
            (f"{code}: {text}" for name, text in _CAVEATS.items() if name in modules), None
        )
        return size if isinstance(size, int) else settings.pop_size, caveat
    return settings.pop_size, None


def run_algorithm(
    code: UserCode,
    problem: Problem,
    settings: Settings,
    seed: int,
    in_problem: Scope = nullcontext,
    curve: Curve | None = None,
) -> tuple[Population, BudgetedEvaluator]:
    """Stops before the first batch that the budget cannot pay for in full."""
    evaluator, algorithm = BudgetedEvaluator(problem, settings.budget, in_problem), None
    batches = BatchCurve(
        curve or Curve(),
        lambda: _sets_so_far(algorithm, evaluator),
        lambda count: {"result": evaluator.first(count)},
    )

    def end_batch() -> None:
        batches.end_batch(evaluator.n_evals)

    with suppress(_BudgetSpent):
        algorithm = _build(code, evaluator, settings, seed)
        if _is_pymoo(algorithm):
            while algorithm.has_next():
                algorithm.next()
                end_batch()
        else:
            _ask_and_tell(algorithm, evaluator, end_batch)
    if algorithm is None or not evaluator.n_evals:
        raise InputError(f"{code} evaluated nothing within the budget of {settings.budget:,}.")
    if evaluator.n_failed == evaluator.n_evals:
        raise EvaluationError(f"All {evaluator.n_evals:,} evaluations gave NaN or infinity.")
    final = _output(algorithm, evaluator)
    batches.end_run(evaluator.n_evals)
    return final, evaluator


def _output(algorithm: Any, evaluator: BudgetedEvaluator) -> Population:
    output = algorithm.opt.get("X") if _is_pymoo(algorithm) else algorithm.result()
    return evaluator.population(getattr(output, "X", output))


def _sets_so_far(algorithm: Any, evaluator: BudgetedEvaluator) -> Sets:
    """A copy is asked, since `result` may change the algorithm. Empty if it has no answer yet."""
    with evaluator.paused():
        if not _is_pymoo(algorithm):
            with suppress(Exception):  # it holds a generator or a lock, say
                algorithm = copy.deepcopy(algorithm)
        try:
            return {"result": _output(algorithm, evaluator)}
        except (Exception, _BudgetSpent):
            return {}


def _ask_and_tell(
    algorithm: Any, evaluator: BudgetedEvaluator, end_batch: Callable[[], None]
) -> None:
    takes_violation = len(inspect.signature(algorithm.tell).parameters) > 1
    while evaluator.n_evals < evaluator.budget:
        X = algorithm.ask()
        if X is None or not len(X):
            return
        algorithm.tell(*evaluator.assess(X)[: 1 + takes_violation])
        end_batch()


def _build(code: UserCode, evaluator: BudgetedEvaluator, settings: Settings, seed: int) -> Any:
    target, n_obj = code.load(), evaluator.problem.n_obj
    if inspect.isclass(target) or not hasattr(target, "ask"):
        if not callable(target):
            raise InputError(f"It is {target!r:.100}, not a class or a function.")
        offered = {
            "problem": evaluator.view(),
            "n_obj": n_obj,
            "pop_size": settings.pop_size,
            "max_evals": settings.budget,
            "seed": seed,
        }
        if "ref_dirs" in inspect.signature(target).parameters:
            offered["ref_dirs"] = weight_vectors(n_obj, settings.pop_size)
        algorithm = call_with(target, offered, copy.deepcopy(settings.options))
    elif _is_pymoo(target) and not settings.options:
        algorithm = copy.deepcopy(target)
    else:
        raise InputError("Name its class instead: an instance takes neither a seed nor options.")
    if _is_pymoo(algorithm):
        algorithm.setup(_for_pymoo(evaluator), termination=("n_eval", settings.budget), seed=seed)
    return algorithm


def _is_pymoo(algorithm: Any) -> bool:
    return any(base.__module__ == "pymoo.core.algorithm" for base in type(algorithm).__mro__)


def _for_pymoo(evaluator: BudgetedEvaluator) -> Any:
    from pymoo.core.problem import Problem as PymooProblem

    class Counted(PymooProblem):
        def _evaluate(self, X: Matrix, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], violation = evaluator.assess(X)
            if self.n_ieq_constr:
                out["G"] = violation[:, None]

    problem = evaluator.problem
    return Counted(
        n_var=problem.n_var,
        n_obj=problem.n_obj,
        n_ieq_constr=int(evaluator.is_constrained),
        xl=problem.lower.copy(),
        xu=problem.upper.copy(),
    )


def _hashes(X: Matrix) -> list[int]:
    return [hash(x.tobytes()) for x in X]
