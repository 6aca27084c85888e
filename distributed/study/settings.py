"""What a study's population size and budget come to, for one algorithm on one problem."""

from dataclasses import replace
from typing import Any

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.errors import InputError
from moead_ad.search.settings import Settings, fitted_pop_size, resolve_settings
from moead_ad.selection.weights import default_pop_size

from ..usercode.namespace import side_by_side
from ..worker.own_algorithm import check_algorithm
from ..worker.sources import AlgorithmSource, StudyProblem
from .spec import Spec


def built_in_settings(
    problem: StudyProblem, name: str, options: dict[str, Any], spec: Spec, sized_as: str = ""
) -> Settings:
    """A budget below one population shrinks that as the algorithm would, or as `sized_as` would."""
    get_algorithm(name).resolve_options(options)  # its errors are the same on every problem
    pop_size = spec.pop_size
    if pop_size is None and spec.max_evals and spec.max_evals < default_pop_size(problem.n_obj):
        pop_size = fitted_pop_size(problem.problem, sized_as or name, spec.max_evals)
    try:
        return resolve_settings(
            problem.problem,
            name,
            pop_size=pop_size,
            generations=spec.generations,
            max_evals=spec.max_evals,
            options=options,
        )
    except InputError as error:
        raise InputError(f"{problem.label} with {problem.n_obj} objectives: {error}") from None


def usual_settings(problem: StudyProblem, spec: Spec) -> Settings:
    """Those of no algorithm in particular: an instance's key has them, and users' algorithms."""
    return built_in_settings(problem, "moead-ad", {}, spec, sized_as="moead-ad-plus")


def own_settings(
    problem: StudyProblem, algorithm: AlgorithmSource, spec: Spec
) -> tuple[Settings, str | None]:
    """Those of a user's algorithm, which is built to check it, and what its user should be told."""
    assert algorithm.code
    usual = usual_settings(problem, spec)
    settings = replace(usual, algorithm=algorithm.name, options=algorithm.options)
    namespaces = [code.namespace for code in (problem.code, algorithm.code) if code]
    with side_by_side(namespaces) as in_problem:
        size, caveat = check_algorithm(algorithm.code, problem.problem, settings, in_problem)
    return replace(settings, pop_size=size), caveat
