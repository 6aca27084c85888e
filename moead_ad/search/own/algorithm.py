"""A user's algorithm as it is given, and how it is built for one search."""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.problems.problem import Problem
from moead_ad.search.own.for_pymoo import PymooAdapter, is_pymoo
from moead_ad.search.own.view import Assessor, ProblemView
from moead_ad.search.settings import MAX_POP_SIZE, UNLIMITED, Settings, usual_settings
from moead_ad.selection.weights import weight_vectors
from moead_ad.user_calls import call_with

MAX_RECORD_BYTES = 2_000_000_000
_METHODS = ("ask", "tell", "result")


@dataclass(frozen=True)
class OwnAlgorithm:
    target: Any  # a class, a function that returns the algorithm, or one of pymoo's, ready-made
    name: str
    scope: Callable[[], AbstractContextManager[None]] = nullcontext  # in which its code is called
    has_own_streams: bool = True  # of the global random numbers, apart from the problem's
    keeps_outputs: bool = True  # the constraint values and other outputs of all its evaluations

    @property
    def takes_ref_dirs(self) -> bool:
        is_factory = inspect.isclass(self.target) or not hasattr(self.target, "ask")
        return is_factory and "ref_dirs" in inspect.signature(self.target).parameters


class ClassAdapter:
    """A user's class, with the methods that `PymooAdapter` has too."""

    def __init__(self, algorithm: Any) -> None:
        if missing := [name for name in _METHODS if not callable(getattr(algorithm, name, None))]:
            raise InputError(
                f"{type(algorithm).__name__} has no {missing[0]}(). An algorithm is a pymoo one, "
                "or a class with ask(), tell(F) and result()."
            )
        self.algorithm, self._n_told = algorithm, min(_count_parameters(algorithm.tell), 2) or 1
        self.takes_immigrants = callable(getattr(algorithm, "immigrate", None))

    def ask(self) -> Any:
        """None when it has finished."""
        X = self.algorithm.ask()
        return None if X is None or not len(X) else X

    def tell(self, F: Matrix, violation: Vector) -> None:
        self.algorithm.tell(*(F, violation)[: self._n_told])

    def immigrate(self, X: Matrix, F: Matrix, violation: Vector) -> None:
        if _count_parameters(self.algorithm.immigrate) > 2:
            self.algorithm.immigrate(X, F, violation)
        elif (is_feasible := violation == 0).any():
            self.algorithm.immigrate(X[is_feasible], F[is_feasible])

    def output(self, is_final: bool) -> Any:
        """On the way, a copy is asked, since `result` may change the algorithm."""
        try:
            algorithm = self.algorithm if is_final else copy.deepcopy(self.algorithm)
        except Exception:  # it holds a generator or a lock, say
            algorithm = self.algorithm
        output = algorithm.result()
        return getattr(output, "X", output)


Adapter = ClassAdapter | PymooAdapter


def own_algorithm(given: Any) -> OwnAlgorithm | None:
    """None for what can only be the name of a built-in one."""
    if isinstance(given, OwnAlgorithm):
        return given
    if not (callable(given) or hasattr(given, "ask")):
        return None
    return OwnAlgorithm(given, getattr(given, "__name__", type(given).__name__))


def own_settings(
    problem: Problem,
    own: OwnAlgorithm,
    pop_size: int | None,
    generations: int | None,
    max_evals: int | None,
    options: Mapping[str, Any] | None,
) -> Settings:
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict of names and values, not {options!r:.200}.")
    size = getattr(own.target, "pop_size", None) if is_pymoo(own.target) else None
    if pop_size is None and isinstance(size, int) and 2 <= size <= MAX_POP_SIZE:
        pop_size = size
    usual = usual_settings(problem, pop_size, generations, max_evals)
    if MAX_RECORD_BYTES / (8 * (problem.n_obj + 2)) < usual.budget < UNLIMITED:
        raise InputError(
            f"{usual.budget:,} evaluations are too many for {own.name}: their values would take "
            f"over {MAX_RECORD_BYTES // 10**9} GB. Lower the budget."
        )
    return replace(usual, algorithm=own.name, options=dict(options or {}))


def build(
    own: OwnAlgorithm, assessor: Assessor, settings: Settings, seed: int, ref_dirs: Matrix | None
) -> Adapter:
    target, n_obj = own.target, assessor.problem.n_obj
    if inspect.isclass(target) or not hasattr(target, "ask"):
        if not callable(target):
            raise InputError(f"It is {target!r:.100}, not a class or a function.")
        offered = {
            "problem": ProblemView(assessor),
            "n_obj": n_obj,
            "pop_size": settings.pop_size,
            "max_evals": settings.budget,
            "seed": seed,
        }
        if own.takes_ref_dirs:
            even = ref_dirs is None
            offered["ref_dirs"] = (
                weight_vectors(n_obj, settings.pop_size) if even else np.array(ref_dirs)
            )
        algorithm = call_with(target, offered, copy.deepcopy(settings.options))
    elif is_pymoo(target) and not settings.options:
        algorithm = copy.deepcopy(target)
    else:
        raise InputError("Name its class instead: an instance takes neither a seed nor options.")
    if is_pymoo(algorithm):
        return PymooAdapter(algorithm, assessor, settings.budget, seed)
    return ClassAdapter(algorithm)


def _count_parameters(method: Callable[..., Any]) -> int:
    return len(inspect.signature(method).parameters)
