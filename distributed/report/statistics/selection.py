"""The part of a source that `--algorithms`, `--problems` and `--n-obj` choose."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import pyarrow.compute as pc

from moead_ad.errors import InputError, unknown_name

from ..names import algorithm_title, bare_name, table_of
from ..sources import Source
from .grid import columns_of, group_name


class Selection(NamedTuple):
    algorithms: Sequence[str] | None = None
    problems: Sequence[str] | None = None
    n_obj: Sequence[int] | None = None


EVERYTHING = Selection()


def narrowed(source: Source, selection: Selection) -> Source:
    """It is as if the study had been of these alone, but that every score stays as it is."""
    if not any(selection):
        return source
    runs, plan = source.runs, dict(source.provenance)
    cells = runs.group_by(["problem", "n_obj", "algorithm", "column"]).aggregate([]).to_pylist()
    cells += plan.get("groups", [])
    held = sorted({cell["problem"] for cell in cells})
    problems = {p for name in selection.problems or ["*"] for p in _matching_problems(name, held)}
    pairs = sorted({(column, cell["algorithm"]) for cell in cells for column in columns_of(cell)})
    columns = {c for name in selection.algorithms or ["*"] for c in matching_columns(name, pairs)}
    cells = [c for c in cells if c["problem"] in problems and columns.intersection(columns_of(c))]
    counts = sorted({cell["n_obj"] for cell in cells})
    if not cells:
        raise InputError(f"In {source.name}, those algorithms were not run on those problems.")
    if absent := [count for count in selection.n_obj or () if count not in counts]:
        raise InputError(f"--n-obj asks for {absent[0]} objectives, but these runs have {counts}.")
    counts = [*(selection.n_obj or counts)]
    kept = {group_name(cell) for cell in cells if cell["n_obj"] in counts}

    def with_kept_columns(group: Mapping[str, Any]) -> dict[str, Any]:
        first, *more = (column for column in columns_of(group) if column in columns)
        return {**group, "column": first} | (
            {"more_columns": more} if "more_columns" in group else {}
        )

    if "groups" in plan:
        plan["groups"] = [with_kept_columns(g) for g in plan["groups"] if group_name(g) in kept]
        instances = {name[:2] for name in kept}
        plan["instances"] = [each for each in plan["instances"] if tuple(each) in instances]
        plan["columns"] = [column for column in plan["columns"] if column in columns]
    is_kept = pc.field("problem").isin(problems) & pc.field("n_obj").isin(counts)
    return replace(
        source,
        runs=runs.filter(is_kept & pc.field("column").isin(columns)),
        provenance=plan,
        failures=[failure for failure in source.failures if group_name(failure) in kept],
    )


def matching_columns(
    wanted: str, pairs: Iterable[tuple[str, str]], kind: str = "algorithm"
) -> list[str]:
    """By its name, however spelt, or by a pattern. `pairs` are columns and their algorithms."""
    pairs = [*pairs]
    columns = [*dict.fromkeys(column for column, _ in pairs)]
    if wanted in columns:
        return [wanted]
    spelt = {
        column
        for column, algorithm in set(pairs)
        if bare_name(wanted) in map(bare_name, (column, algorithm_title(column), algorithm))
    }
    found = [c for c in columns if c in spelt or fnmatchcase(c.lower(), wanted.lower())]
    if not found:
        raise unknown_name(kind, wanted, columns)
    return found


def _matching_problems(wanted: str, held: list[str]) -> list[str]:
    """By its name, by its table's name, or by a pattern."""
    if wanted in held:
        return [wanted]
    found = [
        problem
        for problem in held
        if bare_name(wanted) in (bare_name(problem), bare_name(table_of(problem)))
        or fnmatchcase(problem.lower(), wanted.lower())
    ]
    if not found:
        raise unknown_name("problem", wanted, held)
    return found
