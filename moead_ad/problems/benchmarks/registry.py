"""The built-in problems, by name. A suite is one module, and one entry of `SUITES`."""

import re
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.problems.benchmarks import c_dtlz, dtlz, dtlz_irregular, mw, wfg, zdt
from moead_ad.problems.benchmarks.suite import Suite
from moead_ad.problems.checks import MAX_OBJECTIVES
from moead_ad.problems.native import NativeObjective
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.problems.workspace import new_workspace

Precision = Literal["double", "single", "jmetal"]

SUITES = (dtlz.SUITE, dtlz_irregular.SUITE, wfg.SUITE, zdt.SUITE, mw.SUITE, c_dtlz.SUITE)
_NEGATABLE = [name for suite in SUITES if suite.negated_box for name in suite.indices]
BENCHMARK_NAMES = (
    *(name for suite in SUITES for name in suite.indices),
    *(f"minus-{name}" for name in _NEGATABLE),
)
# "dtlz", "minus-wfg", "c-dtlz" and so on: a problem's name without its digits.
SUITE_NAMES = {
    suite: [name for name in BENCHMARK_NAMES if re.sub(r"\d", "", name) == suite]
    for suite in (re.sub(r"\d", "", name) for name in BENCHMARK_NAMES)
}


def benchmark_name(spelling: str) -> str:
    """The registered name for one such as "DTLZ2" or "Minus_WFG4"."""
    squeezed = re.sub(r"[\s_-]", "", str(spelling).lower())
    for name in BENCHMARK_NAMES:
        if squeezed == name.replace("-", ""):
            return name
    # Libraries use this spelling for two different problems, so it is not guessed at.
    if (original := re.sub(r"(\^1|⁻¹|1)$", "", squeezed)) in _NEGATABLE:
        raise InputError(
            f"Unknown problem {spelling!r}. For the negation of {original}, "
            f"write 'minus-{original}'."
        )
    raise unknown_name("problem", spelling, BENCHMARK_NAMES)


def suite_of(name: str) -> Suite:
    return next(suite for suite in SUITES if name.removeprefix("minus-") in suite.indices)


def get_problem(
    name: str,
    n_obj: int | None = None,
    *,
    n_var: int | None = None,
    precision: Precision = "double",
) -> "Benchmark":
    """A built-in benchmark. It is a `Problem` with one more method: `reference_front(n)` gives
    `n` evenly spread points of its Pareto front, where that is known.

    Args:
        name: `dtlz1` to `dtlz7`, `wfg1` to `wfg9`, `zdt1` to `zdt4` or `zdt6`; the negation of
            DTLZ1-4 or WFG, with the prefix `minus-`; or, with constraints, `mw1` to `mw14`,
            `c1-dtlz1`, `c1-dtlz3`, `c2-dtlz2` or `c3-dtlz4`.
        n_obj: by default the problem's own, or 3 where it can be any.
        n_var: changes the number of distance variables. By default it is as in the problem's paper.
        precision: "single" rounds WFG's scaled variables to 32 bits. "jmetal" rounds them before
            scaling too, as the paper's program did, so that some cannot reach WFG1's optimum.
    """
    if precision not in get_args(Precision):
        raise InputError(f"precision must be 'double', 'single' or 'jmetal', not {precision!r}.")
    name = benchmark_name(name)
    fixed = suite_of(name).fixed_n_obj.get(name)
    n_obj = (fixed or 3) if n_obj is None else whole_number("n_obj", n_obj, 2, MAX_OBJECTIVES)
    if fixed not in (None, n_obj):
        raise InputError(f"{name} has {fixed} objectives, not {n_obj}. Leave n_obj out.")
    return Benchmark(name, n_obj, precision, n_var=n_var)


class Benchmark(Problem):
    """A problem whose objectives and constraints are one kernel of its suite."""

    def __init__(
        self,
        name: str,
        n_obj: int,
        precision: Precision = "double",
        suite: Suite | None = None,
        n_var: int | None = None,
    ) -> None:
        """`suite` is for one that is not registered."""
        self._suite, self._negated = suite, name.startswith("minus-")
        self._single_precision, self._single_inputs = precision != "double", precision == "jmetal"
        suite = suite or suite_of(name)
        self._index, self.revision = suite.indices[name.removeprefix("minus-")], suite.revision
        sizes = suite.dimensions(self._index, n_obj)
        if n_var is not None:
            sizes = suite.resized(self._index, sizes, n_var)
        self._n_position, self._n_constraints = sizes.n_position, sizes.n_constraints
        box = sizes.ideal, sizes.nadir
        if self._negated and suite.negated_box:
            box = suite.negated_box(self._index, n_obj, sizes)
        ideal, nadir = (
            None if corner is None else np.broadcast_to(corner, n_obj) for corner in box
        )
        super().__init__(
            None,
            sizes.lower,
            sizes.upper,
            n_obj,
            constraints=self._constraint_row if sizes.n_constraints else None,
            name=name,
            ideal=ideal,
            nadir=nadir,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release's pickles lack these."""
        added = {"_suite": None, "_n_constraints": 0, "_single_inputs": False, "revision": 1}
        vars(self).update(added | state)

    def reference_front(self, n: int = 1000) -> Matrix:
        """`n` points of the Pareto front, evenly spread. It refuses where that is not known."""
        # Imported here, so that it is no part of what the kernels' machine code is keyed by.
        from moead_ad.problems.benchmarks.fronts.known import reference_front

        return reference_front(self, n, Benchmark)

    @cached_property
    def _native(self) -> NativeObjective:
        sign = -1.0 if self._negated else 1.0
        workspace = new_workspace(
            self.n_var,
            self._index,
            sign,
            self._n_position,
            self._single_precision,
            self._single_inputs,
        )
        return NativeObjective((self._suite or suite_of(self.name)).objective, workspace)

    def _identity(self) -> dict[str, Any]:
        revised = {"problem_revision": self.revision} if self.revision > 1 else {}
        inputs = {"single_inputs": True} if self._single_inputs else {}
        return super()._identity() | {"single_precision": self._single_precision} | inputs | revised

    def _outputs(self, X: Matrix) -> Outputs:
        return Outputs(*self._native.evaluate(X, self.n_obj, self._n_constraints), X[:, :0])

    def _objectives(self, X: Matrix) -> Matrix:
        return self._outputs(X).F

    def _inequalities(self, X: Matrix) -> Matrix:
        return self._outputs(X).G if self._n_constraints else X[:, :0]
