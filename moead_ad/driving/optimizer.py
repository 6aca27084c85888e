"""Ask and tell: a search whose loop is the caller's."""

import dataclasses
import os
import secrets
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, whole_number
from moead_ad.evaluation.designs import read_initial
from moead_ad.evaluation.known import checked_known
from moead_ad.evaluation.rows import design_key
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.checks import checked_rows, warn_of_booleans
from moead_ad.problems.outputs import Outputs, output_records
from moead_ad.search.result import Result
from moead_ad.search.run import Run
from moead_ad.search.settings import (
    FEW_GENERATIONS,
    UNLIMITED,
    fitted_pop_size,
    most_evaluations,
    resolve_settings,
)
from moead_ad.search.space import checked_initial
from moead_ad.selection.weights import default_pop_size

MAX_BATCH_SIZE = 100_000


class Optimizer:
    """A search that hands out designs and is told their objectives. It can be pickled.

    The arguments are those of `minimize`, and with the same ones it finds the same result::

        optimizer = Optimizer(problem, seed=1, max_evals=5000)
        while not optimizer.done:
            optimizer.tell(problem.evaluate(optimizer.ask()))
        result = optimizer.result()
    """

    def __init__(
        self,
        problem: Any,
        algorithm: str = "moead-ad",
        *,
        seed: int | None = None,
        pop_size: int | None = None,
        generations: int | None = None,
        max_evals: int | None = None,
        initial: Any = None,
        options: Mapping[str, Any] | None = None,
        batch_size: int | None = None,
        known: Any = None,
        _in_flight: int | None = None,
    ) -> None:
        problem = as_problem(problem)
        known_X, results = checked_known(problem, known)
        with_known = fitted = None
        if max_evals is not None:
            # Known results take the place of evaluations in the first population.
            with_known = whole_number("max_evals", max_evals, 1) + len(known_X)
            if pop_size is None:
                pop_size = fitted = fitted_pop_size(problem, algorithm, with_known)
        settings = resolve_settings(
            problem,
            algorithm,
            pop_size=pop_size,
            generations=generations,
            max_evals=with_known,
            options=options,
        )
        if isinstance(initial, str | os.PathLike):
            initial = read_initial(initial, problem)
        untried = checked_initial(problem, initial)
        if len(known_X):
            most = min(most_evaluations(problem) - len(known_X), max_evals or UNLIMITED)
            settings = dataclasses.replace(settings, budget=int(min(settings.budget, most)))
            keys = set(map(design_key, known_X))
            untried = untried[[design_key(x) not in keys for x in untried]]
        if len(untried) > settings.budget:
            raise InputError(
                f"initial has {len(untried):,} designs, more than the budget of "
                f"{settings.budget:,} evaluations. Raise the budget or give fewer."
            )
        seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
        if batch_size is not None:
            batch_size = whole_number("batch_size", batch_size, 1, MAX_BATCH_SIZE)
        first = np.vstack([known_X, untried])
        self._run = Run(problem, settings, seed, first, batch_size, _in_flight, len(known_X))
        if fitted:  # its small population could not hold the front
            self._run.archive.room += FEW_GENERATIONS * default_pop_size(problem.n_obj)
        if results:
            self._run.tell_known(results)
        self._limit = UNLIMITED if generations is None and max_evals is None else settings.budget
        self._asked: Matrix | None = None
        self._batch_size = batch_size  # the latest that was named, for the record

    @property
    def n_evals(self) -> int:
        """The evaluations told so far. Known results do not count."""
        return self._run.n_evals

    @property
    def generation(self) -> int:
        """The generations completed; the first population is one."""
        return self._run.generation

    @property
    def done(self) -> bool:
        """Whether the budget is spent. Only a budget that was given stops `ask`."""
        return self._run.n_evals >= self._run.settings.budget

    def ask(self, n: int | None = None) -> Any:
        """The next designs to evaluate; the same ones again until `tell`. They are the rows of an
        array, or a list of dicts if the variables have names.

        Without `n` or a `batch_size`, that is the first population, and then one child at a
        time from a steady-state algorithm or a generation from any other. Fewer than `n` come
        only at the end of the first population or of the budget.
        """
        run = self._run
        if n is not None:
            n = whole_number("n", n, 1, MAX_BATCH_SIZE)
        if self._asked is None:
            left = self._limit - run.n_evals
            if left <= 0:
                raise InputError(
                    f"The budget of {self._limit:,} evaluations is spent. "
                    "Stop when `done` is true, and call result()."
                )
            self._asked = run.ask(n, left)
            self._batch_size = n or self._batch_size
        names = run.problem._names
        return [names.design(x) for x in self._asked] if names else self._asked.copy()

    def tell(self, F: Any, G: ArrayLike | None = None) -> None:
        """Give the objectives of the designs last asked for, in their order. NaN marks a failure.

        By name, `F` is a list with a dict of outputs for each, or None for a failure; or a table.
        `G` holds their constraint values; without it, the problem's own constraints are called.
        Its `equalities` always are.
        """
        X, problem = self._asked, self._run.problem
        if X is None:
            raise InputError("tell() needs designs to go with. Call ask() first.")
        told = None
        if G is not None:
            told = checked_rows("G", G, len(X), None)
            warn_of_booleans("G", G)
        if problem.variables and (records := output_records(F, len(X))):
            outputs = problem._with_constraints(X, problem._from_records(X, records), told)
        elif problem._has_limits and (told is not None or not problem.function):
            raise InputError(
                "This problem has limits, so tell() needs each design's dict of outputs."
            )
        else:
            objectives = checked_rows("F", F, len(X), problem.n_obj)
            if problem._has_limits:
                warnings.warn(
                    "The limits need more than the objectives, so tell() calls the function again "
                    "for each design. To pay once, tell it each design's dict of outputs.",
                    stacklevel=2,
                )
            values = (
                problem._constraint_values(X)
                if told is None
                else (told, problem._untold_equalities(X))
            )
            outputs = Outputs(objectives, *values)
        self._run.tell(outputs)
        self._asked = None

    def result(self) -> Result:
        """The result so far. Calling it does not change the search."""
        if not self.n_evals and not self._run.n_known:
            raise InputError("There is no result yet. Call ask() and tell() first.")
        return dataclasses.replace(self._run.result(), batch_size=self._batch_size)
