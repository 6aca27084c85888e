import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import moocore
import numpy as np
import pytest

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES
from moead_ad.driving.checkpoint import FORMAT_VERSION, read_checkpoint

SAMPLES = Path(__file__).parents[1] / "samples" / "checkpoints-v1"


def solve(path, problem=("dtlz2", 3), algorithm="moead-ad", **settings):
    settings = {"seed": 1, "pop_size": 10, "generations": 5} | settings
    return mo.minimize(mo.get_problem(*problem), algorithm, checkpoint=path, **settings)


def saved_evaluations(path):
    saved = read_checkpoint(path)
    return int(saved.arrays["nursery.n_evals"]) if saved else 0


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_bytes(tmp_path, stop):
    path = tmp_path / "run.npz"
    code = (
        "import sys, moead_ad as mo, moead_ad.driving.checkpoint\n"
        "sys.modules['moead_ad.driving.checkpoint'].CHECKPOINT_SECONDS = 0.01\n"
        "mo.minimize(mo.get_problem('dtlz2', 3), seed=1, pop_size=10, generations=10**9, "
        "checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", code, path], stderr=subprocess.DEVNULL) as search:
        try:
            while search.poll() is None and saved_evaluations(path) < 1000:
                time.sleep(0.01)
            search.send_signal(stop)
            search.wait(60)
        finally:
            search.kill()
    assert saved_evaluations(path) >= 1000
    generations = saved_evaluations(path) // 10 + 50
    assert (
        solve(path, generations=generations).F.tobytes()
        == solve(None, generations=generations).F.tobytes()
    )


def test_history_and_an_unstated_seed_survive(tmp_path):
    first = solve(tmp_path / "a b" / "run", seed=None, generations=130, history=True)
    resumed = solve(tmp_path / "a b" / "run", seed=None, generations=260, history=True)
    unbroken = solve(None, seed=first.seed, generations=260, history=True)
    assert [(s.generation, s.F.tolist()) for s in resumed.history] == [
        (s.generation, s.F.tolist()) for s in unbroken.history
    ]
    assert [path.name for path in (tmp_path / "a b").iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed is 1, not 2"),
        ({"pop_size": 11}, "pop_size is 10, not 11"),
        ({"problem": ("dtlz3", 3)}, "problem is 'dtlz2'"),
        ({"algorithm": "vaea"}, "algorithm is 'moead-ad'"),
        ({"options": {"theta": 2}}, r"options\.theta is 5.0, not 2.0"),
        ({"batch_size": 2}, "batch_size is None"),
        ({"initial": np.zeros(12)}, "its initial"),
        ({"generations": 2}, "has made 50 evaluations"),
    ],
)
def test_another_search_is_refused_and_the_file_kept(tmp_path, change, message):
    solve(tmp_path / "run")
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(ValueError, match=message):
        solve(tmp_path / "run", **change)
    assert (tmp_path / "run").read_bytes() == before


def test_damaged_foreign_and_newer_files_are_refused_and_kept(tmp_path):
    path = tmp_path / "run.npz"
    solve(path)
    whole, arrays = path.read_bytes(), dict(np.load(path, allow_pickle=False))
    flipped = whole.replace(arrays["state.X"].tobytes()[:8], b"\0" * 8)
    for content in (whole[: len(whole) // 2], flipped, b"my thesis"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a checkpoint, or is damaged"):
            solve(path)
        assert path.read_bytes() == content
    header = json.loads(arrays["header"].tobytes()) | {"version": FORMAT_VERSION + 1}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(ValueError, match="Upgrade"):
        solve(path)
    np.savez(path, **arrays | {"state.X": np.array([print], object)})
    with pytest.raises(ValueError, match="damaged"):
        solve(path)


def test_a_path_that_cannot_be_written_is_refused_before_any_evaluation(tmp_path):
    (tmp_path / "file").touch()
    problem = mo.Problem(lambda x: pytest.fail("evaluated"), [0], [1], 2)
    with pytest.raises(ValueError, match="Cannot write the checkpoint"):
        mo.minimize(problem, checkpoint=tmp_path / "file" / "run")
    with pytest.raises(ValueError, match="not a checkpoint"):
        mo.minimize(problem, checkpoint=tmp_path)


def test_a_save_that_fails_later_does_not_cost_the_result(tmp_path):
    def take_the_folder_away(search):
        if search.generation == 2:
            shutil.rmtree(tmp_path / "folder")
            (tmp_path / "folder").touch()

    with pytest.warns(RuntimeWarning, match="Cannot write the checkpoint"):
        result = solve(tmp_path / "folder" / "run", callback=take_the_folder_away)
    assert np.array_equal(result.F, solve(None).F)


def solve_sample(path, name, max_evals):
    """The samples of format 1 were saved by these arguments, in the middle of a batch."""
    settings = {"pop_size": 4, "generations": None, "batch_size": 3, "history": True}
    return solve(path, ("dtlz1", 2), name, max_evals=max_evals, **settings)


@pytest.mark.parametrize("name", sorted({*ALGORITHM_NAMES} - {"moead-ad-plus"}))
def test_version_1_samples_resume(name, tmp_path):
    path = shutil.copy(SAMPLES / f"{name}.npz", tmp_path)
    assert solve_sample(path, name, 26).n_evals == 26
    assert np.array_equal(solve_sample(path, name, 80).X, solve_sample(None, name, 80).X)


def test_the_first_revision_of_plus_keeps_its_solutions_and_goes_on_to_learn(tmp_path):
    path = Path(shutil.copy(SAMPLES / "moead-ad-plus.npz", tmp_path))
    saved = read_checkpoint(path).arrays
    archived = saved["state.recent_F"][: saved["state.n_recent"]]
    with pytest.warns(match="goes on from its solutions by today's method"):
        assert solve_sample(path, "moead-ad-plus", 26).n_evals == 26
    migrated = read_checkpoint(path).arrays
    chain = np.c_[migrated["state.chain.rising"], migrated["state.chain.falling"]]
    assert np.array_equal(migrated["state.core.X"], saved["state.core.X"])
    assert np.array_equal(
        chain[: migrated["state.chain.count"]],
        np.unique(moocore.filter_dominated(archived), axis=0),
    )
    with warnings.catch_warnings(action="error"):
        assert solve_sample(path, "moead-ad-plus", 1000).n_evals == 1000
    assert read_checkpoint(path).arrays["state.scout.serial"] > 0


def test_a_version_2_sample_resumes(tmp_path):
    """It was saved after 450 evaluations, with a generation of the scout under way."""
    path = shutil.copy(SAMPLES.with_name("checkpoints-v2") / "moead-ad-plus.npz", tmp_path)
    assert read_checkpoint(Path(path)).arrays["state.scout.n_issued"] > 0
    resumed, unbroken = (solve_sample(each, "moead-ad-plus", 900) for each in (path, None))
    assert np.array_equal(resumed.X, unbroken.X)


def test_the_first_releases_pickles_go_on():
    """It pickled a benchmark, an optimizer of these arguments after an `ask`, and its result."""
    problem, optimizer, early = pickle.loads((SAMPLES.parent / "optimizer-v1.pickle").read_bytes())
    assert np.array_equal(early.table()["f1"], optimizer.result().F[:, 0])
    while not optimizer.done:
        optimizer.tell(problem.evaluate(optimizer.ask()))
    expected = solve(None, ("dtlz1", 2), pop_size=4, generations=None, max_evals=80)
    assert np.array_equal(optimizer.result().X, expected.X)
    assert np.array_equal(mo.minimize(problem, seed=1, pop_size=4, max_evals=80).X, expected.X)


def test_the_hashes_in_a_checkpoint_never_change(tmp_path):
    """Under other hashes, a resumed search would lose its constraint values and repeat designs."""
    problem = mo.Problem(lambda x: x, [-3, 0], 3, 2, constraints=lambda x: x[1] - 9, integer=[0])
    path, initial = tmp_path / "run", [[-2, 0.25], [1, 3]]
    mo.minimize(problem, seed=1, pop_size=2, generations=1, initial=initial, checkpoint=path)
    arrays = read_checkpoint(path).arrays
    assert arrays["seen.keys"].tolist() == [-6387912308788096132, -1521294639530868005]
    assert arrays["constraints.keys"].tolist() == [-2627888800591258353, 4703495548134894663]


def test_every_algorithm_has_a_sample():
    assert {path.stem for path in SAMPLES.glob("*.npz")} == set(ALGORITHM_NAMES)
