"""Compiling kernels, and keeping the machine code for later processes.

Numba's own cache goes stale when a callee in another file changes, takes no lock, and raises
if it cannot read or write. `kernel` mends all three.
"""

import hashlib
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar

import numba

from moead_ad.compiled.internals import event, global_compiler_lock, is_tested, unsupported
from moead_ad.compiled.machine_code import MachineCode
from moead_ad.compiled.memory import drop_linking_copies, freeing_pass_managers

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_FROM_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

# No fastmath: it would let the processor's vector width change the result.
_FLAGS = {"error_model": "numpy"}
_ALLOCATING = ("moead_ad.indicators.", "moead_ad.islands.")


def kernel(function: Function) -> Function:
    """Compile `function` on first use, once for each machine."""
    dispatcher = _jit(function)
    if numba.config.DISABLE_JIT:
        return function
    with _refusing_unknown_numba():
        compile_signature, call_template = dispatcher.compile, dispatcher.get_call_template
        find_result = dispatcher.get_compile_result
    # Hashed now: by the first call, the files may no longer be the ones that were imported.
    is_ours = _source_file(function.__module__)
    machine_code = MachineCode(function, _module_digest(function.__module__) if is_ours else None)
    dispatcher._cache = machine_code

    def compile_once(signature: Any) -> Any:
        # Every process takes its locks in the order compiler, caller, callee: none can deadlock.
        with _refusing_unknown_numba(), global_compiler_lock, machine_code.locked():
            with freeing_pass_managers():
                entry_point = compile_signature(signature)
            drop_linking_copies(dispatcher)
            return entry_point

    def ignore_constants(args: Any, keywords: Any) -> Any:
        # Numba would compile the kernel again for each constant that it is called with.
        return call_template(tuple(map(numba.types.unliteral, args)), keywords)

    @cache
    def found_once(signature: Any) -> Any:
        # Numba would look up a kernel's address each time that it is passed to another.
        result = find_result(signature)
        result.library.get_pointer_to_function = cache(result.library.get_pointer_to_function)
        return result

    dispatcher.compile, dispatcher.get_call_template = compile_once, ignore_constants
    dispatcher.get_compile_result = found_once
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile `function` into its callers. It cannot be called from Python."""
    return _jit(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@contextmanager
def search_clock() -> Iterator[Callable[[], float]]:
    """Yield a clock that starts at 0 and stands still while Numba compiles or loads kernels."""
    timer, began = event.TimingListener(), time.monotonic()
    with event.install_listener("numba:compiler_lock", timer):
        yield lambda: time.monotonic() - began - (timer.duration if timer.done else 0.0)


@cache
def source_digest() -> str:
    """A hash of all the package's sources."""
    return _digest(set(_PACKAGE.rglob("*.py")))


def _jit(function: Callable[..., Any], **flags: bool) -> Any:
    """Numba's reference counts cost two calls for each array passed, so few kernels have them."""
    returns_array = "ndarray" in repr(function.__annotations__.get("return")).lower()
    counted = returns_array or function.__module__.startswith(_ALLOCATING)
    return numba.njit(_nrt=counted, **_FLAGS, **flags)(function)


@contextmanager
def _refusing_unknown_numba() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # While it types a caller, Numba tries a callee with types that may not fit.
        if is_tested() or global_compiler_lock.is_locked():
            raise
        raise unsupported(error) from error


@cache
def _module_digest(module: str) -> str:
    """A hash of `module` and of all that it imports from this package, directly or not."""
    reached: set[Path] = set()
    waiting = [module]
    while waiting:
        source = _source_file(waiting.pop())
        if source and source not in reached:
            reached.add(source)
            waiting += _imports(source)
    return _digest(reached)


@cache
def _source_file(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != _PACKAGE.name:
        return None
    path = _PACKAGE.joinpath(*parts)
    return next((p for p in (path / "__init__.py", path.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(source: Path) -> list[str]:
    package = ".".join(source.relative_to(_PACKAGE.parent).parent.parts)
    modules = []
    for origin, names in _FROM_IMPORT.findall(_text(source)):
        module = resolve_name(origin, package)
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return modules


@cache
def _text(source: Path) -> str:
    return source.read_text(encoding="utf-8")


def _digest(sources: set[Path]) -> str:
    digest = hashlib.sha256()
    for text in sorted(map(_text, sources)):
        digest.update(text.encode() + b"\0")
    return digest.hexdigest()[:16]
