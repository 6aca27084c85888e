"""Stores that each format's release wrote."""

import json
import shutil
import subprocess
import sys

import pyarrow.dataset
import pytest
from stores import SAMPLES, cells, files, results

import moead_ad_distributed as mod
from moead_ad_distributed.cli import main

STUDIES = {
    "store-v1": "study-v1.toml",
    "own-code-v1/store": "own-code-v1/study.toml",
    "store-v2": "own-code-v1/study.toml",
}
every_store = pytest.mark.parametrize("name", STUDIES)


def first_scores(store):
    """As any Parquet tool reads them."""
    runs = pyarrow.dataset.dataset(store / "runs").to_table()
    return dict(zip(cells(runs), runs["hv"].to_pylist(), strict=True))


@pytest.fixture
def no_ray(monkeypatch):
    monkeypatch.setattr("moead_ad_distributed.study.session.connect", lambda *_: pytest.fail("Ray"))


def test_the_first_format_opens_whole():
    store = SAMPLES / "store-v1"
    runs, original = mod.load_runs(store), mod.load_runs(store, original=True)
    assert runs.num_rows == 8
    assert original["hv"][0].as_py() == pytest.approx(3.581340973)
    assert runs["hv"][0].as_py() == pytest.approx(0.695110057)
    assert runs["igd_plus"][0].as_py() == pytest.approx(0.718438086)
    assert mod.load_front(store, "dtlz2", 3, "moead-ad", 0).shape == (6, 3)
    assert mod.load_designs(store, "dtlz2", 3, "moead-ad", 0).shape == (6, 12)


def test_both_formats_hold_the_same_study():
    assert len(results(SAMPLES / "store-v2")) == 12
    assert results(SAMPLES / "store-v2") == results(SAMPLES / "own-code-v1/store")


@every_store
def test_running_its_study_again_computes_nothing_and_changes_no_result(name, tmp_path, no_ray):
    store = shutil.copytree(SAMPLES / name, tmp_path / "store")
    before = [mod.load_runs(store, original=original) for original in (False, True)]
    arguments = {"algorithms": ["moead-ad", "gentle"]} if name == "store-v1" else {}
    for _ in range(2):
        mod.run_study(SAMPLES / STUDIES[name], store, **arguments)
        for original, runs in enumerate(before):
            again = mod.load_runs(store, original=original)
            assert again.drop_columns("key") == runs.drop_columns("key")
    assert json.loads((store / "study.json").read_text()) == {"format": 2}
    assert results(store) == results(SAMPLES / name)
    assert first_scores(store) == first_scores(SAMPLES / name)


def test_runs_that_the_first_format_set_aside_come_back(tmp_path, in_process):
    store = shutil.copytree(SAMPLES / "own-code-v1/store", tmp_path / "store")
    mod.run_study(SAMPLES / "own-code-v1/study.toml", store)
    aside = pyarrow.dataset.dataset(SAMPLES / "own-code-v1/store/superseded").to_table()
    short = mod.run_study(SAMPLES / "own-code-v1/short.toml", store, problems=["dtlz2"], workers=1)
    for name in ("hv", "seconds"):  # the times too, so they were not run again
        assert sorted(short[name].to_pylist()) == sorted(aside[name].to_pylist())


@every_store
def test_reading_writes_nothing(name, tmp_path):
    store = shutil.copytree(SAMPLES / name, tmp_path / "store")
    before = files(store)
    assert main(["status", str(store)]) == 0
    assert main(["run", str(SAMPLES / STUDIES[name]), "--out", str(store), "--dry-run"]) == 0
    assert main(["report", str(store), "--out", str(tmp_path / "report")]) == 0
    assert files(store) == before


def test_a_finished_study_is_shown_from_a_read_only_disk():
    folder = str(SAMPLES / "own-code-v1")
    mount = 'mount --bind -o ro "$0" "$0" && cd "$0" && exec "$@"'
    read_only = ["unshare", "--mount", "sh", "-c", mount, folder]
    if not shutil.which("unshare") or subprocess.call([*read_only, "true"]):
        pytest.skip("needs the right to mount")
    run = [*read_only, sys.executable, "-m", "moead_ad_distributed", "run", "study.toml"]
    done = subprocess.run([*run, "--out", "store"], capture_output=True, text=True)
    assert (done.returncode, "12 already in store, 0 to do" in done.stderr) == (0, True)
    more = subprocess.run([*run, "--out", "store", "--runs", "3"], capture_output=True, text=True)
    assert (more.returncode, "Read-only file system" in more.stderr) == (2, True)
