"""Each peer's selection, in every generation of a real search, against its plain version."""

from collections import Counter

import numpy as np
import plain_peers as plain
import pytest
from scipy.spatial.distance import cdist

import moead_ad as mo
from moead_ad.algorithms import knea
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from moead_ad.selection.weights import weight_vectors
from moead_ad.variation.offspring import new_offspring

SIZE = 31


@pytest.fixture(params=[("dtlz2", 3), ("minus-wfg4", 4), ("wfg6", 9)], ids=str)
def problem(request):
    return mo.get_problem(*request.param)


def selections(problem, name, steps=25, **options):
    """Yield the state before each selection, the children, and the state after."""
    # With every variable mutating, no two solutions tie, and the plain result is the only one.
    options = {"mutation_probability": 1.0} | options
    optimizer = mo.Optimizer(problem, name, seed=2, pop_size=SIZE, options=options)
    optimizer.tell(problem.evaluate(optimizer.ask()))
    state = optimizer._search.strategy.state
    for _ in range(steps):
        Q, before = problem.evaluate(optimizer.ask()), state.snapshot()
        before["origin"] = optimizer._search.batch.origin
        optimizer.tell(Q)
        yield before, Q, state


def merged(before, Q, pool="pool"):
    return np.vstack([before[f"{pool}.F"][: before[f"{pool}.count"]], Q])


def rows_of(U, pool):
    """Which rows of U the pool holds."""
    return [int((f == U).all(axis=1).argmax()) for f in pool.F[: pool.count]]


@pytest.mark.parametrize(
    ("name", "signed"), [("moead-pbi", True), ("moead-ipbi", True), ("moead-ipbi", False)]
)
@pytest.mark.parametrize("limit", [2, 31])
def test_moead(problem, name, signed, limit):
    W, replaced = weight_vectors(problem.n_obj, SIZE), 0
    directions = W / np.linalg.norm(W, axis=1, keepdims=True)

    def scores(V):
        d1 = (V * directions).sum(axis=1)
        if name == "moead-pbi":
            return d1 + 5 * np.linalg.norm(V - d1[:, None] * directions, axis=1)
        D = -d1 if signed else abs(d1)
        return -D + 0.1 * np.linalg.norm(-V - D[:, None] * directions, axis=1)

    options = {"neighbours": 9, "max_replacements": limit} | (
        {} if signed else {"signed_d1": False}
    )
    for before, Q, state in selections(problem, name, 200, **options):
        P, origin = before["columns"].T[:SIZE], before["origin"][0]
        point = np.minimum(before["reference"], Q[0]) if name == "moead-pbi" else P.max(axis=0)
        pool = state.neighbours[origin] if origin >= 0 else range(SIZE)
        improved = {k for k in pool if scores(Q - point)[k] < scores(P - point)[k]}
        changed = set(np.flatnonzero((state.columns.T[:SIZE] != P).any(axis=1)))
        assert changed <= improved
        assert len(changed) == min(limit, len(improved))
        replaced += len(changed)
    assert replaced > 20


def test_global_wasf_ga(problem):
    for before, Q, state in selections(problem, "gwasf-ga"):
        U, ideal, utopian = merged(before, Q), before["ideal"], before["references"][1]
        worst, best = U[:SIZE].max(axis=0), Q.min(axis=0)
        utopian = np.where(best <= ideal, best - 0.01 * abs(worst - best), utopian)
        expected = plain.gwasf(U, SIZE, np.minimum(ideal, best), worst, utopian)
        assert rows_of(U, state.pool) == expected


@pytest.mark.parametrize("as_published", [False, True])
def test_nsga3(problem, as_published):
    options = protocol.algorithm_options("nsga-iii", problem.name, 3) if as_published else {}
    for before, Q, state in selections(problem, "nsga-iii", **options):
        U = merged(before, Q)
        (A, L), kept = plain.front_split(U, SIZE), set(rows_of(U, state.pool))
        assert len(kept) == SIZE
        assert set(A) <= kept <= set(A + L)
        if len(A + L) == SIZE:
            continue
        S, ideal = U[A + L], np.minimum(U.min(axis=0), before["niches.ideal"])
        if as_published:
            extremes, worst = plain.extreme_points(S, ideal, 1.0), ideal + 1
        else:
            worst = S.max(axis=0)
            known = before["niches.extremes.points"][
                : None if before["niches.extremes.known"] else 0
            ]
            ranges = before["niches.nadir"] - ideal
            extremes = np.array(
                [
                    plain.extreme_points(
                        np.vstack([known[axis : axis + 1], S]), ideal, ranges, 1e-3
                    )[axis]
                    for axis in range(len(ideal))
                ]
            )
        nadir = plain.nadir_by_intercepts(extremes, ideal, worst)
        np.testing.assert_allclose(state.niches.scale, 1 / (nadir - ideal), rtol=1e-7)

        d2 = plain.projections((U - ideal) / (nadir - ideal), SIZE)[1]
        niche = d2.argmin(axis=1)
        rho, added = Counter(niche[list(kept)]), set(niche[list(kept - set(A))])
        # No direction was served while an emptier one had a candidate left.
        assert max(rho[k] for k in added) - 1 <= min(rho[niche[i]] for i in set(L) - kept)
        for k in added - set(niche[A]):
            assert min((i for i in L if niche[i] == k), key=lambda i: d2[i, k]) in kept


def test_theta_dea(problem):
    on_axis = (weight_vectors(problem.n_obj, SIZE) > 1e-4).sum(axis=1) == 1
    for before, Q, state in selections(problem, "theta-dea"):
        U = merged(before, Q)
        A, L = plain.front_split(U, SIZE)
        first, ideal = U[plain.ranks(U) == 0], np.minimum(before["niches.ideal"], U.min(axis=0))
        known = before["niches.extremes.points"][: None if before["niches.extremes.known"] else 0]
        ranges = before["niches.nadir"] - ideal
        extremes = np.array(
            [
                plain.extreme_points(np.vstack([known[axis : axis + 1], first]), ideal, ranges)[
                    axis
                ]
                for axis in range(len(ideal))
            ]
        )
        nadir = plain.nadir_by_intercepts(extremes, ideal, first.max(axis=0))
        d1, d2 = plain.projections((U - ideal) / (nadir - ideal), SIZE)
        niche, score = d2.argmin(axis=1), d1 + np.where(on_axis, 1e6, 5) * d2
        level = {
            i: sum(niche[k] == niche[i] and score[k, niche[i]] < score[i, niche[i]] for k in A + L)
            for i in A + L
        }
        kept = set(rows_of(U, state.pool))
        assert sorted(level[i] for i in kept) == sorted(level.values())[:SIZE]


def test_nsga2(problem):
    for before, Q, state in selections(problem, "nsga-ii"):
        U = merged(before, Q)
        assert rows_of(U, state.pool) == plain.crowded_order(U)[:SIZE].tolist()


def test_nsga2_enters_each_member_in_two_tournaments(problem):
    options = {"crossover_probability": 0, "mutation_probability": 0}
    optimizer = mo.Optimizer(problem, "nsga-ii", seed=1, pop_size=30, options=options)
    X = optimizer.ask()
    optimizer.tell(problem.evaluate(X))
    ranked = X[plain.crowded_order(problem.evaluate(X))]
    wins = (cdist(ranked, optimizer.ask()) == 0).sum(axis=1)
    assert (wins.max(), wins.sum()) == (2, 30)
    assert wins[:10].sum() > wins[-10:].sum()


def test_rvea_up_to_its_horizon_and_beyond(problem):
    vectors = uniform = weight_vectors(problem.n_obj, SIZE)
    steps = selections(problem, "rvea", horizon=16, adaptation_period=0.25)
    for t, (before, Q, state) in enumerate(steps, 1):
        U = merged(before, Q)
        ideal = np.minimum(before["ideal"], U.min(axis=0))
        kept = plain.rvea(U - ideal, vectors, min(t / 16, 1))
        assert rows_of(U, state.pool) == kept
        if t in (4, 8, 12, 16, 22):
            vectors = uniform * np.ptp(U[kept], axis=0)


def test_vaea(problem):
    for before, Q, state in selections(problem, "vaea", 60):
        U = merged(before, Q)
        assert sorted(rows_of(U, state.pool)) == sorted(plain.vaea(U, SIZE))


@pytest.mark.parametrize("orient", [True, False])
def test_knea(problem, orient):
    m = problem.n_obj
    for before, Q, state in selections(problem, "knea", orient_to_ideal=orient):
        U = merged(before, Q)
        (A, L), kept = plain.front_split(U, SIZE), rows_of(U, state.pool)
        assert kept[: len(A)] == A
        if len(L) <= m:
            assert kept == (A + L)[:SIZE]
            continue
        number = plain.ranks(U)[L[0]]
        share, ratio = before["share"][number], before["ratio"][number]
        ratio = ratio * np.exp((share / 0.5 - 1) / m) if share >= 0 else 1.0
        # The m extremes lie on the hyperplane, so only rounding orders them.
        order = [L.index(i) for i in kept[len(A) :]]
        distance = plain.knee_distances(U[L], orient)
        by_distance = np.argsort(state.distance[: len(L)], kind="stable").tolist()
        assert (np.diff(distance[by_distance]) < 1e-9).all()
        knees = plain.knees(U[L], by_distance, ratio)
        assert order == (knees + [i for i in by_distance if i not in knees])[: len(order)]
        assert state.is_knee[len(A) : SIZE].tolist() == [i in knees for i in order]
        assert (state.ratio[number], state.share[number]) == pytest.approx(
            (ratio, len(knees) / len(L))
        )


def test_knea_can_leave_the_same_survivors_in_pool_order(problem):
    by_merit, in_order = (
        next(selections(problem, "knea", survivor_order=order)) for order in ("merit", "pool")
    )
    U = merged(*by_merit[:2])
    knees = dict(zip(rows_of(U, by_merit[2].pool), by_merit[2].is_knee, strict=False))
    kept, rank = rows_of(U, in_order[2].pool), plain.ranks(U)
    assert kept == sorted(knees, key=lambda i: (rank[i], i))
    assert in_order[2].is_knee[:SIZE].tolist() == [knees[i] for i in kept]


def test_knea_prefers_low_fronts_then_knees_then_room():
    problem = mo.get_problem("dtlz2", 3)
    *_, (_, _, state) = selections(problem, "knea", 3)
    F, offspring, wins = state.pool.F[:SIZE], new_offspring(SIZE, 12, 3), np.zeros(SIZE)
    room = np.sort(cdist(F, F))[:, 1:4] @ [3, 2, 1]
    for _ in range(2000):
        knea.breed(state, offspring)
        wins += np.bincount(state.pool.parents, minlength=SIZE)
    best_first = np.lexsort((-room, ~state.is_knee[:SIZE], state.rank))
    expected = (2 * (SIZE - np.arange(SIZE)) - 1) / SIZE**2
    np.testing.assert_allclose(wins[best_first] / wins.sum(), expected, atol=0.004)


@pytest.mark.parametrize("dominance_check", [True, False])
def test_picea_g(problem, dominance_check):
    for before, Q, state in selections(
        problem, "picea-g", goals=200, dominance_check=dominance_check
    ):
        U, new_goals = merged(before, Q), state.goals[200:]
        assert (new_goals >= np.minimum(before["ideal"], U.min(axis=0))).all()
        assert (new_goals <= U.max(axis=0) + 0.2 * abs(U.max(axis=0))).all()
        goals = np.vstack([before["goals"][:200], new_goals])
        scores, goal_scores = plain.picea_scores(U, goals, SIZE)
        assert (
            state.goals[:200] == goals[np.sort(np.argsort(-goal_scores, kind="stable")[:200])]
        ).all()
        merit = scores + (1000 * (plain.ranks(U) == 0) if dominance_check else 0)
        np.testing.assert_allclose(merit[rows_of(U, state.pool)], -np.sort(-merit)[:SIZE])
        offered = merged(before, state.pool.F[:SIZE], "archive")
        front = np.unique(offered[plain.ranks(offered) == 0], axis=0)
        assert (
            front[rows_of(front, state.archive)] == state.archive.F[: state.archive.count]
        ).all()
        assert state.archive.count == min(SIZE, len(front))


@pytest.mark.parametrize("resample", ["generation", "deletion", "sparse"])
def test_hype_deletes_only_from_the_last_front_and_loses_little_volume(problem, resample):
    rng, ours, at_random = np.random.default_rng(0), 0, 0
    for before, Q, state in selections(problem, "hype", 12, resample=resample, samples=3000):
        U = merged(before, Q)
        (A, L), kept = plain.front_split(U, SIZE), rows_of(U, state.pool)
        assert len(set(kept)) == SIZE
        assert set(A) <= set(kept) <= set(A + L)
        whole, any_subset = mo.hypervolume(U, ref=state.reference).value, [*A, *rng.permutation(L)]
        ours += whole - mo.hypervolume(U[kept], ref=state.reference).value
        at_random += whole - mo.hypervolume(U[any_subset[:SIZE]], ref=state.reference).value
    assert ours < at_random / 2


@pytest.mark.parametrize("resample", ["generation", "deletion", "sparse"])
def test_hype_with_no_useful_sample_follows_pisas_order(problem, resample):
    options = {"reference": 1e12, "ties": "first", "survivor_order": "reversed", "samples": 50}
    for before, Q, state in selections(problem, "hype", 6, resample=resample, **options):
        U = merged(before, Q)
        A, L = plain.front_split(U, SIZE)
        while len(A + L) > SIZE:
            L[0] = L[-1]
            L.pop()
        assert rows_of(U, state.pool) == (A + L)[::-1]


def test_picea_g_can_break_ties_at_random():
    problem = mo.Problem(lambda X: np.ones((len(X), 2)), 0, np.ones(3), 2, vectorized=True)
    optimizer = mo.Optimizer(
        problem, "picea-g", seed=1, pop_size=SIZE, options={"goals": 50, "ties": "random"}
    )
    optimizer.tell(problem.evaluate(optimizer.ask()))
    state, children, goals = optimizer._search.strategy.state, [], []
    for _ in range(200):  # all solutions meet all goals
        parents = state.pool.X[:SIZE].copy()
        optimizer.tell(problem.evaluate(optimizer.ask()))
        children += [not (x == parents).all(axis=1).any() for x in state.pool.X[:SIZE]]
        goals += np.isin(state.goals[:50, 0], state.goals[50:, 0]).tolist()
    assert np.mean(children) == pytest.approx(0.5, abs=0.05)
    assert np.mean(goals) == pytest.approx(0.5, abs=0.02)


def test_two_arch2(problem):
    for before, Q, state in selections(problem, "two-arch2", convergence_size=20):
        U = Q if before["is_new"] else merged(before, Q, "ca")
        assert sorted(rows_of(U, state.ca)) == sorted(plain.convergence_archive(U, 20))
        U = merged(before, Q, "da")
        assert sorted(rows_of(U, state.da)) == sorted(plain.diversity_archive(U, SIZE))


@pytest.mark.parametrize(
    ("name", "instance"),
    [
        ("moead-pbi", "dtlz2"),
        ("moead-ipbi", "minus-wfg4"),
        ("gwasf-ga", "minus-dtlz2"),
        ("picea-g", "dtlz2"),
        ("vaea", "dtlz2"),
        ("hype", "minus-dtlz1"),
        ("knea", "dtlz2"),
        ("nsga-iii", "dtlz2"),
        ("theta-dea", "minus-dtlz2"),
        ("two-arch2", "minus-wfg4"),
    ],
)
def test_the_published_hypervolume_is_reached(name, instance):
    lower, upper = np.array(protocol.scoring_box(instance, 3))
    options = protocol.algorithm_options(name, instance, 3)
    F = mo.minimize(
        mo.get_problem(instance, 3, precision="single"), name, seed=1, options=options
    ).F
    score = mo.hypervolume((F - lower) / (upper - lower), ref=2).value
    assert score == pytest.approx(published_means()[instance, 3, name], rel=0.01)
