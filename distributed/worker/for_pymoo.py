"""A study's problem, as a pymoo algorithm needs it."""

from typing import Any

import numpy as np

from moead_ad import Choice, Problem
from moead_ad.compiled.arrays import Matrix

from .evaluator import BudgetedEvaluator


def is_pymoo(algorithm: Any) -> bool:
    return any(base.__module__ == "pymoo.core.algorithm" for base in type(algorithm).__mro__)


def pymoo_problem(evaluator: BudgetedEvaluator, algorithm: Any) -> Any:
    """It has `vars` if the algorithm samples mixed variables, and else the bounds xl and xu."""
    from pymoo.core.problem import Problem as PymooProblem

    class Counted(PymooProblem):
        def _evaluate(self, X: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], violation = evaluator.assess(as_rows(X))
            if self.n_ieq_constr:
                out["G"] = violation[:, None]

    problem = evaluator.problem
    form = {"n_var": problem.n_var, "xl": problem.lower.copy(), "xu": problem.upper.copy()}
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    if any(base.__name__ == "MixedVariableSampling" for base in type(sampling).__mro__):
        form = {"vars": _variables(problem)}
    return Counted(n_obj=problem.n_obj, n_ieq_constr=int(evaluator.is_constrained), **form)


def as_rows(X: Any) -> Matrix:
    """With `vars`, pymoo holds each design as a dict."""
    if X.dtype != object or X.ndim != 1:
        return np.asarray(X)
    return np.array([[design[f"x{i}"] for i in range(len(design))] for design in X], float)


def _variables(problem: Problem) -> dict[str, Any]:
    """One for each column of a design. An order is searched as keys to sort by."""
    from pymoo.core import variable

    variables = {}
    for _, own, place in problem._columns.places:
        for i in range(place.start, place.stop):
            lower, upper = problem.lower[i], problem.upper[i]
            if isinstance(own, Choice):
                variables[f"x{i}"] = variable.Choice(options=[*range(len(own.options))])
            elif i in problem.integer and own.width == 1:
                variables[f"x{i}"] = variable.Integer(bounds=(int(np.ceil(lower)), int(upper // 1)))
            else:
                variables[f"x{i}"] = variable.Real(bounds=(lower, upper))
    return variables
