"""A run is what `drive` keeps going: one search with its evaluator, or an archipelago of those."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from moead_ad.problems.problem import Problem
from moead_ad.search.batch import Arrays
from moead_ad.search.result import Result, Solutions


class Health(NamedTuple):
    """How a run's evaluations have gone."""

    n_evals: int
    n_failed: int
    streak: int  # the latest failures in a row
    cause: str | None  # the first error among them
    may_be_outage: bool
    outages: dict[int, int]  # by seed: the number of the evaluation with which one began


class Run(ABC):
    """It never decides when to stop."""

    problem: Problem
    title: str
    budget: int
    reports_each_step = True  # its `health` is never behind its evaluations

    @property
    def idle_seconds(self) -> float:
        """The time that it has waited for workers to start, which a deadline does not count."""
        return 0.0

    @property
    @abstractmethod
    def n_workers(self) -> int | None:
        """Those that are evaluating for it; None if that is not known."""

    @property
    @abstractmethod
    def n_evals(self) -> int: ...

    @property
    @abstractmethod
    def is_over(self) -> bool: ...

    @property
    @abstractmethod
    def is_exhausted(self) -> bool:
        """Whether no budget would let it go on."""

    @property
    @abstractmethod
    def generation(self) -> int:
        """The generations completed; the first population is one."""

    @property
    @abstractmethod
    def generation_end(self) -> int:
        """The evaluations at which the generation under way will be complete."""

    @abstractmethod
    def advance(self, until: int) -> None:
        """Work for a moment, or for one evaluation, and stop at `until` evaluations in all.

        Only a user's algorithm that calls the problem itself can pass that number.
        """

    @abstractmethod
    def next_pause(self, reach: int) -> int | None:
        """The evaluations at which it can next stop; None while it has no result to stop with.

        It may go on for `reach` evaluations, to come to a better place.
        """

    @abstractmethod
    def health(self) -> Health: ...

    @abstractmethod
    def is_failing(self) -> bool:
        """A quick test of whether `health` has a streak."""

    @abstractmethod
    def sets(self) -> dict[str, Solutions]:
        """The output sets, were it to stop now. They are empty if every evaluation has failed."""

    @abstractmethod
    def front(self) -> Solutions:
        """The front of the result, were it to stop now."""

    @abstractmethod
    def result(self, is_cut_short: bool) -> Result:
        """It warns if nothing is feasible. One that is cut short takes in every result it has."""

    @abstractmethod
    def view(self) -> Any:
        """What a callback gets."""

    @abstractmethod
    def snapshot(self) -> Arrays | None:
        """None in the middle of a change, where Ctrl-C may land."""

    @abstractmethod
    def cancel(self) -> None:
        """Drop the work that has not begun."""
