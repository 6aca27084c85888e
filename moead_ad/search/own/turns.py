"""The surroundings in which a user's algorithm is called: its modules and its random numbers."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from moead_ad.search.own.algorithm import OwnAlgorithm


class Turns:
    """An algorithm may draw from the global generators. In its turn they are its own and seeded,
    so that neither the problem, nor another island, nor the caller changes what it draws.
    """

    def __init__(self, own: OwnAlgorithm, seed: int) -> None:
        self._own, self._stack = own, ExitStack()
        self._away = random.Random(seed).getstate(), np.random.RandomState(seed).get_state()

    def __enter__(self) -> None:
        self._stack.enter_context(self._own.scope())
        if self._own.has_own_streams:
            self._swap()
            self._stack.callback(self._swap)

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Within a turn, for a call of the problem."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def _swap(self) -> None:
        present = _states()
        _set_states(self._away)
        self._away = present


@contextmanager
def drawing_nothing() -> Iterator[None]:
    """The global generators are afterwards as they were before."""
    states = _states()
    try:
        yield
    finally:
        _set_states(states)


def _states() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state()


def _set_states(states: tuple[Any, Any]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])
