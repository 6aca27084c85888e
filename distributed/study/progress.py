"""A progress bar on a terminal, and a line now and then elsewhere."""

import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

LINE_SECONDS = 15.0


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min" if seconds >= 600 else f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:,.1f} h"


def say(console: Console, message: str) -> None:
    """Prints users' names and paths as they are: no markup, no wrapping, no control codes."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    console.print(Text(shown), soft_wrap=True)


class Meter:
    """Counts runs, but weighs them by their expected cost for the bar and the ETA."""

    def __init__(self, console: Console, noun: str, count: int, cost: float) -> None:
        self._console, self._noun, self._count, self._cost = console, noun, count, cost
        self.done = self.failed = 0
        self._cost_done = self._cost_timed = self._seconds_timed = 0.0
        self._line_at, self._workers = time.monotonic(), 0
        self._bar = Progress(
            BarColumn(bar_width=None),
            TextColumn("{task.description}", markup=False),
            console=console,
            disable=not console.is_terminal,
            transient=True,
            refresh_per_second=2,
        )
        self._bar_id = self._bar.add_task(self._describe(), total=cost)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def succeed(self, count: int, cost: float, seconds: float) -> None:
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
            self._bar.update(self._bar_id, completed=self._cost_done, description=self._describe())
        elif time.monotonic() - self._line_at > LINE_SECONDS:
            self._line_at = time.monotonic()
            say(self._console, self._describe())

    def _describe(self) -> str:
        parts = [f"{self.done:,}/{self._count:,} {self._noun}"]
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        parts.append(f"{self._workers} worker{'s' * (self._workers != 1)}")
        if self._workers and self._cost_timed:
            left = max(self._cost - self._cost_done, 0) * self._seconds_timed / self._cost_timed
            parts.append(f"about {duration(left / self._workers)} left")
        elif self._workers:
            parts.append("compiling, or on the first ones")
        return ", ".join(parts)
