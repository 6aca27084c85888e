"""The searches that the second release (55a9516) saved in samples/second-release.

Its pickles name this module and its functions, so do not rename them. `write` made the samples,
with that release first on the path:

    PYTHONPATH=RELEASE:tests python -P -c "import second_release; second_release.write()"
"""

import itertools
import pickle
import zipfile
from contextlib import suppress
from pathlib import Path

import moead_ad as mo
from moead_ad.islands import minimize_islands

FOLDER = Path(__file__).parent / "samples" / "second-release"
ALGORITHMS = [
    *("moead-ad", "moead-ad-v1", "moead-ad-v2", "moead-ad-v3", "moead-ad-plus", "moead-pbi"),
    *("moead-ipbi", "gwasf-ga", "hype", "knea", "nsga-ii", "nsga-iii", "picea-g", "rvea"),
    *("theta-dea", "two-arch2", "vaea"),
]


def slope(x):
    return x[0] + x[2], 1 - x[0] + x[1] * x[1]


def too_high(x):
    return x[1] + x[2] - 0.6


def off_the_line(x):
    return x[0] + x[1] - 0.8


def lowered(x):
    return x[0], x[1], min(x[2], 0.5)


def too_far(x):
    return x[0] - 0.9


def beam(design):
    if design["gap"] > 0.8:
        return None
    size = design["ribs"] + design["gap"] + design["route"].index("a")
    mass, grip = size + len(design["metal"]), size * design["rate"]
    return {"mass": mass, "grip": grip, "load": size, "case": f"{design['ribs']} ribs"}


def too_fast(design):
    return design["rate"] - 0.7


def plain(function=slope, **traits):
    return mo.Problem(function, 0, [1, 1, 1], 2, name="slope", **traits)


def constrained(function=slope):
    return plain(function, constraints=too_high)


def screened(function=slope):
    return plain(
        function, equalities=off_the_line, tolerance=0.01, repair=lowered, precheck=too_far
    )


def named(function=beam):
    variables = {
        "rate": mo.Real(0.01, 1, log=True),
        "gap": mo.Real(0, 1, step=0.125),
        "ribs": mo.Integer(0, 9),
        "metal": mo.Choice(["steel", "tin"]),
        "route": mo.Permutation(list("abc")),
    }
    return mo.Problem(
        function,
        variables=variables,
        objectives={"mass": "min", "grip": "max"},
        limits={"load": (2, 9)},
        constraints=too_fast,
        name="beam",
    )


KNOWN = [
    dict(zip(("x1", "x2", "x3", "f1", "f2"), (*x, *slope(x)), strict=True))
    for x in [(n / 8, 1 / 64, 0.0) for n in range(8)]
]
SMALL = {"seed": 1, "pop_size": 6, "max_evals": 70}
BATCHES = SMALL | {"batch_size": 4}
SURROGATE = BATCHES | {
    "algorithm": "moead-ad-surrogate",
    "max_evals": 24,
    "options": {"candidates": 50},
}

# The problem, the arguments, and the calls of `ask` and `tell`, in turn, before the pickling.
OPTIMIZERS = {
    "fresh": (plain, SMALL, 0),
    "first-population": (plain, BATCHES, 1),
    "told": (plain, SMALL, 20),
    "small-budget": (plain, {"algorithm": "moead-ad-plus", "seed": 1, "max_evals": 70}, 21),
    "known-fresh": (plain, SMALL | {"known": KNOWN[:3]}, 0),
    "known": (plain, BATCHES | {"known": KNOWN}, 7),
    "constrained": (constrained, BATCHES | {"algorithm": "nsga-iii"}, 13),
    "screened": (screened, BATCHES, 13),
    "named": (named, BATCHES, 13),
    "surrogate": (plain, SURROGATE | {"known": KNOWN[:3]}, 5),
    "surrogate-named": (named, SURROGATE, 7),
    **{name: (plain, BATCHES | {"algorithm": name}, 11) for name in ALGORITHMS},
}

ISLANDS = SMALL | {"islands": 3, "interval": 2, "migrants": 2, "max_evals": 180}
# The function, the problem, the arguments, and the evaluations that ended before Ctrl-C.
CHECKPOINTS = {
    "in-flight": (mo.minimize, constrained, SMALL | {"in_flight": 5, "history": 9}, 31),
    "mid-batch": (mo.minimize, named, BATCHES | {"algorithm": "nsga-iii", "history": True}, 32),
    "known": (mo.minimize, plain, BATCHES | {"known": KNOWN}, 18),
    "surrogate-in-flight": (
        mo.minimize,
        plain,
        SURROGATE | {"batch_size": None, "in_flight": 3},
        13,
    ),
    "islands": (minimize_islands, plain, ISLANDS | {"algorithm": ["moead-ad", "vaea", "rvea"]}, 60),
    "islands-named": (minimize_islands, named, ISLANDS, 60),
}


def tell(optimizer, problem):
    X = optimizer.ask()
    optimizer.tell([problem.function(x) for x in X])


def after_calls(problem, arguments, calls):
    optimizer = mo.Optimizer(problem, **arguments)
    for _ in range(calls // 2):
        tell(optimizer, problem)
    if calls % 2:
        optimizer.ask()
    return optimizer


def interrupted(function, evaluations):
    calls = itertools.count()

    def evaluate(x):
        if next(calls) == evaluations:
            raise KeyboardInterrupt
        return function(x)

    return evaluate


def write():
    FOLDER.mkdir()
    with zipfile.ZipFile(FOLDER / "optimizers.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (make, arguments, calls) in OPTIMIZERS.items():
            archive.writestr(f"{name}.pickle", pickle.dumps(after_calls(make(), arguments, calls)))
    for name, (search, make, arguments, evaluations) in CHECKPOINTS.items():
        problem = make(interrupted(make().function, evaluations))
        with suppress(KeyboardInterrupt):
            search(problem, **arguments, checkpoint=FOLDER / f"{name}.npz")
