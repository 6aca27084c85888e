"""What all ways of running a search share: reading its files, making its hooks, and driving it."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from moead_ad.driving.checkpoint import Checkpoint, Saving, read_checkpoint
from moead_ad.driving.drive import Hook, drive
from moead_ad.driving.fronts import History
from moead_ad.driving.hooks import Deadline, EachGeneration, GivingUp, ProgressBar
from moead_ad.driving.inputs import is_file, read_inputs
from moead_ad.driving.run import Run
from moead_ad.driving.watching import Gauge, LivePage
from moead_ad.errors import InputError
from moead_ad.evaluation.logbook import Logbook, LoggedPlan
from moead_ad.evaluation.replay import DivergedError
from moead_ad.evaluation.terms import checked_seconds
from moead_ad.problems.problem import Problem
from moead_ad.pulse import pulse_beside
from moead_ad.search.result import Result
from moead_ad.search.settings import UNLIMITED
from moead_ad.tables.paths import local_path


class Start(NamedTuple):
    """What a run is made from. `stack` ends whatever the run starts."""

    plan: Any
    stack: ExitStack
    saved: Checkpoint | None = None
    logbook: Logbook | None = None
    saves: bool = False  # to a checkpoint


def conduct(
    problem: Problem,
    plan_of: Callable[..., LoggedPlan],
    run_of: Callable[[Start], Run],
    *,
    seed: int | None = None,
    pop_size: int | None = None,
    initial: Any = None,
    known: Any = None,
    checkpoint: Any = None,
    log: Any = None,
    retry_failed: bool = False,
    max_seconds: float | None = None,
    callback: Callable[[Any], Any] | None = None,
    history: Any = False,
    progress: bool = False,
    prints_lines: bool = False,
    page: tuple[Path, str] | None = None,
    hooks: Sequence[Hook] = (),
    **planned: Any,
) -> Result:
    """The arguments are those of `minimize`. Any that are not named here go to `plan_of`, after
    the problem and the identity of the checkpoint that is resumed.

    `prints_lines` asks for lines of progress and no bar. `page` is the path and title of a page to
    keep current.
    """
    seconds = checked_seconds("max_seconds", max_seconds)
    if max_seconds is not None and {planned.get("generations"), planned.get("max_evals")} == {None}:
        planned["max_evals"] = UNLIMITED
    hooks = [*hooks, *([] if callback is None else [EachGeneration(callback)])]
    hooks += [ProgressBar()] * bool(progress)
    # A notebook draws the bar, though its standard error is no terminal.
    prints_lines |= bool(progress) and not sys.stderr.isatty() and "ipykernel" not in sys.modules
    if retry_failed and log is None:
        raise InputError("retry_failed makes the failures in a log again. Give `log` too.")
    path = None if checkpoint is None else local_path("checkpoint", checkpoint)
    saved = read_checkpoint(path) if path else None
    logbook = None if log is None else Logbook(_log_path(log, path), problem)
    known_rows = None
    if logbook and is_file(known, logbook.path):
        # All its rows count as known, or else those that a resumed search started from.
        known = logbook.take_known((saved.identity.get("known_rows") or 0) if saved else None)
        known_rows = len(known) or None
    if saved:
        seed = saved.identity.get("seed") if seed is None else seed
        pop_size = saved.identity.get("pop_size") if pop_size is None else pop_size
    elif logbook and seed is None:
        seed = logbook.last_seed
    inputs = read_inputs(problem, initial, known)
    plan = plan_of(
        problem, saved.identity if saved else {}, seed=seed, pop_size=pop_size, **inputs, **planned
    )
    identity = plan.identity() | {"known_rows": known_rows}
    if saved:
        saved.require(identity)

    def attempt(logbook: Logbook | None, has_diverged: bool) -> Result:
        fronts = History(history, is_plotted=page is not None)
        with ExitStack() as stack:
            start = Start(plan, stack, saved, logbook, saves=path is not None)
            if logbook:
                stack.callback(logbook.close)
                start = _with_log(start, logbook, has_diverged, bool(retry_failed))
            kept = [each for each in (path, logbook and logbook.path) if each]
            earlier = [saved.pulse if saved else None, *map(pulse_beside, kept)]
            gauge = Gauge(start.plan.specs, earlier, logbook, seconds)
            gauge.publish(stack, kept, prints_lines)
            run = run_of(start)
            if start.saved:
                with start.saved.restoring():
                    fronts.restore(start.saved.arrays)
            all_hooks: list[Hook] = [gauge] if kept or prints_lines else []
            void = logbook.void if logbook else None
            all_hooks += [GivingUp(plan.specs[0].max_failures, void), fronts, *hooks]
            all_hooks += [LivePage(*page, fronts)] if page else []
            all_hooks += [Saving(path, identity, fronts, gauge)] if path else []
            return drive(run, all_hooks + [Deadline(seconds)] * (max_seconds is not None))

    try:
        return attempt(logbook, has_diverged=False)
    except DivergedError:
        assert logbook
    logbook = Logbook(logbook.path, problem)  # with what was paid for meanwhile
    logbook.take_known(known_rows or 0)
    return attempt(logbook, has_diverged=True)


def _with_log(start: Start, logbook: Logbook, has_diverged: bool, retries_failed: bool) -> Start:
    """A checkpoint is dropped where the log holds more, or where its verdicts on feasibility may
    rest on other constraints than today's.
    """
    n_saved = start.saved.n_evals if start.saved else 0
    plan = logbook.adopt(start.plan, has_diverged, retries_failed, n_saved)
    logbook.unspent.clear()
    is_stale = logbook.is_restarted or n_saved < sum(len(spec.spent) for spec in plan.specs)
    is_stale |= logbook.has_other_constraints and n_saved <= logbook.n_own
    return start._replace(plan=plan, saved=None if is_stale else start.saved)


def _log_path(log: Any, checkpoint: Path | None) -> Path:
    path = local_path("log", log)
    if checkpoint and is_file(path, checkpoint):
        raise InputError(f"{log} cannot be both the checkpoint and the log. Rename one.")
    return path
