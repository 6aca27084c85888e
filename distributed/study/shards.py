"""Divides a study's runs into parts of equal estimated cost."""

import heapq
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moead_ad.errors import InputError

from ..worker.search import SearchTask
from .cost import modelled_seconds

MAX_SHARDS = 100_000


class Shard(NamedTuple):
    number: int  # from 1
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def parse_shard(given: Any) -> Shard:
    """From "3/16" or (3, 16)."""
    text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_SHARDS:
        raise InputError(
            f"A shard is K/N, such as 3/16, with K from 1 to N and N at most {MAX_SHARDS:,}; "
            f"not {given!r:.100}."
        )
    return Shard(int(match[1]), int(match[2]))


def share_of(shard: Shard, tasks: Sequence[SearchTask], runs: int) -> dict[str, NDArray[np.int64]]:
    """The shard's runs, by key. They depend on the study alone: on no machine, and on no store.

    Each group is dealt out evenly. The runs left over go, longest first, to the lightest shard.
    Runs with no estimate, such as those of users' code, are balanced apart, by their evaluations.
    """
    even = runs - runs % shard.total
    own = {task.key: [*range(shard.number - 1, even, shard.total)] for task in tasks}
    for is_unknown in (False, True):
        costs = {t.key: _cost(t) for t in tasks if (modelled_seconds(t) is None) == is_unknown}
        loads = [(0, number) for number in range(1, shard.total + 1)]
        for key in sorted(costs, key=lambda key: (-costs[key], key)):
            for run in range(even, runs):
                load, number = loads[0]
                heapq.heapreplace(loads, (load + costs[key], number))
                if number == shard.number:
                    own[key].append(run)
    return {key: np.array(numbers, np.int64) for key, numbers in own.items()}


def _cost(task: SearchTask) -> int:
    """A whole number, so that no machine's last digit changes the division."""
    seconds = modelled_seconds(task)
    return task.settings.budget if seconds is None else 1 + round(1000 * float(f"{seconds:.6g}"))
