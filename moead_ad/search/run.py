"""One search in progress. `Optimizer`, `minimize` and the islands are all ways to drive it."""

import dataclasses
import hashlib
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.algorithms.base import Options
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.callback import Callback
from moead_ad.compiled.struct import Struct
from moead_ad.errors import EvaluationError
from moead_ad.operators.offspring import IMMIGRANT, new_offspring
from moead_ad.operators.variation import new_variation
from moead_ad.problems.native import NativeObjective
from moead_ad.problems.problem import Problem, evaluation_error
from moead_ad.search.batch import Batch, new_batch
from moead_ad.search.initial_population import admit_initial, breed_initial, new_initial_population
from moead_ad.search.offspring_buffer import (
    admit,
    clear,
    compiled_loop,
    count_evaluation,
    new_buffer,
    python_objective,
)
from moead_ad.search.result import Population, Result, Solutions, joined
from moead_ad.search.settings import Settings
from moead_ad.search.space import designs, new_space

Arrays = dict[str, NDArray[Any]]
_BUFFER, _FIRST_POPULATION = "nursery.", "founders."  # as the checkpoint format names them
_PYTHON_STEP_SECONDS = 0.01  # then the driver has its turn, for the clock and the checkpoint


class Run:
    """Its arguments must have been checked. The budget is for its driver to keep."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        seed: int,
        initial: Matrix | None = None,
        batch_size: int | None = None,
    ) -> None:
        self.problem, self.settings = problem, settings
        self.seed, self.batch_size = seed, batch_size
        self.initial = np.empty((0, problem.n_var)) if initial is None else initial
        self.algorithm = get_algorithm(settings.algorithm)
        self.n_offspring = 1 if self.algorithm.steady_state else settings.evals_per_generation
        self._asked_size = None if batch_size == self.n_offspring else batch_size
        self.space = new_space(problem)
        self.variation = new_variation(
            seed,
            self.space.lower,
            self.space.upper,
            **{name: settings.options[name] for name in Options.model_fields},
        )
        options = self.algorithm.options(**settings.options)
        self.state = self.algorithm.create(
            self.variation, problem.n_obj, settings.pop_size, options
        )
        self.first_population = new_initial_population(
            self.variation, self.initial, settings.pop_size, problem.n_obj
        )
        self.buffer = new_buffer(problem, self.n_offspring)
        self.started = False  # whether the algorithm has its first population
        self.batch: Batch | None = None
        self.is_consistent = True  # False in the middle of a change, where Ctrl-C may land

    @property
    def n_evals(self) -> int:
        return self.buffer.n_evals

    @property
    def generation(self) -> int:
        """The generations completed; the first population is one."""
        bred = self.n_evals - self.settings.pop_size
        return 0 if bred < 0 else 1 + bred // self.settings.evals_per_generation

    def ask(self, count: int | None, most: int) -> Matrix:
        """Up to `most` unevaluated designs of the open batch, or of a new one of `count`."""
        if self.batch is None:
            self.is_consistent = False
            self.batch = self._new_batch(count or self._asked_size)
            self.is_consistent = True
        first = self.batch.evaluated
        return designs(self.space, self.batch.X[first : first + most])

    def tell(self, F: Matrix, violation: Vector) -> None:
        """Record the values, in the user's signs, of the open batch's next designs."""
        batch = self.batch
        assert batch is not None
        self.is_consistent = False
        for row in range(len(F)):
            f = batch.F[batch.evaluated]
            f[:] = F[row]
            batch.violation[batch.evaluated] = count_evaluation(self.buffer, f, violation[row])
            batch.evaluated += 1
        if batch.evaluated == len(batch.X):
            self._close_batch()
        self.is_consistent = True

    def step(self, until: int) -> None:
        """Evaluate one design or more, up to `until` in all: as many as one call can."""
        problem = self.problem
        is_plain = self.started and self.batch is None and self._asked_size is None
        if is_plain and problem._native:
            self._run_native(problem._native, until)
        elif is_plain and not problem.vectorized:
            self._run_python(until)
        else:
            most = until - self.n_evals if problem._native or problem.vectorized else 1
            self.tell(*problem._assess(self.ask(None, most)))

    def advance(self, until: int) -> None:
        """Search until `until` evaluations have been made in all."""
        while self.n_evals < until:
            self.step(until)

    def immigrate(self, arrivals: Solutions) -> int:
        """Offer evaluated solutions to the algorithm. Return how many it took that were new."""
        before = {f.tobytes() for f in self.members().F}
        self._absorb(arrivals)
        gained = {f.tobytes() for f in self.members().F} - before
        return len(gained & {f.tobytes() for f in arrivals.F})

    def members(self) -> Solutions:
        """All that the search now breeds from, duplicates included."""
        return joined(self._sets(self.algorithm.members or self.algorithm.populations).values())

    def output(self) -> dict[str, Solutions]:
        """The algorithm's output sets, were it to stop now. Empty if every evaluation failed."""
        run = self
        if (self.batch and self.batch.evaluated) or self.buffer.returned.size:
            run = (
                self.copy()
            )  # a selection on some of the offspring must leave no trace in this run
            run._close_batch()
            if run.buffer.returned.size:
                run._select()
        return run._sets(self.algorithm.populations)

    def result(self) -> Result:
        sets = self.output()
        front = self.shown(joined(sets.values()).front())
        if not len(front.F):
            raise EvaluationError(
                f"All {self.n_evals:,} evaluations gave NaN or infinity. Check the function on "
                "one design inside the bounds, or pass one that works as `initial`."
            )
        return Result(
            X=front.X,
            F=front.F,
            feasible=front.feasible,
            populations={name: self.shown(solutions) for name, solutions in sets.items()},
            n_evals=self.n_evals,
            n_failed=self.buffer.n_failed,
            seed=self.seed,
            batch_size=self.batch_size,
        )

    def shown(self, solutions: Solutions) -> Population:
        """`solutions` in the user's terms."""
        X, F = designs(self.space, solutions.X), solutions.F * self.problem.signs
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
            "initial": hashlib.sha256(self.initial.tobytes()).hexdigest()[:16],
        }

    def snapshot(self) -> Arrays:
        arrays = self.variation.snapshot("variation.") | self.buffer.snapshot(_BUFFER)
        arrays["started"] = np.array(self.started)
        if self.started:
            arrays |= self.state.snapshot("state.")
        else:
            arrays |= self.first_population.snapshot(_FIRST_POPULATION)
        if self.batch:
            arrays |= {f"batch.{k}": np.array(v) for k, v in dataclasses.asdict(self.batch).items()}
        return arrays

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Make this new run the one that `snapshot` was called on."""
        self.variation.restore(arrays, "variation.")
        self.buffer.restore(arrays, _BUFFER)
        self.started = bool(arrays["started"])
        if self.started:
            self.state.restore(arrays, "state.")
        else:
            self.first_population.restore(arrays, _FIRST_POPULATION)
        if "batch.X" in arrays:
            X, origin, F, violation = (
                np.array(arrays[f"batch.{name}"]) for name in ("X", "origin", "F", "violation")
            )
            self.batch = Batch(X, origin, F, violation, int(arrays["batch.evaluated"]))

    def copy(self) -> "Run":
        rebuild, arguments = self.__reduce__()
        return rebuild(*arguments)

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        arguments = (self.problem, self.settings, self.seed, self.initial, self.batch_size)
        return _restored, (arguments, self.snapshot())

    def _new_batch(self, count: int | None) -> Batch:
        population, bred = self.first_population, self.buffer.bred
        if not self.started:
            X = population.X[population.evaluated :][: count or self.batch_size].copy()
            if not len(X):
                X = np.empty((count or self.n_offspring, self.problem.n_var))
                breed_initial(population, self.variation, X)
            return new_batch(X, np.full(len(X), IMMIGRANT), self.problem.n_obj)

        count = count or self.n_offspring - self.buffer.n_returned
        X, origin = np.empty((count, self.problem.n_var)), np.empty(count, np.int64)
        left = bred.size
        for row in range(count):
            if not left:
                self.algorithm.breed(self.state, bred)
                left = self.n_offspring
            X[row], origin[row] = bred.X[-left], bred.origin[-left]
            left -= 1
        bred.size = left
        return new_batch(X, origin, self.problem.n_obj)

    def _close_batch(self) -> None:
        batch, self.batch = self.batch, None
        if batch is None:
            return
        for row in range(batch.evaluated):
            x, f, violation = batch.X[row], batch.F[row], batch.violation[row]
            if not self.started:
                self._admit_initial(x, f, violation)
            elif admit(self.buffer, x, f, violation, batch.origin[row]):
                self._select()

    def _select(self) -> None:
        self.algorithm.select(self.state, self.buffer.returned)
        clear(self.buffer)

    def _admit_initial(self, x: Vector, f: Vector, violation: float) -> None:
        population, size = self.first_population, self.settings.pop_size
        admit_initial(population, self.variation, x, f, violation)
        if population.evaluated < len(population.X) or population.feasible < size:
            return
        pool = Solutions(population.X, population.F, population.violation)
        feasible = np.flatnonzero(pool.violation == 0)
        self.algorithm.start(self.state, pool.X[feasible[:size]], pool.F[feasible[:size]])
        self.started = True
        # A steady-state algorithm has put the known designs on subproblems that they may not suit.
        misplaced = len(self.initial) if self.algorithm.steady_state else 0
        self._absorb(pool.take(np.union1d(feasible[feasible < misplaced], feasible[size:])))

    def _absorb(self, arrivals: Solutions) -> None:
        offspring = new_offspring(self.n_offspring, self.problem.n_var, self.problem.n_obj)
        offspring.origin[:] = IMMIGRANT
        for x, f, violation in zip(*arrivals, strict=True):
            if not self.started:
                self._admit_initial(x, f, violation)
            elif violation == 0:
                offspring.X[offspring.size], offspring.F[offspring.size] = x, f
                offspring.size += 1
            if offspring.size == self.n_offspring:
                self.algorithm.select(self.state, offspring)
                offspring.size = 0
        if offspring.size:
            self.algorithm.select(self.state, offspring)

    def _run_native(self, native: NativeObjective, until: int) -> None:
        try:
            self._run_loop(native.objective, native.workspace, until)
        except Exception as error:
            if not self.buffer.bred.size:  # not in the objective
                raise
            raise evaluation_error(error, self.buffer.x) from error

    def _run_python(self, until: int) -> None:
        """Any call may be a slow one, so the clock is read after each."""
        buffer, assess = self.buffer, self.problem._assess_into
        x, f, deadline = buffer.x, buffer.f, time.monotonic() + _PYTHON_STEP_SECONDS

        def evaluate() -> float:
            violation = assess(x, f)
            if time.monotonic() >= deadline:
                buffer.until = 0
            return violation

        self._run_loop(python_objective, Callback(address=id(evaluate)), until)

    def _run_loop(self, objective: Callable[..., float], work: Struct, until: int) -> None:
        """Exceptions, Ctrl-C's too, can arise only in the objective, where the state is whole."""
        algorithm, state, buffer = self.algorithm, self.state, self.buffer
        buffer.until = until
        loop = compiled_loop(state._numba_type_, work._numba_type_)
        loop(algorithm.breed, algorithm.select, state, objective, work, buffer, self.space)

    def _sets(self, read: Any) -> dict[str, Solutions]:
        sets = read(self.state)
        if self.started:
            return {name: Solutions(X, F, np.zeros(len(X))) for name, (X, F) in sets.items()}
        pool = Solutions(
            self.first_population.X, self.first_population.F, self.first_population.violation
        )
        return dict.fromkeys(sets, pool.take(pool.violation < np.inf))


def _restored(arguments: tuple[Any, ...], arrays: Arrays) -> Run:
    run = Run(*arguments)
    run.restore(arrays)
    return run
