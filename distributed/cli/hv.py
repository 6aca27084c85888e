"""`moead-ad hv`: the hypervolume of a front file."""

import math
from typing import Annotated

import numpy as np
import typer

from moead_ad import hypervolume
from moead_ad.compiled.arrays import Vector
from moead_ad.errors import InputError
from moead_ad.indicators.points import signs

from ..files.fronts import column_index, read_front
from ..files.numbers import parse_number
from .options import flag, names


def command(
    file: Annotated[str, typer.Argument(help="A row for each point: text, Parquet or .npy.")],
    ref: Annotated[str, flag("NUMBERS", "The reference point: 2, or one for each: 2,2,5.")],
    columns: Annotated[str, flag("LIST", "The objectives, by name or index from 0.")] = "",
    maximize: Annotated[
        list[str] | None, flag("LIST", "Maximised objectives, by name or index from 0, or all.")
    ] = None,
    ideal: Annotated[str, flag("NUMBERS", "With --nadir: scale these values to 0.")] = "",
    nadir: Annotated[str, flag("NUMBERS", "With --ideal: scale these values to 1.")] = "",
) -> None:
    """Print the hypervolume of a front file, then how it was found."""
    if bool(ideal) != bool(nadir):
        raise InputError("Scaling needs both --ideal and --nadir.")
    front = read_front(file, names([columns]) or ())
    F, n_obj = front.F, front.F.shape[1]
    listed = names(maximize) or []
    named = (column_index(item, front.names, n_obj) for item in listed)
    maximised = sorted({*front.maximize, *(range(n_obj) if listed == ["all"] else named)})
    if ideal:
        best, worst = _point("--ideal", ideal, n_obj), _point("--nadir", nadir, n_obj)
        for index in np.flatnonzero((worst - best) * signs(maximised, n_obj) <= 0):
            raise InputError(
                f"--ideal must be better than --nadir, and is not in objective {index}. "
                "If that objective is maximised, list it in --maximize."
            )
        F, maximised = (F - best) / (worst - best), []
    reference = _point("--ref", ref, n_obj)
    volume = hypervolume(F, reference, maximize=maximised)

    typer.echo(repr(volume.value))
    error = "" if volume.method == "exact" else f" estimate, standard error {volume.std_error:.2g}"
    typer.echo(f"{volume.method}{error}; {len(F):,} points, {n_obj} objectives")
    outside = np.sum(((reference - F) * signs(maximised, n_obj) <= 0).any(axis=1))
    for applies, note in (
        (front.names, f"Objectives: {', '.join(map(repr, front.names or ()))}."),
        (front.n_infeasible, f"Infeasible rows left out: {front.n_infeasible:,}."),
        (outside, f"Points that add nothing, since they do not beat --ref: {outside:,}."),
    ):
        if applies:
            typer.echo(note, err=True)


def _point(option: str, text: str, n_obj: int) -> Vector:
    values = [parse_number(item, ".") for item in text.strip("[]() ").replace(",", " ").split()]
    if len(values) not in (1, n_obj) or not all(map(math.isfinite, values)):
        raise InputError(
            f"The file has {n_obj} objectives, so {option} takes one number, or {n_obj} with "
            f"commas between them, not {text!r}. To choose other columns, use --columns."
        )
    return np.full(n_obj, values)
