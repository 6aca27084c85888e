"""The paper's headings for problems and algorithms. Users' names stay as they wrote them."""

import re
from functools import lru_cache
from typing import NamedTuple

from moead_ad.algorithms.registry import squeezed_name
from moead_ad.presentation.labels import printable

# In the order of the paper's columns, with later ones beside their kind.
HEADINGS = {
    "moead": "MOEA/D",
    "moead-pbi": "MOEA/D-PBI",
    "moead-ipbi": "MOEA/D-IPBI",
    "gwasf-ga": "GWASF-GA",
    "picea-g": "PICEA-g",
    "vaea": "VaEA",
    "hype": "HypE",
    "knea": "KnEA",
    "nsga-iii": "NSGA-III",
    "theta-dea": "θ-DEA",
    "two-arch2": "Two_Arch2",
    "nsga-ii": "NSGA-II",
    "rvea": "RVEA",
    "moead-ad-v1": "MOEA/AD-v1",
    "moead-ad-v2": "MOEA/AD-v2",
    "moead-ad-v3": "MOEA/AD-v3",
    "moead-ad": "MOEA/AD",
    "moead-ad-plus": "MOEA/AD+",
    "moead-ad-surrogate": "MOEA/AD-surrogate",
}
PAPER_COLUMNS = (
    *("moead", "gwasf-ga", "picea-g", "vaea", "hype", "knea", "nsga-iii", "theta-dea"),
    *("two-arch2", "moead-ad"),
)
VARIANTS = ("moead-ad-v1", "moead-ad-v2", "moead-ad-v3")


class TableName(NamedTuple):
    title: str
    paper_number: int | None
    problems: str  # a regular expression, since the benchmarks' registry would import Numba


TABLES = {
    "dtlz": TableName("DTLZ", 2, "dtlz[1-4]"),
    "wfg": TableName("WFG", 3, "wfg[1-9]"),
    "minus-dtlz": TableName("Minus-DTLZ", 4, "minus-dtlz[1-4]"),
    "minus-wfg": TableName("Minus-WFG", 5, "minus-wfg[1-9]"),
    "zdt": TableName("ZDT", None, "zdt[1-46]"),
    "dtlz5-7": TableName("DTLZ5-7", None, "dtlz[5-7]"),
    "mw": TableName("MW", None, "mw([1-9]|1[0-4])"),
    "c-dtlz": TableName("C-DTLZ", None, "c1-dtlz[13]|c2-dtlz2|c3-dtlz4"),
    "other": TableName("Other problems", None, "(?s).*"),
}


@lru_cache(maxsize=1024)
def table_of(problem: str) -> str:
    return next(name for name, table in TABLES.items() if re.fullmatch(table.problems, problem))


def is_benchmark(problem: str) -> bool:
    return table_of(problem) != "other"


def problem_title(problem: str) -> str:
    return (
        problem.upper().replace("MINUS", "minus") if is_benchmark(problem) else printable(problem)
    )


def instance_title(instance: tuple[str, int]) -> str:
    return f"{problem_title(instance[0])}, m = {instance[1]}"


def bare_name(name: str) -> str:
    """What the spellings of a name have in common, such as NSGA3 and nsga-iii."""
    return squeezed_name(name).replace("iii", "3").replace("ii", "2")


def algorithm_title(name: str) -> str:
    return HEADINGS.get(name) or printable(name)
