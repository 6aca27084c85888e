"""Keeps the modules of one user's code apart from those of any other in the same process."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from .imports import users_path


class Namespace:
    """The modules that are not installed, and the search path, as one code sees them."""

    def __init__(self, root: Path | None, imported: Collection[str]) -> None:
        """`imported` holds the top-level names that the code is known to import."""
        self.root, self._imported = root, set(imported)
        self._path = [str(root)] if root else []
        self._modules: dict[str, ModuleType] = {}
        self._before: set[str] | None = None  # sys.modules on entry, while it is entered
        invalidate_caches()

    @property
    def modules(self) -> dict[str, ModuleType]:
        """Those that the code has imported so far."""
        if self._before is None:
            return self._modules
        new = {name: sys.modules.get(name) for name in sys.modules.keys() - self._before}
        return {name: m for name, m in new.items() if m is not None and users_path(name, m)}

    def own_names(self) -> set[str]:
        """The top-level names that are its own: imported already, or to be found on its path."""
        found = {name for name in self._imported if name and PathFinder.find_spec(name, self._path)}
        return found | {name.partition(".")[0] for name in self.modules}

    @contextmanager
    def entered(self) -> Iterator[None]:
        """In the block `import` finds this code's modules. After it, they are out of sight."""
        if self._before is not None:
            yield
            return
        tops = self._imported | {name.partition(".")[0] for name in self._modules}
        hidden = {
            name: sys.modules.pop(name)
            for name, module in [*sys.modules.items()]
            if name.partition(".")[0] in tops and _is_source(users_path(name, module))
        }
        path, self._before = [*sys.path], set(sys.modules)
        sys.modules.update(self._modules)
        sys.path[:0] = self._path
        # Cached bytecode would hide an edit of the same length within the same second.
        was_uncached, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            yield
        finally:
            sys.dont_write_bytecode = was_uncached
            own = self.modules.items()
            self._modules = {name: m for name, m in own if _is_source(users_path(name, m))}
            self._path = [entry for entry in sys.path if entry in self._path or entry not in path]
            for name in self._modules:
                del sys.modules[name]
            sys.modules.update(hidden)
            sys.path[:], self._before = path, None


Scope = Callable[[], AbstractContextManager[None]]


@contextmanager
def side_by_side(namespaces: Sequence[Namespace]) -> Iterator[Scope]:
    """Enters them all, and yields the scope in which to call the code of the first.

    That takes time for each call, so it is done only where two folders share a module's name.
    """
    roots, names = {each.root for each in namespaces}, [each.own_names() for each in namespaces]
    do_clash = len(roots) > 1 and bool(set.intersection(*names))
    with ExitStack() as stack:
        for namespace in namespaces[1:] if do_clash else namespaces:
            stack.enter_context(namespace.entered())
        yield namespaces[0].entered if do_clash else nullcontext


def _is_source(path: str | None) -> bool:
    """An extension module can be loaded only once, so it stays."""
    return path is not None and not path.endswith((".so", ".pyd"))
