"""A problem or an algorithm that exists only in memory, as in a notebook."""

import pickle
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from moead_ad.errors import InputError
from moead_ad.portable import TooLargeError, dumps, unsendable
from moead_ad.user_calls import guarded

from .code import HeldReference, UserCode
from .fingerprint import Fingerprint
from .gathering import MAX_BYTES
from .libraries import library_digests
from .namespace import Namespace


@dataclass(frozen=True)
class LiveCode(UserCode):
    """It travels as a pickle. Its `files` are data that only counts towards its digest."""

    pickled: bytes = field(default=b"", repr=False)
    fingerprint: str = ""
    installed: tuple[str, ...] = ()  # the modules that it needs on every node
    own: tuple[str, ...] = ()  # those in the pickle
    held: Any = None  # the object, in the process that made it

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return LiveCode, tuple(getattr(self, f.name) for f in fields(self) if f.name != "held")

    @cached_property
    def digest(self) -> str:
        return UserCode(self.fingerprint, "", None, self.files).digest

    @cached_property
    def namespace(self) -> Namespace:
        return Namespace(None, ())

    def load(self) -> Any:
        return self._unpickled if self.held is None else self.held

    def libraries_here(self) -> dict[str, str]:
        return library_digests(None, {}, self.installed)

    def _shipped_modules(self) -> set[str]:
        return {name.partition(".")[0] for name in self.own}

    @cached_property
    def _unpickled(self) -> Any:
        with self.namespace.entered():
            return guarded(f"Loading {self} on a worker", lambda: pickle.loads(self.pickled)[-1])


def hold(value: Any, name: str) -> HeldReference:
    """A reference to `value` as it is now."""
    try:
        found = Fingerprint(value)
        pickled = dumps([*found.imported.values(), value], MAX_BYTES)
    except TooLargeError:
        raise InputError(
            f"{name} and the data that it uses pass {MAX_BYTES // 10**6} MB. "
            "Have it read large data from a file on the nodes instead."
        ) from None
    except Exception as error:
        raise unsendable(name, error) from error
    installed, own = tuple(sorted(found.libraries)), tuple(sorted(found.modules))
    libraries = library_digests(None, {}, installed)
    reference = HeldReference(name)
    reference.code = LiveCode(
        name, name, None, {}, libraries, pickled, found.digest, installed, own, value
    )
    return reference
