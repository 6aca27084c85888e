import numpy as np
import pytest

import moead_ad as mo
from moead_ad.presentation.compromise import choose

T = np.linspace(0, 1, 101)
COS, SIN = np.cos(T * np.pi / 2), np.sin(T * np.pi / 2)
LINE = np.c_[T, 1 - T]


def chosen(F, weights=None):
    return choose(F, list("abcde"[: np.shape(F)[1]]), weights)


@pytest.mark.parametrize(
    "F",
    [
        np.c_[COS, SIN],
        np.c_[1 - COS, 1 - SIN],
        LINE,
        np.c_[COS, COS, COS, SIN],
        np.c_[COS, np.full(101, 7.0), SIN],
        np.c_[COS, 0.1 + np.spacing(0.1) * (np.arange(101) % 3), SIN],
    ],
    ids=["concave", "convex", "linear", "degenerate", "constant", "constant but for rounding"],
)
def test_the_middle_is_chosen_in_any_units(F):
    units = np.array([1e-12, 1e15, 3, 1e308])[: F.shape[1]]
    assert chosen(F) == chosen(F * units) == chosen(F + 1000) == 50
    assert type(chosen(F)) is int


def test_weights_share_out_the_losses():
    assert (
        chosen(LINE, {"a": 3})
        == chosen(LINE, [3, 1])
        == chosen(LINE, np.array([3e-20, 1e-20]))
        == 25
    )
    assert [chosen(LINE, {"b": weight}) for weight in (0, 1, 4, 1e6)] == [0, 50, 80, 100]


def test_it_is_the_least_worst_loss_on_random_fronts():
    rng = np.random.default_rng(0)
    for _ in range(20):
        F, weights = rng.dirichlet(np.ones(5), 60), rng.random(5)
        worst = [max(weights * (f - F.min(axis=0)) / np.ptp(F, axis=0)) for f in F]
        assert chosen(F, weights) == np.argmin(worst)


def test_dominated_and_failed_rows_play_no_part():
    F = np.vstack([[[np.nan, 0], [50, 1], [-np.inf, 0]], LINE])
    assert chosen(F) == 53
    assert chosen([[1.0, 2.0]]) == 0
    with pytest.raises(mo.InputError, match="no design to choose"):
        chosen(F[:1])


def test_ties_go_by_the_other_losses_and_not_by_the_order():
    F = np.array([[0, 1, 1], [1, 0.4, 0.4], [1, 0, 0.9], [1, 0.9, 0]])
    assert (chosen(F), chosen(F[::-1])) == (1, 2)
    F = np.array([[0, 0, 1], [0, 0.5, 0.5], [0, 1, 0], [1, 0.1, 0.1]])
    assert chosen(F, [1, 0, 0]) == 1


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"mas": 2}, "Did you mean 'mass'"),
        ({"mass": -1}, "weight of 'mass' must be finite and at least 0"),
        ({"mass": "2"}, "weight of 'mass'"),
        ([1, np.nan], "weight of 'cost'"),
        ([0, 0], "Every weight is 0"),
        ([1, 2, 3], "each of the 2 objectives"),
        (2, "must be a dict"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(mo.InputError, match=message):
        choose(LINE, ["mass", "cost"], weights)
