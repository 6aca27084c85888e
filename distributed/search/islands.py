"""Islands on Ray actors."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from moead_ad import Problem, Result
from moead_ad.driving.drive import Hook
from moead_ad.driving.run import Run
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.islands.merge import IslandResult
from moead_ad.islands.minimize import search_on_islands
from moead_ad.islands.plan import EMIGRANTS, Options
from moead_ad.islands.schedule import LOG_COLUMNS
from moead_ad.islands.topology import Topology
from moead_ad.search.spec import MAX_FAILURES

from .placement import Placement
from .scheduling import Cluster
from .sources import loaded_algorithm, loaded_problem


def run_islands(
    problem: Any,
    algorithm: Any = "moead-ad",
    *,
    islands: int | None = None,
    split: bool | None = None,
    topology: Topology | None = None,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
    overlap: bool = False,
    seed: int | None = None,
    pop_size: int | Sequence[int] | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    options: Options | Sequence[Options] = None,
    initial: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    max_seconds: float | None = None,
    callback: Callable[[Any], Any] | None = None,
    history: bool | int = False,
    batch_size: int | None = None,
    in_flight: int | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    log: str | os.PathLike[str] | None = None,
    known: Any = None,
    timeout: float | None = None,
    retries: int = 0,
    retry_failed: bool = False,
    max_failures: int = MAX_FAILURES,
    ref_dirs: ArrayLike | None = None,
    aspiration: Any = None,
    workers: int | None = None,
    address: str | None = None,
    data: Iterable[str] = (),
) -> IslandResult:
    """Search on islands that exchange solutions, on Ray's workers.

    The result is that of `moead_ad.islands.minimize_islands`, with any number of workers and after
    the loss of any. The arguments that are not listed here are that function's.

    Args:
        problem: a `Problem`, a pymoo problem, or "file.py:name" for each worker to load.
        algorithm: your own may also be "file.py:name".
        workers: the most CPUs to use; by default one for each island, as far as there are any.
        address: a Ray cluster to join; by default a private Ray starts on this machine.
        data: files and folders beside "file.py" that travel with it.

    Returns:
        The islands' merged result. Its `migrations` are a `pyarrow.Table`.
    """
    arguments = dict(locals())
    cluster = Cluster(arguments.pop("address"), arguments.pop("workers"))
    given = arguments.pop("problem"), None, arguments.pop("data")
    with loaded_problem(*given) as (loaded, coded), ExitStack() as stack:
        arguments["algorithm"] = loaded_algorithm(algorithm, stack)
        terms = EvaluationTerms(arguments.pop("timeout"), arguments.pop("retries"), source=coded)
        return search_islands(loaded, terms, cluster, **arguments)


def search_islands(
    problem: Problem, terms: EvaluationTerms, cluster: Cluster, **arguments: Any
) -> IslandResult:
    """The arguments are those of `search_on_islands`."""
    place_of = partial(Placement, terms=terms, cluster=cluster)
    return search_on_islands(problem, place_of, hooks=[_ArrowMigrations()], **arguments)


class _ArrowMigrations(Hook):
    def finished(self, run: Run, result: Result) -> Result:
        import pyarrow as pa

        assert isinstance(result, IslandResult)
        return replace(result, migrations=pa.table({n: result.migrations[n] for n in LOG_COLUMNS}))
