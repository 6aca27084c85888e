"""Many-objective optimisation with MOEA/AD and its peers: arrays in, arrays out."""

from typing import TYPE_CHECKING

from moead_ad.errors import EvaluationError, InputError
from moead_ad.lazy import lazy_names
from moead_ad.version import __version__

if TYPE_CHECKING:
    from moead_ad.driving.minimize import minimize
    from moead_ad.driving.optimizer import Optimizer, Trial
    from moead_ad.indicators.distance import igd_plus
    from moead_ad.indicators.subset import select_by_hypervolume
    from moead_ad.indicators.volume import Hypervolume, hypervolume
    from moead_ad.problems.benchmarks.registry import get_problem
    from moead_ad.problems.problem import Problem
    from moead_ad.problems.variables import Choice, Integer, Permutation, Real
    from moead_ad.search.result import Population, Result

__all__ = [
    "Choice",
    "EvaluationError",
    "Hypervolume",
    "InputError",
    "Integer",
    "Optimizer",
    "Permutation",
    "Population",
    "Problem",
    "Real",
    "Result",
    "Trial",
    "__version__",
    "get_problem",
    "hypervolume",
    "igd_plus",
    "minimize",
    "select_by_hypervolume",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Choice": ".problems.variables",
        "Hypervolume": ".indicators.volume",
        "Integer": ".problems.variables",
        "Optimizer": ".driving.optimizer",
        "Permutation": ".problems.variables",
        "Population": ".search.result",
        "Problem": ".problems.problem",
        "Real": ".problems.variables",
        "Result": ".search.result",
        "Trial": ".driving.optimizer",
        "get_problem": ".problems.benchmarks.registry",
        "hypervolume": ".indicators.volume",
        "igd_plus": ".indicators.distance",
        "minimize": ".driving.minimize",
        "select_by_hypervolume": ".indicators.subset",
    },
)
