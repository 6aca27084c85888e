"""Other libraries' problems, as they are."""

from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError
from moead_ad.problems import checks
from moead_ad.problems.problem import Outputs, Problem, call_user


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
        if getattr(source, "vars", None) or source.xl is None or source.xu is None:
            raise InputError(
                "A pymoo problem needs the bounds xl and xu, and no `vars`. For mixed variables, "
                "use Problem(function, lower, upper, n_obj, integer=[...])."
            )
        self._source = source
        whole = source.vtype is not None and np.dtype(source.vtype).kind in "biu"
        super().__init__(
            None,
            source.xl,
            source.xu,
            source.n_obj,
            constraints=self._constraint_row if source.n_ieq_constr else None,
            equalities=self._equality_row if source.n_eq_constr else None,  # to 1e-4, as in pymoo
            integer=range(source.n_var) if whole else None,
            vectorized=_takes_batches(source),
            name=_name(source),
        )

    def _outputs(self, X: Matrix) -> Outputs:
        F, G, H = call_user(self._evaluate_source, X)
        G, H = (checks.as_numbers("Its constraints", each).reshape(len(X), -1) for each in (G, H))
        return Outputs(checks.checked_rows("F", F, len(X), self.n_obj), G, H)

    def _objectives(self, X: Matrix) -> Matrix:
        return self._outputs(X).F

    def _constraint_values(self, X: Matrix) -> tuple[Matrix, Matrix]:
        return self._outputs(X)[1:] if self._is_constrained and len(X) else (X[:, :0], X[:, :0])

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._constraint_values(X)[0]

    def _equalities(self, X: Matrix) -> Matrix:
        return self._constraint_values(X)[1] if self.equalities else X[:, :0]

    def _untold_equalities(self, X: Matrix) -> Matrix:
        return X[:, :0]  # they would cost a whole evaluation, so G stands for them too

    def _equality_row(self, x: Any) -> Matrix:
        return self._equalities(self._as_rows(checks.as_numbers("X", x))).squeeze()

    def _evaluate_source(self, X: Matrix) -> Any:
        designs = X.astype(self._source.vtype) if self.integer else X
        evaluate, wanted = self._source.evaluate, ["F", "G", "H"]
        if not _is_from_pymoo(evaluate):  # the user's own may know nothing of dictionaries
            return evaluate(designs, return_values_of=wanted)
        # A wrapper that folds constraints into objectives must be asked for them, yet returns none.
        values = evaluate(designs, return_values_of=wanted, return_as_dictionary=True)
        absent = np.empty((len(X), 0))
        return values["F"], values.get("G", absent), values.get("H", absent)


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
