"""COCO's bbob-biobj suite in ten variables, scored by its own observer.

It needs `pip install coco-experiment`.
"""

from collections.abc import Callable, Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import moead_ad as mo

FUNCTIONS = range(1, 56)
TARGETS = np.r_[np.logspace(0, -5, 51), 0, -np.logspace(-5, -4, 6)]


def shares_of_targets(
    search: Callable[..., Any], function: int, instance: int, budgets: Sequence[int]
) -> list[float]:
    """One search has the last of the budgets, and is scored after each.

    A target bounds the reference front's hypervolume less that of all evaluated points.
    """
    import cocoex

    cocoex.log_level("error")
    chosen = f"dimensions: 10 function_indices: {function}"
    with TemporaryDirectory() as folder, chdir(folder):
        suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", chosen)
        observer = cocoex.Observer("bbob-biobj", "result_folder: run log_nondominated: none")
        observed = suite.get_problem(0, observer)
        search(mo.Problem(observed, [-5] * 10, 5, n_obj=2), max_evals=budgets[-1])
        observed.free()
        (file,) = Path().rglob("*.dat")
        evaluations, gaps = np.loadtxt(file, comments="%", usecols=(0, 1), ndmin=2).T
    return [float((gaps[evaluations <= budget].min() <= TARGETS).mean()) for budget in budgets]
