"""Keeps --max-seconds for an objective that `solve` calls in its own process."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from moead_ad.compiled.cache import search_clock
from moead_ad.driving.driver import Driver
from moead_ad.problems.calls import call_user

_GRACE_SECONDS = 1.0
_FIRST_PATIENCE = 3  # times --max-seconds, until an evaluation has ended


class TimeIsUp(KeyboardInterrupt):
    """An evaluation has outlasted --max-seconds."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Interrupts the user's function if it is still running a moment after `seconds`.

    Until one evaluation has ended it is more patient, since all may simply be that slow.
    """
    owns_signals = threading.current_thread() is threading.main_thread()
    if seconds is None or not owns_signals or not hasattr(signal, "setitimer"):
        yield
        return

    def check(_: int, frame: FrameType | None) -> None:
        callers = {each.f_code: each for each, _ in traceback.walk_stack(frame)}
        if call_user.__code__ in callers and (driving := callers.get(Driver._drive.__code__)):
            patience = 1 if driving.f_locals["self"].has_advanced else _FIRST_PATIENCE
            if clock() > patience * seconds + _GRACE_SECONDS:
                raise TimeIsUp

    with search_clock() as clock:
        handler = signal.signal(signal.SIGALRM, check)
        timer = signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8), _GRACE_SECONDS / 2)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, *timer)
            signal.signal(signal.SIGALRM, handler)
