"""The evidence for docs/reproduction.md is whole, and is what today's code computes."""

from collections import Counter
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from moead_ad.algorithms.registry import ALGORITHM_NAMES
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from scripts.helpers import paper_run
from scripts.reproduction.scores import main

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def runs():
    return pq.read_table(ROOT / "docs" / "scores.parquet")


def test_every_published_cell_has_the_stated_runs(runs):
    counts = Counter((run["problem"], run["n_obj"], run["algorithm"]) for run in runs.to_pylist())
    for problem, n_obj, algorithm in published_means():
        stated = 11 if "-v" in algorithm else 31 if n_obj <= 5 else 4
        assert counts[problem, n_obj, algorithm] >= stated, (problem, n_obj, algorithm)


# The options of the recorded runs, where the protocol now has others.
RECORDED_OPTIONS = {
    "hype": {"reference": "initial"},
    "picea-g": {"dominance_check": False, "outward_margin": False, "crossover_eta": 15.0},
    "knea": {"orient_to_ideal": False, "clipped_crossover": True},
    "nsga-iii": {
        "mating": "uniform",
        "mutated_share": 1.0,
        "remember_extremes": False,
        "extreme_tolerance": 0.0,
        "fallback_at_least_zero": True,
    },
}


@pytest.mark.parametrize("algorithm", ALGORITHM_NAMES)
def test_a_recorded_run_repeats(runs, algorithm, monkeypatch):
    if algorithm in RECORDED_OPTIONS:
        monkeypatch.setattr(protocol, "algorithm_options", lambda *_: RECORDED_OPTIONS[algorithm])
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
