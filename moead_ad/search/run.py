"""One search in progress. `Optimizer`, `minimize` and the islands are all ways to drive it."""

import hashlib
import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.callback import Callback
from moead_ad.compiled.struct import Struct
from moead_ad.errors import EvaluationError
from moead_ad.problems.calls import evaluation_error
from moead_ad.problems.native import NativeObjective
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.batch import (
    Batch,
    new_batch,
    restored_batch,
    restored_waiting,
    waiting_snapshot,
)
from moead_ad.search.constraints.explorer import choose_breeders, explore
from moead_ad.search.constraints.log import fit_values
from moead_ad.search.initial_population import breed_initial
from moead_ad.search.offspring_buffer import (
    compiled_loop,
    count_evaluation,
    python_objective,
)
from moead_ad.search.repeats import (
    avoid_repeat,
    make_room,
    new_seen,
    remember,
    restore_seen,
    seen_snapshot,
)
from moead_ad.search.result import Population, Result, Solutions, joined
from moead_ad.search.settings import UNLIMITED, Settings
from moead_ad.search.state import SearchState

Arrays = dict[str, NDArray[Any]]
_BUFFER, _FIRST_POPULATION = "nursery.", "founders."  # as the checkpoint format names them
_MOST_SCREENINGS = 10  # of one child, while a repair or a precheck leads it to known designs
_PYTHON_STEP_SECONDS = 0.01  # then the driver has its turn, for the clock and the checkpoint


class Run(SearchState):
    """Its arguments must have been checked. The budget is for its driver to keep.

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
            if extras:
                self.extras.note(batch.X[place], batch.F[place], extras[row])
            batch.evaluated += 1
        if batch.evaluated == len(batch.X):
            self._close_batch()
            self.extras.tidy_if_full(self._held)
        self.is_consistent = True

    def step(self, until: int) -> None:
        """Evaluate one design or more, up to `until` in all: as many as one call can."""
        problem = self.problem
        is_plain = self.batch is None and self._asked_size is None and not self._needs_python
        if is_plain and problem._native:
            self._run_native(problem._native, until)
        elif is_plain and not problem.vectorized:
            self._run_python(until)
        else:
            most = until - self.n_evals if problem._native or problem.vectorized else 1
            self.tell(problem._outputs(self.ask(None, most)))

    def advance(self, until: int) -> None:
        """Search until `until` evaluations have been made in all."""
        while self.n_evals < until:
            self.step(until)

    def settled(self) -> "Run":
        """This run as it would end now. A selection on part of the offspring is made in a copy."""
        if not ((self.batch and self.batch.evaluated) or self.buffer.returned.size):
            return self
        run = self.copy()
        run._close_batch()
        if run.buffer.returned.size:
            run._select()
        return run

    def output(self) -> dict[str, Solutions]:
        """The algorithm's output sets, were it to stop now. Empty if every evaluation failed."""
        return self.settled()._sets(self.algorithm.populations)

    def result(self) -> Result:
        run = self.settled()
        sets = run.output()
        best = run.with_outputs(joined(sets.values()).front())
        front = self.shown(best)
        if not len(front.F):
            raise self.all_failed()
        return Result(
            X=front.X,
            F=front.F,
            feasible=front.feasible,
            populations={name: self.shown(solutions) for name, solutions in sets.items()},
            n_evals=self.n_evals,
            n_failed=self.buffer.n_failed,
            seed=self.seed,
            batch_size=self.batch_size,
            G=best.G,
            _columns=self.problem._columns,
            _n_inequalities=run.constraints.n_inequalities,
            _extras=best.extras.tolist(),
        )

    def all_failed(self) -> EvaluationError:
        cause = self.first_error and f"failed. The first error: {self.first_error}"
        return EvaluationError(
            f"All {self.n_evals:,} evaluations {cause or 'gave NaN or infinity'}. Check the "
            "function on one design inside the bounds, or pass one that works as `initial`."
        )

    def shown(self, solutions: Solutions) -> Population:
        """`solutions` in the user's terms."""
        X, F = self.space.designs(solutions.X), solutions.F * self.problem.signs
        return Population(X, F, solutions.violation == 0)

    def identity(self) -> dict[str, Any]:
        """What a snapshot must share with the run that restores it."""
        return self.problem._identity() | {
            "algorithm": self.algorithm.name,
            "revision": self.algorithm.revision,
            "pop_size": self.settings.pop_size,
            "options": self.settings.options,
            "seed": self.seed,
            "batch_size": self.batch_size,
            "in_flight": self.in_flight,
            "known": self.n_known or None,
            "initial": hashlib.sha256(self.initial.tobytes()).hexdigest()[:16],
        }

    def snapshot(self) -> Arrays:
        arrays = self.variation.snapshot("variation.") | self.buffer.snapshot(_BUFFER)
        arrays["started"] = np.array(self.started)
        arrays |= self.constraints.snapshot(self._held) | self.extras.snapshot(self._held)
        if self.seen:
            arrays |= seen_snapshot(self.seen)
        if self.started:
            arrays |= self.state.snapshot("state.")
        else:
            arrays |= self.first_population.snapshot(_FIRST_POPULATION)
        if self.batch:
            arrays |= self.batch.snapshot()
        return arrays | waiting_snapshot(self.waiting)

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Make this new run the one that `snapshot` was called on."""
        self.variation.restore(arrays, "variation.")
        self.buffer.restore(arrays, _BUFFER)
        self.started = bool(arrays["started"])
        if self.started:
            self.state.restore(arrays, "state.")
        else:
            self.first_population.restore(arrays, _FIRST_POPULATION)
        self.constraints.restore(arrays)
        self.extras.restore(arrays)
        if self.seen:
            restore_seen(self.seen, arrays)
        if "batch.X" in arrays:
            self.batch = restored_batch(arrays)
        self.waiting = deque(restored_waiting(arrays, self.problem.n_obj))
        self._finish_round()

    def copy(self) -> "Run":
        rebuild, arguments = self.__reduce__()
        return rebuild(*arguments)

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        arguments = (self.problem, self.settings, self.seed, self.initial, self.batch_size)
        return _restored, ((*arguments, self.in_flight, self.n_known), self.snapshot())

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

    def _finish_round(self) -> None:
        """The compiled loop leaves the algorithm's start to this."""
        if self.buffer.n_returned == self.n_offspring:
            self.is_consistent = False
            self._select()
            self.is_consistent = True

    def _run_native(self, native: NativeObjective, until: int) -> None:
        try:
            self._run_loop(native.objective, native.workspace, until)
        except Exception as error:
            if not self.buffer.bred.size:  # not in the objective
                raise
            raise evaluation_error(f"The problem raised {error!r}", self.buffer.x) from error

    def _run_python(self, until: int) -> None:
        """Any call may be a slow one, so the clock is read after each."""
        buffer, problem = self.buffer, self.problem
        is_bare = problem.function and not problem.variables
        evaluate_into = problem._evaluate_into if is_bare else self._evaluate_into
        x, f, deadline = buffer.x, buffer.f, time.monotonic() + _PYTHON_STEP_SECONDS

        def evaluate() -> None:
            if (values := evaluate_into(x, f)) is not None:
                fit_values(values, buffer.g)
            if time.monotonic() >= deadline:
                buffer.until = 0

        self._run_loop(python_objective, Callback(address=id(evaluate)), until)
        self.extras.tidy_if_full(self._held)

    def _evaluate_into(self, x: Vector, f: Vector) -> Vector | None:
        F, G, _, extras, _ = self.problem._outputs(self.space.designs(x[None]))
        f[:] = F[0]
        if extras:
            self.extras.note(x, f * self.problem.signs, extras[0])
        return G[0] if self.problem._is_constrained else None

    def _run_loop(self, objective: Callable[..., None], work: Struct, until: int) -> None:
        """Exceptions, Ctrl-C's too, can arise only in the objective, where the state is whole."""
        algorithm, state, buffer = self.algorithm, self.state, self.buffer
        explorer, buffer.until = self.constraints.explorer, until
        if seen := self.seen:
            buffer.until = min(until, self.n_evals + make_room(seen))
        if explorer:
            buffer.until = min(buffer.until, self.n_evals + self.constraints.make_room(self._held))
            buffer.g = np.zeros(self.constraints.width)
        loop = compiled_loop(state._numba_type_, work._numba_type_, bool(seen), bool(explorer))
        loop(algorithm.breed, algorithm.select, state, objective, work, buffer, seen, explorer)
        self._finish_round()


def _restored(arguments: tuple[Any, ...], arrays: Arrays) -> Run:
    run = Run(*arguments)
    run.restore(arrays)
    return run
