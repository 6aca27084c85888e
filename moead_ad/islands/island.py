"""One island's search, in epochs. An epoch depends only on its inputs, so it can run anywhere."""

import time
from dataclasses import dataclass

import numpy as np

from moead_ad.errors import EvaluationError
from moead_ad.islands.emigrants import choose_emigrants
from moead_ad.islands.plan import IslandPlan
from moead_ad.problems.problem import Problem
from moead_ad.search.constraints.unmet import Excesses
from moead_ad.search.pacing import paced
from moead_ad.search.result import Result, Solutions, joined
from moead_ad.search.run import Arrays, Run

EPOCH_SECONDS = 1.0  # a longer epoch comes back early, for checkpoints, progress and new workers


@dataclass(frozen=True)
class Epoch:
    """Take in `arrivals`, by source; search until `until` evaluations; then, if that is the
    time of `exchange` (0 for none), choose emigrants.
    """

    island: int
    arrivals: dict[int, Solutions]
    until: int
    exchange: int


@dataclass(frozen=True)
class FinalResult:
    result: Result
    violation: float  # that of all its front
    excesses: Excesses | None = None  # if that is not 0


@dataclass(frozen=True)
class EpochResult:
    state: Arrays
    n_evals: int
    accepted: list[int]  # of each source's arrivals
    emigrants: Solutions | None
    final: FinalResult | None


class Island:
    def __init__(
        self, problem: Problem, plan: IslandPlan, index: int, state: Arrays | None
    ) -> None:
        self._plan = plan
        self._run = Run(problem, plan.settings[index], plan.island_seed(index), plan.initial)
        self._step = paced(self._run, self._run.step)
        if state is not None:
            self._run.restore(state)

    def run_epoch(self, epoch: Epoch) -> EpochResult:
        run, plan = self._run, self._plan
        accepted = [run.immigrate(arrivals) for arrivals in epoch.arrivals.values()]
        deadline = time.monotonic() + EPOCH_SECONDS
        while run.n_evals < epoch.until:
            self._step(epoch.until)
            if time.monotonic() > deadline:
                break
        emigrants = None
        if epoch.exchange and run.n_evals == epoch.until:
            seed = [run.seed, epoch.exchange]
            emigrants = choose_emigrants(run.members(), plan.migrants, plan.emigrants, seed)
        final = self._final() if run.n_evals == run.settings.budget else None
        return EpochResult(run.snapshot(), run.n_evals, accepted, emigrants, final)

    def _final(self) -> FinalResult:
        run = self._run
        try:
            result = run.result()
        except EvaluationError:  # every evaluation failed, which other islands may make up for
            none = run.shown(run.members().take(slice(0)))
            sets, count = dict.fromkeys(run.output(), none), run.n_evals
            empty = Result(none.X, none.F, none.feasible, sets, count, count, run.seed, None)
            return FinalResult(empty, np.inf)
        if result.feasible.all():
            return FinalResult(result, 0.0)
        violation = float(joined(run.output().values()).violation.min())
        return FinalResult(result, violation, run.settled().constraints.excesses(result.G))
