"""Reports on a store that a real study wrote."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import moead_ad_distributed as mod
from moead_ad_distributed.cli import main
from scripts.reproduction.scores import main as scores_script

ROOT = Path(__file__).parents[2]
STUDY = """
problems = ["dtlz2", "own.py:problem"]
n_obj = [3]
algorithms = ["moead-ad", { name = "moead-ad-v1", label = "random pairs" }]
runs = 4
pop_size = 28
generations = 4
"""
OWN_PROBLEM = """
import moead_ad as mo
problem = mo.Problem(lambda x: [x[0], x[1], 2 - x[0] - x[1] + x[2]], [0] * 3, [1] * 3, n_obj=3)
"""


@pytest.fixture(scope="module")
def finished(in_process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    (folder / "own.py").write_text(OWN_PROBLEM)
    mod.run_study(folder / "study.toml", out=folder / "store")
    return folder / "store"


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "store")


def cells(report, table):
    lines = (report / "tables" / f"{table}.csv").read_text().splitlines()
    return {row["algorithm"]: row for row in csv.DictReader(lines)}


def test_a_store_and_its_exported_scores_give_the_same_tables(store, tmp_path, capsys):
    assert main(["report", str(store), "--baseline", "random pairs"]) == 0
    assert "Pooled-front scoring" in capsys.readouterr().out
    runs = mod.load_runs(store).to_pylist()
    scores = [r["hv"] for r in runs if (r["problem"], r["algorithm"]) == ("dtlz2", "moead-ad")]
    ours = cells(store / "report", "dtlz")["moead-ad"]
    assert float(ours["mean"]) == pytest.approx(np.mean(scores))
    times = [r["seconds"] for r in runs if (r["problem"], r["algorithm"]) == ("dtlz2", "moead-ad")]
    assert float(ours["seconds"]) == pytest.approx(np.mean(times))
    assert float(ours["evaluations"]) == 4 * 28
    assert "MOEA/AD, convergence" in (store / "report" / "index.html").read_text(encoding="utf-8")

    assert (
        scores_script(["export", str(store), str(store), "--out", str(tmp_path / "all.parquet")])
        == 0
    )
    assert main(["report", str(tmp_path / "all.parquet"), "--baseline", "random pairs"]) == 0
    for table in ("dtlz", "other"):
        untimed = {
            name: row | {"seconds": ""} for name, row in cells(store / "report", table).items()
        }
        assert cells(tmp_path / "all-report", table) == untimed


def test_a_rescored_store_replaces_the_earlier_report(store, tmp_path, capsys):
    np.savetxt(tmp_path / "front.csv", np.eye(3), delimiter=",")
    assert main(["rescore", str(store), "--ref", "3"]) == 0
    assert main(["report", str(store)]) == 0
    assert "reference point 3" in " ".join(capsys.readouterr().out.split())
    (store / "report" / "tables" / "mine.tex").write_text("")

    front = ["--front", str(tmp_path / "front.csv"), "--problems", "dtlz2"]
    assert main(["rescore", str(store), *front]) == 0
    assert main(["report", str(store), "--indicator", "igd+"]) == 0
    rows = cells(store / "report", "dtlz").values()
    assert {row["indicator"] for row in rows} == {"igd_plus"}
    assert [row["best"] for row in sorted(rows, key=lambda r: float(r["mean"]))] == [
        "True",
        "False",
    ]
    assert {path.stem for path in store.glob("report/tables/*.tex")} == {
        "all",
        "dtlz",
        "dtlz-effects",
        "mine",
    }


def test_a_damaged_part_is_named_in_the_report(store):
    (store / "runs" / "part-0-cut.parquet").write_bytes(b"PAR1")
    with pytest.warns(UserWarning, match="damaged"):
        assert main(["report", str(store)]) == 0
    assert "part-0-cut.parquet is damaged" in (store / "report" / "index.html").read_text("utf-8")


def test_the_first_format_of_scores_still_opens(tmp_path):
    sample = ROOT / "tests" / "samples" / "scores-v1.parquet"
    assert main(["report", str(sample), "--out", str(tmp_path)]) == 0
    assert cells(tmp_path, "minus-wfg")["moead-ad"]["published"] == "3.92"
