"""Migrants under way. The driver passes on very many, so it never opens those that it is sent."""

import pickle
from typing import Any

from moead_ad.search.result import Solutions


class Parcel:
    def __init__(self, size: int, content: Solutions | bytes) -> None:
        self.size, self._content = size, content

    def opened(self) -> Solutions:
        content = self._content
        return pickle.loads(content) if isinstance(content, bytes) else content

    def __reduce__(self) -> tuple[Any, ...]:
        content = self._content
        return Parcel, (self.size, content if isinstance(content, bytes) else pickle.dumps(content))


def parcels_of(sent: Solutions, count: int) -> list[Parcel]:
    """So many of equal size."""
    size = len(sent.F) // count
    return [Parcel(size, sent.take(slice(i * size, (i + 1) * size))) for i in range(count)]
