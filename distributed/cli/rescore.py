"""`moead-ad rescore`."""

from typing import Annotated

import typer

from moead_ad.errors import InputError

from . import FAILED
from .options import Address, Several, Store, Workers, flag, names, whole_numbers


def command(
    store: Store,
    ref: Annotated[
        str | None,
        typer.Option(
            metavar="R[,R...]",
            help="The reference point, where the scoring box runs from 0 to 1. Studies use 2.",
        ),
    ] = None,
    front: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also score against this reference front.")
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to the first scores.")] = False,
    problems: Annotated[Several, flag("A,B", "Only these problems.")] = None,
    n_obj: Annotated[Several, flag("3,5", "Only these numbers of objectives.")] = None,
    address: Address = None,
    workers: Workers = None,
) -> None:
    """Score a study's stored fronts again, without searching. The first scores are kept."""
    from rich.console import Console

    from moead_ad.tables.fronts import read_front

    from ..report.tables.summary import print_summary
    from ..store.location import open_location
    from ..study.rescore import Request, rescore

    if ref is None and front is None and not reset:
        raise InputError("Give --ref, --front or --reset.")
    try:
        point = None if ref is None else [float(text) for text in ref.split(",")]
    except ValueError:
        raise InputError(f"--ref takes a number, or one for each objective, not {ref!r}.") from None
    read = None if front is None else read_front(front)
    if read:
        pooled = [f"The file's {len(read.sets):,} sets are pooled."] * (len(read.sets) > 1)
        for note in (*read.notes, *pooled):
            typer.echo(note, err=True)
    request = Request(
        ref=point,
        front=read.F if read else None,
        reset=reset,
        problems=names(problems),
        n_obj=whole_numbers("--n-obj", n_obj),
    )
    runs, failed = rescore(open_location(store), request, address, workers, Console(stderr=True))
    print_summary(runs, Console())
    if failed:
        raise typer.Exit(FAILED)
