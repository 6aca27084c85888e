"""Paths as users give them."""

import os
from pathlib import Path
from typing import Any

from moead_ad.errors import InputError


def home_expanded(given: str | os.PathLike[str]) -> Path:
    try:
        return Path(given).expanduser()
    except RuntimeError:
        raise InputError(
            f"{given} begins with the home of a user who is not known. Check the name after the "
            "~, or put ./ in front if it is a file's own."
        ) from None


def local_path(argument: str, given: Any) -> Path:
    """Absolute, since the objective may change the working folder. Saving keeps a link whole."""
    if not isinstance(given, str | os.PathLike) or "://" in str(given):
        raise InputError(f"{argument} must be the path of a local file, not {given!r:.200}.")
    return Path(os.path.realpath(home_expanded(given)))
