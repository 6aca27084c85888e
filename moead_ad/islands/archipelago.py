"""An archipelago is a run made of runs. A `Place` is where its islands' epochs happen."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count

from moead_ad.driving.checkpoint import Checkpoint
from moead_ad.driving.run import Health, Run
from moead_ad.islands import saving
from moead_ad.islands.island import EPOCH_SECONDS, Epoch, EpochResult, Island, IslandOutput
from moead_ad.islands.merge import IslandResult, merge, merged_front, merged_sets
from moead_ad.islands.plan import IslandPlan
from moead_ad.islands.schedule import Schedule
from moead_ad.search.batch import Arrays
from moead_ad.search.constraints.unmet import warn_of_unmet
from moead_ad.search.failures import all_failed
from moead_ad.search.penalties import warn_of_penalties
from moead_ad.search.result import Solutions


class Place(ABC):
    idle_seconds = 0.0  # in which its workers were starting
    is_remote = False

    @property
    def n_workers(self) -> int:
        return 1

    @property
    def is_busy(self) -> bool:
        """Whether epochs are under way between its steps."""
        return False

    @abstractmethod
    def step(self, pauses: list[int]) -> Iterator[tuple[Epoch, EpochResult]]:
        """Run ready epochs for a moment, and yield those that have ended."""

    @abstractmethod
    def output(self, island: int) -> IslandOutput:
        """That of an island whose latest report had none."""

    def cancel(self) -> None:  # noqa: B027, optional
        """Drop the epochs that have not begun."""


class Archipelago(Run):
    """Its checkpoint is of a second schedule, in which each island stands at its latest known
    state. `epoch_seconds` is how long an island may go without a report.
    """

    reports_each_step = False

    def __init__(
        self,
        plan: IslandPlan,
        saved: Checkpoint | None,
        place_of: Callable[["Archipelago"], Place],
        epoch_seconds: float = EPOCH_SECONDS,
    ) -> None:
        self.plan, self.schedule, self._epoch_seconds = plan, Schedule(plan), epoch_seconds
        self.problem, self.budget = plan.specs[0].problem, plan.budget
        self.title = f"{self.problem.name} on {len(plan.specs)} islands"
        self._healths = [Health(len(s.spent), 0, 0, None, False, {}) for s in plan.specs]
        if saved:
            saving.restore(self.schedule, saved)
            with saved.restoring():  # this finds damage before any work
                states = enumerate(status.state for status in self.schedule.islands)
                self._healths = [Island(plan, i, None, state).health() for i, state in states]
        self._saved = self.schedule.copy()
        self._unsaved: list[list[tuple[Epoch, EpochResult]]] = [[] for _ in plan.specs]
        self._failing: set[int] = set()
        self._is_consistent = True  # False in the middle of a change, where Ctrl-C may land
        self._pauses = lru_cache(1)(plan.shares_of)
        self._place = place_of(self)

    @property
    def n_evals(self) -> int:
        return self.schedule.n_evals

    @property
    def is_over(self) -> bool:
        return self.schedule.is_done

    @property
    def is_exhausted(self) -> bool:
        return all(each.output and each.output.is_exhausted for each in self.schedule.islands)

    @property
    def generation(self) -> int:
        return self.plan.generation_at(self.n_evals)

    @property
    def generation_end(self) -> int:
        specs, generation = self.plan.specs, self.generation + 1
        is_whole = any(s.settings.evals_at(generation) <= s.settings.budget for s in specs)
        return sum(self.plan.shares_at(generation)) if is_whole else self.budget + 1

    @property
    def idle_seconds(self) -> float:
        return self._place.idle_seconds

    @property
    def n_workers(self) -> int:
        return self._place.n_workers

    def epoch(self, island: int, pause: int) -> Epoch:
        return self.schedule.epoch(island, pause, self._epoch_seconds)

    def origin(self, island: int) -> tuple[Arrays | None, list[Epoch]]:
        """What makes the island again: its latest known state, and the epochs since."""
        since = [replace(epoch, pause=report.n_evals) for epoch, report in self._unsaved[island]]
        return self._saved.islands[island].state, since

    def advance(self, until: int) -> None:
        errors = []
        for epoch, report in self._place.step(self._pauses(until)):
            self._record(epoch, report)
            errors += [report.error] if report.error else []
        if errors:
            raise errors[0]

    def next_pause(self, reach: int) -> int | None:
        """At a whole exchange. Where there is none, or a default one lies out of reach, a whole
        generation will do.
        """
        if not self.n_evals:
            return None
        while self._place.is_busy:
            self.advance(0)
        # A distant island shows its output only at the end of an epoch that knew of the pause.
        plan, lead = self.plan, int(self._place.is_remote)
        statuses = zip(plan.specs, self.schedule.islands, strict=True)
        begun = (
            s.settings.generation_at(i.n_evals + lead - 1) + 1
            for s, i in statuses
            if not i.is_final
        )
        generation = max(begun, default=1)
        first = max(1, min(status.reached for status in self.schedule.islands))
        exchange = next(g for g in map(plan.generation_of, count(first)) if g >= generation)
        at_exchange = sum(plan.shares_at(exchange))
        if plan.edges and (isinstance(plan.interval, int) or at_exchange <= self.n_evals + reach):
            return at_exchange
        return sum(plan.shares_at(generation))

    def is_failing(self) -> bool:
        return bool(self._failing)

    def health(self) -> Health:
        n_evals, n_failed, streaks, causes, _, outages = zip(*self._healths, strict=True)
        cause = next(filter(None, causes), None)
        all_outages = {seed: first for each in outages for seed, first in each.items()}
        if all_outages:  # the other islands' latest failures are a part of it
            all_outages |= {
                spec.seed: health.n_evals - health.streak + 1
                for spec, health in zip(self.plan.specs, self._healths, strict=True)
            }
        # An island hands in no state while its failures are in doubt, so saving is always safe.
        return Health(sum(n_evals), sum(n_failed), sum(streaks), cause, False, all_outages)

    def sets(self) -> dict[str, Solutions]:
        outputs = self._outputs()
        return merged_sets(outputs, merged_front(outputs, self.problem), self.plan)

    def front(self) -> Solutions:
        return merged_front(self._outputs(), self.problem)

    def result(self, is_cut_short: bool = False) -> IslandResult:
        result = self.result_so_far(outputs := self._outputs())
        warn_of_penalties(output.penalty_warning for output in outputs)
        if not result.feasible.all():
            warn_of_unmet(result.n_evals, (output.excesses for output in outputs))
        return result

    def result_so_far(self, outputs: list[IslandOutput] | None = None) -> IslandResult:
        result = merge(self.plan, outputs or self._outputs(), self.schedule.migrations())
        if not len(result.F) and result.n_failed >= result.n_evals:
            raise all_failed(result.n_evals, self.health().cause, where=", on every island,")
        return result

    def view(self) -> "ArchipelagoView":
        return ArchipelagoView(self)

    def snapshot(self) -> Arrays | None:
        return saving.snapshot(self._saved) if self._is_consistent else None

    def cancel(self) -> None:
        self._place.cancel()

    def _outputs(self) -> list[IslandOutput]:
        return [s.output or self._place.output(i) for i, s in enumerate(self.schedule.islands)]

    def _record(self, epoch: Epoch, report: EpochResult) -> None:
        self.schedule.record(epoch, report)
        self._healths[epoch.island] = report.health
        (self._failing.add if report.health.streak else self._failing.discard)(epoch.island)
        unsaved = self._unsaved[epoch.island]
        unsaved.append((epoch, report))
        if report.state is not None:
            self._is_consistent = False
            for each in unsaved:
                self._saved.record(*each)
            self._is_consistent = True
            unsaved.clear()


class ArchipelagoView:
    """What the callback of an island search gets, in place of an `Optimizer`."""

    def __init__(self, archipelago: Archipelago) -> None:
        self._archipelago = archipelago

    @property
    def n_evals(self) -> int:
        """The evaluations of all islands so far."""
        return self._archipelago.health().n_evals

    @property
    def generation(self) -> int:
        """The generations that every island has completed."""
        return self._archipelago.generation

    @property
    def done(self) -> bool:
        """Whether the budget is spent."""
        return self._archipelago.is_over

    def result(self) -> IslandResult:
        """The islands' merged result so far."""
        return self._archipelago.result_so_far()
