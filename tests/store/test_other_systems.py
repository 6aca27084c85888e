"""Windows' files, addresses and pipes, as far as Linux can imitate them."""

import io
import shutil
import sys
from pathlib import Path

import pytest
from stores import SAMPLES, results

from moead_ad import atomic
from moead_ad_distributed.cli import main
from moead_ad_distributed.store import compaction
from moead_ad_distributed.store.location import open_location, path_of_file_address
from moead_ad_distributed.store.parts import read_part, write_part


@pytest.mark.parametrize(
    ("platform", "address", "path"),
    [
        ("win32", "file:///C:/my%20runs", "C:/my runs"),
        ("win32", "file:///c%3A/x", "c:/x"),
        ("win32", "file://localhost/C:/x", "C:/x"),
        ("win32", "file://C:/x", "C:/x"),
        ("win32", "file://server/share/x", "//server/share/x"),
        ("linux", "file:///C:/x", "/C:/x"),
        ("linux", "file://localhost/my%20runs", "/my runs"),
    ],
)
def test_a_file_address_names_its_path(monkeypatch, platform, address, path):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found, opened = path_of_file_address(address[len("file://") :]), open_location(address)
    assert found == str(opened) == path


@pytest.mark.parametrize(
    "address", ["s3://results//x", "s3://results/a//b/", "s3://results/../x", "~no-such-user/x"]
)
def test_a_malformed_address_gets_one_line(address, capsys, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    assert main(["status", address]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert address in line


class HeldOpen:
    """A disk that refuses to delete the files in `held`, each a number of times."""

    def __init__(self, disk, held):
        self._disk, self.held = disk, held

    def __getattr__(self, name):
        return getattr(self._disk, name)

    def delete_file(self, path):
        if self.held.get(Path(path).name):
            self.held[Path(path).name] -= 1
            raise PermissionError(13, "The file is being used by another process")
        self._disk.delete_file(path)


@pytest.fixture
def split(tmp_path, monkeypatch):
    """A store whose runs are in two parts."""
    monkeypatch.setattr(atomic, "_WAITS", (0, 0, 0))
    location = open_location(shutil.copytree(SAMPLES / "store-v2", tmp_path / "store"))
    (whole,) = location.sizes("runs")
    table = read_part(location, whole)
    write_part(location, "runs", table[:1]), write_part(location, "runs", table[1:])
    location.delete(whole)
    return location


def test_a_part_that_a_reader_has_open_is_deleted_later(split):
    brief, long = (Path(path).name for path in split.sizes("runs"))
    split._filesystem = HeldOpen(split._filesystem, {brief: 2, long: 99})
    with pytest.warns(UserWarning, match=long):
        compaction.compact(split, pytest.fail)
    assert len(split.sizes("runs")) == 2 and f"runs/{brief}" not in split.sizes("runs")
    assert results(split) == results(SAMPLES / "store-v2")
    split._filesystem.held.clear()
    compaction.compact(split, pytest.fail)
    assert len(split.sizes("runs")) == 1
    assert results(split) == results(SAMPLES / "store-v2")


def test_merging_the_same_parts_again_keeps_the_merged_one(split, monkeypatch):
    sizes = split.sizes("runs")
    monkeypatch.setattr(compaction, "PART_BYTES", sum(sizes.values()))
    with monkeypatch.context() as patch:
        patch.setattr(split, "delete", lambda _: None)
        merged = compaction.rewrite(split, sizes)
    rows = iter([slice(None), slice(0)])  # the second batch holds only repeats
    compaction.rewrite(split, sizes | merged, lambda table: {"runs": table[next(rows)]})
    assert split.sizes("runs") == merged


def test_a_file_is_replaced_once_its_reader_has_closed_it(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def when_closed(*paths):
        if refusals:
            raise refusals.pop()
        return replace(*paths)

    monkeypatch.setattr(Path, "replace", when_closed)
    atomic.replace_file(tmp_path / "saved", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "ascii"])
def test_commands_write_to_a_pipe_of_any_encoding(encoding, tmp_path, monkeypatch):
    store = shutil.copytree(SAMPLES / "store-v2", tmp_path / "結果")
    monkeypatch.setattr("moead_ad_distributed.report.build.report_files", lambda _: {})
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding))
    for command in (["list"], ["status", str(store)], ["report", str(store)], ["--help"]):
        assert main(command) == 0
    text = pipe.buffer.getvalue().decode(encoding, "replace")
    assert "theta-DEA" in text and "+, =, -: significantly" in text
    assert pipe.errors == "strict"
