"""The one loop that keeps a run going, until its budget, a hook or Ctrl-C ends it."""

import dataclasses
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress

from moead_ad.driving.run import Run
from moead_ad.errors import EvaluationError
from moead_ad.search.result import Result
from moead_ad.search.settings import UNLIMITED


class OutageError(EvaluationError):
    """Evaluations keep failing through no fault of their designs. `result` is the result so far."""


class Hook:
    """Something that happens between a run's steps."""

    due = UNLIMITED  # the evaluations at which the run must next pause for it

    def watching(self, run: Run) -> AbstractContextManager[None]:
        """The block in which the run is driven."""
        return nullcontext()

    def look(self, run: Run) -> str | None:
        """After each step. To stop the run, it returns the reason, as `Result.stopped` has it."""
        return None

    def finished(self, run: Run, result: Result) -> Result:
        return result


def drive(run: Run, hooks: Sequence[Hook] = ()) -> Result:
    try:
        with ExitStack() as stack:
            for hook in hooks:
                stack.enter_context(hook.watching(run))
            stack.callback(run.cancel)
            stopped = _loop(run, hooks)
    except (KeyboardInterrupt, OutageError) as interrupt:
        vars(interrupt)["result"] = None
        with suppress(EvaluationError):
            vars(interrupt)["result"] = _result(run, hooks, "interrupt")
        raise
    return _result(run, hooks, stopped)


def _loop(run: Run, hooks: Sequence[Hook]) -> str:
    while not run.is_over:
        run.advance(min([run.budget, *(hook.due for hook in hooks)]))
        for hook in hooks:
            if (reason := hook.look(run)) and not run.is_over:
                return reason
    return "exhausted" if run.is_exhausted else "budget"


def _result(run: Run, hooks: Sequence[Hook], stopped: str) -> Result:
    result = dataclasses.replace(run.result(stopped in ("time", "interrupt")), stopped=stopped)
    for hook in hooks:
        result = hook.finished(run, result)
    return result
