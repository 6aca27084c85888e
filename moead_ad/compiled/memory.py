"""Gives back what compiling would keep for the life of a process, such as a study's actor.

Both measures reach into private names, so they do nothing in a release that was not tested.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import llvmlite.binding

from moead_ad.compiled.internals import is_tested


@contextmanager
def freeing_pass_managers() -> Iterator[None]:
    """In llvmlite 0.50 an empty destructor of a base class hides theirs: 0.6 MB a function."""
    patched = []
    with suppress(AttributeError):
        managers, empty = llvmlite.binding.newpassmanagers, llvmlite.binding.ffi.ObjectRef._dispose
        for manager in (managers.ModulePassManager, managers.FunctionPassManager):
            if is_tested() and manager._dispose is empty:
                manager._dispose = managers.NewPassManager._dispose
                patched.append(manager)
    try:
        yield
    finally:
        for manager in patched:
            del manager._dispose


def drop_linking_copies(dispatcher: Any) -> None:
    """Numba keeps a second copy of a callee's code for its callers, and remakes it on demand."""
    for compiled in dispatcher.overloads.values() if is_tested() else ():
        for callee in getattr(compiled.library, "_linking_libraries", ()):
            # For a callee that was loaded from the cache, that copy is the only one.
            original = getattr(callee, "_final_module", None)
            if original and any(not function.is_declaration for function in original.functions):
                callee._shared_module = None
