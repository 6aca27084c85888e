"""MOEA/AD's kernels, step for step against the paper's pseudocode on plain objects."""

from dataclasses import dataclass

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.algorithms.moead_ad.main_loop import next_principal, take_child
from moead_ad.algorithms.moead_ad.mating import mating_selection
from moead_ad.driving.drive import drive
from moead_ad.driving.single import SingleRun
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from moead_ad.search.search import Search
from moead_ad.search.spec import search_spec
from moead_ad.selection.weights import weight_vectors
from moead_ad.variation.operators import crossover, mutate


@dataclass(eq=False)
class Solution:
    f: np.ndarray
    flagged: bool


def dominates(a, b):
    return (a <= b).all() and (a < b).any()


def deferred_acceptance(subproblems, solutions, score, distance, acceptable):
    wishes = {p: sorted(solutions, key=lambda s: score[p, s]) for p in subproblems}
    holder, free = {}, list(subproblems)
    while free:
        p = free.pop(0)
        while wishes[p]:
            s = wishes[p].pop(0)
            if acceptable[p, s] and (s not in holder or distance[p, s] < distance[holder[s], s]):
                free[:0] = [holder[s]] if s in holder else []
                holder[s] = p
                break
    return {p: s for s, p in holder.items()}


class PlainMoeadAd:
    def __init__(self, F, max_replacements):
        self.size, self.m = F.shape
        self.W, self.max_replacements = weight_vectors(self.m, self.size), max_replacements
        self.U = self.W / np.linalg.norm(self.W, axis=1, keepdims=True)
        first = [Solution(f, not any(dominates(g, f) for g in F)) for f in F]
        self.d, self.c, self.old_d, self.old_c = (list(first) for _ in range(4))
        self.ideal, self.nadir = F.min(axis=0), F.max(axis=0)
        self.ideal_setters = [first[i] for i in F.argmin(axis=0)]
        self.nadir_setters = [first[i] for i in F.argmax(axis=0)]
        self.closeness, self.closest = [{0}] * self.size, list(range(self.size))

    def scaled(self, s):
        return (s.f - self.ideal) / (self.nadir - self.ideal)

    def d2(self, v):
        return np.linalg.norm(v - (self.U @ v)[:, None] * self.U, axis=1)

    def g_d(self, s):
        return self.U @ self.scaled(s) + 5 * self.d2(self.scaled(s))

    def g_c(self, s, i):
        terms = (self.scaled(s) - 1) / self.W[i]
        return terms.max() + 1e-6 * terms.sum()

    def update_reference_points(self, child):
        known = self.d + self.c + self.nadir_setters + self.ideal_setters
        child.flagged = not any(s.flagged and dominates(s.f, child.f) for s in known)
        for s in known:
            s.flagged = s.flagged and not dominates(child.f, s.f)
        for j in np.flatnonzero(child.f < self.ideal):
            self.ideal[j], self.ideal_setters[j] = child.f[j], child
        for j in range(self.m):
            known = [
                self.nadir_setters[j],
                *self.d,
                *self.c,
                *self.nadir_setters,
                *self.ideal_setters,
            ]
            self.nadir_setters[j] = max((s for s in known if s.flagged), key=lambda s: s.f[j])
            self.nadir[j] = self.nadir_setters[j].f[j]
        if (self.nadir - self.ideal).min() < 1e-3:
            self.nadir = np.max([s.f for s in self.d], axis=0)

    def update_populations(self, child):
        i = self.d2(self.scaled(child)).argmin()
        if self.g_d(child)[i] <= self.g_d(self.d[i])[i]:
            self.d[i] = child
        distances, taken = self.d2(self.scaled(child) - 1), 0
        order = np.argsort(distances, kind="stable")
        for i in order:
            if taken < self.max_replacements and self.g_c(child, i) <= self.g_c(self.c[i], i):
                self.c[i], self.closest[i], taken = child, order[0], taken + 1
                # Rounding orders the weights that are equally near, so this is a range of places.
                places = np.flatnonzero(abs(distances[order] - distances[i]) < 1e-12)
                self.closeness[i] = set(np.minimum(places, self.m))

    def match(self):
        score = np.array([self.g_d(s) for s in self.c]).T
        distance = np.array([self.d2(self.scaled(s)) for s in self.c]).T
        everyone, listed = range(self.size), distance <= np.sort(distance, axis=0)[self.m - 1]
        early = deferred_acceptance(everyone, everyone, score, distance, listed)
        left = sorted(set(everyone) - set(early)), sorted(set(everyone) - set(early.values()))
        pairs = early | deferred_acceptance(*left, score, distance, np.ones_like(listed))
        return [pairs[p] for p in everyone], [p in early for p in everyone]

    def possible_populations(self, i, k, closeness, secondary_criteria):
        gain_d = 1 - self.g_d(self.d[i])[i] / self.g_d(self.old_d[i])[i]
        gain_c = abs(1 - self.g_c(self.c[k], k) / self.g_c(self.old_c[k], k))
        self.old_d[i], self.old_c[k] = self.d[i], self.c[k]
        if abs(gain_d - gain_c) > 0:
            return "d" if gain_d > gain_c else "c"
        if secondary_criteria and self.d[i].flagged and closeness >= self.m:
            return "d"
        if secondary_criteria and not self.d[i].flagged and closeness < self.m:
            return "c"
        return "dc"


def started(problem, name="moead-ad", size=28, generations=1, **options):
    sizes = {"pop_size": size, "generations": generations}
    search = Search(search_spec(problem, name, seed=3, options=options, **sizes))
    drive(SingleRun(search))
    return search.strategy.state


@pytest.mark.filterwarnings("ignore:invalid value", "ignore:divide by zero")
@pytest.mark.parametrize(
    ("name", "m", "size", "algorithm", "max_replacements"),
    [
        ("dtlz1", 3, 28, "moead-ad", 20),
        ("minus-wfg4", 5, 35, "moead-ad", 2),
        ("wfg1", 2, 16, "moead-ad-v3", 3),
        ("dtlz2", 8, 45, "moead-ad", 20),
    ],
)
def test_every_step_agrees_with_the_plain_version(name, m, size, algorithm, max_replacements):
    problem = mo.get_problem(name, m)
    state = started(problem, algorithm, size, max_replacements=max_replacements)
    archive, child, coins = state.archive, np.empty((1, problem.n_var)), set()
    plain = PlainMoeadAd(archive.F[:size].copy(), max_replacements)
    partner, collaborates = list(range(size)), [False] * size
    for step in range(12 * size):
        i = step % size
        if step and i == 0:
            partner, collaborates = plain.match()
        principal = next_principal(state)
        assert (state.partner.tolist(), state.collaborates.tolist()) == (partner, collaborates)
        chosen = {i: "d", state.offset + partner[i]: "c"}[principal]
        possible = plain.possible_populations(
            i, partner[i], state.closeness[partner[i]], algorithm == "moead-ad"
        )
        assert chosen in possible
        coins |= {chosen} if possible == "dc" else set()

        crossover(
            state.variation, state.X[principal], state.X[mating_selection(state, principal)], child
        )
        mutate(state.variation, child[0])
        solution = Solution(problem.evaluate(child[0]), True)
        plain.update_reference_points(solution)
        plain.update_populations(solution)
        assert take_child(state, child[0], solution.f) == solution.flagged
        assert (archive.ideal.tolist(), archive.nadir.tolist()) == (
            plain.ideal.tolist(),
            plain.nadir.tolist(),
        )
        assert (archive.F[:size] == [s.f for s in plain.d]).all()
        assert (archive.F[state.offset :][:size] == [s.f for s in plain.c]).all()
        assert state.closest.tolist() == plain.closest
        assert all(c in places for c, places in zip(state.closeness, plain.closeness, strict=True))
    assert coins == {"d", "c"}


def test_a_collapsed_range_takes_the_nadir_from_the_diversity_population():
    state = started(mo.Problem(lambda x: [x[0], 1e-4 * (1 - x[0]) + 1e-5 * x[1]], 0, [1, 1], 2))
    expected = state.archive.F[:28].max(axis=0)
    take_child(state, np.ones(2), np.array([5.0, 5.0]))
    assert (state.archive.nadir == expected).all()


@pytest.mark.parametrize("local", [True, False])
@pytest.mark.parametrize("algorithm", ["moead-ad", "moead-ad-v2"])
def test_mates_come_from_the_pools_of_algorithms_5_and_6(algorithm, local):
    state = started(
        mo.get_problem("dtlz2", 3),
        algorithm,
        generations=6,
        neighbours=5,
        neighbour_probability=float(local),
    )
    c, together = state.offset, algorithm == "moead-ad"
    assert 0 < state.collaborates.sum() < 28
    for i, B in enumerate(state.neighbours):
        from_d, from_c = set(B if local else range(28)), set(c + (B if local else np.arange(28)))
        if together and local:
            from_d |= {c + state.partner[j] for j in B if state.collaborates[j]}
            from_c = {c + j for j in B if state.closest[j] != state.closest[i]} or from_c
        elif together:
            from_d = from_c = from_d | from_c
        for principal, pool in ((i, from_d), (c + i, from_c)):
            assert {mating_selection(state, principal) for _ in range(1000)} == pool - {principal}


def test_variant_1_pairs_at_random_and_all_collaborate():
    state = started(mo.get_problem("dtlz2", 3), "moead-ad-v1", generations=3)
    assert sorted(state.partner) == list(range(28)) != state.partner.tolist()
    assert state.collaborates.all()


@pytest.mark.parametrize("name", ["dtlz2", "wfg4", "minus-dtlz1", "minus-wfg5"])
def test_the_published_hypervolume_is_reached(name):
    lower, upper = np.array(protocol.scoring_box(name, 3))
    result = mo.minimize(mo.get_problem(name, 3, precision="single"), seed=1)
    scaled = [(p.F - lower) / (upper - lower) for p in result.populations.values()]
    score = max(mo.hypervolume(F, ref=2).value for F in scaled)
    assert score == pytest.approx(published_means()[name, 3, "moead-ad"], rel=0.005)
