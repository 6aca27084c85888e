"""A search's arguments, checked and with their defaults filled in."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from moead_ad.algorithms.base import Learning
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.errors import InputError, whole_number
from moead_ad.paper import protocol
from moead_ad.problems.benchmarks.registry import Benchmark
from moead_ad.problems.problem import Problem
from moead_ad.search.space import count_designs
from moead_ad.selection.weights import default_pop_size

DEFAULT_GENERATIONS = 250
MAX_POP_SIZE = 5_000  # selection keeps tables of all pairs: about 1 GB at this size
MAX_POPULATION_VALUES = 20_000_000  # pop_size × n_var
UNLIMITED = 2**62
FEW_GENERATIONS, _FITTED_GENERATIONS = 3, 12


@dataclass(frozen=True)
class Settings:
    algorithm: str
    pop_size: int
    options: dict[str, Any]
    budget: int  # evaluations, the first population's included
    evals_per_generation: int


def resolve_settings(
    problem: Problem,
    algorithm: str,
    *,
    pop_size: int | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Settings:
    definition = get_algorithm(algorithm)
    learning = definition.learning
    if pop_size is None:
        pop_size = (
            learning.sample_size(problem.n_var) if learning else default_pop_size(problem.n_obj)
        )
    pop_size = whole_number("pop_size", pop_size, 2, MAX_POP_SIZE)
    if pop_size * problem.n_var > MAX_POPULATION_VALUES:
        raise InputError(
            f"pop_size × n_var is {pop_size * problem.n_var:,}, over the limit of "
            f"{MAX_POPULATION_VALUES:,}. Lower pop_size."
        )
    most = most_evaluations(problem)
    pop_size = min(pop_size, most)
    per_generation = pop_size * definition.children_per_member

    if generations is None and max_evals is None and learning:
        max_evals = max(learning.usual_evals, 2 * pop_size)
    elif generations is None and max_evals is None:
        generations = default_generations(problem)
    budget = most
    if generations is not None:
        bred = whole_number("generations", generations, 1) - 1
        budget = min(budget, pop_size + bred * per_generation)
    if max_evals is not None:
        budget = min(budget, whole_number("max_evals", max_evals, 1))
    if learning:
        if generations is None and (max_evals or 0) >= UNLIMITED:  # only the clock was to end it
            budget = min(budget, learning.most_evals)
        _check_size(definition.name, learning, problem, budget)
    elif budget < pop_size:
        raise InputError(
            f"max_evals is {budget}, but the first population alone takes {pop_size}. "
            "Raise max_evals or lower pop_size."
        )
    resolved = definition.resolve_options(options)
    return Settings(definition.name, pop_size, resolved, budget, per_generation)


def _check_size(name: str, learning: Learning, problem: Problem, budget: int) -> None:
    for count, most, what in (
        (problem.n_var, learning.most_variables, "variables, counting each item of a permutation"),
        (problem.n_obj, learning.most_objectives, "objectives"),
        (budget, learning.most_evals, "evaluations, counting known results"),
    ):
        if count > most:
            raise InputError(
                f"{name} takes at most {most:,} {what}, and this search has {count:,}. "
                "Lower that, or use moead-ad-plus."
            )


def fitted_pop_size(problem: Problem, algorithm: str, budget: int) -> int | None:
    """A size in place of the default, where that would take most of the budget; or a warning."""
    definition, usual = get_algorithm(algorithm), default_pop_size(problem.n_obj)
    if definition.learning or budget >= min(FEW_GENERATIONS * usual, most_evaluations(problem)):
        return None
    fitted = max(min(max(budget // _FITTED_GENERATIONS, 2 * problem.n_obj), budget // 3), 2)
    if definition.fits_budget:
        return fitted
    if usual <= budget <= 2 * usual:
        warnings.warn(
            f"The first population, {usual} random designs, takes most of the {budget} "
            f"evaluations. Give a pop_size such as {fitted}, or use moead-ad-plus.",
            stacklevel=4,
        )
    return None


def most_evaluations(problem: Problem) -> int:
    """Designs by name are never repeated, unless a repair or a precheck leads back to them."""
    is_exhaustible = problem.variables and not (problem.repair or problem.precheck)
    return int(min(max(count_designs(problem), 2), UNLIMITED)) if is_exhaustible else UNLIMITED


def default_generations(problem: Problem) -> int:
    if isinstance(problem, Benchmark):
        return protocol.generations(problem.name, problem.n_obj) or DEFAULT_GENERATIONS
    return DEFAULT_GENERATIONS
