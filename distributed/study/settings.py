"""What a study's population size and budget come to, for one algorithm on one problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.errors import InputError
from moead_ad.search.own.algorithm import own_settings
from moead_ad.search.own.strategy import OwnStrategy
from moead_ad.search.settings import Settings, SmallBudgetError, resolve_settings, usual_settings
from moead_ad.search.spec import SearchSpec

from ..worker.sources import AlgorithmSource, StudyProblem
from .spec import Spec

_CAVEATS = {
    "pymoo.algorithms.moo.cmopso": "pymoo's CMOPSO draws some random numbers that its seed does "
    "not decide, so its runs do not repeat."
}


def built_in_settings(
    problem: StudyProblem, algorithm: AlgorithmSource, options: dict[str, Any], spec: Spec
) -> Settings:
    """Islands have the population that their share of the budget would give one search."""
    get_algorithm(algorithm.name).resolve_options(options)  # its errors are the same everywhere

    def resolved(pop_size: int | None, max_evals: int | None) -> Settings:
        sizes = {"pop_size": pop_size, "generations": spec.generations, "max_evals": max_evals}
        return resolve_settings(problem.problem, algorithm.name, **sizes, options=options)

    with _naming(problem):
        whole = resolved(spec.pop_size, spec.max_evals)
        if not algorithm.islands:
            return whole
        try:
            share = resolved(spec.pop_size, max(whole.budget // algorithm.islands["islands"], 1))
        except SmallBudgetError:  # the islands' plan says so in their terms
            return whole
        return replace(share, budget=whole.budget)


def instance_settings(problem: StudyProblem, spec: Spec) -> Settings:
    """Those of no algorithm in particular, which an instance's key has."""
    with _naming(problem):
        return usual_settings(problem.problem, spec.pop_size, spec.generations, spec.max_evals)


def checked_own_settings(
    problem: StudyProblem, algorithm: AlgorithmSource, spec: Spec
) -> tuple[Settings, str | None]:
    """Those of a user's algorithm, which is built to check it, and what its user should be told."""
    usual = instance_settings(problem, spec)
    with algorithm.entered(problem) as own:
        assert own
        sizes = usual.pop_size, None, usual.budget
        settings = own_settings(problem.problem, own, *sizes, algorithm.options)
        built = OwnStrategy(SearchSpec(problem.problem, settings, 0, own=own)).built_dry()
    modules = {base.__module__ for base in type(built).__mro__}
    caveat = next(
        (f"{own.name}: {text}" for name, text in _CAVEATS.items() if name in modules), None
    )
    size = getattr(built, "pop_size", None)
    return replace(settings, pop_size=size) if isinstance(size, int) else settings, caveat


@contextmanager
def _naming(problem: StudyProblem) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{problem.label} with {problem.n_obj} objectives: {error}") from None
