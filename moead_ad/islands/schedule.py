"""The state of a whole archipelago between epochs, and the rule for which epoch may run next.

At exchange k an island takes in what each of its sources chose at its own exchange k, before
that source took in anything itself. No epoch can see the order in which the others were run.
Split islands also wait for the frame of exchange k, and so for each other. Under a plan
with a lag, all this is taken in at exchange k + 1 instead, by when it has usually arrived.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from moead_ad.islands.frames import SharedFrames
from moead_ad.islands.island import Epoch, EpochResult, IslandOutput
from moead_ad.islands.parcels import Parcel
from moead_ad.islands.plan import IslandPlan
from moead_ad.search.batch import Arrays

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
        self.mail: dict[tuple[int, int], list[Parcel]] = {}  # by (exchange, source)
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

    def ready(self, pauses: Sequence[int], running: Container[int] = ()) -> list[int]:
        """The other islands that have work before their pauses, and whose arrivals are all in.
        The furthest behind come first.
        """
        idle = (index for index in range(len(self.islands)) if index not in running)
        ready = [index for index in idle if self._is_ready(index, pauses[index])]
        return sorted(ready, key=lambda index: self.islands[index].n_evals)

    def epoch(self, index: int, pause: int, seconds: float) -> Epoch:
        due = self._due(index)
        sources = self.senders(index, due) if due else ()
        arrivals = {source: self._sent(due, source, index) for source in sources}
        frame = self.frames.at(due) if self.frames and due else None
        return Epoch(index, arrivals, *self._goal(index), pause, seconds, frame)

    def record(self, epoch: Epoch, report: EpochResult) -> None:
        """Each island's epochs come in order, but a source's may come after its target's."""
        island = self.islands[epoch.island]
        if due := self._due(epoch.island):
            island.received = due
            if self.frames:
                self.frames.note(due, epoch.frame)
        for (source, sent), accepted in zip(epoch.arrivals.items(), report.accepted, strict=True):
            self.log.append((due, source, epoch.island, sent.size, accepted))
            if not self._is_wanted(due, source):
                self.mail.pop((due, source), None)
        if report.emigrants is not None:
            island.reached = epoch.exchange
            if self.frames and report.front is not None:
                self.frames.report(epoch.exchange, epoch.island, report.front)
            if self._is_wanted(epoch.exchange, epoch.island):
                self.mail[epoch.exchange, epoch.island] = report.emigrants
        self.n_evals += report.n_evals - island.n_evals
        island.state, island.n_evals = report.state, report.n_evals
        island.output, island.is_final = report.output, report.is_final

    def senders(self, index: int, exchange: int) -> list[int]:
        """An island's sources, but for those whose budget ends before the exchange."""
        return [each for each in self.islands[index].sources if self.plan.reaches(each, exchange)]

    def migrations(self) -> NDArray[np.void]:
        return np.array(sorted(self.log), [(name, np.int64) for name in LOG_COLUMNS])

    def _sent(self, exchange: int, source: int, target: int) -> Parcel:
        place = self.islands[source].targets.index(target) if self.frames else 0
        return self.mail[exchange, source][place]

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

    def _due(self, index: int) -> int:
        """The exchange whose arrivals an island must take in before it goes on, or 0.

        An island that has spent its budget takes in nothing, until the budget is raised.
        """
        island = self.islands[index]
        due = island.reached - self.plan.lag
        return due if island.received < due and island.n_evals < self._budget(index) else 0

    def _is_ready(self, index: int, pause: int) -> bool:
        island, due = self.islands[index], self._due(index)
        if island.is_final or (due and self.frames and not self.frames.has(due)):
            return False
        if due and any((due, source) not in self.mail for source in self.senders(index, due)):
            return False
        # One that has learnt from a log may begin beyond its first exchanges.
        return island.n_evals < pause or self._goal(index)[0] <= island.n_evals
