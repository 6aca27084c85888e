"""Tables of runs with known contents, for the report's tests."""

import io

import numpy as np
import pyarrow as pa
from rich.console import Console

from moead_ad.paper.published import published_means

AWKWARD_NAMES = [
    "</script><b>x",
    "[/bold]",
    "50% & #1",
    r"$\bad^_{~",
    "=1+1",
    "*Müller's θ 橋",
    'a,"b"|c',
]


def runs_table(cells, **fields):
    """`cells` maps (problem, n_obj, algorithm) to scores; `fields` apply to every row."""
    rows = [
        {
            "problem": problem,
            "n_obj": n_obj,
            "algorithm": algorithm,
            "column": "moead" if algorithm in ("moead-pbi", "moead-ipbi") else algorithm,
            "run": run,
            "hv": float(score),
            "hv_std_error": 0.0,
            "n_evals": 22750,
            "follows_paper": False,
            **fields,
        }
        for (problem, n_obj, algorithm), scores in cells.items()
        for run, score in enumerate(scores)
    ]
    return pa.Table.from_pylist(rows)


def plan_of(cells, runs):
    """The provenance of a store that was asked for `runs` of each (problem, n_obj, algorithm)."""
    groups = [
        {"problem": problem, "n_obj": n_obj, "algorithm": name, "column": name, "runs": runs}
        for problem, n_obj, name in cells
    ]
    instances = [*dict.fromkeys(cell[:2] for cell in cells)]
    return {
        "instances": instances,
        "columns": [*dict.fromkeys(c[2] for c in cells)],
        "groups": groups,
    }


def paper_grid(runs):
    """All 1,300 cells, scattered about the published means."""
    rng = np.random.default_rng(0)
    cells = {
        key: mean * (1 + 0.002 * rng.standard_normal(runs))
        for key, mean in published_means().items()
        if "-v" not in key[2]
    }
    return runs_table(cells, follows_paper=True)


def printed(print_function, subject, width=80):
    console = Console(file=io.StringIO(), width=width)
    print_function(subject, console)
    return console.file.getvalue()
