"""One island's search, in epochs. An epoch depends only on its inputs, so it can run anywhere."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moead_ad.driving.pacing import paced
from moead_ad.errors import EvaluationError
from moead_ad.islands.emigrants import choose_emigrants
from moead_ad.islands.immigrants import count_accepted
from moead_ad.islands.plan import IslandPlan
from moead_ad.problems.problem import Problem
from moead_ad.search.constraints.unmet import Excesses
from moead_ad.search.result import Result, Solutions, joined, solutions
from moead_ad.search.run import Arrays, Run
from moead_ad.search.state import Members

EPOCH_SECONDS = 1.0  # a longer epoch comes back early, for checkpoints, progress and new workers
# Handing in the state takes about 10 ms, so only these epochs do it, and one in each EPOCH_SECONDS.
LONG_EPOCH_SECONDS = 0.25
_SEEDED_AT_ONCE = 16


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
    state: Arrays | None  # None: the epoch must be run again, if the island is lost
    n_evals: int
    accepted: list[int]  # of each source's arrivals
    emigrants: Solutions | None
    final: FinalResult | None


class Island:
    """It begins at `state`, and then goes through the epochs that it had run `since`."""

    def __init__(
        self,
        problem: Problem,
        plan: IslandPlan,
        index: int,
        state: Arrays | None,
        since: Sequence[Epoch] = (),
    ) -> None:
        self._plan = plan
        self._run = Run(problem, plan.settings[index], plan.island_seed(index), plan.initial)
        self._step = paced(self._run, self._run.step)
        if state is not None:
            self._run.restore(state)
        self._members: Members | None = None  # as of the last exchange, until they change
        self._seeded: dict[int, np.random.SFC64] = {}  # by exchange
        for epoch in since:
            self._search(epoch, math.inf)
        self._saved_at = -math.inf if since else time.monotonic()

    def run_epoch(self, epoch: Epoch, save: bool = False) -> EpochResult:
        """The result has the state if `save` asks for it, or the clock does."""
        run, plan, began = self._run, self._plan, time.monotonic()
        accepted = self._search(epoch, began + EPOCH_SECONDS)
        emigrants = None
        if epoch.exchange and run.n_evals == epoch.until:
            bits = self._bits_for(epoch.exchange)
            X, F, violation = self._members = run.members()
            rows = choose_emigrants(F, violation, plan.migrants, plan.emigrants, bits)
            emigrants = run.with_outputs(solutions(X[rows], F[rows], violation[rows]))
        final = self._final() if run.n_evals == run.settings.budget else None
        state, now = None, time.monotonic()
        if save or final or now > min(began + LONG_EPOCH_SECONDS, self._saved_at + EPOCH_SECONDS):
            state, self._saved_at = run.snapshot(), now
        return EpochResult(state, run.n_evals, accepted, emigrants, final)

    def _bits_for(self, exchange: int) -> np.random.SFC64:
        """Seeded several at a time, since the first after a search costs ten times the others."""
        if exchange not in self._seeded:
            coming = range(exchange, exchange + _SEEDED_AT_ONCE)
            self._seeded = {each: np.random.SFC64([self._run.seed, each]) for each in coming}
        return self._seeded.pop(exchange)

    def _search(self, epoch: Epoch, deadline: float) -> list[int]:
        accepted = [self._take_in(arrivals) for arrivals in epoch.arrivals.values()]
        self._members = None
        while self._run.n_evals < epoch.until:
            self._step(epoch.until)
            if time.monotonic() > deadline:
                break
        return accepted

    def _take_in(self, arrivals: Solutions) -> int:
        before = self._members or self._run.members()
        self._run.immigrate(arrivals)
        self._members = self._run.members()
        return count_accepted(arrivals.F, before.F, self._members.F)

    def _final(self) -> FinalResult:
        run = self._run
        try:
            result = run.result()
        except EvaluationError:  # every evaluation failed, which other islands may make up for
            none = run.shown(solutions(*run.members()).take(slice(0)))
            sets, count = dict.fromkeys(run.output(), none), run.n_evals
            empty = Result(none.X, none.F, none.feasible, sets, count, count, run.seed, None)
            return FinalResult(empty, np.inf)
        if result.feasible.all():
            return FinalResult(result, 0.0)
        violation = float(joined(run.output().values()).violation.min())
        return FinalResult(result, violation, run.settled().constraints.excesses(result.G))
