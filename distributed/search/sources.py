"""The problem and the algorithm of one search, however they were named."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from moead_ad import Problem, get_problem
from moead_ad.errors import InputError
from moead_ad.evaluation.simulator import ProblemSource
from moead_ad.problems.adapters import as_problem
from moead_ad.search.own.algorithm import OwnAlgorithm

from ..usercode.code import UserCode, is_reference, session_folder
from ..usercode.problems import CodedProblem
from .working_folder import WorkingFolder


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


def loaded_algorithm(given: Any, stack: ExitStack) -> Any:
    """A user's, if it is "file.py:name" or "module:name". Its modules last as long as `stack`."""
    if isinstance(given, list | tuple):  # one for each island
        names = [each for each in given if isinstance(each, str)]
        loaded = {name: loaded_algorithm(name, stack) for name in dict.fromkeys(names)}
        return [loaded[each] if isinstance(each, str) else each for each in given]
    if not (isinstance(given, str) and is_reference(given)):
        return given
    code = UserCode.find(given)
    stack.enter_context(code.namespace.entered())
    return OwnAlgorithm(code.load(), str(code))


def folder_for(source: ProblemSource, origin: Path) -> WorkingFolder:
    """A new one for this worker, with the files that travel with the problem."""
    shipped = source.code.files if isinstance(source, CodedProblem) else {}
    top = Path(tempfile.mkdtemp(prefix="work-", dir=session_folder()))
    return WorkingFolder(top, origin, shipped)


def placed(source: ProblemSource) -> ProblemSource:
    """With its files on this node."""
    return (
        replace(source, code=source.code.placed()) if isinstance(source, CodedProblem) else source
    )
