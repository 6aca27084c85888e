"""One search, with its simulations on Ray."""

import inspect
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import moead_ad as mo
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.driving.minimize import search_alone
from moead_ad.errors import unknown_name
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.search.own.algorithm import own_algorithm
from moead_ad.search.spec import skips_errors

from .evaluation import RayEvaluator
from .scheduling import Cluster
from .sources import loaded_algorithm, loaded_problem

IN_FLIGHT = 32  # fixed, since the number of workers must never change a result


def minimize(
    problem: Any,
    algorithm: Any = "moead-ad",
    *,
    workers: int | None = None,
    address: str | None = None,
    timeout: float | None = None,
    data: Iterable[str] = (),
    **arguments: Any,
) -> mo.Result:
    """Search for a problem's Pareto front, with its evaluations on Ray's workers.

    The result is that of `moead_ad.minimize`, with any number of workers. On Ray, an algorithm that
    breeds one child at a time has `in_flight=32`, unless it is given that or `batch_size`.

    Args:
        problem: a `Problem`, a pymoo problem, or "file.py:name" for each worker to load.
        algorithm: as for `moead_ad.minimize`, or your own as "file.py:name".
        workers: the most CPUs to evaluate on. Without it or `address`, Ray is not used.
        address: a Ray cluster to join; by default a private Ray starts on this machine.
        timeout: seconds after which an evaluation is ended, with its child processes, and fails.
        data: files and folders beside "file.py" that travel with it.
        arguments: any of `moead_ad.minimize` but `executor`.
    """
    allowed = [name for name in inspect.signature(mo.minimize).parameters if name != "executor"]
    if unknown := arguments.keys() - allowed:
        raise unknown_name("argument", min(unknown), [*allowed, "workers", "address", "data"])
    cluster = Cluster(address, workers)
    with loaded_problem(problem, None, data) as (loaded, coded), ExitStack() as stack:
        algorithm = loaded_algorithm(algorithm, stack)
        if cluster.is_wanted and is_serial(algorithm, arguments):
            arguments["in_flight"] = IN_FLIGHT
        terms = EvaluationTerms(timeout, arguments.pop("retries", 0), source=coded)
        return search(loaded, terms, cluster, algorithm=algorithm, **arguments)


def is_serial(algorithm: Any, arguments: dict[str, Any]) -> bool:
    """Whether the search would hand out one design at a time."""
    is_plain = arguments.get("batch_size") is None and arguments.get("in_flight") is None
    return is_plain and not own_algorithm(algorithm) and get_algorithm(algorithm).steady_state


def search(
    problem: mo.Problem, terms: EvaluationTerms, cluster: Cluster, **arguments: Any
) -> mo.Result:
    """The arguments are those of `search_alone`."""
    with ExitStack() as stack:
        if cluster.is_wanted:
            skips = skips_errors(arguments.get("on_error", "raise"))
            setup = terms.portable(problem), skips, terms.timeout
            terms = replace(terms, executor=RayEvaluator(stack, cluster, problem, setup))
        return search_alone(problem, terms, **arguments)
