"""Calls the code with which a user sets up a problem or an algorithm."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FrameType
from typing import Any

from moead_ad.errors import InputError

OUR_PACKAGES = ("moead_ad", "moead_ad_distributed")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def guarded(action: str, function: Callable[[], Any]) -> Any:
    """Calls a user's set-up code, and turns whatever it raises into one message."""
    try:
        return function()
    except (Exception, SystemExit) as error:
        where = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if _is_users(frame):
                where = f" ({Path(frame.f_code.co_filename).name}, line {line})"
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{action} failed{where}: {kind}{error}") from error


def call_with(factory: Any, offered: Mapping[str, Any], options: Mapping[str, Any]) -> Any:
    """Calls `factory` with all the options, and those `offered` values that it names."""
    wanted = inspect.signature(factory).parameters
    return factory(**({name: offered[name] for name in offered if name in wanted} | dict(options)))


def is_installed(path: str | Path) -> bool:
    in_packages = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return bool(in_packages) or Path(path).is_relative_to(_STANDARD_LIBRARY)


def _is_users(frame: FrameType) -> bool:
    file = Path(frame.f_code.co_filename)
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return file.is_absolute() and package not in OUR_PACKAGES and not is_installed(file)
