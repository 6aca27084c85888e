"""Calling the user's functions, so that an error names its design."""

import signal
import traceback
from collections.abc import Callable
from typing import Any

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import EvaluationError
from moead_ad.problems.columns import Columns


class ExitError(EvaluationError, SystemExit):
    """The user's function called sys.exit(). Left uncaught, it never counts as a success."""


class _Calls:
    """Lets a signal's handler see whether it has interrupted a function of the user's."""

    is_running = False


CALLS = _Calls()


def call_user(function: Callable[[Any], Any], x: Matrix, names: Columns | None = None) -> Any:
    """Call it on a copy of one design or many: as an array, or by `names`."""
    try:
        CALLS.is_running = True
        return function(x.copy() if names is None else _by_name(x, names))
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or _is_a_signals_exit(error):
            raise
        failure = evaluation_error(f"The problem raised {error!r}", x, names)
        if isinstance(error, SystemExit):
            failure = ExitError(str(failure), failure.x)
            failure.code = error.code or str(failure)
        raise failure from error
    finally:
        CALLS.is_running = False


def evaluation_error(cause: str, x: Matrix, names: Columns | None = None) -> EvaluationError:
    if x.ndim == 2 and len(x) == 1:
        x = x[0]
    design = x.copy() if names is None else _by_name(x, names)
    where = f"x = {x.tolist()}" if names is None else f"{design}"
    if x.ndim == 2:
        where = f"one of the {len(x)} designs\n{design}"
    return EvaluationError(f"{cause} at {where}", design)


def _is_a_signals_exit(error: BaseException) -> bool:
    """A handler of SIGTERM, say, runs inside whatever function the signal interrupts."""
    if isinstance(error, Exception):
        return False
    handlers = {getattr(signal.getsignal(each), "__code__", None) for each in signal.Signals}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def _by_name(x: Matrix, names: Columns) -> dict[str, Any]:
    return names.design(x) if x.ndim == 1 else names.designs(x)
