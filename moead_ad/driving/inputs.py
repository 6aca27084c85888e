"""The designs and results that a search starts from, read from wherever the user has them."""

import os
from pathlib import Path
from typing import Any

from moead_ad.evaluation.designs import read_initial
from moead_ad.evaluation.known import checked_known
from moead_ad.problems.problem import Problem
from moead_ad.search.spec import Evaluated
from moead_ad.tables.paths import home_expanded


def read_inputs(problem: Problem, initial: Any, known: Any) -> dict[str, Any]:
    """`initial` and `known`, as `search_spec` takes them."""
    if isinstance(initial, str | os.PathLike):
        initial = read_initial(initial, problem)
    return {"initial": initial, "known": [*map(Evaluated, *checked_known(problem, known))]}


def is_file(given: Any, path: Path) -> bool:
    """Whether an argument names this file."""
    return isinstance(given, str | os.PathLike) and home_expanded(given).resolve() == path.resolve()
