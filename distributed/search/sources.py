"""The problem of one search, however it was named."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from moead_ad import Problem, get_problem
from moead_ad.errors import InputError
from moead_ad.problems.adapters import as_problem

from ..usercode.code import UserCode, is_reference
from ..usercode.problems import CodedProblem


@contextmanager
def loaded_problem(
    given: Any, n_obj: int | None, data: Iterable[str]
) -> Iterator[tuple[Problem, CodedProblem | None]]:
    """With its code, if it is "file.py:name" or "module:name"."""
    paths = [os.fspath(path) for path in ([data] if isinstance(data, str | os.PathLike) else data)]
    if isinstance(given, str) and is_reference(given):
        coded = CodedProblem(UserCode.find(given, data=paths), n_obj)
        with coded.loaded() as problem:
            yield problem, coded
    elif paths:
        raise InputError("Data travels with your own code only. Name the problem as file.py:name.")
    else:
        yield get_problem(given, n_obj) if isinstance(given, str) else as_problem(given), None
