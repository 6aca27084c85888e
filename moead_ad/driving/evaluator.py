"""Hands out a run's designs, and applies their results in the order of issue."""

from functools import partial

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.evaluation.replay import Replay
from moead_ad.evaluation.workers import Order, Workers
from moead_ad.problems.outputs import Outputs
from moead_ad.search.run import Run


class Evaluator:
    """Evaluations are numbered from 0, so the next to be applied is number `run.n_evals`."""

    def __init__(self, run: Run, workers: Workers, log: Replay | None) -> None:
        self._run, self._workers, self._log = run, workers, log
        self._issued = run.n_evals
        self._ended: dict[int, Outputs | BaseException] = {}

    def step(self, until: int) -> None:
        """Apply the next result, if it comes within a moment."""
        run = self._run
        if run.in_flight or self._issued == run.n_evals:
            self._issue()
        if run.n_evals not in self._ended:
            self._workers.wait()
        if (ended := self._ended.pop(run.n_evals, None)) is not None:
            if isinstance(ended, BaseException):
                raise ended
            run.tell(ended)

    @property
    def has_early_results(self) -> bool:
        return bool(self._ended)

    def cancel(self) -> None:
        self._workers.cancel()

    def with_all_results(self) -> Run:
        """A copy that also has those that ended before their turn, when a search is cut short."""
        run, ended = self._run, sorted(self._ended.copy().items())
        early = {number - run.n_evals: each for number, each in ended if isinstance(each, Outputs)}
        if not early:
            return run
        points, copy = run.unevaluated(), run.copy()
        copy.tell_apart(np.array([points[place] for place in early]), [*early.values()])
        return copy

    def _issue(self) -> None:
        run = self._run
        X = run.ask(None, run.settings.budget - run.n_evals, self._issued - run.n_evals)
        orders: list[Order] = []
        for number, x in enumerate(X, self._issued):
            if self._log and (earlier := self._log.take(number + 1, x)):
                self._ended[number] = earlier
            else:
                orders.append((x, partial(self._end, number, x)))
        self._issued += len(X)
        if orders:
            self._workers.start(orders)

    def _end(self, number: int, x: Vector, ended: Outputs | BaseException) -> None:
        if self._log and isinstance(ended, Outputs):
            self._log.append(number + 1, x, ended)
        self._ended[number] = ended
