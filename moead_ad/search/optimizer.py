"""Ask and tell: a search whose loop is the caller's."""

import dataclasses
import secrets
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, whole_number
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.checks import checked_rows, warn_of_booleans
from moead_ad.problems.problem import Outputs
from moead_ad.search.result import Result
from moead_ad.search.run import Run
from moead_ad.search.settings import UNLIMITED, resolve_settings
from moead_ad.search.space import checked_initial

MAX_BATCH_SIZE = 100_000


class Optimizer:
    """A search that hands out designs and is told their objectives. It can be pickled.

    The arguments are those of `minimize`, and with the same ones it finds the same result.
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
        initial: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        batch_size: int | None = None,
    ) -> None:
        problem = as_problem(problem)
        settings = resolve_settings(
            problem,
            algorithm,
            pop_size=pop_size,
            generations=generations,
            max_evals=max_evals,
            options=options,
        )
        known = checked_initial(problem, initial)
        if len(known) > settings.budget:
            raise InputError(
                f"initial has {len(known):,} designs, more than the budget of "
                f"{settings.budget:,} evaluations. Raise the budget or give fewer."
            )
        seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
        if batch_size is not None:
            batch_size = whole_number("batch_size", batch_size, 1, MAX_BATCH_SIZE)
        self._run = Run(problem, settings, seed, known, batch_size)
        self._limit = UNLIMITED if generations is None and max_evals is None else settings.budget
        self._asked: Matrix | None = None
        self._batch_size = batch_size  # the latest that was named, for the record

    @property
    def n_evals(self) -> int:
        return self._run.n_evals

    @property
    def generation(self) -> int:
        """The generations completed; the first population is one."""
        return self._run.generation

    @property
    def done(self) -> bool:
        """Whether the budget is spent. Only a budget that was given stops `ask`."""
        return self._run.n_evals >= self._run.settings.budget

    def ask(self, n: int | None = None) -> Matrix:
        """The next designs to evaluate, a row each; the same ones again until `tell`.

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
        return self._asked.copy()

    def tell(self, F: ArrayLike, G: ArrayLike | None = None) -> None:
        """Give the objectives of the designs last asked for, in their order. NaN marks a failure.

        `G` holds their constraint values; without it, the problem's own constraints are called.
        Its `equalities` always are.
        """
        X, problem = self._asked, self._run.problem
        if X is None:
            raise InputError("tell() needs designs to go with. Call ask() first.")
        objectives = checked_rows("F", F, len(X), problem.n_obj)
        if G is None:
            values = problem._constraint_values(X)
        else:
            values = checked_rows("G", G, len(X), None), problem._untold_equalities(X)
            warn_of_booleans("G", G)
        self._run.tell(Outputs(objectives, *values))
        self._asked = None

    def result(self) -> Result:
        """The result so far. Calling it does not change the search."""
        if not self.n_evals:
            raise InputError("There is no result yet. Call ask() and tell() first.")
        return dataclasses.replace(self._run.result(), batch_size=self._batch_size)
