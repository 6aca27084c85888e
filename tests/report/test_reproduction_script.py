import numpy as np
import pyarrow.parquet as pq
import pytest
from report_tables import runs_table

from moead_ad.paper.published import published_means
from scripts.reproduction import agreement, full_strength, summary


@pytest.fixture
def run_script(tmp_path, capsys):
    def run(script, cells, *options):
        pq.write_table(runs_table(cells, follows_paper=True), tmp_path / "scores.parquet")
        script.main([str(tmp_path / "scores.parquet"), *options])
        return capsys.readouterr().out

    return run


def test_agreement_by_hand(run_script):
    published = {m: published_means()["dtlz2", m, "moead-ad"] for m in (3, 5, 8)}
    cells = {
        ("dtlz2", 3, "moead-ad"): published[3] * np.array([1.004, 1.004, 0.5]),
        ("dtlz2", 5, "moead-ad"): published[5] * np.array([0.975, 0.975, 0.5]),
        ("dtlz2", 8, "moead-ad"): published[8] * np.array([0.90, 0.96, 0.5]),  # s.e. 3%
    }
    text = run_script(agreement, cells, "--runs", "2")
    assert "| MOEA/AD | 3 | 2 | 2 | 2 | 3 | 2 | 3 |" in text
    assert "1 outside 0.5% or 3 s.e.: dtlz2/5 -2.50%\n" in text
    assert "| MOEA/AD | 1 | 3 | 1 | 1 | 1 | 0 | 0 |" in run_script(agreement, cells, "--n-obj", "3")


def test_instances_that_were_fitted_on_are_counted_apart(run_script):
    shares = {
        ("minus-dtlz1", 8, "moead-ad"): 1.0,  # its box was fitted to this mean
        ("dtlz2", 3, "moead-ad"): 1.0,  # HypE's settings were fitted on this instance
        ("dtlz2", 8, "moead-ad"): 0.9,
    }
    cells = {key: [published_means()[key] * share] * 2 for key, share in shares.items()}
    assert "| MOEA/AD | 1/1 | 1/2 | 2/3 | 1/2 | 0/1 |" in run_script(agreement, cells)


def test_a_peer_at_full_strength_is_compared_with_itself_and_with_moead_ad(run_script):
    scores = np.array([3.8, 3.9, 4.0, 4.1, 4.2])
    factors = {"hype": 1.0, "hype-full": 1.25, "moead-ad": 1.5}
    cells = {("minus-wfg4", 3, name): scores * factor for name, factor in factors.items()}
    assert "| HypE | minus | 5 | +25.0% | 1, 0, 0 | 0, 0, 1 |" in run_script(full_strength, cells)


def test_the_published_means_reproduce_themselves(run_script, tmp_path):
    cells = {
        key: mean * (1 + 1e-7 * np.linspace(-1, 1, 9 if key[1] <= 5 else 3))
        for key, mean in published_means().items()
    }
    text = run_script(summary, cells, "--images", str(tmp_path / "images"))
    assert "| all ten | 1300 | 3-9 | 1300 | 1300 | 1300 | 1300 | 1300 |" in text
    assert "| MOEA/AD | 81 | 81 |" in text
    assert "| MOEA/AD is in place 1 at m = 8 | not tested: too few runs |" in text
    # In the eight rows of Table 6 with m = 3 or 5, MOEA/AD leads v1 in 3 and trails in 1.
    assert "| MOEA/AD-v1 | all | 3 | 4 | 1 | 12 |" in text
    assert len(list((tmp_path / "images").glob("*.png"))) == 4
