"""A study's problems and algorithms, in a form that any node can build."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any

from moead_ad import Problem, get_problem
from moead_ad.search.own.algorithm import OwnAlgorithm

from ..usercode.code import UserCode
from ..usercode.namespace import side_by_side
from ..usercode.problems import load_problem


@dataclass(frozen=True, eq=False)
class StudyProblem:
    label: str
    n_obj: int
    code: UserCode | None = None  # None: the benchmark called `label`
    options: dict[str, Any] = field(default_factory=dict)
    corners: tuple[list[float], list[float]] | None = None  # an ideal and nadir from the study

    def __reduce__(self) -> tuple[Any, ...]:
        return StudyProblem, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def problem(self) -> Problem:
        if self.code:
            return load_problem(self.code, self.n_obj, self.options)
        return _benchmark(self.label, self.n_obj, **self.options)


@dataclass(frozen=True, eq=False)
class AlgorithmSource:
    label: str  # in the rows
    column: str  # in the tables
    name: str
    options: dict[str, Any]
    code: UserCode | None = None
    islands: dict[str, Any] | None = None

    @contextmanager
    def entered(
        self, problem: StudyProblem, keeps_outputs: bool = False
    ) -> Iterator[OwnAlgorithm | None]:
        """The block in which it can search the problem. It yields a user's algorithm."""
        with side_by_side([code.namespace for code in (self.code, problem.code) if code]) as scope:
            if not self.code:
                yield None
                return
            # A lone run has a process of its own, so there it draws what it would draw elsewhere.
            has_own_streams = bool(self.islands)
            yield OwnAlgorithm(self.code.load(), self.name, scope, has_own_streams, keeps_outputs)


_benchmark = lru_cache(maxsize=1024)(get_problem)
