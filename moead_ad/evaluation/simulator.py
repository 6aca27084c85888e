"""A process that holds the user's problem, so that a hang or a crash costs only one evaluation.

Unlike a study's fork it lasts from one design to the next, since a problem may take long to build.
"""

import signal
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

from moead_ad.child import Child, ChildError, Pipes, ending_of
from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.evaluators import evaluate
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.extras import decoded, encoded

TRIES = 3  # of a design whose process dies, since that may not be the design's fault


class ProblemSource(Protocol):
    """A problem in a form that can be pickled, and that any process can load."""

    def loaded(self) -> AbstractContextManager[Problem]: ...


class Simulator:
    def __init__(
        self, source: ProblemSource, skips_errors: bool, timeout: float | None, folder: Path
    ) -> None:
        self._setup, self._timeout, self._folder = (source, skips_errors), timeout, folder
        self._child: Child | None = None
        self._is_closed = False

    def evaluate(self, x: Vector) -> Outputs | str:
        """The design's outputs, or why it has none. The user's errors are raised.

        An evaluation that is stopped has not failed. SIGINT raises KeyboardInterrupt, and `close`
        raises EvaluationError.
        """
        for _ in range(TRIES):
            child = self._child if self._child and not self._child.is_closed else self._start()
            try:
                return self._ask(child, x, self._timeout or None)
            except TimeoutError:
                return f"Passed the timeout of {self._timeout:g} s."
            except ChildError as error:
                ending = ending_of(error.status)
        return f"Its process died {TRIES} times, with {ending}."

    def close(self) -> None:
        """Another thread may call it, to end an evaluation."""
        self._is_closed = True
        if child := self._child:
            child.close()

    def _start(self) -> Child:
        self._check_open()
        folder = self._folder
        child = self._child = Child(_serve, folder=folder, environment={"PWD": str(folder)})
        try:
            self._check_open()  # `close` may have come while the child was starting
            self._ask(child, self._setup, None)
        except BaseException as error:
            child.close()
            if isinstance(error, ChildError):
                message = f"Loading the problem ended its process, with {ending_of(error.status)}."
                raise EvaluationError(message) from None
            raise
        return child

    def _ask(self, child: Child, request: Any, timeout: float | None) -> Any:
        try:
            with child.talking(timeout) as pipes:
                pipes.send(request)
                if isinstance(answer := pipes.receive(), KeyboardInterrupt):
                    raise answer
        except (ChildError, TimeoutError) as error:
            self._check_open()
            if isinstance(error, ChildError) and error.status == -signal.SIGINT:
                raise KeyboardInterrupt from None
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _check_open(self) -> None:
        if self._is_closed:
            raise EvaluationError("The search has ended.") from None


def _serve(pipes: Pipes) -> None:
    try:
        source, skips_errors = pipes.receive()
        with source.loaded() as problem:
            pipes.send(None)
            for x in pipes:
                try:
                    pipes.send(_portable(evaluate(problem, skips_errors, x)))
                except (EvaluationError, InputError) as error:
                    pipes.send(_portable_error(error))
    except InputError as error:
        pipes.send(_portable_error(error))
    except KeyboardInterrupt:
        pipes.send(KeyboardInterrupt())


def _portable(outputs: Outputs) -> Outputs:
    """The user's own classes may not exist where the outputs go, so they travel as text."""
    return outputs._replace(extras=decoded(encoded(outputs.extras)).tolist())


def _portable_error(error: Exception) -> Exception:
    if isinstance(error, InputError):
        return InputError(str(error))
    x = getattr(error, "x", None)
    return EvaluationError(str(error), decoded(encoded([x]))[0] if isinstance(x, dict) else x)
