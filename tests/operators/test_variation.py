"""Deb's formulas, one variable at a time, on NumPy's copy of the random stream."""

import numpy as np
import pytest

from moead_ad.variation.operators import crossover, mutate, new_variation


def plain_crossover(rng, parent, mate, lower, upper, probability, eta):
    if rng.random() >= probability:
        return np.array([parent, mate])
    children, crossed = np.array([mate, parent]), []
    for start in range(0, len(parent), 64):
        width = min(64, len(parent) - start)
        coins = int(rng.bit_generator.random_raw()) >> (64 - width)
        crossed += [start + i for i in range(width) if coins >> i & 1]
    for i in crossed:
        y1, y2 = sorted((parent[i], mate[i]))
        if y1 == y2:
            continue
        upwards, u = divmod(2 * rng.random(), 1)
        values = []
        for sign, room in ((-1, y1 - lower[i]), (1, upper[i] - y2)):
            alpha = 2 - (1 + 2 * room / (y2 - y1)) ** -(eta + 1)
            beta_q = (u * alpha if u <= 1 / alpha else 1 / (2 - u * alpha)) ** (1 / (eta + 1))
            values.append((y1 + y2 + sign * beta_q * (y2 - y1)) / 2)
        children[:, i] = values[::-1] if upwards else values
    return children


def plain_mutation(rng, x, lower, upper, rate, eta):
    x, i = x.copy(), 0
    while i < len(x):
        i += int(np.log(rng.random()) / np.log1p(-rate))
        if i < len(x):
            u, width = rng.random(), upper[i] - lower[i]
            if u < 0.5:
                base = 2 * u + (1 - 2 * u) * (1 - (x[i] - lower[i]) / width) ** (eta + 1)
                x[i] += (base ** (1 / (eta + 1)) - 1) * width
            else:
                base = 2 * (1 - u) + (2 * u - 1) * (1 - (upper[i] - x[i]) / width) ** (eta + 1)
                x[i] += (1 - base ** (1 / (eta + 1))) * width
        i += 1
    return x


@pytest.mark.parametrize("n_children", [1, 2])
@pytest.mark.parametrize(("n_var", "eta"), [(1, 30.0), (12, 30.0), (64, 2.5), (150, 0.0)])
def test_variation_follows_the_formulas(n_var, eta, n_children):
    cases = np.random.default_rng(n_var)
    lower, upper = -cases.random(n_var), 1 + 9 * cases.random(n_var)
    variation, rng = (
        new_variation(5, lower, upper, 0.9, eta, 0.2, eta),
        np.random.Generator(np.random.SFC64(5)),
    )
    for _ in range(100):
        parent, mate = cases.uniform(lower - 1, upper + 1, (2, n_var)).clip(lower, upper)
        children = np.empty((n_children, n_var))
        crossover(variation, parent, mate, children)
        expected = plain_crossover(rng, parent, mate, lower, upper, 0.9, eta)
        np.testing.assert_allclose(children, expected[:n_children], atol=1e-11)
        expected = plain_mutation(rng, children[0], lower, upper, 0.2, eta)
        mutate(variation, children[0])
        np.testing.assert_allclose(children[0], expected, atol=1e-11)
        assert ((lower <= children) & (children <= upper)).all()


def test_clipped_crossover_reaches_the_bounds_as_often_as_the_unbounded_form_passes_them():
    variation = new_variation(1, np.zeros(20_000), np.ones(20_000), 1.0, 2.0, None, 20.0)
    variation.clips, children = True, np.empty((2, 20_000))
    crossover(variation, np.full(20_000, 0.1), np.full(20_000, 0.3), children)
    # Half the variables cross, and the lower child passes 0 if β > 2, which has chance 2^-3 / 2.
    assert (children == 0).any(axis=0).mean() == pytest.approx(1 / 32, rel=0.15)


def test_mutation_by_room_moves_an_unbounded_delta_of_the_way_to_the_bound():
    variation = new_variation(1, np.ones(20_000), np.full(20_000, 6.0), 1.0, 30.0, 1.0, 20.0)
    variation.mutates_by_room, x = True, np.full(20_000, 2.0)
    mutate(variation, x)
    u = np.random.Generator(np.random.SFC64(1)).random((20_000, 2))[:, 1]
    delta = np.where(u < 0.5, (2 * u) ** (1 / 21) - 1, 1 - (2 - 2 * u) ** (1 / 21))
    np.testing.assert_allclose(x, 2 + delta * np.where(delta < 0, 1, 4), atol=1e-11)


def test_each_variable_mutates_with_probability_one_in_n():
    variation, X = (
        new_variation(1, np.zeros(10), np.ones(10), 1.0, 30.0, None, 20.0),
        np.full((20_000, 10), 0.5),
    )
    for x in X:
        mutate(variation, x)
    np.testing.assert_allclose((X != 0.5).mean(axis=0), 0.1, atol=0.008)
