"""The paper's 26 problems, by name."""

import re
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.problems.benchmarks import dtlz, wfg
from moead_ad.problems.checks import MAX_OBJECTIVES
from moead_ad.problems.native import NativeObjective
from moead_ad.problems.problem import Problem
from moead_ad.problems.workspace import new_workspace

Precision = Literal["double", "single", "jmetal"]

_ORIGINALS = (*(f"dtlz{i}" for i in range(1, 5)), *(f"wfg{i}" for i in range(1, 10)))
BENCHMARK_NAMES = (*_ORIGINALS, *(f"minus-{name}" for name in _ORIGINALS))


def benchmark_name(spelling: str) -> str:
    """The registered name for one such as "DTLZ2" or "Minus_WFG4"."""
    squeezed = re.sub(r"[\s_-]", "", str(spelling).lower())
    for name in BENCHMARK_NAMES:
        if squeezed == name.replace("-", ""):
            return name
    # Libraries use this spelling for two different problems, so it is not guessed at.
    if (original := re.sub(r"(\^1|⁻¹|1)$", "", squeezed)) in _ORIGINALS:
        raise InputError(
            f"Unknown problem {spelling!r}. For the negation of {original}, "
            f"write 'minus-{original}'."
        )
    raise unknown_name("problem", spelling, BENCHMARK_NAMES)


def get_problem(name: str, n_obj: int = 3, *, precision: Precision = "double") -> Problem:
    """A benchmark: `dtlz1`-`dtlz4` or `wfg1`-`wfg9`, or its negation with the prefix `minus-`.

    `precision="single"` rounds WFG's scaled variables to 32 bits. `"jmetal"` rounds them before
    scaling too, as the paper's program did, so that some cannot reach WFG1's optimum.
    """
    if precision not in get_args(Precision):
        raise InputError(f"precision must be 'double', 'single' or 'jmetal', not {precision!r}.")
    n_obj = whole_number("n_obj", n_obj, 2, MAX_OBJECTIVES)
    return Benchmark(benchmark_name(name), n_obj, precision)


class Benchmark(Problem):
    def __init__(self, name: str, n_obj: int, precision: Precision) -> None:
        self._index, self._is_wfg = int(name[-1]), "wfg" in name
        self._negated, self._single_precision = name.startswith("minus-"), precision != "double"
        self._single_inputs = precision == "jmetal"
        self.revision = wfg.REVISION if self._is_wfg else dtlz.REVISION
        zeros = np.zeros(n_obj)
        if self._is_wfg:
            self._n_position = wfg.position_variables(n_obj)
            upper = 2.0 * np.arange(1, self._n_position + wfg.DISTANCE_VARIABLES + 1)
            scales = 2.0 * np.arange(1, n_obj + 1)
            ideal, nadir = (-scales - 1, zeros - 1) if self._negated else (zeros, scales)
        else:
            self._n_position = n_obj - 1
            upper = np.ones(self._n_position + dtlz.distance_variables(self._index))
            ideal, nadir = zeros, zeros + (0.5 if self._index == 1 else 1.0)
            if self._negated:
                ideal, nadir = zeros - dtlz.worst_objective(self._index), zeros
        super().__init__(None, 0.0, upper, n_obj, name=name, ideal=ideal, nadir=nadir)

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
        return NativeObjective(wfg.wfg if self._is_wfg else dtlz.dtlz, workspace)

    def _identity(self) -> dict[str, Any]:
        revised = {"problem_revision": self.revision} if self.revision > 1 else {}
        inputs = {"single_inputs": True} if self._single_inputs else {}
        return super()._identity() | {"single_precision": self._single_precision} | inputs | revised

    def _objectives(self, X: Matrix) -> Matrix:
        return self._native.evaluate(X, self.n_obj)
