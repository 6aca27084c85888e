"""The strategy of an algorithm that breeds and selects. It sees only feasible solutions."""

import math
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from moead_ad.algorithms.base import Options
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.callback import Callback
from moead_ad.compiled.struct import Struct
from moead_ad.problems.calls import evaluation_error
from moead_ad.problems.native import NativeObjective
from moead_ad.problems.outputs import Outputs
from moead_ad.search.batch import Arrays, Batch
from moead_ad.search.built_in import BuiltIn, Phase
from moead_ad.search.constraints.explorer import choose_breeders, explore
from moead_ad.search.constraints.log import fit_values
from moead_ad.search.offspring_buffer import admit, clear, compiled_loop, python_objective
from moead_ad.search.repeats import make_room
from moead_ad.search.result import Solutions, solutions
from moead_ad.search.steering import frame_of
from moead_ad.selection.frame import ObjectiveFrame, new_frame
from moead_ad.variation.offspring import IMMIGRANT, Offspring, new_offspring

_PYTHON_LOOP_SECONDS = 0.01  # then the hooks have their turn, for the clock and the checkpoint
_OFFERED_AT_ONCE = 64

Fill = Callable[[Vector, Vector], Vector | None]  # fills f from x, and returns any inequalities


class Evolution(BuiltIn):
    def reframe(self, points: Matrix) -> None:
        """Give the algorithm the points of `frame_of` in place of its own estimates."""
        if self.algorithm.reframe and self.phase is Phase.STARTED:
            frame = self._frame
            frame.is_set, (frame.ideal[:], frame.nadir[:], frame.best[:]) = True, points
            self.algorithm.reframe(self.state)

    def settle(self) -> None:
        if self.buffer.returned.size:
            self._select()

    def restore(self, arrays: Arrays) -> Batch | None:
        batch = super().restore(arrays)
        self._finish_round()
        return batch

    def loop(self, until: int, evaluate: Callable[[Vector], Outputs] | None) -> bool:
        problem = self.problem
        needs_batches = self.kept.room or self.constraints.needs_python or self._batch_size
        if self.phase is Phase.SAMPLING or needs_batches:
            return False
        if problem._native and not evaluate:
            self._loop_natively(problem._native, until)
        elif problem.vectorized:
            return False
        elif problem.function and not (evaluate or problem.variables):
            self._loop_in_python(problem._evaluate_into, until)
        else:
            outputs_of = (lambda X: evaluate(X[0])) if evaluate else problem._outputs
            self._loop_in_python(partial(self._fill, outputs_of), until)
            return True
        self.failures.note_success()  # these two loops see no errors, and so no streak
        return True

    def _create(self, options: Options) -> Any:
        if self.algorithm.reframe:
            return self.algorithm.create(self.variation, self.spec.directions, self._frame, options)
        sizes = self.problem.n_obj, self.spec.settings.pop_size
        return self.algorithm.create(self.variation, *sizes, options)

    @cached_property
    def _frame(self) -> ObjectiveFrame:
        return new_frame(self.problem.n_obj)

    @property
    def _follows_aspiration(self) -> bool:
        """A split island gets its frame from the whole archipelago instead."""
        return self.spec.aspiration is not None and not self.spec.part

    def _parts(self) -> dict[str, Any]:
        has_frame = self.spec.part or self._follows_aspiration
        return super()._parts() | ({"frame.": self._frame} if has_frame else {})

    def _follow_aspiration(self) -> None:
        """Once a generation, between two selections."""
        frame, is_ready = self._frame, self.phase is Phase.STARTED and not self.buffer.n_returned
        if self._follows_aspiration and is_ready and self.n_evals >= frame.due:
            was_consistent, self.is_consistent = self.is_consistent, False
            aspiration, normalises = self.spec.aspiration, self.algorithm.normalises
            self.reframe(frame_of(self.members().F, frame.best, aspiration, normalises))
            frame.due = self.n_evals + self.spec.settings.evals_per_generation
            self.is_consistent = was_consistent

    def _breed(self) -> None:
        explorer, bred = self.constraints.explorer, self.buffer.bred
        if not explorer or choose_breeders(explorer):
            self.algorithm.breed(self.state, bred)
        if explorer:
            explore(explorer, bred)

    def _start_if_ready(self) -> None:
        if self.first_population.feasible >= self.spec.settings.pop_size:
            self._start(self._first_solutions(), self._n_given)

    def _take(self, x: Vector, f: Vector, g: Vector, violation: float, origin: int) -> None:
        if admit(self.buffer, x, f, violation, origin):
            self._select()

    def _take_arrivals(self, arrivals: Solutions) -> None:
        feasible = arrivals.take(arrivals.violation == 0) if arrivals.violation.any() else arrivals
        if self.phase is Phase.STARTED:
            self._offer(feasible)
        elif len(feasible.X):
            self._start(feasible)

    def _after_batch(self) -> None:
        self._begin_exploring()
        self._follow_aspiration()

    def _begin_exploring(self) -> None:
        """The explorer begins once the sample is complete, if it has shown constraints."""
        constraints, population = self.constraints, self.first_population
        is_started = self.phase is Phase.STARTED
        has_sample = is_started or population.evaluated == len(population.X)
        if constraints.explorer or not (has_sample and constraints.width):
            return
        pool = self._first_solutions()
        seeds = self.with_outputs(self.members()) if is_started else pool
        constraints.begin(seeds.take(seeds.violation < np.inf))
        assert constraints.explorer
        constraints.explorer.leads = not is_started
        if not is_started:
            self.phase = Phase.EXPLORING
            if (pool.violation == 0).any():
                self._start(pool, self._n_given)

    def _select(self) -> None:
        returned = self.buffer.returned
        if self.phase is Phase.STARTED:
            self.algorithm.select(self.state, returned)
        elif returned.size:
            self._start(solutions(returned.X, returned.F).take(slice(returned.size)))
        clear(self.buffer)

    def _start(self, pool: Solutions, n_given: int = 0) -> None:
        """From the feasible ones, repeated if too few. The first `n_given` are the user's own."""
        feasible, size = np.flatnonzero(pool.violation == 0), self.spec.settings.pop_size
        first = np.resize(feasible, size)
        self.algorithm.start(self.state, pool.X[first], pool.F[first])
        self.phase = Phase.STARTED
        if self.constraints.explorer:
            self.constraints.explorer.leads = False
        # A steady-state algorithm has put the given designs on subproblems that they may not suit.
        misplaced = n_given if self.algorithm.steady_state else 0
        self._offer(pool.take(np.union1d(feasible[feasible < misplaced], feasible[size:])))

    @cached_property
    def _offered(self) -> Offspring:
        """A steady-state algorithm selects child by child, so it can be given many in one call."""
        count = _OFFERED_AT_ONCE if self.algorithm.steady_state else self.n_offspring
        return new_offspring(count, self.problem.n_var, self.problem.n_obj)

    def _offer(self, feasible: Solutions) -> None:
        offspring, count = self._offered, len(self._offered.X)
        offspring.origin[:] = IMMIGRANT
        for start in range(0, len(feasible.X), count):
            X, F = feasible.X[start : start + count], feasible.F[start : start + count]
            size = offspring.size = len(X)
            offspring.X[:size], offspring.F[:size] = X, F
            self.algorithm.select(self.state, offspring)

    def _finish_round(self) -> None:
        """The compiled loop leaves the algorithm's start to this."""
        if self.buffer.n_returned == self.n_offspring:
            self.is_consistent = False
            self._select()
            self.is_consistent = True

    def _loop_natively(self, native: NativeObjective, until: int) -> None:
        try:
            self._loop(native.objective, native.workspace, until)
        except Exception as error:
            if not self.buffer.bred.size:  # not in the objective
                raise
            raise evaluation_error(f"The problem raised {error!r}", self.buffer.x) from error

    def _loop_in_python(self, fill: Fill, until: int) -> None:
        """Any call may be a slow one, so the clock is read after each."""
        buffer = self.buffer
        x, f, deadline = buffer.x, buffer.f, time.monotonic() + _PYTHON_LOOP_SECONDS

        def evaluate() -> None:
            if (values := fill(x, f)) is not None:
                fit_values(values, buffer.g)
            if time.monotonic() >= deadline:
                buffer.until = 0

        self._loop(python_objective, Callback(address=id(evaluate)), until)
        self.extras.tidy_if_full(self._held)

    def _fill(self, evaluate: Callable[[Matrix], Outputs], x: Vector, f: Vector) -> Vector | None:
        X = self.space.designs(x[None])
        F, G, _, extras, errors = outputs = evaluate(X)
        f[:] = F[0]
        if extras:
            self.extras.note(x, f * self.problem.signs, extras[0])
        if (G.size or not math.isfinite(sum(f.tolist()))) and outputs.has_failed:  # for speed
            self.failures.note_failure(X[0], errors[0] if errors else None)
            if self.failures.streak.length >= self.spec.max_failures:
                self.buffer.until = 0
        elif self.failures.streak.length:
            self.failures.note_success()
        return G[0] if self.problem._is_constrained else None

    def _loop(self, objective: Callable[..., None], work: Struct, until: int) -> None:
        """Exceptions, Ctrl-C's too, can arise only in the objective, where the state is whole."""
        algorithm, state, buffer = self.algorithm, self.state, self.buffer
        if self._follows_aspiration and self.phase is Phase.STARTED:
            selection = self.n_evals + self.n_offspring - buffer.n_returned
            until = min(until, max(self._frame.due, selection))
        explorer, buffer.until = self.constraints.explorer, until
        if seen := self.seen:
            buffer.until = min(until, self.n_evals + make_room(seen))
        if explorer:
            buffer.until = min(buffer.until, self.n_evals + self.constraints.make_room(self._held))
            buffer.g = np.zeros(self.constraints.width)
        loop = compiled_loop(state._numba_type_, work._numba_type_, bool(seen), bool(explorer))
        loop(algorithm.breed, algorithm.select, state, objective, work, buffer, seen, explorer)
        self._finish_round()
        self._follow_aspiration()
