"""A store whose study grows or changes, and whose runs are scored again."""

import moocore
import numpy as np
import pyarrow.dataset
import pytest
from stores import SMALL, populations, results

import moead_ad_distributed as mod
from moead_ad_distributed import run_study
from moead_ad_distributed.cli import main

pytestmark = pytest.mark.usefixtures("in_process")
OWN = """
    import moead_ad as mo

    def gain(x):
        return 1000 * x[0], x[0] ** 0.5 - x[1]

    trade = mo.Problem(gain, [0, 0], [1, 1], 2, maximize=[1], constraints=lambda x: 0.1 - x[0])
"""


@pytest.fixture
def study(write):
    write("own.py", OWN)
    return lambda text: write("study.toml", text)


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


def test_undoing_a_rescore_keeps_the_studys_own_scores_against_the_same_front(study, write):
    write("front.csv", "f1,f2\n1,0\n0,1\n")
    study("""
        problems = [{ name = "dtlz2", n_obj = 2, front = "front.csv" }]
        algorithms = ["moead-ad"]
        indicators = ["igd+"]
        pop_size = 8
        generations = 5
    """)
    first = run_study("study.toml", "out")
    assert first["igd_plus"][0].as_py() > 0
    assert main(["rescore", "out", "--front", "front.csv"]) == 0
    assert main(["rescore", "out", "--reset"]) == 0
    assert mod.load_runs("out") == first
