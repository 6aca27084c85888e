"""What running a study into a store would do. Working it out writes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..cluster.jobs import Job
from ..store.curves import CurvePoints
from ..store.hidden import describe_hidden, hidden_runs
from ..store.loading import first_measures
from ..store.reader import RUN_BITS, RunIds, Store
from ..store.views import View
from ..worker.search import SearchTask
from .cost import estimate_costs
from .former_keys import renamed_keys
from .plan import Plan
from .reuse import Match, Offer
from .shards import Shard, share_of

_LINES_SHOWN = 10


@dataclass(frozen=True)
class Backlog:
    view: View  # the study's, for this store
    n_wanted: int  # the study's runs, or the shard's
    reused: Match | None
    runs: dict[SearchTask, np.ndarray]  # still to do, longest first
    untimed: list[SearchTask]  # whose cost is unknown
    hides_runs: bool
    notices: list[str]

    @property
    def count(self) -> int:
        return sum(map(len, self.runs.values()))

    @property
    def n_reused(self) -> int:
        return len(self.reused.ids) if self.reused else 0

    @property
    def cost(self) -> float:
        return sum(task.cost * len(runs) for task, runs in self.runs.items())

    def jobs(self) -> Iterator[Job]:
        return (Job(task, run) for task, runs in self.runs.items() for run in runs.tolist())


def view_for(plan: Plan, store: Store) -> View:
    return plan.view.model_copy(update={"renamed": renamed_keys(plan, store)})


def find_backlog(
    plan: Plan, store: Store | None, shard: Shard | None = None, offer: Offer | None = None
) -> Backlog:
    view, notices, hidden = plan.view, [*plan.caveats], []
    if store:
        view = view_for(plan, store)
        notices += _adoption_notices(plan, view)
        hidden = _newly_hidden(plan, store, store.including(view))
    own = store.including(view).showing(view) if store else None
    by_key = {task.key: task for task in plan.tasks}
    tasks = [by_key[key] for key in own.shown.keys] if own else plan.tasks
    done, timed = _done(own) if own else (np.empty(0, np.int64), {})
    if offer and (plan.spec.curve or any(i.indicators for i in view.instances)):
        notices.append(f"{offer.name} is not used: it has no fronts for `curve` or `indicators`.")
        offer = None

    shares = share_of(shard, tasks, plan.spec.runs) if shard else {}
    every = np.arange(plan.spec.runs)
    wanted = np.concatenate([n << RUN_BITS | shares.get(t.key, every) for n, t in enumerate(tasks)])
    left = np.setdiff1d(wanted, done, assume_unique=True)
    reused = offer.match(tasks, plan.spec.seed, left) if offer else None
    if reused:
        left = np.setdiff1d(left, reused.ids, assume_unique=True)
        notices += reused.notices(left)

    untimed = estimate_costs(tasks, timed)
    positions, starts = np.unique(left >> RUN_BITS, return_index=True)
    numbers = np.split(left & (1 << RUN_BITS) - 1, starts)[1:]
    runs = {tasks[position]: each for position, each in zip(positions, numbers, strict=True)}
    guessed = set(untimed)  # they go first, since they may be the longest
    order = sorted(runs, key=lambda task: (task not in guessed, -task.cost))
    runs = {task: runs[task] for task in order}
    return Backlog(view, len(wanted), reused, runs, untimed, bool(hidden), notices + hidden)


def count_missing(store: Store) -> int:
    """Of the runs that its studies ask for."""
    wanted = np.array([group.runs for group in store.shown.groups])
    positions, runs = np.divmod(_done(store)[0], 1 << RUN_BITS)
    return int(wanted.sum() - np.sum(runs < wanted[positions]))


def _done(store: Store) -> tuple[RunIds, dict[str, tuple[float, float]]]:
    """The runs that need no search, and each key's mean CPU and wall seconds."""
    ids, runs = store.runs(["cpu_seconds", "seconds"])
    is_reused = runs["reused"].to_numpy()
    positions = ids[~is_reused] >> RUN_BITS
    cpu, wall = (
        np.bincount(positions, runs[name].fill_null(0).to_numpy()[~is_reused])
        for name in ("cpu_seconds", "seconds")
    )
    counts, keys = np.bincount(positions), store.shown.keys
    timed = {keys[n]: (cpu[n] / counts[n], wall[n] / counts[n]) for n in np.flatnonzero(counts)}
    if is_reused.any():  # without fronts, a run is only as good as its score in today's box
        known = [None if i.indicators else i.known for i in store.instance_of_each_group()]
        rows = store.score_rows(store.scores(), ids, known)
        ids = ids[~is_reused | rows.is_valid().to_numpy(zero_copy_only=False)]
    return np.setdiff1d(ids, _lacking_curves(store)), timed


def _lacking_curves(store: Store) -> RunIds:
    """The runs with a point that has neither all its scores nor the sets to compute them from."""
    if not any(group.curve for group in store.shown.groups):
        return np.empty(0, np.int64)
    points, instances = CurvePoints(store), store.instance_of_each_group()
    positions, scores = points.ids >> RUN_BITS, points.scores()
    lacks = np.array([instance.is_pooled for instance in instances])[positions]
    for measures in first_measures(store).values():
        is_wanted = np.array([measure is not None for measure in measures])[positions]
        lacks |= is_wanted & np.array(points.score_rows(scores, measures).is_null())
    return points.ids[lacks & ~points.is_final & ~points.has_snapshot()]


def _newly_hidden(plan: Plan, before: Store, after: Store) -> list[str]:
    keys = {after.shown.renamed.get(key, key) for key in before.shown.keys} - {*after.shown.keys}
    counts = {key: n for key, n in hidden_runs(after).items() if key in keys} if keys else {}
    if not counts:
        return []
    lines = describe_hidden(after, counts, after.settings() | plan.settings)
    more = [f"... and {len(lines) - _LINES_SHOWN:,} more"] if lines[_LINES_SHOWN:] else []
    heading = (
        f"Warning: this study hides {sum(counts.values()):,} stored runs, which are not reused "
        "and would not compare with its own:"
    )
    advice = (
        "They are kept, and come back when their study is run again, with nothing computed. "
        "To see both at once, give another --out, or a `label`."
    )
    return ["\n".join([heading, *(f"  {line}" for line in lines[:_LINES_SHOWN] + more), advice])]


def _adoption_notices(plan: Plan, view: View) -> list[str]:
    adopted = set(view.renamed.values())
    codes = {
        str(code)
        for task in plan.tasks
        for code in task.codes
        if task.key in adopted and (code.libraries or len(code.files) > 1)
    }
    if not codes:
        return []
    return [
        f"Warning: the stored runs of {', '.join(sorted(codes))} are reused, but the release that "
        "made them kept no record of libraries, and let runs share modules and state. If a "
        "library has changed since, or your code keeps state between runs, use a new store."
    ]
