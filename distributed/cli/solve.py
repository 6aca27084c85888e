"""`moead-ad solve`: one search, and its front as a file."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from moead_ad import Problem, Result
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.driving.minimize import checked_seconds, skips_errors
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.designs import read_initial
from moead_ad.problems.calls import ExitError

from ..cluster.connection import check_arguments
from ..search.islands import run_islands
from ..search.minimize import search
from ..search.sources import loaded_problem
from ..usercode.code import is_reference
from ..usercode.problems import CodedProblem
from . import INTERRUPTED
from .options import Address, Several, flag
from .solve_flags import assignments, edges
from .solve_output import Destination, printing_to_stderr
from .supervisor import supervised
from .time_limit import TimeIsUp, time_limit

Count = int | None


def command(
    problem: Annotated[str, typer.Argument(help="A benchmark, file.py:name or module:name.")],
    n_obj: Annotated[
        Count, flag("M", "The number of objectives. Default: a benchmark's own, or 3.")
    ] = None,
    algorithm: Annotated[str, flag("NAME", "Default: moead-ad.")] = "moead-ad",
    option: Annotated[
        Several, flag("NAME=VALUE", "An option of the algorithm. Repeat it for more.")
    ] = None,
    seed: Annotated[Count, flag("N", "Decides the result. Default: a random one.")] = None,
    pop_size: Annotated[Count, flag("N", "The population's size.")] = None,
    generations: Annotated[Count, flag("N", "Stop after these generations.")] = None,
    max_evals: Annotated[Count, flag("N", "Stop after these evaluations.")] = None,
    max_seconds: Annotated[float | None, flag("S", "Stop after these seconds.")] = None,
    initial: Annotated[str | None, flag("FILE", "Designs to start from, a row each.")] = None,
    checkpoint: Annotated[str | None, flag("FILE", "Save here, and resume from here.")] = None,
    out: Annotated[str | None, flag("FILE", "A .csv or .parquet. Default: print CSV.")] = None,
    plot: Annotated[str | None, flag("FILE", "The front as .html, .png, .pdf or .svg.")] = None,
    batch_size: Annotated[
        Count, flag("N", "Designs evaluated together. It changes the result.")
    ] = None,
    in_flight: Annotated[
        Count,
        flag(
            "K",
            "Designs in evaluation at once, with no wait between batches. It changes the result.",
        ),
    ] = None,
    timeout: Annotated[float | None, flag("S", "An evaluation fails after these seconds.")] = None,
    on_error: Annotated[
        str | None,
        flag("RULE", "If an evaluation raises: raise (the default), or skip it as failed."),
    ] = None,
    log: Annotated[str | None, flag("FILE", "A CSV of all evaluations, to resume from.")] = None,
    known: Annotated[str | None, flag("FILE", "Earlier results, not evaluated again.")] = None,
    workers: Annotated[Count, flag("N", "Evaluate, or run islands, on N Ray actors.")] = None,
    address: Address = None,
    data: Annotated[Several, flag("PATH", "A file or folder that travels with your code.")] = None,
    islands: Annotated[Count, flag("K", "Search on K islands that exchange solutions.")] = None,
    topology: Annotated[str | None, flag("NAME", "ring, torus, complete, none or 0:1,1:2.")] = None,
    interval: Annotated[Count, flag("N", "Generations between the islands' exchanges.")] = None,
    migrants: Annotated[Count, flag("N", "Solutions along each edge at an exchange.")] = None,
    emigrants: Annotated[
        str | None, flag("NAME", "Which solutions leave: random, front or spread.")
    ] = None,
) -> None:
    """Search for one problem's Pareto front, and write it as a table."""
    migration = _given(
        topology=edges(topology), interval=interval, migrants=migrants, emigrants=emigrants
    )
    single = _given(
        max_seconds=max_seconds,
        batch_size=batch_size,
        in_flight=in_flight,
        on_error=on_error,
        log=log,
        known=known,
    )
    for name in migration if islands is None else single | _given(timeout=timeout):
        rule = "needs" if islands is None else "does not go with"
        raise InputError(f"--{name.replace('_', '-')} {rule} --islands.")
    destination = Destination.checked(out, plot, _given(checkpoint=checkpoint, log=log))
    arguments = _given(
        seed=seed,
        pop_size=pop_size,
        generations=generations,
        max_evals=max_evals,
        options=assignments(option or []),
        initial=initial,
        checkpoint=checkpoint,
        progress=sys.stderr.isatty(),
    )
    arguments |= single | migration
    job = _Job(problem, n_obj, data or [], algorithm, arguments, islands, workers, address, timeout)
    job.check()
    if job.calls_user_code_here:
        raise typer.Exit(supervised(lambda watch: _solve(job, destination, watch)))
    raise typer.Exit(_solve(job, destination, lambda problem: None))


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


@dataclass(frozen=True)
class _Job:
    """The search that the flags ask for, and where it runs."""

    problem: str
    n_obj: int | None
    data: list[str]
    algorithm: str
    arguments: dict[str, Any]  # of `minimize`, or of `run_islands`
    islands: int | None
    workers: int | None
    address: str | None
    timeout: float | None

    @property
    def is_on_ray(self) -> bool:
        return (self.islands, self.workers, self.address) != (None, None, None)

    @property
    def skips_errors(self) -> bool:
        return skips_errors(self.arguments.get("on_error") or "raise")

    @property
    def calls_user_code_here(self) -> bool:
        is_elsewhere = self.skips_errors or self.is_on_ray or self.timeout is not None
        return is_reference(self.problem) and not is_elsewhere

    def check(self) -> None:
        check_arguments(self.address, self.workers)
        checked_seconds("max_seconds", self.arguments.get("max_seconds"))
        definition = get_algorithm(self.algorithm)
        is_serial = definition.steady_state and not {"batch_size", "in_flight"} & {*self.arguments}
        if self.islands is None and self.is_on_ray and is_serial:
            count = 4 * (self.workers or 4)
            raise InputError(
                f"{definition.title} breeds one child at a time, which keeps one worker busy. "
                f"Add --in-flight {count} or --batch-size {count}, say, or use --islands."
            )

    def run(self, problem: Problem, coded: CodedProblem | None) -> Result:
        arguments = dict(self.arguments)
        if "initial" in arguments:
            arguments["initial"] = read_initial(arguments["initial"], problem)
        if self.islands is not None:
            ray = _given(islands=self.islands, workers=self.workers, address=self.address)
            return run_islands(coded or problem, self.algorithm, **arguments, **ray)
        with time_limit(arguments.get("max_seconds") if self.calls_user_code_here else None):
            where = self.workers, self.address, self.timeout, self.skips_errors and bool(coded)
            return search(problem, coded, self.algorithm, arguments, *where)


def _solve(job: _Job, destination: Destination, watch: Callable[[Problem], None]) -> int:
    with (
        printing_to_stderr(),
        loaded_problem(job.problem, job.n_obj, job.data) as (problem, coded),
    ):
        watch(problem)
        result, status = _result_and_status(job, problem, coded)
    if result is None:
        typer.echo(
            "Warning: No evaluation succeeded within --max-seconds, so no front is written. "
            "With --timeout, the search goes on past a design that hangs.",
            err=True,
        )
    else:
        destination.write(result, problem, get_algorithm(job.algorithm).title)
    return status


def _result_and_status(
    job: _Job, problem: Problem, coded: CodedProblem | None
) -> tuple[Result | None, int]:
    """A search that is interrupted gives its result so far."""
    try:
        return job.run(problem, coded), 0
    except ExitError as error:  # or it would end the command with the objective's own status
        raise EvaluationError(str(error)) from error
    except KeyboardInterrupt as interrupt:
        result = getattr(interrupt, "result", None)
        if isinstance(interrupt, TimeIsUp):
            return result, 0
        is_kept = {"checkpoint", "log"} & {*job.arguments}
        hint = "Run the same command to resume" if is_kept else "--checkpoint keeps a search"
        typer.echo(f"Interrupted. {hint}.", err=True)
        if result is None:
            raise
        return result, INTERRUPTED
