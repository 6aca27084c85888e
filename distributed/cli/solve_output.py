"""What `solve` leaves behind: the front, its plot, and a few lines about them."""

import ctypes
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import typer

from moead_ad import Problem, Result
from moead_ad.atomic import replace_file
from moead_ad.errors import InputError
from moead_ad.tables.records import csv_line

from ..files.fronts import FRONT_SUFFIXES, front_as_csv, objective_flags, write_front
from ..files.output import checked_output, resolved

_PLOT_SUFFIXES = (".html", ".png", ".pdf", ".svg")
Page = tuple[Path, str]  # with its title


@dataclass(frozen=True)
class Destination:
    out: str | None  # as the user wrote it
    front: Path | None  # None for standard output
    plot: Path | None
    history: Path | None

    @classmethod
    def checked(
        cls, out: str | None, plot: str | None, history: str | None, kept: dict[str, str]
    ) -> Self:
        """`kept` has the files that a search resumes from, by role. No output may replace one."""
        front_path = None if out is None else checked_output(out, FRONT_SUFFIXES)
        plot_path = None if plot is None else checked_output(plot, _PLOT_SUFFIXES)
        history_path = None if history is None else checked_output(history, (".csv",))
        if history_path and history_path == front_path:
            raise InputError(f"{out} cannot be both the front and the history. Rename one.")
        for role, path in kept.items():
            if resolved(path) in (front_path, plot_path, history_path):
                raise InputError(f"{path} cannot be both the {role} and an output. Rename one.")
        return cls(out, front_path, plot_path, history_path)

    def page(self, title: str) -> Page | None:
        """The one to keep current while the search runs."""
        return (self.plot, title) if self.plot and self.plot.suffix.lower() == ".html" else None

    def write(self, result: Result, problem: Problem, title: str) -> None:
        _write_or_print(result, problem, self.front)
        typer.echo(_summary(result, self.out), err=self.out is None)
        if problem.variables:  # its header is the user's names alone, which tell `hv` nothing
            flags = shlex.join(objective_flags(result, problem))
            typer.echo(f"To score this front, give `moead-ad hv` the flags {flags}", err=True)
        if self.history:
            replace_file(self.history, _history_as_csv(result, problem).encode())
        if self.plot:
            result.plot(self.plot, title=title)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """The front may go to standard output, so nothing from the user's code or its programs does."""
    sys.stdout.flush()
    with ExitStack() as stack, redirect_stdout(sys.stderr):
        with suppress(OSError):  # one of the two is closed
            stack.callback(_restore_stdout, os.dup(1))
            os.dup2(2, 1)
        yield


def _restore_stdout(descriptor: int) -> None:
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)  # what a library in C has printed
    os.dup2(descriptor, 1)
    os.close(descriptor)


def _write_or_print(result: Result, problem: Problem, path: Path | None) -> None:
    if path is None:
        return typer.echo(front_as_csv(result, problem), nl=False)
    try:
        return write_front(result, problem, path)
    except OSError as error:
        _write_or_print(result, problem, None)
        raise OSError(
            f"Cannot write {path} ({error.strerror}), so the front was printed."
        ) from None


def _history_as_csv(result: Result, problem: Problem) -> str:
    lines = [csv_line(["generation", "evaluations", *problem._columns.objectives, "feasible"])]
    for each in result.history:
        rows = zip(each.F.tolist(), each.feasible.tolist(), strict=True)
        lines += (csv_line([each.generation, each.n_evals, *f, feasible]) for f, feasible in rows)
    return "".join(lines)


def _summary(result: Result, out: str | None) -> str:
    facts = [f"{result.n_evals:,} evaluations"]
    if result.n_failed:
        facts.append(f"{result.n_failed:,} failed")
    if result.batch_size:
        facts.append(f"batches of {result.batch_size:,}")
    if (log := getattr(result, "migrations", None)) is not None:
        sent, accepted = (log[name].to_numpy().sum() for name in ("sent", "accepted"))
        facts.append(f"{accepted:,} of {sent:,} migrants accepted")
    place = f" in {out}" if out else ""
    summary = f"{len(result.F):,} points{place}: {', '.join(facts)}, seed {result.seed}."
    return summary if result.feasible.all() else f"{summary}\nNo feasible design is among them."
