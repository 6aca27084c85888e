"""Finds what `file.py:name` or `module:name` names, and carries its source to other nodes."""

import hashlib
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from moead_ad.errors import InputError, unknown_name
from moead_ad.tables.paths import home_expanded
from moead_ad.user_calls import guarded

from .gathering import gather, local_root
from .imports import imported_names, module_files
from .libraries import library_digests
from .namespace import Namespace

_REFERENCE = re.compile(r"(?P<origin>.+):(?P<name>[^\W\d][\w.]*)")
_unpacked: dict[str, Path] = {}  # by digest


class HeldReference(str):
    """The name of an object in memory. Having no file to be found in, its code comes with it."""

    code: "UserCode"


def is_reference(text: str) -> bool:
    """Whether `text` is meant as a user's code rather than as a built-in name."""
    return isinstance(text, HeldReference) or ":" in text or text.endswith(".py")


@dataclass(frozen=True)
class UserCode:
    """A named object, with the files in its folder that it needs. Its libraries do not travel.

    Use what `load` returns inside `namespace.entered()`, so that its later imports are its own.
    """

    origin: str  # a file in `root`, or a module's name
    name: str
    root: Path | None  # None for an installed package
    files: Mapping[str, bytes]  # by path from `root`
    libraries: dict[str, str] = field(default_factory=dict)  # digests, where the code was found

    @classmethod
    def find(cls, reference: str, base: Path | None = None, data: Iterable[str] = ()) -> "UserCode":
        """Paths are relative to `base`; the `data` files and folders, to the code's folder.

        The code is imported, since that may decide where its libraries are looked for.
        """
        if isinstance(reference, HeldReference):
            return reference.code.with_data(base or Path.cwd(), data)
        match = _REFERENCE.fullmatch(reference.strip())
        if not match:
            raise InputError(f"{reference!r} must have the form file.py:name or module:name.")
        origin, name, base = match["origin"], match["name"], base or Path.cwd()
        if origin.endswith(".py"):
            path = (base / home_expanded(origin.replace("\\", "/"))).resolve()
            code = cls(path.name, name, path.parent, gather(path.parent, [path], data))
        else:
            root = local_root(origin, base)
            files = gather(root, module_files(root, origin), data) if root else {}
            code = cls(origin, name, root, files)
        code.load()
        code.libraries.update(code.libraries_here())
        return code

    def with_data(self, root: Path, data: Iterable[str]) -> "UserCode":
        return replace(self, files={**self.files, **gather(root, [], data)})

    def __str__(self) -> str:
        return f"{self.origin}:{self.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        return UserCode, (self.origin, self.name, self.root, self.files, self.libraries)

    @cached_property
    def digest(self) -> str:
        """Changes with the files, but not with their folder or line endings."""
        digest = hashlib.sha256(f"{self.origin}\0".encode())
        for path, content in sorted(self.files.items()):
            same = content.replace(b"\r\n", b"\n") if path.endswith(".py") else content
            digest.update(path.encode() + b"\0" + hashlib.sha256(same).digest())
        return digest.hexdigest()[:32]

    @cached_property
    def namespace(self) -> Namespace:
        sources = ((path, text) for path, text in self.files.items() if path.endswith(".py"))
        names = [
            name for path, text in sources for name in imported_names(path, text, by_call=True)
        ]
        names += [] if self.origin.endswith(".py") else [self.origin]
        return Namespace(self.placed().root, {name.partition(".")[0] for name in names})

    def placed(self) -> "UserCode":
        """With its files on this node: in place where possible, so that it finds its neighbours."""
        if self.root is None or self._is_at(self.root):
            return self
        if self.digest not in _unpacked or not self._is_at(_unpacked[self.digest]):
            _unpacked[self.digest] = self._unpack()
        return replace(self, root=_unpacked[self.digest])

    def load(self) -> Any:
        """The object. Its module is run once for each `UserCode`."""
        module = self._module
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            names = [name for name in vars(module) if not name.startswith("_")]
            raise unknown_name(f"name in {self.origin}:", self.name, names) from None

    def libraries_here(self) -> dict[str, str]:
        """The digests of the libraries that it has imported so far, or may import later."""
        with self.namespace.entered():
            named = [] if self.origin.endswith(".py") else [self.origin]
            return library_digests(
                self.namespace.root, self.files, [*named, *self.namespace.modules]
            )

    def check_libraries(self) -> None:
        """Refuses to go on with another version of a library than the code was found with."""
        self.load()
        for name, digest in self.libraries_here().items():
            if self.libraries.get(name, digest) != digest:
                raise InputError(
                    f"{self} imports {name}, which has changed since the start, or is another "
                    "version on this node. Make it the same everywhere, and run again."
                )

    def uncovered_modules(self) -> list[str]:
        """Those that it has imported by now, and that neither its files nor its libraries cover."""
        covered = self._shipped_modules() | self.libraries.keys()
        modules = self.namespace.modules.items()
        tops = {
            name.partition(".")[0] for name, module in modules if getattr(module, "__file__", None)
        }
        return sorted(tops - covered)

    def _shipped_modules(self) -> set[str]:
        tops = {path.removesuffix(".py").partition("/")[0] for path in self.files}
        return tops | {self._module.__name__}

    @cached_property
    def _module(self) -> ModuleType:
        with self.namespace.entered():
            module: ModuleType = guarded(f"Importing {self.origin}", self._import)
        return module

    def _import(self) -> ModuleType:
        if not self.origin.endswith(".py"):
            return import_module(self.origin)
        module = ModuleType(f"_moead_ad_user_{self.digest}")
        module.__file__ = str(Path(self.namespace.root or "", self.origin))
        sys.modules[module.__name__] = module
        exec(compile(self.files[self.origin], module.__file__, "exec"), vars(module))
        return module

    def _is_at(self, root: Path) -> bool:
        try:
            return all((root / path).read_bytes() == data for path, data in self.files.items())
        except OSError:
            return False

    def _unpack(self) -> Path:
        root = Path(tempfile.mkdtemp(prefix="moead-ad-code-", dir=session_folder()))
        try:
            for path, content in self.files.items():
                (root / path).parent.mkdir(parents=True, exist_ok=True)
                (root / path).write_bytes(content)
        except OSError:
            shutil.rmtree(root, ignore_errors=True)
            raise
        return root


def session_folder() -> str | None:
    """Ray's, if it runs: the place for a worker's files, since a killed worker cleans nothing."""
    ray = sys.modules.get("ray")
    context = ray.get_runtime_context() if ray and ray.is_initialized() else None
    return str(Path(context.get_temp_dir(), context.get_session_name())) if context else None
