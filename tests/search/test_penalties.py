"""A simulator that returns a huge value where it fails."""

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.islands import minimize_islands

pytestmark = pytest.mark.filterwarnings("error")


def simulator(penalty, edge=0.1, sign=1, **traits):
    def function(x):
        g = 1 + 3 * x[1:].sum()
        return [x[0], sign * (g - np.sqrt(x[0] * g) if x[0] > edge else penalty)]

    return mo.Problem(function, [0] * 4, 1, n_obj=2, maximize=[1] * (sign < 0), **traits)


def volume(result):
    return mo.hypervolume(abs(result.F), 1.1).value


def asked_and_told(problem, algorithm, **arguments):
    optimizer = mo.Optimizer(problem, algorithm, **arguments)
    while not optimizer.done:
        optimizer.tell([*map(problem.function, optimizer.ask(7))])
    return optimizer.result()


def on_islands(problem, algorithm, **arguments):
    return minimize_islands(problem, algorithm, islands=2, pop_size=30, **arguments)


@pytest.mark.parametrize(
    ("search", "traits", "max_evals"),
    [
        (mo.minimize, {"penalty": 1e10}, 3000),
        (mo.minimize, {"penalty": 1e300, "sign": -1}, 3000),
        (mo.minimize, {"penalty": 99999, "edge": 0.001}, 3000),  # the first sample has none
        (mo.minimize, {"penalty": 1e30, "edge": 0.6}, 3000),  # most of the first sample has one
        (mo.minimize, {"penalty": 1e10, "constraints": lambda x: x[0] - 0.9}, 3000),
        (mo.minimize, {"penalty": 1e10}, 250),  # all its evaluations' front is kept
        (asked_and_told, {"penalty": 1e10}, 1500),
        (on_islands, {"penalty": 1e10}, 3000),
    ],
)
def test_plus_does_as_well_as_with_nan_and_says_so(search, traits, max_evals):
    arguments = {"algorithm": "moead-ad-plus", "seed": 1, "max_evals": max_evals}
    with pytest.warns(RuntimeWarning, match="'f2' was .* treated those designs as failures"):
        result = search(simulator(**traits), **arguments)
    assert abs(result.F).max() < 20
    assert volume(result) > 0.97 * volume(
        search(simulator(**traits | {"penalty": np.nan}), **arguments)
    )


def test_so_does_the_surrogate():
    arguments = {"algorithm": "moead-ad-surrogate", "seed": 2, "max_evals": 30}
    with pytest.warns(RuntimeWarning, match="treated those designs as failures"):
        result = mo.minimize(simulator(1e30), **arguments)
    assert result.F.tolist() == mo.minimize(simulator(np.nan), **arguments).F.tolist()


@pytest.mark.parametrize("search", [mo.minimize, asked_and_told, on_islands])
@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
def test_the_papers_algorithms_warn(search, algorithm):
    with pytest.warns(RuntimeWarning, match=r"'f2' was 1e\+10 .* Return NaN"):
        result = search(simulator(1e10), algorithm, seed=1, max_evals=1000)
    assert result.F.max() == 1e10


def test_a_resumed_search_still_knows_its_penalties(tmp_path):
    arguments = {
        "problem": simulator(1e10),
        "algorithm": "moead-ad-plus",
        "seed": 1,
        "pop_size": 20,
    }
    with pytest.warns(RuntimeWarning, match="penalty"):
        for max_evals in (20, 30, 400):
            resumed = mo.minimize(**arguments, max_evals=max_evals, checkpoint=tmp_path / "run")
        assert resumed.F.tolist() == mo.minimize(**arguments, max_evals=400).F.tolist()


@pytest.mark.parametrize(
    "second",
    [
        lambda x: 1e12 * (1 - x),  # large
        lambda x: 1 / (x + 1e-7),  # steep, but with no gap
        lambda x: (1 - x) ** 400,  # nearly always 0
        lambda x: 5000.0 if x < 0.004 else 2000.0,  # a plateau, and a rare step
    ],
)
def test_real_values_are_no_penalties(second):
    problem = mo.Problem(lambda x: [x[0], second(x[0])], [0], 1, n_obj=2)
    assert mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=3000).F[:, 0].min() < 1e-3
