"""Who proposes designs and learns from their results. It never knows how they are evaluated."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.outputs import Outputs
from moead_ad.search.batch import Arrays, Batch
from moead_ad.search.constraints.unmet import Excesses
from moead_ad.search.failures import Failures
from moead_ad.search.result import Solutions
from moead_ad.search.space import Space
from moead_ad.search.spec import SearchSpec


class Strategy(ABC):
    """A batch goes from `propose` to `measure`, in one part or several, and then to `observe`.

    A new strategy is followed by a call of either `begin` or `restore`.
    """

    breeds_ahead = True  # it can propose more designs while others are still out

    def __init__(self, spec: SearchSpec) -> None:
        self.spec, self.problem = spec, spec.problem
        self.space, self.failures = Space(spec.problem), Failures(spec)
        self.is_consistent = True  # False in the middle of a change, where Ctrl-C may land
        self.is_over = False  # it has nothing more to propose within the budget
        self.has_finished = False  # nor would it have, with a larger one

    @property
    @abstractmethod
    def n_evals(self) -> int: ...

    @property
    @abstractmethod
    def n_failed(self) -> int: ...

    @property
    @abstractmethod
    def n_inequalities(self) -> int:
        """The first columns of G. The rest are equalities."""

    @abstractmethod
    def begin(self) -> None:
        """Take in the results that the spec holds."""

    @abstractmethod
    def propose(self, count: int | None, n_out: int) -> Batch:
        """`count` designs or fewer, or as many as suits it, while `n_out` others are out."""

    @abstractmethod
    def measure(self, batch: Batch, outputs: Outputs) -> None:
        """Count the outputs of the batch's next designs, and keep them until it is observed."""

    @abstractmethod
    def observe(self, batch: Batch) -> None:
        """Learn from as much of the batch as has been measured."""

    @abstractmethod
    def immigrate(self, arrivals: Solutions) -> None:
        """Take in solutions that another search has evaluated."""

    @abstractmethod
    def members(self) -> Solutions:
        """All that it now breeds from, duplicates included."""

    @abstractmethod
    def sets(self) -> dict[str, Solutions]:
        """Its output, by name. The sets are empty if every evaluation has failed."""

    @abstractmethod
    def snapshot(self, batch: Batch | None) -> Arrays:
        """With the batch that is out, if there is one."""

    @abstractmethod
    def restore(self, arrays: Arrays) -> Batch | None:
        """Returns the batch that was out."""

    def designs(self, X: Matrix) -> Matrix:
        """The designs that the rows of a batch or of `sets` stand for."""
        return self.space.designs(X)

    def with_outputs(self, bare: Solutions) -> Solutions:
        """With their constraint values and other outputs, where those are kept apart."""
        return bare

    def excesses(self, G: Matrix) -> Excesses | None:
        return None

    def penalty_warning(self, front: Matrix) -> str | None:
        """What to tell the user of penalties, if a result has these minimised objectives."""
        return None

    def is_settled(self, batch: Batch | None) -> bool:
        """Whether `sets` would be the same if the search ended here, with this batch out."""
        return True

    def settle(self) -> None:  # noqa: B027, optional
        """Learn from what it holds back. The search cannot go on from there with the same bits."""

    def loop(self, until: int, evaluate: Callable[[Vector], Outputs] | None) -> bool:
        """If it can, go round the compiled loop for a moment, with `until` evaluations at most.

        The loop calls `evaluate` on each design, or else the problem itself.
        """
        return False
