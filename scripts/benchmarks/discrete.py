"""`moead-ad-plus` beside pymoo's NSGA-II on knapsacks, tours and a mixed design problem.

python -m scripts.benchmarks.discrete                 # pymoo's part takes about five minutes
python -m scripts.benchmarks.discrete --evals 50000 --algorithms moead-ad-plus nsga-ii

NSGA-II has 100 members, drops duplicates, and uses the operators that pymoo's manual gives for
each kind. Our result is cut to 100 points. A figure is our mean hypervolume divided by theirs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed, variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize as pymoo_minimize

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from scripts.helpers import kept, parser_for, print_table

POP_SIZE = 100
METALS = {  # density in kg/m³, stiffness in Pa, strength in Pa, price of a kg
    "steel": (7850, 210e9, 350e6, 1.0),
    "aluminium": (2700, 70e9, 240e6, 3.5),
    "titanium": (4500, 114e9, 830e6, 30.0),
    "brass": (8500, 100e9, 200e6, 7.0),
}
SEGMENTS = 5


class Simulated(ElementwiseProblem):
    """Of a function that gives minimised objectives and constraint values. It notes each design."""

    def __init__(self, function: Callable[[Any], tuple[Any, Any]], **sizes: Any) -> None:
        super().__init__(**sizes)
        self.function = function
        self.designs: set[Any] = set()

    def _evaluate(self, x: Any, out: dict[str, Any]) -> None:
        out["F"], out["G"] = self.noted(x)

    def noted(self, x: Any) -> tuple[Any, Any]:
        self.designs.add(tuple(x.values()) if isinstance(x, dict) else np.asarray(x).tobytes())
        return self.function(x)


@dataclass
class Case:
    theirs: Simulated
    ours: Any
    operators: dict[str, Any]
    ref: Any


def knapsack(items: int, m: int, instance: int) -> Case:
    rng = np.random.default_rng([instance, items, m])
    profit, weight = rng.integers(10, 100, (items, m)), rng.integers(10, 100, items)

    def excess(x: Any) -> Any:
        return x @ weight - weight.sum() / 2

    theirs = Simulated(
        lambda x: (-(x @ profit), excess(x)), n_var=items, n_obj=m, n_ieq_constr=1, xl=0, xu=1
    )
    ours = mo.Problem(
        lambda x: theirs.noted(x)[0], [0] * items, 1, m, integer=range(items), constraints=excess
    )
    operators = {
        "sampling": BinaryRandomSampling(),
        "crossover": TwoPointCrossover(),
        "mutation": BitflipMutation(),
    }
    return Case(theirs, ours, operators, -profit.sum(axis=0) / 2)  # a random filling's profits


def tour(stops: int, m: int, instance: int) -> Case:
    places = np.random.default_rng([instance, stops, m]).random((m, stops, 2))
    distance = np.linalg.norm(places[:, :, None] - places[:, None], axis=3)
    theirs = Simulated(
        lambda x: (distance[:, x, np.roll(x, 1)].sum(axis=1), []),
        n_var=stops,
        n_obj=m,
        xl=0,
        xu=stops - 1,
    )
    names = [f"length {j}" for j in range(m)]
    ours = mo.Problem(
        lambda design: dict(zip(names, theirs.noted(design["route"])[0], strict=True)),
        variables={"route": mo.Permutation(stops)},
        objectives=dict.fromkeys(names, "min"),
    )
    operators = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }
    return Case(theirs, ours, operators, 0.6 * stops)


def cantilever(design: dict[str, Any]) -> tuple[list[float], list[float]]:
    """Mass, price and deflection of five segments of 0.4 m, each of its own metal and section."""
    mass = price = deflection = 0.0
    stresses = []
    for k in range(SEGMENTS):
        density, stiffness, strength, cost = METALS[design[f"metal {k}"]]
        width, height = design[f"width {k}"] / 100, design[f"height {k}"]
        core = 0.8 if design[f"hollow {k}"] else 0.0
        inertia, arm = width * height**3 / 12 * (1 - core**4), 0.4 * (SEGMENTS - k)
        piece = density * width * height * (1 - core**2) * 0.4
        mass, price = mass + piece, price + cost * piece + 10 * core
        deflection += 5_000 * (arm**3 - (arm - 0.4) ** 3) / (3 * stiffness * inertia)
        stresses.append(5_000 * arm * height / 2 / inertia / strength - 1)
    return [math.log(mass), math.log(price), math.log(deflection)], stresses


def mixed_case(instance: int) -> Case:
    kinds = {}
    for k in range(SEGMENTS):
        kinds[f"metal {k}"] = variable.Choice(options=list(METALS))
        kinds[f"hollow {k}"] = variable.Binary()
        kinds[f"width {k}"] = variable.Integer(bounds=(2, 12))
        kinds[f"height {k}"] = variable.Real(bounds=(0.02, 0.25))
    theirs = Simulated(cantilever, vars=kinds, n_obj=3, n_ieq_constr=SEGMENTS)
    distinct = mixed.MixedVariableDuplicateElimination()
    operators = {
        "sampling": mixed.MixedVariableSampling(),
        "mating": mixed.MixedVariableMating(eliminate_duplicates=distinct),
        "eliminate_duplicates": distinct,
    }
    return Case(theirs, theirs, operators, np.log([300, 1500, 0.1]))


CASES: dict[str, Callable[..., Case]] = {
    **{
        f"knapsack, {items} items, m = {m}": lambda k, items=items, m=m: knapsack(items, m, k)
        for items in (100, 500)
        for m in (2, 3, 5)
    },
    **{f"tour, {stops} stops, m = 2": lambda k, n=stops: tour(n, 2, k) for stops in (20, 50)},
    "cantilever, 20 mixed variables, m = 3": mixed_case,
}


def volume(F: Matrix, case: Case) -> float:
    F = F[mo.select_by_hypervolume(F, POP_SIZE)] if len(F) > POP_SIZE else F
    return float(mo.hypervolume(F, case.ref).value) if len(F) else 0.0


def rival_volume(case: Case, evals: int, seed: int) -> float:
    final = pymoo_minimize(
        case.theirs, NSGA2(POP_SIZE, **case.operators), ("n_eval", evals), seed=seed
    )
    return 0.0 if final.opt is None else volume(final.F, case)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--algorithms", nargs="+", default=["moead-ad-plus"])
    parser.add_argument("--evals", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(201, 206))
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument(
        "--keep", type=Path, default=Path("results/pymoo-discrete.json"), help="pymoo's scores"
    )
    given = parser.parse_args()

    def cell(name: str, algorithm: str) -> str:
        volumes, distinct = [], []
        for seed in given.seeds:  # each seed has an instance of its own
            by_rival = partial(rival_volume, CASES[name](seed), given.evals, seed)
            rival = kept(given.keep, f"{name} {given.evals} {seed}", by_rival)
            case = CASES[name](seed)
            result = mo.minimize(case.ours, algorithm, seed=seed, max_evals=given.evals)
            volumes.append((volume(result.F[result.feasible], case), rival))
            distinct.append(len(case.theirs.designs) / result.n_evals)
        ours, theirs = np.mean(volumes, axis=0)
        return f"{ours / theirs:.3f} ({min(distinct):.0%} distinct)"

    print_table(
        [f"{given.evals:,} evaluations", *given.algorithms],
        ([n, *(cell(n, a) for a in given.algorithms)] for n in CASES if given.only in n),
    )


if __name__ == "__main__":
    main()
