"""One search with its evaluator. Results are applied in the order in which designs were issued."""

import time
from collections.abc import Iterator
from functools import partial

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.driving.optimizer import Optimizer
from moead_ad.driving.run import Health, Run
from moead_ad.errors import EvaluationError
from moead_ad.evaluation.evaluators import Ending, Evaluator, Order, evaluate
from moead_ad.problems.outputs import Outputs
from moead_ad.search.batch import Arrays
from moead_ad.search.constraints.unmet import warn_of_unmet
from moead_ad.search.own.strategy import OwnStrategy
from moead_ad.search.penalties import warn_of_penalties
from moead_ad.search.result import Result, Solutions, joined
from moead_ad.search.search import Search
from moead_ad.search.settings import UNLIMITED

_STEP_SECONDS = 0.05  # compiled code cannot be interrupted, so it comes back about this often


class SingleRun(Run):
    """Without an evaluator it calls the problem itself, which is faster."""

    def __init__(self, search: Search, evaluator: Evaluator | None = None) -> None:
        self.search, self._evaluator, self._settings = search, evaluator, search.spec.settings
        self.problem, self.title = search.problem, search.problem.name
        self.budget, self._failures = self._settings.budget, search.strategy.failures
        self._n_submitted = 0  # of the designs that are out
        self._ended: dict[int, Ending] = {}  # by number, from 1
        # Of a step in compiled code. It grows while steps are short.
        self._stride = 1 if search.spec.is_steady_state else self._settings.evals_per_generation
        self._outage: int | None = None  # the number of its first evaluation
        if evaluator and isinstance(search.strategy, OwnStrategy):
            search.strategy.evaluate = self._evaluate_all

    @property
    def n_evals(self) -> int:
        return self.search.strategy.n_evals

    @property
    def n_workers(self) -> int | None:
        return self._evaluator.n_workers if self._evaluator else 1

    @property
    def is_over(self) -> bool:
        return self.search.is_over

    @property
    def is_exhausted(self) -> bool:
        return self.search.is_exhausted

    @property
    def generation(self) -> int:
        return self._settings.generation_at(self.n_evals)

    @property
    def generation_end(self) -> int:
        return self._settings.evals_at(self.generation + 1)

    @property
    def has_early_results(self) -> bool:
        """Whether evaluations have ended that it has yet to apply."""
        return bool(self._ended)

    def advance(self, until: int) -> None:
        if self._evaluator:
            self._step_with(self._evaluator, until)
        elif self.problem._native:
            began, stop = time.monotonic(), min(until, self.n_evals + self._stride)
            self._step_alone(stop)
            seconds = time.monotonic() - began
            if self.n_evals == stop < until and seconds < _STEP_SECONDS:
                self._stride *= 8 if seconds < _STEP_SECONDS / 8 else 2
        else:
            self._step_alone(until)
        if self.is_failing():
            self._look_for_outage()

    def next_pause(self, reach: int) -> int | None:
        return self.n_evals if self.n_evals or self._ended else None

    def is_failing(self) -> bool:
        return bool(self._failures.streak.length)

    def health(self) -> Health:
        counts, streak = (self.n_evals, self.search.strategy.n_failed), self._failures.streak
        outages = {} if self._outage is None else {self.search.spec.seed: self._outage}
        may_be_outage = bool(outages) or self._failures.may_be_outage(*counts)
        return Health(*counts, streak.length, streak.cause, may_be_outage, outages)

    def sets(self) -> dict[str, Solutions]:
        return self.search.sets()

    def front(self) -> Solutions:
        return joined(self.sets().values()).front()

    def result(self, is_cut_short: bool) -> Result:
        # In the middle of a change, the numbers do not say which designs the results belong to.
        takes_early = is_cut_short and self.search.strategy.is_consistent
        ended = sorted(self._ended.copy().items()) if takes_early else []
        early = {n - self.n_evals - 1: each for n, each in ended if isinstance(each, Outputs)}
        search = self.search.settled(early)
        result = search.result()
        warn_of_penalties([search.penalty_warning(result)])
        if not result.feasible.all():
            warn_of_unmet(result.n_evals, [search.strategy.excesses(result.G)])
        return result

    def view(self) -> Optimizer:
        return Optimizer._facing(self.search)

    def snapshot(self) -> Arrays | None:
        return self.search.snapshot() if self.search.strategy.is_consistent else None

    def cancel(self) -> None:
        if self._evaluator:
            self._evaluator.cancel()

    def _step_alone(self, until: int) -> None:
        search, problem = self.search, self.problem
        if search.batch is None and search.strategy.loop(until, None):
            return
        search.fill()
        if search.batch and (most := until - self.n_evals) > 0:
            X = search.designs_out(0, most if problem._native or problem.vectorized else 1)
            search.tell(problem._outputs(X))

    def _step_with(self, evaluator: Evaluator, until: int) -> None:
        """Apply the next result, if it comes within a moment."""
        search = self.search
        may_loop = evaluator.is_inline and not (search.batch or search.in_flight)
        if may_loop and search.strategy.loop(until, self._evaluate_next):
            return
        if search.spec.in_flight or not self._n_submitted:
            search.fill()
            # Nothing is gained by handing a design early to an evaluator that works in this thread.
            stop = (until if evaluator.is_inline else self.budget) - self.n_evals
            if not search.strategy.breeds_ahead:
                stop = min(stop, search.spec.in_flight or search.spec.batch_size or UNLIMITED)
            if stop > self._n_submitted:
                X = search.designs_out(self._n_submitted, stop)
                self._submit(X, self.n_evals + self._n_submitted + 1)
                self._n_submitted += len(X)
        number = self.n_evals + 1
        if self._n_submitted and number not in self._ended:
            evaluator.poll()
        if number <= until and number in self._ended:
            self._n_submitted -= 1
            search.tell(self._awaited(number))

    def _submit(self, X: Matrix, first: int) -> None:
        assert self._evaluator
        end = self._ended.__setitem__
        if orders := [Order(n, x, partial(end, n)) for n, x in enumerate(X, first)]:
            self._evaluator.submit(orders)

    def _awaited(self, number: int) -> Outputs:
        assert self._evaluator
        while number not in self._ended:
            self._evaluator.poll()
        if isinstance(ending := self._ended.pop(number), BaseException):
            raise ending
        return ending

    def _evaluate_next(self, x: Vector) -> Outputs:
        assert self._evaluator
        number = self.n_evals + 1
        self._evaluator.submit([Order(number, x, partial(self._ended.__setitem__, number))])
        return self._awaited(number)

    def _evaluate_all(self, X: Matrix) -> Iterator[Outputs]:
        self._submit(X, first := self.n_evals + 1)
        return map(self._awaited, range(first, first + len(X)))

    def _look_for_outage(self) -> None:
        """A long streak of failures is an outage if a design that has worked now fails too."""
        strategy, evaluator = self.search.strategy, self._evaluator
        if self._outage or not self._failures.is_suspicious(self.n_evals, strategy.n_failed):
            return
        worked = self.search.shown(self.front()).X
        if (evaluator and evaluator.is_replaying) or not len(worked) or self._works(worked[0]):
            self._failures.excuse()
        else:
            self._outage = max(self.n_evals - self._failures.streak.length, 0) + 1

    def _works(self, x: Vector) -> bool:
        if not self._evaluator:
            return not evaluate(self.problem, True, x).has_failed
        endings: list[Ending] = []
        self._evaluator.submit([Order(None, x, endings.append)])
        while not endings:
            self._evaluator.poll()
        if isinstance(endings[0], Outputs | EvaluationError):
            return isinstance(endings[0], Outputs) and not endings[0].has_failed
        raise endings[0]
