"""Every setting that the protocol adds to the paper's section 4, and where it comes from."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

# "paper" is the MOEA/AD paper or the algorithm's own, and "authors' code" a program by the authors
# of either. A value that neither settles was picked to match the published column: it is "fitted".
Source = Literal["paper", "authors' code", "fitted"]
PAPER: Source = "paper"
CODE: Source = "authors' code"
FITTED: Source = "fitted"


@dataclass(frozen=True)
class Setting:
    algorithm: str | None  # None: all of them
    name: str
    value: Any  # a dict if it depends on the number of objectives
    source: Source
    note: str
    problems: tuple[str, ...] = ()  # the only ones that it is for; empty for all


def _of(algorithm: str, *rows: tuple[Any, ...]) -> list[Setting]:
    return [Setting(algorithm, *row) for row in rows]


def _both(problem: str) -> tuple[str, str]:
    return problem, f"minus-{problem}"


_WFG1 = _both("wfg1")
_IN_JMETAL = "As in the jMetal program of the paper's authors; their text says otherwise."
_BY_YUAN = "As in Yuan's jMetal version; the paper does not say which code it ran."
_BY_WANG = "As in Wang's MATLAB code."
_IN_PISA = "As in Bader's PISA selector."
_RATES = "The rates in its authors' code; that for 10 objectives serves for 15."

# Of two settings that apply, the later stands. These are arguments of `get_problem`.
PROBLEM_SETTINGS = [
    Setting(None, "precision", "single", CODE, "jMetal computes WFG in 32 bits."),
    Setting(
        None,
        "precision",
        "jmetal",
        CODE,
        "It rounds the variables before scaling them too, which only WFG1 notices.",
        _WFG1,
    ),
    *(
        Setting(
            name, "precision", "double", FITTED, "Doubles are nearer its published WFG1.", _WFG1
        )
        for name in ("picea-g", "hype", "knea", "nsga-iii", "two-arch2")
    ),
]

# The paper states no scoring boxes. These are the two corners that are not the true ideal point.
BOX_SETTINGS = [
    Setting(None, "box_lower", lower, FITTED, "It gives MOEA/AD's published column.", (problem,))
    for problem, lower in (("minus-dtlz1", -560.0), ("minus-dtlz3", -2300.0))
]

# Where the published column needs another variant than an algorithm's default.
ALGORITHM_SETTINGS = [
    *_of(
        "moead-pbi",
        ("neighbour_probability", 1.0, CODE, _IN_JMETAL),
        ("crossover_eta", 20.0, CODE, _IN_JMETAL),
    ),
    *_of(
        "moead-ipbi",
        ("neighbour_probability", 1.0, CODE, _IN_JMETAL),
        ("crossover_eta", 20.0, CODE, _IN_JMETAL),
        ("signed_d1", False, CODE, "The program of the paper's authors takes the length of d1."),
    ),
    *_of(
        "gwasf-ga",
        ("crossover_probability", 0.9, CODE, _IN_JMETAL),
        ("crossover_eta", 20.0, CODE, _IN_JMETAL),
    ),
    *_of(
        "picea-g",
        ("dominance_check", False, CODE, _BY_WANG),
        ("outward_margin", False, CODE, _BY_WANG),
        ("crossover_eta", 15.0, CODE, _BY_WANG),
        ("clipped_crossover", True, CODE, _BY_WANG),
        ("mutation_scale", "room", CODE, _BY_WANG),
        ("ties", "random", CODE, _BY_WANG),
        ("goals", 100, FITTED, "Wang's two-objective demonstration has 100; other copies, 100m."),
    ),
    *_of(
        "hype",
        ("reference", 2000.0, FITTED, "PISA takes one number for it; no source has this one."),
        (
            "reference",
            -300.0,
            FITTED,
            "2000 above the scoring box's lower corner. Only on this wide front does that matter.",
            ("minus-dtlz3",),
        ),
        (
            "resample",
            "sparse",
            PAPER,
            "New samples for each deletion. Where they are plentiful, one set serves a generation.",
        ),
        ("ties", "first", CODE, _IN_PISA),
        ("survivor_order", "reversed", CODE, _IN_PISA),
    ),
    *_of(
        "knea",
        ("orient_to_ideal", False, CODE, "Its authors' code measures distance towards the origin."),
        ("clipped_crossover", True, FITTED, "As in PlatEMO, which its authors wrote later."),
        ("survivor_order", "pool", CODE, "Its authors' code does not reorder the survivors."),
        ("knee_rate", {3: 0.6, 5: 0.2, 8: 0.1, 10: 0.1, 15: 0.1}, CODE, _RATES, _both("dtlz1")),
        ("knee_rate", {3: 0.6, 5: 0.3, 8: 0.1, 10: 0.1, 15: 0.1}, CODE, _RATES, _both("dtlz3")),
    ),
    *_of(
        "nsga-iii",
        ("mating", "uniform", FITTED, _BY_YUAN),
        ("mutated_share", 1.0, FITTED, _BY_YUAN),
        ("remember_extremes", False, FITTED, _BY_YUAN),
        ("extreme_tolerance", 0.0, PAPER, "Deb and Jain choose the extremes in raw units."),
        ("remember_ideal", True, PAPER, "Deb and Jain keep the ideal point for the whole run."),
        ("unscaled_fallback", True, FITTED, "No source has this."),
    ),
    *_of(
        "theta-dea",
        ("fallback_at_least_zero", True, CODE, "In Yuan's code that maximum starts from 0."),
    ),
    *_of(
        "two-arch2",
        ("convergence_size", None, CODE, "Its authors' code has N, where their paper has 100."),
    ),
]

HANDICAPS = {
    "hype": (
        "The published HypE behaves as if its reference point were 2000 in every objective, so "
        "far from most fronts that few of its 10,000 samples tell two solutions apart."
    ),
    "picea-g": (
        "The published PICEA-g behaves as if it had 100 goals instead of 100 for each objective, "
        "no dominance check, and a bound on the goals that cuts into the minus problems' fronts."
    ),
}


def _instances(problems: Iterable[str], *counts: int) -> frozenset[tuple[str, int]]:
    return frozenset(product(problems, counts))


_REGULAR = [*(f"dtlz{i}" for i in range(1, 5)), *(f"wfg{i}" for i in range(1, 10))]
_MINUS = [f"minus-{name}" for name in _REGULAR]
_FOR_PRECISION = _instances(_WFG1, 3, 5)

# The (problem, n_obj) whose published means helped to choose a setting, fitted or not.
# Agreement on these is no independent check.
FITTED_ON = {
    "moead-ad": _instances(["minus-dtlz1", "minus-dtlz3"], 3, 5, 8, 10, 15),
    "picea-g": _instances(_REGULAR + _MINUS, 3, 5) | {("minus-dtlz2", 10)},
    "vaea": _FOR_PRECISION,
    "hype": _instances(_REGULAR + _MINUS, 3, 5) | _instances(["minus-dtlz3"], 8, 15),
    "knea": _FOR_PRECISION | _instances(["minus-dtlz2", "minus-dtlz4"], 8, 10, 15),
    "nsga-iii": _FOR_PRECISION | _instances(_MINUS, 5, 8, 10, 15),
    "theta-dea": _FOR_PRECISION,
    "two-arch2": _FOR_PRECISION | {("minus-dtlz2", 10)},
}
