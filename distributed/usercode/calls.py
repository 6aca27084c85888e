"""Calls the code with which a user sets up a problem or an algorithm."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from moead_ad.errors import InputError

from .imports import is_installed

_PACKAGE = Path(__file__).parents[1]


def guarded(action: str, function: Callable[[], Any]) -> Any:
    """Calls a user's set-up code, and turns whatever it raises into one message."""
    try:
        return function()
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if _is_users_file(frame.filename)]
        where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{action} failed{where}: {kind}{error}") from error


def call_with(factory: Any, offered: Mapping[str, Any], options: Mapping[str, Any]) -> Any:
    """Calls `factory` with all the options, and those `offered` values that it names."""
    wanted = inspect.signature(factory).parameters
    return factory(**({name: offered[name] for name in offered if name in wanted} | dict(options)))


def _is_users_file(name: str) -> bool:
    ours = (_PACKAGE, Path(inspect.getfile(InputError)).parent)
    is_ours = any(map(Path(name).is_relative_to, ours))
    return Path(name).is_absolute() and not is_ours and not is_installed(name)
