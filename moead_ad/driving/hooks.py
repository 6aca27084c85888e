"""The hooks that stop a run, and its progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from moead_ad.compiled.cache import search_clock
from moead_ad.driving.drive import Hook, OutageError
from moead_ad.driving.run import Run
from moead_ad.errors import InputError
from moead_ad.search.failures import all_failed
from moead_ad.search.settings import UNLIMITED

_GRACE_SECONDS = 1.0  # by which islands may pass a deadline, to end at an exchange


class Deadline(Hook):
    """Its clock stands still while kernels compile."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        self._began_at = run.n_evals
        with search_clock() as self._clock:
            yield

    def look(self, run: Run) -> str | None:
        if self.due == UNLIMITED and self._clock() - run.idle_seconds >= self._seconds:
            pace = (run.n_evals - self._began_at) / self._seconds
            pause = run.next_pause(reach=int(pace * min(_GRACE_SECONDS, self._seconds / 4)))
            self.due = UNLIMITED if pause is None else pause
        return "time" if run.n_evals >= self.due else None


class EachGeneration(Hook):
    """Calls the user's callback."""

    def __init__(self, callback: Callable[[Any], Any]) -> None:
        if not callable(callback):
            raise InputError(f"callback must be a function of one argument, not {callback!r:.200}.")
        self._callback = callback

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        self._view, self.due = run.view(), run.generation_end
        yield

    def look(self, run: Run) -> str | None:
        if run.n_evals < self.due:
            return None
        self.due = run.generation_end
        return "callback" if self._callback(self._view) else None


class GivingUp(Hook):
    """Raises if the first `most` evaluations all fail, or in an outage.

    Before an outage is raised, `void` is told with which evaluations it began.
    """

    def __init__(self, most: int, void: Callable[[dict[int, int]], None] | None) -> None:
        self._most, self._void = most, void

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        # Islands report only now and then, so they must pause for the verdict.
        health = run.health()
        if health.n_evals == health.n_failed and not run.reports_each_step:
            whole_call = run.generation_end if run.problem.vectorized else 0
            self.due = max(run.n_evals + self._most, whole_call)
        yield

    def look(self, run: Run) -> None:
        if run.n_evals >= self.due:
            self.due = UNLIMITED
        if not run.is_failing():
            return
        health = run.health()
        if health.n_evals == health.n_failed and health.streak >= self._most:
            more = " If nearly all designs do fail, raise max_failures."
            raise all_failed(health.n_evals, health.cause, more)
        if health.outages:
            if self._void:
                self._void(health.outages)
            cause = f" The first error: {health.cause}." if health.cause else ""
            raise OutageError(
                f"The search has stopped, since {health.streak:,} evaluations in a row have "
                f"failed, and so has a design that worked before.{cause} Mend the cause. With a "
                "log or a checkpoint, the same call then goes on, and these failures use up no "
                "budget. If evaluations fail this often by chance, give retries or raise "
                "max_failures."
            )


class ProgressBar(Hook):
    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn("evaluations"),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
        )
        self._bar = progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
        with self._bar:
            total = run.budget if run.budget < UNLIMITED else None
            self._task = self._bar.add_task(run.title, total=total)
            yield

    def look(self, run: Run) -> None:
        self._bar.update(self._task, completed=run.n_evals)
