"""One search, with its simulations on Ray."""

import inspect
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import moead_ad as mo
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.driving.minimize import checked_seconds, skips_errors
from moead_ad.errors import InputError, unknown_name
from moead_ad.evaluation.simulator import ProblemSource
from moead_ad.portable import Portable

from ..cluster.connection import check_arguments
from .evaluation import RayWorkers, Simulations
from .sources import loaded_problem

IN_FLIGHT = 32  # fixed, since the number of workers must never change a result


def minimize(
    problem: Any,
    algorithm: str = "moead-ad",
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
        workers: the most CPUs to evaluate on. Without it or `address`, Ray is not used.
        address: a Ray cluster to join; by default a private Ray starts on this machine.
        timeout: seconds after which an evaluation is ended, with its child processes, and fails.
        data: files and folders beside "file.py" that travel with it.
        arguments: any of `moead_ad.minimize` but `executor`. `initial` and `known` may also be the
            path of any table that `moead-ad solve` reads.
    """
    allowed = [name for name in inspect.signature(mo.minimize).parameters if name != "executor"]
    for name in arguments.keys() - allowed:
        raise unknown_name("argument", name, [*allowed, "workers", "address", "timeout", "data"])
    check_arguments(address, workers)
    is_on_ray = workers is not None or address is not None
    is_serial = arguments.get("batch_size") is None and arguments.get("in_flight") is None
    if is_on_ray and is_serial and get_algorithm(algorithm).steady_state:
        arguments["in_flight"] = IN_FLIGHT
    with loaded_problem(problem, None, data) as (loaded, coded):
        return search(loaded, coded, algorithm, arguments, workers, address, timeout)


def search(
    problem: mo.Problem,
    source: ProblemSource | None,
    algorithm: str,
    arguments: dict[str, Any],
    workers: int | None,
    address: str | None,
    timeout: float | None,
    isolates: bool = False,
) -> mo.Result:
    """`isolates`: even without Ray or a timeout, evaluate in another process."""
    checked_seconds("timeout", timeout)
    skips, arguments = skips_errors(arguments.get("on_error", "raise")), dict(arguments)
    is_on_ray = workers is not None or address is not None
    if not is_on_ray and timeout is None and not isolates:
        return mo.minimize(problem, algorithm, **arguments)
    if problem.function is None and type(problem) is mo.Problem:
        raise InputError("This problem has no function. Give it one, or use ask and tell.")
    with ExitStack() as stack:
        simulations = Simulations(stack, problem, source or Portable(problem), skips, timeout)
        pool = (
            RayWorkers(simulations, address, workers)
            if is_on_ray
            else simulations.on_this_machine()
        )
        return mo.minimize(problem, algorithm, executor=pool, **arguments)
