"""The one rule for a search's sizes: its population, its budget and its generations."""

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
_FEW_GENERATIONS, _FITTED_GENERATIONS = 3, 12


class SmallBudgetError(InputError):
    """The budget cannot pay for the first population."""

    def __init__(self, message: str, pop_size: int = 0) -> None:
        super().__init__(message)
        self.pop_size = pop_size


@dataclass(frozen=True)
class Settings:
    algorithm: str
    pop_size: int
    options: dict[str, Any]
    budget: int  # evaluations, the first population's included
    evals_per_generation: int
    n_kept: int = 0  # the first evaluations, whose front is kept beside a fitted population

    def generation_at(self, n_evals: int) -> int:
        """The generations that these evaluations complete; the first population is one."""
        bred = n_evals - self.pop_size
        return 0 if bred < 0 else 1 + bred // self.evals_per_generation

    def evals_at(self, generation: int) -> int:
        """The evaluations that complete this generation."""
        return self.pop_size + (generation - 1) * self.evals_per_generation if generation else 0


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
    learning, n_kept = definition.learning, 0
    if max_evals is not None:
        max_evals = whole_number("max_evals", max_evals, 1)
    is_fitted = pop_size is None and definition.fits_budget
    if is_fitted and max_evals and is_short(problem, max_evals):
        pop_size = fitted_pop_size(problem, max_evals)
        n_kept = _FEW_GENERATIONS * default_pop_size(problem.n_obj)
    elif pop_size is None:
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
        budget = min(budget, max_evals)
    if learning:
        if generations is None and (max_evals or 0) >= UNLIMITED:  # only the clock was to end it
            budget = min(budget, learning.most_evals)
        _check_size(definition.name, learning, problem, budget)
    elif budget < pop_size:
        raise SmallBudgetError(
            f"max_evals is {budget}, but the first population alone takes {pop_size}. "
            "Raise max_evals or lower pop_size.",
            pop_size,
        )
    resolved = definition.resolve_options(options)
    return Settings(definition.name, pop_size, resolved, budget, per_generation, n_kept)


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


def is_short(problem: Problem, budget: int) -> bool:
    """Whether a population of the usual size would have too few generations.

    The fitted size reaches the usual one just where this ends, so no budget is a cliff.
    """
    usual = default_pop_size(problem.n_obj)
    return budget < min(_FITTED_GENERATIONS * usual, most_evaluations(problem))


def fitted_pop_size(problem: Problem, budget: int) -> int:
    return max(min(max(budget // _FITTED_GENERATIONS, 2 * problem.n_obj), budget // 3), 2)


def usual_settings(
    problem: Problem, pop_size: int | None, generations: int | None, max_evals: int | None
) -> Settings:
    """Those of no algorithm in particular. The population shrinks only if it has to."""
    budget = UNLIMITED if max_evals is None else whole_number("max_evals", max_evals, 1)
    if pop_size is None and budget < default_pop_size(problem.n_obj) and is_short(problem, budget):
        pop_size = fitted_pop_size(problem, budget)
    return resolve_settings(
        problem, "moead-ad", pop_size=pop_size, generations=generations, max_evals=max_evals
    )


def most_evaluations(problem: Problem) -> int:
    """Designs by name are never repeated, unless a repair or a precheck leads back to them."""
    is_exhaustible = problem.variables and not (problem.repair or problem.precheck)
    return int(min(max(count_designs(problem), 2), UNLIMITED)) if is_exhaustible else UNLIMITED


def default_generations(problem: Problem) -> int:
    if isinstance(problem, Benchmark):
        return protocol.generations(problem.name, problem.n_obj) or DEFAULT_GENERATIONS
    return DEFAULT_GENERATIONS
