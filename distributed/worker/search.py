"""One algorithm on one instance: what an actor does for each of its runs."""

import random
import sys
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from moead_ad import Problem, get_problem
from moead_ad.driving.fronts import Curve
from moead_ad.problems.benchmarks.registry import suite_of
from moead_ad.search.settings import Settings

from ..cluster.jobs import Failure, Task, timed_out
from ..cluster.versions import code_version
from ..store import schema
from ..store.measures import POOLED, Measure
from ..store.names import encode_outputs
from ..store.schema import StoredPopulation
from ..usercode.code import UserCode
from ..usercode.isolation import ForkServer, IsolatedError
from .scoring import best_score, prepare_scoring
from .searching import Searched, search, study_spec
from .sources import AlgorithmSource, StudyProblem

SEEDS = 2**31  # every library takes a seed below this
_UNCOVERED = (
    "Warning: {code} imported {name} in a way that cannot be seen beforehand, so an edit to it "
    "would not supersede these runs. Import it at the top of the file."
)

_fork_server = ForkServer()


@dataclass(eq=False)
class SearchTask(Task):
    problem: StudyProblem
    algorithm: AlgorithmSource
    settings: Settings
    measure: Measure | None  # None: scored later, against all the runs' pooled front
    key: str
    first_seed: int
    follows_paper: bool
    save_x: bool
    time_limit: float | None = None
    cost: float = 1.0
    front: NDArray[np.float64] | None = None  # the reference front, if it is known and wanted
    front_measures: Sequence[Measure] = ()  # against it
    stops: Sequence[int] = ()  # the evaluations at which a run is scored along the way
    keeps_snapshots: bool = False  # its sets at those stops
    skips_errors: bool = False

    @property
    def codes(self) -> list[UserCode]:
        """The user's. If there is any, each run gets a process of its own."""
        return [code for code in (self.problem.code, self.algorithm.code) if code]

    @property
    def timeout(self) -> float | None:
        """A run of users' code is timed by the fork server, which ends it and spares the actor."""
        return None if self.codes else self.time_limit

    @property
    def preparation(self) -> Hashable:
        return None if self.codes else self._kernels

    def seed(self, run: int) -> int:
        """Consecutive, so that no two runs of a group can share one."""
        return (self.first_seed + run) % SEEDS

    def cell(self, run: int) -> dict[str, Any]:
        return {
            "problem": self.problem.label,
            "n_obj": self.problem.n_obj,
            "algorithm": self.algorithm.label,
            "run": run,
            "seed": self.seed(run),
            "key": self.key,
        }

    def prepare(self) -> None:
        self._warm_up()()

    def run(self, run: int) -> dict[str, Any] | Failure:
        if not self.codes:
            return self._search_and_score(run)
        problem, algorithm = self.problem, self.algorithm
        placed = replace(
            self,
            problem=replace(problem, code=problem.code and problem.code.placed()),
            algorithm=replace(algorithm, code=algorithm.code and algorithm.code.placed()),
        )
        start = partial(placed._import_code, run)
        try:
            return _fork_server.call(start, self.time_limit, self._warm_up(), self._kernels)
        except IsolatedError as error:
            return Failure(*error.args)
        except TimeoutError:
            return timed_out(self.time_limit or 0)

    def pack(self, values: list[dict[str, Any]]) -> dict[str, pa.RecordBatch]:
        columns: dict[str, Any] = {
            name: [row.get(name) for row in values] for name in schema.RUNS.names
        }
        columns["populations"] = schema.encode_populations(columns["populations"])
        scores = [score for row in values for score in row["scores"]]
        snapshots = [snapshot for row in values for snapshot in row["snapshots"]]
        kept = {name: [each[name] for each in snapshots] for name in schema.SNAPSHOTS.names}
        kept["populations"] = schema.encode_populations(kept["populations"])
        return {
            "runs": pa.RecordBatch.from_pydict(columns, schema.RUNS),
            "scores": pa.RecordBatch.from_pylist(scores, schema.SCORES),
            "snapshots": pa.RecordBatch.from_pydict(kept, schema.SNAPSHOTS),
        }

    @property
    def _kernels(self) -> Hashable:
        family = None if self.problem.code else suite_of(self.problem.label).objective.__name__
        return self.algorithm.label, family, self.problem.n_obj

    def _warm_up(self) -> Callable[[], None]:
        benchmark = None if self.problem.code else self.problem
        settings = None if self.algorithm.code else self.settings
        return partial(
            _load_kernels, self.problem.n_obj, benchmark, settings, self.algorithm.islands
        )

    def _import_code(self, run: int) -> Callable[[], dict[str, Any]]:
        _seed_global_generators(0)  # data that is drawn on import is the same in every run
        for code in self.codes:
            code.check_libraries()
        _ = self.problem.problem._native  # a Numba objective compiles here
        return partial(self._search_and_score, run)

    def _search_and_score(self, run: int) -> dict[str, Any]:
        # A user's algorithm can pass a stop within one step, as when its precheck rejects designs.
        reach = self.settings.pop_size if self.problem.problem.precheck else 1
        curve, cell = Curve(self.stops, reach if self.algorithm.code else 0), self.cell(run)
        began, cpu_began = time.perf_counter(), time.process_time()
        populations, along, n_evals, n_failed, pop_size = self._search(self.seed(run), curve)
        seconds = time.perf_counter() - began - curve.seconds
        cpu_searched = time.process_time() - curve.cpu_seconds
        scores = [
            {"key": self.key, "run": run, "n_evals": stop} | score
            for stop, sets in [(None, populations), *along.items()]
            for score in self._scores(sets, is_final=stop is None)
        ]
        score = scores[0] if self.measure else {}
        for code in self.codes:
            for name in code.uncovered_modules():
                print(_UNCOVERED.format(code=code, name=name), file=sys.stderr)
        return {
            **cell,
            **{name: score.get(source) for name, source in schema.HV_COLUMNS.items()},
            "scoring": self.measure.text if self.measure else POOLED,
            "follows_paper": self.follows_paper,
            "pop_size": pop_size,
            "n_evals": n_evals,
            "n_failed": n_failed,
            "seconds": seconds,
            "cpu_seconds": time.process_time() - cpu_began,
            "scoring_seconds": time.process_time() - cpu_searched,
            "code_version": code_version(),
            "reused": False,
            "populations": [p if self.save_x else p._replace(X=None) for p in populations],
            "outputs": encode_outputs({p.name: p.outputs for p in populations if self.save_x}),
            "scores": scores,
            "snapshots": [
                cell | {"n_evals": stop, "populations": sets}
                for stop, sets in along.items()
                if self.keeps_snapshots
            ],
        }

    def _scores(self, populations: list[StoredPopulation], is_final: bool) -> list[dict[str, Any]]:
        signs = self.problem.problem.signs.tolist()
        scores = (
            [best_score(populations, signs, self.measure, None, is_final)] if self.measure else []
        )
        return scores + [best_score(populations, signs, m, self.front) for m in self.front_measures]

    def _search(self, seed: int, curve: Curve) -> Searched:
        problem = self.problem.problem
        if self.codes:
            _seed_global_generators(seed)
        with self.algorithm.entered(self.problem, keeps_outputs=self.save_x) as own:
            spec = study_spec(problem, self.settings, seed, own=own, skips_errors=self.skips_errors)
            return search(spec, self.algorithm.islands, curve)


def _seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


def _load_kernels(
    n_obj: int,
    benchmark: StudyProblem | None,
    settings: Settings | None,
    islands: dict[str, Any] | None,
) -> None:
    """By short searches. Without a benchmark or settings, that part is the user's."""
    prepare_scoring(n_obj)
    for problem in [benchmark.problem] if benchmark else _stand_ins(n_obj):
        if settings:
            short = replace(
                settings, budget=min(settings.budget, 3 * settings.evals_per_generation), n_kept=0
            )
            search(study_spec(problem, short, 0), None, Curve())
            if islands:  # two will do, to load the kernels of an exchange
                spec = study_spec(problem, replace(short, budget=2 * short.budget), 0)
                for split in {None, bool(islands.get("split"))}:  # by default they may be split
                    search(spec, {"islands": 2, "split": split}, Curve())
        else:
            problem.evaluate([problem.lower, problem.upper])


def _stand_ins(n_obj: int) -> list[Problem]:
    """Together they need the kernels that a user's problem may: only real runs may call that."""
    python = partial(Problem, lambda x: x, 0, np.ones(n_obj), n_obj)
    return [
        get_problem("dtlz2", n_obj),
        python(),
        python(constraints=lambda x: x[0] - 0.5, integer=[1]),
    ]
