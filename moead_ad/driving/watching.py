"""The hooks that let a search be watched from outside: its pulse, and its page."""

import math
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from moead_ad.atomic import replace_file
from moead_ad.compiled.cache import search_clock
from moead_ad.driving.drive import Hook
from moead_ad.driving.fronts import History
from moead_ad.driving.run import Run
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.logbook import Logbook
from moead_ad.presentation.labels import printable
from moead_ad.pulse import Pulse, beating, front_facts, parsed_pulse, progress_lines, pulse_path
from moead_ad.search.result import Result
from moead_ad.search.settings import UNLIMITED
from moead_ad.search.spec import SearchSpec

PAGE_SECONDS = 3.0
_COUNT_SECONDS = 0.2  # between looks at the counts that take a moment to make


class Gauge(Hook):
    """Takes a search's pulse. Other threads read that, and never the run.

    A log gets the last pulse as a note, and a checkpoint gets one with each save.
    """

    def __init__(
        self,
        specs: Sequence[SearchSpec],
        earlier: Iterable[Pulse | None],
        logbook: Logbook | None,
        max_seconds: float,
    ) -> None:
        notes = [parsed_pulse(note.get("pulse")) for note in (logbook.notes if logbook else ())]
        seeds = [spec.seed for spec in specs]
        own = [p for p in (*earlier, *notes) if p and p.seeds == seeds]
        budget = sum(spec.settings.budget for spec in specs)
        self._pulse = Pulse(
            title=f"{specs[0].title} on {specs[0].problem.name}",
            stage="starting",
            total=budget if budget < UNLIMITED else None,
            core_seconds=max((p.core_seconds or 0.0 for p in own), default=0.0),
            front=next((p.front for p in own if p.front), None),
            seeds=seeds,
            objectives=specs[0].problem._columns.objectives,
        )
        self._max_seconds, self._n_logged = max_seconds, logbook.n_own if logbook else 0
        # Asking a user's algorithm for its front at times that the clock chooses could change it.
        self._may_see_front = not any(spec.own for spec in specs)
        self._count_at, self._front_at, self._logbook = 0.0, 0.0, logbook

    def pulse(self) -> Pulse:
        """As of now. The cores of the workers count as spent, whether or not they are busy."""
        last, now = self._pulse, time.time()
        elapsed, cores = max(now - last.time, 0), 1 if last.workers is None else last.workers
        left = last.seconds_left and max(last.seconds_left - elapsed, 0)
        spent = (last.core_seconds or 0.0) + cores * elapsed
        return replace(last, time=now, core_seconds=spent, seconds_left=left)

    def see_front(self, run: Run, at_once: bool = False) -> None:
        """For a checkpoint, whose arrays give no front without the search's problem."""
        began = time.monotonic()
        if self._may_see_front and run.n_evals and (at_once or began >= self._front_at):
            front = run.front()
            F, is_feasible = front.F * run.problem.signs, not front.violation.any()
            self._pulse.front = front_facts(F, self._pulse.objectives, is_feasible)
            self._front_at = began + 50 * (time.monotonic() - began)

    def pulse_of(self, run: Run) -> Pulse:
        self._count(run)
        return self.pulse()

    def publish(self, stack: ExitStack, paths: Sequence[Path], prints_lines: bool) -> None:
        """Beside each of `paths`, and on standard error, until `stack` ends."""
        for path in map(pulse_path, paths):
            stack.enter_context(beating(partial(self._write, path), path.unlink))
        if prints_lines:
            say = partial(print, file=sys.stderr, flush=True)
            stack.enter_context(progress_lines(self._line, say))

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        with search_clock() as self._clock:
            self._since = run.n_evals, 0.0
            self._count(run)
            try:
                yield
            finally:
                self._count(run)
                if self._logbook and self._logbook.n_own > self._n_logged:
                    self._logbook.note({"pulse": asdict(self.pulse())})

    def look(self, run: Run) -> None:
        self._pulse.done = run.n_evals
        if self._since[0] < self._n_logged:  # what a log answers says nothing of the rate
            self._since = run.n_evals, self._clock() - run.idle_seconds
        if time.monotonic() >= self._count_at or run.is_failing():
            self._count(run)

    def _count(self, run: Run) -> None:
        seconds, (n_before, before) = self._clock() - run.idle_seconds, self._since
        done, total = run.n_evals, run.n_evals if run.is_over else run.budget
        rate = (done - n_before) / (seconds - before) if seconds > before else 0
        left = max(self._max_seconds - seconds, 0)
        if rate and total < UNLIMITED:
            left = min(left, (total - done) / rate)
        self._count_at = time.monotonic() + _COUNT_SECONDS
        self._pulse = replace(
            self.pulse(),
            stage="",
            done=done,
            failed=int(run.health().n_failed),
            total=total if total < UNLIMITED else None,
            workers=run.n_workers,
            rate=rate or None,
            seconds_left=left if left < math.inf else None,
        )

    def _write(self, path: Path) -> None:
        replace_file(path, self.pulse().encoded())

    def _line(self) -> str:
        return printable(f"{self._pulse.title}: {self.pulse().line()}")


class LivePage(Hook):
    """Writes the page of the front so far, in at most a tenth of the time.

    Islands show their fronts only where they pause, so their page follows the history's stops.
    """

    def __init__(self, path: Path, title: str, history: History) -> None:
        self._path, self._title, self._history = path, title, history
        self._written: Result | None = None

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        self._write_at = time.monotonic() + PAGE_SECONDS
        try:
            yield
        finally:
            if self._written:  # or after an error the page would say that the search goes on
                with suppress(InputError):
                    self._written.plot(self._path, title=self._title)

    def look(self, run: Run) -> None:
        began = time.monotonic()
        if began < self._write_at or run.is_over or not run.n_evals:
            return
        if run.reports_each_step or self._history.kept_at == run.n_evals:
            if not self._written or self._written.n_evals < run.n_evals:
                self._write(run)
            self._write_at = began + max(PAGE_SECONDS, 10 * (time.monotonic() - began))

    def _write(self, run: Run) -> None:
        from moead_ad.presentation.plot import Plot

        try:
            result = self._history.finished(run, run.view().result())
            designs = replace(result._designs(self._title), written_at=time.time())
            Plot(designs).save(self._path)
            self._written = result
        except EvaluationError:  # all have failed so far
            pass
        except InputError as error:
            warnings.warn(f"{error} The search goes on.", RuntimeWarning, stacklevel=1)
