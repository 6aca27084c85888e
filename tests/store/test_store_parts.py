"""The store on a real disk, with runs made up here."""

import resource
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow.dataset
import pytest
from stores import SAMPLES, files

import moead_ad_distributed as mod
from moead_ad import InputError
from moead_ad_distributed.cli import main
from moead_ad_distributed.store import compaction, schema, writer
from moead_ad_distributed.store.location import open_location
from moead_ad_distributed.store.views import write_view
from moead_ad_distributed.store.writer import StoreError, Writer
from moead_ad_distributed.study.axes import override
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study


@pytest.fixture(scope="module")
def plan():
    study = read_study(SAMPLES / "study-v1.toml")
    return make_plan(override(study, runs=1000, problems=["dtlz2"], algorithms=["moead-ad"]))


@pytest.fixture
def location(tmp_path, plan):
    location = open_location(tmp_path / "störe [1] %20")
    write_view(location, plan.view)
    return location


def front(run, size=400):
    return np.random.default_rng(run).random((size, 3))


def rows(plan, runs, size=400):
    (task,) = plan.tasks
    blank = {"scores": [], "snapshots": []}
    sets = {r: schema.StoredPopulation("only", front(r, size), np.ones(size, bool)) for r in runs}
    return task.pack([blank | task.cell(run) | {"populations": [sets[run]]} for run in runs])


def stored(location):
    return mod.load_runs(location)["run"].to_pylist()


def fill(location, plan, runs, **options):
    with Writer(location) as writing:
        for run in runs:
            writing.add(rows(plan, [run], **options))
            writing.tick()
    compaction.compact(location, pytest.fail)


@pytest.fixture
def eager(monkeypatch):
    """A part for every run, and small parts, as if the study took hours."""
    monkeypatch.setattr(writer, "FLUSH_SECONDS", -1)
    monkeypatch.setattr(compaction, "PART_BYTES", 160_000)
    monkeypatch.setattr(writer, "MOST_SMALL_PARTS", 6)


def test_parts_are_merged_while_a_reader_never_loses_a_run(location, plan, eager):
    counts = [0]
    with ThreadPoolExecutor() as threads:
        filling = threads.submit(fill, location, plan, range(120))
        while not filling.done():
            counts.append(len(stored(location)))
        filling.result()
    assert counts == sorted(counts)
    assert stored(location) == list(range(120))
    assert sum(size < 80_000 for size in location.sizes("runs").values()) <= 1
    assert np.array_equal(mod.load_front(str(location), "dtlz2", 3, "MOEA/AD", 77), front(77))


def test_two_writers_of_the_same_runs_leave_each_once(location, plan, eager):
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda runs: fill(location, plan, runs), [range(40), range(20, 60)]))
    assert stored(location) == list(range(60))
    plain = pyarrow.dataset.dataset(Path(str(location)) / "runs").to_table(["run"])
    assert sorted(plain["run"].to_pylist()) == list(range(60))


def test_a_full_disk_stops_the_writer_and_spoils_nothing(location, plan):
    fill(location, plan, range(3))
    before = location.sizes("runs")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, limits[1]))
    try:
        with pytest.raises(StoreError, match="intact"):
            fill(location, plan, [3], size=300_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert location.sizes("runs") == before
    assert stored(location) == [0, 1, 2]


def test_statistics_never_read_the_fronts_and_fronts_are_checked(location, plan):
    fill(location, plan, range(2), size=5000)
    (path,) = location.sizes("runs")
    content = bytearray(location.read(path))
    content[len(content) // 2] ^= 1
    location.write(path, bytes(content))
    assert stored(location) == [0, 1]
    with pytest.warns(UserWarning, match=path), pytest.raises(InputError):
        mod.load_front(str(location), "dtlz2", 3, "moead-ad", 0)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (("dtlz22", 3, "moead-ad", 0), "Did you mean 'dtlz2'"),
        (("dtlz2", 4, "moead-ad", 0), r"n_obj in \[3\]"),
        (("dtlz2", 3, "gentl", 0), "Did you mean 'gentle'"),
        (("dtlz2", 3, "moead-ad", 2), "from 0 to 1"),
    ],
)
def test_a_missing_cell_is_explained(cell, message):
    with pytest.raises(InputError, match=message):
        mod.load_front(SAMPLES / "store-v1", *cell)


@pytest.mark.parametrize(
    ("content", "message"), [('{"format": 3}', "Upgrade"), ('{"form', "damaged"), ("[]", "damaged")]
)
def test_a_newer_or_foreign_store_is_refused_untouched(tmp_path, capsys, content, message):
    store = shutil.copytree(SAMPLES / "store-v1", tmp_path / "store")
    (store / "study.json").write_text(content)
    before = files(store)
    assert main(["run", "quick", "--out", str(store)]) == 2
    assert message in capsys.readouterr().err
    assert files(store) == before
