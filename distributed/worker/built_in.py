"""Runs a built-in algorithm, alone or on islands, and stops it on the way for its curve."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from moead_ad import EvaluationError, Optimizer, Problem, Result
from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.island import FinalResult, Island
from moead_ad.islands.merge import merge
from moead_ad.search.run import Run
from moead_ad.search.settings import Settings

from ..store.schema import StoredPopulation
from .curves import Curve, Sets


class Searched(NamedTuple):
    sets: Sets
    n_evals: int
    n_failed: int


def run_built_in(
    problem: Problem, settings: Settings, islands: dict[str, Any] | None, seed: int, curve: Curve
) -> Searched:
    """An archipelago's islands share the one budget, so that the comparison is fair."""
    arguments: dict[str, Any] = {
        "seed": seed,
        "pop_size": settings.pop_size,
        "max_evals": settings.budget,
        "options": settings.options,
        **(islands or {}),
    }
    if islands:
        archipelago = Archipelago(problem, settings.algorithm, checkpoint=None, **arguments)
        result = _islands_with_stops(archipelago, curve)
        return Searched(_merged_sets(result), result.n_evals, result.n_failed)
    run = Optimizer(problem, settings.algorithm, **arguments)._run
    for stop in curve.stops:
        run.advance(stop)
        with curve.timed():
            curve.sets[stop] = [
                StoredPopulation(name, each.F * problem.signs, each.violation == 0)
                for name, each in run.output().items()
            ]
    run.advance(settings.budget)
    run = run.settled()
    result = run.result()
    return Searched(_final_sets(run, result), result.n_evals, result.n_failed)


def _final_sets(run: Run, result: Result) -> Sets:
    held = run.output() if run.problem.variables else {}
    outputs = {name: run.with_outputs(each).extras.tolist() for name, each in held.items()}
    return [
        StoredPopulation(name, each.F, each.feasible, each.X, outputs.get(name, ()))
        for name, each in result.populations.items()
    ]


def _merged_sets(result: Result) -> Sets:
    outputs = dict(zip((x.tobytes() for x in result.X), result._extras, strict=False))
    return [
        StoredPopulation(name, p.F, p.feasible, p.X, [outputs.get(x.tobytes()) for x in p.X])
        for name, p in result.populations.items()
    ]


def _islands_with_stops(archipelago: Archipelago, curve: Curve) -> Result:
    """Each island is looked at when it has made its share of a stop's evaluations."""
    problem, schedule = archipelago.problem, archipelago.schedule
    count = len(schedule.islands)
    islands = [Island(problem, schedule.plan, index, None) for index in range(count)]
    shares = [{(stop + count - 1 - i) // count for stop in curve.stops} for i in range(count)]
    seen: dict[tuple[int, int], FinalResult] = {}  # by island and evaluations
    while not schedule.is_done:
        epoch = schedule.epoch(index := next(schedule.ready()))
        stop = min((n for n in shares[index] if n > schedule.islands[index].n_evals), default=None)
        if stop is not None and stop < epoch.until:
            epoch = replace(epoch, until=stop, exchange=0)
        schedule.record(epoch, report := islands[index].run_epoch(epoch))
        if report.n_evals == stop:
            with curve.timed():
                seen[index, stop] = islands[index]._final()
    with curve.timed():
        for stop in curve.stops:
            looks = (seen.get((i, (stop + count - 1 - i) // count)) for i in range(count))
            curve.sets[stop] = _merged_so_far(archipelago, [look for look in looks if look])
    return archipelago.result()


def _merged_so_far(archipelago: Archipelago, finals: list[FinalResult]) -> Sets:
    result: Result
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that nothing is feasible yet
        try:
            result = merge(archipelago.problem, archipelago.schedule.plan, finals, None)
        except EvaluationError:  # every evaluation has failed so far
            result = finals[0].result
    return [StoredPopulation(name, p.F, p.feasible) for name, p in result.populations.items()]
