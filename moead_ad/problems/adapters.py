"""Other libraries' problems, as they are."""

from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError
from moead_ad.problems import checks
from moead_ad.problems.calls import call_user
from moead_ad.problems.columns import rows_of
from moead_ad.problems.outputs import Outputs, plain
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Choice, Integer, Real, Variable


def as_problem(given: Any) -> Problem:
    if isinstance(given, Problem):
        return given
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Pass an instance: {given.__name__}(...).")
    if any(map(_is_from_pymoo, type(given).__mro__)) and hasattr(given, "n_ieq_constr"):
        return PymooProblem(given)
    raise InputError(
        f"{given!r:.200} is not a problem. Use get_problem(name, n_obj), "
        "Problem(function, lower, upper, n_obj) or a pymoo problem."
    )


class PymooProblem(Problem):
    def __init__(self, source: Any) -> None:
        self._source = source
        form: dict[str, Any]
        if getattr(source, "vars", None):
            form = {
                "variables": {name: _variable(name, each) for name, each in source.vars.items()},
                "objectives": {f"f{j + 1}": "min" for j in range(source.n_obj)},
            }
        elif source.xl is None or source.xu is None:
            raise InputError("A pymoo problem needs the bounds xl and xu, or `vars`.")
        else:
            form = {"lower": source.xl, "upper": source.xu, "n_obj": source.n_obj}
            if source.vtype is not None and np.dtype(source.vtype).kind in "biu":
                form["integer"] = range(source.n_var)
        super().__init__(
            None,
            constraints=self._constraint_row if source.n_ieq_constr else None,
            equalities=self._equality_row if source.n_eq_constr else None,  # to 1e-4, as in pymoo
            vectorized=_takes_batches(source),
            name=_name(source),
            **form,
        )

    @property
    def constraint_counts(self) -> tuple[int, int]:
        """Of its inequalities and its equalities."""
        return self._source.n_ieq_constr, self._source.n_eq_constr

    def _outputs(self, X: Matrix) -> Outputs:
        values = call_user(self._evaluate_source, X, self._names)
        G, H = (
            checks.as_numbers("Its constraints", values.get(name, ())).reshape(len(X), -1)
            for name in "GH"
        )
        others = {
            name: plain(column)
            for name, column in values.items()
            if name not in ("F", "G", "H") and name[:1] != "_" and np.shape(column)[:1] == (len(X),)
        }
        extras = rows_of(others) if others else ()
        return Outputs(checks.checked_rows("F", values["F"], len(X), self.n_obj), G, H, extras)

    def _objectives(self, X: Matrix) -> Matrix:
        return self._outputs(X).F

    def _constraint_values(self, X: Matrix) -> tuple[Matrix, Matrix]:
        return self._outputs(X)[1:3] if self._is_constrained and len(X) else (X[:, :0], X[:, :0])

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._constraint_values(X)[0]

    def _equalities(self, X: Matrix) -> Matrix:
        return self._constraint_values(X)[1] if self.equalities else X[:, :0]

    def _untold_equalities(self, X: Matrix) -> Matrix:
        return X[:, :0]  # they would cost a whole evaluation, so G stands for them too

    def _equality_row(self, x: Any) -> Matrix:
        return self._equalities(self._as_rows(checks.as_numbers("X", x))).squeeze()

    def _evaluate_source(self, X: Any) -> Any:
        if self.variables:
            X = np.fromiter(rows_of({name: column.tolist() for name, column in X.items()}), object)
        elif self.integer:
            X = X.astype(self._source.vtype)
        evaluate, wanted = self._source.evaluate, ["F", "G", "H"]
        if not _is_from_pymoo(evaluate):  # the user's own may know nothing of dictionaries
            return dict(zip(wanted, evaluate(X, return_values_of=wanted), strict=True))
        # A wrapper that folds constraints into objectives must be asked for them, yet returns none.
        return evaluate(X, return_values_of=wanted, return_as_dictionary=True)


def _variable(name: str, given: Any) -> Variable:
    from pymoo.core import variable

    try:
        if isinstance(given, variable.Binary):
            return Choice([False, True])
        if isinstance(given, variable.Choice):
            return Choice(given.options)
        if isinstance(given, variable.Real | variable.Integer):
            return (Real if isinstance(given, variable.Real) else Integer)(*given.bounds)
    except InputError as error:
        raise InputError(f"In the variable {name!r}: {error}") from None
    raise InputError(f"The variable {name!r} must be pymoo's Real, Integer, Binary or Choice.")


def _is_from_pymoo(definition: Any) -> bool:
    return str(getattr(definition, "__module__", "")).startswith("pymoo.")


def _name(source: Any) -> str:
    """pymoo's `name` is a method, which subclasses often replace by a string."""
    return (source.name() if callable(source.name) else source.name) or type(source).__name__


def _takes_batches(source: Any) -> bool:
    """A plain loop gains nothing from a batch, and single designs let a search stop after each."""
    from pymoo.core.problem import LoopedElementwiseEvaluation

    runner = source.elementwise_runner if source.elementwise else None
    return type(runner) is not LoopedElementwiseEvaluation
