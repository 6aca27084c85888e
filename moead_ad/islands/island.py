"""One island's search, done in legs. A leg depends only on its orders, so it can run anywhere."""

import time
from dataclasses import dataclass

import numpy as np

from moead_ad.errors import EvaluationError
from moead_ad.islands.emigrants import choose_emigrants
from moead_ad.islands.plan import Plan
from moead_ad.problems.problem import Problem
from moead_ad.search.pacing import paced
from moead_ad.search.result import Result, Solutions, joined
from moead_ad.search.run import Arrays, Run

LEG_SECONDS = 1.0  # a longer leg comes back early, for checkpoints, progress and new workers


@dataclass(frozen=True)
class Leg:
    """Take in `arrivals`, by source; search until `until` evaluations; then, if that is the
    time of `exchange` (0 for none), choose emigrants.
    """

    island: int
    arrivals: dict[int, Solutions]
    until: int
    exchange: int


@dataclass(frozen=True)
class Ending:
    result: Result
    violation: float  # that of all its front


@dataclass(frozen=True)
class Report:
    state: Arrays
    n_evals: int
    accepted: list[int]  # of each source's arrivals
    emigrants: Solutions | None
    ending: Ending | None


class Island:
    def __init__(self, problem: Problem, plan: Plan, index: int, state: Arrays | None) -> None:
        self._plan = plan
        self._run = Run(problem, plan.settings[index], plan.island_seed(index), plan.initial)
        self._step = paced(self._run, self._run.step)
        if state is not None:
            self._run.restore(state)

    def travel(self, leg: Leg) -> Report:
        run, plan = self._run, self._plan
        accepted = [run.immigrate(arrivals) for arrivals in leg.arrivals.values()]
        deadline = time.monotonic() + LEG_SECONDS
        while run.n_evals < leg.until:
            self._step(leg.until)
            if time.monotonic() > deadline:
                break
        emigrants = None
        if leg.exchange and run.n_evals == leg.until:
            seed = [run.seed, leg.exchange]
            emigrants = choose_emigrants(run.members(), plan.migrants, plan.emigrants, seed)
        ending = self._ending() if run.n_evals == run.settings.budget else None
        return Report(run.snapshot(), run.n_evals, accepted, emigrants, ending)

    def _ending(self) -> Ending:
        run = self._run
        try:
            result = run.result()
        except EvaluationError:  # every evaluation failed, which other islands may make up for
            none = run.shown(run.members().take(slice(0)))
            sets, count = dict.fromkeys(run.output(), none), run.n_evals
            empty = Result(none.X, none.F, none.feasible, sets, count, count, run.seed, None)
            return Ending(empty, np.inf)
        if result.feasible.all():
            return Ending(result, 0.0)
        return Ending(result, float(joined(run.output().values()).violation.min()))
