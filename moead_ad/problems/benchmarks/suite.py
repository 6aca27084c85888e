"""What a suite of benchmarks tells the registry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from moead_ad.problems.native import Objective


@dataclass(frozen=True)
class Dimensions:
    """One problem with one number of objectives. Its lower bounds are 0."""

    upper: ArrayLike
    n_position: int  # the variables that place a design along the front
    ideal: ArrayLike | None = None
    nadir: ArrayLike | None = None
    n_constraints: int = 0


@dataclass(frozen=True)
class Suite:
    objective: Objective
    indices: Mapping[str, int]  # by name. The objective finds it in `Workspace.index`
    dimensions: Callable[[int, int], Dimensions]  # from the index and n_obj
    fixed_n_obj: Mapping[str, int] = field(default_factory=dict)
    # The ideal and nadir of the negated problem, in a suite that has `minus-` problems.
    negated_box: Callable[[int, int], tuple[ArrayLike, ArrayLike]] | None = None
    revision: int = 1  # raised whenever a value changes, so that stores do not mix old and new runs
