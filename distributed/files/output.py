"""Files that a command writes at its end: checked before the work, and replaced in one step."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from moead_ad.errors import InputError


def checked_output(given: str, suffixes: Sequence[str]) -> Path:
    """`given` as a path that can be written, with one of `suffixes`. Nothing is left on disk."""
    if "://" in given:
        raise InputError(f"Cannot write to {given}. Give the path of a local file.")
    try:
        path = Path(given).expanduser().resolve()  # the objective may change the working folder
        if path.is_dir():
            raise InputError(f"{given} is a folder. Name a file in it.")
        if path.suffix.lower() not in suffixes:
            raise InputError(
                f"Cannot tell the format of {given}. End it in {' or '.join(suffixes)}."
            )
        tempfile.TemporaryFile(dir=next(filter(Path.exists, path.parents))).close()
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot write {given}: {cause}. Choose another path.") from None
    return path
