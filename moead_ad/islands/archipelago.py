"""An island search in progress, and the driver that runs it in this process."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from moead_ad.driving.checkpoint import CheckpointSaver, read_checkpoint
from moead_ad.driving.progress import progress_bar
from moead_ad.islands import saving
from moead_ad.islands.island import Epoch, EpochResult, Island
from moead_ad.islands.merge import IslandResult, merge
from moead_ad.islands.plan import EMIGRANTS, TOPOLOGY, Options, plan_islands
from moead_ad.islands.schedule import Schedule
from moead_ad.islands.topology import Topology
from moead_ad.problems.adapters import as_problem
from moead_ad.search.run import Arrays
from moead_ad.tables.paths import local_path


def minimize_islands(
    problem: Any,
    algorithm: str | Sequence[str] = "moead-ad",
    *,
    islands: int | None = None,
    topology: Topology = TOPOLOGY,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
    seed: int | None = None,
    pop_size: int | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    options: Options | Sequence[Options] = None,
    initial: ArrayLike | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> IslandResult:
    """Search on islands that exchange solutions, taking turns in this process.

    Args:
        algorithm, options: one for all islands, or a list with one for each.
        islands: how many; by default the length of those lists, or else 4.
        topology: "ring", "torus", "complete", "none", or a list of (from, to) pairs.
        interval: the generations between exchanges. By default they come at 40, 80, 160, 320...
        migrants: the solutions that go along each edge at an exchange.
        emigrants: "random" members, random ones of the "front", or a "spread" over the front.
        pop_size, generations, initial: those of each island.
        max_evals: of all islands together, shared evenly.

    The other arguments are those of `minimize`. `result.migrations` is a structured NumPy array.
    """
    archipelago = Archipelago(
        problem,
        algorithm,
        islands=islands,
        topology=topology,
        interval=interval,
        migrants=migrants,
        emigrants=emigrants,
        seed=seed,
        pop_size=pop_size,
        generations=generations,
        max_evals=max_evals,
        options=options,
        initial=initial,
        checkpoint=checkpoint,
    )
    schedule = archipelago.schedule
    searches = [
        Island(archipelago.problem, schedule.plan, index, island.state)
        for index, island in enumerate(schedule.islands)
    ]
    with archipelago.recording(progress) as record:
        while not schedule.is_done:
            epoch = schedule.epoch(next(schedule.ready()))
            record(epoch, searches[epoch.island].run_epoch(epoch, save=checkpoint is not None))
    return archipelago.result()


class Archipelago:
    """What every driver needs: checked arguments, a schedule, its checkpoint and its progress.

    The checkpoint is of a second schedule, in which each island stands at its latest known state.
    """

    def __init__(
        self, problem: Any, algorithm: Any, *, seed: int | None, checkpoint: Any, **arguments: Any
    ) -> None:
        self.problem = as_problem(problem)
        path = None if checkpoint is None else local_path("checkpoint", checkpoint)
        saved = read_checkpoint(path) if path else None
        seed = saved.identity.get("seed") if saved and seed is None else seed
        plan = plan_islands(self.problem, algorithm, seed=seed, **arguments)
        identity = plan.identity() | self.problem._identity() | {"seed": plan.seed}
        self.schedule = Schedule(plan)
        if saved:
            saved.require(identity)
            saving.restore(self.schedule, self.problem, saved)
        self._saved = self.schedule.copy()
        self._unsaved: list[list[tuple[Epoch, EpochResult]]] = [[] for _ in plan.settings]
        self._is_consistent = True  # False in the middle of a change, where Ctrl-C may land
        self._saver = CheckpointSaver(path, identity, self._snapshot)

    @contextmanager
    def recording(self, progress: bool) -> Iterator[Callable[[Epoch, EpochResult], None]]:
        """Yield the function that takes each finished epoch. Leaving the block saves."""
        schedule = self.schedule
        title = f"{self.problem.name} on {len(schedule.islands)} islands"
        with progress_bar(title, schedule.plan.budget, progress) as show, self._saver:

            def record(epoch: Epoch, report: EpochResult) -> None:
                schedule.record(epoch, report)
                unsaved = self._unsaved[epoch.island]
                unsaved.append((epoch, report))
                if report.state is not None:
                    self._is_consistent = False
                    for each in unsaved:
                        self._saved.record(*each)
                    self._is_consistent = True
                    unsaved.clear()
                show(schedule.n_evals)
                self._saver.save_if_due()

            yield record

    def origin(self, island: int) -> tuple[Arrays | None, list[Epoch]]:
        """What makes the island again: its latest known state, and the epochs since."""
        since = [replace(epoch, until=report.n_evals) for epoch, report in self._unsaved[island]]
        return self._saved.islands[island].state, since

    def result(self) -> IslandResult:
        finals = [island.final for island in self.schedule.islands if island.final]
        return merge(self.problem, self.schedule.plan, finals, self.schedule.migrations())

    def _snapshot(self) -> Arrays | None:
        return saving.snapshot(self._saved) if self._is_consistent else None
