"""Narrows or widens a study by `--runs`, `--n-obj`, `--problems` and `--algorithms`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from moead_ad.errors import InputError

from ..usercode.code import HeldReference, UserCode, is_reference
from .entries import column_of, label_of, matching_benchmarks
from .in_memory import as_table
from .spec import AlgorithmEntry, ProblemEntry, Study, validated

AnEntry = TypeVar("AnEntry", ProblemEntry, AlgorithmEntry)


def override(
    study: Study,
    *,
    runs: int | None = None,
    n_obj: Sequence[int] | None = None,
    problems: Sequence[Any] | None = None,
    algorithms: Sequence[Any] | None = None,
) -> Study:
    """The study with other axes. A name that the study lists keeps its options there."""
    spec = study.spec
    changes = {"runs": runs, "n_obj": n_obj, "problems": problems, "algorithms": algorithms}
    given = {key: value for key, value in changes.items() if value is not None}
    wanted = validated(spec.model_dump() | as_table(given), "The options")
    entries = spec.problems
    if problems:
        named = _as_listed(wanted.problems, spec.problems, study.folder)
        entries = [each for entry in named for each in _as_in_suites(entry, spec.problems)]
    if n_obj is not None:  # a problem with numbers of its own keeps those that are asked for
        entries = [
            entry.model_copy(update={"n_obj": shared or None})
            for entry in entries
            if (shared := [n for n in entry.n_obj or () if n in (wanted.n_obj or ())])
            or not entry.n_obj
        ]
        if not entries:
            raise InputError(f"No problem of the study has n_obj in {wanted.n_obj}.")
    chosen = spec.algorithms
    if algorithms:
        chosen = _as_listed(wanted.algorithms, spec.algorithms, study.folder)
    return replace(
        study, spec=wanted.model_copy(update={"problems": entries, "algorithms": chosen})
    )


def _as_listed(wanted: list[AnEntry], listed: list[AnEntry], folder: Path) -> list[AnEntry]:
    """Each wanted entry, or the listed one of the same name."""
    by_name = {column_of(entry): entry for entry in listed}

    def found(entry: AnEntry) -> AnEntry:
        if isinstance(entry.name, HeldReference):
            return entry
        if entry.name in by_name:
            return by_name[entry.name]
        if _is_unknown(entry):  # it may be the name under which results show a user's code
            for own in (own for own in listed if is_reference(own.name)):
                if label_of(own, UserCode.find(own.name, folder, own.files)) == entry.name:
                    return own
        return by_name.get(column_of(entry), entry)

    return [found(entry) for entry in wanted]


def _is_unknown(entry: AnEntry) -> bool:
    if is_reference(entry.name):
        return False
    try:
        matching_benchmarks(entry.name) if isinstance(entry, ProblemEntry) else column_of(entry)
    except InputError:
        return True
    return False


def _as_in_suites(entry: ProblemEntry, listed: list[ProblemEntry]) -> list[ProblemEntry]:
    """A benchmark keeps the size and the front that the study gives it under any other name."""
    special = [e for e in listed if not is_reference(e.name) and (e.options or e.front is not None)]
    is_bare_name = not is_reference(entry.name) and entry == ProblemEntry(name=entry.name)
    if not special or not is_bare_name:
        return [entry]
    entries = []
    for name in matching_benchmarks(entry.name):
        covering = [each for each in special if name in matching_benchmarks(each.name)]
        entries += [each.model_copy(update={"name": name}) for each in covering or [entry]]
    return entries
