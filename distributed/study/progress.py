"""A progress bar on a terminal, and a line now and then elsewhere."""

import time
from contextlib import AbstractContextManager
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from moead_ad.pulse import Pulse, progress_lines


def say(console: Console, message: str) -> None:
    """Prints users' names and paths as they are: no markup, no wrapping, no control codes."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    console.print(Text(shown), soft_wrap=True)


def working(doing: str) -> AbstractContextManager[object]:
    """For work that has nothing to count."""
    console = Console(stderr=True)
    if console.is_terminal:
        return console.status(Text(doing))
    return progress_lines(lambda: doing, lambda line: say(console, line))


class Meter:
    """Counts runs, but weighs them by their expected cost for the bar and the ETA."""

    def __init__(self, console: Console, noun: str, count: int, cost: float) -> None:
        self._console, self._noun, self._count, self._cost = console, noun, count, cost
        self.done = self.failed = self._workers = 0
        self._cost_done = self._cost_timed = self._seconds_timed = 0.0
        self._idle_until = time.monotonic()
        self._bar = Progress(
            BarColumn(bar_width=None),
            TextColumn("{task.description}", markup=False),
            console=console,
            disable=not console.is_terminal,
            transient=True,
            refresh_per_second=2,
        )
        self._bar_id = self._bar.add_task(self.pulse().line(), total=cost)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def succeed(self, count: int, cost: float, seconds: float) -> None:
        if not self.done:  # until these began, the workers were starting and compiling
            self._idle_until = max(self._idle_until, time.monotonic() - seconds)
        self.done += count
        self._cost_done += cost
        self._cost_timed += cost
        self._seconds_timed += seconds

    def fail(self, cost: float) -> None:
        self.failed += 1
        self._cost_done += cost

    def show(self, workers: int) -> None:
        self._workers = workers
        if self._console.is_terminal:
            line = self.pulse().line()
            self._bar.update(self._bar_id, completed=self._cost_done, description=line)

    def pulse(self) -> Pulse:
        workers, seconds = self._workers, time.monotonic() - self._idle_until
        pulse = Pulse(noun=self._noun, done=self.done, failed=self.failed, total=self._count)
        pulse.workers, pulse.rate = workers, self.done / seconds if self.done and seconds else None
        if workers and self._cost_timed:
            left = max(self._cost - self._cost_done, 0) * self._seconds_timed / self._cost_timed
            pulse.seconds_left = left / workers
        return pulse
