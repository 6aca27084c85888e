"""The actor's side of islands: it keeps them between calls, and runs their epochs."""

import os
import pickle
import time
import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from moead_ad.compiled.arrays import Vector
from moead_ad.compiled.cache import search_clock
from moead_ad.driving.conduct import Start
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.replay import DivergedError, Replay
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.islands.island import EPOCH_SECONDS, Epoch, EpochResult, Island
from moead_ad.islands.plan import IslandPlan
from moead_ad.portable import Portable
from moead_ad.problems.benchmarks.registry import Benchmark
from moead_ad.problems.outputs import Outputs
from moead_ad.search.batch import Arrays

from .sources import folder_for, placed

_FINAL_ERRORS = (EvaluationError, InputError, DivergedError, KeyboardInterrupt)  # never tried again
_island_worker: "IslandWorker | None" = None  # on an actor, which serves one search until it ends

Row = tuple[int, int, Vector, Outputs]  # of the log


class Orders(NamedTuple):
    epochs: list[Epoch]
    save: bool
    origins: dict[int, tuple[Arrays | None, list[Epoch]]]  # of the islands that it does not hold
    left: list[int]  # the islands that have ended, or gone elsewhere


class WorkDone(NamedTuple):
    reports: list[EpochResult]  # of the first epochs
    seconds: list[float]  # of each, without compiling
    compiling: float
    rows: list[Row]
    warnings: list[str]


class Opening:
    """What a worker needs before its first job."""

    def __init__(self, start: Start, terms: EvaluationTerms) -> None:
        specs, logbook = start.plan.specs, start.logbook
        problem = specs[0].problem
        # As for one search on Ray, a design that crashes its process can then be skipped.
        isolates = specs[0].skips_errors and not (problem._native or problem.vectorized)
        terms = replace(terms, source=terms.portable(problem), isolates=isolates)
        plan = start.plan.with_specs([replace(spec, problem=None) for spec in specs])
        replays = [logbook.log_of(spec)[0] for spec in specs] if logbook else []
        is_built_in = isinstance(problem, Benchmark) and not any(spec.own for spec in specs)
        origin = None if is_built_in else Path.cwd()  # only the user's code can use files
        self._content = terms, Portable((plan, replays), "The algorithm"), origin

    @cached_property
    def reference(self) -> Any:
        import ray

        return ray.put(self._content)


class IslandWorker:
    def __init__(
        self,
        terms: EvaluationTerms,
        rest: Portable[tuple[IslandPlan, list[Replay]]],
        origin: Path | None,
    ) -> None:
        assert terms.source
        self._folder = folder_for(terms.source, origin) if origin else None
        if self._folder:
            os.chdir(self._folder.path)
            os.environ["PWD"] = str(self._folder.path)
        self._stack = stack = ExitStack()  # it is never left
        problem = stack.enter_context(terms.source.loaded())
        plan, self._replays = stack.enter_context(rest.loaded())
        self._plan = plan.with_specs([replace(spec, problem=problem) for spec in plan.specs])
        self._terms = replace(terms, source=placed(terms.source))
        self._function = self._terms.function(self._plan.specs[0], stack)
        self._islands: dict[int, Island] = {}
        self._rows: list[Row] = []

    def run(self, orders: Orders) -> WorkDone:
        """Files go to the user's folder with each state or output, since finding them is slow."""
        is_due = True
        try:
            done = self._run(orders)
            is_due = any(report.state or report.output for report in done.reports)
            return done
        finally:
            if self._folder and is_due:
                self._folder.write_back()

    def _run(self, orders: Orders) -> WorkDone:
        for index in orders.left:
            self._islands.pop(index, None)
        for index, origin in orders.origins.items():
            self._islands[index] = self._island(index, *origin)
        self._rows.clear()  # the log has those of epochs that were run again
        done, start = WorkDone([], [], 0.0, self._rows, []), time.monotonic()
        with warnings.catch_warnings(record=True) as caught, search_clock() as clock:
            for epoch in orders.epochs:
                began = clock()
                report = self._islands[epoch.island].run_epoch(epoch, orders.save, shows=True)
                if report.error and not isinstance(report.error, _FINAL_ERRORS):
                    raise report.error
                done.reports.append(report)
                done.seconds.append(clock() - began)
                if report.error or clock() > EPOCH_SECONDS:
                    break
            compiling = time.monotonic() - start - clock()
        return done._replace(compiling=compiling, warnings=[str(each.message) for each in caught])

    def _island(self, index: int, state: Arrays | None, since: list[Epoch]) -> Island:
        spec, terms = self._plan.specs[index], self._terms
        log = (self._replays[index], partial(self._log, spec.seed)) if self._replays else None
        evaluator = terms.wrapped(spec, terms.inline(spec, self._function), log)
        return Island(self._plan, index, evaluator, state, since)

    def _log(self, seed: int, number: int, x: Vector, outputs: Outputs) -> None:
        self._rows.append((seed, number, x, outputs))


def work(orders: bytes, opening: Any) -> bytes | Exception:
    """A user's error is the job's value."""
    import ray

    global _island_worker
    try:
        _island_worker = _island_worker or IslandWorker(*ray.get(opening))
        return pickle.dumps(_island_worker.run(pickle.loads(orders)), pickle.HIGHEST_PROTOCOL)
    except (EvaluationError, InputError) as error:
        return error
