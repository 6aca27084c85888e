"""The actor's side of islands: it keeps them between calls, and runs their epochs."""

import time
from pathlib import Path
from typing import NamedTuple

from moead_ad import Problem
from moead_ad.islands.island import EPOCH_SECONDS, Epoch, EpochResult, Island
from moead_ad.islands.plan import IslandPlan
from moead_ad.islands.schedule import Schedule
from moead_ad.search.result import Solutions
from moead_ad.search.run import Arrays

from .mailbox import Mailbox


class Orders(NamedTuple):
    standings: dict[int, tuple[int, int, int]]  # n_evals, reached and received of those to run
    origins: dict[int, tuple[Arrays | None, list[Epoch]]]  # of those that it does not hold
    held: set[int]  # the others are forgotten
    mail: dict[tuple[int, int], Solutions]
    stop: int | None  # the exchange to run up to; None is one epoch
    addresses: dict[int, str]  # of the islands on the node's other workers
    save: bool


class WorkDone(NamedTuple):
    epochs: list[tuple[Epoch, EpochResult, float]]  # each with its seconds
    address: str | None


class IslandWorker:
    def __init__(self, problem: Problem, plan: IslandPlan, sockets: Path | None) -> None:
        self._problem, self._islands = problem, dict[int, Island]()
        self._schedule = Schedule(plan)  # true only of this worker's islands
        self._mailbox = Mailbox(sockets) if sockets else None

    def run(self, orders: Orders) -> WorkDone:
        """It stops early if migrants fail to come or to go."""
        self._take_over(orders)
        schedule, mailbox, done = self._schedule, self._mailbox, []
        deadline = time.monotonic() + 2 * EPOCH_SECONDS
        while left := [index for index in orders.standings if self._is_short_of(index, orders)]:
            if (index := next(schedule.ready(left), None)) is None:
                if not mailbox or not (mail := mailbox.receive()):
                    break
                schedule.mail.update(mail)
                continue
            epoch, began = schedule.epoch(index), time.monotonic()
            report = self._islands[index].run_epoch(epoch, orders.save)
            done.append((epoch, report, time.monotonic() - began))
            is_sent = self._send(epoch, report, orders)
            schedule.record(epoch, report)
            if orders.stop is None or not is_sent or time.monotonic() > deadline:
                break
        return WorkDone(done, mailbox.address if mailbox else None)

    def _take_over(self, orders: Orders) -> None:
        schedule = self._schedule
        self._islands = {index: self._islands[index] for index in orders.held}
        for index, origin in orders.origins.items():
            self._islands[index] = Island(self._problem, schedule.plan, index, *origin)
        for index, standing in orders.standings.items():
            status = schedule.islands[index]
            status.n_evals, status.reached, status.received = standing
            status.final = None
        oldest = min(reached for _, reached, _ in orders.standings.values())
        schedule.mail = {key: sent for key, sent in schedule.mail.items() if key[0] >= oldest}
        schedule.mail |= orders.mail
        schedule.log.clear()

    def _is_short_of(self, index: int, orders: Orders) -> bool:
        status = self._schedule.islands[index]
        return not status.final and (orders.stop is None or status.reached < orders.stop)

    def _send(self, epoch: Epoch, report: EpochResult, orders: Orders) -> bool:
        if not self._mailbox or not orders.addresses or report.emigrants is None:
            return True
        targets = self._schedule.islands[epoch.island].targets
        addresses = {orders.addresses[target] for target in targets if target in orders.addresses}
        return self._mailbox.send(((epoch.exchange, epoch.island), report.emigrants), addresses)
