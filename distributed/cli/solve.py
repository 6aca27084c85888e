"""`moead-ad solve`: one search, and its front as a file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from moead_ad import Problem, Result, get_problem, minimize
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.errors import InputError

from ..cluster.connection import check_arguments
from ..files.fronts import FRONT_SUFFIXES, front_as_csv, read_designs, write_front
from ..files.output import checked_output
from ..search.evaluation import EvaluationPool
from ..search.islands import run_islands
from ..usercode.code import UserCode, is_reference
from ..usercode.problems import CodedProblem, PickledProblem
from .options import Address, flag
from .solve_flags import assignments, edges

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
    plot: Annotated[str | None, flag("FILE", "Draw the front: .png, .pdf or .svg.")] = None,
    batch_size: Annotated[Count, flag("N", "Children at a time. Changes the search.")] = None,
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
    single = _given(max_seconds=max_seconds, batch_size=batch_size)
    for name in migration if islands is None else single:
        rule = "needs" if islands is None else "does not go with"
        raise InputError(f"--{name.replace('_', '-')} {rule} --islands.")
    out_path, plot_path = _outputs(out, plot, checkpoint)
    check_arguments(address, workers)
    definition, options = get_algorithm(algorithm), assignments(option or [])

    # The front may go to standard output, so whatever the user's code prints does not.
    with (
        redirect_stdout(sys.stderr),
        _resume_hint(checkpoint),
        _loaded(problem, n_obj, data or []) as (loaded, coded),
    ):
        arguments = _given(
            seed=seed,
            pop_size=pop_size,
            generations=generations,
            max_evals=max_evals,
            options=options,
            initial=None if initial is None else read_designs(initial, loaded.n_var),
            checkpoint=checkpoint,
            progress=sys.stderr.isatty(),
        )
        result: Result
        if islands is not None:
            ray = _given(islands=islands, workers=workers, address=address)
            result = run_islands(coded or loaded, algorithm, **arguments, **migration, **ray)
        elif workers is None and address is None:
            result = minimize(loaded, algorithm, **arguments, **single)
        elif batch_size is None and definition.steady_state:
            raise InputError(
                f"{definition.title} breeds one child at a time, which keeps one worker busy. "
                f"Add --batch-size {4 * (workers or 4)}, say, or use --islands."
            )
        else:
            with EvaluationPool(coded or PickledProblem(loaded), address, workers) as pool:
                result = minimize(loaded, algorithm, executor=pool, **arguments, **single)

    _write(result, loaded, out_path)
    typer.echo(_summary(result, out), err=out is None)
    if plot_path:
        from ..report.figures.fronts import save_front_plot

        name = "Front" if result.feasible.all() else "Least violating points"
        save_front_plot({name: result.F}, plot_path, f"{definition.title} on {loaded.name}")


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _outputs(
    out: str | None, plot: str | None, checkpoint: str | None
) -> tuple[Path | None, Path | None]:
    out_path = None if out is None else checked_output(out, FRONT_SUFFIXES)
    plot_path = None if plot is None else checked_output(plot, (".png", ".pdf", ".svg"))
    if checkpoint and Path(checkpoint).expanduser().resolve() in (out_path, plot_path):
        raise InputError(f"{checkpoint} cannot be both the checkpoint and an output. Rename one.")
    return out_path, plot_path


@contextmanager
def _loaded(
    name: str, n_obj: int | None, data: list[str]
) -> Iterator[tuple[Problem, CodedProblem | None]]:
    if is_reference(name):
        coded = CodedProblem(UserCode.find(name, data=data), n_obj)
        with coded.loaded() as problem:
            yield problem, coded
    elif data:
        raise InputError("--data goes with your own code, not with a benchmark.")
    else:
        yield get_problem(name, n_obj), None


@contextmanager
def _resume_hint(checkpoint: str | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        hint = "Run the same command to resume" if checkpoint else "--checkpoint keeps a search"
        typer.echo(f"Interrupted. {hint}.", err=True)
        raise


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
