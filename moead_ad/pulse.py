"""How far some long work has come. The worker writes this often, and `moead-ad status` reads it."""

import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import psutil

FORMAT = 1
SUFFIX = ".pulse"  # after the name of a log or a checkpoint
PULSE_SECONDS, LINE_SECONDS = 3.0, 15.0
SILENT_SECONDS = 30.0  # after which work on another machine counts as dead


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min" if seconds >= 600 else f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:,.1f} h"


def pace(rate: float, noun: str) -> str:
    """`rate` is for a second, and is written for the first unit of time that has one or more."""
    units = {"a second": rate, "a minute": 60 * rate, "an hour": 3600 * rate}
    unit, count = next((each for each in units.items() if each[1] >= 1), [*units.items()][-1])
    return f"{count:,.0f} {noun} {unit}" if count >= 100 else f"{count:.3g} {noun} {unit}"


@cache
def _process_space() -> str:
    """Where a process id has a meaning. Containers may share a host's name and not its ids."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


@dataclass
class Pulse:
    title: str = ""
    noun: str = "evaluations"
    stage: str = ""  # what it is doing while it has nothing to count
    done: int = 0
    failed: int = 0
    total: int | None = None
    workers: int | None = None
    rate: float | None = None  # in a second
    seconds_left: float | None = None
    # These four are a search's. A study's store has what they would say.
    core_seconds: float | None = None
    seeds: list[int] = field(default_factory=list)
    objectives: dict[str, str] = field(default_factory=dict)
    front: dict[str, Any] | None = None
    time: float = field(default_factory=time.time)
    host: str = field(default_factory=socket.gethostname)
    process_space: str = field(default_factory=_process_space)
    pid: int = field(default_factory=os.getpid)
    format: int = FORMAT

    @property
    def age(self) -> float:
        return max(time.time() - self.time, 0)

    @property
    def is_alive(self) -> bool:
        """On this machine the process itself says so, and on another the pulse's age."""
        is_fresh = self.age < SILENT_SECONDS
        if self.process_space != _process_space():
            return is_fresh
        try:
            process = psutil.Process(self.pid)
            is_the_same = is_fresh or process.create_time() < self.time  # ids are used again
            return is_the_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:  # another user's
            return is_fresh

    def line(self) -> str:
        if self.stage:
            return self.stage
        parts = [f"{self.done:,}{f'/{self.total:,}' if self.total else ''} {self.noun}"]
        parts += [f"{self.failed:,} failed"] * bool(self.failed)
        return ", ".join([*parts, *self.outlook()])

    def outlook(self) -> list[str]:
        """The workers, the rate and the time left, as far as they are known."""
        parts = [f"{self.workers} worker{'s' * (self.workers != 1)}"] * (self.workers is not None)
        if self.rate:
            parts.append(pace(self.rate, self.noun))
        elif self.workers:
            parts.append("compiling, or on the first ones")
        if self.seconds_left is not None:
            parts.append(f"about {duration(self.seconds_left)} left")
        return parts

    def encoded(self) -> bytes:
        return json.dumps(asdict(self)).encode()


def front_facts(F: Any, objectives: dict[str, str], is_feasible: bool) -> dict[str, Any]:
    """Of a front in the user's signs: its size, and its best value in each objective."""
    best = {
        name: float(column.max() if sense == "max" else column.min())
        for (name, sense), column in zip(objectives.items(), F.T, strict=True)
        if len(column)
    }
    return {"designs": len(F), "feasible": is_feasible, "best": best}


def parsed_pulse(given: Any) -> Pulse | None:
    """From JSON, or what JSON has given. None if it is absent, damaged or of a later format."""
    if not given:
        return None
    from pydantic import TypeAdapter

    with suppress(ValueError, KeyError, TypeError):
        fields = json.loads(given) if isinstance(given, bytes) else given
        if fields["format"] <= FORMAT and {"time", "process_space", "pid"} <= fields.keys():
            return TypeAdapter(Pulse).validate_python(fields)
    return None


def pulse_path(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def pulse_beside(path: Path) -> Pulse | None:
    """That of a search that is writing `path`, or was killed while it did."""
    with suppress(OSError):
        return parsed_pulse(pulse_path(path).read_bytes())
    return None


@contextmanager
def every(seconds: float, action: Callable[[], object]) -> Iterator[None]:
    """Repeats `action` in a thread, since the work may block for hours. It may fail to write."""
    has_ended = threading.Event()

    def repeat() -> None:
        while not has_ended.wait(seconds):
            with suppress(OSError):
                action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


@contextmanager
def beating(write: Callable[[], object], delete: Callable[[], object]) -> Iterator[None]:
    """Keeps a pulse's file current, and deletes it afterwards. So only a kill leaves one."""
    try:
        with suppress(OSError):
            write()
        with every(PULSE_SECONDS, write):
            yield
    finally:
        with suppress(OSError):
            delete()


@contextmanager
def progress_lines(line: Callable[[], str], say: Callable[[str], object]) -> Iterator[None]:
    """For the log of a job, where a progress bar cannot be drawn."""
    began = time.monotonic()
    with every(LINE_SECONDS, lambda: say(f"[{duration(time.monotonic() - began)}] {line()}")):
        yield
