"""`moead-ad hv`: the hypervolume of a front file."""

import math
from typing import Annotated

import numpy as np
import typer

from moead_ad import Hypervolume, hypervolume
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.indicators.points import signs
from moead_ad.tables.columns import column_index
from moead_ad.tables.fronts import Front, read_front
from moead_ad.tables.numbers import parse_number

from ..study.progress import working
from .options import Several, flag, names


def command(
    file: Annotated[
        str,
        typer.Argument(
            help="A row for each point: text, a workbook, Parquet, .mat, .npy or .npz. "
            "FILE:NAME chooses a sheet or an array."
        ),
    ],
    ref: Annotated[str, flag("NUMBERS", "The reference point: 2, or one for each: 2,2,5.")],
    columns: Annotated[str, flag("LIST", "The objectives, by name or index from 0.")] = "",
    maximize: Annotated[
        Several, flag("LIST", "Maximised objectives, by name or index from 0, or all.")
    ] = None,
    minimize: Annotated[
        Several, flag("LIST", "Minimised objectives, whatever their names say, or all.")
    ] = None,
    ideal: Annotated[str, flag("NUMBERS", "With --nadir: scale these values to 0.")] = "",
    nadir: Annotated[str, flag("NUMBERS", "With --ideal: scale these values to 1.")] = "",
    sets: Annotated[bool, typer.Option("--sets", help="Print a value for each set.")] = False,
    keep_infeasible: Annotated[
        bool,
        typer.Option(
            "--keep-infeasible", help="Also score the rows that are marked as infeasible."
        ),
    ] = False,
) -> None:
    """Print the hypervolume of a front file, then how it was found."""
    if bool(ideal) != bool(nadir):
        raise InputError("Scaling needs both --ideal and --nadir.")
    with working(f"Reading {file}"):
        front = read_front(file, names([columns]) or (), keep_infeasible)
    F, n_obj = front.F, front.F.shape[1]
    maximised, directions = _maximised(front, maximize, minimize)
    if ideal:
        best, worst = _point("--ideal", ideal, front), _point("--nadir", nadir, front)
        if (is_wrong := (worst - best) * signs(maximised, n_obj) <= 0).any():
            index = is_wrong.argmax()
            raise InputError(
                f"--ideal must be better than --nadir, and is not in objective {index}. "
                "If that objective is maximised, list it in --maximize."
            )
        F, maximised = (F - best) / (worst - best), []
    reference = _point("--ref", ref, front)

    if sets:
        for place, title in enumerate(front.sets):
            points = F[front.set_of_row == place]
            with working(f"Measuring set {place + 1}"):
                volume = hypervolume(points, reference, maximize=maximised)
            typer.echo(repr(volume.value))
            typer.echo(f"Set {place + 1}, {title}: {_method(volume, points)}", err=True)
    else:
        with working("Measuring the hypervolume"):
            volume = hypervolume(F, reference, maximize=maximised)
        typer.echo(repr(volume.value))
        typer.echo(_method(volume, F))
    outside = np.sum(((reference - F) * signs(maximised, n_obj) <= 0).any(axis=1))
    has_directions = maximize or minimize or directions
    for applies, note in (
        (front.names, f"Objectives: {_titles(front)}."),
        (
            front.is_guessed,
            "The header does not say that these are the objectives. If any is a variable or "
            "another output, name the objectives in --columns.",
        ),
        (
            front.names and not has_directions,
            "All are minimised. Name in --maximize any of which more is better.",
        ),
        *((True, note) for note in (*directions, *front.notes)),
        (
            len(front.sets) > 1 and not sets,
            f"The file's {len(front.sets):,} sets are pooled. --sets gives a value for each.",
        ),
        (front.n_infeasible and not len(F), "No row is feasible. --keep-infeasible scores all."),
        (outside, f"Points that add nothing, since they do not beat --ref: {outside:,}."),
    ):
        if applies:
            typer.echo(note, err=True)


def _titles(front: Front) -> str:
    return ", ".join(map(repr, front.names or ()))


def _method(volume: Hypervolume, F: Matrix) -> str:
    error = "" if volume.method == "exact" else f" estimate, standard error {volume.std_error:.2g}"
    return f"{volume.method}{error}; {len(F):,} points, {F.shape[1]} objectives"


def _maximised(front: Front, maximize: Several, minimize: Several) -> tuple[list[int], list[str]]:
    """The maximised objectives, and notes on those that only their names decide."""
    up, down = _listed(front, maximize), _listed(front, minimize)
    if both := up & down:
        raise InputError(
            f"Objective {min(both)} is in both --maximize and --minimize. List it once."
        )
    titles, stated = front.names or [], up | down
    notes = [
        f"{titles[index]!r} is {reading}"
        for indices, reading in (
            (front.maximize, "maximised, as its name says. --minimize overrides that."),
            (front.maybe_maximize, "minimised. List it in --maximize if more is better."),
        )
        for index in indices
        if index not in stated
    ]
    return sorted({*front.maximize, *up} - down), notes


def _listed(front: Front, option: Several) -> set[int]:
    listed, n_obj = names(option) or [], front.F.shape[1]
    if listed == ["all"]:
        return set(range(n_obj))
    return {column_index(item, front.names, n_obj) for item in listed}


def _point(option: str, text: str, front: Front) -> Vector:
    n_obj, titles = front.F.shape[1], f" ({_titles(front):.200})" if front.names else ""
    values = [parse_number(item, ".") for item in text.strip("[]() ").replace(",", " ").split()]
    if len(values) not in (1, n_obj) or not all(map(math.isfinite, values)):
        raise InputError(
            f"The file has {n_obj} objectives{titles}, so {option} takes one number, or {n_obj} "
            f"with commas between them, not {text!r}. To choose other columns, name them in "
            "--columns, and the maximised ones in --maximize."
        )
    return np.full(n_obj, values)
