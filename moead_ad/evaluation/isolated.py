"""Evaluates designs in processes that can be ended, and names those that hang or crash."""

import secrets
import threading
import warnings
from pathlib import Path

from moead_ad.compiled.arrays import Vector
from moead_ad.evaluation.simulator import ProblemSource, Simulator
from moead_ad.problems.outputs import Outputs, failure
from moead_ad.problems.problem import Problem

_MOST_WARNINGS = 10
# By search and thread. They are kept here, since a pool of processes gets a copy with each call.
_simulators: dict[tuple[str, int], Simulator] = {}


class Casualties:
    """A design that hung or crashed has failed, and a warning names it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._count = problem, 0

    def outputs(self, x: Vector, answer: Outputs | str) -> Outputs:
        """From a simulator's answer."""
        if not isinstance(answer, str):
            return answer
        self._count += 1
        if self._count <= _MOST_WARNINGS:
            rest = " Any more are named only in a log." * (self._count == _MOST_WARNINGS)
            message = f"The evaluation at {self._problem._shown(x)} has failed. {answer}{rest}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return failure(self._problem.n_obj, answer)


class Isolated:
    """A function of one design. Each thread that calls it gets a simulator of its own."""

    def __init__(
        self, problem: Problem, source: ProblemSource, skips_errors: bool, timeout: float | None
    ) -> None:
        self._name, self._setup = secrets.token_hex(8), (source, skips_errors, timeout, Path.cwd())
        self._casualties, self._is_closed = Casualties(problem), False

    def __call__(self, x: Vector) -> Outputs:
        key = self._name, threading.get_ident()
        simulator = _simulators.get(key) or _simulators.setdefault(key, Simulator(*self._setup))
        if self._is_closed:
            self.close()
        return self._casualties.outputs(x, simulator.evaluate(x))

    def close(self) -> None:
        """It ends the evaluations that are running in this process's threads."""
        self._is_closed = True
        for key in [*_simulators]:
            if key[0] == self._name and (simulator := _simulators.pop(key, None)):
                simulator.close()
