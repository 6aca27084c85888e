"""Hashes of the code that users' files import but that does not travel with them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

from moead_ad.errors import InputError
from moead_ad.user_calls import is_installed

from .imports import imported_names, is_ours_or_pythons

# The optimiser's own stack. Its versions are on record, and an upgrade supersedes no built-in run.
_EXEMPT = {"numba", "numpy", "scipy"}


def library_digests(
    root: Path | None, files: Mapping[str, bytes], also: Iterable[str]
) -> dict[str, str]:
    """By top-level name, for what `files` import and for the modules `also`, on today's path.

    An installed package counts whole, with its version. Of any other, the files that are reached
    count, and so does what they import.
    """
    waiting = [*also]
    for path, source in files.items():
        waiting += imported_names(path, source, by_call=True) if path.endswith(".py") else ()
    shipped = {root / path for path in files} if root else set()
    found: dict[str, dict[str, str]] = defaultdict(dict)
    seen: set[str] = set()
    while waiting:
        for name, spec in _specs(waiting.pop()):
            top, file = name.partition(".")[0], Path(spec.origin or "")
            if name in seen or not spec.has_location or file in shipped:
                continue
            seen.add(name)
            if is_installed(file):
                if not any(name.startswith(f"{whole}.") for whole in found[top]):
                    found[top][name] = _installed_digest(top, spec)
                continue
            source = file.read_bytes()
            found[top][name] = _digest([source])
            if file.suffix == ".py":
                with suppress(InputError):  # it does not parse, and so imports nothing
                    path = name.replace(".", "/") + ("/" if file.stem == "__init__" else "")
                    waiting += imported_names(path, source, by_call=True)
    return {
        top: _digest(f"{name} {digest}".encode() for name, digest in sorted(modules.items()))
        for top, modules in sorted(found.items())
    }


def _specs(module: str) -> Iterator[tuple[str, ModuleSpec]]:
    """The packages on the way to `module`, and itself, found without running any of them."""
    top, *parts = module.split(".")
    if not top.isidentifier() or is_ours_or_pythons(top) or top in _EXEMPT:
        return
    try:
        name, spec = top, find_spec(top)
    except (ImportError, ValueError):
        return
    while spec:
        yield name, spec
        if not parts or spec.submodule_search_locations is None:
            return
        name += f".{parts[0]}"
        spec = _inner_spec(parts.pop(0), list(spec.submodule_search_locations))


def _inner_spec(name: str, folders: list[str]) -> ModuleSpec | None:
    spec = PathFinder.find_spec(name, folders)
    if spec and not spec.has_location:  # a namespace package would look itself up on sys.path
        spec.submodule_search_locations = [str(Path(folder, name)) for folder in folders]
    return spec


def _installed_digest(top: str, spec: ModuleSpec) -> str:
    """Compiled parts differ between platforms, so the version stands for them."""
    folders = map(Path, spec.submodule_search_locations or ())
    sources = sorted(file for folder in folders for file in folder.rglob("*.py"))
    sources = sources or [file for file in [Path(spec.origin or "")] if file.suffix == ".py"]
    return _digest([_version(top).encode(), *map(Path.read_bytes, sources)])


def _version(top: str) -> str:
    try:
        return metadata.version(top)
    except metadata.PackageNotFoundError:
        # It is installed under another name, which is slow to find.
        names = sorted(set(metadata.packages_distributions().get(top, ())))
        return " ".join(map(metadata.version, names))


def _digest(contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()[:16]
