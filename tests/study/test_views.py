"""Several studies in one store, and stores that are damaged or were left by a kill."""

import dataclasses
import shutil
from functools import partial
from pathlib import Path

import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from stores import SAMPLES, results

import moead_ad_distributed as mod
from moead_ad_distributed.cli import main
from moead_ad_distributed.store import location, measures

pytestmark = pytest.mark.usefixtures("in_process")
run_study = partial(mod.run_study, workers=1)
STUDY = """
    problems = ["dtlz2"]
    n_obj = [2]
    algorithms = ["moead-ad", "moead-ad-v1"]
    runs = 2
    pop_size = 6
    generations = 8
"""


@pytest.fixture(scope="module")
def finished(in_process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "study.toml").write_text(STUDY)
    run_study(folder / "study.toml", folder / "out")
    return folder / "out"


@pytest.fixture
def out(finished, write):
    write("study.toml", STUDY)
    return shutil.copytree(finished, "out")


def test_a_short_trial_says_what_it_hides_and_going_back_loses_nothing(out, write, capsys):
    assert main(["rescore", out, "--ref", "1.5", "--workers", "1"]) == 0
    before = mod.load_runs(out)
    write("trial.toml", STUDY.replace("= 8", "= 2").replace(', "moead-ad-v1"', ""))
    cause = (
        "4 of moead-ad, moead-ad-v1 on dtlz2 (m = 2), from study: max_evals was 48, and is now 12"
    )
    for command in ("run trial.toml --dry-run --out", "run trial.toml --workers 1 --out", "status"):
        capsys.readouterr()
        assert main([*command.split(), out]) == 0
        assert cause in " ".join("".join(capsys.readouterr()).split())
    assert mod.load_runs(out)["n_evals"].to_pylist() == [12, 12]
    assert mod.load_runs(out, study="study") == before
    assert main(["report", out]) == 0
    assert "Hidden runs" in capsys.readouterr().out

    assert run_study("study.toml", out) == before
    assert "0 to do" in capsys.readouterr().err
    assert before["scoring"][0].as_py().endswith("reference point 1.5")


@pytest.mark.parametrize(
    ("folder", "column"),
    [("scores", "value"), ("runs", "F"), ("runs", "seed"), ("groups", "settings")],
)
def test_a_damaged_page_heals(out, finished, folder, column, capsys):
    (part,) = Path(out, folder).iterdir()
    group = pq.read_metadata(part).row_group(0)
    chunks = map(group.column, range(group.num_columns))
    chunk = next(each for each in chunks if column in each.path_in_schema.split("."))
    content = bytearray(part.read_bytes())
    start = chunk.dictionary_page_offset or chunk.data_page_offset
    content[start + chunk.total_compressed_size - 2] ^= 1
    part.write_bytes(content)

    assert run_study("study.toml", out).num_rows == 4
    assert f"{part.name} is damaged" in capsys.readouterr().err
    assert results(out) == results(finished)
    assert Path(out, "damaged", folder, f"{part.name}.bad").read_bytes() == content


def test_a_revised_estimator_scores_the_stored_fronts_again(out, monkeypatch, capsys):
    before = mod.load_runs(out)
    revised = dataclasses.replace(measures.HYPERVOLUME, revision=2)
    monkeypatch.setattr(measures, "HYPERVOLUME", revised)
    after = run_study("study.toml", out)
    assert "0 to do" in capsys.readouterr().err
    assert after.drop_columns("measure") == before.drop_columns("measure")
    assert set(after["measure"].to_pylist()).isdisjoint(before["measure"].to_pylist())


def test_a_kill_at_any_step_of_migrating_writing_or_compacting_loses_nothing(write, monkeypatch):
    """Files appear whole or not at all, so a kill leaves some first part of a run's changes."""
    sample, steps = SAMPLES / "own-code-v1", []
    run = partial(
        run_study, sample / "study.toml", runs=3, problems=["dtlz2"], algorithms=["moead-ad"]
    )
    with monkeypatch.context() as patch:
        for name in ("write", "delete"):
            original = getattr(location._Disk, name)

            def recorded(self, *arguments, original=original):
                steps.append((original, arguments))
                original(self, *arguments)

            patch.setattr(location._Disk, name, recorded)
        run(shutil.copytree(sample / "store", "whole"))
    kinds = [f"{step.__name__} {arguments[0].partition('/')[0]}" for step, arguments in steps]
    assert {"write study.json", "write runs", "delete runs", "delete scores"} <= set(kinds)

    old, expected = results(sample / "store"), results("whole")
    assert len(expected) == len(old) + 1
    for count in range(len(steps)):
        killed = shutil.copytree(sample / "store", f"killed-{count}")
        for step, arguments in steps[:count]:
            step(location.open_location(killed), *arguments)
        found = results(killed)
        assert all(found[cell] in (old[cell], expected[cell]) for cell in old), kinds[:count]
        run(killed)
        assert results(killed) == expected, kinds[:count]
        assert pyarrow.dataset.dataset(f"{killed}/runs").count_rows() == len(expected)
