"""One problem, in a form that any node can load."""

import inspect
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

from moead_ad import Problem
from moead_ad.errors import InputError
from moead_ad.problems.adapters import as_problem

from .calls import call_with, guarded
from .code import UserCode
from .imports import users_path


class PortableProblem(Protocol):
    def loaded(self) -> AbstractContextManager[Problem]: ...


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


class PickledProblem:
    """Refers to the user's modules, and also carries their code for nodes that lack them."""

    def __init__(self, problem: Problem) -> None:
        self._by_reference = _dumps(problem, [])
        self._by_value = _dumps(problem, _users_modules())

    def loaded(self) -> AbstractContextManager[Problem]:
        return nullcontext(guarded("Loading the problem on a worker", self._unpickle))

    def _unpickle(self) -> Problem:
        try:
            return pickle.loads(self._by_reference)
        except (ImportError, AttributeError):
            if not self._by_value:
                raise
            return pickle.loads(self._by_value)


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


def _dumps(problem: Problem, by_value: list[ModuleType]) -> bytes:
    from ray import cloudpickle

    registered = cloudpickle.cloudpickle.list_registry_pickle_by_value()
    added = [module for module in by_value if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(problem)
    except Exception as error:
        if by_value:
            return b""
        raise InputError(
            f"The problem cannot be sent to the workers ({error}). Put it in a file and give "
            "'file.py:name' instead, so that each worker builds its own."
        ) from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _users_modules() -> list[ModuleType]:
    """The imported modules that are not installed, and so may be missing on a node."""
    return [
        module
        for name, module in list(sys.modules.items())
        if (users_path(name, module) or "").endswith(".py") and module.__name__ == name
    ]
