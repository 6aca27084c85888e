"""The paper's experimental set-up (its section 4), as data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.errors import InputError
from moead_ad.paper.choices import ALGORITHM_SETTINGS, BOX_SETTINGS, PROBLEM_SETTINGS
from moead_ad.paper.choices import FITTED_ON as FITTED_ON
from moead_ad.paper.choices import HANDICAPS as HANDICAPS
from moead_ad.paper.choices import Setting as Setting

OBJECTIVE_COUNTS = (3, 5, 8, 10, 15)
RUNS = 31
REFERENCE_POINT = 2.0  # in every objective, after scaling to the scoring box

# Lattice divisions of the outer and inner layer, and the population sizes that they give.
DIVISIONS = {3: (12, 0), 5: (6, 0), 8: (3, 2), 10: (3, 2), 15: (2, 1)}
POP_SIZES = {3: 91, 5: 210, 8: 157, 10: 276, 15: 136}

# Table 1, in the order of OBJECTIVE_COUNTS. A minus problem runs as long as its original.
GENERATIONS = {
    "dtlz1": (400, 600, 750, 1000, 1500),
    "dtlz2": (250, 350, 500, 750, 1000),
    "dtlz3": (1000, 1000, 1000, 1500, 2000),
    "dtlz4": (600, 1000, 1250, 2000, 3000),
    **{f"wfg{index}": (400, 750, 1500, 2000, 3000) for index in range(1, 10)},
}

# DTLZ's corners, the same in every objective.
_DTLZ_BOXES = {
    "dtlz1": (0.0, 0.5),
    "dtlz2": (0.0, 1.0),
    "dtlz3": (0.0, 1.0),
    "dtlz4": (0.0, 1.0),
    "minus-dtlz2": (-3.5, 0.0),
    "minus-dtlz4": (-3.5, 0.0),
    **{problem: (box.value, 0.0) for box in BOX_SETTINGS for problem in box.problems},
}


def is_its_problem(problem: str) -> bool:
    return problem.removeprefix("minus-") in GENERATIONS


def generations(problem: str, n_obj: int) -> int | None:
    """Table 1's entry, or None if this is not one of the paper's 130 instances."""
    row = GENERATIONS.get(problem.removeprefix("minus-"))
    if row is None or n_obj not in OBJECTIVE_COUNTS:
        return None
    return row[OBJECTIVE_COUNTS.index(n_obj)]


def scoring_box(problem: str, n_obj: int) -> tuple[list[float], list[float]]:
    """The corners that a benchmark's objectives are scaled between before scoring."""
    if problem in _DTLZ_BOXES:
        lower, upper = _DTLZ_BOXES[problem]
        return [lower] * n_obj, [upper] * n_obj
    if not is_its_problem(problem):
        raise InputError(f"The paper has no scoring box for {problem!r}: it is not one of its 26.")
    scales = [2.0 * (index + 1) for index in range(n_obj)]
    if problem.startswith("minus-"):
        return [-scale - 1 for scale in scales], [-1.0] * n_obj
    return [0.0] * n_obj, scales


def scaled(problem: str, F: NDArray[np.float64]) -> NDArray[np.float64]:
    """A benchmark's objectives, with its scoring box running from 0 to 1."""
    lower, upper = np.array(scoring_box(problem, F.shape[1]))
    return (F - lower) / (upper - lower)


def settings() -> list[Setting]:
    """All that the protocol chooses, each with its source."""
    return [*PROBLEM_SETTINGS, *BOX_SETTINGS, *ALGORITHM_SETTINGS]


def problem_options(algorithm: str | None, problem: str) -> dict[str, Any]:
    """The arguments of `get_problem` under which `algorithm` gives its published column."""
    return _values(PROBLEM_SETTINGS, algorithm, problem)


def algorithm_options(algorithm: str, problem: str, n_obj: int) -> dict[str, Any]:
    """The options under which `algorithm` gives its published column."""
    return {
        name: value[n_obj] if isinstance(value, dict) else value
        for name, value in _values(ALGORITHM_SETTINGS, algorithm, problem).items()
        if not isinstance(value, dict) or n_obj in value
    }


def _values(among: list[Setting], algorithm: str | None, problem: str) -> dict[str, Any]:
    return {
        setting.name: setting.value
        for setting in among
        if setting.algorithm in (None, algorithm)
        and (problem in setting.problems or not setting.problems)
    }
