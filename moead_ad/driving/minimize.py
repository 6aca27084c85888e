"""A whole search in one call."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

from moead_ad.driving.checkpoint import Checkpoint, read_checkpoint
from moead_ad.driving.driver import Driver
from moead_ad.driving.evaluator import Evaluator
from moead_ad.driving.history import History
from moead_ad.driving.optimizer import Optimizer
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.evaluation.replay import Replay
from moead_ad.evaluation.workers import workers_for
from moead_ad.problems.adapters import as_problem
from moead_ad.search.result import Result
from moead_ad.search.run import Run
from moead_ad.search.settings import UNLIMITED
from moead_ad.tables.paths import home_expanded, local_path

MAX_IN_FLIGHT = 10_000


def minimize(
    problem: Any,
    algorithm: str = "moead-ad",
    *,
    seed: int | None = None,
    pop_size: int | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    max_seconds: float | None = None,
    callback: Callable[[Optimizer], Any] | None = None,
    initial: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    options: Mapping[str, Any] | None = None,
    batch_size: int | None = None,
    executor: Any = None,
    history: bool | int = False,
    progress: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    log: str | os.PathLike[str] | None = None,
    known: Any = None,
    in_flight: int | None = None,
) -> Result:
    """Search for the Pareto front of a `Problem` or a pymoo problem.

    Args:
        problem: what to optimise. Objectives are minimised unless it says otherwise.
        algorithm: its name, such as "moead-ad-plus" or "nsga-iii".
        seed: decides the result. Without one, it is drawn at random and kept in `result.seed`.
        pop_size: by default it follows the number of objectives, as in the paper.
        generations, max_evals, max_seconds: the first one reached ends the search. With none,
            an instance of the paper runs for the paper's generations, and any other for 250;
            "moead-ad-surrogate" makes 200 evaluations.
        callback: gets the `Optimizer` after each generation, and stops it by returning true.
        initial: one known design, or many: rows of an array, dicts, or a table.
        checkpoint: a file to save to every few seconds, and to resume from if it exists.
        options: the algorithm's options, by name.
        batch_size: children bred before any of them is evaluated. It changes the search.
        executor: evaluates each batch through its `map(function, designs)`. It changes nothing.
        history: keep fronts in `result.history`: one every so many evaluations, or with True up
            to 100 at evenly spaced generations.
        progress: show a progress bar.
        on_error: with "skip", an exception in the problem's functions is a failed evaluation; in
            its repair or its precheck, it rejects the design.
        log: a CSV file that gets each evaluation as it ends. Those in it are not made again.
        known: earlier results to start from, at no cost: a log, a front file, a result or a table.
        in_flight: designs that are out at once, through the executor's `submit`, with no barrier
            between batches. It changes the search.

    Returns:
        A `Result`. If nothing feasible was found, there is a warning too.

    Raises:
        InputError: an argument is invalid, or the checkpoint is another search's.
        EvaluationError: the problem raised, or every evaluation failed.
        KeyboardInterrupt: on Ctrl-C. Its `result` is the result so far, or None.
    """
    problem, seconds = as_problem(problem), checked_seconds("max_seconds", max_seconds)
    if max_seconds is not None and generations is None and max_evals is None:
        max_evals = UNLIMITED
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r:.200}.")
    if in_flight is not None:
        in_flight = whole_number("in_flight", in_flight, 1, MAX_IN_FLIGHT)
        if batch_size is not None:
            raise InputError("in_flight takes the place of batch_size. Give only one of the two.")
    skips = skips_errors(on_error)
    path = None if checkpoint is None else local_path("checkpoint", checkpoint)
    saved = read_checkpoint(path) if path else None
    eval_log = None if log is None else Replay(_log_path(log, path), problem)
    known_rows = None
    if eval_log and isinstance(known, str | os.PathLike) and _is_same(known, eval_log.path):
        known = _take_known(eval_log, saved)
        known_rows = len(known) or None
    if seed is None:
        seed = saved.identity.get("seed") if saved else eval_log.last_seed if eval_log else None
    optimizer = Optimizer(
        problem,
        algorithm,
        seed=seed,
        pop_size=saved.identity.get("pop_size") if saved and pop_size is None else pop_size,
        generations=generations,
        max_evals=max_evals,
        initial=initial,
        options=options,
        batch_size=batch_size,
        known=known,
        _in_flight=in_flight,
    )
    run, run_history = optimizer._run, History(history)
    identity = run.identity() | {"known_rows": known_rows}
    is_timely = bool(eval_log or max_seconds)
    workers = workers_for(problem, skips, executor, bool(in_flight), is_timely)
    if executor is not None and not (batch_size or in_flight or workers.is_serial):
        _refuse_steady_state(run)
    if saved:
        saved.require(identity)
        _resume(run, run_history, saved)
    if eval_log:
        eval_log.open(run.seed, run.n_evals)
    if skips:
        run.constraints.skip_errors()
    is_plain = executor is None and not (eval_log or skips or in_flight)
    evaluator = None if is_plain else Evaluator(run, workers, eval_log)
    driver = Driver(run, evaluator, run_history, skips)
    end_generation = callback and partial(callback, optimizer)
    try:
        return driver.search(seconds, end_generation, path, identity, progress)
    finally:
        if eval_log:
            eval_log.close()


def skips_errors(on_error: Any) -> bool:
    if not isinstance(on_error, str) or on_error.lower() not in ("raise", "skip"):
        raise unknown_name("on_error", on_error, ["raise", "skip"])
    return on_error.lower() == "skip"


def _log_path(log: Any, checkpoint: Path | None) -> Path:
    path = local_path("log", log)
    if checkpoint and _is_same(path, checkpoint):
        raise InputError(f"{log} cannot be both the checkpoint and the log. Rename one.")
    return path


def _take_known(log: Replay, saved: Checkpoint | None) -> list[dict[str, Any]]:
    """Remove the rows that count as known: all, or those that a resumed search started from."""
    return log.as_known((saved.identity.get("known_rows") or 0) if saved else None)


def _is_same(given: str | os.PathLike[str], path: Path) -> bool:
    return home_expanded(given).resolve() == path.resolve()


def _refuse_steady_state(run: Run) -> None:
    if run.algorithm.steady_state:
        raise InputError(
            f"{run.algorithm.title} breeds one child at a time, which would keep only one worker "
            "busy. Give batch_size or in_flight, such as four times the number of workers."
        )


def _resume(run: Run, history: History, saved: Checkpoint) -> None:
    with saved.restoring():
        run.restore(saved.arrays)
        history.restore(saved.arrays)
    if run.n_evals > run.settings.budget:
        raise InputError(
            f"The checkpoint {saved.path} has made {run.n_evals:,} evaluations, more than this "
            f"budget of {run.settings.budget:,}. Raise the budget, or give another path."
        )


def checked_seconds(argument: str, seconds: Any) -> float:
    if seconds is None:
        return math.inf
    if not isinstance(seconds, numbers.Real) or not 0 < float(seconds) < math.inf:
        raise InputError(f"{argument} must be a positive number, not {seconds!r}.")
    return float(seconds)
