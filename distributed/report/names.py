"""The paper's headings for problems and algorithms. Users' names stay as they wrote them."""

from moead_ad.paper.protocol import is_its_problem

from .formats import printable

# In the order of the paper's columns.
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
    "moead-ad-v1": "MOEA/AD-v1",
    "moead-ad-v2": "MOEA/AD-v2",
    "moead-ad-v3": "MOEA/AD-v3",
    "moead-ad": "MOEA/AD",
    "moead-ad-plus": "MOEA/AD+",
}
VARIANTS = ("moead-ad-v1", "moead-ad-v2", "moead-ad-v3")

# A suite's title, and the number of its table in the paper.
SUITES = {
    "dtlz": ("DTLZ", 2),
    "wfg": ("WFG", 3),
    "minus-dtlz": ("Minus-DTLZ", 4),
    "minus-wfg": ("Minus-WFG", 5),
    "other": ("Other problems", None),
}


def suite_of(problem: str) -> str:
    return problem[:-1] if is_its_problem(problem) else "other"


def problem_title(problem: str) -> str:
    if suite_of(problem) == "other":
        return printable(problem)
    return problem.upper().replace("MINUS", "minus")


def instance_title(instance: tuple[str, int]) -> str:
    return f"{problem_title(instance[0])}, m = {instance[1]}"


def algorithm_title(name: str) -> str:
    return HEADINGS.get(name) or printable(name)
