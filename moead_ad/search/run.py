"""One search in progress. `Optimizer`, `minimize` and the islands are all ways to drive it."""

import hashlib
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Vector
from moead_ad.compiled.callback import Callback
from moead_ad.compiled.struct import Struct
from moead_ad.errors import EvaluationError
from moead_ad.problems.calls import evaluation_error
from moead_ad.problems.native import NativeObjective
from moead_ad.search.ask_tell import AskTell
from moead_ad.search.batch import restored_batch, restored_waiting, waiting_snapshot
from moead_ad.search.constraints.log import fit_values
from moead_ad.search.offspring_buffer import compiled_loop, python_objective
from moead_ad.search.repeats import make_room, restore_seen, seen_snapshot
from moead_ad.search.result import Population, Result, Solutions, joined

Arrays = dict[str, NDArray[Any]]
_BUFFER, _FIRST_POPULATION = "nursery.", "founders."  # as the checkpoint format names them
_PYTHON_STEP_SECONDS = 0.01  # then the driver has its turn, for the clock and the checkpoint


class Run(AskTell):
    """Its arguments must have been checked. The budget is for its driver to keep."""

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
        sets, first = self.settled()._sets(self.algorithm.populations), self.archive.front()
        return sets | {"archive": first} if first else sets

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
        return arrays | self.archive.snapshot() | waiting_snapshot(self.waiting)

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
        self.archive.restore(arrays)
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
