"""One island's search, in epochs. An epoch depends only on its inputs, so it can run anywhere."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.driving.run import Health
from moead_ad.driving.single import SingleRun
from moead_ad.errors import EvaluationError
from moead_ad.evaluation.evaluators import Evaluator
from moead_ad.islands.emigrants import choose_borders, choose_emigrants
from moead_ad.islands.immigrants import count_accepted
from moead_ad.islands.parcels import Parcel, parcels_of
from moead_ad.islands.plan import IslandPlan
from moead_ad.search.batch import Arrays
from moead_ad.search.constraints.unmet import Excesses
from moead_ad.search.evolution import Evolution
from moead_ad.search.result import Result, Solutions, joined
from moead_ad.search.search import Search

EPOCH_SECONDS = 1.0  # a longer epoch comes back early, for checkpoints, progress and new workers
# Handing in the state takes about 10 ms, so only these epochs do it, and one in each EPOCH_SECONDS.
LONG_EPOCH_SECONDS = 0.25
_SEEDED_AT_ONCE = 16


@dataclass(frozen=True)
class Epoch:
    """Take in `arrivals`, by source; search until `until` evaluations; then, if that is the
    time of `exchange` (0 for none), choose emigrants. The rest may cut it short.
    """

    island: int
    arrivals: dict[int, Parcel]
    until: int
    exchange: int
    pause: int  # the evaluations at which the whole archipelago pauses
    seconds: float = EPOCH_SECONDS
    frame: Matrix | None = None  # the ideal and nadir points that split islands share


@dataclass(frozen=True)
class IslandOutput:
    result: Result
    violation: float  # that of all its front
    excesses: Excesses | None = None  # if that is not 0
    is_exhausted: bool = False
    penalty_warning: str | None = None


@dataclass(frozen=True)
class EpochResult:
    state: Arrays | None  # None: the epoch must be run again, if the island is lost
    n_evals: int  # its whole budget, if it has ended early
    accepted: list[int]  # of each source's arrivals
    emigrants: list[Parcel] | None
    output: IslandOutput | None  # at its end, or at a pause
    is_final: bool
    health: Health
    error: BaseException | None = None  # that has cut it short
    front: Matrix | None = None  # of a split island at an exchange, for the shared frame


class Island:
    """It begins at `state`, and then goes through the epochs that it had run `since`."""

    def __init__(
        self,
        plan: IslandPlan,
        index: int,
        evaluator: Evaluator | None,
        state: Arrays | None,
        since: Sequence[Epoch] = (),
    ) -> None:
        self._plan, self._index, self._search = plan, index, Search(plan.specs[index], state)
        self._run = SingleRun(self._search, evaluator)
        self._members: Solutions | None = None  # as of the last exchange, until they change
        self._seeded: dict[int, np.random.SFC64] = {}  # by exchange
        for epoch in since:
            self._take_in(epoch)
            self._advance(epoch, math.inf)
        self._saved_at = -math.inf

    @property
    def position(self) -> int:
        """Its evaluations, as its neighbours count them."""
        run = self._run
        return max(run.n_evals, run.budget) if run.is_over else run.n_evals

    def health(self) -> Health:
        return self._run.health()

    def run_epoch(self, epoch: Epoch, save: bool = False, shows: bool = False) -> EpochResult:
        """The result has the state if `save` asks for it, or the clock does. With `shows`, it has
        the island's output at a pause too.
        """
        run, began, accepted = self._run, time.monotonic(), self._take_in(epoch)
        try:
            self._advance(epoch, began + epoch.seconds)
        except BaseException as error:
            if (state := run.snapshot()) is None:
                raise
            return EpochResult(state, run.n_evals, accepted, None, None, False, run.health(), error)
        position, health = self.position, run.health()
        has_arrived = position >= epoch.until and not health.outages
        emigrants = front = None
        if epoch.exchange and has_arrived:
            emigrants, front = self._emigrants(epoch.exchange)
        is_final = has_arrived and epoch.until >= run.budget
        is_shown = is_final or (shows and epoch.pause <= position and epoch.pause < run.budget)
        output = output_of(self._search) if is_shown else None
        state, now, stretch = None, time.monotonic(), max(1, epoch.seconds / EPOCH_SECONDS)
        is_long = now - began > stretch * LONG_EPOCH_SECONDS
        is_due = save or is_long or now - self._saved_at > stretch * EPOCH_SECONDS
        if is_final or (is_due and not health.may_be_outage):
            state, self._saved_at = run.snapshot(), now
        return EpochResult(
            state, position, accepted, emigrants, output, is_final, health, None, front
        )

    def output(self) -> IslandOutput:
        return output_of(self._search)

    def _take_in(self, epoch: Epoch) -> list[int]:
        accepted, search = [], self._search
        if epoch.frame is not None and isinstance(search.strategy, Evolution):
            search.strategy.reframe(epoch.frame)
        # A split island has many sources and few arrivals from each, so it takes them in together.
        arrivals = [parcel.opened() for parcel in epoch.arrivals.values()]
        is_split = self._plan.centres is not None
        for group in [arrivals] if arrivals and is_split else [[each] for each in arrivals]:
            before = self._members or search.strategy.members()
            search.immigrate(joined(group) if is_split else group[0])
            after = self._members = search.strategy.members()
            accepted += [count_accepted(each.F, before.F, after.F) for each in group]
        self._members = None
        return accepted

    def _advance(self, epoch: Epoch, deadline: float) -> None:
        run, until = self._run, min(epoch.until, epoch.pause)
        while self.position < until:
            run.advance(until)
            if run.is_failing() and run.health().outages:
                return
            # A result that has not been applied would be lost if the island moved.
            if time.monotonic() > deadline and not run.has_early_results:
                return

    def _emigrants(self, exchange: int) -> tuple[list[Parcel], Matrix | None]:
        """A split island's come with its front."""
        plan, strategy, front = self._plan, self._search.strategy, None
        _, F, violation, *_ = members = self._members = strategy.members()
        if plan.centres is None:
            rows = choose_emigrants(
                F, violation, plan.migrants, plan.emigrants, self._bits_for(exchange)
            )
        else:
            ways = plan.centres[plan.targets[self._index]] - plan.centres[self._index]
            rows, on_front = choose_borders(F, violation, plan.migrants, ways)
            front = F[on_front[violation[on_front] == 0]]
            if len(front):  # the members' worst values, which stand in where the front collapses
                front = np.vstack([front, F[violation == 0].max(axis=0)])
        sent = strategy.with_outputs(members.take(rows))
        return parcels_of(sent, plan.n_parcels(self._index)), front

    def _bits_for(self, exchange: int) -> np.random.SFC64:
        """Seeded several at a time, since the first after a search costs ten times the others."""
        if exchange not in self._seeded:
            coming, seed = range(exchange, exchange + _SEEDED_AT_ONCE), self._search.spec.seed
            self._seeded = {each: np.random.SFC64([seed, each]) for each in coming}
        return self._seeded.pop(exchange)


def output_of(search: Search) -> IslandOutput:
    search = search.settled()
    try:
        result = search.result()
    except EvaluationError:  # every evaluation failed, which other islands may make up for
        sets, count = search.sets(), search.n_evals
        none = search.shown(joined(sets.values()).take(slice(0)))
        empty = dict.fromkeys(sets, none), count, count, search.spec.seed, None
        return IslandOutput(Result(none.X, none.F, none.feasible, *empty), np.inf)
    if len(result.F) and result.feasible.all():
        return IslandOutput(result, 0.0, None, search.is_exhausted, search.penalty_warning(result))
    violation = float(joined(search.sets().values()).violation.min(initial=np.inf))
    return IslandOutput(result, violation, search.strategy.excesses(result.G), search.is_exhausted)
