import itertools
import pickle

import moocore
import numpy as np
import pyarrow as pa
import pytest
from beam import DENSITY, OBJECTIVES, VARIABLES, beam, recording, rows, simulate
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem

import moead_ad as mo
from moead_ad.islands import minimize_islands

SMALL = {"algorithm": "moead-ad-plus", "seed": 1, "pop_size": 12, "max_evals": 400}
DESIGN = {
    "depth": 2.0,
    "rate": 0.001,
    "wall": 0.3,
    "ribs": 12,
    "metal": "wood",
    "route": ["c", "d", "e", "f", "a b"],
}


def assert_true_to_its_designs(result):
    for row in rows(result.table()):
        assert row == {name: row[name] for name in VARIABLES} | simulate(row)


def test_the_function_gets_valid_values_and_never_the_same_twice():
    calls = []
    result = mo.minimize(beam(recording(calls)), **SMALL | {"max_evals": 5000})
    assert len({repr(design) for design in calls}) == len(calls) == 5000
    assert {design["wall"] for design in calls} == {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}
    assert {repr(design["ribs"]) for design in calls} == {"2", "4", "6", "8", "10", "12"}
    assert {design["metal"] for design in calls} == set(DENSITY)
    assert {tuple(sorted(design["route"])) for design in calls} == {("a b", "c", "d", "e", "f")}
    table = result.table()
    assert list(table) == [*VARIABLES, "mass", "stiffness", "stress", "case", "modes"]
    assert_true_to_its_designs(result)
    assert np.array_equal(result.G[:, 0], table["stress"] - 250) and result.feasible.all()
    assert abs(np.median(np.log10(table["rate"])) + 3) < 0.2
    assert np.array_equal(beam().evaluate(result.X), result.F)
    assert np.array_equal(beam().evaluate(pa.table(table)), result.F)
    assert rows(pickle.loads(pickle.dumps(result)).table()) == rows(table)


def test_each_decade_is_sampled_alike():
    rates = [design["rate"] for design in mo.Optimizer(beam(), seed=1, pop_size=500).ask()]
    assert np.histogram(np.log10(rates), range(-5, 1))[0].min() > 70


def test_every_way_of_driving_gives_the_same_table(tmp_path):
    expected = rows(mo.minimize(beam(), **SMALL).table())
    for max_evals in (12, 131, 400):
        resumed = mo.minimize(beam(), **SMALL | {"max_evals": max_evals}, checkpoint=tmp_path / "c")
    assert rows(resumed.table()) == expected
    optimizer = mo.Optimizer(beam(None), **SMALL)
    while not optimizer.done:
        optimizer.tell([simulate(design) for design in optimizer.ask()])
    assert rows(optimizer.result().table()) == expected

    def columns(designs):
        outputs = [simulate(design) for design in rows(designs)]
        return {name: [each[name] for each in outputs] for name in outputs[0]}

    assert rows(mo.minimize(beam(columns, vectorized=True), **SMALL).table()) == expected
    with pytest.raises(mo.InputError, match="limits"):
        mo.minimize(beam(limits={"stress": (None, 9)}), **SMALL, checkpoint=tmp_path / "c")


def test_outputs_travel_with_migrants():
    result = minimize_islands(beam(), **SMALL, islands=3, interval=2)
    assert result.migrations["accepted"].sum()
    for each in (result, *result.islands):
        assert_true_to_its_designs(each)


def test_initial_designs_are_evaluated_as_given():
    for initial in (DESIGN, [DESIGN, DESIGN], {name: [value] for name, value in DESIGN.items()}):
        calls = []
        mo.minimize(beam(recording(calls)), **SMALL | {"max_evals": 12}, initial=initial)
        assert calls[0] == DESIGN and DESIGN not in calls[1:]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metal": "gold"}, "'gold' for 'metal', which must be one of steel"),
        ({"ribs": 3}, "'ribs', which must be 2 and a whole number of steps of 2"),
        ({"rate": 2}, "'rate', which must be a number from 1e-05 to 1"),
        ({"route": ["c"] * 5}, "'route', which must be a list with each of"),
    ],
)
def test_a_bad_initial_design_is_named(change, message):
    with pytest.raises(mo.InputError, match=message):
        mo.minimize(beam(), **SMALL, initial=DESIGN | change)


def test_limits_repairs_and_prechecks_by_name():
    calls = []
    problem = beam(
        recording(calls, lambda design: simulate(design) | {"span": design["depth"] ** 2}),
        limits={"span": (9, 9), "mass": (20, 90), "ribs": (4, None)},
        repair=lambda design: {"wall": min(design["wall"], 0.5)},
        precheck=lambda design: design["route"].index("d") - 1,
        constraints=lambda design: design["rate"] - 0.01,
    )
    result = mo.minimize(problem, **SMALL)
    assert all(design["wall"] <= 0.5 and "d" in design["route"][:2] for design in calls)
    assert len({repr(design) for design in calls}) == 400 and result.feasible.all()
    for row in rows(result.table()):
        assert abs(row["span"] - 9) <= 1e-4 and 20 <= row["mass"] <= 90 and row["ribs"] >= 4
        assert row["g1"] == row["rate"] - 0.01 <= 0
    with pytest.warns(RuntimeWarning, match=r"Never met: stress <= 1 \(by"):
        mo.minimize(beam(limits={"stress": (None, 1)}), **SMALL)


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"mass": 1, "Stifness": 1, "stress": 1}, "objective 'stiffness'. There is 'Stifness'"),
        ({"mass": 1, "stiffness": 1}, "limited output 'stress'"),
        ({"mass": "1", "stiffness": 1, "stress": 1}, "'mass' must be one number"),
        ({"mass": 1, "stiffness": 1, "stress": 1, "depth": 0}, "name of a variable"),
        ([1, 2], "must be a dict"),
    ],
)
def test_a_bad_output_is_named_at_the_first_evaluation(outputs, message):
    calls = []
    with pytest.raises(mo.InputError, match=message):
        mo.minimize(beam(recording(calls, lambda _: outputs)), **SMALL)
    assert len(calls) == 1


def test_a_design_whose_limits_were_never_measured_is_not_feasible():
    problem = mo.Problem(
        lambda design: {"u": 0, "v": 0, "load": design["a"]} if design["a"] else None,
        variables={"a": mo.Real(0, 9)},
        objectives={"u": "min", "v": "min"},
        limits={"load": (None, 2)},
        precheck=lambda design: design["a"] - 8,
    )
    table = {"a": [9, 0, 1, 5]}
    for violation in (problem.violation(table), problem.assess(table)[1]):
        assert violation.tolist() == [1, np.inf, 0, 3]


def test_an_exception_names_the_design():
    with pytest.raises(mo.EvaluationError, match=r"KeyError.*'metal': 'wood'") as raised:
        mo.minimize(beam(lambda design: design["dept"]), **SMALL, initial=DESIGN)
    assert raised.value.x == DESIGN


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mo.Real(2, 1), "the lower first"),
        (lambda: mo.Real(0, 1, log=True), "above 0"),
        (lambda: mo.Real(0, 1, step=0), "positive"),
        (lambda: mo.Integer(0.5, 3), "whole number"),
        (lambda: mo.Choice("steel"), "takes a list"),
        (lambda: mo.Choice([]), "at least one"),
        (lambda: mo.Choice(["a", "a"]), "twice"),
        (lambda: mo.Permutation(10**9), "from 1 to 100,000"),
        (lambda: beam(limits={"stress": 250}), "at most 250"),
        (lambda: beam(limits={"stress": (2, 1)}), "in that order"),
        (lambda: beam(n_obj=2), "both kinds"),
        (lambda: mo.Problem(None, variables={"a": (0, 1)}, objectives=OBJECTIVES), "Real"),
        (lambda: mo.Problem(None, variables=VARIABLES, objectives=["a", "b"]), "a dict such"),
        (lambda: mo.Problem(None, variables=VARIABLES, objectives={"a": 1, "b": 1}), '"min" or'),
        (lambda: mo.Problem(simulate), "needs `variables`"),
    ],
)
def test_a_bad_definition_is_refused(make, message):
    with pytest.raises(mo.InputError, match=message):
        make()


def test_a_small_space_is_evaluated_once_and_gives_its_exact_front():
    def costs(design):
        first = design["order"][0] + design["kind"](design["order"][1])
        return {"a": first + design["order"][2], "b": (first - 3) ** 2}

    calls, kinds = [], [abs, np.negative]
    variables = {"order": mo.Permutation(4), "kind": mo.Choice(kinds)}
    problem = mo.Problem(
        recording(calls, costs), variables=variables, objectives={"a": "min", "b": "min"}
    )
    result = mo.minimize(problem, **SMALL)
    assert result.n_evals == len(calls) == len(set(map(repr, calls))) == 48
    everything = {
        tuple(costs({"order": order, "kind": kind}).values())
        for order, kind in itertools.product(itertools.permutations(range(4)), kinds)
    }
    front = {p for p in everything if sum(q[0] <= p[0] and q[1] <= p[1] for q in everything) == 1}
    for algorithm in ("moead-ad-plus", "nsga-iii"):
        result = mo.minimize(problem, algorithm, seed=1)
        assert result.n_evals == 48 and set(map(tuple, result.F)) == front


def test_integer_arrays_repeat_a_design_only_when_none_is_left():
    calls = []

    def bowls(x):
        calls.append(tuple(x))
        return [((x - 1) ** 2).sum(), ((x - 4) ** 2).sum()]

    mo.minimize(mo.Problem(bowls, [0, 0, 0, 0], [5, 5, 4, 1], 2, integer=range(4)), **SMALL)
    assert len(set(calls[:360])) == 360 and len(calls) == 400


def test_a_knapsack_nears_the_optimum_of_dynamic_programming():
    rng = np.random.default_rng(7)
    profit, weight = rng.integers(10, 100, (60, 2)), rng.integers(10, 100, 60)
    room = weight.sum() // 2
    best = np.zeros(room + 1)
    for gain, size in zip(profit.sum(axis=1), weight, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + gain)
    problem = mo.Problem(
        lambda x: -(x @ profit),
        [0] * 60,
        1,
        2,
        integer=range(60),
        constraints=lambda x: x @ weight - room,
    )
    result = mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=10_000)
    assert 0.98 * best[-1] < -result.F.sum(axis=1).min() <= best[-1]


def test_a_pymoo_problem_with_vars_and_other_outputs():
    class Panel(ElementwiseProblem):
        def _evaluate(self, x, out):
            size = x["depth"] * x["ribs"] * (2 if x["ribbed"] else 1)
            out["F"], out["G"] = [size * DENSITY[x["metal"]], 1 / size], [3 - size]
            out["size"] = size

    kinds = {
        "depth": variable.Real(bounds=(1, 5)),
        "ribs": variable.Integer(bounds=(1, 6)),
        "ribbed": variable.Binary(),
        "metal": variable.Choice(options=list(DENSITY)),
    }
    table = mo.minimize(Panel(n_obj=2, n_ieq_constr=1, vars=kinds), **SMALL).table()
    assert list(table) == [*kinds, "f1", "f2", "size", "g1"]
    assert np.array_equal(table["size"], table["depth"] * table["ribs"] * (1 + table["ribbed"]))
    assert np.array_equal(table["g1"], 3 - table["size"]) and "wood" in table["metal"]


def test_the_population_fits_a_small_budget_or_there_is_a_warning(tmp_path):
    arguments = {"seed": 1, "max_evals": 100, "checkpoint": tmp_path / "c"}
    calls = []
    fitted = mo.minimize(beam(recording(calls)), "moead-ad-plus", history=True, **arguments)
    assert len(fitted.history) >= 6
    F, violation = beam().assess(calls)
    front = moocore.filter_dominated(F[violation == 0], maximise=[False, True])
    assert len(front) > 8 and sorted(fitted.F.tolist()) == sorted(front.tolist())
    assert_true_to_its_designs(fitted)
    assert mo.minimize(beam(), "moead-ad-plus", **arguments | {"max_evals": 400}).n_evals == 400
    with pytest.warns(UserWarning, match="takes most of the 120 evaluations"):
        mo.minimize(beam(), "nsga-iii", seed=1, max_evals=120)


@pytest.mark.parametrize("algorithm", ["moead-ad-plus", "nsga-iii"])
def test_history_every_so_many_evaluations(algorithm, tmp_path):
    arguments = SMALL | {"algorithm": algorithm, "history": 70, "checkpoint": tmp_path / "c"}
    mo.minimize(beam(), **arguments | {"max_evals": 150})
    history = mo.minimize(beam(), **arguments).history
    assert [front.n_evals for front in history] == [70, 140, 210, 280, 350, 400]
    shorter = mo.minimize(beam(), **SMALL | {"algorithm": algorithm, "max_evals": 210})
    assert np.array_equal(history[2].F, shorter.F)
