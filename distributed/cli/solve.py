"""`moead-ad solve`: one search, and its front as a file."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from moead_ad import Problem, Result
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.driving.drive import OutageError
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.terms import EvaluationTerms, checked_seconds
from moead_ad.problems.calls import ExitError
from moead_ad.search.spec import skips_errors
from moead_ad.tables.fronts import read_front

from ..search.islands import search_islands
from ..search.minimize import is_serial, search
from ..search.scheduling import Cluster
from ..search.sources import loaded_algorithm, loaded_problem
from ..usercode.code import UserCode, is_reference
from ..usercode.problems import CodedProblem
from . import INTERRUPTED
from .options import Address, Several, flag
from .solve_flags import assignments, edges, levels
from .solve_output import Destination, Page, printing_to_stderr
from .supervisor import supervised
from .time_limit import TimeIsUp, TimeLimit

Count = int | None


def command(
    problem: Annotated[str, typer.Argument(help="A benchmark, file.py:name or module:name.")],
    n_obj: Annotated[
        Count, flag("M", "The number of objectives. Default: a benchmark's own, or 3.")
    ] = None,
    algorithm: Annotated[
        str, flag("NAME", "A built-in one, or yours as file.py:name. Default: moead-ad.")
    ] = "moead-ad",
    option: Annotated[
        Several, flag("NAME=VALUE", "An option of the algorithm. Repeat it for more.")
    ] = None,
    seed: Annotated[Count, flag("N", "Decides the result. Default: a random one.")] = None,
    pop_size: Annotated[Count, flag("N", "The population's size.")] = None,
    generations: Annotated[Count, flag("N", "Stop after these generations.")] = None,
    max_evals: Annotated[Count, flag("N", "Stop after these evaluations.")] = None,
    max_seconds: Annotated[float | None, flag("S", "Stop after these seconds.")] = None,
    ref_dirs: Annotated[str | None, flag("FILE", "Directions to search along, a row each.")] = None,
    aspiration: Annotated[
        str | None, flag("LEVELS", "Search near these: 200,9000 or mass=200,stiffness=9000.")
    ] = None,
    initial: Annotated[str | None, flag("FILE", "Designs to start from, a row each.")] = None,
    checkpoint: Annotated[str | None, flag("FILE", "Save here, and resume from here.")] = None,
    out: Annotated[str | None, flag("FILE", "A .csv or .parquet. Default: print CSV.")] = None,
    plot: Annotated[
        str | None,
        flag("FILE", "The front as .html, which is kept current; or .png, .pdf or .svg."),
    ] = None,
    history: Annotated[
        str | None, flag("FILE", "A CSV of the fronts along the way, at up to 100 generations.")
    ] = None,
    callback: Annotated[
        str | None,
        flag(
            "CODE",
            "file.py:name or module:name, called after each generation. It returns true to stop.",
        ),
    ] = None,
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
    retries: Annotated[Count, flag("N", "Try a failed evaluation again, up to N times.")] = None,
    max_failures: Annotated[
        Count, flag("N", "Failures in a row after which the search may give up. Default: 40.")
    ] = None,
    log: Annotated[str | None, flag("FILE", "A CSV of all evaluations, to resume from.")] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Make the log's failed evaluations again.")
    ] = False,
    known: Annotated[str | None, flag("FILE", "Earlier results, not evaluated again.")] = None,
    workers: Annotated[Count, flag("N", "Evaluate, or run islands, on N Ray actors.")] = None,
    address: Address = None,
    data: Annotated[Several, flag("PATH", "A file or folder that travels with your code.")] = None,
    islands: Annotated[Count, flag("K", "Search on K islands that exchange solutions.")] = None,
    split: Annotated[
        bool, typer.Option("--split", help="Give each island a part of one set of directions.")
    ] = False,
    topology: Annotated[
        str | None, flag("NAME", "exponential, ring, torus, complete, none or 0:1,1:2.")
    ] = None,
    interval: Annotated[Count, flag("N", "Generations between the islands' exchanges.")] = None,
    migrants: Annotated[Count, flag("N", "Solutions along each edge at an exchange.")] = None,
    emigrants: Annotated[
        str | None, flag("NAME", "Which solutions leave: random, front or spread.")
    ] = None,
    overlap: Annotated[
        bool, typer.Option("--overlap", help="Let islands search on while migrants travel.")
    ] = False,
) -> None:
    """Search for one problem's Pareto front, and write it as a table."""
    migration = _given(
        split=split or None,
        topology=edges(topology),
        interval=interval,
        migrants=migrants,
        emigrants=emigrants,
        overlap=overlap or None,
    )
    if migration and islands is None:
        raise InputError(f"--{next(iter(migration))} needs --islands.")
    destination = Destination.checked(out, plot, history, _given(checkpoint=checkpoint, log=log))
    arguments = migration | _given(
        islands=islands,
        seed=seed,
        pop_size=pop_size,
        generations=generations,
        max_evals=max_evals,
        max_seconds=max_seconds,
        options=assignments(option or []),
        ref_dirs=None if ref_dirs is None else read_front(ref_dirs).F,
        aspiration=levels(aspiration),
        initial=initial,
        checkpoint=checkpoint,
        history=history is not None,
        callback=callback,
        progress=sys.stderr.isatty(),
        prints_lines=not sys.stderr.isatty(),
        batch_size=batch_size,
        in_flight=in_flight,
        on_error=on_error,
        max_failures=max_failures,
        log=log,
        retry_failed=retry_failed,
        known=known,
    )
    terms, cluster = EvaluationTerms(timeout, retries or 0), Cluster(address, workers)
    job = _Job(problem, n_obj, data or [], algorithm, arguments, terms, cluster)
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
    terms: EvaluationTerms
    cluster: Cluster

    @property
    def title(self) -> str:
        return (
            self.algorithm if is_reference(self.algorithm) else get_algorithm(self.algorithm).title
        )

    @property
    def skips_errors(self) -> bool:
        return skips_errors(self.arguments.get("on_error") or "raise")

    @property
    def calls_user_code_here(self) -> bool:
        is_on_ray = "islands" in self.arguments or self.cluster.is_wanted
        is_elsewhere = self.skips_errors or is_on_ray or self.terms.is_isolated
        return is_reference(self.problem) and not is_elsewhere

    def check(self) -> None:
        checked_seconds("max_seconds", self.arguments.get("max_seconds"))
        has_one_child = not is_reference(self.algorithm) and is_serial(
            self.algorithm, self.arguments
        )
        if has_one_child and self.cluster.is_wanted and "islands" not in self.arguments:
            count = 4 * (self.cluster.workers or 4)
            raise InputError(
                f"{self.title} breeds one child at a time, which keeps one worker busy. "
                f"Add --in-flight {count} or --batch-size {count}, say, or use --islands."
            )

    def run(self, problem: Problem, coded: CodedProblem | None, page: Page | None) -> Result:
        terms = replace(self.terms, source=coded, isolates=self.skips_errors and bool(coded))
        with ExitStack() as stack:
            arguments = self.arguments | {"algorithm": loaded_algorithm(self.algorithm, stack)}
            arguments["page"] = page
            if "callback" in arguments:
                arguments["callback"] = UserCode.find(arguments["callback"]).load()
            if "islands" in arguments:
                return search_islands(problem, terms, self.cluster, **arguments)
            if self.calls_user_code_here and "max_seconds" in arguments:
                arguments["hooks"] = [TimeLimit(arguments["max_seconds"])]
            return search(problem, terms, self.cluster, **arguments)


def _solve(job: _Job, destination: Destination, watch: Callable[[Problem], None]) -> int:
    with (
        printing_to_stderr(),
        loaded_problem(job.problem, job.n_obj, job.data) as (problem, coded),
    ):
        watch(problem)
        title = f"{job.title} on {problem.name}"
        result, status = _result_and_status(job, problem, coded, destination.page(title))
    if result is None:
        typer.echo(
            "Warning: No evaluation succeeded within --max-seconds, so no front is written. "
            "With --timeout, the search goes on past a design that hangs.",
            err=True,
        )
    else:
        destination.write(result, problem, title)
    return status


def _result_and_status(
    job: _Job, problem: Problem, coded: CodedProblem | None, page: Page | None
) -> tuple[Result | None, int]:
    """A search that is interrupted gives its result so far."""
    try:
        return job.run(problem, coded, page), 0
    except ExitError as error:  # or it would end the command with the objective's own status
        raise EvaluationError(str(error)) from error
    except (KeyboardInterrupt, OutageError) as interrupt:
        result = getattr(interrupt, "result", None)
        if isinstance(interrupt, TimeIsUp):
            return result, 0
        if isinstance(interrupt, KeyboardInterrupt):
            is_kept = {"checkpoint", "log"} & {*job.arguments}
            hint = "Run the same command to resume" if is_kept else "--checkpoint keeps a search"
            typer.echo(f"Interrupted. {hint}.", err=True)
        if result is None:
            raise
        if isinstance(interrupt, KeyboardInterrupt):
            return result, INTERRUPTED
        typer.echo(f"Error: {interrupt}", err=True)
        return result, 1
