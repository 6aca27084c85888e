"""Checks, before the work starts, the paths that a command will write."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from moead_ad.errors import InputError


def resolved(given: str) -> Path:
    """The absolute path, since the objective may change the working folder."""
    with _writing(given):
        return Path(given).expanduser().resolve()


def checked_output(given: str, suffixes: Sequence[str]) -> Path:
    """`given` as a path that can be written, with one of `suffixes`. Nothing is left on disk."""
    if "://" in given:
        raise InputError(f"Cannot write to {given}. Give the path of a local file.")
    path = resolved(given)
    with _writing(given):
        is_folder = path.is_dir()
    if is_folder:
        raise InputError(f"{given} is a folder. Name a file in it.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {given}. End it in {' or '.join(suffixes)}.")
    with _writing(given):
        tempfile.TemporaryFile(dir=next(filter(Path.exists, path.parents))).close()
    return path


@contextmanager
def _writing(given: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        cause = str(getattr(error, "strerror", error)).rstrip(".")
        raise InputError(f"Cannot write {given}: {cause}. Choose another path.") from None
