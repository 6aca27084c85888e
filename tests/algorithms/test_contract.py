"""What every registered algorithm must do."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES, algorithm_name, get_algorithm
from moead_ad.islands import minimize_islands
from moead_ad.paper import protocol

SURROGATE = "moead-ad-surrogate"


@pytest.fixture(params=ALGORITHM_NAMES)
def name(request):
    return request.param


def budget(name, pop_size=15, generations=12, proposals=6):
    """The surrogate takes a thousand times as long over an evaluation, and needs far fewer."""
    if name == SURROGATE:
        return {"pop_size": pop_size, "max_evals": pop_size + proposals}
    return {"pop_size": pop_size, "generations": generations}


def hasty(name):
    return {"options": {"candidates": 50}} if name == SURROGATE else {}


def as_bytes(result):
    sets = [result, *result.populations.values()]
    return result.n_evals, [(s.X.tobytes(), s.F.tobytes(), s.feasible.tobytes()) for s in sets]


def assert_is_the_front_of_its_populations(result):
    """The oracle compares every pair of members, and shares no code with the search."""
    F = np.vstack([each.F for each in result.populations.values()])
    front = {tuple(f) for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()}
    assert sorted(map(tuple, result.F)) == sorted(front), "not the front"


def assert_covers_the_sphere(F, radius=1.0):
    """DTLZ2's front is an eighth of a sphere, and the points must be on it and all over it.

    The mean distance from the front to the nearest point is 0.1 radii for 28 evenly spread points.
    It is over 0.4 for a single point, for the three corners and for one edge.
    """
    assert np.median(np.linalg.norm(F, axis=1)) == pytest.approx(abs(radius), rel=0.03), "far"
    front = np.abs(np.random.default_rng(0).normal(size=(1000, 1, 3)))
    front /= np.linalg.norm(front, axis=2, keepdims=True)
    assert np.linalg.norm(front - F / radius, axis=2).min(axis=1).mean() < 0.25, "not spread"


class Counted:
    """A benchmark behind a Python function."""

    def __init__(self, benchmark):
        self.benchmark, self.calls = benchmark, 0

    def __call__(self, x):
        self.calls += 1
        assert ((self.benchmark.lower <= x) & (x <= self.benchmark.upper)).all()
        return self.benchmark.evaluate(x)

    def problem(self, **more):
        return mo.Problem(
            self, self.benchmark.lower, self.benchmark.upper, self.benchmark.n_obj, **more
        )


def test_the_seed_alone_decides_the_result(name):
    problem = mo.get_problem("minus-wfg2", 4)
    first, again, other = (
        mo.minimize(problem, name, seed=seed, **budget(name)) for seed in (1, 1, 2)
    )
    assert as_bytes(first) == as_bytes(again) != as_bytes(other)


@pytest.mark.parametrize("batch_size", [None, 1, 4, 15, 40])
def test_compiled_python_and_ask_tell_agree_though_pickled_midway(name, batch_size):
    problem, settings = (
        mo.get_problem("dtlz1", 3),
        budget(name) | hasty(name) | {"seed": 4, "batch_size": batch_size},
    )
    expected = as_bytes(mo.minimize(problem, name, **settings))
    assert as_bytes(mo.minimize(Counted(problem).problem(), name, **settings)) == expected
    optimizer, turn = mo.Optimizer(problem, name, **settings), 0
    while not optimizer.done:
        X, turn = optimizer.ask(), turn + 1
        if turn < 8 or turn % 17 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(problem.evaluate(X))
        if turn % 5 == 0:
            optimizer.result()
    assert as_bytes(optimizer.result()) == expected


@pytest.mark.parametrize("name", ["hype", "picea-g", "knea", "nsga-iii"])
@pytest.mark.parametrize(("m", "size"), [(2, 2), (3, 15), (20, 17)])
def test_a_run_under_the_protocol_is_the_same_if_pickled_at_every_step(name, m, size):
    problem, options = mo.get_problem("wfg1", m), protocol.algorithm_options(name, "wfg1", m)
    settings = {"seed": 1, "pop_size": size, "generations": 12, "options": options}
    optimizer = mo.Optimizer(problem, name, **settings)
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(problem.evaluate(optimizer.ask()))
    assert as_bytes(optimizer.result()) == as_bytes(mo.minimize(problem, name, **settings))


@pytest.mark.parametrize("batch_size", [None, 7])
def test_a_run_resumed_many_times_equals_the_unbroken_one(name, batch_size, tmp_path):
    problem = Counted(mo.get_problem("dtlz2", 3)).problem(constraints=lambda x: x[0] - 0.3)
    settings = {"seed": 1, "pop_size": 15, "batch_size": batch_size} | hasty(name)
    for max_evals in (15, 18, 23, 25) if name == SURROGATE else (15, 22, 100, 101, 233, 400):
        resumed = mo.minimize(
            problem, name, max_evals=max_evals, checkpoint=tmp_path / "run", **settings
        )
    assert problem.function.calls == max_evals
    assert as_bytes(resumed) == as_bytes(
        mo.minimize(problem, name, max_evals=max_evals, **settings)
    )


def test_the_budget_is_kept_and_counted_truly(name):
    counted, most = Counted(mo.get_problem("wfg4", 3)), 33 if name == SURROGATE else 1000
    result = mo.minimize(counted.problem(), name, seed=1, max_evals=most)
    assert result.n_evals == counted.calls == most
    per_generation = 15 if name == "two-arch2" else 5
    result = mo.minimize(counted.benchmark, name, seed=1, pop_size=5, generations=3)
    assert result.n_evals == 5 + 2 * per_generation


@pytest.mark.parametrize(
    ("m", "size"), [(2, 2), (3, 3), (9, 4), (3, 8), (4, 33), (2, 65), (20, 17)]
)
def test_any_population_size_gives_a_true_front(name, m, size):
    problem = mo.get_problem("minus-dtlz2", m)
    result = mo.minimize(problem, name, seed=1, **budget(name, size, 15, proposals=2))
    assert_is_the_front_of_its_populations(result)
    assert result.feasible.all()
    for solutions in (result, *result.populations.values()):
        assert (problem.evaluate(solutions.X) == solutions.F).all()
        assert ((problem.lower <= solutions.X) & (problem.upper >= solutions.X)).all()
    most = result.n_evals if name == SURROGATE else size  # it keeps its whole front
    assert all(0 < len(p.F) <= most for p in result.populations.values())


@pytest.mark.parametrize(
    "broken",
    [
        lambda F: np.vstack([F, F[0] + [0, 0, 1e-9]]),
        lambda F: np.vstack([F, F[0]]),
        lambda F: F[1:],
    ],
    ids=["a dominated point", "a repeated point", "a lost point"],
)
def test_a_false_front_is_noticed(broken):
    result = mo.minimize(mo.get_problem("dtlz2", 3), seed=1, **budget("moead-ad"))
    last = mo.Population(result.X, np.vstack([result.F, broken(result.F)]), result.feasible)
    result = replace(result, populations={"last": last})
    assert_is_the_front_of_its_populations(result)
    with pytest.raises(AssertionError, match="not the front"):
        assert_is_the_front_of_its_populations(replace(result, F=broken(result.F)))


AWKWARD = {
    "all constant": lambda X: np.ones((len(X), 3)),
    "all zero": lambda X: np.zeros((len(X), 3)),
    "one constant": lambda X: np.c_[X[:, 0], 1 - X[:, 0], np.full(len(X), 7.0)],
    "duplicate": lambda X: np.c_[X[:, 0], X[:, 0], 1 - X[:, 0] + X[:, 1]],
    "agreeing": lambda X: np.c_[X[:, 0], X[:, 0], X[:, 0]],
    "few values": lambda X: np.round(np.c_[X[:, 0], 1 - X[:, 0], X[:, 1]] * 2),
    "negative": lambda X: np.c_[X[:, 0], X[:, 1], 2 - X[:, :2].sum(axis=1)] - 1e6,
    "badly scaled": lambda X: np.c_[X[:, 0], X[:, 1], 2 - X[:, :2].sum(axis=1)] * [1e-30, 1, 1e30],
    "overflowing": lambda X: (2 * X - 1) * [1.7e308, -1.7e308, 1e-310],
    "penalised": lambda X: np.where(X[:, 2:] > 0.7, 1e300, np.c_[X[:, :2], -X[:, :2].sum(axis=1)]),
}


@pytest.mark.filterwarnings("error", "ignore:.*the search treated those designs as failures")
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_objectives_give_finite_results(name, kind):
    problem = mo.Problem(AWKWARD[kind], 0, np.ones(3), 3, vectorized=True)
    result = mo.minimize(problem, name, seed=1, **budget(name, 13, 25, proposals=2))
    assert len(result.F)
    assert np.isfinite(result.F).all()
    assert ((result.X >= 0) & (result.X <= 1)).all()
    assert (problem.evaluate(result.X) == result.F).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["hype", "picea-g", "knea", "nsga-iii"])
@pytest.mark.parametrize("kind", AWKWARD)
def test_so_they_do_under_the_protocol(name, kind):
    problem = mo.Problem(AWKWARD[kind], 0, np.ones(3), 3, vectorized=True)
    options = protocol.algorithm_options(name, "dtlz2", 3)
    result = mo.minimize(problem, name, seed=1, pop_size=13, generations=25, options=options)
    assert len(result.F)
    assert (problem.evaluate(result.X) == result.F).all()


def enough_to_converge(name, proposals):
    # With 28 members KnEA gathers on the front's edges, so it gets the paper's 91.
    return budget(name, 91 if name == "knea" else 28, 120, proposals)


def sphere_for(name):
    """A problem whose front is part of a sphere, and the radius, which is negative for minus."""
    # Inverted PBI with its small θ is nearly a weighted sum, and needs a convex front.
    instance, radius = ("minus-dtlz2", -3.5) if name == "moead-ipbi" else ("dtlz2", 1.0)
    return mo.get_problem(instance, 3, n_var=4 if name == SURROGATE else 12), radius


def test_it_converges(name):
    problem, radius = sphere_for(name)
    result = mo.minimize(problem, name, seed=1, **enough_to_converge(name, 35))
    assert_covers_the_sphere(result.F, radius)


ARC = np.linspace(0, np.pi / 2, 28)


@pytest.mark.parametrize(
    ("F", "fault"),
    [
        (np.full((28, 3), 3**-0.5), "not spread"),
        (np.eye(3), "not spread"),
        (np.c_[np.cos(ARC), np.sin(ARC), 0 * ARC], "not spread"),
        (1.05 * np.eye(3), "far"),
    ],
    ids=["one point", "the corners", "one edge", "short of the front"],
)
def test_a_collapsed_or_distant_population_is_noticed(F, fault):
    with pytest.raises(AssertionError, match=f"^{fault}"):
        assert_covers_the_sphere(F)


def known_results(problem, count):
    X = np.random.default_rng(0).random((count, problem.n_var))
    columns = {"x": X.T, "f": problem.evaluate(X).T}
    return X, {f"{kind}{i + 1}": each for kind in "xf" for i, each in enumerate(columns[kind])}


def test_known_results_do_not_take_the_place_of_the_search(name):
    problem, radius = sphere_for(name)
    X, known = known_results(problem, 5)
    result = mo.minimize(problem, name, seed=1, known=known, **enough_to_converge(name, 30))
    assert_covers_the_sphere(result.F, radius)
    assert_is_the_front_of_its_populations(result)
    assert all((f >= result.F).all(axis=1).any() for f in problem.evaluate(X))


@pytest.mark.parametrize("count", [5, 15, 40], ids=["few", "a population", "more"])
def test_known_results_are_not_paid_for(name, count):
    benchmark, calls, most = mo.get_problem("dtlz2", 3), [], 14 if name == SURROGATE else 150
    X, known = known_results(benchmark, count)
    problem = mo.Problem(
        lambda x: calls.append(tuple(x)) or benchmark.evaluate(x), 0, benchmark.upper, 3
    )
    settings = {"seed": 1, "pop_size": 15, "max_evals": most} | hasty(name)
    result = mo.minimize(problem, name, known=known, initial=X[:2], **settings)
    assert result.n_evals == len(calls) == most
    assert not set(calls) & set(map(tuple, X))
    assert (benchmark.evaluate(result.X) == result.F).all()


@pytest.mark.parametrize("count", [5, 20], ids=["few", "more than a population"])
def test_a_search_with_known_results_is_resumed(name, count, tmp_path):
    problem = mo.get_problem("dtlz2", 3)
    settings = {"seed": 1, "pop_size": 15, "known": known_results(problem, count)[1]} | hasty(name)
    for max_evals in (11, 13, 15) if name == SURROGATE else (11, 40, 77, 150):
        resumed = mo.minimize(
            problem, name, max_evals=max_evals, checkpoint=tmp_path / "run", **settings
        )
    unbroken = mo.minimize(problem, name, max_evals=max_evals, **settings)
    assert as_bytes(resumed) == as_bytes(unbroken)


def test_an_algorithm_that_says_it_normalises_ignores_units(name):
    benchmark, units = mo.get_problem("dtlz2", 3), 2.0 ** np.array([30, 42, 54])
    plain, scaled = (
        mo.minimize(
            mo.Problem(f, 0, benchmark.upper, 3, vectorized=True), name, seed=1, **budget(name)
        )
        for f in (
            lambda X: benchmark.evaluate(X) * units[0],
            lambda X: benchmark.evaluate(X) * units,
        )
    )
    assert np.array_equal(plain.X, scaled.X) == get_algorithm(name).normalises


def line(x):
    return x[0], 1 - x[0]


def test_constraints_put_feasibility_first(name):
    settings = {"seed": 1} | budget(name, 20, 100, proposals=10)
    result = mo.minimize(
        mo.Problem(line, [0], [1], 2, constraints=lambda x: 0.6 - x[0]), name, **settings
    )
    assert result.feasible.all()
    assert all((p.X >= 0.6).all() for p in (result, *result.populations.values()))
    assert result.X.min() < 0.65
    with pytest.warns(RuntimeWarning, match=r"Never met: constraints\[0\] \(by 1 at best\)"):
        result = mo.minimize(
            mo.Problem(line, [0], [1], 2, constraints=lambda x: 2 - x[0]), name, **settings
        )
    assert not result.feasible.any()
    np.testing.assert_allclose(result.X, 1, atol=1e-9)


def test_an_infeasible_band_is_crossed_and_its_values_come_back(name, monkeypatch):
    def band(x):
        return (x[1:].sum() - 0.2) * (5 - x[1:].sum()), x[0] - 2

    monkeypatch.setattr("moead_ad.search.constraints.log.LEAST_ROOM", 50)  # it is often tidied
    problem = mo.Problem(lambda x: np.add(line(x), x[1:].sum()), 0, [1] * 9, 2, constraints=band)
    result = mo.minimize(
        problem, name, seed=1, **budget(name, 20, 67 if name == "two-arch2" else 200, 25)
    )
    assert result.feasible.all()
    assert result.X[:, 1:].sum(axis=1).max() <= 0.2
    assert np.array_equal(result.G, [band(x) for x in result.X])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_failed_evaluations_are_counted_and_leave_no_trace(name, bad):
    failures = []

    def function(x):
        failures.append(x[0] > 0.9)
        return (bad, -5.0) if x[0] > 0.9 else line(x)

    result = mo.minimize(
        mo.Problem(function, [0], [1], 2), name, seed=1, **budget(name, 30, 20, proposals=4)
    )
    assert result.n_failed == sum(failures) > 0
    assert all((p.X <= 0.9).all() and (p.F >= 0).all() for p in result.populations.values())
    assert np.ptp(result.X) > 0.7


def test_integers_maximising_and_a_known_design(name):
    def function(x):
        assert x[1] in (-1, 0, 1, 2)
        return x[0] + abs(x[1] - 2), x[0] + (x[2] == 0.125) * 10

    problem = mo.Problem(function, [0, -1.5, 0], [1, 2.5, 1], 2, integer=[1], maximize=[1])
    result = mo.minimize(
        problem, name, seed=1, initial=[0.5, 2, 0.125], **budget(name, 20, 30, proposals=10)
    )
    assert (problem.evaluate(result.X) == result.F).all()
    assert np.median(result.X[:, 1]) == 2
    assert result.F[:, 1].max() > 10


VARIABLES = {
    "rate": mo.Real(1e-5, 1, log=True),
    "gap": mo.Real(0, 1, step=0.125),
    "ribs": mo.Integer(-2, 12, step=2),
    "metal": mo.Choice(["steel", "brass", "tin"]),
    "route": mo.Permutation(list("abcde")),
}
LUCKY = {"rate": 0.01, "gap": 0.375, "ribs": 4, "metal": "tin", "route": list("badce")}


def simulate(design):
    rate, gap, ribs, metal, route = map(design.get, VARIABLES)
    assert 1e-5 <= rate <= 1
    assert (gap * 8 in range(9), ribs in range(-2, 13, 2), sorted(route)) == (1, 1, list("abcde"))
    is_lucky = design == LUCKY | {"rate": pytest.approx(0.01)}
    return {
        "mass": ribs + gap + len(metal) + route.index("a"),
        "stiffness": ribs - (np.log10(rate) + 3) ** 2 + 100 * is_lucky,
        "stress": 10 * gap + route.index("b"),
        "label": f"{metal} {''.join(route)}",
    }


def mixed_problem(name, calls):
    """A precheck keeps a search in Python, which saves compiling its loop for each algorithm."""
    is_compiled = name in ("moead-ad-plus", "nsga-iii")
    return mo.Problem(
        lambda design: calls.append(repr(design)) or simulate(design),
        variables=VARIABLES,
        objectives={"mass": "min", "stiffness": "max"},
        limits={"stress": (2, 9)},
        precheck=None if is_compiled else lambda design: design["ribs"] - 11,
    )


def checked_table(result):
    """Each row is a feasible design, with the outputs that it gives."""
    table = result.table()
    for cells in zip(*table.values(), strict=True):
        row = dict(zip(table, cells, strict=True))
        outputs = simulate({name: row[name] for name in VARIABLES})
        assert outputs.items() <= row.items()
        assert 2 <= row["stress"] <= 9
    return {name: list(column) for name, column in table.items()}


def test_a_mixed_problem_with_a_known_design_is_resumed(name, tmp_path):
    calls, settings = [], {"seed": 1, "initial": [LUCKY], "pop_size": 12} | hasty(name)
    for max_evals in (12, 17, 20 if name == SURROGATE else 60):
        resumed = mo.minimize(
            mixed_problem(name, calls),
            name,
            max_evals=max_evals,
            checkpoint=tmp_path / "run",
            **settings,
        )
    assert len(set(calls)) == len(calls) == max_evals
    unbroken = mo.minimize(mixed_problem(name, []), name, max_evals=max_evals, **settings)
    assert checked_table(resumed) == checked_table(unbroken)
    assert max(resumed.table()["stiffness"]) > 100


def test_a_mixed_problem_is_resumed_on_islands(name, tmp_path):
    calls, settings = [], {"seed": 1, "pop_size": 5, "islands": 2, "interval": 1} | hasty(name)
    for generations in (2, 3 if name == SURROGATE else 4):
        resumed = minimize_islands(
            mixed_problem(name, calls),
            name,
            generations=generations,
            checkpoint=tmp_path / "run",
            **settings,
        )
    assert len(calls) == resumed.n_evals
    assert sum(resumed.migrations["sent"]) > 0
    unbroken = minimize_islands(mixed_problem(name, []), name, generations=generations, **settings)
    assert checked_table(resumed) == checked_table(unbroken)


def test_options_are_checked(name):
    problem = mo.get_problem("dtlz2", 3)
    with pytest.raises(ValueError, match="Did you mean 'mutation_eta'"):
        mo.minimize(problem, name, options={"mutaton_eta": 5})
    for value in (1.5, -1, "high", np.nan, True):
        with pytest.raises(ValueError, match="crossover_probability is"):
            mo.minimize(problem, name, options={"crossover_probability": value})
    usual, other = (
        mo.minimize(problem, name, seed=1, options={"crossover_eta": eta}, **budget(name))
        for eta in (30, np.int64(2))
    )
    assert as_bytes(usual) != as_bytes(other)


def test_its_title_is_a_spelling_of_its_name(name):
    assert algorithm_name(get_algorithm(name).title) == name


def test_other_spellings():
    spellings = {
        "NSGA2": "nsga-ii",
        "NSGA3": "nsga-iii",
        "nsga_3": "nsga-iii",
        "TwoArch2": "two-arch2",
        "GWASF-GA": "gwasf-ga",
    }
    assert {spelling: algorithm_name(spelling) for spelling in spellings} == spellings
    with pytest.raises(ValueError, match="Did you mean 'nsga-iii'"):
        algorithm_name("nsga-iiii")
    with pytest.raises(ValueError, match="moead-pbi or moead-ipbi"):
        algorithm_name("MOEA/D")
