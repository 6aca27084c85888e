"""A kernel's machine code on disk. Whatever goes wrong there costs only the time to compile."""

import hashlib
import os
import pickle
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
import platformdirs

_LOCK_SECONDS = 600  # its holder may be stopped, or on a lost node that shares the folder
_warned = False


class MachineCode:
    """Takes the place of a dispatcher's own cache, which trusts its files and has long paths.

    `version` changes with the kernel's sources, so installations of the same code share it.
    With None, nothing is kept.
    """

    def __init__(self, function: Any, version: str | None) -> None:
        self._kernel, self._version = f"{function.__module__}.{function.__qualname__}", version
        # Windows allows a path 259 characters.
        self._stem = f"{function.__name__[:24]}-{_checksum(self._kernel.encode())[:8]}"

    @cached_property
    def cache_path(self) -> Path | None:
        if self._version and (root := _private_root()):
            return root / self._version
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """So that processes which start together compile once. Without it they only repeat work."""
        from filelock import FileLock

        with ExitStack() as stack:
            if self.cache_path:
                with suppress(OSError, NotImplementedError):
                    self.cache_path.mkdir(parents=True, exist_ok=True)
                    path = self.cache_path / f"{self._stem}.lock"
                    stack.enter_context(FileLock(path, _LOCK_SECONDS, is_singleton=True))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if self.cache_path:
            with suppress(Exception):  # nothing is there, or it is damaged, and will be replaced
                key = signature, context.codegen().magic_tuple()
                checksum, code = self._files.load(key)
                if checksum == _checksum(repr(key).encode() + code):
                    return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self.cache_path:
            return
        try:
            if compiled.library.has_dynamic_globals:  # addresses in this process
                return
            key = signature, compiled.codegen.magic_tuple()
            code = numba.core.serialize.dumps(compiled._reduce())
            entry = _checksum(repr(key).encode() + code), code
            try:
                self._files.save(key, entry)
            except Exception:  # a damaged index
                self._files.flush()
                self._files.save(key, entry)
        except OSError as error:
            _warn(f"{self.cache_path.parent} cannot be written ({error.strerror})")
        except Exception as error:
            _warn(f"Numba {numba.__version__} keeps them in an unknown way ({error!r})")

    @cached_property
    def _files(self) -> Any:
        name = f"{self._stem}.{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
        return numba.core.caching.IndexDataCacheFile(str(self.cache_path), name, self._version)


@cache
def _private_root() -> Path | None:
    chosen = os.environ.get("MOEAD_AD_CACHE_DIR")
    folder = Path(chosen or platformdirs.user_cache_dir("moead-ad", appauthor=False))
    root = folder / f"numba-{numba.__version__}{'-checked' if numba.config.BOUNDSCHECK else ''}"
    try:
        root.mkdir(0o700, parents=True, exist_ok=True)
        if not _others_can_write(root):
            return root
        _warn(f"other users can write to {root}, and what is kept there is run as code")
    except OSError as error:
        _warn(f"{root} cannot be made ({error.strerror})")
    return None


def _others_can_write(root: Path) -> bool:
    """Or put another folder in its place. Windows has no such modes."""
    if sys.platform == "win32":
        return False
    own, parent = root.stat(), root.parent.stat()
    is_replaceable = parent.st_mode & stat.S_IWOTH and not parent.st_mode & stat.S_ISVTX
    has_stranger = {own.st_uid, parent.st_uid} - {0, os.geteuid()}
    return bool(has_stranger or is_replaceable or own.st_mode & stat.S_IWOTH)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _warn(cause: str) -> None:
    global _warned
    if not _warned:
        _warned = True
        warnings.warn(
            f"Each process compiles its kernels anew, since {cause}. "
            "MOEAD_AD_CACHE_DIR chooses where they are kept.",
            stacklevel=2,
        )
