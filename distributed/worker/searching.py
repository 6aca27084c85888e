"""Drives one run of a study, and returns its sets as the store keeps them."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from moead_ad import Problem
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.driving.drive import drive
from moead_ad.driving.fronts import Curve
from moead_ad.driving.single import SingleRun
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.minimize import in_this_process
from moead_ad.islands.plan import IslandPlan, is_default_algorithm, plan_islands
from moead_ad.search.own.strategy import RESULT
from moead_ad.search.result import Result, Solutions
from moead_ad.search.search import Search
from moead_ad.search.settings import UNLIMITED
from moead_ad.search.spec import SearchSpec
from moead_ad.selection.weights import default_pop_size

from ..store.schema import StoredPopulation

Sets = list[StoredPopulation]


class Searched(NamedTuple):
    sets: Sets
    along: dict[int, Sets]  # at the curve's stops
    n_evals: int
    n_failed: int
    pop_size: int


def study_spec(*arguments: Any, **more: Any) -> SearchSpec:
    """A run never gives up, so that every algorithm has the same budget."""
    return replace(SearchSpec(*arguments, **more), max_failures=UNLIMITED)


def island_plan(spec: SearchSpec, islands: dict[str, Any]) -> IslandPlan:
    """The islands share the one budget, so that the comparison is fair."""
    settings, options = spec.settings, spec.settings.options
    if not spec.own:  # split islands have defaults of their own
        options = get_algorithm(settings.algorithm).changed_options(options)
    algorithm = islands.get("algorithm", spec.own or settings.algorithm)
    is_usual = settings.pop_size == default_pop_size(spec.problem.n_obj)
    may_share = is_usual and is_default_algorithm(algorithm)
    is_unsized = may_share or settings.n_kept or "ref_dirs" in islands
    usual: dict[str, Any] = {
        "algorithm": algorithm,
        "pop_size": None if is_unsized else settings.pop_size,
        "options": None if "algorithm" in islands else options,
    }
    return plan_islands(
        spec.problem,
        seed=spec.seed,
        max_evals=settings.budget,
        on_error="skip" if spec.skips_errors else "raise",
        max_failures=spec.max_failures,
        **usual | {name: value for name, value in islands.items() if name != "retries"},
    )


def search(spec: SearchSpec, islands: dict[str, Any] | None, curve: Curve) -> Searched:
    with warnings.catch_warnings():
        # The report says the first, and planning the study has said the second.
        warnings.filterwarnings("ignore", "No feasible design|These islands would first")
        run = _archipelago(spec, islands) if islands else _alone(spec)
        result = drive(run, [curve])
    sets = _final_sets(run.search) if isinstance(run, SingleRun) else _merged_sets(result)
    along = {
        stop: _bare(spec.problem, each)
        for stop, each in curve.sets.items()
        if stop < result.n_evals and (islands or not spec.own or RESULT in each)
    }
    pop_size = run.plan.pop_size if isinstance(run, Archipelago) else spec.settings.pop_size
    return Searched(sets, along, result.n_evals, result.n_failed, pop_size)


def _archipelago(spec: SearchSpec, islands: dict[str, Any]) -> Archipelago:
    return in_this_process(island_plan(spec, islands), islands.get("retries", 0))


def _alone(spec: SearchSpec) -> SingleRun:
    terms = EvaluationTerms()
    evaluator = terms.inline(spec, terms.function(spec, ExitStack()))
    return SingleRun(Search(spec), terms.wrapped(spec, evaluator, None))


def _bare(problem: Problem, sets: dict[str, Solutions]) -> Sets:
    return [
        StoredPopulation(name, s.F * problem.signs, s.violation == 0) for name, s in sets.items()
    ]


def _final_sets(search: Search) -> Sets:
    search, stored = search.settled(), []
    for name, each in search.sets().items():
        shown = search.shown(each)
        outputs = (
            search.strategy.with_outputs(each).extras.tolist() if search.problem.variables else ()
        )
        stored.append(StoredPopulation(name, shown.F, shown.feasible, shown.X, outputs))
    return stored


def _merged_sets(result: Result) -> Sets:
    outputs = dict(zip((x.tobytes() for x in result.X), result._extras, strict=False))
    return [
        StoredPopulation(name, p.F, p.feasible, p.X, [outputs.get(x.tobytes()) for x in p.X])
        for name, p in result.populations.items()
    ]
