"""A whole search in one call."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from moead_ad.driving.conduct import Start, conduct
from moead_ad.driving.optimizer import Optimizer
from moead_ad.driving.single import SingleRun
from moead_ad.errors import InputError
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.problem import Problem
from moead_ad.search.result import Result
from moead_ad.search.search import Search
from moead_ad.search.spec import MAX_FAILURES, SearchSpec, search_spec


def minimize(
    problem: Any,
    algorithm: Any = "moead-ad",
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
    timeout: float | None = None,
    retries: int = 0,
    retry_failed: bool = False,
    max_failures: int = MAX_FAILURES,
    ref_dirs: ArrayLike | None = None,
    aspiration: Any = None,
) -> Result:
    """Search for the Pareto front of a `Problem` or a pymoo problem.

    Args:
        problem: what to optimise. Objectives are minimised unless it says otherwise.
        algorithm: its name, such as "moead-ad-plus" or "nsga-iii"; or your own, as a class with
            `ask`, `tell` and `result`, or one of pymoo's.
        seed: decides the result. Without one, it is drawn at random and kept in `result.seed`.
        pop_size: by default it follows the number of objectives, as in the paper.
        generations, max_evals, max_seconds: the first one reached ends the search. With none,
            an instance of the paper runs for the paper's generations, and any other for 250;
            "moead-ad-surrogate" makes 200 evaluations.
        callback: gets the `Optimizer` after each generation, and stops it by returning true.
        initial: one known design, or many: rows of an array, dicts, a table or its file.
        checkpoint: a file to save to every few seconds, and to resume from if it exists.
        options: the algorithm's options, by name.
        batch_size: children bred before any of them is evaluated. It changes the search.
        executor: evaluates each batch through its `map(function, designs)`. It changes nothing.
        history: keep fronts in `result.history`: one every so many evaluations, or with True up
            to 100 at evenly spaced generations.
        progress: show a progress bar or, without a terminal, print a line now and then.
        on_error: with "skip", an exception in the problem's functions is a failed evaluation; in
            its repair or its precheck, it rejects the design.
        log: a CSV file that gets each evaluation as it ends. Those in it are not made again.
        known: earlier results to start from, at no cost: a log, a front file, a result or a table.
        in_flight: designs that are out at once, through the executor's `submit`, with no barrier
            between batches. It changes the search.
        timeout: seconds after which an evaluation is ended, with its child processes, and fails.
        retries: how often a failed evaluation is tried again, after a pause that grows.
        retry_failed: make the evaluations again that the log holds as failed.
        max_failures: the failures in a row after which the search may give up.
        ref_dirs: the directions to search along, a row of weights for each member.
        aspiration: the level that you hope for in each objective, by name or in order. The search
            gathers near these levels, or as near as the front comes to them.

    Returns:
        A `Result`. If nothing feasible was found, there is a warning too.

    Raises:
        InputError: an argument is invalid, or the checkpoint is another search's.
        EvaluationError: the problem raised, or evaluations keep failing. After an outage, its
            `result` is the result so far.
        KeyboardInterrupt: on Ctrl-C. Its `result` is the result so far, or None.
    """
    arguments = dict(locals())
    terms = EvaluationTerms(*map(arguments.pop, ("timeout", "retries", "executor")))
    return search_alone(as_problem(arguments.pop("problem")), terms, **arguments)


def search_alone(problem: Problem, terms: EvaluationTerms, **arguments: Any) -> Result:
    """One search, with no islands. The arguments are those of `conduct`."""
    terms = replace(terms, is_timely=bool(arguments.get("log") or arguments.get("max_seconds")))
    return conduct(problem, _spec_of, partial(_single_run, terms), **arguments)


def _spec_of(problem: Problem, resumed: dict[str, Any], **arguments: Any) -> SearchSpec:
    return search_spec(problem, **arguments)


def _single_run(terms: EvaluationTerms, start: Start) -> SingleRun:
    spec, stack, saved, logbook, _ = start
    evaluator = terms.for_search(spec, stack)
    if spec.is_steady_state and not (spec.batch_size or spec.in_flight or evaluator.is_serial):
        raise InputError(
            f"{spec.title} breeds one child at a time, which would keep only one worker "
            "busy. Give batch_size or in_flight, such as four times the number of workers."
        )
    if saved:
        saved.require_budget(saved.n_evals, spec)
        with saved.restoring():
            search = Search(spec, saved.arrays)
    else:
        search = Search(spec)
    log = logbook.log_of(spec) if logbook else None
    return SingleRun(search, terms.wrapped(spec, evaluator, log))
