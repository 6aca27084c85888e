"""Whole studies on a real Ray, checked against searches and scores made without it."""

import textwrap
from functools import partial

import moocore
import numpy as np
import pyarrow.dataset
import pytest
from stores import CELL, results

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad_distributed.cli import main
from moead_ad_distributed.store.loading import populations_of
from moead_ad_distributed.store.reader import open_store

pytestmark = pytest.mark.usefixtures("local_ray")
run_study = partial(mod.run_study, workers=1)  # a second actor would only add its start-up
SMALL = """
    problems = ["dtlz2", "minus-dtlz2"]
    n_obj = [3]
    algorithms = ["moead-ad"]
    runs = 3
    pop_size = 12
    generations = 20
"""
OWN = """
    import os, time
    import numpy as np
    import moead_ad as mo

    def gain(x):
        return 1000 * x[0], x[0] ** 0.5 - x[1]

    trade = mo.Problem(gain, [0, 0], [1, 1], 2, maximize=[1], constraints=lambda x: 0.1 - x[0])

    def faulty(fault):
        def function(x):
            if not os.path.exists(__file__ + ".mended"):
                if fault == "raise":
                    raise RuntimeError("[bold]diverged with " + os.environ["RAY_AUTH_TOKEN"])
                os._exit(1) if fault == "exit" else time.sleep(600)
            return x
        return mo.Problem(function, [0, 0], [1, 1], 2, ideal=[0, 0], nadir=[1, 1])
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes study.toml beside own.py, in the current folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(textwrap.dedent(OWN))

    def write(text):
        (tmp_path / "study.toml").write_text(textwrap.dedent(text))
        return "study.toml"

    return write


def populations(store, row):
    cell = tuple(row[name] for name in CELL)
    return populations_of(open_store(store), [cell])[cell].values()


def test_each_run_is_the_search_that_its_seed_gives(study):
    runs = run_study(study(SMALL + "save_x = true"), "out")
    assert runs["run"].to_pylist() == [0, 1, 2] * 2
    for row in runs.to_pylist():
        problem, cell = mo.get_problem(row["problem"], 3), [row[name] for name in CELL]
        result = mo.minimize(problem, "moead-ad", seed=row["seed"], pop_size=12, generations=20)
        volumes = {
            name: moocore.hypervolume(
                (p.F - problem.ideal) / (problem.nadir - problem.ideal), ref=2
            )
            for name, p in result.populations.items()
        }
        assert (row["hv"], row["n_evals"]) == (pytest.approx(max(volumes.values())), 240)
        assert row["hv"] == pytest.approx(volumes[row["population"]])
        scored = result.populations[row["population"]]
        assert np.array_equal(mod.load_front("out", *cell), scored.F)
        assert np.array_equal(mod.load_designs("out", *cell), scored.X)


def test_one_worker_and_two_give_the_same_fronts(study):
    for workers in (1, 2):
        run_study(study(SMALL), f"by-{workers}", workers=workers)
    assert len(results("by-1")) == 6
    assert results("by-1") == results("by-2")


def test_a_store_grows_changes_and_heals(study, capsys, tmp_path):
    first = run_study(study(SMALL), "out", runs=2, problems=["dtlz2"])
    grown = run_study("study.toml", "out")
    assert "2 already in out, 4 to do" in capsys.readouterr().err
    assert grown.slice(0, 2) == first  # the times too, so they were not run again
    assert run_study("study.toml", "out", runs=1).num_rows == 2
    assert mod.load_runs("out") == grown
    before = results("out")

    run_study(study(SMALL.replace("= 20", "= 21")), "out")
    assert "not reused" in capsys.readouterr().err
    assert pyarrow.dataset.dataset("out/runs").to_table()["n_evals"].to_pylist() == [252] * 6
    assert run_study(study(SMALL), "out") == grown

    (part,) = (tmp_path / "out" / "runs").iterdir()
    part.write_bytes(part.read_bytes()[:-100])
    with pytest.warns(UserWarning, match=part.name):
        assert mod.load_runs("out").num_rows == 0
    run_study("study.toml", "out")
    assert part.name in capsys.readouterr().err
    assert results("out") == before


def test_failing_runs_are_recorded_and_tried_again(study, capsys, tmp_path):
    study("""
        problems = [
            { name = "own.py:faulty", label = "raises", options = { fault = "raise" } },
            { name = "own.py:faulty", label = "exits", options = { fault = "exit" } },
            { name = "own.py:faulty", label = "hangs", options = { fault = "hang" } },
            { name = "dtlz2", n_obj = 2 },
        ]
        algorithms = ["moead-ad"]
        pop_size = 4
        generations = 2
        timeout = 1
    """)
    assert main(["run", "study.toml", "--out", "out"]) == 1
    assert mod.load_runs("out")["problem"].to_pylist() == ["dtlz2"]
    assert mod.load_failures("out")["tries"].to_pylist() == [3, 3, 3]
    capsys.readouterr()
    assert main(["status", "out", "--traceback"]) == 0
    shown = capsys.readouterr().out
    for text in ("[bold]diverged with <RAY_AUTH_TOKEN>", "own.py", "process died", "timeout of 1"):
        assert text in shown

    (tmp_path / "own.py.mended").touch()
    assert main(["run", "study.toml", "--out", "out"]) == 0
    assert (mod.load_runs("out").num_rows, mod.load_failures("out").num_rows) == (4, 0)


def test_an_unknown_front_is_pooled_again_as_the_study_grows(study):
    study("""
        problems = ["own.py:trade"]
        algorithms = ["moead-ad"]
        pop_size = 8
        generations = 5
    """)
    run_study("study.toml", "out", runs=1)
    rows = run_study("study.toml", "out", runs=4).to_pylist()
    sets = [[F * [1, -1] for F in populations("out", row)] for row in rows]
    pooled = moocore.filter_dominated(np.vstack([F for run in sets for F in run]))
    assert pooled[:, 0].min() >= 100  # feasible members only
    for row, run in zip(rows, sets, strict=True):
        scaled = [(F - pooled.min(axis=0)) / np.ptp(pooled, axis=0) for F in run]
        assert row["hv"] == pytest.approx(max(moocore.hypervolume(F, ref=2) for F in scaled))
        assert row["scoring"] == "pooled front, reference point 2"
    assert pyarrow.dataset.dataset("out/scores").count_rows() == 4  # none in the earlier box


def test_rescoring_keeps_the_first_scores_and_covers_later_runs(study, tmp_path, capsys):
    first = run_study(study(SMALL), "out", runs=2)
    (tmp_path / "front.csv").write_text("f1;f2;f3\n1;0;0\n0;1;0\n0;0,6;0,8\n")
    assert main(["rescore", "out", "--front", "front.csv"]) == 2
    assert "--problems dtlz2" in capsys.readouterr().err
    asked = ["--ref", "1.5", "--front", "front.csv", "--problems", "DTLZ2", "--workers", "1"]
    assert main(["rescore", "out", *asked]) == 0
    assert mod.load_runs("out", original=True) == first

    rows = run_study("study.toml", "out").to_pylist()
    reference = [[1, 0, 0], [0, 1, 0], [0, 0.6, 0.8]]
    for row in rows[:3]:
        sets = populations("out", row)
        assert row["hv"] == pytest.approx(max(moocore.hypervolume(F, ref=1.5) for F in sets))
        assert row["igd_plus"] == pytest.approx(min(moocore.igd_plus(F, reference) for F in sets))
        assert row["scoring"].endswith("reference point 1.5")
    assert (rows[3]["hv"], rows[3]["igd_plus"]) == (first["hv"][2].as_py(), None)

    assert main(["rescore", "out", "--reset"]) == 0
    assert mod.load_runs("out") == mod.load_runs("out", original=True)


def test_archipelagos_and_pymoo_run_on_the_same_budget(study):
    pytest.importorskip("pymoo")
    study("""
        problems = ["dtlz2", "pymoo.problems.many:DTLZ5"]
        n_obj = 3
        algorithms = [
            { name = "moead-ad", islands = { islands = 2, interval = 3, migrants = 2 } },
            "pymoo.algorithms.moo.nsga3:NSGA3",
        ]
        pop_size = 10
        generations = 20
    """)
    runs = run_study("study.toml", "out")
    assert runs["algorithm"].to_pylist() == ["moead-ad-islands", "NSGA3"] * 2
    assert runs["n_evals"].to_pylist() == [200] * 4
    assert min(runs["hv"].to_pylist()) > 0
    arguments = {"islands": 2, "interval": 3, "migrants": 2, "pop_size": 10, "max_evals": 200}
    direct = minimize_islands(mo.get_problem("dtlz2", 3), seed=runs["seed"][0].as_py(), **arguments)
    stored = mod.load_front("out", "dtlz2", 3, "moead-ad-islands", 0)
    assert np.array_equal(stored, direct.populations["merged"].F)
