"""Problems with names in a study, whose stored designs are checked by simulating them again."""

import math

import numpy as np
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.variation import discrete
from moead_ad_distributed.study.former_keys import former_group_key
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study

pytestmark = pytest.mark.usefixtures("in_process")
DENSITY = {"steel": 7.8, "brass": 8.5}


def simulate(design):
    assert design["ribs"] in (2, 4, 6) and sorted(design["route"]) == [*"abc"]
    mass = DENSITY[design["metal"]] * design["depth"] * design["ribs"]
    stiffness = design["depth"] ** 2 + design["route"].index("a") + design["curve"](design["rate"])
    return {
        "mass": mass,
        "stiffness": stiffness,
        "stress": 9 / design["depth"],
        "note": f"{mass:.3f}",
    }


BEAM = mo.Problem(
    simulate,
    variables={
        "depth": mo.Real(1, 5),
        "metal": mo.Choice(DENSITY),
        "route": mo.Permutation([*"abc"]),
        "ribs": mo.Integer(2, 6, step=2),
        "rate": mo.Real(1e-3, 1, log=True),
        "curve": mo.Choice([math.sin, math.cos]),
    },
    objectives={"mass": "min", "stiffness": "max"},
    limits={"stress": (None, 6)},
    name="beam",
)


class ByCells:
    def __init__(self, problem, seed):
        shape = 12, problem.n_var
        self.X = np.random.default_rng(seed).uniform(problem.lower, problem.upper, shape)

    def ask(self):
        return self.X

    def tell(self, F): ...

    result = ask


class ByName(ByCells):
    def __init__(self, problem):
        fixed = {"depth": 2, "route": [*"cab"], "ribs": 4, "rate": 0.1, "curve": "cos"}
        self.X = [fixed | {"metal": metal} for metal in problem.variables["metal"].options]
        assert problem.evaluate(self.X[0]).tolist() == [7.8 * 8, -5 - math.cos(0.1)]


def mixed_nsga2(pop_size):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core import mixed

    repeats = {"eliminate_duplicates": mixed.MixedVariableDuplicateElimination()}
    mating = mixed.MixedVariableMating(**repeats)
    return NSGA2(pop_size, sampling=mixed.MixedVariableSampling(), mating=mating, **repeats)


def test_stored_designs_keep_their_names_words_and_outputs(tmp_path):
    pytest.importorskip("pymoo")
    algorithms = ["moead-ad", {"name": "moead-ad", "islands": 2}, ByCells, ByName, mixed_nsga2]
    study = {"problems": BEAM, "algorithms": algorithms, "pop_size": 6, "generations": 4}
    runs = mod.run_study(study | {"save_x": True, "curve": 2}, tmp_path)
    assert runs["n_evals"].to_pylist() == [24, 24, 24, 23, 24]
    assert mod.load_curves(tmp_path)["hv"].null_count == 0
    for algorithm in runs["algorithm"].to_pylist():
        table = mod.load_designs(tmp_path, "beam", 2, algorithm, 0)
        assert [*table] == [*BEAM.variables, "mass", "stiffness", "stress", "note"]
        assert table["ribs"].dtype.kind == "i" and len(table["ribs"]) > 0
        for values in zip(*table.values(), strict=True):
            row = dict(zip(table, values, strict=True))
            outputs = simulate(row | {"curve": getattr(math, row["curve"])})
            assert outputs.items() <= row.items() and row["stress"] <= 6
        assert np.array_equal(
            BEAM.evaluate(table), mod.load_front(tmp_path, "beam", 2, algorithm, 0)
        )


def test_only_built_in_runs_on_discrete_variables_depend_on_their_variation(monkeypatch):
    whole = mo.Problem(lambda x: x, [0, 0], [9, 9], 2, integer=[0], name="whole")
    study = {"problems": [whole, "dtlz2"], "n_obj": 2, "algorithms": ["moead-ad", ByCells]}

    def keys():
        tasks = make_plan(read_study(study)).tasks
        return np.array([(task.key, former_group_key(task, 0)) for task in tasks])

    before = keys()
    monkeypatch.setattr(discrete, "REVISION", discrete.REVISION + 1)
    assert (keys() != before).tolist() == [[True, True]] + [[False, False]] * 3
