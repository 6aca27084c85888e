"""What tests look at in a store, and a study that fills one."""

from pathlib import Path

import moead_ad_distributed as mod
from moead_ad_distributed.store.loading import populations_of
from moead_ad_distributed.store.reader import open_store

SAMPLES = Path(__file__).parent / "samples"
CELL = ["problem", "n_obj", "algorithm", "run"]
SMALL = """
    problems = ["dtlz2", "minus-dtlz2"]
    n_obj = [3]
    algorithms = ["moead-ad"]
    runs = 3
    pop_size = 12
    generations = 20
"""


def cells(runs):
    return [tuple(row.values()) for row in runs.select(CELL).to_pylist()]


def populations(store, row):
    """The feasible members of each of a run's sets."""
    cell = tuple(row[name] for name in CELL)
    return populations_of(open_store(store), [cell])[cell].values()


def results(store):
    """Each run's seed, score and sets: all that must not depend on how it was computed."""
    runs = mod.load_runs(store)
    sets = populations_of(open_store(store), cells(runs))
    return {
        cell: (row["seed"], row["hv"], {name: F.tobytes() for name, F in sets[cell].items()})
        for cell, row in zip(cells(runs), runs.to_pylist(), strict=True)
    }


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
