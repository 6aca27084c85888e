"""Islands that take turns in this process."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from moead_ad.driving.conduct import Start, conduct
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.islands.archipelago import Archipelago, Place
from moead_ad.islands.island import EPOCH_SECONDS, Epoch, EpochResult, Island, IslandOutput
from moead_ad.islands.merge import IslandResult
from moead_ad.islands.plan import EMIGRANTS, IslandPlan, Options, plan_islands
from moead_ad.islands.topology import Topology
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.problem import Problem
from moead_ad.search.spec import MAX_FAILURES

_BRIEF_SECONDS = 0.05  # of an epoch under a deadline, so that the islands are never far apart


def minimize_islands(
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
) -> IslandResult:
    """Search on islands that exchange solutions, taking turns in this process.

    Args:
        algorithm, options, pop_size: one for all islands, or a list with one for each.
        islands: how many; by default the length of those lists, or else 4.
        split: give each island a part of one large set of directions. The islands are then one
            search of all their members, and neighbours exchange the solutions on their borders.
            By default, islands of "moead-ad" that share `max_evals` also split one population of
            the usual size, unless another argument shapes them.
        topology: "exponential", "ring", "torus", "complete", "none", or a list of (from, to)
            pairs. The default is the first or, with an `interval`, the second.
        interval: the generations between exchanges. By default they are frequent at first, and
            grow further apart.
        migrants: the solutions that go along each edge at an exchange.
        emigrants: "random" members, random ones of the "front", or a "spread" over the front.
        overlap: what is sent at one exchange arrives at the next, and the islands search on
            meanwhile. It saves time on hundreds of workers, but news spreads more slowly.
        generations, initial, known, batch_size, in_flight: those of each island.
        max_evals: of all islands together, shared in proportion to their populations.
        ref_dirs: those of each island or, with `split`, those that the islands divide.
        callback: is called once every island has completed a generation. Its argument has
            `generation`, `n_evals`, `done` and `result()`.

    The other arguments are those of `minimize`. `result.migrations` is a structured NumPy array.
    """
    arguments = dict(locals())
    terms = EvaluationTerms(arguments.pop("timeout"), arguments.pop("retries"))
    place_of = partial(ThisProcess, terms=terms)
    return search_on_islands(as_problem(arguments.pop("problem")), place_of, **arguments)


def search_on_islands(
    problem: Problem, place_of: Callable[[Start, Archipelago], Place], **arguments: Any
) -> IslandResult:
    """The arguments are those of `conduct`."""
    seconds = EPOCH_SECONDS if arguments.get("max_seconds") is None else _BRIEF_SECONDS

    def run_of(start: Start) -> Archipelago:
        return Archipelago(start.plan, start.saved, partial(place_of, start), seconds)

    return cast(IslandResult, conduct(problem, _plan_of, run_of, **arguments))


def _plan_of(problem: Problem, resumed: dict[str, Any], **arguments: Any) -> IslandPlan:
    return plan_islands(problem, resumed=resumed, **arguments)


def in_this_process(plan: IslandPlan, retries: int = 0) -> Archipelago:
    """A new archipelago that keeps no files, and calls its problem directly."""
    start = Start(plan, ExitStack())
    return Archipelago(
        plan, None, partial(ThisProcess, start, terms=EvaluationTerms(None, retries))
    )


class ThisProcess(Place):
    def __init__(self, start: Start, archipelago: Archipelago, terms: EvaluationTerms) -> None:
        plan, logbook, stack, self._saves = start.plan, start.logbook, start.stack, start.saves
        function, self._archipelago = terms.function(plan.specs[0], stack), archipelago
        self._ready: deque[int] = deque()
        self._pauses: list[int] = []
        self._islands = []
        for index, spec in enumerate(plan.specs):
            log = logbook.log_of(spec) if logbook else None
            evaluator = terms.wrapped(spec, terms.inline(spec, function), log)
            self._islands.append(Island(plan, index, evaluator, *archipelago.origin(index)))

    def step(self, pauses: list[int]) -> Iterator[tuple[Epoch, EpochResult]]:
        # An island stays ready until it runs, so one look at them all serves a whole round.
        if not self._ready or pauses is not self._pauses:
            self._ready, self._pauses = deque(self._archipelago.schedule.ready(pauses)), pauses
        index = self._ready.popleft()
        epoch = self._archipelago.epoch(index, pauses[index])
        yield epoch, self._islands[index].run_epoch(epoch, self._saves)

    def output(self, island: int) -> IslandOutput:
        return self._islands[island].output()
