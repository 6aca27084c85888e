"""The evidence for docs/reproduction.md is whole, and is what today's code computes."""

from collections import Counter
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from moead_ad.algorithms.registry import ALGORITHM_NAMES
from moead_ad.paper.published import published_means
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study
from scripts.helpers import paper_run
from scripts.reproduction.scores import main

ROOT = Path(__file__).parents[2]
UNRECORDED = ("nsga-ii", "rvea", "moead-ad-surrogate")  # they are no part of the reproduction


@pytest.fixture(scope="module")
def runs():
    return pq.read_table(ROOT / "docs" / "scores.parquet")


def test_every_published_cell_has_31_runs(runs):
    counts = Counter((run["problem"], run["n_obj"], run["algorithm"]) for run in runs.to_pylist())
    for problem, n_obj, algorithm in published_means():
        assert counts[problem, n_obj, algorithm] == 31, (problem, n_obj, algorithm)
        # MOEA/AD+ has yet to get its last 15 runs with 10 and 15 objectives.
        assert counts[problem, n_obj, "moead-ad-plus"] >= (31 if n_obj < 10 else 16)


@pytest.mark.parametrize("preset", ["paper", "ablation", "full-strength"])
def test_the_recorded_runs_have_todays_keys(runs, preset):
    counts = Counter(runs["key"].to_pylist())
    assert {counts[key] for key in make_plan(read_study(preset)).view.keys} == {31}


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHM_NAMES if name not in UNRECORDED])
def test_a_recorded_run_repeats(runs, algorithm):
    own = runs.filter((pc.field("algorithm") == algorithm) & (pc.field("n_obj") == 3))
    run = own.sort_by([("n_evals", "ascending"), ("run", "ascending")]).to_pylist()[0]
    assert paper_run(run["problem"], 3, algorithm, run["seed"]) == pytest.approx(
        run["hv"], rel=1e-12
    )


def test_replay_names_a_run_whose_score_is_wrong(runs, tmp_path, capsys):
    is_short = (pc.field("problem") == "dtlz2") & (pc.field("n_obj") == 3)
    two = runs.filter(is_short & (pc.field("algorithm") == "moead-ad") & (pc.field("run") < 2))
    two = two.sort_by("run")
    wrong = pc.add(two["hv"], [0, 1e-9])
    pq.write_table(two.drop_columns("hv").append_column("hv", wrong), tmp_path / "two.parquet")
    assert main(["replay", str(tmp_path / "two.parquet")]) == 1
    fault, total = capsys.readouterr().out.splitlines()
    assert fault.startswith("dtlz2 3 moead-ad 1 scores")
    assert total.startswith("1 of 2 runs")
