"""The strategy of a user's algorithm. A round goes from one of its asks to the next tell."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.problems.outputs import Outputs
from moead_ad.search.batch import Arrays, Batch, new_batch
from moead_ad.search.constraints.screen import Guard
from moead_ad.search.own.algorithm import Adapter, build
from moead_ad.search.own.measurements import Measurements
from moead_ad.search.own.turns import Turns, drawing_nothing
from moead_ad.search.own.view import Assessor
from moead_ad.search.result import Solutions, joined, restored_solutions
from moead_ad.search.space import design_key
from moead_ad.search.spec import SearchSpec
from moead_ad.search.strategy import Strategy
from moead_ad.user_calls import guarded

RESULT = "result"  # the set that the algorithm gives
_SEEDS = 2**32  # every library takes a seed below this


class BudgetSpent(BaseException):
    """Not an Exception, so that the algorithm's own handlers let it pass."""


@dataclass
class _Round:
    designs: Matrix  # as they are evaluated
    rows: Indices  # in the measurements
    unpaid: Indices  # the places of those that still need an evaluation


class OwnStrategy(Strategy):
    """Its batches and sets hold designs. It ends before a round that the budget cannot pay for."""

    breeds_ahead = False

    def __init__(self, spec: SearchSpec) -> None:
        super().__init__(spec)
        assert spec.own
        self._own, self._turns = spec.own, Turns(spec.own, spec.seed % _SEEDS)
        self._guarded = Guard(spec.skips_errors)
        self._measured = Measurements(spec.problem, spec.own.keeps_outputs)
        # For an algorithm that calls its problem itself. It gives the outputs in order.
        self.evaluate: Callable[[Matrix], Iterable[Outputs]] = lambda X: [spec.problem._outputs(X)]
        self._adapter: Adapter | None = None
        self._budget, self._n_begun, self._n_ended = spec.settings.budget, 0, 0
        self._round: _Round | None = None
        self._first: list[_Round] = []  # all that was evaluated before the first tell
        self._arrivals: list[tuple[int, Solutions]] = []  # each with the rounds that precede it
        self._n_delivered = 0
        self._final: Solutions | None = None
        X, results = spec.first_designs()
        rows = self._measured.add(X[: len(results)])
        for row, outputs in enumerate(results):
            self._measured.fill(rows[row : row + 1], outputs, is_paid=False)
        self._given, self._untried = _Round(X[: len(rows)], rows, rows[:0]), X[len(rows) :]
        self._free = dict(zip(map(design_key, X), results, strict=False))  # each serves once
        self._n_evals = len(spec.spent)
        self._n_failed = sum(each.outputs.has_failed for each in spec.spent)

    @property
    def n_evals(self) -> int:
        return self._n_evals

    @property
    def n_failed(self) -> int:
        return self._n_failed

    @property
    def n_inequalities(self) -> int:
        return self._measured.n_inequalities

    def begin(self) -> None:
        """The results in the spec are taken in at construction, since `restore` needs them too."""

    def built_dry(self) -> Any:
        """The algorithm, built to check it; None if that takes an evaluation."""
        self._budget = -1
        with self._turns, suppress(BudgetSpent):
            return self._build().algorithm
        return None

    def propose(self, count: int | None, n_out: int) -> Batch:
        try:
            self._round = self._round or self._begin_round()
            if self._round and not len(self._round.unpaid):
                self._end_round()
        except BudgetSpent:
            self.is_over = True
        if self.is_over and not (self.n_evals or self.spec.n_known):
            raise InputError(
                f"{self._own.name} evaluated nothing within the budget of {self._budget:,}."
            )
        X = self._round.designs[self._round.unpaid] if self._round else self._untried[:0]
        return new_batch(X, self.problem.n_obj)

    def measure(self, batch: Batch, outputs: Outputs) -> None:
        assert self._round
        self._pay(self._round, outputs)
        batch.evaluated += len(outputs.F)

    def observe(self, batch: Batch) -> None:
        self.is_consistent = True  # only the measurements are saved
        try:
            self._end_round()
        except BudgetSpent:
            self.is_over = True

    def immigrate(self, arrivals: Solutions) -> None:
        """They wait for the end of the round."""
        self._arrivals.append((self._n_begun, arrivals._replace(X=self.space.designs(arrivals.X))))

    def members(self) -> Solutions:
        members = joined(self.sets().values())
        return members._replace(X=self.space.points(members.X))

    def sets(self) -> dict[str, Solutions]:
        """Before its first tell, the result is all that it has evaluated. Where its `result` raises
        on the way, those designs stand in under the name "first".
        """
        given = {"known": self._sound([self._given]).front()} if len(self._given.rows) else {}
        if not (self._adapter and self._has_told):
            return {RESULT: self._sound(self._first)} | given
        if self.is_over or self.n_evals >= self._budget:
            self._final = self._final or self._output(is_final=True)
            return {RESULT: self._final} | given
        budget, self._budget = self._budget, -1
        try:
            return {RESULT: self._output(is_final=False)} | given
        except (Exception, BudgetSpent):
            return {"first": self._sound(self._first)} | given
        finally:
            self._budget = budget

    def designs(self, X: Matrix) -> Matrix:
        return X.copy()

    def snapshot(self, batch: Batch | None) -> Arrays:
        arrays = self._measured.snapshot()
        arrays["own.n_evals"] = np.array(self.n_evals)
        arrays["own.rounds"] = np.array([self._n_begun, self._n_ended])
        arrays["own.arrivals"] = np.array([rounds for rounds, _ in self._arrivals], np.int64)
        for index, (_, arrivals) in enumerate(self._arrivals):
            arrays |= arrivals.snapshot(f"arrivals-{index}.")
        return arrays

    def restore(self, arrays: Arrays) -> None:
        """The algorithm goes through its rounds again, and is told the saved values."""
        self._measured.restore(arrays)
        for index, rounds in enumerate(arrays["own.arrivals"].tolist()):
            self._arrivals.append((rounds, restored_solutions(arrays, f"arrivals-{index}.")))
        n_begun, n_ended = arrays["own.rounds"].tolist()
        budget, self._budget = self._budget, 2**63  # the caller compares it with the evaluations
        for index in range(n_begun):
            self._round = self._begin_round()
            if not self._round or (index < n_ended and len(self._round.unpaid)):
                raise self._strayed()
            if index < n_ended:
                self._end_round()
        self._budget = budget

    @property
    def _has_told(self) -> bool:
        return self._n_ended > bool(len(self._untried)) or self.is_over

    def _build(self) -> Adapter:
        assessor = Assessor(self.problem, self._assess, self._violation)
        arguments = (
            self._own,
            assessor,
            self.spec.settings,
            self.spec.seed % _SEEDS,
            self.spec.ref_dirs,
        )
        try:
            adapter: Adapter = guarded(f"Making {self._own.name}", lambda: build(*arguments))
        except InputError as error:
            if isinstance(error.__cause__, EvaluationError):  # the problem's own
                raise error.__cause__ from None
            raise
        return adapter

    def _begin_round(self) -> _Round | None:
        """The designs of `initial` come first, in a round that the algorithm does not see."""
        if len(self._untried) and not self._n_begun:
            asked: Any = self._untried
        else:
            with self._turns:
                self._adapter = adapter = self._adapter or self._build()
                if self._has_told:
                    self._deliver(adapter)
                asked = adapter.ask()
        if asked is None:
            self.is_over = self.has_finished = True
            return None
        opened = self._open(asked)
        self._n_begun += 1
        return opened

    def _end_round(self) -> None:
        ended, self._round = self._round, None
        assert ended
        if self._adapter:
            with self._turns:
                self._adapter.tell(*self._measured.values(ended.rows))
        else:
            self._given = _Round(*_stacked([self._given, ended]), ended.unpaid)
        self._n_ended += 1

    def _deliver(self, adapter: Adapter) -> None:
        """The front of the given designs after the first tell, and then the immigrants."""
        due = [
            each for rounds, each in self._arrivals[self._n_delivered :] if rounds <= self._n_ended
        ]
        self._n_delivered += len(due)
        if due and not adapter.takes_immigrants and self._n_delivered == len(due):
            warnings.warn(
                f"{self._own.name} takes no immigrants, so its islands only send. A class of your "
                "own takes them if it has a method immigrate(X, F).",
                stacklevel=1,
            )
        if self._n_ended == 1 + bool(len(self._untried)):
            due.insert(0, self._sound([self._given]).front())
        for arrivals in due:
            if adapter.takes_immigrants and len(arrivals.X):
                self._measured.fill_free(self._measured.add(arrivals.X), arrivals)
                adapter.immigrate(arrivals.X.copy(), arrivals.F.copy(), arrivals.violation.copy())

    def _assess(self, asked: Any) -> tuple[Matrix, Vector]:
        with self._turns.suspended():
            opened = self._open(asked)
            if len(opened.unpaid):
                for outputs in self.evaluate(opened.designs[opened.unpaid]):
                    self._pay(opened, outputs)
        return self._measured.values(opened.rows)

    def _violation(self, X: Matrix) -> Vector:
        if self.problem._has_limits:  # they are outputs, so they take a whole evaluation
            return self._assess(X)[1]
        with self._turns.suspended():
            return self.problem.violation(self._repaired(X))

    def _open(self, asked: Any) -> _Round:
        """Gives values to all that need no evaluation. One that fails the precheck is counted."""
        X = self._checked(asked)
        if self._budget < 0:
            raise BudgetSpent
        designs = self._repaired(X)
        passes = np.asarray(~np.isnan(designs).any(axis=1))
        passes[passes] = (self._guarded(self.problem._prechecked, designs[passes]) <= 0).all(axis=1)
        free = {design_key(x): row for row, x in enumerate(designs if self._free else ())}
        free = {key: row for key, row in free.items() if key in self._free and passes[row]}
        if self.n_evals + len(X) - len(free) > self._budget:
            raise BudgetSpent
        rows, n_rejected = self._measured.add(X), int((~passes).sum())
        self._measured.fill_free(rows[~passes])
        for key, row in free.items():
            self._measured.fill(rows[row : row + 1], self._free.pop(key), is_paid=False)
            passes[row] = False
        unpaid = np.flatnonzero(passes)
        if (n_saved := self._measured.replay(rows[unpaid])) is None:
            raise self._strayed()
        n_lost = int(np.isinf(self._measured.values(rows[unpaid[:n_saved]])[1]).sum())
        self._n_evals += n_rejected + n_saved
        self._n_failed += n_rejected + n_lost
        opened = _Round(designs, rows, unpaid[n_saved:])
        if not self._has_told:
            self._first.append(opened)
        return opened

    def _pay(self, opened: _Round, outputs: Outputs) -> None:
        places, opened.unpaid = np.split(opened.unpaid, [len(outputs.F)])
        failed = self._measured.fill(opened.rows[places], outputs, is_paid=True)
        self._n_evals, self._n_failed = (
            self.n_evals + len(failed),
            self.n_failed + int(failed.sum()),
        )
        for row, has_failed in enumerate(failed.tolist()):
            if has_failed:
                error = outputs.errors[row] if outputs.errors else None
                self.failures.note_failure(opened.designs[places[row]], error)
            else:
                self.failures.note_success()

    def _output(self, is_final: bool) -> Solutions:
        assert self._adapter
        if self.n_failed == self.n_evals and not self._arrivals:
            return self._sound([])
        with self._turns, drawing_nothing():
            X = self._checked(self._adapter.output(is_final))
        if (rows := self._measured.latest(X)) is None:
            raise InputError("result() must return designs that were evaluated, unchanged.")
        is_sound = np.isfinite(self._measured.values(rows)[1])
        with drawing_nothing():
            return self._measured.solutions(self._repaired(X[is_sound]), rows[is_sound])

    def _sound(self, rounds: list[_Round]) -> Solutions:
        X, rows = _stacked(rounds) if rounds else (self._untried[:0], self._given.rows[:0])
        is_sound = np.isfinite(self._measured.values(rows)[1])
        return self._measured.solutions(X[is_sound], rows[is_sound])

    def _checked(self, asked: Any) -> Matrix:
        problem = self.problem
        X = problem._as_array("The designs", asked) if problem.variables else asked
        X = np.atleast_2d(np.asarray(X, float))
        if X.ndim != 2 or X.shape[1] != problem.n_var:
            raise InputError(f"Designs must have the shape (k, {problem.n_var}), not {X.shape}.")
        outside = ~((problem.lower <= X) & (problem.upper >= X)).all(axis=1)
        if outside.any():
            raise InputError(f"The design {X[outside][0].tolist()} is out of bounds. Clip it.")
        return X

    def _repaired(self, X: Matrix) -> Matrix:
        """The nearest designs that the variables allow, after the problem's own repair."""
        nearest = self.space.designs(self.space.points(X))
        return np.broadcast_to(self._guarded(self.problem._repaired, nearest), X.shape).copy()

    def _strayed(self) -> InputError:
        return InputError(
            f"{self._own.name} asks for other designs than it did when its search was saved, so "
            "it cannot be resumed. Use the same code and budget, and take all its random numbers "
            "from `seed`; or give another checkpoint path to start afresh."
        )


def _stacked(rounds: list[_Round]) -> tuple[Matrix, Indices]:
    return np.vstack([each.designs for each in rounds]), np.concatenate(
        [each.rows for each in rounds]
    )
