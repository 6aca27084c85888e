import itertools
import subprocess
import sys

import moocore
import numpy as np
import pytest
from scipy.stats import qmc

from moead_ad import indicators
from moead_ad.errors import InputError
from moead_ad.indicators.registry import get_indicator
from moead_ad.indicators.sobol import POINTS, sobol_digits


def sphere(n, m, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def nearly_full(n, m, seed=0):
    return np.vstack([np.eye(m), sphere(n - m, m, seed)])


def sparse(n, m, seed=0):
    return 1.6 - 1.5 * nearly_full(n, m, seed)


def inclusion_exclusion(F, ref):
    return sum(
        (-1) ** (k + 1) * np.prod(np.maximum(ref - np.max(group, axis=0), 0))
        for k in range(1, len(F) + 1)
        for group in itertools.combinations(F, k)
    )


@pytest.mark.parametrize("m", [1, 2, 3, 5, 10, 15])
def test_small_sets_are_exact(m):
    F = np.random.default_rng(m).random((8, m))
    ref = np.linspace(0.95, 2, m)
    hv = indicators.hypervolume(F, ref)
    assert (hv.method, hv.std_error) == ("exact", 0)
    assert float(hv) == pytest.approx(inclusion_exclusion(F, ref), rel=1e-11)


@pytest.mark.parametrize(
    ("make", "method", "tolerance"), [(nearly_full, "cones", 3e-5), (sparse, "karp-luby", 3e-3)]
)
def test_estimates_are_close_and_their_errors_honest(make, method, tolerance):
    relative, standardised = [], []
    for seed in range(12):
        F = make(58, 8, seed)
        hv, exact = indicators.hypervolume(F, 2), moocore.hypervolume(F, ref=2)
        assert hv.method == method
        relative.append(hv.value / exact - 1)
        standardised.append((hv.value - exact) / hv.std_error)
    assert np.sqrt(np.mean(np.square(relative))) < tolerance
    assert 0.4 < np.sqrt(np.mean(np.square(standardised))) < 2


@pytest.mark.parametrize("m", [15, 40])
def test_estimate_matches_a_closed_form_beyond_the_exact_routine(m):
    # The boxes share a cube of side 1, and each adds a slab of its own.
    hv = indicators.hypervolume(1 - 0.5 * np.eye(m), 2)
    assert abs(hv.value - (1 + 0.5 * m)) < 4 * hv.std_error < 0.05 * hv.value


def test_a_nearly_full_box_is_never_exceeded_and_its_gap_is_seen():
    hv = indicators.hypervolume(0.5 * np.eye(15), 2)
    assert hv.value <= 2**15
    assert abs(2**15 - 0.5**15 - hv.value) < 4 * hv.std_error + 1e-11


def test_order_duplicates_and_dominated_points_change_nothing():
    F = sparse(100, 8)
    padded = np.vstack([F, F[:9], F[:20] + 0.01, np.full((1, 8), 2.0)])
    assert indicators.hypervolume(
        np.random.default_rng(0).permutation(padded), 2
    ) == indicators.hypervolume(F, 2)


@pytest.mark.parametrize("m", [3, 8])
def test_units_and_maximised_objectives(m):
    F, scales = nearly_full(80, m), np.geomspace(1e-6, 1e9, m)
    scales[1] *= -1
    before = (F * scales).copy()
    given = before.copy()
    hv = indicators.hypervolume(given, 2 * scales, maximize=[1])
    assert hv.value == pytest.approx(indicators.hypervolume(F, 2).value * -scales.prod(), rel=1e-9)
    assert np.array_equal(given, before)


@pytest.mark.parametrize("F", [[], np.empty((0, 3)), [[1, 2, 1]], [3, 0, 0]])
def test_nothing_inside_the_reference_point_scores_zero(F):
    assert indicators.hypervolume(F, 2).value == 0


@pytest.mark.parametrize(
    ("F", "ref", "maximize", "message"),
    [
        ([[0, 1], [np.nan, 0]], 2, (), r"F\[1\] holds NaN"),
        ([[0, 1], [0]], 2, (), "equal length"),
        ([[0, 1]], [2, 2, 2], (), "3 values, but there are 2"),
        ([[0, 1]], np.inf, (), "finite"),
        ([[0, 1]], 2, [2], "objectives are 0 to 1"),
        ([[0, 1]], 2, [True, False], "by index"),
        ([[0, 1]], 1e200, (), "Scale the objectives"),
        (np.zeros((3, 500)), 2, (), "at most 100"),
    ],
)
def test_bad_input_is_named(F, ref, maximize, message):
    with pytest.raises(InputError, match=message):
        indicators.hypervolume(F, ref, maximize=maximize)


@pytest.mark.parametrize(
    ("name", "definition"),
    [
        ("IGD+", lambda excess: np.linalg.norm(excess.clip(0), axis=2).min(axis=0).mean()),
        ("igd", lambda excess: np.linalg.norm(excess, axis=2).min(axis=0).mean()),
        ("eps+", lambda excess: excess.max(axis=2).min(axis=0).max()),
    ],
)
def test_the_registrys_distances_follow_their_definitions(name, definition):
    F, front = np.random.default_rng(0).normal(size=(2, 30, 4))
    indicator = get_indicator(name)
    assert indicator.score(F, front[:20]).value == pytest.approx(
        definition(F[:, None] - front[:20])
    )
    assert indicator.score(F[:0], front).value == indicator.empty


def test_igd_plus_follows_its_definition():
    F, front = sphere(20, 4, 1) * 1.1, sphere(50, 4, 2)
    expected = np.linalg.norm(np.maximum(F - front[:, None], 0), axis=2).min(axis=1).mean()
    flip = np.array([1, -1, 1, 1])
    assert indicators.igd_plus(F, front) == pytest.approx(expected)
    assert indicators.igd_plus(F * flip, front * flip, maximize=[1]) == pytest.approx(expected)
    assert indicators.igd_plus([], front) == np.inf
    with pytest.raises(InputError, match="same columns"):
        indicators.igd_plus(F, front[:, :3])


def test_importing_leaves_the_slow_libraries_out():
    code = "import sys, moead_ad; assert not {'scipy.stats', 'moocore'} & {*sys.modules}"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("dimensions", [2, 101])
def test_the_sobol_points_are_scipys(dimensions):
    expected = qmc.Sobol(dimensions, scramble=False).random(POINTS)
    assert (expected == sobol_digits(dimensions).T * 2.0**-32).all()
