"""Whole studies on a real Ray, checked against searches and scores made without it."""

import textwrap
import tomllib
from functools import partial

import moocore
import numpy as np
import pytest
from stores import CELL, SMALL, results

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad_distributed.cli import main
from moead_ad_distributed.study import session

pytestmark = pytest.mark.usefixtures("local_ray")
run_study = partial(mod.run_study, workers=1)  # a second actor would only add its start-up
OWN = """
    import os, time
    import moead_ad as mo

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


@pytest.fixture(scope="module")
def by_one(local_ray, tmp_path_factory):
    out = tmp_path_factory.mktemp("by-one")
    run_study(tomllib.loads(SMALL) | {"save_x": True}, out)
    return out


def test_each_run_is_the_search_that_its_seed_gives(by_one):
    runs = mod.load_runs(by_one)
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
        assert np.array_equal(mod.load_front(by_one, *cell), scored.F)
        assert np.array_equal(mod.load_designs(by_one, *cell), scored.X)


def test_one_worker_and_two_give_the_same_fronts(study, by_one):
    run_study(study(SMALL), "out", workers=2)
    assert len(results("out")) == 6
    assert results("out") == results(by_one)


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
    study((tmp_path / "study.toml").read_text().replace("timeout = 1", "timeout = 100"))
    assert main(["run", "study.toml", "--out", "out"]) == 0
    assert (mod.load_runs("out").num_rows, mod.load_failures("out").num_rows) == (4, 0)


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


def test_a_notebooks_problem_and_class_run_and_an_edit_runs_them_again(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "STARTING_SECONDS", 0)  # workers give the pooled scores too

    def study(shift):
        class Middle:
            def ask(self):
                return [0.5]

            def tell(self, F): ...

            result = ask

        line = mo.Problem(lambda x: (x[0] + shift, 1 - x[0]), [0], [1], 2, name="line")
        return {"problems": [line], "algorithms": [Middle], "pop_size": 2, "generations": 1}

    first = run_study(study(1), tmp_path)
    assert first.select([*CELL, "hv"]).to_pylist() == [
        {"problem": "line", "n_obj": 2, "algorithm": "Middle", "run": 0, "hv": 4}
    ]
    assert mod.load_front(tmp_path, "line", 2, "Middle", 0).tolist() == [[1.5, 0.5]]
    monkeypatch.setattr(session.Session, "_scheduler", lambda *_: session.InProcess())
    run_study(study(2), tmp_path)
    assert mod.load_front(tmp_path, "line", 2, "Middle", 0).tolist() == [[2.5, 0.5]]
    assert run_study(study(1), tmp_path) == first  # the times too, so it was not run again
