"""Drives one of pymoo's algorithms, step by step, as `pymoo.optimize.minimize` would."""

from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Choice
from moead_ad.search.own.view import Assessor

# Their selection takes any evaluated solutions. Others pair each child with its parent.
_OPEN_TO_ALL = {f"{name}._advance" for name in ("GeneticAlgorithm", "RVEA", "SMSEMOA", "CTAEA")}


def is_pymoo(algorithm: Any) -> bool:
    return any(base.__module__ == "pymoo.core.algorithm" for base in type(algorithm).__mro__)


class PymooAdapter:
    def __init__(self, algorithm: Any, assessor: Assessor, budget: int, seed: int) -> None:
        self.algorithm, self._assessor = algorithm, assessor
        self.takes_immigrants = type(algorithm)._advance.__qualname__ in _OPEN_TO_ALL
        self._has_own_step = type(algorithm).next.__qualname__ != "Algorithm.next"
        self._infills: Any = None
        self._asked = np.empty((0, assessor.problem.n_var))
        self._told: tuple[Matrix, Vector] | None = None  # until pymoo has asked its problem
        sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
        self._is_mixed = any(b.__name__ == "MixedVariableSampling" for b in type(sampling).__mro__)
        algorithm.setup(self._pymoo_problem(), termination=("n_eval", budget), seed=seed)

    def ask(self) -> Matrix | None:
        """None when it has finished. A step may also need no evaluation."""
        algorithm, self._asked = self.algorithm, self._asked[:0]
        if not algorithm.has_next():
            return None
        self._infills = None if self._has_own_step else algorithm.infill()
        if self._infills is not None:
            evaluator, infills = algorithm.evaluator, self._infills
            wanted = {*evaluator.evaluate_values_of}
            new = [
                each.X
                for each in (infills if isinstance(infills, np.ndarray) else [infills])
                if not (evaluator.skip_already_evaluated and wanted <= each.evaluated)
            ]
            self._asked = _as_rows(np.array(new)) if new else self._asked
        return self._asked

    def tell(self, F: Matrix, violation: Vector) -> None:
        algorithm = self.algorithm
        if self._has_own_step:
            algorithm.next()
        elif self._infills is None:
            algorithm.advance()
        else:
            self._evaluate(self._infills, F, violation)
            algorithm.advance(infills=self._infills)

    def immigrate(self, X: Matrix, F: Matrix, violation: Vector) -> None:
        from pymoo.core.population import Population

        algorithm, self._asked = self.algorithm, X
        arrivals = Population.new(X=_as_dicts(X, algorithm.problem) if self._is_mixed else X)
        self._evaluate(arrivals, F, violation, count_evals=False)
        algorithm._advance(infills=arrivals)
        algorithm._set_optimum()

    def output(self, is_final: bool) -> Matrix:
        return _as_rows(self.algorithm.opt.get("X"))

    def _evaluate(self, population: Any, F: Matrix, violation: Vector, **rules: Any) -> None:
        """Through pymoo's evaluator, which counts, and sets all that its algorithms read."""
        algorithm, self._told = self.algorithm, (F, violation)
        algorithm.evaluator.eval(algorithm.problem, population, algorithm=algorithm, **rules)
        self._told = None

    def _values(self, X: Matrix) -> tuple[Matrix, Vector]:
        if self._told and np.array_equal(X, self._asked):
            return self._told
        return self._assessor.assess(X)

    def _pymoo_problem(self) -> Any:
        """It has `vars` if the algorithm samples mixed variables, and else the bounds xl and xu."""
        from pymoo.core.problem import Problem as PymooProblem

        problem, values = self._assessor.problem, self._values

        class Counted(PymooProblem):
            def _evaluate(self, X: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
                out["F"], violation = values(_as_rows(X))
                if self.n_ieq_constr:
                    out["G"] = violation[:, None]

        form = {"n_var": problem.n_var, "xl": problem.lower.copy(), "xu": problem.upper.copy()}
        if self._is_mixed:
            form = {"vars": _variables(problem)}
        return Counted(n_obj=problem.n_obj, n_ieq_constr=int(self._assessor.is_constrained), **form)


def _as_rows(X: Any) -> Matrix:
    """With `vars`, pymoo holds each design as a dict."""
    if X.dtype != object or X.ndim != 1:
        return np.asarray(X)
    return np.array([[design[f"x{i}"] for i in range(len(design))] for design in X], float)


def _as_dicts(X: Matrix, pymoo_problem: Any) -> list[dict[str, Any]]:
    from pymoo.core.variable import Real

    kinds = [float if isinstance(each, Real) else int for each in pymoo_problem.vars.values()]
    return [{f"x{i}": kind(x[i]) for i, kind in enumerate(kinds)} for x in X]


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
