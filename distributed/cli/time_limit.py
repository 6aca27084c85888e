"""Keeps --max-seconds for an objective that `solve` calls in its own process."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from moead_ad.compiled.cache import search_clock
from moead_ad.driving.drive import Hook
from moead_ad.driving.run import Run
from moead_ad.problems.calls import CALLS

_GRACE_SECONDS = 1.0
_FIRST_PATIENCE = 3  # times --max-seconds, until an evaluation has ended


class TimeIsUp(KeyboardInterrupt):
    """An evaluation has outlasted --max-seconds."""


class TimeLimit(Hook):
    """Interrupts the user's function if it is still running a moment after `seconds`.

    Until one evaluation has ended it is more patient, since all may simply be that slow.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread() or not hasattr(
            signal, "setitimer"
        ):
            yield
            return
        began_at = run.n_evals

        def check(*_: object) -> None:
            patience = 1 if run.n_evals > began_at else _FIRST_PATIENCE
            if CALLS.is_running and clock() > patience * self._seconds + _GRACE_SECONDS:
                raise TimeIsUp

        with search_clock() as clock:
            handler = signal.signal(signal.SIGALRM, check)
            timer = signal.setitimer(
                signal.ITIMER_REAL, min(self._seconds, 1e8), _GRACE_SECONDS / 2
            )
            try:
                yield
            finally:
                signal.setitimer(signal.ITIMER_REAL, *timer)
                signal.signal(signal.SIGALRM, handler)
