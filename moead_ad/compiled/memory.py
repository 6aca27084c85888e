"""Gives back what compiling would keep for the life of a process, such as a study's actor.

Both measures reach into private names, and do nothing in a release that lacks them.
"""

from typing import Any

from llvmlite.binding import ffi, newpassmanagers


def free_pass_managers() -> None:
    """In llvmlite 0.50 an empty destructor of a base class hides theirs: 0.6 MB a function."""
    intended = getattr(getattr(newpassmanagers, "NewPassManager", None), "_dispose", None)
    for manager in (newpassmanagers.ModulePassManager, newpassmanagers.FunctionPassManager):
        if intended and manager._dispose is ffi.ObjectRef._dispose:
            manager._dispose = intended


def drop_linking_copies(dispatcher: Any) -> None:
    """Numba keeps a second copy of a callee's code for its callers, and remakes it on demand."""
    for compiled in dispatcher.overloads.values():
        for callee in getattr(compiled.library, "_linking_libraries", ()):
            # For a callee that was loaded from the cache, that copy is the only one.
            original = getattr(callee, "_final_module", None)
            if original and any(not function.is_declaration for function in original.functions):
                callee._shared_module = None
