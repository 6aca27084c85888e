"""Keeps a run going until its budget, its time, its callback or Ctrl-C ends it."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from moead_ad.compiled.cache import search_clock
from moead_ad.driving.checkpoint import CheckpointSaver
from moead_ad.driving.evaluator import Evaluator
from moead_ad.driving.history import History
from moead_ad.driving.pacing import paced
from moead_ad.driving.progress import progress_bar
from moead_ad.errors import EvaluationError
from moead_ad.search.constraints.unmet import warn_of_unmet
from moead_ad.search.result import Result
from moead_ad.search.run import Arrays, Run
from moead_ad.search.settings import UNLIMITED

HOPELESS = 40  # failures before any success. By chance that is 1 in 70, if 9 designs in 10 fail


class Driver:
    """Without an evaluator, the run evaluates for itself, which is faster."""

    def __init__(
        self, run: Run, evaluator: Evaluator | None, history: History, skips_errors: bool
    ) -> None:
        self._run, self._evaluator, self._history = run, evaluator, history
        self._step = evaluator.step if evaluator else paced(run, run.step)
        self._gives_up = skips_errors or bool(run.problem.variables)
        self._began_at = run.n_evals
        self._saved_at: int | None = None

    @property
    def has_advanced(self) -> bool:
        return self._run.n_evals > self._began_at

    def search(
        self,
        seconds: float,
        end_generation: Callable[[], Any] | None,
        checkpoint: Path | None,
        identity: Mapping[str, Any],
        progress: bool,
    ) -> Result:
        try:
            with CheckpointSaver(checkpoint, identity, self._snapshot) as saver:
                try:
                    is_late = self._drive(seconds, end_generation, saver, progress)
                finally:
                    if self._evaluator:
                        self._evaluator.cancel()
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = None
            with suppress(EvaluationError):
                vars(interrupt)["result"] = self._result(is_cut_short=True)
            raise
        return self._result(is_late)

    def _drive(
        self,
        seconds: float,
        end_generation: Callable[[], Any] | None,
        saver: CheckpointSaver,
        progress: bool,
    ) -> bool:
        """Returns whether the time ran out."""
        run, budget = self._run, self._run.settings.budget
        total = budget if budget < UNLIMITED else None
        with progress_bar(run.problem.name, total, progress) as show, search_clock() as clock:
            while run.n_evals < budget:
                front_due = self._history.next_stop(run)
                callback_due = run.generation_end if end_generation else UNLIMITED
                self._step(min(budget, front_due, callback_due))
                n_evals = run.n_evals
                show(n_evals)
                if n_evals == run.buffer.n_failed:
                    self._give_up_if_hopeless()
                if n_evals == front_due:
                    self._history.record(run)
                if end_generation and n_evals == callback_due and end_generation():
                    break
                if n_evals != self._saved_at:
                    saver.save_if_due()
                has_results = n_evals or (self._evaluator and self._evaluator.has_early_results)
                if has_results and clock() >= seconds:
                    return True
        return False

    def _give_up_if_hopeless(self) -> None:
        """A cheap function of an array may well give NaN in nearly all of its box."""
        run = self._run
        if run.n_evals >= self._began_at + HOPELESS and (self._gives_up or run.first_error):
            raise run.all_failed()

    def _snapshot(self) -> Arrays | None:
        run = self._run
        if not run.is_consistent:
            return None
        self._saved_at = run.n_evals
        return run.snapshot() | self._history.snapshot()

    def _result(self, is_cut_short: bool) -> Result:
        run = self._evaluator.with_all_results() if self._evaluator and is_cut_short else self._run
        result = dataclasses.replace(run.result(), history=self._history.ending_at(run))
        if not result.feasible.all():
            warn_of_unmet(result.n_evals, [run.settled().constraints.excesses(result.G)])
        return result
