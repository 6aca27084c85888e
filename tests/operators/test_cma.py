"""CMA-ES's distribution, against the tutorial's equations in plain NumPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from moead_ad.compiled.random import random_state
from moead_ad.variation import cma


def sampled(n, count, seed=1):
    gaussian, rng = cma.new_gaussian(n, count), random_state(seed)
    cma.restart(gaussian, 0.3)
    return gaussian, lambda: [cma.draw(gaussian, rng, row) for row in range(count)]


def covariance_of(gaussian):
    n = len(gaussian.mean)
    upper = np.triu(gaussian.covariance[:, :n])
    return upper + np.triu(upper, 1).T if len(upper) == n else np.diag(gaussian.covariance[0, :n])


def plain_update(mean, sigma, C, p_c, p_s, Y, haste):
    """`Y` has the steps, best first."""
    count, n = Y.shape
    raw, half = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1)), count // 2
    good, bad = raw[:half] / raw[:half].sum(), -raw[half:] / raw[half:].sum()
    mu, root = 1 / (good @ good), np.linalg.cholesky(C)
    c_s, c_c = (mu + 2) / (n + mu + 3), (4 + mu / n) / (n + 4 + 2 * mu / n)
    c_1 = haste * 2 / ((n + 1.3) ** 2 + mu)
    c_mu = min(1 - c_1, haste * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
    bad *= min(1 + c_1 / c_mu, 1 + 2 / (bad @ bad) / (mu + 2), (1 - c_1 - c_mu) / (n * c_mu))
    step, is_steady = good @ Y[:half], p_s @ p_s <= n * (1.4 + 2 / (n + 1)) ** 2
    p_c = (1 - c_c) * p_c + is_steady * np.sqrt(c_c * (2 - c_c) * mu) * step
    p_s = (1 - c_s) * p_s + np.sqrt(c_s * (2 - c_s) * mu) * np.linalg.solve(root, step)
    weights = np.r_[good, bad * n / (np.linalg.solve(root, Y[half:].T) ** 2).sum(axis=0)]
    decay = 1 - c_1 - c_mu * (1 + bad.sum())
    C = decay * C + c_1 * np.outer(p_c, p_c) + c_mu * (Y.T * weights) @ Y
    damping = 1 + 2 * max(0, np.sqrt((mu - 1) / (n + 1)) - 1) + c_s
    growth = np.exp(c_s / damping * (np.linalg.norm(p_s) / stats.chi(n).mean() - 1))
    return mean + sigma * step, sigma * growth, C if haste == 1 else np.diag(C.diagonal()), p_c, p_s


@pytest.mark.parametrize(("n", "count"), [(5, 8), (11, 13), (19, 40), (101, 17)])
def test_generations_follow_the_tutorials_equations(n, count):
    (gaussian, draw), slope = sampled(n, count), np.linspace(1, 3, n)
    plain = np.zeros(n), 0.3, np.eye(n), np.zeros(n), np.zeros(n)
    for _ in range(12):
        draw()
        Y = gaussian.steps[:, :n].copy()
        ranking = ((gaussian.mean + gaussian.sigma * Y - 0.1) ** 2 @ slope).argsort()
        assert cma.learn(gaussian, ranking)
        plain = plain_update(*plain, Y[ranking], haste=(n + 2) / 3 if n > 100 else 1)
        np.testing.assert_allclose(covariance_of(gaussian), plain[2], atol=1e-9)
        # The kernel's expected length of a normal vector is the tutorial's approximation.
        assert gaussian.sigma == pytest.approx(plain[1], rel=1e-3)
        np.testing.assert_allclose(gaussian.mean, plain[0], atol=1e-9)
        plain = plain[0], gaussian.sigma, *plain[2:]


def test_samples_have_the_covariance_that_was_learnt():
    gaussian, draw = sampled(9, 4000)
    draw()
    assert stats.kstest(gaussian.steps[:, :9].ravel(), "norm").pvalue > 0.01
    for _ in range(6):
        cma.learn(gaussian, abs(gaussian.steps[:60, 0] - gaussian.steps[:60, 8]).argsort())
        draw()
    assert covariance_of(gaussian)[0, 8] > 0.3
    np.testing.assert_allclose(np.cov(gaussian.steps[:, :9].T), covariance_of(gaussian), atol=0.1)


def test_the_fold_is_smooth_keeps_to_the_box_and_can_be_undone():
    fold, unfold = numba.njit(lambda u: cma.folded(u)), numba.njit(lambda x: cma.unfolded(x))
    shares = np.array([fold(u) for u in np.linspace(-5, 5, 10_001)])
    assert (shares.min(), shares.max()) == pytest.approx((0, 1), abs=1e-12)
    assert abs(np.diff(shares, 2)).max() < 2e-5
    for share in np.linspace(0, 1, 101):
        assert fold(unfold(share)) == pytest.approx(share, abs=1e-12)
