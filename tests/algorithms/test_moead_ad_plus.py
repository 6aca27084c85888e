import moocore
import numpy as np
import pytest

import moead_ad as mo
from moead_ad.algorithms import moead_ad_plus
from moead_ad.islands import minimize_islands
from moead_ad.variation.offspring import new_offspring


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
    state, X, F = searched(archive_generations=2)
    assert (state.extreme_X == X[F.argmin(axis=0)]).all()
    kept = {int((f == F).all(axis=1).argmax()) for f in state.recent_F}
    unbeaten = {i for i in range(min(kept), len(F)) if moocore.is_nondominated(F[: i + 1])[-1]}
    assert unbeaten
    assert unbeaten <= kept
    assert min(kept) > len(F) / 2


def test_a_differential_child_is_a_member_plus_half_the_difference_of_two():
    state, *_ = searched(
        differential_probability=1.0, extreme_mate_probability=0.0, mutation_probability=0.0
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
