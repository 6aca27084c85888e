"""What a suite of benchmarks tells the registry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.errors import whole_number
from moead_ad.problems.checks import MAX_VARIABLES
from moead_ad.problems.native import Objective


@dataclass(frozen=True)
class Dimensions:
    """One problem with one number of objectives."""

    upper: ArrayLike
    n_position: int  # the variables that place a design along the front
    ideal: ArrayLike | None = None
    nadir: ArrayLike | None = None
    n_constraints: int = 0
    lower: ArrayLike = 0.0

    @property
    def n_distance(self) -> int:
        return np.size(self.upper) - self.n_position


def resized(_: int, usual: Dimensions, n_var: int, least_distance: int = 1) -> Dimensions:
    """With more or fewer distance variables, each bounded like the last."""
    least = usual.n_position + least_distance
    name = f"n_var, of which {usual.n_position} place a design along the front,"
    size = whole_number(name, n_var, least, MAX_VARIABLES)
    lower, upper = (
        np.atleast_1d(bound).take(np.arange(size), mode="clip")
        for bound in (usual.lower, usual.upper)
    )
    return replace(usual, lower=lower, upper=upper)


@dataclass(frozen=True)
class Suite:
    objective: Objective
    indices: Mapping[str, int]  # by name. The objective finds it in `Workspace.index`
    dimensions: Callable[[int, int], Dimensions]  # from the index and n_obj
    fixed_n_obj: Mapping[str, int] = field(default_factory=dict)
    # The ideal and nadir of the negated problem, in a suite that has `minus-` problems.
    negated_box: Callable[[int, int, Dimensions], tuple[ArrayLike, ArrayLike]] | None = None
    resized: Callable[[int, Dimensions, int], Dimensions] = resized  # to a user's n_var
    revision: int = 1  # raised whenever a value changes, so that stores do not mix old and new runs
