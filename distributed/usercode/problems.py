"""One problem, in a form that any node can load."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from moead_ad import Problem
from moead_ad.errors import InputError
from moead_ad.problems.adapters import as_problem
from moead_ad.user_calls import call_with, guarded

from .code import UserCode


@dataclass(frozen=True)
class CodedProblem:
    """Built anew on each worker from the user's files, so it may hold what cannot be pickled."""

    code: UserCode
    n_obj: int | None = None

    @contextmanager
    def loaded(self) -> Iterator[Problem]:
        self.code.check_libraries()
        with self.code.namespace.entered():
            yield load_problem(self.code, self.n_obj)


def takes_n_obj(code: UserCode) -> bool:
    """Whether the code makes a problem for any number of objectives."""
    target = code.load()
    return _is_factory(target) and "n_obj" in inspect.signature(target).parameters


def load_problem(
    code: UserCode, n_obj: int | None = None, options: Mapping[str, Any] | None = None
) -> Problem:
    """The Problem or pymoo problem that `code` names, or that its class or function makes."""
    target, offered, given = code.load(), {"n_obj": n_obj} if n_obj else {}, options or {}
    if _is_factory(target):
        _check_arguments(code, {*offered, *given})
        with code.namespace.entered():
            target = guarded(f"Calling {code}", lambda: call_with(code.load(), offered, given))
    elif given:
        raise InputError(f"{code} is a ready-made problem, so it takes no options.")
    problem: Problem = guarded(f"Using {code} as a problem", lambda: as_problem(target))
    if n_obj is not None and problem.n_obj != n_obj:
        raise InputError(f"{code} has {problem.n_obj} objectives, not {n_obj}.")
    return problem


def _is_factory(target: Any) -> bool:
    return inspect.isclass(target) or (callable(target) and not hasattr(target, "n_obj"))


def _check_arguments(code: UserCode, given: set[str]) -> None:
    for name, parameter in inspect.signature(code.load()).parameters.items():
        is_rest = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if is_rest or name in given or parameter.default is not parameter.empty:
            continue
        if name == "n_obj":
            raise InputError(f"{code} needs the number of objectives. Give n_obj.")
        raise InputError(
            f"{code} needs the argument {name!r}. If it is an objective function, give it bounds: "
            f"write `problem = moead_ad.Problem({code.name}, lower=[...], upper=[...], n_obj=...)` "
            f"and name {code.origin}:problem."
        )
