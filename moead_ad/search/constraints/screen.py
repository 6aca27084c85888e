"""What happens to a design before it is evaluated: the user's `repair` and `precheck`."""

import warnings
from collections.abc import Callable

import numpy as np

from moead_ad.compiled.arrays import Flags, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.random import uniform
from moead_ad.compiled.struct import Struct
from moead_ad.errors import EvaluationError
from moead_ad.problems.checks import stacked, summed_violation
from moead_ad.problems.problem import Problem
from moead_ad.search.constraints.units import typical_sizes
from moead_ad.search.initial_population import admit_initial, breed_initial, new_initial_population
from moead_ad.search.space import Space
from moead_ad.variation.discrete import approach
from moead_ad.variation.operators import Variation

MOST_PRECHECKS = 50_000  # in the search for a first design that passes
_REMEMBERED, _MOST_RETREATS, _SEARCHERS = 64, 30, 30


class Passed(Struct):
    X: Matrix  # a ring of the latest points that passed
    count: int


class Guard:
    """Calls a repair or a precheck. A design whose error is skipped gets NaN, which rejects it."""

    def __init__(self, skips_errors: bool) -> None:
        self._skips_errors, self._has_skipped = skips_errors, False

    def __call__(self, function: Callable[[Matrix], Matrix], designs: Matrix) -> Matrix:
        try:
            return function(designs)
        except EvaluationError as error:
            if not self._skips_errors:
                raise
            if len(designs) > 1:
                return stacked([self(function, x[None]) for x in designs])
            if not self._has_skipped:
                self._has_skipped = True
                message = f"{error}. The repair or the precheck rejects such designs."
                warnings.warn(message, stacklevel=1)
            return np.full((1, 1), np.nan)


class Screen:
    """Puts in each point's place one whose design is repaired and passes the precheck."""

    def __init__(
        self, problem: Problem, space: Space, variation: Variation, skips_errors: bool
    ) -> None:
        self._problem, self._space, self._variation = problem, space, variation
        self.passed = Passed(X=np.zeros((_REMEMBERED, problem.n_var)), count=0)
        self._guarded = Guard(skips_errors)

    def apply(self, x: Vector) -> None:
        passed = self.passed
        point, values = self._checked(x)
        if not (values <= 0).all():
            if not passed.count:
                self._remember(self._first_to_pass())
            point = self._retreat(x)
        x[:] = point
        self._remember(point)

    def repair_all(self, X: Matrix) -> Flags:
        """In place. Returns which of them pass, and moves none that does not."""
        designs = self._space.designs(X)
        repaired = self._guarded(self._problem._repaired, designs)
        passes = np.asarray(~np.isnan(repaired).any(axis=1))
        if len(repaired := repaired[passes]):
            is_kept = repaired == designs[passes]
            X[passes] = np.where(is_kept, X[passes], self._space.points(repaired))
            values = self._guarded(self._problem._prechecked, repaired)
            passes[passes] = (values <= 0).all(axis=1)
        return passes

    def _remember(self, point: Vector) -> None:
        self.passed.X[self.passed.count % _REMEMBERED] = point
        self.passed.count += 1

    def _checked(self, x: Vector) -> tuple[Vector, Vector]:
        """The repaired point and its precheck's values, which are NaN if the repair failed."""
        design = self._space.designs(x[None])
        repaired = self._guarded(self._problem._repaired, design)
        if np.isnan(repaired).any():
            return x, np.array([np.nan])
        # An integer that the repair has left alone keeps its fraction, where small steps add up.
        point = np.where(repaired[0] == design[0], x, self._space.points(repaired)[0])
        return point, self._guarded(self._problem._prechecked, repaired)[0]

    def _retreat(self, x: Vector) -> Vector:
        """Goes a random part of the way to a point that passed, again and again until it passes.

        A child that just crossed a limit thus ends near it, where the best designs often are.
        """
        known, widths = self.passed.X[: self.passed.count], self._space.upper - self._space.lower
        gaps = np.abs(known - x) / np.where(widths > 0, widths, 1.0)
        target, share = known[gaps.max(axis=1).argmin()], 1.0
        for _ in range(_MOST_RETREATS):
            share *= _draw(self._variation)
            between = np.clip(target + share * (x - target), self._space.lower, self._space.upper)
            if self._space.discrete.is_used:
                approach(self._space.discrete, self._variation.rng, target, x, share, between)
            point, values = self._checked(between)
            if (values <= 0).all():
                return point
        return target.copy()

    def _first_to_pass(self) -> Vector:
        """By the first population's genetic algorithm, on the precheck's violation."""
        variation, n_var = self._variation, self._problem.n_var
        population = new_initial_population(variation, np.empty((0, n_var)), _SEARCHERS, 1)
        first = [self._checked(x)[1] for x in population.X]
        width = max(map(len, first))
        units = typical_sizes(np.array([np.resize(values, width) for values in first]))
        least, child = np.full(width, np.inf), np.empty((1, n_var))
        for turn in range(MOST_PRECHECKS):
            if turn < _SEARCHERS:
                child[0] = population.X[turn]
            else:
                breed_initial(population, variation, child)
            point, values = self._checked(child[0])
            if (values <= 0).all():
                return point
            values = np.resize(values, width)
            least = np.fmin(least, values)
            violation = summed_violation((values / np.where(units > 0, units, 1.0))[None])[0]
            admit_initial(population, variation, child[0], np.zeros(1), violation)
        never = [f"precheck[{j}] (at best {least[j]:.3g})" for j in np.flatnonzero(least > 0)]
        cause = f"Never met: {', '.join(never[:10])}" if never else "Each was met, but not together"
        if self._problem.precheck is None or np.isinf(least).all():
            cause = "The repair or the precheck always gave NaN"
        raise EvaluationError(
            f"None of {MOST_PRECHECKS:,} designs passed the precheck, so nothing was evaluated. "
            f"{cause}. Loosen it, or give a design that passes as `initial`."
        )


@kernel
def _draw(variation: Variation) -> float:
    return uniform(variation.rng)
