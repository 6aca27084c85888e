"""A whole search in one call."""

import dataclasses
import math
import numbers
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from moead_ad.compiled.cache import search_clock
from moead_ad.errors import InputError
from moead_ad.search.checkpoint import (
    Checkpoint,
    CheckpointSaver,
    checkpoint_path,
    read_checkpoint,
)
from moead_ad.search.constraints.unmet import warn_of_unmet
from moead_ad.search.history import History
from moead_ad.search.optimizer import Optimizer
from moead_ad.search.pacing import paced
from moead_ad.search.progress import progress_bar
from moead_ad.search.result import Result
from moead_ad.search.run import Arrays, Run
from moead_ad.search.settings import UNLIMITED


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
) -> Result:
    """Search for the Pareto front of a `Problem` or a pymoo problem.

    Args:
        seed: decides the result. Without one, it is drawn at random and kept in `result.seed`.
        generations, max_evals, max_seconds: the first one reached ends the search. With none,
            an instance of the paper runs for the paper's generations, and any other for 250.
        callback: gets the `Optimizer` after each generation, and stops it by returning true.
        initial: one known design, or many: rows of an array, dicts, or a table.
        checkpoint: a file to save to every few seconds, and to resume from if it exists.
        options: the algorithm's options, by name.
        batch_size: children bred before any of them is evaluated. It changes the search.
        executor: evaluates each batch through its `map(function, designs)`. It changes nothing.
        history: keep fronts in `result.history`: one every so many evaluations, or with True up
            to 100 at evenly spaced generations.
        progress: show a progress bar.
    """
    seconds = _checked_seconds(max_seconds)
    if max_seconds is not None and generations is None and max_evals is None:
        max_evals = UNLIMITED
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r:.200}.")
    path = None if checkpoint is None else checkpoint_path(checkpoint)
    saved = read_checkpoint(path) if path else None
    optimizer = Optimizer(
        problem,
        algorithm,
        seed=saved.identity.get("seed") if saved and seed is None else seed,
        pop_size=saved.identity.get("pop_size") if saved and pop_size is None else pop_size,
        generations=generations,
        max_evals=max_evals,
        initial=initial,
        options=options,
        batch_size=batch_size,
    )
    run, fronts = optimizer._run, History(history)
    step = paced(run, run.step if executor is None else _parallel_step(run, executor))
    if saved:
        _resume(run, fronts, saved)

    def snapshot() -> Arrays | None:
        return run.snapshot() | fronts.snapshot() if run.is_consistent else None

    with CheckpointSaver(path, run.identity(), snapshot) as saver:
        _drive(
            run, step, seconds, saver, fronts, callback and partial(callback, optimizer), progress
        )
    result = dataclasses.replace(run.result(), history=fronts.ending_at(run))
    if not result.feasible.all():
        warn_of_unmet(result.n_evals, [run.settled().constraints.excesses(result.G)])
    return result


def _drive(
    run: Run,
    step: Callable[[int], None],
    seconds: float,
    saver: CheckpointSaver,
    fronts: History,
    end_generation: Callable[[], Any] | None,
    progress: bool,
) -> None:
    budget = run.settings.budget
    now, n_evals = 0.0, run.n_evals
    total = budget if budget < UNLIMITED else None
    with progress_bar(run.problem.name, total, progress) as show, search_clock() as clock:
        while n_evals < budget and (now < seconds or not n_evals):
            front_due = fronts.next_stop(run)
            callback_due = run.generation_end if end_generation else UNLIMITED
            step(min(budget, front_due, callback_due))
            now, n_evals = clock(), run.n_evals
            show(n_evals)
            if n_evals == front_due:
                fronts.record(run)
            if end_generation and n_evals == callback_due and end_generation():
                return
            saver.save_if_due()


def _parallel_step(run: Run, executor: Any) -> Callable[[int], None]:
    if not callable(getattr(executor, "map", None)):
        raise InputError(f"executor needs a method map(function, designs); {executor!r} has none.")
    if run.batch_size is None and run.algorithm.steady_state:
        raise InputError(
            f"{run.algorithm.title} breeds one child at a time, which would keep only one worker "
            "busy. Give batch_size, such as a small multiple of the number of workers."
        )

    def step(until: int) -> None:
        designs = run.ask(None, until - run.n_evals)
        for outputs in executor.map(run.problem._outputs_of_one, list(designs)):
            run.tell(outputs)

    return step


def _resume(run: Run, fronts: History, saved: Checkpoint) -> None:
    saved.require(run.identity())
    with saved.restoring():
        run.restore(saved.arrays)
        fronts.restore(saved.arrays)
    if run.n_evals > run.settings.budget:
        raise InputError(
            f"The checkpoint {saved.path} has made {run.n_evals:,} evaluations, more than this "
            f"budget of {run.settings.budget:,}. Raise the budget, or give another path."
        )


def _checked_seconds(seconds: Any) -> float:
    if seconds is None:
        return math.inf
    if not isinstance(seconds, numbers.Real) or not 0 < float(seconds) < math.inf:
        raise InputError(f"max_seconds must be a positive number, not {seconds!r}.")
    return float(seconds)
