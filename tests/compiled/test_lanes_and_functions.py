import pickle

import numba
import numpy as np
import pytest
from scipy.special import cosdg, sindg

from moead_ad.compiled import elementary, lanes, random, singles
from moead_ad.compiled.arrays import Matrix, Vector, padded
from moead_ad.compiled.lanes import bits, greatest, least, load, load_four, store, total
from moead_ad.compiled.struct import Struct, Unsaved


@numba.njit
def apply_functions(x, y, out):
    for block in range(0, len(x), 8):
        a, b = load(x, block), load(y, block)
        store(out, (0, block), elementary.power(a, b))
        store(out, (1, block), elementary.exp(b))
        store(out, (2, block), elementary.sin_pi(b))
        store(out, (3, block), elementary.cos_pi(b))


def functions(x, y):
    out = np.empty((4, len(x)))
    apply_functions(np.array(x, float), np.array(y, float), out)
    return out


def test_functions_agree_with_numpy_and_scipy():
    rng = np.random.default_rng(0)
    x, y = np.exp(rng.uniform(-6, 2, 8000)), rng.uniform(-60, 60, 8000)
    power, exp, sin, cos = functions(x, y)
    np.testing.assert_allclose(power, x**y, rtol=2e-13)
    np.testing.assert_allclose(exp, np.exp(y), rtol=2e-14)
    np.testing.assert_allclose(sin, sindg(180 * y), atol=5e-14)
    np.testing.assert_allclose(cos, cosdg(180 * y), atol=5e-14)


def test_functions_are_exact_at_the_bounds():
    power, _, sin, cos = functions([0, 1, 0, 1, 1e-9, 2, 4, 1], [0.02, 100, 1, 0, 100, 0.5, 0.5, 2])
    assert power[[0, 1, 2, 3, 4, 6]].tolist() == [0, 1, 0, 1, 0, 2]
    assert (sin[3], cos[3], sin[5], cos[5]) == (0, 1, 1, 0)


def test_the_rough_exponential_keeps_to_its_stated_error():
    @numba.njit
    def rough(x, out):
        for block in range(0, len(x), singles.WIDTH):
            singles.add_to(out, block, singles.rough_exp2(singles.load_wide(x, block)))

    x = np.r_[np.linspace(-125, 125, 1 << 16), np.linspace(-1, 1, 1 << 20)].astype(np.float32)
    out = np.zeros(len(x))
    rough(x, out)
    np.testing.assert_allclose(out, 2 ** x.astype(float), rtol=singles.EXP2_ERROR)


def test_powers_of_a_vector_are_those_of_its_lanes():
    @numba.njit
    def both(x, expected):
        for block in range(0, len(x), 8):
            store(expected, block, elementary.power(load(x, block), 0.1))
        elementary.raise_to_power(x, len(x), 0.1)

    x, expected = np.r_[0, 1e-310, 1, np.inf, np.geomspace(1e-307, 1e308, 996)], np.zeros(1000)
    both(x, expected)
    assert x.tobytes() == expected.tobytes()


def test_four_blocks_are_as_one():
    @numba.njit
    def compute(x):
        four = load_four(x, 0)
        store(x, 0, lanes.where(four > 0.0, lanes.sqrt(four), lanes.maximum(2.0 * four, -1.0)))
        return least(four), greatest(abs(four)), bits(four < 0.5)

    x = np.random.default_rng(0).normal(size=32)
    expected = np.where(x > 0, np.sqrt(abs(x)), np.maximum(2 * x, -1))
    summary = x.min(), abs(x).max(), sum(1 << int(i) for i in np.flatnonzero(x < 0.5))
    assert compute(x) == summary
    assert (x == expected).all()


def test_reductions_and_masks():
    @numba.njit
    def reduce(x):
        v = load(x, 0)
        return least(v), greatest(v), total(v), bits((v > 2.0) & ~(v == 9.0))

    assert reduce(np.array([3.0, 1, 4, 1, 5, 9, 2, -6])) == (-6, 9, 19, 0b00010101)


def test_the_generator_is_numpys_sfc64():
    @numba.njit
    def draw(rng):
        return [random.uniform(rng) for _ in range(50)]

    rng, oracle = random.random_state(7), np.random.SFC64(7)
    assert draw(rng) == np.random.Generator(oracle).random(50).tolist()
    words = np.zeros(20, np.uint64)
    random.fill_bits(rng, words)
    assert (words == oracle.random_raw(20)).all()


def test_shuffle_gives_every_order_equally_often():
    rng, seen = random.random_state(1), []
    for _ in range(6000):
        items = np.arange(3)
        random.shuffle(rng, items)
        seen.append(items)
    counts = np.unique(seen, axis=0, return_counts=True)[1]
    assert len(counts) == 6
    assert (abs(counts - 1000) < 120).all()


class Inner(Struct):
    values: Vector
    steps: int


class Outer(Struct):
    inner: Inner
    scratch: Unsaved[Matrix]
    rate: float
    on: bool


def new_outer():
    return Outer(inner=Inner(values=np.zeros(3), steps=0), scratch=padded(2, 3), rate=0.5, on=False)


def test_a_kernel_changes_a_struct_in_place_and_a_snapshot_restores_it():
    @numba.njit
    def change(outer):
        outer.inner.values[2] = outer.scratch[1, 7] = outer.rate
        outer.inner.steps += 2
        outer.rate, outer.on = 3, not outer.on

    outer, copy = new_outer(), new_outer()
    change(outer)
    copy.restore(outer.snapshot())
    assert (copy.inner.values.tolist(), copy.inner.steps) == ([0, 0, 0.5], 2)
    assert (copy.rate, copy.on) == (3.0, True)
    assert (outer.scratch[1, 7], copy.scratch[1, 7]) == (0.5, 0)


def test_a_struct_refuses_what_would_corrupt_memory():
    with pytest.raises(TypeError, match="values"):
        Inner(values=np.zeros(6)[::2], steps=0)
    with pytest.raises(TypeError, match="values"):
        Inner(values=np.zeros(3, np.float32), steps=0)
    with pytest.raises(TypeError, match="steps"):
        Inner(values=np.zeros(3))
    with pytest.raises(TypeError, match="addresses"):
        pickle.dumps(new_outer())
    with pytest.raises(ValueError, match="shape"):
        Inner(values=np.zeros(3), steps=0).restore({"values": np.zeros(1), "steps": np.array(0)})
