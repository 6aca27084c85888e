"""What a search holds, and how evaluated solutions enter it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from moead_ad.algorithms.base import Evaluation, Options
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.problems.problem import Problem
from moead_ad.search.batch import Batch
from moead_ad.search.constraints.handler import ConstraintHandler
from moead_ad.search.extras import Extras
from moead_ad.search.initial_population import admit_initial, new_initial_population
from moead_ad.search.offspring_buffer import admit, clear, new_buffer
from moead_ad.search.repeats import make_room, new_seen, remember
from moead_ad.search.result import Solutions, joined, solutions
from moead_ad.search.settings import Settings
from moead_ad.search.space import Space, count_designs
from moead_ad.variation.offspring import IMMIGRANT, Offspring, new_offspring
from moead_ad.variation.operators import new_variation


class Members(NamedTuple):
    """Solutions as an algorithm holds them, without their other outputs."""

    X: Matrix
    F: Matrix
    violation: Vector


class SearchState:
    """It has a first population until the algorithm starts, and then the algorithm's state."""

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
        self._learning = self.algorithm.learning
        if self._learning and (batch_size or 0) > self._learning.most_evals // 10:
            raise InputError(
                f"batch_size is {batch_size:,}, but {self.algorithm.name} proposes at most "
                f"{self._learning.most_evals // 10:,} designs at once. Lower it."
            )
        self.n_offspring = 1 if self.algorithm.steady_state else settings.evals_per_generation
        self._asked_size = None if batch_size == self.n_offspring else batch_size
        self.space = Space(problem)
        self.variation = new_variation(
            seed,
            self.space.lower,
            self.space.upper,
            discrete=self.space.discrete,
            **{name: settings.options[name] for name in Options.model_fields},
        )
        self.constraints = ConstraintHandler(
            problem, self.space, self.variation, settings.pop_size, self.n_offspring
        )
        options = self.algorithm.options(**settings.options)
        domain = [self.constraints.domain] if self._learning else []
        self.state = self.algorithm.create(
            self.variation, problem.n_obj, settings.pop_size, options, *domain
        )
        self.first_population = new_initial_population(
            self.variation, self.space.points(self.initial), settings.pop_size, problem.n_obj
        )
        if self._learning:
            self._learning.sample(self.state, self.first_population.X[len(self.initial) :])
        self.buffer = new_buffer(problem, self.space, self.n_offspring)
        self.extras, self.seen = Extras(self.space), None
        if problem._avoids_repeats:
            self.seen = new_seen(self.variation, self.space, count_designs(problem))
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

    @property
    def generation_end(self) -> int:
        """The evaluations at which the generation under way will be complete."""
        return self.settings.pop_size + self.generation * self.settings.evals_per_generation

    @property
    def _is_breeding(self) -> bool:
        """Whether children come from the algorithm or the explorer."""
        return self.started or self.constraints.explorer is not None

    @property
    def _needs_python(self) -> bool:
        """Whether children must go through batches, and not the compiled loop."""
        return bool(self._learning) or not self._is_breeding or self.constraints.needs_python

    def members(self) -> Members:
        """All that the search now breeds from, duplicates included."""
        read = self.algorithm.members or self.algorithm.populations
        if self._learning or not self.started:
            return Members(*joined(self._sets(read).values())[:3])
        X, F = map(np.concatenate, zip(*read(self.state).values(), strict=True))
        return Members(X, F, np.zeros(len(F)))

    def with_outputs(self, bare: Solutions) -> Solutions:
        """With the constraint values and extras, which algorithms do not keep."""
        return self.constraints.with_values(bare)._replace(extras=self.extras.of(bare.X, bare.F))

    def _close_batch(self) -> None:
        batch, self.batch = self.batch, None
        if batch is None:
            return
        is_first = not self._is_breeding
        for row in range(batch.evaluated):
            x, f, origin = batch.X[row], batch.F[row], batch.origin[row]
            violation = self._record(
                x, f, batch.G[row], batch.violation[row], origin, batch.steps[row]
            )
            if is_first and not self.started:
                self._admit_initial(x, f, violation)
            elif self._learning:
                self._observe(x, f, batch.G[row], violation, origin)
            elif admit(self.buffer, x, f, violation, origin):
                self._select()
        if self._learning:
            return
        has_sample = self.started or self.first_population.evaluated == len(self.first_population.X)
        if self.constraints.width and has_sample and not self.constraints.explorer:
            self._begin_exploring()

    def _record(self, x: Vector, f: Vector, g: Vector, violation: float, *labels: int) -> float:
        if not self.constraints.width:
            return violation
        self.constraints.make_room(self._held)
        return self.constraints.record(x, f, g, violation, *labels)

    def _held(self) -> Iterator[Matrix]:
        """Every design that an output may yet hold, and perhaps other rows of their length."""
        yield self.buffer.returned.X
        if self.batch:
            yield self.batch.X
        if self.constraints.explorer:
            yield self.constraints.explorer.strict.X
        holder = self.state if self.started else self.first_population
        for array in holder.snapshot().values():
            if array.shape[1:] == (self.problem.n_var,) and array.dtype == np.float64:
                yield array

    def _begin_exploring(self) -> None:
        pool = self._first_solutions()
        self.constraints.begin(
            self.with_outputs(solutions(*self.members()))
            if self.started
            else pool.take(pool.violation < np.inf)
        )
        assert self.constraints.explorer
        self.constraints.explorer.leads = not self.started
        if not self.started and (pool.violation == 0).any():
            self._start(pool, len(self.initial))

    def _select(self) -> None:
        returned = self.buffer.returned
        if self.started:
            self.algorithm.select(self.state, returned)
        elif returned.size:
            self._start(solutions(returned.X, returned.F).take(slice(returned.size)))
        clear(self.buffer)

    def _admit_initial(self, x: Vector, f: Vector, violation: float) -> None:
        population = self.first_population
        admit_initial(population, self.variation, x, f, violation)
        if population.evaluated < len(population.X):
            return
        if self._learning:
            sample, self.started = self.constraints.with_values(self._first_solutions()), True
            for row in zip(sample.X, sample.F, sample.G, sample.violation, strict=True):
                self._observe(*row)
        elif population.feasible >= self.settings.pop_size:
            self._start(self._first_solutions(), len(self.initial))

    def _observe(
        self, x: Vector, f: Vector, values: Vector, violation: float, origin: int = IMMIGRANT
    ) -> None:
        assert self._learning
        g, h = np.split(values, [self.constraints.n_inequalities])
        self._learning.observe(self.state, Evaluation(x, f, g, h, violation, origin))

    def _first_solutions(self) -> Solutions:
        population = self.first_population
        return solutions(population.X, population.F, population.violation)

    def _start(self, pool: Solutions, n_known: int = 0) -> None:
        """From the feasible ones, repeated if too few. The first `n_known` are the user's own."""
        feasible, size = np.flatnonzero(pool.violation == 0), self.settings.pop_size
        first = np.resize(feasible, size)
        self.algorithm.start(self.state, pool.X[first], pool.F[first])
        self.started = True
        if self.constraints.explorer:
            self.constraints.explorer.leads = False
        # A steady-state algorithm has put the known designs on subproblems that they may not suit.
        misplaced = n_known if self.algorithm.steady_state else 0
        self._offer(pool.take(np.union1d(feasible[feasible < misplaced], feasible[size:])))

    def immigrate(self, arrivals: Solutions) -> None:
        """Offer evaluated solutions to the algorithm."""
        has_records = self.constraints.width or self.seen or self._learning or any(arrivals.extras)
        if self.started and not has_records and not arrivals.violation.any():
            return self._offer(arrivals)
        is_left = np.ones(len(arrivals.X), bool)
        if self.constraints.width:  # at once, since they are not held until they are offered
            self.constraints.make_room(self._held, len(arrivals.X))
        if self.seen:
            make_room(self.seen, len(arrivals.X))
        for row, (x, f, violation, g, extras) in enumerate(zip(*arrivals, strict=True)):
            if self.seen:
                remember(self.seen, x)
            self.extras.note(x, f, extras)
            violation = self._record(x, f, g, violation)
            is_left[row] = self._is_breeding and violation == 0
            if not self._is_breeding:
                self._admit_initial(x, f, violation)
            elif self._learning:
                self._observe(x, f, g, violation)
        if self._learning:
            return
        if self.started:
            self._offer(arrivals.take(is_left))
        elif is_left.any():
            self._start(arrivals.take(is_left))

    @cached_property
    def _offered(self) -> Offspring:
        return new_offspring(self.n_offspring, self.problem.n_var, self.problem.n_obj)

    def _offer(self, feasible: Solutions) -> None:
        offspring, count = self._offered, self.n_offspring
        offspring.origin[:] = IMMIGRANT
        for start in range(0, len(feasible.X), count):
            X, F = feasible.X[start : start + count], feasible.F[start : start + count]
            size = offspring.size = len(X)
            offspring.X[:size], offspring.F[:size] = X, F
            self.algorithm.select(self.state, offspring)

    def _sets(self, read: Any) -> dict[str, Solutions]:
        sets = read(self.state)
        if self.started:
            violation = self._learning.violation(self.state) if self._learning else 0.0
            return {name: solutions(X, F, violation) for name, (X, F) in sets.items()}
        explorer = self.constraints.explorer
        pool = self.constraints.least_violating() if explorer else self._first_solutions()
        return dict.fromkeys(sets, pool.take(pool.violation < np.inf))
