"""The files that travel with a user's code: its own, those that it imports, and its data."""

import os
from collections.abc import Iterable, Iterator
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from moead_ad.errors import InputError
from moead_ad.tables.text import read_bytes
from moead_ad.user_calls import is_installed

from .imports import imported_names, is_ours_or_pythons, module_files

MAX_BYTES = 20_000_000  # of code and data together, since they travel with every batch of runs


def local_root(module: str, base: Path) -> Path | None:
    """The folder that `module` is imported from, or None if it is installed."""
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f"{module!r} is neither a module's name nor a file ending in .py.")
    top = module.partition(".")[0]
    invalidate_caches()
    spec = PathFinder.find_spec(top, [str(base)])
    if spec is None or not any(module_files(base, module)):
        spec = find_spec(top)
    if spec is None:
        raise InputError(f"There is no module {top!r} in {base} or among the installed packages.")
    location = Path(next(iter(spec.submodule_search_locations or []), spec.origin or "")).resolve()
    is_library = is_installed(location) or (is_ours_or_pythons(top) and top != "__main__")
    return None if is_library else location.parent


def gather(root: Path, start: Iterable[Path], data: Iterable[str]) -> dict[str, bytes]:
    """The `start` files, the data, and every file in `root` that they import, however deep."""
    files: dict[str, bytes] = {}
    waiting, size = [*start, *_data_files(root, data)], 0
    while waiting:
        path = waiting.pop()
        name = path.relative_to(root).as_posix()
        if name in files:
            continue
        files[name] = read_bytes(path, MAX_BYTES)
        size += len(files[name])
        if size > MAX_BYTES:
            raise InputError(
                f"The code and data in {root} pass {MAX_BYTES // 10**6} MB. "
                "Install large data on the nodes instead."
            )
        if path.suffix == ".py":
            for module in imported_names(name, files[name]):
                waiting.extend(module_files(root, module))
    return files


def _data_files(root: Path, data: Iterable[str]) -> Iterator[Path]:
    for name in data:
        path = Path(os.path.normpath(root / name))
        if not path.is_relative_to(root):
            raise InputError(f"The data file {name} must lie in the code's folder, {root}.")
        if path.is_dir():
            inside = (file for file in path.rglob("*") if "__pycache__" not in file.parts)
            yield from filter(Path.is_file, inside)
        else:
            yield path
