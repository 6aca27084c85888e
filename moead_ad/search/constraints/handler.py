"""One search's constraint handling. Each part is made when the evaluations show a need for it."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.algorithms.base import Domain
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.search.constraints import equalities, log
from moead_ad.search.constraints.explorer import Explorer, new_explorer, observe, violation_of
from moead_ad.search.constraints.screen import Screen
from moead_ad.search.constraints.subproblems import populate
from moead_ad.search.constraints.units import typical_sizes
from moead_ad.search.constraints.unmet import Excesses
from moead_ad.search.result import Solutions, solutions
from moead_ad.search.space import Space
from moead_ad.search.spec import SearchSpec
from moead_ad.variation.offspring import IMMIGRANT
from moead_ad.variation.operators import Variation

REVISION = 2  # of the method, raised whenever a seed's result on a constrained problem changes


class ConstraintHandler:
    """Owns the screen, the log of constraint values, the explorer and the equalities' projector.

    Where a method takes `held`, that gives every design whose values may yet be asked for.
    """

    def __init__(
        self, spec: SearchSpec, space: Space, variation: Variation, n_offspring: int
    ) -> None:
        problem = spec.problem
        self._problem, self._space, self._variation = problem, space, variation
        self._sizes = problem.n_obj, spec.settings.pop_size, n_offspring
        self._defers_pushing = get_algorithm(spec.settings.algorithm).defers_pushing
        is_screened = problem.repair or problem.precheck
        self._screen = Screen(problem, space, variation, spec.skips_errors) if is_screened else None
        self._log: log.ConstraintLog | None = None
        self._projector: equalities.Projector | None = None
        self.explorer: Explorer | None = None

    @property
    def width(self) -> int:
        """The number of constraints, or 0 until an evaluation has shown it."""
        return len(self._log.least) if self._log else 0

    @property
    def needs_python(self) -> bool:
        """Whether children must pass through `prepare` and `record`, and not the compiled loop."""
        is_pending = self._problem._is_constrained and not self.explorer
        return bool(is_pending or self._screen or self._problem._has_equalities)

    @property
    def n_inequalities(self) -> int:
        return self._log.n_inequalities if self._log else 0

    @property
    def screens(self) -> bool:
        """Whether a design must be prepared again after any change."""
        return self._screen is not None

    @property
    def domain(self) -> Domain:
        screen = self._screen.repair_all if self._screen else None
        return Domain(self._space.integer, self._problem.tolerance, screen)

    def undoing(self) -> Callable[[], None]:
        """A function that takes back what `prepare` does from now on, if the user's code raises."""
        assert self._screen
        passed, rng = self._screen.passed, self._variation.rng
        saved, bits = passed.snapshot(), rng.copy()

        def undo() -> None:
            passed.restore(saved)
            rng[:] = bits

        return undo

    def retry(self, x: Vector) -> int:
        """Fills `x` if a design that missed an equality is due another step, and counts those."""
        return equalities.retry(self._projector, x) if self._projector else 0

    def prepare(self, X: Matrix, steps: Indices) -> None:
        """Moves new children onto the equalities, repairs them, and gets them past the precheck."""
        for row in range(len(X) if self._projector or self._screen else 0):
            if self._projector and not steps[row]:
                steps[row] = equalities.project(self._projector, X[row])
            if self._screen:
                self._screen.apply(X[row])

    def values_row(self, g: Vector, h: Vector) -> Vector:
        """One successful evaluation's values, in the columns of the first."""
        if not self._log:
            self._log = log.new_log(len(g), len(h), self._problem.tolerance)
        row, count = np.empty(self.width), self._log.n_inequalities
        log.fit_values(g, row[:count])
        log.fit_values(h, row[count:])
        return row

    def make_room(self, held: Callable[[], Iterable[Matrix]], count: int = 1) -> int:
        """For the values of `count` designs at least. Returns for how many."""
        assert self._log
        if log.room(self._log) < count:
            log.tidy(self._log, held(), count)
        return log.room(self._log)

    def record(
        self,
        x: Vector,
        f: Vector,
        g: Vector,
        violation: float,
        origin: int = IMMIGRANT,
        steps: int = 0,
    ) -> float:
        """Returns the violation in the search's units. There must be room."""
        if self._log and violation < np.inf and len(g) == self.width and np.isfinite(g).all():
            log.note(self._log, x, g)
            if self.explorer:
                violation = violation_of(self.explorer, g) or violation  # of values with no column
            if self._projector:
                design = self._space.rounded(x[None])[0]
                equalities.learn(self._projector, design, g[self._log.n_inequalities :], steps)
        if self.explorer:
            observe(self.explorer, x, f, violation, origin)
        return violation

    def begin(self, seeds: Solutions) -> None:
        """Starts exploring from solutions whose violations are plain sums."""
        assert self._log
        explorer, G = self._make_parts(), log.values_of(self._log, seeds.X)
        is_logged, violation = np.isfinite(G).all(axis=1), seeds.violation.copy()
        # Of an infeasible solution from the first release's checkpoint, only that sum is known.
        is_summed = violation[~is_logged].any()
        explorer.units[:] = 1.0 if is_summed else typical_sizes(log.excesses(self._log, G))
        violation[is_logged] = [violation_of(explorer, g) for g in G[is_logged]]
        for population in (explorer.strict, explorer.relaxed):
            populate(population, seeds.X, seeds.F, violation)
        explorer.is_needed = bool(violation.any())
        if self._projector:
            H = G[is_logged, self._log.n_inequalities :]
            equalities.fit(self._projector, self._space.rounded(seeds.X[is_logged]), H.copy())

    def least_violating(self) -> Solutions:
        assert self.explorer
        strict = self.explorer.strict
        return solutions(strict.X, strict.F, strict.violation)

    def with_values(self, bare: Solutions) -> Solutions:
        return bare._replace(G=log.values_of(self._log, bare.X)) if self._log else bare

    def excesses(self, front: Matrix) -> Excesses | None:
        """How near each constraint has come to being met: ever, and in the values `front`."""
        if not self._log:
            return None
        in_front = log.excesses(self._log, front).min(axis=0, initial=np.inf)
        titles = self._problem._columns.constraint_titles(self.n_inequalities, self.width)
        return Excesses(titles, self._log.least.copy(), in_front)

    def snapshot(self, held: Callable[[], Iterable[Matrix]]) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {}
        if self._problem._is_constrained:
            arrays["constraints.revision"] = np.array(REVISION)
        if self._log:
            log.tidy(self._log, held(), 1)
            arrays |= log.log_snapshot(self._log)
        for prefix, part in self._saved_parts().items():
            arrays |= part.snapshot(prefix)
        return arrays

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        if self._problem._is_constrained and "constraints.revision" not in arrays:
            warnings.warn(
                "This constrained search was saved by an earlier release. It goes on from its "
                "solutions by today's method, and result.G is NaN for those that remain.",
                stacklevel=1,
            )
        if "constraints.G" in arrays:
            self._log = log.restored_log(arrays, self._problem.tolerance)
        if "explorer.units" in arrays:
            self._make_parts()
        for prefix, part in self._saved_parts().items():
            part.restore(arrays, prefix)

    def _make_parts(self) -> Explorer:
        assert self._log
        self.explorer = new_explorer(self._variation, self._log, *self._sizes, self._defers_pushing)
        count = self.width - self._log.n_inequalities
        if 0 < count * self._problem.n_var <= equalities.MAX_JACOBIAN_VALUES:
            self._projector = equalities.new_projector(self._variation, count, self._log.tolerance)
        return self.explorer

    def _saved_parts(self) -> dict[str, Any]:
        passed = self._screen and self._screen.passed
        parts = {"explorer.": self.explorer, "projector.": self._projector, "passed.": passed}
        return {prefix: part for prefix, part in parts.items() if part}
