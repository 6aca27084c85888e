"""`moead-ad run`."""

from typing import TYPE_CHECKING, Annotated

import typer

from moead_ad.errors import InputError
from moead_ad.pulse import duration

from . import FAILED
from .options import Address, Several, Workers, flag, names, whole_numbers

if TYPE_CHECKING:
    from ..study.backlog import Backlog


def command(
    study: Annotated[str, typer.Argument(help="A preset (see `moead-ad list`) or a TOML file.")],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="The store: a folder, or s3://bucket/prefix.")
    ] = None,
    address: Address = None,
    workers: Workers = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count the runs and estimate their time.")
    ] = False,
    runs: Annotated[
        int | None, typer.Option(help="Runs of each cell, instead of the study's.")
    ] = None,
    n_obj: Annotated[Several, flag("3,5", "Numbers of objectives, instead of the study's.")] = None,
    problems: Annotated[Several, flag("A,B", "Problems, instead of the study's.")] = None,
    algorithms: Annotated[Several, flag("A,B", "Algorithms, instead of the study's.")] = None,
    shard: Annotated[
        str | None, flag("K/N", "Run only the K-th of N parts. Parts may run at once.")
    ] = None,
    reuse: Annotated[
        str | None, flag("SCORES", "A file of scores, or published. Its runs are not computed.")
    ] = None,
) -> None:
    """Run a study, or resume it, and print its results."""
    from rich.console import Console

    from ..cluster.connection import local_cores
    from ..report.formats import counted
    from ..report.tables.summary import print_summary
    from ..store.location import open_location
    from ..store.reader import read_store
    from ..study.axes import override
    from ..study.backlog import find_backlog
    from ..study.plan import make_plan
    from ..study.progress import say
    from ..study.reuse import Offer, with_baselines
    from ..study.runner import execute, planned_runs
    from ..study.shards import parse_shard
    from ..study.spec import read_study

    axes = override(
        read_study(study),
        runs=runs,
        n_obj=whole_numbers("--n-obj", n_obj),
        problems=names(problems),
        algorithms=names(algorithms),
    )
    part = None if shard is None else parse_shard(shard)
    offer = None if reuse is None else Offer.read(reuse)
    plan, console = make_plan(with_baselines(axes, reuse)), Console()
    location = open_location(out) if out is not None else None
    if dry_run:
        backlog = find_backlog(plan, read_store(location) if location else None, part, offer)
        sizes = {
            "instance": len(plan.view.instances),
            "algorithm": len(plan.spec.algorithms),
            "run": plan.spec.runs,
        }
        product = " × ".join(counted(size, noun) for noun, size in sizes.items())
        say(console, f"{axes.name}: {product} = {plan.n_runs:,}")
        if part:
            say(console, f"Shard {part}: {counted(backlog.n_wanted, 'run')}")
        for notice in backlog.notices:
            say(console, notice)
        say(console, _forecast(backlog, max(workers or local_cores(), 1)))
        return
    if location is None:
        raise InputError(f"Say where the results go, such as --out results/{axes.name}.")
    failed = execute(plan, location, address, workers, Console(stderr=True), part, offer)
    print_summary(planned_runs(plan, location), console)
    if failed:
        say(console, f"{failed:,} failed. `moead-ad status {location}` shows why; a rerun retries.")
        raise typer.Exit(FAILED)


def _forecast(backlog: "Backlog", workers: int) -> str:
    from ..report.formats import counted, some

    untimed = set(backlog.untimed)
    timed = {task: len(runs) for task, runs in backlog.runs.items() if task not in untimed}
    seconds = sum(task.cost * count for task, count in timed.items())
    wall = max([seconds / workers, *(task.cost for task in timed)])
    evaluations = sum(task.settings.budget * len(runs) for task, runs in backlog.runs.items())
    lines = [f"Reused: {backlog.n_reused:,} runs"] if backlog.reused else []
    lines += [f"To do: {backlog.count:,} runs, {evaluations:,} evaluations"]
    if timed:
        hours = f"{seconds / 3600:,.{1 if seconds > 3600 else 4}f}"
        lines.append(
            f"Estimate: {hours} core-hours, or {duration(wall)} on {counted(workers, 'core')} "
            "like this machine's, plus start-up and compiling"
        )
    if unknown := backlog.count - sum(timed.values()):
        labels = (
            t.problem.label if t.problem.code else t.algorithm.label
            for t in backlog.runs
            if t in untimed
        )
        whose = some([*dict.fromkeys(labels)])
        lines.append(f"No estimate for {unknown:,} runs of {whose}, until one of each is stored")
    return "\n".join(lines)
