"""Ask and tell, and trials: a search whose loop is the caller's."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Vector
from moead_ad.driving.desk import Desk
from moead_ad.driving.inputs import is_file, read_inputs
from moead_ad.driving.told import as_built, match, told_outputs
from moead_ad.errors import InputError, whole_number
from moead_ad.evaluation.logbook import Logbook
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.outputs import split_outputs, stacked_outputs
from moead_ad.search.penalties import warn_of_penalties
from moead_ad.search.result import Result
from moead_ad.search.search import Search
from moead_ad.search.settings import UNLIMITED
from moead_ad.search.spec import MAX_BATCH_SIZE, search_spec
from moead_ad.tables.paths import local_path

PICKLE_VERSION = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A design that awaits its result.

    Attributes:
        id: its number, for `Optimizer.complete`.
        x: the design: an array, or a dict if the variables have names.
    """

    id: int
    x: Any


class Optimizer:
    """A search that hands out designs and is told their objectives. It can be pickled.

    Its arguments mean what they do in `minimize`, and with the same ones it finds the same result::

        optimizer = Optimizer(problem, seed=1, max_evals=5000)
        while not optimizer.done:
            optimizer.tell(problem.evaluate(optimizer.ask()))
        result = optimizer.result()

    Where results come singly or late, use `next_trials` and `complete`. With a `log`, a new
    `Optimizer` with the same arguments goes on where the last one stopped.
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
        log: str | os.PathLike[str] | None = None,
        ref_dirs: ArrayLike | None = None,
        aspiration: Any = None,
    ) -> None:
        problem = as_problem(problem)
        logbook = None if log is None else Logbook(local_path("log", log), problem)
        if logbook and is_file(known, logbook.path):
            raise InputError(
                f"{log} cannot be both the log and the known results. Remove `known` to go on "
                "with that search, or give another log to start a new one from its results."
            )
        spec = search_spec(
            problem,
            algorithm,
            seed=logbook.last_seed if logbook and seed is None else seed,
            pop_size=pop_size,
            generations=generations,
            max_evals=max_evals,
            options=options,
            batch_size=batch_size,
            ref_dirs=ref_dirs,
            aspiration=aspiration,
            **read_inputs(problem, initial, known),
        )
        if spec.own:
            raise InputError(
                f"{spec.own.name} has an ask and a tell of its own. Call those, or give it to "
                "minimize()."
            )
        self._desk = Desk.restarted(spec, logbook) if logbook else Desk(Search(spec))
        has_budget = generations is not None or max_evals is not None
        self._limit = spec.settings.budget if has_budget else UNLIMITED
        self._batch_size = spec.batch_size  # the latest that was named, for the record

    @classmethod
    def _facing(cls, search: Search) -> Self:
        """For the callback of a search that `minimize` drives."""
        optimizer = cls.__new__(cls)
        optimizer._desk, optimizer._limit = Desk(search), search.spec.settings.budget
        optimizer._batch_size = search.spec.batch_size
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("version", 1)) > PICKLE_VERSION:
            raise InputError("A later release of moead-ad pickled this Optimizer. Upgrade it.")
        if version == 1:
            desk, asked = Desk(state.pop("_run")), state.pop("_asked")
            if asked is not None:
                desk.ask(None, len(asked))
            state["_desk"] = desk
        vars(self).update(state)

    @property
    def _search(self) -> Search:
        return self._desk.search

    @property
    def n_evals(self) -> int:
        """The evaluations told so far. Known results do not count."""
        return self._search.n_evals

    @property
    def generation(self) -> int:
        """The generations completed; the first population is one."""
        return self._search.spec.settings.generation_at(self.n_evals)

    @property
    def done(self) -> bool:
        """Whether the budget is spent. Only a budget that was given stops `ask`."""
        return self._search.is_over

    @property
    def open_trials(self) -> list[Trial]:
        """All the designs that await their results, oldest first."""
        return [Trial(trial, self._shown(x)) for trial, x in self._desk.designs.items()]

    def ask(self, n: int | None = None) -> Any:
        """The next designs to evaluate; the same ones again until they are told. They are the rows
        of an array, or a list of dicts if the variables have names.

        Without `n` or a `batch_size`, that is the first population, and then one child at a
        time from a steady-state algorithm or a generation from any other. Fewer than `n` come
        only at the end of the first population or of the budget.
        """
        desk = self._desk
        if n is not None:
            n = whole_number("n", n, 1, MAX_BATCH_SIZE)
        if not desk.asked:
            if self._n_left <= 0:
                fix = "Complete the `open_trials`" if desk.designs else "Stop when `done` is true"
                raise InputError(
                    f"The budget of {self._limit:,} evaluations is spent. {fix}, and call result()."
                )
            desk.ask(n, self._n_left)
            self._batch_size = n or self._batch_size
        X = [desk.designs[trial] for trial in desk.asked]
        return [*map(self._shown, X)] if self._search.problem.variables else np.array(X)

    def tell(self, F: Any, G: ArrayLike | None = None) -> None:
        """Give the objectives of the designs last asked for, in their order. NaN marks a failure.

        By name, `F` is a list with a dict of outputs for each, or None for a failure; or a table.
        Rows that also hold their variables may come in any order and a few at a time, and may
        hold the values that were really used.

        `G` holds the designs' constraint values. Without it, the problem's `constraints` are
        called. Its `equalities` are always called.
        """
        desk, problem = self._desk, self._search.problem
        ids = [*dict.fromkeys([*desk.asked, *desk.designs])] if problem.variables else desk.asked
        X, n_asked = np.array([desk.designs[trial] for trial in ids]), len(desk.asked)
        matched = match(problem, X, n_asked, F) if ids else None
        if matched is None:
            if not n_asked:
                raise InputError("tell() needs designs to go with. Call ask() first.")
            return desk.tell(told_outputs(problem, X[:n_asked], F, G))
        places, made, records = matched
        rows = split_outputs(told_outputs(problem, made, records, G))
        if sorted(places) == [*range(n_asked)] and np.array_equal(made, X[places]):
            return desk.tell(stacked_outputs([rows[row] for row in np.argsort(places)]))
        for place, x, outputs in zip(places, made, rows, strict=True):
            desk.complete(ids[place], outputs, x)
        return None

    def next_trials(self, n: int = 1) -> list[Trial]:
        """`n` new designs, even while others are out. Fewer come only at the end of the budget."""
        count = min(whole_number("n", n, 1, MAX_BATCH_SIZE), self._n_left)
        ids = self._desk.issue(count)
        return [Trial(trial, self._shown(self._desk.designs[trial])) for trial in ids]

    def complete(self, id: int, outputs: Any, x: Any = None, G: ArrayLike | None = None) -> None:
        """Give the result of one open trial. Trials may be completed in any order.

        Args:
            id: the trial's.
            outputs: its objectives, or by name its dict of outputs. None marks a failure.
            x: the design that was really evaluated, if it differs from the trial's.
            G: its constraint values, as for `tell`.
        """
        desk, problem, trial = self._desk, self._search.problem, whole_number("id", id, 1)
        if trial not in desk.designs:
            cause = "is complete already" if trial <= desk.last_id else "has not been handed out"
            raise InputError(f"Trial {trial} {cause}. Give the id of one of the `open_trials`.")
        made = desk.designs[trial] if x is None else as_built(problem, desk.designs[trial], x)
        if matched := match(problem, made[None], 1, [outputs]):
            made, outputs = matched.X[0], matched.records
        desk.complete(trial, told_outputs(problem, made[None], outputs, G), made)

    def result(self) -> Result:
        """The result so far. Calling it does not change the search."""
        search = self._search
        if not self.n_evals and not search.spec.n_known:
            raise InputError("There is no result yet. Call ask() and tell() first.")
        stopped = ("exhausted" if search.is_exhausted else "budget") if self.done else None
        result = search.result()
        warn_of_penalties([search.penalty_warning(result)])
        return dataclasses.replace(result, batch_size=self._batch_size, stopped=stopped)

    @property
    def _n_left(self) -> int:
        return self._limit - self.n_evals - len(self._desk.designs)

    def _shown(self, x: Vector) -> Any:
        names = self._search.problem._names
        return names.design(x) if names else x.copy()
