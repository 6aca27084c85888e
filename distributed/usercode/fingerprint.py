"""A hash of all that decides what an object in memory does, and of nothing that is incidental.

A pickle will not do, since it differs between processes: by file names, line numbers, the order
of sets and random identifiers. This visits what `moead_ad.portable` sends.

An importable class or function counts by its module and name. That holds for ours too: moving
`Problem`, a kind of variable, or a function that `reduction` returns changes the keys of runs,
unless `_FORMER_MODULES` gives the module that it came from.
"""

import dis
import hashlib
import sys
from collections import ChainMap
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import cloudpickle

from moead_ad import Problem
from moead_ad.portable import is_importable, is_own_place, reduction, travels
from moead_ad.problems.columns import Columns

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, type(...)})
_CODE = "code consts names varnames freevars cellvars argcount posonlyargcount kwonlyargcount"
_FORMER_MODULES = {"moead_ad.portable": "moead_ad_distributed.usercode.pickling"}
_HEAP_TYPE = 1 << 9  # in a class's flags: it was made at run time
_INCIDENTAL = frozenset(
    {
        *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl"),
        *("__firstlineno__", "__file__", "__cached__", "__path__"),
    }
)


class Fingerprint:
    def __init__(self, value: Any) -> None:
        self.libraries: set[str] = set()  # the installed modules that it uses
        self.imported: dict[str, ModuleType] = {}  # the user's own, which its functions import
        self.modules: set[str] = set()  # all the user's own that it holds
        self.digest = self._hash(value, ChainMap())[:32]

    def _hash(self, value: Any, seen: ChainMap[int, tuple[int, Any]]) -> str:
        """It adds nothing to `seen`, so the order of a set's members plays no part."""
        digest = hashlib.sha256()
        waiting, count = [value], sum(map(len, seen.maps))
        seen = seen.new_child()
        while waiting:
            value = waiting.pop()
            if type(value) in _ATOMS:
                content, parts = value if type(value) is bytes else repr(value).encode(), []
            elif id(value) in seen:
                content, parts = b"", ["seen", seen[id(value)][0]]
                value = None
            else:
                if not isinstance(value, tuple | frozenset | np.dtype | np.generic | CodeType):
                    seen[id(value)], count = (count, value), count + 1  # held, so its id stays
                content, parts = b"", self._parts(value, seen)
            digest.update(f"{type(value).__name__} {len(content)} {len(parts)}:".encode() + content)
            waiting += reversed(parts)
        return digest.hexdigest()

    def _parts(self, value: Any, seen: ChainMap[int, tuple[int, Any]]) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return [repr(value)] if _ATOMS.issuperset(map(type, value)) else [[], *value]
        if kind is dict:
            return [[*value], [*value.values()]]
        if isinstance(value, set | frozenset):
            members = sorted(self._hash(member, seen) for member in value)
            return [kind, members, getattr(value, "__dict__", None)]
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [str(value.dtype), value.shape, np.isfortran(value), content]
        if kind is CodeType:
            kept = [getattr(value, f"co_{name}") for name in _CODE.split()]
            return [*kept, value.co_flags, value.co_exceptiontable]
        if isinstance(value, ModuleType):
            return self._module_parts(value)
        if isinstance(value, type | FunctionType) and is_importable(value):
            self.libraries.add(value.__module__)
            return [_FORMER_MODULES.get(value.__module__, value.__module__), value.__qualname__]
        if kind is FunctionType:
            return self._function_parts(value)
        if isinstance(value, type):
            if value.__module__ == "builtins" and not value.__flags__ & _HEAP_TYPE:
                return [value.__qualname__]
            return [value.__name__, kind, value.__bases__, _essential(vars(value))]
        if isinstance(value, numba.types.Type):  # it has a number for each process
            return [str(value)]
        return self._reduced_parts(value)

    def _reduced_parts(self, value: Any) -> list[Any]:
        reduced: Any = reduction(value)
        if reduced is None:
            reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # a name in a module
            self.libraries.add(module := getattr(value, "__module__", None) or "")
            return [module, reduced]
        make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if hasattr(type(value), "_reduce_states"):  # one of Numba's functions
            arguments = reduced[1][0], reduced[1][1] | {"uuid": None}
        if isinstance(value, Problem) and type(state) is dict:
            # So that a later release's new argument changes no key.
            state = {
                k: v
                for k, v in state.items()
                if v is not None or getattr(type(value), k, 0) is not None
            }
        if type(value) is Columns:  # without what it works out on first use
            state = [value.variables, value.objectives, value.limits]
        return [make, arguments, state, items and [*items], pairs and [*pairs]]

    def _module_parts(self, module: ModuleType) -> list[Any]:
        if reduced := reduction(module):
            self.modules.add(module.__name__)
            return [_essential(reduced[2])]
        self.libraries.add(module.__name__)
        return [module.__name__]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        codes, names = [*_nested(function.__code__)], function.__globals__
        steps = (step for code in codes for step in dis.get_instructions(code))
        used = sorted({step.argval for step in steps if step.opname.endswith("_GLOBAL")})
        imported = (name for code in codes for name in _imports(code, names.get("__package__")))
        return [
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            function.__closure__,
            vars(function),
            {name: names[name] for name in used if name in names},
            [module for name in imported for module in self._own_modules(name)],
        ]

    def _own_modules(self, name: str) -> Iterator[ModuleType]:
        """The user's own on the way to `name`, imported now so that they can be sent."""
        parts = name.split(".")
        top = sys.modules.get(parts[0])
        if top is None and parts[0].isidentifier() and (spec := find_spec(parts[0])):
            top = import_module(parts[0]) if is_own_place(spec.origin, spec) else None
        if top is None or not travels(top):
            self.libraries.add(name)
            return
        for depth in range(1, len(parts) + 1):
            with suppress(ModuleNotFoundError):  # the last part may be a name in a module
                module = import_module(".".join(parts[:depth]))
                yield self.imported.setdefault(module.__name__, module)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    """What it imports when it runs, by statement or by `import_module("name")`."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            module = resolve_name("." * level.argval + step.argval, package)
            yield from [module, *(f"{module}.{name}" for name in names.argval or ())]
    if {"import_module", "__import__"} & {*code.co_names}:
        yield from (constant for constant in code.co_consts if isinstance(constant, str))


def _essential(names: Any) -> dict[str, Any]:
    return {name: names[name] for name in sorted(names) if name not in _INCIDENTAL}
