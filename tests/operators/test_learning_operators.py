"""The moves, the quadratic model, the portfolio and the chain, each against what it should give."""

import moocore
import numpy as np
import pytest

from moead_ad.algorithms.moead_ad_plus.chain import link, new_chain, points_of
from moead_ad.variation import quadratic
from moead_ad.variation.moves import bend, graft
from moead_ad.variation.operators import new_variation
from moead_ad.variation.portfolio import end_round, new_portfolio


def box(n):
    return new_variation(1, np.full(n, -2.0), np.full(n, 6.0), 1.0, 30.0, None, 20.0)


def test_a_bend_moves_one_run_of_neighbours_smoothly_and_nothing_else():
    variation, numbers, widths = box(60), np.arange(5, 55), set()
    for _ in range(300):
        x = np.full(60, 2.0)
        bend(variation, numbers, x)
        moved = np.flatnonzero(abs(x - 2) > 1e-12)
        assert set(moved) <= set(numbers)
        assert (np.diff(moved) == 1).all()
        assert np.count_nonzero(np.diff(np.sign(np.diff(x[moved])))) <= 1  # one hump
        widths.add(len(moved))
    assert {4, 50} <= widths


def test_a_graft_keeps_the_largest_differences_and_takes_the_rest():
    variation, gaps, counts = box(6), np.array([0.02, 3, -0.1, -1, 0.01, 0.4]), set()
    for _ in range(200):
        x = gaps.copy()
        graft(variation, np.arange(6), np.zeros(6), x)
        counts.add(count := np.count_nonzero(x))
        assert x.tolist() == np.where(abs(gaps) >= np.sort(abs(gaps))[-count], gaps, 0).tolist()
    assert counts == {1, 2, 3, 4}


@pytest.mark.parametrize(("n", "is_rotated"), [(3, True), (9, True), (30, False)])
def test_the_model_leads_to_the_least_of_a_weighted_sum_of_quadratics(n, is_rotated):
    random, model = np.random.default_rng(n), quadratic.new_quadratic(box(n), np.arange(n), 2)
    roots = np.eye(n) + 0.2 * is_rotated * random.normal(size=(2, n, n))
    optima, weights = random.uniform(1, 3, (2, n)), np.array([1.0, 3.0])

    def objectives(x):
        return (np.einsum("jab,jb->ja", roots, x - optima) ** 2).sum(axis=1)

    hessians = weights[:, None, None] * roots.transpose(0, 2, 1) @ roots
    least = np.linalg.solve(hessians.sum(axis=0), np.einsum("jab,jb->a", hessians, optima))
    for x in random.uniform(0, 4, (len(model.X), n)):
        quadratic.note(model, x, objectives(x))
    quadratic.fit(model, weights)
    quadratic.descend(model, 1000.0, child := np.zeros(n))
    before, after = ((objectives(x) - objectives(least)) @ weights for x in (model.centre, child))
    assert 0 <= after < (0.3 if is_rotated else 1e-3) * before


@pytest.mark.parametrize(("is_greedy", "parts"), [(False, [1, 3, 0]), (True, [1, 9, 0])])
def test_shares_follow_the_gains_for_a_child_however_those_shrink(is_greedy, parts):
    portfolio, least = new_portfolio(4, 1), np.array([0.2, 0.1, 0.1, 0.0])
    for turn in range(200):
        portfolio.trials += (children := 100 * least)
        portfolio.gains[0] = 0.5**turn * children * [1, 3, 0, 7]
        end_round(portfolio, least, is_greedy)
    expected = least + 0.6 * np.array([*parts, 0]) / sum(parts)
    np.testing.assert_allclose(portfolio.shares, expected, atol=0.005)


@pytest.mark.parametrize("capacity", [1, 2, 7, 500])
def test_the_chain_is_a_front_that_drops_its_least_area(capacity):
    random, chain, scale = np.random.default_rng(1), new_chain(capacity, 1), np.array([0.5, 4.0])
    angles = random.uniform(0, np.pi / 2, 400)
    F = (np.c_[np.cos(angles), np.sin(angles)] * random.uniform(1, 1.1, (400, 1))).round(2)
    kept = F[:0]
    for row, f in enumerate(F):
        area, both = link(chain, np.array([float(row)]), f, scale), np.vstack([kept, f])
        if len(kept) and (kept.min(axis=0) < f).all() and (f < kept.max(axis=0)).all():
            gain = moocore.hypervolume(both, ref=9) - moocore.hypervolume(kept, ref=9)
            assert area == pytest.approx(gain * scale.prod(), abs=1e-12)
        front = np.unique(moocore.filter_dominated(both), axis=0)
        X, kept = points_of(chain)
        assert kept.tolist() == F[X[:, 0].astype(int)].tolist()
        assert len(kept) == min(len(front), capacity)
        if len(front) > capacity > 1:
            loss = moocore.hypervolume(front, ref=9) - moocore.hypervolume(kept, ref=9)
            assert loss == pytest.approx(moocore.hv_contributions(front, ref=9)[1:-1].min())
        elif capacity > 1:
            assert kept.tolist() == front.tolist()
