"""Which islands send to which."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from moead_ad.errors import InputError, unknown_name, whole_number

Edge = tuple[int, int]  # (from, to)
Topology = str | Iterable[Sequence[int]]


def edges_of(topology: Topology, islands: int) -> tuple[Edge, ...]:
    """The sorted edges of a named topology, or of a user's list once it is checked."""
    if not isinstance(topology, str):
        return _checked(topology, islands)
    make = _NAMED.get(topology.strip().lower())
    if make is None:
        raise unknown_name("topology", topology, _NAMED)
    return tuple(sorted({(source, to) for source, to in make(islands) if source != to}))


def _torus(islands: int) -> Iterable[Edge]:
    """The squarest grid, wrapped, with edges to the four neighbours."""
    rows = max(n for n in range(1, math.isqrt(islands) + 1) if islands % n == 0)
    columns = islands // rows
    for island in range(islands):
        row, column = divmod(island, columns)
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            yield island, (row + down) % rows * columns + (column + right) % columns


def _exponential(islands: int) -> Iterable[Edge]:
    """To those 1, 2, 4, ... places further round a ring, so that news needs few exchanges."""
    steps = [1 << power for power in range((islands - 1).bit_length())]
    return ((i, (i + step) % islands) for i in range(islands) for step in steps)


_NAMED: dict[str, Callable[[int], Iterable[Edge]]] = {
    "ring": lambda islands: ((i, (i + 1) % islands) for i in range(islands)),
    "torus": _torus,
    "exponential": _exponential,
    "complete": lambda islands: ((i, j) for i in range(islands) for j in range(islands)),
    "none": lambda islands: (),
}


def _checked(listed: Iterable[Sequence[int]], islands: int) -> tuple[Edge, ...]:
    try:
        pairs = [(source, to) for source, to in islice(listed, islands**2 + 1)]
    except (TypeError, ValueError):
        raise InputError(
            f"topology must be one of {', '.join(_NAMED)}, or a list of (from, to) pairs, "
            f"not {listed!r:.200}."
        ) from None
    edges: set[Edge] = set()
    for pair in pairs:
        source, to = (whole_number(f"An island in the edge {pair}", end, 0) for end in pair)
        if max(source, to) >= islands:
            raise InputError(f"The edge {pair} leaves the islands, which are 0 to {islands - 1}.")
        if source == to:
            raise InputError(f"The edge {pair} leads back to its own island. Remove it.")
        if (source, to) in edges:
            raise InputError(f"The edge {pair} is listed twice. Remove one.")
        edges.add((source, to))
    return tuple(sorted(edges))
