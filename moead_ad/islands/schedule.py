"""The state of a whole archipelago between epochs, and the rule for which epoch may run next.

At exchange k an island takes in what each of its sources chose at its own exchange k, before
that source took in anything itself. No epoch can see the order in which the others were run.
Split islands also wait for the frame of exchange k, and so for each other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from moead_ad.islands.frames import SharedFrames
from moead_ad.islands.island import Epoch, EpochResult, IslandOutput
from moead_ad.islands.plan import IslandPlan
from moead_ad.search.batch import Arrays
from moead_ad.search.result import Solutions

LOG_COLUMNS = ("exchange", "from", "to", "sent", "accepted")


@dataclass
class IslandStatus:
    """One island, as of its last report."""

    sources: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)
    state: Arrays | None = None
    n_evals: int = 0
    reached: int = 0  # its latest exchange
    received: int = 0  # the latest exchange whose arrivals it has taken in
    output: IslandOutput | None = None
    is_final: bool = False


class Schedule:
    def __init__(self, plan: IslandPlan) -> None:
        self.plan = plan
        self.islands = [IslandStatus(n_evals=len(spec.spent)) for spec in plan.specs]
        self.n_evals = sum(island.n_evals for island in self.islands)
        self.frames = SharedFrames(plan) if plan.centres is not None else None
        self.mail: dict[tuple[int, int], Solutions] = {}  # by (exchange, source)
        self.log: list[tuple[int, ...]] = []
        for source, target in plan.edges:
            self.islands[source].targets.append(target)
            self.islands[target].sources.append(source)

    def copy(self) -> "Schedule":
        other = Schedule(self.plan)
        other.islands = [replace(island) for island in self.islands]
        other.mail, other.log = dict(self.mail), list(self.log)
        other.n_evals, other.frames = self.n_evals, self.frames and self.frames.copy()
        return other

    @property
    def is_done(self) -> bool:
        return all(island.is_final for island in self.islands)

    def ready(self, pauses: Sequence[int]) -> Iterator[int]:
        """The islands that have work before their pauses, and whose arrivals are all in. The
        furthest behind come first.
        """
        for index in sorted(range(len(self.islands)), key=lambda i: self.islands[i].n_evals):
            island = self.islands[index]
            # One that has learnt from a log may begin beyond its first exchanges.
            has_work = not pauses[index] <= island.n_evals < self._goal(index)[0]
            awaited = ((island.reached, source) for source in self._awaited(index))
            if not has_work or island.is_final:
                continue
            lacks_frame = (
                self.frames and self._is_due(index) and not self.frames.has(island.reached)
            )
            if not lacks_frame and all(key in self.mail for key in awaited):
                yield index

    def epoch(self, index: int, pause: int, seconds: float) -> Epoch:
        reached = self.islands[index].reached
        arrivals = {source: self._sent(reached, source, index) for source in self._awaited(index)}
        frame = self.frames.at(reached) if self.frames and self._is_due(index) else None
        return Epoch(index, arrivals, *self._goal(index), pause, seconds, frame)

    def record(self, epoch: Epoch, report: EpochResult) -> None:
        """Each island's epochs come in order, but a source's may come after its target's."""
        island = self.islands[epoch.island]
        if self._is_due(epoch.island):
            island.received = island.reached
            if self.frames:
                self.frames.note(island.reached, epoch.frame)
        for (source, sent), accepted in zip(epoch.arrivals.items(), report.accepted, strict=True):
            self.log.append((island.reached, source, epoch.island, len(sent.F), accepted))
            if not self._is_wanted(island.reached, source):
                self.mail.pop((island.reached, source), None)
        if report.emigrants is not None:
            island.reached = epoch.exchange
            if self.frames and report.front is not None:
                self.frames.report(epoch.exchange, epoch.island, report.front)
            if self._is_wanted(epoch.exchange, epoch.island):
                self.mail[epoch.exchange, epoch.island] = report.emigrants
        self.n_evals += report.n_evals - island.n_evals
        island.state, island.n_evals = report.state, report.n_evals
        island.output, island.is_final = report.output, report.is_final

    def senders(self, index: int, exchange: int) -> Iterator[int]:
        """An island's sources, but for those whose budget ends before the exchange."""
        for source in self.islands[index].sources:
            if self.plan.evals_at(source, exchange) <= self._budget(source):
                yield source

    def migrations(self) -> NDArray[np.void]:
        return np.array(sorted(self.log), [(name, np.int64) for name in LOG_COLUMNS])

    def _sent(self, exchange: int, source: int, target: int) -> Solutions:
        sent, targets = self.mail[exchange, source], self.islands[source].targets
        if not self.frames:
            return sent
        count, place = len(sent.F) // len(targets), targets.index(target)
        return sent.take(slice(place * count, (place + 1) * count))

    def _budget(self, index: int) -> int:
        return self.plan.specs[index].settings.budget

    def _goal(self, index: int) -> tuple[int, int]:
        """The evaluations at which its next epoch ends, and the exchange there, or 0."""
        island, budget = self.islands[index], self._budget(index)
        until = self.plan.evals_at(index, island.reached + 1)
        if until > budget or not (island.sources or island.targets):
            return budget, 0
        return until, island.reached + 1

    def _is_wanted(self, exchange: int, source: int) -> bool:
        return any(self.islands[i].received < exchange for i in self.islands[source].targets)

    def _is_due(self, index: int) -> bool:
        """An island that has spent its budget takes in nothing, until the budget is raised."""
        island, budget = self.islands[index], self._budget(index)
        return island.received < island.reached and island.n_evals < budget

    def _awaited(self, index: int) -> Iterator[int]:
        return self.senders(index, self.islands[index].reached) if self._is_due(index) else iter(())
