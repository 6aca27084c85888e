"""Shards, merged stores and reused scores, each against one plain run of the study."""

import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from stores import SAMPLES, cells, files, results

import moead_ad_distributed as mod
from moead_ad import InputError
from moead_ad_distributed.cli import main
from moead_ad_distributed.study.cost import modelled_seconds
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.session import Session
from moead_ad_distributed.study.shards import Shard, share_of
from moead_ad_distributed.study.spec import read_study

pytestmark = pytest.mark.usefixtures("in_process")  # but for the coordinators that work at once
run_study = partial(mod.run_study, workers=1)

ONCE = """
class Once:
    def __init__(self, problem):
        self.X, self.asked = [problem.lower, problem.upper], []
    def ask(self):
        return [] if self.asked else self.X
    def tell(self, F):
        self.asked = F.tolist()
    def result(self):
        return self.X
"""
# Where a desk is set, no run goes on until two coordinators have each started one.
OWN = """
import os, pathlib, time
import moead_ad as mo

def line(x):
    desk = pathlib.Path(__file__).with_name("desk")
    if desk.exists():
        (desk / str(os.getpid())).touch()
        while len(list(desk.iterdir())) < 2:
            time.sleep(0.02)
    return x[0], 1 - x[0] + x[1]

pooled = mo.Problem(line, [0, 0], [1, 1], 2)
"""
STUDY = """
problems = ["dtlz2", "own.py:pooled"]
n_obj = [2]
algorithms = ["moead-ad"]
runs = 4
pop_size = 6
generations = 5
"""


@pytest.fixture(scope="module")
def whole(in_process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "own.py").write_text(OWN)
    (folder / "study.toml").write_text(STUDY)
    run_study(folder / "study.toml", folder / "out")
    return folder / "out"


@pytest.fixture
def study(write):
    write("own.py", OWN)
    return write("study.toml", STUDY)


def at_once(*commands):
    """Runs each in a process of its own, on the test's Ray."""
    import ray

    Path("desk").mkdir()
    shared = ["--workers", "1", "--address", ray.get_runtime_context().gcs_address]
    processes = [
        subprocess.Popen([sys.executable, "-m", "moead_ad_distributed", "run", *each, *shared])
        for each in commands
    ]
    try:
        assert [process.wait(300) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()


@pytest.mark.parametrize("place", ["shared", "s3://results/shared"])
def test_three_shards_merge_to_the_results_of_one_run(study, whole, place, s3, local_ray):
    at_once(*([study, "--out", place, "--shard", shard] for shard in ("1/3", "3/3")))
    second = run_study(study, "apart", shard=(2, 3))
    assert sorted(cells(second) + cells(mod.load_runs(place))) == sorted(results(whole))
    before = files("apart")
    assert main(["merge", "all", place, "apart", "apart", "--workers", "1"]) == 0
    assert results("all") == results(whole)
    assert pyarrow.dataset.dataset("all/runs").count_rows() == 8
    assert files("apart") == before
    assert run_study(study, "all") == mod.load_runs("all")


def test_two_studies_at_once_on_s3_are_both_shown(study, whole, write, s3, local_ray):
    other = write("other.toml", STUDY.replace('"moead-ad"', '{name = "moead-ad", label = "twin"}'))
    at_once([study, "--out", "s3://results/x"], [other, "--out", "s3://results/x"])
    found = results("s3://results/x")
    assert Counter(cell[2] for cell in found) == {"moead-ad": 8, "twin": 8}
    assert all(found[cell][2] == result[2] for cell, result in results(whole).items())
    assert None not in [hv for _, hv, _ in found.values()]


def test_the_same_work_twice_on_a_disk_is_refused(study, monkeypatch, capsys):
    statuses, repair = [], Session.repair

    def start_again(session, **options):
        monkeypatch.setattr(Session, "repair", repair)
        statuses.append(main(["run", study, "--out", "out", "--problems", "dtlz2"]))

    monkeypatch.setattr(Session, "repair", start_again)
    assert run_study(study, "out", problems=["dtlz2"]).num_rows == 4
    assert statuses == [2]
    assert "Another moead-ad is writing" in capsys.readouterr().err


@pytest.mark.parametrize("total", [3, 16, 100])
def test_shards_hold_each_run_once_and_cost_alike(total):
    tasks = make_plan(read_study("ablation")).tasks
    shares = [share_of(Shard(number + 1, total), tasks, 31) for number in range(total)]
    for task in tasks:
        assert sorted(run for share in shares for run in share[task.key]) == list(range(31))
    costs = [sum(modelled_seconds(t) * len(share[t.key]) for t in tasks) for share in shares]
    assert max(costs) < 1.02 * min(costs)


@pytest.mark.parametrize("shard", ["0/3", "4/3", "3", "a/b", "1/0", "1/1000000", "-1/2"])
def test_a_bad_shard_is_refused_before_the_store_is_made(study, shard):
    with pytest.raises(InputError, match="K from 1 to N"):
        run_study(study, "out", shard=shard)
    assert not Path("out").exists()


def test_merging_takes_a_store_of_the_first_format(write):
    assert main(["merge", "all", str(SAMPLES / "store-v1")]) == 0
    assert mod.load_runs("all") == mod.load_runs(SAMPLES / "store-v1")
    assert results("all") == results(SAMPLES / "store-v1")


def test_reused_runs_have_their_scores_and_say_that_they_have_no_fronts(study, whole, capsys):
    scores = mod.load_runs(whole)
    pq.write_table(scores.filter(pyarrow.dataset.field("run") < 3), "scores.parquet")
    runs = run_study(study, "out", reuse="scores.parquet")
    told = " ".join(capsys.readouterr().err.split())
    assert "3 reused from scores.parquet, 5 to do" in told
    assert "3 runs in scores.parquet are not reused" in told  # a pooled box needs the fronts
    assert runs.select(["hv", "seed", "key"]) == scores.select(["hv", "seed", "key"])
    assert runs["reused"].to_pylist() == [True] * 3 + [False] * 5
    with pytest.raises(InputError, match="reused from a file of scores"):
        mod.load_front("out", "dtlz2", 2, "moead-ad", 0)
    assert main(["report", "out"]) == 0
    assert "3 runs came from a file of scores" in Path("out/report/index.html").read_text("utf-8")

    assert main(["merge", "out", str(whole)]) == 0
    assert results("out") == results(whole)


def test_an_own_algorithm_meets_the_published_baselines(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("once.py").write_text(ONCE)
    axes = {"n_obj": [3], "problems": ["dtlz2", "minus-wfg1"], "runs": 2}
    runs = run_study("paper", "out", algorithms=["once.py:Once"], reuse="published", **axes)
    assert "44 reused from published, 4 to do" in " ".join(capsys.readouterr().err.split())
    assert len(set(runs["column"].to_pylist())) == 12
    study = {"protocol": "paper", "algorithms": ["vaea"], "generations": 2, **axes}
    run_study(study, "other", reuse="published")
    assert "n_evals is 22,750, not 182" in " ".join(capsys.readouterr().err.split())


def test_scores_are_reused_only_on_an_equal_key(study, whole, write, capsys):
    pq.write_table(mod.load_runs(whole), "scores.parquet")
    write(study, STUDY + "seed = 1")
    assert main(["run", study, "--reuse", "scores.parquet", "--dry-run"]) == 0
    told = " ".join(capsys.readouterr().out.split())
    assert "Reused: 0 runs" in told
    assert "under other settings or code" in told and "the study's seed is another" in told
    with pytest.raises(InputError, match="has no column 'key'"):
        run_study(study, "out", reuse=SAMPLES / "scores-v1.parquet")
