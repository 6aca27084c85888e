import pickle

import moocore
import numpy as np
import pytest

import moead_ad as mo
from moead_ad.algorithms import moead_ad_plus
from moead_ad.islands import minimize_islands
from moead_ad.variation.offspring import new_offspring
from scripts.benchmarks import hard_suites

STRETCH = np.logspace(0, 3, 6)[:, None] * np.linalg.qr(np.random.default_rng(1).random((6, 6)))[0]


def searched(**options):
    """A short search's state, and all the designs and objectives that it has seen."""
    problem, X = mo.get_problem("wfg4", 3), []
    optimizer = mo.Optimizer(
        problem, "moead-ad-plus", seed=1, pop_size=10, generations=40, options=options
    )
    while not optimizer.done:
        X.append(optimizer.ask())
        optimizer.tell(problem.evaluate(X[-1]))
    return optimizer._search.strategy.state, np.vstack(X), problem.evaluate(np.vstack(X))


def test_it_remembers_each_objectives_best_and_the_latest_nondominated_children():
    state, X, F = searched(archive_generations=2, adaptive=False)
    assert (state.extreme_X == X[F.argmin(axis=0)]).all()
    kept = {int((f == F).all(axis=1).argmax()) for f in state.recent_F}
    unbeaten = {i for i in range(min(kept), len(F)) if moocore.is_nondominated(F[: i + 1])[-1]}
    assert unbeaten
    assert unbeaten <= kept
    assert min(kept) > len(F) / 2


def test_a_differential_child_is_a_member_plus_half_the_difference_of_two():
    state, *_ = searched(
        adaptive=False,
        differential_probability=1.0,
        extreme_mate_probability=0.0,
        mutation_probability=0.0,
    )
    P = np.vstack([X for X, _ in moead_ad_plus.members(state).values()])
    possible = (P[:, None, None] + 0.5 * (P[:, None] - P)).clip(0, mo.get_problem("wfg4", 3).upper)
    offspring = new_offspring(1, 24, 3)
    for _ in range(20):
        moead_ad_plus.breed(state, offspring)
        assert (possible == offspring.X).all(axis=-1).any()


@pytest.mark.parametrize("name", ["dtlz2", "wfg1", "minus-dtlz1", "minus-wfg1"])
def test_its_n_points_beat_either_population_of_moead_ad(name):
    problem = mo.get_problem(name, 3)

    def score(solutions):
        return moocore.hypervolume(
            (solutions.F - problem.ideal) / (problem.nadir - problem.ideal), ref=2
        )

    plus, plain = (mo.minimize(problem, a, seed=1) for a in ("moead-ad-plus", "moead-ad"))
    assert (len(plus.F), plus.n_evals) == (91, plain.n_evals)
    assert score(plus) > max(map(score, plain.populations.values()))


def test_it_runs_on_islands_under_constraints_and_resumes(tmp_path):
    problem = mo.Problem(
        lambda x: (x[0], 1 - x[0] + x[1]), 0, [1, 1], 2, constraints=lambda x: 0.6 - x[0]
    )
    settings = {"islands": 3, "interval": 4, "migrants": 2, "pop_size": 12, "seed": 1}
    minimize_islands(
        problem, "moead-ad-plus", generations=10, checkpoint=tmp_path / "run", **settings
    )
    resumed = minimize_islands(
        problem, "moead-ad-plus", generations=30, checkpoint=tmp_path / "run", **settings
    )
    assert np.array_equal(
        resumed.F, minimize_islands(problem, "moead-ad-plus", generations=30, **settings).F
    )
    assert (resumed.X[:, 0] >= 0.6).all()
    assert resumed.migrations["accepted"].sum() > 0


def distance_from_sphere(result):
    return np.median(np.linalg.norm(result.F, axis=1)) - 1


def test_it_learns_a_rotated_ellipsoid_where_fixed_operators_stall():
    problem, settings = hard_suites.rotated("ellipsoid", 3, 0), {"seed": 1, "max_evals": 60_000}
    assert distance_from_sphere(mo.minimize(problem, "moead-ad-plus", **settings)) < 0.01
    fixed = mo.minimize(problem, "moead-ad-plus", options={"adaptive": False}, **settings)
    assert distance_from_sphere(fixed) > 0.1


def behind_ellipsoid(X):
    """A spherical front behind a rotated ellipsoid of 6 variables. Others may come after them."""
    radius = 1 + (((X[:, 2:8] - 0.4) @ STRETCH.T) ** 2).sum(axis=1) + X[:, 8:].sum(axis=1)
    up, round_ = np.pi / 2 * X[:, :2].T
    return (radius * [np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)]).T


def narrow_valley(n_var=8, **traits):
    return mo.Problem(behind_ellipsoid, 0, [1] * n_var, 3, vectorized=True, **traits)


@pytest.mark.parametrize(
    ("traits", "way"),
    [
        ({}, {"batch_size": 100}),
        ({}, {"in_flight": 30}),
        ({"constraints": lambda X: 0.4 - X[:, 2]}, {"batch_size": 40, "max_evals": 50_000}),
        ({"n_var": 11, "integer": [8, 9, 10]}, {"batch_size": 40}),
    ],
    ids=["batches", "in flight", "constrained", "mixed"],
)
def test_it_learns_in_every_way_of_running(traits, way):
    result = mo.minimize(
        narrow_valley(**traits), "moead-ad-plus", **{"seed": 1, "max_evals": 20_000} | way
    )
    assert distance_from_sphere(result) < 0.01


def test_trials_may_come_back_in_any_order_and_a_pickle_keeps_what_was_learnt():
    problem, random = narrow_valley(), np.random.default_rng(1)

    def go_on(optimizer, rounds, random):
        for _ in range(rounds):
            trials = optimizer.next_trials(12)
            for trial in random.permutation(np.array(trials, object)):
                has_failed = random.random() < 0.1
                optimizer.complete(
                    trial.id, None if has_failed else problem.function(trial.x[None])[0]
                )
        return optimizer

    first = go_on(mo.Optimizer(problem, "moead-ad-plus", seed=1, pop_size=20), 60, random)
    second = pickle.loads(pickle.dumps(first))
    first, second = (go_on(each, 60, np.random.default_rng(2)) for each in (first, second))
    assert first.result().X.tolist() == second.result().X.tolist()
    assert first._search.strategy.state.scout.serial > 10


def test_its_model_finds_a_smooth_front_in_a_few_hundred_evaluations():
    centres = np.random.default_rng(1).uniform(-3, 3, (2, 10))
    problem = mo.Problem(lambda x: ((x - centres) ** 2).sum(axis=1), [-5] * 10, 5, n_obj=2)
    F = mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=600).F
    assert np.median(np.sqrt(F).sum(axis=1)) < 1.03 * np.linalg.norm(centres[0] - centres[1])


def test_it_moves_the_neighbours_of_a_long_smooth_vector_together():
    problem = hard_suites.trajectory(1)
    learnt, fixed = (
        mo.minimize(
            problem, "moead-ad-plus", seed=1, max_evals=5000, options={"adaptive": learning}
        )
        for learning in (True, False)
    )
    assert learnt.F.sum(axis=1).min() < 0.5 * fixed.F.sum(axis=1).min()


def test_pushing_past_many_constraints_waits_while_feasible_designs_improve():
    problem, overloads = hard_suites.gauges(1), []
    constraints = problem.constraints
    problem.constraints = lambda x: overloads.append(constraints(x).max()) or constraints(x)
    mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=4000)
    assert np.mean(np.array(overloads[2000:]) > 2) < 0.1


@pytest.mark.parametrize("edge", [273, 1092])
def test_one_more_evaluation_is_no_cliff(edge):
    problem = mo.get_problem("dtlz2", 3)

    def mean_volume(max_evals):
        results = (
            mo.minimize(problem, "moead-ad-plus", seed=s, max_evals=max_evals) for s in range(8)
        )
        return np.mean([moocore.hypervolume(result.F, ref=1.1) for result in results])

    assert mean_volume(edge) > 0.95 * mean_volume(edge - 1)


def test_its_output_leaves_no_hole_where_a_part_of_the_front_lags():
    def lagging(x):
        direction = (x + 1e-12) / np.linalg.norm(x + 1e-12)
        return direction * (1 + 0.6 * direction.prod())

    F = mo.minimize(mo.Problem(lagging, [0] * 3, 1, 3), "moead-ad-plus", seed=1, max_evals=6000).F
    assert np.linalg.norm(F - lagging(np.ones(3)), axis=1).min() < 0.25


def test_the_benchmarks_uf_problems_are_pygmos():
    pygmo = pytest.importorskip("pygmo")
    for index in range(1, 11):
        ours, theirs = hard_suites.uf(index), pygmo.problem(pygmo.cec2009(index, False, 30))
        X = np.random.default_rng(index).uniform(*theirs.get_bounds(), (5, 30))
        assert np.array_equal([ours.lower, ours.upper], theirs.get_bounds())
        np.testing.assert_allclose(ours.evaluate(X), [*map(theirs.fitness, X)], rtol=1e-12)
