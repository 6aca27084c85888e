"""One search: designs go out, results come in, and a result can be had at any time."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.outputs import Outputs
from moead_ad.search.batch import Arrays, Batch, new_batch, restored_trials, trials_snapshot
from moead_ad.search.built_in import BuiltIn
from moead_ad.search.evolution import Evolution
from moead_ad.search.failures import all_failed
from moead_ad.search.learner import Learner
from moead_ad.search.own.strategy import OwnStrategy
from moead_ad.search.result import Population, Result, Solutions, joined
from moead_ad.search.settings import UNLIMITED, most_evaluations
from moead_ad.search.spec import SearchSpec
from moead_ad.search.strategy import Strategy


class Search:
    """It has no clock and no file, and it keeps no budget. It is new, or is the `saved` one.

    Designs are out in two ways. Those of the `batch` come back in order, and the strategy learns
    from them together. Each of the `trials` comes back alone, whenever it is ready.
    """

    def __init__(self, spec: SearchSpec, saved: Arrays | None = None) -> None:
        self.spec, self.problem, self.strategy = spec, spec.problem, _strategy(spec)
        self.in_flight = spec.in_flight if self.strategy.breeds_ahead else None
        self.batch: Batch | None = None
        self.trials: dict[int, Batch] = {}  # by id, oldest first
        if saved is None:
            self.strategy.begin()
        else:
            self.batch = self.strategy.restore(saved)
            self.trials = restored_trials(saved, self.problem.n_obj, self.n_evals + 1)

    @property
    def n_evals(self) -> int:
        return self.strategy.n_evals

    @property
    def is_over(self) -> bool:
        return self.n_evals >= self.spec.settings.budget or self.strategy.is_over

    @property
    def is_exhausted(self) -> bool:
        """Whether no budget would let it go on."""
        is_all_tried = self.n_evals + self.spec.n_known >= most_evaluations(self.problem)
        return self.strategy.has_finished or (is_all_tried and not self.spec.own)

    @property
    def n_out(self) -> int:
        return len(self.trials) + (len(self.batch.X) - self.batch.evaluated if self.batch else 0)

    def fill(self, count: int | None = None) -> None:
        """Propose designs until `in_flight` are out; or else a batch, unless one is open."""
        # They are bred past the budget too, so that a larger one extends the same search.
        while len(self.trials) < (self.in_flight or 0):
            self.issue(self.n_evals + len(self.trials) + 1)
        if self.batch is None and not self.in_flight:
            batch = self.strategy.propose(count, len(self.trials))
            self.batch, self.strategy.is_consistent = batch if len(batch.X) else None, True

    def designs_out(self, start: int, stop: int) -> Matrix:
        """Those from place `start` to `stop`, in the order in which `tell` takes their results."""
        return self.strategy.designs(self._points_out(start, stop))

    def design_of(self, trial: int) -> Vector:
        return self.strategy.designs(self.trials[trial].X)[0]

    def tell(self, outputs: Outputs) -> None:
        """The results of the first designs that are out."""
        strategy = self.strategy
        strategy.is_consistent = False
        batch = self.batch = self.batch or self.trials.pop(next(iter(self.trials)))
        strategy.measure(batch, outputs)
        if batch.evaluated == len(batch.X):
            self.batch = None
            strategy.observe(batch)
        strategy.is_consistent = True

    def issue(self, trial: int) -> None:
        """Propose one more design, under this id."""
        self.trials[trial] = self.strategy.propose(1, self.n_out)
        self.strategy.is_consistent = True

    def reopen(self, trial: int, x: Vector) -> None:
        """Take a design that it has not proposed as a trial."""
        self.trials[trial] = new_batch(self._adopted(x), self.problem.n_obj)

    def split_batch(self, ids: list[int]) -> None:
        """Turn the open batch into trials. Designs past the last id are dropped."""
        batch, self.batch = self.batch, None
        assert batch
        for row, id_ in enumerate(ids, batch.evaluated):
            self.trials[id_] = batch.take(slice(row, row + 1))
        if batch.evaluated:
            self.strategy.observe(batch)

    def complete(self, trial: int, outputs: Outputs, x: Vector | None = None) -> None:
        """The result of a trial, or of the design `x` that was made in its place."""
        strategy = self.strategy
        strategy.is_consistent = False
        batch = self.trials.pop(trial)
        if x is not None:
            batch.X, batch.steps[0] = self._adopted(x), 0
        strategy.measure(batch, outputs)
        strategy.observe(batch)
        strategy.is_consistent = True

    def immigrate(self, arrivals: Solutions) -> None:
        self.strategy.is_consistent = False
        self.strategy.immigrate(arrivals)
        self.strategy.is_consistent = True

    def settled(self, early: Mapping[int, Outputs] | None = None) -> "Search":
        """This search as it would end now. Where that differs, it is a copy.

        `early` has results that came before their turn, by their places among the designs out.
        """
        early = early if isinstance(self.strategy, BuiltIn) else None
        if not early and self.strategy.is_settled(self.batch):
            return self
        search, points = Search(self.spec, self.snapshot()), self._points_out(0, UNLIMITED)
        strategy, batch, search.batch = search.strategy, search.batch, None
        if batch:
            strategy.observe(batch)
        if early and isinstance(strategy, BuiltIn):
            strategy.take_apart(points[[*early]], [*early.values()])
        strategy.settle()
        return search

    def sets(self) -> dict[str, Solutions]:
        """The output, were the search to stop now."""
        return self.settled().strategy.sets()

    def result(self) -> Result:
        strategy = self.settled().strategy
        sets = strategy.sets()
        best = strategy.with_outputs(joined(sets.values()).front())
        if not len(best.F) and strategy.n_failed >= self.n_evals:
            raise all_failed(self.n_evals, self.strategy.failures.streak.cause)
        front = self.shown(best)
        return Result(
            X=front.X,
            F=front.F,
            feasible=front.feasible,
            populations={name: self.shown(solutions) for name, solutions in sets.items()},
            n_evals=self.n_evals,
            n_failed=strategy.n_failed,
            seed=self.spec.seed,
            batch_size=self.spec.batch_size,
            G=best.G,
            _columns=self.problem._columns,
            _n_inequalities=strategy.n_inequalities,
            _tolerance=self.problem.tolerance,
            _extras=best.extras.tolist(),
        )

    def penalty_warning(self, result: Result) -> str | None:
        return self.strategy.penalty_warning(result.F * self.problem.signs)

    def shown(self, solutions: Solutions) -> Population:
        """`solutions` in the user's terms."""
        X, F = self.strategy.designs(solutions.X), solutions.F * self.problem.signs
        return Population(X, F, solutions.violation == 0)

    def snapshot(self) -> Arrays:
        return self.strategy.snapshot(self.batch) | trials_snapshot(self.trials)

    def __reduce__(self) -> tuple[Any, ...]:
        return Search, (self.spec, self.snapshot())

    def _points_out(self, start: int, stop: int) -> Matrix:
        if self.batch:
            return self.batch.X[self.batch.evaluated :][start:stop]
        # From the newest, since a search in flight asks for one design in many.
        count = len(self.trials)
        newest = islice(reversed(self.trials.values()), max(count - stop, 0), max(count - start, 0))
        return np.array([batch.X[0] for batch in newest][::-1]).reshape(-1, self.problem.n_var)

    def _adopted(self, x: Vector) -> Matrix:
        assert isinstance(self.strategy, BuiltIn)
        points = self.strategy.space.points(x[None])
        self.strategy.remember(points)
        return points


def _strategy(spec: SearchSpec) -> Strategy:
    if spec.own:
        return OwnStrategy(spec)
    return Learner(spec) if get_algorithm(spec.settings.algorithm).learning else Evolution(spec)
