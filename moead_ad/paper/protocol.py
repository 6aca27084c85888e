"""The paper's experimental set-up (its section 4), as data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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

# The authors' WFG code used 32-bit floats, which changes WFG1's results.
PRECISION = "single"

# The paper states no boxes. -560 and -2300 are fitted to its MOEA/AD column; the rest are exact.
_DTLZ_BOXES = {
    "dtlz1": (0.0, 0.5),
    "dtlz2": (0.0, 1.0),
    "dtlz3": (0.0, 1.0),
    "dtlz4": (0.0, 1.0),
    "minus-dtlz1": (-560.0, 0.0),
    "minus-dtlz2": (-3.5, 0.0),
    "minus-dtlz3": (-2300.0, 0.0),
    "minus-dtlz4": (-3.5, 0.0),
}

# Where the published column needs another documented variant than an algorithm's default.
_OPTIONS: dict[str, dict[str, Any]] = {
    "moead-pbi": {"neighbour_probability": 1.0, "crossover_eta": 20.0},
    "moead-ipbi": {"neighbour_probability": 1.0, "crossover_eta": 20.0, "signed_d1": False},
    "gwasf-ga": {"crossover_probability": 0.9, "crossover_eta": 20.0},
    "nsga-iii": {
        "mating": "uniform",
        "mutated_share": 1.0,
        "remember_extremes": False,
        "extreme_tolerance": 0.0,
        "fallback_at_least_zero": True,
    },
    "theta-dea": {"fallback_at_least_zero": True},
    "picea-g": {"dominance_check": False, "outward_margin": False, "crossover_eta": 15.0},
    "hype": {"reference": "initial"},
    "knea": {"orient_to_ideal": False, "clipped_crossover": True},
    "two-arch2": {"convergence_size": None},
}

# KnEA's rate of knee points, in the order of OBJECTIVE_COUNTS, where its authors do not use 0.5.
_KNEE_RATES = {"dtlz1": (0.6, 0.2, 0.1, 0.1, 0.1), "dtlz3": (0.6, 0.3, 0.1, 0.1, 0.1)}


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
    scales = [2.0 * (index + 1) for index in range(n_obj)]
    if problem.startswith("minus-"):
        return [-scale - 1 for scale in scales], [-1.0] * n_obj
    return [0.0] * n_obj, scales


def scaled(problem: str, F: NDArray[np.float64]) -> NDArray[np.float64]:
    """A benchmark's objectives, with its scoring box running from 0 to 1."""
    lower, upper = np.array(scoring_box(problem, F.shape[1]))
    return (F - lower) / (upper - lower)


def problem_options(algorithm: str | None, problem: str) -> dict[str, Any]:
    """The arguments of `get_problem` under which `algorithm` gives its published column."""
    return {"precision": PRECISION}


def algorithm_options(algorithm: str, problem: str, n_obj: int) -> dict[str, Any]:
    """The options under which `algorithm` gives its published column."""
    options = dict(_OPTIONS.get(algorithm, {}))
    rates = _KNEE_RATES.get(problem.removeprefix("minus-"))
    if algorithm == "knea" and rates and n_obj in OBJECTIVE_COUNTS:
        options["knee_rate"] = rates[OBJECTIVE_COUNTS.index(n_obj)]
    return options
