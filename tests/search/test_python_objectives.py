"""A Python function as the compiled loop calls it, which is after the first population."""

import itertools
import time
import traceback
from decimal import Decimal

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.problems import checks

SMALL = {"seed": 1, "pop_size": 12, "generations": 10}
RESULTS = [
    *([1.0, 2.0], (1, 2.5), (1, 2), [[1.0, 2.0]], np.float32([0.1, 2]), np.arange(4.0)[::2]),
    *([np.nan, -np.inf], ["1", "2"], [Decimal(1), True], np.array([1, 2], ">f8"), [-0.0, -1.0]),
    *(None, 1.0, [], (1.0, 2.0, 3.0), "ab", (1j, 2), [1.0, [2.0]], [[1.0], [2.0]], {1.0, 2.0}),
]


def bowl(x):
    return x[0], 1 - x[0] + x[1]


def problem_with(special, at=30, **settings):
    calls = itertools.count(1)
    return mo.Problem(
        lambda x: (special if next(calls) == at else bowl)(x), 0, [1, 1], 2, **settings
    )


def outcome(function):
    try:
        return repr(function())
    except mo.InputError as error:
        return str(error)


@pytest.mark.parametrize("values", RESULTS, ids=repr)
def test_one_design_is_checked_as_a_table_is(values):
    for width in (2, None):
        assert outcome(lambda w=width: checks.checked_row("It", values, w).ravel()) == outcome(
            lambda w=width: checks.checked_rows("It", values, 1, w)[0]
        )
    row = np.zeros(2)
    assert outcome(lambda: checks.fill_row("It", values, row) or row) == outcome(
        lambda: checks.checked_rows("It", values, 1, 2)[0]
    )


def test_a_late_wrong_result_is_named():
    with pytest.raises(mo.InputError, match="result of the problem's function"):
        mo.minimize(problem_with(lambda x: [1.0]), **SMALL)


def test_the_traceback_reaches_the_users_line():
    def broken(x):
        x[:] = -1
        raise KeyError("mesh")

    with pytest.raises(mo.EvaluationError) as raised:
        mo.minimize(problem_with(broken), **SMALL)
    assert traceback.extract_tb(raised.value.__cause__.__traceback__)[-1].name == "broken"
    assert (raised.value.x >= 0).all()


@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit])
def test_an_interrupt_passes_through_and_loses_no_evaluation(stop, algorithm, tmp_path):
    def interrupted(x):
        raise stop

    with pytest.raises(stop):
        mo.minimize(problem_with(interrupted), algorithm, checkpoint=tmp_path / "run", **SMALL)
    needs_no_92nd_call = problem_with(interrupted, at=120 - 29 + 1)
    resumed = mo.minimize(needs_no_92nd_call, algorithm, checkpoint=tmp_path / "run", **SMALL)
    assert np.array_equal(resumed.X, mo.minimize(problem_with(bowl), algorithm, **SMALL).X)


def test_the_clock_is_read_straight_after_a_slow_call(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow(x):
        now[0] += 3600
        return bowl(x)

    assert mo.minimize(problem_with(slow), max_seconds=60, **SMALL).n_evals == 30


def test_a_function_may_keep_its_argument_reuse_its_result_and_search_itself():
    seen, copies, result = [], [], np.zeros(2)

    def hoarder(x):
        seen.append(x)
        copies.append(x.copy())
        if len(seen) == 30:
            mo.minimize(problem_with(bowl), **SMALL)
        result[:] = bowl(x)
        return result

    found = mo.minimize(mo.Problem(hoarder, 0, [1, 1], 2, maximize=[1]), **SMALL)
    assert np.array_equal(seen, copies)
    assert result.tolist() == list(bowl(seen[-1]))
    assert np.array_equal(found.F, mo.minimize(problem_with(bowl, maximize=[1]), **SMALL).F)
