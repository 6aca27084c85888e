"""Handing out designs, in batches or in flight, and taking back their results."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.archive import FirstEvaluations
from moead_ad.search.batch import Batch, new_batch
from moead_ad.search.constraints.explorer import choose_breeders, explore
from moead_ad.search.initial_population import breed_initial
from moead_ad.search.offspring_buffer import count_evaluation
from moead_ad.search.repeats import avoid_repeat, make_room, new_seen, remember
from moead_ad.search.settings import UNLIMITED, Settings
from moead_ad.search.state import SearchState

_MOST_SCREENINGS = 10  # of one child, while a repair or a precheck leads it to known designs


class AskTell(SearchState):
    """A search that hands out one batch at a time, or keeps `in_flight` single designs out.

    The first `n_known` of `initial` have known results, for `tell_known`.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        seed: int,
        initial: Matrix | None = None,
        batch_size: int | None = None,
        in_flight: int | None = None,
        n_known: int = 0,
    ) -> None:
        super().__init__(problem, settings, seed, initial, batch_size)
        self.in_flight, self.n_known = in_flight, n_known
        self.waiting: deque[Batch] = deque()  # the designs in flight, one in each, oldest first
        self.archive = FirstEvaluations(n_known)
        self.first_error: str | None = None
        if n_known and not self.seen:
            self.seen = new_seen(self.variation, self.space, math.inf)

    def ask(self, count: int | None, most: int, skipped: int = 0) -> Matrix:
        """Unevaluated designs, from number `skipped` to `most`: of those in flight, of the open
        batch, or of a new one of `count`.
        """
        self.is_consistent = False
        # They are bred past the budget too, so that a larger one extends the same search.
        while len(self.waiting) < (self.in_flight or 0):
            self.waiting.append(self._new_batch(1))
        if self.batch is None and not self.in_flight:
            self.batch = self._new_batch(count or self._asked_size)
        self.is_consistent = True
        return self.space.designs(self.unevaluated(skipped, most))

    def unevaluated(self, start: int = 0, stop: int = UNLIMITED) -> Matrix:
        """The points that have been handed out, in the order in which they will be told."""
        if self.batch:
            return self.batch.X[self.batch.evaluated :][start:stop]
        points = [self.waiting[k].X[0] for k in range(start, min(stop, len(self.waiting)))]
        return np.array(points).reshape(-1, self.problem.n_var)

    def tell_known(self, rows: Sequence[Outputs]) -> None:
        """Before all else. They cost nothing, so they are not counted."""
        self.tell_apart(self.first_population.X[: self.n_known].copy(), rows)
        self.buffer.n_evals = self.buffer.n_failed = 0

    def tell_apart(self, points: Matrix, rows: Sequence[Outputs]) -> None:
        """Evaluations outside the order of issue. The open batch ends where it is."""
        self._close_batch()
        self.batch = new_batch(points, self.problem.n_obj)
        if self.seen:
            make_room(self.seen, len(points))
        for x, outputs in zip(points, rows, strict=True):
            if self.seen:
                remember(self.seen, x)
            self.tell(outputs, may_lack_values=True)

    def tell(self, outputs: Outputs, may_lack_values: bool = False) -> None:
        """Record the values, in the user's signs, of the next designs that were handed out."""
        self.is_consistent = False
        batch = self.batch = self.batch or self.waiting.popleft()
        F, G, H, extras, errors = outputs
        if errors and not self.first_error:
            row = next((row for row, error in enumerate(errors) if error), 0)
            x = self.space.designs(batch.X[None, batch.evaluated + row])[0]
            self.first_error = errors[row] and f"{errors[row]} That was at {self.problem._shown(x)}"
        is_constrained = G.size or H.size or (self.constraints.width and not may_lack_values)
        violations = self.problem._summed(G, H) if is_constrained else np.zeros(len(F))
        for row, violation in enumerate(violations.tolist()):
            place = batch.evaluated
            batch.F[place] = F[row]
            batch.violation[place] = count_evaluation(self.buffer, batch.F[place], violation)
            if is_constrained and batch.violation[place] < np.inf:
                batch.keep(place, self.constraints.values_row(G[row], H[row]))
            if self.archive.room:
                self.archive.note(batch.X[place], batch.F[place], batch.violation[place])
            if extras:
                self.extras.note(batch.X[place], batch.F[place], extras[row])
            batch.evaluated += 1
        if batch.evaluated == len(batch.X):
            self._close_batch()
            self.extras.tidy_if_full(self._held)
        self.is_consistent = True

    @property
    def _needs_python(self) -> bool:
        return bool(self.archive.room) or super()._needs_python

    def _held(self) -> Iterator[Matrix]:
        yield from super()._held()
        if front := self.archive.front():
            yield front.X

    def _new_batch(self, count: int | None) -> Batch:
        population, bred, n_obj = self.first_population, self.buffer.bred, self.problem.n_obj
        issued = population.evaluated + len(self.waiting)
        if not self._is_breeding:
            X = population.X[issued:][: count or self.batch_size].copy()
            if not len(X):
                X = np.empty((count or self.n_offspring, self.problem.n_var))
                breed_initial(population, self.variation, X)
            batch = new_batch(X, n_obj)
        else:
            count = count or self.n_offspring - self.buffer.n_returned
            batch, left = new_batch(np.empty((count, self.problem.n_var)), n_obj), bred.size
            for row in range(count):
                if steps := self.constraints.retry(batch.X[row]):
                    batch.steps[row] = steps
                    continue
                if not left:
                    self._breed()
                    left = self.n_offspring
                batch.X[row], batch.origin[row] = bred.X[-left], bred.origin[-left]
                left -= 1
            bred.size = left
        self._prepare(batch, 0 if self._is_breeding else len(self.initial) - issued)
        return batch

    def _prepare(self, batch: Batch, n_given: int) -> None:
        """The first `n_given` designs are the user's own, and stay even if they are repeats."""
        if not self.seen:
            return self.constraints.prepare(batch.X, batch.steps)
        make_room(self.seen, len(batch.X))
        for row, x in enumerate(batch.X):
            alone = batch.X[row : row + 1], batch.steps[row : row + 1]
            self.constraints.prepare(*alone)
            for _ in range(_MOST_SCREENINGS if row >= n_given else 0):
                if (
                    not avoid_repeat(self.seen, x, self._is_breeding)
                    or not self.constraints.screens
                ):
                    break
                self.constraints.prepare(*alone)
            remember(self.seen, x)
        return None

    def _breed(self) -> None:
        explorer, bred = self.constraints.explorer, self.buffer.bred
        if not explorer or choose_breeders(explorer):
            self.algorithm.breed(self.state, bred)
        if explorer:
            explore(explorer, bred)
