"""Runs what a store lacks of a study."""

import json
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from rich.console import Console

from moead_ad.pulse import duration

from ..cluster.connection import check_arguments
from ..store import schema
from ..store.loading import runs_table
from ..store.location import Location, Place, open_location
from ..store.measures import digest
from ..store.reader import Store, read_store
from ..store.references import write_reference
from ..store.views import append_view
from ..store.writer import writing_to
from .axes import override
from .backlog import Backlog, count_missing, find_backlog, view_for
from .plan import Plan, make_plan
from .reuse import Offer, with_baselines
from .scores import finish_scoring
from .session import Session, UnwritableError
from .shards import Shard, parse_shard
from .spec import read_study


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: Place,
    *,
    address: str | None = None,
    workers: int | None = None,
    runs: int | None = None,
    n_obj: Sequence[int] | None = None,
    problems: Sequence[Any] | None = None,
    algorithms: Sequence[Any] | None = None,
    shard: str | tuple[int, int] | None = None,
    reuse: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pa.Table:
    """Run every algorithm of a study on every problem, and keep the results in a store.

    Called again, it resumes. Runs that fail are left out, with a warning, and `load_failures` has
    their errors.

    Args:
        study: a preset, a study file, or a dict with such a file's keys. A dict may hold problems
            and algorithm classes themselves, beside names.
        out: the store, a folder or `s3://bucket/prefix`. The runs that it holds are not repeated.
        address: a Ray cluster to join. Without one, the study runs on this machine.
        workers: the most runs at a time. By default, as many as there are CPUs.
        runs, n_obj, problems, algorithms: replace the study's own.
        shard: "3/16" or (3, 16) runs the third of sixteen parts. Parts may run at once.
        reuse: a file of scores, or "published" for those of the reproduction. Its runs with equal
            keys are not computed, and have no fronts.
        progress: print progress and notices to standard error.

    Returns:
        The study's runs that the store holds, as `load_runs` gives them.
    """
    axes = override(
        read_study(study), runs=runs, n_obj=n_obj, problems=problems, algorithms=algorithms
    )
    part = None if shard is None else parse_shard(shard)
    offer = None if reuse is None else Offer.read(reuse)
    plan, location = make_plan(with_baselines(axes, reuse)), open_location(out)
    console = Console(stderr=True, quiet=not progress)
    failed = execute(plan, location, address, workers, console, part, offer)
    if failed:
        message = f"{failed:,} runs failed. load_failures({str(location)!r}) has their errors."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return planned_runs(plan, location)


def execute(
    plan: Plan,
    location: Location,
    address: str | None,
    workers: int | None,
    console: Console,
    shard: Shard | None = None,
    offer: Offer | None = None,
) -> int:
    """Returns the number of failures."""
    check_arguments(address, workers)
    read_store(location, lambda _: None)  # one that cannot be used is refused before it is touched
    with Session(location, address, workers, console) as session:
        try:
            session.claim(digest([sorted(plan.view.keys), shard]))
        except UnwritableError:
            backlog = find_backlog(plan, read_store(location), shard)
            if backlog.count:
                raise
            _announce(backlog, shard, session)
            return 0
        session.repair(fronts=not shard)  # or every shard would read the whole store
        backlog = _begin(plan, shard, offer, session)
        failed = _search(backlog, session) if backlog.count else 0
        if shard and not _is_last(backlog, session):
            return failed
        return failed + finish_scoring(session)


def planned_runs(plan: Plan, location: Location) -> pa.Table:
    """The plan's share of the store, which may hold more from other calls."""
    store = read_store(location)
    view = view_for(plan, store)
    runs = runs_table(store.including(view).showing(view))
    return runs.filter(pc.field("run") < plan.spec.runs)


def _begin(plan: Plan, shard: Shard | None, offer: Offer | None, session: Session) -> Backlog:
    session.stage = "working out what is to do"
    store = session.read()
    backlog = find_backlog(plan, store, shard, offer)
    _record_study(plan, backlog, store, session)
    _announce(backlog, shard, session)
    if backlog.reused and backlog.n_reused:
        session.writer.add(backlog.reused.rows())
    if backlog.hides_runs:  # at once, so that tools that read runs/ never mix the two
        session.compact()
    return backlog


def _record_study(plan: Plan, backlog: Backlog, store: Store, session: Session) -> None:
    known = set(store.read("groups", ["key"])["key"].to_pylist())
    new = [
        {"key": k, "settings": json.dumps(v)} for k, v in plan.settings.items() if k not in known
    ]
    session.writer.add({"groups": pa.RecordBatch.from_pylist(new, schema.GROUPS)})
    session.writer.flush()
    with writing_to(store.location):
        for name, F in dict(plan.references.values()).items():
            write_reference(store.location, F, name)
    view, aside = backlog.view, {"time", "renamed"}
    latest = store.studies[-1].model_dump(exclude=aside) if store.studies else None
    if view.renamed or latest != view.model_dump(exclude=aside):
        with writing_to(store.location):
            append_view(store.location, view, store.views)


def _announce(backlog: Backlog, shard: Shard | None, session: Session) -> None:
    for notice in backlog.notices:
        session.say(notice)
    stored = backlog.n_wanted - backlog.n_reused - backlog.count
    reused = (
        f"{backlog.n_reused:,} reused from {backlog.reused.offer.name}, " if backlog.reused else ""
    )
    session.say(
        f"{backlog.view.name}{f', shard {shard}' if shard else ''}: {backlog.n_wanted:,} runs, "
        f"{stored:,} already in {session.location}, {reused}{backlog.count:,} to do."
    )


def _search(backlog: Backlog, session: Session) -> int:
    began = time.monotonic()
    # The cheapest task of each built-in algorithm, since they are in order of falling cost.
    kernels = {task.settings.algorithm: task for task in backlog.runs if not task.codes}
    tally = session.perform(
        "runs", backlog.jobs(), backlog.count, backlog.cost, [*kernels.values()]
    )
    session.say(
        f"Finished {tally.done:,} runs in {duration(time.monotonic() - began)}. "
        f"After start-up, the workers were busy {tally.busy_share:.1%} of the time."
    )
    return tally.failed


def _is_last(backlog: Backlog, session: Session) -> bool:
    """Whether this shard completes the study. Each stores its runs before it looks, so one does."""
    session.writer.flush(merge=True)
    missing = count_missing(session.read().showing(backlog.view))
    if missing:
        is_pooled = any(instance.is_pooled for instance in backlog.view.instances)
        later = " Pooled scores come with the last of them, or with `merge`." * is_pooled
        session.say(f"{session.location} lacks {missing:,} runs of the whole study.{later}")
    return not missing
