"""`moead-ad solve`: one search, and its front as a file."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from moead_ad import Problem, Result
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.errors import EvaluationError, InputError
from moead_ad.problems.calls import ExitError
from moead_ad.search.minimize import checked_seconds, skips_errors

from ..cluster.connection import check_arguments
from ..files.designs import read_initial
from ..files.fronts import FRONT_SUFFIXES, front_as_csv, write_front
from ..files.output import checked_output
from ..search.islands import run_islands
from ..search.minimize import search
from ..search.sources import loaded_problem
from ..usercode.code import is_reference
from . import INTERRUPTED
from .options import Address, flag
from .solve_flags import assignments, edges
from .watch import TimeIsUp, supervised, time_limit

Count = int | None
Several = list[str] | None


def command(
    problem: Annotated[str, typer.Argument(help="A benchmark, file.py:name or module:name.")],
    n_obj: Annotated[
        Count, flag("M", "The number of objectives. A benchmark's default: 3.")
    ] = None,
    algorithm: Annotated[str, flag("NAME", "Default: moead-ad.")] = "moead-ad",
    option: Annotated[Several, flag("NAME=VALUE", "An option of the algorithm.")] = None,
    seed: Annotated[Count, flag("N", "Decides the result. Default: a random one.")] = None,
    pop_size: Annotated[Count, flag("N", "The population's size.")] = None,
    generations: Annotated[Count, flag("N", "Stop after these generations.")] = None,
    max_evals: Annotated[Count, flag("N", "Stop after these evaluations.")] = None,
    max_seconds: Annotated[float | None, flag("S", "Stop after these seconds.")] = None,
    initial: Annotated[str | None, flag("FILE", "Known designs, a row each.")] = None,
    checkpoint: Annotated[str | None, flag("FILE", "Save here, and resume from here.")] = None,
    out: Annotated[str | None, flag("FILE", "A .csv or .parquet. Default: print CSV.")] = None,
    plot: Annotated[str | None, flag("FILE", "The front as .html, .png, .pdf or .svg.")] = None,
    batch_size: Annotated[Count, flag("N", "Children at a time. Changes the search.")] = None,
    in_flight: Annotated[Count, flag("K", "Designs out at once. Changes the search.")] = None,
    timeout: Annotated[float | None, flag("S", "An evaluation fails after these seconds.")] = None,
    on_error: Annotated[str | None, flag("RULE", "raise, or skip: count it as failed.")] = None,
    log: Annotated[str | None, flag("FILE", "A CSV of all evaluations, to resume from.")] = None,
    known: Annotated[str | None, flag("FILE", "Earlier results, not evaluated again.")] = None,
    workers: Annotated[Count, flag("N", "Evaluate, or run islands, on N Ray actors.")] = None,
    address: Address = None,
    data: Annotated[Several, flag("PATH", "A file or folder that travels with your code.")] = None,
    islands: Annotated[Count, flag("K", "Search on K islands that exchange solutions.")] = None,
    topology: Annotated[str | None, flag("NAME", "ring, torus, complete, none or 0:1,1:2.")] = None,
    interval: Annotated[Count, flag("N", "Generations between the islands' exchanges.")] = None,
    migrants: Annotated[Count, flag("N", "Solutions along each edge at an exchange.")] = None,
    emigrants: Annotated[str | None, flag("NAME", "random, front or spread.")] = None,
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
    out_path, plot_path = _outputs(out, plot, checkpoint, log)
    check_arguments(address, workers)
    checked_seconds("max_seconds", max_seconds)
    definition, skips = get_algorithm(algorithm), skips_errors(on_error or "raise")
    is_on_ray = islands is not None or workers is not None or address is not None
    is_serial = batch_size is None and in_flight is None and definition.steady_state
    if islands is None and is_on_ray and is_serial:
        count = 4 * (workers or 4)
        raise InputError(
            f"{definition.title} breeds one child at a time, which keeps one worker busy. "
            f"Add --in-flight {count} or --batch-size {count}, say, or use --islands."
        )
    arguments = _given(
        seed=seed,
        pop_size=pop_size,
        generations=generations,
        max_evals=max_evals,
        options=assignments(option or []),
        checkpoint=checkpoint,
        progress=sys.stderr.isatty(),
    )
    is_here = is_reference(problem) and not (is_on_ray or skips or timeout is not None)

    def find(loaded: Problem, coded: Any) -> Result:
        arguments.update(_given(initial=initial and read_initial(initial, loaded)))
        if islands is not None:
            ray = _given(islands=islands, workers=workers, address=address)
            return run_islands(coded or loaded, algorithm, **arguments, **migration, **ray)
        with time_limit(max_seconds if is_here else None):
            where = workers, address, timeout, skips and bool(coded)
            return search(loaded, coded, algorithm, arguments | single, *where)

    def solve(watch: Callable[[Problem], None]) -> int:
        # The front may go to standard output, so whatever the user's code prints does not.
        with redirect_stdout(sys.stderr), loaded_problem(problem, n_obj, data or []) as found:
            watch(found[0])
            result, status = _ended(lambda: find(*found), bool(checkpoint or log))
        if result is None:
            typer.echo(
                "Warning: No evaluation succeeded within --max-seconds, so no front is written. "
                "With --timeout, the search goes on past a design that hangs.",
                err=True,
            )
            return status
        _write(result, found[0], out_path)
        typer.echo(_summary(result, out), err=out is None)
        if plot_path:
            result.plot(plot_path, title=f"{definition.title} on {found[0].name}")
        return status

    raise typer.Exit(supervised(solve) if is_here else solve(lambda problem: None))


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _outputs(
    out: str | None, plot: str | None, checkpoint: str | None, log: str | None
) -> tuple[Path | None, Path | None]:
    out_path = None if out is None else checked_output(out, FRONT_SUFFIXES)
    plot_path = None if plot is None else checked_output(plot, (".html", ".png", ".pdf", ".svg"))
    for role, kept in _given(checkpoint=checkpoint, log=log).items():
        if Path(kept).expanduser().resolve() in (out_path, plot_path):
            raise InputError(f"{kept} cannot be both the {role} and an output. Rename one.")
    return out_path, plot_path


def _ended(find: Callable[[], Result], is_kept: bool) -> tuple[Result | None, int]:
    """The result, or that so far, and the exit status."""
    try:
        return find(), 0
    except ExitError as error:  # or it would end the command with the objective's own status
        raise EvaluationError(str(error)) from error
    except KeyboardInterrupt as interrupt:
        result = getattr(interrupt, "result", None)
        if isinstance(interrupt, TimeIsUp):
            return result, 0
        hint = "Run the same command to resume" if is_kept else "--checkpoint keeps a search"
        typer.echo(f"Interrupted. {hint}.", err=True)
        if result is None:
            raise
        return result, INTERRUPTED


def _write(result: Result, problem: Problem, path: Path | None) -> None:
    if path is None:
        return typer.echo(front_as_csv(result, problem), nl=False)
    try:
        return write_front(result, problem, path)
    except OSError as error:
        _write(result, problem, None)
        raise OSError(
            f"Cannot write {path} ({error.strerror}), so the front was printed."
        ) from None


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
