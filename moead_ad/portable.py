"""Pickles users' objects for other processes: lambdas, closures and a notebook's classes too."""

import functools
import io
import math
import pickle
import random
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Generic, TypeVar

import numpy as np

# Numba's copy, since the keys of stored studies hash the names of its functions.
from numba import cloudpickle
from numba.core.serialize import ReduceMixin

from moead_ad.errors import InputError
from moead_ad.user_calls import OUR_PACKAGES, guarded, is_installed

Value = TypeVar("Value")
Travels = Callable[[ModuleType], bool]  # whether a module is sent, or is imported by its name

_CACHED = type(functools.cache(id))
_UNSENT = ("__builtins__", "__loader__", "__spec__", "__warningregistry__")


class TooLargeError(Exception):
    """A pickle has passed its limit."""


class Portable(Generic[Value]):
    """A copy of `value` that the standard pickle can send. Messages call it `name`.

    The other process imports the user's modules if it can, so they may hold what cannot be
    pickled. A process that lacks them gets them as they are in memory here.
    """

    def __init__(self, value: Value, name: str = "The problem") -> None:
        self._name, self._with_modules = name, b""
        try:
            self._without_modules = dumps(value, travels=lambda module: False)
        except Exception as error:
            raise unsendable(name, error) from error
        with suppress(Exception):
            self._with_modules = dumps(value)

    def loaded(self) -> AbstractContextManager[Value]:
        return nullcontext(guarded(f"{self._name} was sent, but loading it", self._unpickle))

    def _unpickle(self) -> Value:
        try:
            return pickle.loads(self._without_modules)
        except (ImportError, AttributeError):
            if not self._with_modules:
                raise
            return pickle.loads(self._with_modules)


def unsendable(name: str, error: Exception) -> InputError:
    return InputError(
        f"{name} cannot be sent to another process ({type(error).__name__}: {error}). Create that "
        "object inside the function that uses it. moead_ad_distributed also takes 'file.py:name', "
        "from which each worker builds its own."
    )


def travels(module: ModuleType) -> bool:
    """Whether a module is the user's own, and so is sent as it is in memory."""
    package = module.__name__.partition(".")[0]
    if package in ("__main__", *OUR_PACKAGES):
        return False
    names = vars(module if vars(module).get("__file__") else sys.modules.get(package, module))
    return is_own_place(names.get("__file__"), names.get("__spec__"))


def is_own_place(file: str | None, spec: ModuleSpec | None) -> bool:
    """Whether that is a source file or a folder that is not installed, or nowhere at all."""
    if file:
        return file.endswith(".py") and not is_installed(file)
    folders = list(spec.submodule_search_locations or ()) if spec else []
    return spec is None or (bool(folders) and not is_installed(folders[0]))


def is_importable(definition: Any, travels: Travels = travels) -> bool:
    """Whether any node finds this function or class under its name."""
    found = module = sys.modules.get(getattr(definition, "__module__", None) or "")
    for name in getattr(definition, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    if found is not definition or not isinstance(module, ModuleType):
        return False
    return module.__name__ != "__main__" and not travels(module)


def reduction(value: Any, travels: Travels = travels) -> tuple[Any, ...] | None:
    """As `__reduce__` gives it, for what cloudpickle would refuse or get wrong."""
    for name, generator in _global_generators().items():
        if value is generator:  # each run seeds its own
            return _global_generator, (name,)
    if isinstance(value, ModuleType) and travels(value):
        names = {k: v for k, v in vars(value).items() if k not in _UNSENT}
        return _new_module, (value.__name__,), names, None, None, _fill_module
    if isinstance(value, _CACHED) and not is_importable(value, travels):
        return _cached, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, functools.cached_property):  # it holds a lock
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if ReduceMixin in type(value).__mro__:  # or Numba would pickle its function apart
        return _from_numba, (value._reduce_class(), value._reduce_states())
    return None


def dumps(value: Any, most_bytes: float = math.inf, travels: Travels = travels) -> bytes:
    registered = cloudpickle.cloudpickle.list_registry_pickle_by_value()
    added = [
        module
        for name, module in [*sys.modules.items()]
        if type(module) is ModuleType and module.__name__ == name
        if name not in registered and travels(module)
    ]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := _LimitedFile(most_bytes), travels).dump(value)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, travels: Travels) -> None:
        super().__init__(file)
        self._travels = travels

    def reducer_override(self, value: Any) -> Any:
        return reduction(value, self._travels) or super().reducer_override(value)


class _LimitedFile(io.BytesIO):
    def __init__(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes

    def write(self, content: Any) -> int:
        if self.tell() + memoryview(content).nbytes > self._most_bytes:
            raise TooLargeError
        return super().write(content.raw() if hasattr(content, "raw") else content)


def _global_generators() -> dict[str, Any]:
    """Functions such as `random.random`, and SciPy's distributions, are bound to these."""
    return {"python": vars(random)["_inst"], "numpy": vars(np.random.mtrand)["_rand"]}


def _global_generator(name: str) -> Any:
    return _global_generators()[name]


def _new_module(name: str) -> ModuleType:
    sys.modules[name] = ModuleType(name)
    return sys.modules[name]


def _fill_module(module: ModuleType, names: dict[str, Any]) -> None:
    vars(module).update(names)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _from_numba(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states)
