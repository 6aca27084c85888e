"""Runs a user's ask/tell class, or a pymoo algorithm, on the same terms as the built-in ones."""

import copy
import inspect
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

from moead_ad import EvaluationError, InputError, Problem
from moead_ad.search.settings import Settings
from moead_ad.selection.weights import weight_vectors
from moead_ad.user_calls import call_with, guarded

from ..store.schema import StoredPopulation
from ..usercode.code import UserCode
from ..usercode.namespace import Scope
from .curves import BatchCurve, Curve, Sets
from .evaluator import BudgetedEvaluator, BudgetSpent
from .for_pymoo import as_rows, is_pymoo, pymoo_problem

MAX_RECORD_BYTES = 2_000_000_000
_METHODS = ("ask", "tell", "result")
_CAVEATS = {
    "pymoo.algorithms.moo.cmopso": "pymoo's CMOPSO draws some random numbers that its seed does "
    "not decide, so its runs do not repeat."
}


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
    with suppress(BudgetSpent):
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
    keeps_outputs: bool = False,
) -> tuple[StoredPopulation, BudgetedEvaluator]:
    """Stops before the first batch that the budget cannot pay for in full."""
    evaluator = BudgetedEvaluator(problem, settings.budget, in_problem, keeps_outputs)
    algorithm = None
    batches = BatchCurve(
        curve or Curve(),
        lambda: _sets_so_far(algorithm, evaluator),
        lambda count: [evaluator.first(count)],
    )

    def end_batch() -> None:
        batches.end_batch(evaluator.n_evals)

    with suppress(BudgetSpent):
        algorithm = _build(code, evaluator, settings, seed)
        if is_pymoo(algorithm):
            while algorithm.has_next():
                algorithm.next()
                end_batch()
        else:
            _ask_and_tell(algorithm, evaluator, end_batch)
    if algorithm is None or not evaluator.n_evals:
        raise InputError(f"{code} evaluated nothing within the budget of {settings.budget:,}.")
    if evaluator.n_failed == evaluator.n_evals:
        raise EvaluationError(f"All {evaluator.n_evals:,} evaluations gave NaN or infinity.")
    final = evaluator.population(_output(algorithm))
    batches.end_run(evaluator.n_evals)
    return final, evaluator


def _output(algorithm: Any) -> Any:
    output = as_rows(algorithm.opt.get("X")) if is_pymoo(algorithm) else algorithm.result()
    return getattr(output, "X", output)


def _sets_so_far(algorithm: Any, evaluator: BudgetedEvaluator) -> Sets:
    """A copy is asked, since `result` may change the algorithm. Empty if it has no answer yet."""
    with evaluator.paused():
        if not is_pymoo(algorithm):
            with suppress(Exception):  # it holds a generator or a lock, say
                algorithm = copy.deepcopy(algorithm)
        try:
            return [evaluator.population(_output(algorithm), with_x=False)]
        except (Exception, BudgetSpent):
            return []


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
    elif is_pymoo(target) and not settings.options:
        algorithm = copy.deepcopy(target)
    else:
        raise InputError("Name its class instead: an instance takes neither a seed nor options.")
    if is_pymoo(algorithm):
        algorithm.setup(
            pymoo_problem(evaluator, algorithm), termination=("n_eval", settings.budget), seed=seed
        )
    return algorithm
