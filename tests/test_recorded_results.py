"""Results keep their bits: for each algorithm, kind of problem and way of running a search.

samples/results.json holds a hash of each result. A change that alters one on purpose must raise a
revision. `python tests/test_recorded_results.py` then writes the file again.
"""

import hashlib
import json
import random
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.algorithms.registry import ALGORITHM_NAMES
from moead_ad.islands import minimize_islands

RECORDED = Path(__file__).parent / "samples" / "results.json"
SURROGATE = "moead-ad-surrogate"
pytestmark = pytest.mark.filterwarnings("ignore:No feasible design")


def plane(x):
    return [x[0] + x[3], x[1] + x[3], 2 - x[0] - x[1] + x[2] * x[2]]


def part(design):
    if design["gap"] > 0.8:
        return None
    size = design["ribs"] + design["gap"] + design["route"].index("a")
    return {"mass": size + len(design["metal"]), "grip": size * design["rate"], "load": size}


def on_plane(function=plane, **traits):
    return mo.Problem(function, 0, [1, 1, 1, 1], 3, name="plane", **traits)


KINDS = {
    "benchmark": lambda: mo.get_problem("wfg4", 3),
    "python": lambda: on_plane(maximize=[1]),
    "vectorized": lambda: on_plane(lambda X: np.transpose(plane(X.T)), vectorized=True),
    "constrained": lambda: on_plane(constraints=lambda x: [x[0] + x[2] - 0.4, 0.3 - x[1]]),
    "screened": lambda: on_plane(
        equalities=lambda x: x[0] + x[2] - 0.8,
        tolerance=0.01,
        repair=lambda x: [*x[:3], min(x[3], 0.5)],
        precheck=lambda x: x[1] - 0.7,
    ),
    "named": lambda: mo.Problem(
        part,
        variables={
            "rate": mo.Real(0.01, 1, log=True),
            "gap": mo.Real(0, 1, step=0.125),
            "ribs": mo.Integer(0, 9),
            "metal": mo.Choice(["steel", "tin"]),
            "route": mo.Permutation(list("abc")),
        },
        objectives={"mass": "min", "grip": "max"},
        limits={"load": (2, 9)},
        precheck=lambda design: design["ribs"] - 8,
    ),
}


def asked_and_told(problem, folder, **arguments):
    optimizer = mo.Optimizer(problem, **arguments)
    while not optimizer.done:
        X = optimizer.ask(4)
        optimizer.tell([*map(part, X)] if problem.variables else problem.evaluate(X))
    return optimizer.result()


def resumed(problem, folder, **arguments):
    kept = {"checkpoint": folder / "saved", "log": folder / "log.csv", "history": 7}
    mo.minimize(problem, **arguments | {"max_evals": 11}, **kept)
    return mo.minimize(problem, **arguments, **kept)


def warm_started(problem, folder, **arguments):
    earlier = mo.minimize(problem, "nsga-ii", seed=5, pop_size=8, max_evals=24)
    return mo.minimize(problem, **arguments, known=earlier)


def on_islands(problem, folder, max_evals, **arguments):
    return minimize_islands(problem, **arguments, max_evals=2 * max_evals, islands=2, interval=1)


WAYS = {
    "minimize": lambda problem, folder, **given: mo.minimize(problem, **given, history=True),
    "batches": lambda problem, folder, **given: mo.minimize(problem, **given, batch_size=5),
    "in flight": lambda problem, folder, **given: mo.minimize(problem, **given, in_flight=3),
    "ask and tell": asked_and_told,
    "resumed": resumed,
    "known": warm_started,
    "islands": on_islands,
}


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def content(result):
    sets = [result, *result.populations.values()]
    return (
        (result.n_evals, result.n_failed, [*result.populations]),
        [(each.X.tolist(), each.F.tolist(), each.feasible.tolist()) for each in sets],
        {name: column.tolist() for name, column in result.table().items()},
        [(each.generation, each.n_evals, each.F.tolist()) for each in result.history],
        [content(island) for island in getattr(result, "islands", ())],
        np.asarray(getattr(result, "migrations", ())).tolist(),
    )


def searched(name, kind):
    arguments = {"algorithm": name, "seed": 3, "pop_size": 8, "max_evals": 91}
    if name == SURROGATE:
        arguments |= {"max_evals": 18, "options": {"candidates": 50}}
    hashes = {}
    for way, search in WAYS.items():
        # In the second release, known results took the place of PICEA-g's own front.
        if (name, way) != ("picea-g", "known"):
            with tempfile.TemporaryDirectory() as folder:
                hashes[way] = digest(content(search(KINDS[kind](), Path(folder), **arguments)))
    return hashes


class Walker:
    """A user's algorithm that takes random steps from the designs with the least sum."""

    def __init__(self, problem, pop_size, seed):
        self.box, self.size = (problem.lower, problem.upper), pop_size
        self.X, self.sums = np.empty((0, problem.n_var)), np.empty(0)
        self.random = random.Random(seed)

    def uniform(self, count):
        return np.array([self.random.random() for _ in range(count)])

    def ask(self):
        lower, upper = self.box
        fresh = lower + (upper - lower) * self.uniform(7 * len(lower)).reshape(7, -1)
        self.asked = (3 * self.X[:7] + fresh) / 4 if len(self.X) else fresh
        return self.asked

    def tell(self, F, violation):
        X, sums = np.vstack([self.X, self.asked]), np.append(self.sums, sum(F.T) + 99 * violation)
        best = sums.argsort(kind="stable")[: self.size]
        self.X, self.sums = X[best], sums[best]

    def result(self):
        return self.X


def studied(kind, store):
    problem = KINDS[kind]()
    box = {"ideal": (-9 * problem.signs).tolist(), "nadir": (30 * problem.signs).tolist()}
    study = {
        "problems": problem if kind == "benchmark" else {"name": problem, "label": "own"} | box,
        "algorithms": [
            "moead-ad-plus",
            {"name": "nsga-iii", "islands": {"islands": 3, "interval": 2}},
            Walker,
        ],
        "pop_size": 8,
        "max_evals": 130,
        "curve": 6,
        "save_x": True,
    }
    runs, curves, hashes = mod.run_study(study, store), mod.load_curves(store).to_pylist(), {}
    for run in runs.to_pylist():
        cell = [run[name] for name in ("problem", "n_obj", "algorithm", "run")]
        designs = mod.load_designs(store, *cell)
        designs = designs if problem.variables else {"X": designs}
        points = [each for each in curves if each["algorithm"] == run["algorithm"]]
        hashes[run["algorithm"]] = digest(
            [run[name] for name in ("seed", "pop_size", "n_evals", "n_failed")],
            {name: column.tolist() for name, column in designs.items()},
            [(each["n_evals"], f"{each['hv']:.9g}") for each in points],
        )
    return hashes


@cache
def recorded():
    return json.loads(RECORDED.read_text())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ALGORITHM_NAMES)
def test_a_search_keeps_its_bits(name, kind):
    assert searched(name, kind) == recorded()[f"{name}, {kind}"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_keeps_its_bits(kind, tmp_path, in_process):
    assert studied(kind, tmp_path / "store") == recorded()[f"study, {kind}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = {f"{name}, {kind}": searched(name, kind) for name in ALGORITHM_NAMES for kind in KINDS}
    with tempfile.TemporaryDirectory() as stores:
        found |= {f"study, {kind}": studied(kind, Path(stores, kind)) for kind in KINDS}
    lines = (f"{json.dumps(cell)}: {json.dumps(hashes)}" for cell, hashes in found.items())
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
