"""Objectives that kernels can call without the interpreter."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import types

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.struct import StructType
from moead_ad.problems.workspace import Workspace, new_workspace

# objective(x, f, g, workspace) fills the objectives f and the constraint values g.
Objective = Callable[[Vector, Vector, Vector, Workspace], None]
_VECTOR, _MATRIX, _WORKSPACE = types.float64[::1], types.float64[:, ::1], Workspace._numba_type_


def objective_type(work_type: StructType) -> types.FunctionType:
    return types.FunctionType(types.void(_VECTOR, _VECTOR, _VECTOR, work_type))


class NativeObjective:
    def __init__(self, objective: Objective, workspace: Workspace) -> None:
        self.objective, self.workspace = objective, workspace

    def evaluate(self, X: Matrix, n_obj: int, n_constraints: int) -> tuple[Matrix, Matrix]:
        F, G = np.empty((len(X), n_obj)), np.empty((len(X), n_constraints))
        if len(X) == 1:  # passing a function to a kernel takes longer than one evaluation
            self.objective(X[0], F[0], G[0], self.workspace)
        else:
            self._evaluate_rows(self.objective, X, F, G, self.workspace)
        return F, G

    @cached_property
    def _evaluate_rows(self) -> Callable[..., None]:
        rows: Any = _evaluate_rows
        return rows.compile((objective_type(_WORKSPACE), _MATRIX, _MATRIX, _MATRIX, _WORKSPACE))


@kernel
def _evaluate_rows(
    objective: Objective, X: Matrix, F: Matrix, G: Matrix, workspace: Workspace
) -> None:
    for row in range(len(X)):
        objective(X[row], F[row], G[row], workspace)


def from_numba(function: Any, constraints: Any, n_var: int, n_obj: int) -> NativeObjective | None:
    """A user's Numba functions as one objective, or None if they must be called from Python."""
    if not all(f is None or numba.extending.is_jitted(f) for f in (function, constraints)):
        return None
    if constraints is None:
        constraints = _no_constraints

    def objective(x: Vector, f: Vector, g: Vector, workspace: Workspace) -> None:
        design = workspace.y[:n_var]  # a copy, since the user's code may write to it
        for i in range(n_var):
            design[i] = x[i]
        values = function(design)
        if len(values) != n_obj:
            raise ValueError("the function did not return n_obj values")
        for j in range(n_obj):
            f[j] = values[j]
        for i in range(n_var):
            design[i] = x[i]
        if len(g):
            _store(constraints(design), g)

    try:
        compiled = numba.njit(objective_type(_WORKSPACE).signature)(objective)
    except numba.core.errors.NumbaError:  # it returns a tuple of mixed types, for instance
        return None
    return NativeObjective(compiled, new_workspace(n_var))


@numba.njit
def _no_constraints(x: Vector) -> float:
    return 0.0


def _store(values: Any, g: Vector) -> None:
    raise NotImplementedError("Only compiled code calls this.")


@numba.extending.overload(_store)
def _store_one_or_many(values: Any, g: Any) -> Callable[[Any, Any], None]:
    def one(values: Any, g: Any) -> None:
        g[0] = values

    def many(values: Any, g: Any) -> None:
        """Where their number has changed, the sum of their violations is kept."""
        g[:] = 0.0
        for j, value in enumerate(values):
            if j < len(g):
                g[j] = value
            elif value > 0 or not np.isfinite(value):
                g[-1] = max(g[-1], 0.0) + value

    return one if isinstance(values, types.Number) else many
