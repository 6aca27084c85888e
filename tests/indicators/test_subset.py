import os
import subprocess
import sys

import moocore
import numpy as np
import pytest

from moead_ad import indicators
from moead_ad.errors import InputError


def front(n, m, convex=False):
    """Non-dominated points that span [0, 1] in every objective."""
    points = np.random.default_rng(m).random((n, m)) ** 3
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    return 1 - points if convex else points


def volume(F, rows):
    return moocore.hypervolume(F[rows], ref=2)


def plain_greedy(F, size):
    rows = []
    for _ in range(size):
        rows.append(max(range(len(F)), key=lambda row: volume(F, [*rows, row])))
    return rows


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize("m", [2, 3, 5])
def test_exact_gains_do_at_least_as_well_as_plain_greedy(m, convex):
    F = front(150, m, convex)
    rows = indicators.select_by_hypervolume(F, 12)
    assert len(set(rows)) == 12
    assert volume(F, rows) >= volume(F, plain_greedy(F, 12)) - 1e-12


def test_swaps_improve_on_greedy_until_none_is_left():
    F, improvements = front(60, 3, convex=True), []
    for size in range(2, 10):
        rows = list(indicators.select_by_hypervolume(F, size))
        swaps = [[*rows[:i], new, *rows[i + 1 :]] for i in range(size) for new in range(60)]
        assert max(volume(F, swap) for swap in swaps) <= volume(F, rows) + 1e-12
        improvements.append(volume(F, rows) - volume(F, plain_greedy(F, size)))
    assert max(improvements) > 1e-3


@pytest.mark.parametrize("convex", [False, True])
def test_sampled_gains_come_close_to_plain_greedy(convex):
    F = front(200, 12, convex)
    greedy = volume(F, plain_greedy(F, 9))
    chosen = volume(F, indicators.select_by_hypervolume(F, 9))
    assert greedy - chosen < 0.1 * (greedy - volume(F, range(9)))


@pytest.mark.parametrize("m", [3, 12])
def test_order_units_constants_and_useless_rows_change_nothing(m):
    F = front(100, m)
    expected = indicators.select_by_hypervolume(F, 10)
    source = np.random.default_rng(0).permutation(np.tile(np.arange(100), 2))
    cluttered = np.vstack([F[source], F + 5]) * np.r_[-(2.0**40), np.ones(m - 1)]
    cluttered = np.column_stack([cluttered, np.full(300, 7.0)])
    rows = indicators.select_by_hypervolume(cluttered, 10, maximize=[0])
    assert sorted(source[rows]) == list(expected)


def test_small_fronts_come_back_whole():
    assert list(indicators.select_by_hypervolume([[1, 1], [0, 2], [1, 1], [3, 3]], 3)) == [0, 1]
    assert list(indicators.select_by_hypervolume(np.ones((5, 4)), 2)) == [0]
    assert len(indicators.select_by_hypervolume([], 2)) == 0
    with pytest.raises(InputError, match="size must be"):
        indicators.select_by_hypervolume([[1, 1]], -1)


def test_the_vector_width_changes_no_choice(tmp_path):
    np.savez(tmp_path / "fronts.npz", front(500, 4), front(500, 12), front(500, 12, convex=True))
    code = (
        "import sys, numpy; from moead_ad import select_by_hypervolume\n"
        "print([select_by_hypervolume(F, 30).tolist() for F in numpy.load(sys.argv[1]).values()])"
    )
    command = [sys.executable, "-c", code, tmp_path / "fronts.npz"]
    generic = subprocess.check_output(command, env=os.environ | {"NUMBA_CPU_NAME": "generic"})
    assert generic == subprocess.check_output(command)
