"""Changes how a store's instances are scored."""

import math
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from rich.console import Console

from moead_ad.errors import InputError, unknown_name
from moead_ad.indicators.registry import FRONT_INDICATORS

from ..cluster.connection import check_arguments
from ..store.loading import runs_table
from ..store.location import Location
from ..store.measures import front_measure, with_reference
from ..store.reader import open_store
from ..store.references import write_reference
from ..store.views import InstanceRecord, Scoring, View
from .entries import matching_benchmarks
from .scores import update_scores
from .session import Session
from .unscored import pooled_measure

MAX_REFERENCE = 1e6


@dataclass(frozen=True)
class Request:
    ref: list[float] | None = None
    front: NDArray[np.float64] | None = None  # in the user's signs and units
    reset: bool = False
    problems: list[str] | None = None
    n_obj: list[int] | None = None


def rescore(
    location: Location, request: Request, address: str | None, workers: int | None, console: Console
) -> tuple[pa.Table, int]:
    """Returns the chosen instances' runs, and the number of scores that failed."""
    check_arguments(address, workers)
    _chosen(open_store(location).shown, request)
    with Session(location, address, workers, console) as session:
        session.claim("rescore")
        session.repair()
        shown = session.read().shown
        instances = _chosen(shown, request)
        failed = update_scores(
            session, {i.key: _changed(shown.scoring_of(i), request, i, location) for i in instances}
        )
        session.compact()
    names = {(instance.problem, instance.n_obj) for instance in instances}
    keys = [group.key for group in shown.groups if group.instance in names]
    runs = runs_table(open_store(location)).filter(pc.field("key").isin(keys))
    if reused := pc.sum(runs["reused"]).as_py():
        session.say(f"{reused:,} reused runs have no fronts, so they have only their first scores.")
    if request.front is None:
        runs = runs.drop_columns(
            [i.field for i in FRONT_INDICATORS if i.field in runs.column_names]
        )
    return runs, failed


def _changed(
    scoring: Scoring, request: Request, instance: InstanceRecord, location: Location
) -> Scoring:
    scoring = scoring.model_copy(update={"rescored": None, "fronts": []} if request.reset else {})
    if request.ref:
        # A box that has not been pooled yet is replaced when it is; its reference point stays.
        first = instance.known or scoring.pooled or pooled_measure(np.empty((0, instance.n_obj)))
        wanted = with_reference(first, request.ref)
        scoring.rescored = None if wanted.id == first.id else wanted
    if request.front is not None:
        name = write_reference(location, request.front)
        scoring.fronts = [front_measure(indicator, name) for indicator in FRONT_INDICATORS]
    return scoring


def _chosen(shown: View, request: Request) -> list[InstanceRecord]:
    instances = shown.instances
    if request.problems:
        stored = list(dict.fromkeys(instance.problem for instance in instances))
        names = {name for pattern in request.problems for name in _matching(pattern, stored)}
        instances = [instance for instance in instances if instance.problem in names]
    counts = request.n_obj or (None if request.front is None else [request.front.shape[1]])
    if counts:
        held = sorted({instance.n_obj for instance in instances})
        instances = [instance for instance in instances if instance.n_obj in counts]
        if not instances:
            whose = "--n-obj asks for" if request.n_obj else "The front has"
            raise InputError(f"{whose} {counts[0]} objectives, but the stored runs have {held}.")
    if request.ref is not None:
        _check_reference(request.ref, instances)
    if request.front is not None:
        _check_front(request.front, instances)
    return instances


def _matching(pattern: str, stored: list[str]) -> list[str]:
    names = [name for name in stored if name == pattern or fnmatchcase(name, pattern)]
    try:
        names = names or [name for name in matching_benchmarks(pattern) if name in stored]
    except InputError:
        names = []
    if not names:
        raise unknown_name("problem in this store:", pattern, stored)
    return names


def _check_reference(ref: list[float], instances: list[InstanceRecord]) -> None:
    if not all(math.isfinite(value) and 0 < value <= MAX_REFERENCE for value in ref):
        raise InputError(
            f"The reference point must be above 0 and at most {MAX_REFERENCE:g}, not {ref}. "
            "Objectives are scaled so that the ideal point is 0 and the nadir 1."
        )
    for instance in instances:
        if len(ref) not in (1, instance.n_obj):
            raise InputError(
                f"The reference point has {len(ref)} values, but {instance.problem} has "
                f"{instance.n_obj} objectives. Give one number, such as 1.1, or add --n-obj."
            )


def _check_front(front: NDArray[np.float64], instances: list[InstanceRecord]) -> None:
    if len(instances) > 1:
        raise InputError(
            f"A reference front belongs to one instance, but {len(instances)} match. "
            f"Choose one, such as --problems {instances[0].problem} --n-obj {instances[0].n_obj}."
        )
    if front.shape[1] != instances[0].n_obj:
        raise InputError(f"The front has {front.shape[1]} objectives, not {instances[0].n_obj}.")
    if not len(front) or not np.isfinite(front).all():
        raise InputError("The reference front must hold at least one point, and finite numbers.")
