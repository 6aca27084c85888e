"""What all built-in algorithms share: a first sample, constraints, repeats and saved parts."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any

import numpy as np

from moead_ad.algorithms.base import Options
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.outputs import Outputs
from moead_ad.search import penalties
from moead_ad.search.batch import Arrays, Batch, new_batch, restored_batch
from moead_ad.search.constraints.handler import ConstraintHandler
from moead_ad.search.constraints.unmet import Excesses
from moead_ad.search.extras import Extras
from moead_ad.search.initial_population import (
    admit_initial,
    breed_initial,
    new_initial_population,
    screen_initial,
)
from moead_ad.search.kept_front import KeptFront
from moead_ad.search.offspring_buffer import count_evaluation, new_buffer
from moead_ad.search.repeats import (
    avoid_repeat,
    make_room,
    new_seen,
    remember,
    restore_seen,
    seen_snapshot,
)
from moead_ad.search.result import Solutions, joined, solutions
from moead_ad.search.space import count_designs
from moead_ad.search.spec import SearchSpec
from moead_ad.search.strategy import Strategy
from moead_ad.variation.operators import new_variation

_MOST_SCREENINGS = 10  # of one child, while a repair or a precheck leads it to known designs


class Phase(Enum):
    SAMPLING = auto()  # the first population is being filled
    EXPLORING = auto()  # nothing is feasible yet, and the explorer breeds alone
    STARTED = auto()  # the algorithm has its first population


class BuiltIn(Strategy):
    """Its subclasses say how a result reaches the algorithm, once the first population is full."""

    def __init__(self, spec: SearchSpec) -> None:
        super().__init__(spec)
        problem, settings, space = spec.problem, spec.settings, self.space
        self.algorithm, self.phase = get_algorithm(settings.algorithm), Phase.SAMPLING
        self.n_offspring = 1 if self.algorithm.steady_state else settings.evals_per_generation
        # None where the size that was given is the algorithm's own.
        self._batch_size = None if spec.batch_size == self.n_offspring else spec.batch_size
        self.variation = new_variation(
            spec.seed,
            space.lower,
            space.upper,
            discrete=space.discrete,
            **{name: settings.options[name] for name in Options.model_fields},
        )
        self.constraints = ConstraintHandler(spec, space, self.variation, self.n_offspring)
        self.state = self._create(self.algorithm.options(**settings.options))
        given = space.points(spec.first_designs()[0])
        self.first_population = new_initial_population(
            self.variation, given, settings.pop_size, problem.n_obj
        )
        self._n_given, n_results = len(given), spec.n_known + len(spec.spent)
        self.penalties = penalties.new_penalties(problem.n_obj, self.algorithm.rejects_penalties)
        self.buffer = new_buffer(problem, space, self.n_offspring, self.penalties)
        self.extras, self.kept = Extras(space), KeptFront(n_results + settings.n_kept)
        self.seen = None
        if problem._avoids_repeats or n_results:
            n_designs = count_designs(problem) if problem._avoids_repeats else math.inf
            self.seen = new_seen(self.variation, space, n_designs)
        self._draft: Batch | None = None  # bred, and screened as far as its `evaluated` says

    @abstractmethod
    def _create(self, options: Options) -> Any:
        """The algorithm's state."""

    @abstractmethod
    def _breed(self) -> None:
        """Fill the buffer with offspring."""

    @abstractmethod
    def _start_if_ready(self) -> None:
        """The first population is full, though some of it may be infeasible or have failed."""

    @abstractmethod
    def _take(self, x: Vector, f: Vector, g: Vector, violation: float, origin: int) -> None:
        """One result that is no part of the first population."""

    @abstractmethod
    def _take_arrivals(self, arrivals: Solutions) -> None:
        """Immigrants that are no part of the first population."""

    @property
    def n_evals(self) -> int:
        return self.buffer.n_evals

    @property
    def n_failed(self) -> int:
        return self.buffer.n_failed

    @property
    def n_inequalities(self) -> int:
        return self.constraints.n_inequalities

    def begin(self) -> None:
        if results := self.spec.first_designs()[1]:
            self.take_apart(self.first_population.X[: len(results)].copy(), results)
            spent = results[self.spec.n_known :]
            self.buffer.n_evals = len(spent)
            self.buffer.n_failed = sum(each.has_failed for each in spent)
            self.failures.note_success()

    def take_apart(self, points: Matrix, results: list[Outputs]) -> None:
        """Results of designs that are in no batch. They may lack their constraint values."""
        batch = new_batch(points, self.problem.n_obj)
        self.remember(points)
        for outputs in results:
            self._measure(batch, outputs, may_lack_values=True)
        self.observe(batch)

    def remember(self, points: Matrix) -> None:
        """Note these points as evaluated, so that the search does not propose them again."""
        if self.seen:
            make_room(self.seen, len(points))
            for x in points:
                remember(self.seen, x)

    def propose(self, count: int | None, n_out: int) -> Batch:
        self.is_consistent = False
        issued = self.first_population.evaluated + n_out
        is_sampling = self.phase is Phase.SAMPLING
        draft = self._draft = self._draft or (
            self._sampled(count, issued) if is_sampling else self._bred(count or self._batch_size)
        )
        n_given = self._n_given - issued if is_sampling else 0
        if self.seen:
            make_room(self.seen, len(draft.X))
        if self.seen or self.constraints.screens:
            for row in range(draft.evaluated, len(draft.X)):
                self._prepare(draft, row, is_given=row < n_given)
        else:
            self.constraints.prepare(draft.X, draft.steps)
        self._draft, draft.evaluated = None, 0
        return draft

    def measure(self, batch: Batch, outputs: Outputs) -> None:
        self._measure(batch, outputs, may_lack_values=False)

    def observe(self, batch: Batch) -> None:
        is_sampling, has_values = self.phase is Phase.SAMPLING, self.constraints.width
        labels = batch.violation.tolist(), batch.origin.tolist(), batch.steps.tolist()
        rows = zip(batch.X[: batch.evaluated], batch.F, batch.G, *labels, strict=False)
        for x, f, g, violation, origin, steps in rows:
            violation = penalties.screened(self.penalties, f, violation)
            if has_values:
                violation = self._record(x, f, g, violation, origin, steps)
            if is_sampling:
                self._admit_initial(x, f, violation)
                is_sampling = self.phase is Phase.SAMPLING
            else:
                self._take(x, f, g, violation, origin)
        self._after_batch()
        self.extras.tidy_if_full(self._held)

    def immigrate(self, arrivals: Solutions) -> None:
        if self.spec.retried and self.first_population.evaluated < self._n_given:
            return None  # they would take the places of the designs that are to be made again
        has_records = self.constraints.width or self.seen or any(arrivals.extras)
        if self.phase is Phase.STARTED and not has_records:
            return self._take_arrivals(arrivals)
        if self.constraints.width:  # at once, since they are not held until they are taken
            self.constraints.make_room(self._held, len(arrivals.X))
        self.remember(arrivals.X)
        violations, n_first = arrivals.violation.copy(), 0
        for row, (x, f, violation, g, extras) in enumerate(zip(*arrivals, strict=True)):
            self.extras.note(x, f, extras)
            violations[row] = self._record(x, f, g, violation)
            if self.phase is Phase.SAMPLING:
                self._admit_initial(x, f, violations[row])
                n_first += 1
        rest = arrivals._replace(violation=violations).take(slice(n_first, None))
        return self._take_arrivals(rest)

    def members(self) -> Solutions:
        return joined(self._sets(self.algorithm.members or self.algorithm.populations).values())

    def sets(self) -> dict[str, Solutions]:
        # A selection by hypervolume would ignore given directions, and crowd a part's borders.
        is_directed = self.spec.part or self.spec.ref_dirs is not None
        read = self.algorithm.members if is_directed else None
        sets, kept = self._sets(read or self.algorithm.populations), self.kept.front()
        kept = kept and kept.take(~penalties.are_rejected(self.penalties, kept.F))
        return sets | {"known" if "archive" in sets else "archive": kept} if kept else sets

    def with_outputs(self, bare: Solutions) -> Solutions:
        return self.constraints.with_values(bare)._replace(extras=self.extras.of(bare.X, bare.F))

    def excesses(self, G: Matrix) -> Excesses | None:
        return self.constraints.excesses(G)

    def penalty_warning(self, front: Matrix) -> str | None:
        return penalties.warning_of(self.penalties, self.problem, front)

    def is_settled(self, batch: Batch | None) -> bool:
        return not (batch and batch.evaluated) and not self.buffer.returned.size

    def snapshot(self, batch: Batch | None) -> Arrays:
        def held() -> list[Matrix]:
            return [*self._held(), *([batch.X] if batch else [])]

        arrays = {"started": np.array(self.phase is Phase.STARTED)}
        for prefix, part in (self._parts() | {"batch.": batch, "draft.": self._draft}).items():
            arrays |= part.snapshot(prefix) if part else {}
        arrays |= self.constraints.snapshot(held) | self.extras.snapshot(held)
        return arrays | self.kept.snapshot() | (seen_snapshot(self.seen) if self.seen else {})

    def restore(self, arrays: Arrays) -> Batch | None:
        if arrays["started"]:
            self.phase = Phase.STARTED
        elif "explorer.units" in arrays:
            self.phase = Phase.EXPLORING
        lacking = {} if "penalties.low" in arrays else self.penalties.snapshot("penalties.")
        for prefix, part in self._parts().items():
            part.restore({**arrays, **lacking}, prefix)
        for part in (self.constraints, self.extras, self.kept):
            part.restore(arrays)
        if lacking and self.phase is not Phase.SAMPLING:  # it is of format 1
            penalties.begin(self.penalties, self.members().F)
        if self.seen:
            restore_seen(self.seen, arrays)
        self._draft = restored_batch(arrays, "draft.")
        return restored_batch(arrays, "batch.")

    def _parts(self) -> dict[str, Any]:
        """The saved parts, by their prefixes in a checkpoint. A prefix must never change."""
        parts = {
            "variation.": self.variation,
            "nursery.": self.buffer,
            "penalties.": self.penalties,
        }
        if self.phase is Phase.STARTED:
            return parts | {"state.": self.state}
        return parts | {"founders.": self.first_population}

    def _held(self) -> Iterator[Matrix]:
        """Every design that an output may yet hold."""
        algorithm = self.algorithm
        yield self.buffer.returned.X
        if self.constraints.explorer:
            yield self.constraints.explorer.strict.X
        if front := self.kept.front():
            yield front.X
        if self.phase is not Phase.STARTED:
            yield self.first_population.X
        elif algorithm.held:
            yield from algorithm.held(self.state)
        else:
            yield self.members().X

    def _sampled(self, count: int | None, issued: int) -> Batch:
        X = self.first_population.X[issued:][: count or self.spec.batch_size].copy()
        if not len(X):
            X = np.empty((count or self.n_offspring, self.problem.n_var))
            breed_initial(self.first_population, self.variation, X)
        return new_batch(X, self.problem.n_obj)

    def _bred(self, count: int | None) -> Batch:
        bred, count = self.buffer.bred, count or self.n_offspring - self.buffer.n_returned
        batch = new_batch(np.empty((count, self.problem.n_var)), self.problem.n_obj)
        left = bred.size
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
        return batch

    def _prepare(self, draft: Batch, row: int, is_given: bool) -> None:
        """Repair and precheck one design of the draft, and move it if it repeats an earlier one.

        A design that the user has given is not moved for being a repeat.
        """
        constraints, seen, is_child = self.constraints, self.seen, self.phase is not Phase.SAMPLING
        X, steps = draft.X[row : row + 1].copy(), draft.steps[row : row + 1].copy()
        undo = constraints.undoing() if constraints.screens else None
        try:
            constraints.prepare(X, steps)
            for _ in range(0 if is_given else _MOST_SCREENINGS):
                if not (seen and avoid_repeat(seen, X[0], is_child) and constraints.screens):
                    break
                constraints.prepare(X, steps)
        except BaseException:
            if undo:  # the user's code has raised, and the search can be saved before this row
                undo()
                draft.evaluated, self.is_consistent = row, True
            raise
        draft.X[row], draft.steps[row] = X[0], steps[0]
        if seen:
            remember(seen, X[0])

    def _measure(self, batch: Batch, outputs: Outputs, may_lack_values: bool) -> None:
        F, G, H, extras, errors = outputs
        is_constrained = G.size or H.size or (self.constraints.width and not may_lack_values)
        violations = self.problem._summed(G, H).tolist() if is_constrained else [0.0] * len(F)
        for row, summed in enumerate(violations):
            place = batch.evaluated
            f = batch.F[place]
            f[:] = F[row]
            violation = batch.violation[place] = count_evaluation(self.buffer, f, summed)
            if violation == math.inf:
                design = self.designs(batch.X[place, None])[0]
                self.failures.note_failure(design, errors[row] if errors else None)
            elif self.failures.streak.length:
                self.failures.note_success()
            if is_constrained and violation < math.inf:
                batch.keep(place, self.constraints.values_row(G[row], H[row]))
            if self.kept.room:
                self.kept.note(batch.X[place], f, violation)
            if extras:
                self.extras.note(batch.X[place], f, extras[row])
            batch.evaluated += 1

    def _record(self, x: Vector, f: Vector, g: Vector, violation: float, *labels: int) -> float:
        """Makes room for `ConstraintHandler.record`, and calls it."""
        if not self.constraints.width:
            return violation
        self.constraints.make_room(self._held)
        return self.constraints.record(x, f, g, violation, *labels)

    def _after_batch(self) -> None:
        """For a subclass that acts between batches."""

    def _admit_initial(self, x: Vector, f: Vector, violation: float) -> None:
        population = self.first_population
        admit_initial(population, self.variation, x, f, violation)
        if population.evaluated == len(population.X):
            if not self.penalties.has_begun:
                screen_initial(population, self.penalties)
            self._start_if_ready()

    def _first_solutions(self) -> Solutions:
        population = self.first_population
        return solutions(population.X, population.F, population.violation)

    def _violation(self) -> float:
        """The constraint violation that all the algorithm's members share."""
        return 0.0

    def _sets(self, read: Any) -> dict[str, Solutions]:
        sets = read(self.state)
        if self.phase is Phase.STARTED:
            return {name: solutions(X, F, self._violation()) for name, (X, F) in sets.items()}
        is_sampling = self.phase is Phase.SAMPLING
        pool = self._first_solutions() if is_sampling else self.constraints.least_violating()
        return dict.fromkeys(sets, pool.take(pool.violation < np.inf))
