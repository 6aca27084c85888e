"""A folder for one worker, so that programs with fixed file names do not meet.

It starts as a copy of the user's working folder, so relative paths can be read. After each
evaluation, what has been written in it is written to the user's folder too.
"""

import itertools
import os
import shutil
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from moead_ad.atomic import replacing

# What does not fit is linked instead, and so is shared.
MOST_COPIED_FILES, MOST_COPIED_BYTES = 2_000, 200_000_000
_LEVELS_ABOVE = 2  # that a relative path may climb
_SAMPLE = 4096


class _Version(NamedTuple):
    size: int
    ends: bytes  # its first and last bytes, by which an append is told from a new text


class WorkingFolder:
    def __init__(self, top: Path, origin: Path, shipped: Mapping[str, bytes]) -> None:
        """`top` is an empty folder. Where this node has no `origin`, there is only `shipped`."""
        above = origin.parents[:_LEVELS_ABOVE]
        self._top, self._origin_top = top, above[-1] if above else origin
        self.path = top / origin.relative_to(self._origin_top)
        self.path.mkdir(parents=True, exist_ok=True)
        self._has_origin = os.access(origin, os.R_OK | os.X_OK)
        if self._has_origin:
            for folder in above:
                self._link_all(folder)
            self._copy(origin)
        for name, content in shipped.items():
            self._place(self.path / name, content)
        self._stamps = self._scan()
        files = (Path(path) for path, stamp in self._stamps.items() if stamp)
        self._versions = {path: _version(path) for path in files}
        self._made: set[Path] = set()  # in the user's folder

    def write_back(self) -> None:
        if not self._has_origin:
            return
        before, self._stamps = self._stamps, self._scan()
        for name, _ in sorted(self._stamps.items() - before.items()):
            with suppress(OSError):  # as the program's own write would have failed there
                self._write_back(Path(name))
        for path in sorted(map(Path, before.keys() - self._stamps.keys()), reverse=True):
            self._versions.pop(path, None)
            if path in self._made:
                self._made.remove(path)
                with suppress(OSError):
                    target = self._theirs(path)
                    target.rmdir() if target.is_dir() else target.unlink()

    def _write_back(self, path: Path) -> None:
        before = self._versions.get(path)
        target = self._theirs(path)
        if not target.exists():
            self._made.add(path)
        if path.is_dir():
            target.mkdir(parents=True, exist_ok=True)
            return
        now = self._versions[path] = _version(path)
        if before:
            is_appended = before.size < now.size and _ends(path, before.size) == before.ends
        else:  # another worker has begun the same file: they keep a list together, or it is scratch
            is_lines = now.ends.endswith(b"\n") and path not in self._made
            is_appended = is_lines and _version(target).ends != now.ends
        with path.open("rb") as source:
            if is_appended and target.exists():
                source.seek(before.size if before else 0)
                with target.open("ab") as file:
                    shutil.copyfileobj(source, file)
            else:
                with replacing(target) as file:
                    shutil.copyfileobj(source, file)
                shutil.copymode(path, target)

    def _theirs(self, path: Path) -> Path:
        return self._origin_top / path.relative_to(self._top)

    def _ours(self, path: str | Path) -> Path:
        return self._top / Path(path).relative_to(self._origin_top)

    def _scan(self) -> dict[str, tuple[int, ...]]:
        """Each file's size and time of change, and each folder, but no links."""
        folders, stamps = [str(self._top)], dict[str, tuple[int, ...]]()
        while folders:
            for entry in _entries(folders.pop()):
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)
                    stamps[entry.path] = ()
                elif entry.is_file(follow_symlinks=False):
                    with suppress(OSError):
                        stamps[entry.path] = entry.stat().st_size, entry.stat().st_mtime_ns
        return stamps

    def _link_all(self, folder: Path) -> None:
        for entry in _entries(folder, MOST_COPIED_FILES):
            self._link(entry)

    def _link(self, entry: os.DirEntry[str]) -> None:
        with suppress(OSError):  # Windows lets few users make links
            self._ours(entry.path).symlink_to(entry.path, entry.is_dir())

    def _copy(self, origin: Path) -> None:
        """The nearest folders first, and in each the smallest files."""
        listings, files, size = deque([_entries(origin)]), 0, 0
        while listings:
            for entry in sorted(listings.popleft(), key=_size):
                inner = _entries(entry.path, MOST_COPIED_FILES) if self._is_plain(entry) else None
                if inner is not None and files + len(inner) < MOST_COPIED_FILES:
                    self._ours(entry.path).mkdir()
                    listings.append(inner)
                    files += 1 + len(inner)
                elif (
                    entry.is_file(follow_symlinks=False)
                    and size + _size(entry) <= MOST_COPIED_BYTES
                ):
                    size += _size(entry)
                    with suppress(OSError):
                        shutil.copy2(entry.path, self._ours(entry.path))
                else:
                    self._link(entry)

    def _is_plain(self, entry: os.DirEntry[str]) -> bool:
        """A folder that is no tool's own, and does not hold the workers' folders."""
        is_tools = entry.name.startswith((".", "__")) or os.path.lexists(Path(entry, "pyvenv.cfg"))
        is_folder = entry.is_dir(follow_symlinks=False)
        return is_folder and not is_tools and not self._top.is_relative_to(entry.path)

    def _place(self, path: Path, content: bytes) -> None:
        if os.path.lexists(path) or not path.parent.resolve().is_relative_to(self._top.resolve()):
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if content.startswith((b"#!", b"\x7fELF")):
            path.chmod(0o755)


def _entries(folder: str | Path, most: int | None = None) -> list[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(folder) as entries:
        return list(itertools.islice(entries, most))
    return []


def _size(entry: os.DirEntry[str]) -> int:
    """A file counts for a least size, which bounds the number that are copied."""
    with suppress(OSError):
        return max(entry.stat(follow_symlinks=False).st_size, MOST_COPIED_BYTES // 10_000)
    return MOST_COPIED_BYTES


def _version(path: Path) -> _Version:
    size = path.stat().st_size
    return _Version(size, _ends(path, size))


def _ends(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        first = file.read(min(size, _SAMPLE))
        file.seek(max(size - _SAMPLE, 0))
        return first + file.read(min(size, _SAMPLE))
