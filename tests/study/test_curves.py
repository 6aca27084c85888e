"""Curves and indicators, against shorter searches and moocore."""

import random
from pathlib import Path

import moocore
import numpy as np
import pyarrow.compute as pc
import pytest
from stores import populations, results

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad_distributed.cli import main

pytestmark = pytest.mark.usefixtures("in_process", "write")
SMALL = {"problems": "dtlz2", "n_obj": 2, "algorithms": "moead-ad", "pop_size": 6, "max_evals": 62}
TRADE = mo.Problem(
    lambda x: (1000 * x[0], x[0] ** 0.5 - x[1]), [0, 0], [1, 1], 2, maximize=[1], name="trade"
)
SIGNS = np.array([1, -1])


def rows(table, **equal):
    return [row for row in table.to_pylist() if equal.items() <= row.items()]


def test_each_point_is_the_search_with_that_budget_and_the_result_is_unchanged():
    archipelago = {"islands": 2, "interval": 2}
    study = SMALL | {"algorithms": ["moead-ad", "vaea", {"name": "vaea", "islands": archipelago}]}
    mod.run_study(study, "plain")
    runs = mod.run_study(study | {"curve": 4, "indicators": ["hv", "IGD+", "igd", "eps"]}, "out")
    assert results("out") == results("plain")
    assert not Path("out/snapshots").exists()
    problem, curves = mo.get_problem("dtlz2", 2), mod.load_curves("out")
    front = problem.reference_front(1000)
    assert curves["n_evals"].to_pylist() == [15, 31, 46, 62] * 3
    for run in runs.to_pylist():
        name = run["algorithm"].removesuffix("-islands")
        for point in rows(curves, algorithm=run["algorithm"]):
            budget = {"seed": run["seed"], "pop_size": 6, "max_evals": point["n_evals"]}
            if name == run["algorithm"]:
                result = mo.minimize(problem, name, **budget)
            else:
                result = minimize_islands(problem, name, **budget, **archipelago)
            sets = [each.F for each in result.populations.values()]
            expected = {
                "hv": max(moocore.hypervolume(F, ref=2) for F in sets),
                "igd_plus": min(moocore.igd_plus(F, front) for F in sets),
                "igd": min(moocore.igd(F, front) for F in sets),
                "epsilon": min(moocore.epsilon_additive(F, front) for F in sets),
            }
            assert {field: point[field] for field in expected} == pytest.approx(expected)
        assert {field: run[field] for field in expected} == pytest.approx(expected)


def test_only_what_a_changed_request_needs_is_searched_again(capsys):
    def to_do(**keys):
        mod.run_study(SMALL | {"runs": 2} | keys, "out")
        return int(capsys.readouterr().err.partition(" to do")[0].split()[-1])

    assert to_do() == 2
    first = results("out")
    with pytest.raises(mo.InputError, match="Add `curve"):
        mod.load_curves("out")
    assert (to_do(indicators="igd+"), mod.load_runs("out")["igd_plus"].null_count) == (0, 0)
    assert [to_do(curve=4), to_do(curve=4), to_do(curve=2), to_do()] == [2, 0, 0, 0]
    assert mod.load_curves("out")["n_evals"].to_pylist() == [31, 62] * 2
    assert to_do(curve=2, indicators="igd+") == 2
    assert mod.load_curves("out")["igd_plus"].null_count == 0
    assert results("out") == first


def test_a_pooled_box_and_front_score_the_curves_again_as_the_study_grows(capsys):
    study = SMALL | {"problems": TRADE, "curve": 2, "indicators": ["igd+", "hv"]}
    mod.run_study(study, "out")
    runs = mod.run_study(study | {"runs": 3}, "out").to_pylist()
    assert "1 already in out, 2 to do" in capsys.readouterr().err
    pooled = np.vstack([F * SIGNS for run in runs for F in populations("out", run)])
    pooled = moocore.filter_dominated(pooled)
    for point in mod.load_curves("out").to_pylist():
        seed = runs[point["run"]]["seed"]
        result = mo.minimize(TRADE, seed=seed, pop_size=6, max_evals=point["n_evals"])
        sets = [each.F * SIGNS for each in result.populations.values()]
        scaled = [(F - pooled.min(axis=0)) / np.ptp(pooled, axis=0) for F in sets]
        assert point["hv"] == pytest.approx(max(moocore.hypervolume(F, ref=2) for F in scaled))
        assert point["igd_plus"] == pytest.approx(min(moocore.igd_plus(F, pooled) for F in sets))
    assert main(["report", "out"]) == 0
    assert "No front is known for trade" in " ".join(capsys.readouterr().out.split())
    assert Path("out/report/tables/curves.csv").read_text().count("\ntrade,2,moead-ad,") == 4

    # A given front takes the pooled one's place, and `rescore` takes that of either.
    front, other = np.array([[0, 0.5], [900, 1]]), np.array([[10, 2.0]])
    given = study | {"runs": 3, "problems": {"name": TRADE, "front": front}}
    runs = mod.run_study(given, "out")
    assert "0 to do" in capsys.readouterr().err
    np.savetxt("other.txt", other)
    assert main(["rescore", "out", "--front", "other.txt"]) == 0
    for reference, table in ((front, mod.load_curves("out")), (other, mod.load_runs("out"))):
        for run in rows(table, n_evals=62):
            scores = (
                moocore.igd_plus(F * SIGNS, reference * SIGNS) for F in populations("out", run)
            )
            assert run["igd_plus"] == pytest.approx(min(scores))
    assert main(["rescore", "out", "--reset"]) == 0
    assert mod.load_runs("out") == runs


def test_looking_at_an_own_algorithm_does_not_change_it():
    class Best:
        """Its `result` uses up random numbers, and forgets all that it has seen."""

        def __init__(self, limit):
            self.seen, self.limit = [], limit

        def ask(self):
            self.X = [[random.random(), np.random.random()] for _ in range(7)]
            return self.X if len(self.seen) < self.limit else None

        def tell(self, F):
            self.seen += self.X

        def result(self):
            seen, self.seen = self.seen, [random.random(), np.random.random()][:0]
            return seen

    box = {"name": TRADE, "ideal": [0, 1], "nadir": [1000, -1]}
    algorithms = [{"name": Best, "label": str(n), "options": {"limit": n}} for n in (99, 20)]
    study = SMALL | {"problems": box, "algorithms": algorithms, "max_evals": 48}
    mod.run_study(study, "plain")
    mod.run_study(study | {"curve": 8}, "out")
    assert results("out") == results("plain")
    for label, n_evals in (("99", [6, 12, 18, 24, 30, 36, 42]), ("20", [6, 12, 18, 21])):
        points = mod.load_curves("out").filter(pc.field("algorithm") == label)
        assert points["n_evals"].to_pylist() == n_evals
        scaled = (mod.load_front("out", "trade", 2, label, 0) - [0, 1]) / [1000, -2]
        volumes = [moocore.hypervolume(scaled[: n // 7 * 7 or n], ref=2) for n in n_evals]
        assert points["hv"].to_pylist() == pytest.approx(volumes)


def test_scores_without_fronts_are_not_reused_for_curves(capsys):
    mod.run_study(SMALL, "first")
    mod.run_study(SMALL, "out", reuse="first")
    runs = mod.run_study(SMALL | {"indicators": "igd"}, "out", reuse="first")
    assert "first is not used" in capsys.readouterr().err
    assert (runs["reused"].to_pylist(), runs["igd"].null_count) == ([False], 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"curve": -1}, "curve is -1"),
        ({"curve": 1000, "runs": 20_000}, "Lower `curve`"),
        ({"indicators": ["hv", "idg+"]}, r"Did you mean 'igd\+'"),
        ({"problems": {"name": "dtlz2", "front": [[1, 2, 3]]}}, "a row of 2 numbers"),
        ({"problems": {"name": "dtlz2", "front": [[1, 2], [3]]}}, "rows of numbers"),
        ({"problems": {"name": "dtlz2", "front": "none.csv"}}, "none.csv"),
    ],
)
def test_mistakes_are_refused_before_the_store_is_made(keys, message):
    with pytest.raises(mo.InputError, match=message):
        mod.run_study(SMALL | keys, "out")
    assert not Path("out").exists()
