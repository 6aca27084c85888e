"""Objectives that hang, crash and write files."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.tables.fronts import read_front
from moead_ad_distributed.cli import main
from moead_ad_distributed.search.working_folder import WorkingFolder

MODEL = """
import os, pathlib, subprocess, time
import moead_ad as mo

HERE = pathlib.Path(__file__).parent

def simulate(design):
    with open("calls.txt", "a") as calls:
        print(design, file=calls)
    last = int(os.environ.get("LAST_CALL", 0))
    if design["mode"] == "stall" or 0 < last <= pathlib.Path("calls.txt").read_text().count("\\n"):
        for _ in range(6000):
            time.sleep(0.1)
    if design["mode"] == "hang":
        subprocess.run(f"setsid sleep 600 & echo $! >> {HERE}/pids; wait", shell=True)
    if design["mode"] == "exit":
        os._exit(0)
    pathlib.Path("deck.txt").write_text(repr(design["x"]))
    x = float(subprocess.check_output("sleep 0.01; cat deck.txt", shell=True))
    top = float(pathlib.Path("inputs/top.txt").read_text())
    return {"cost": x, "gain": top * x, "note": "=1+1"}

def make(*modes):
    variables = {"x": mo.Real(0, 1), "mode": mo.Choice(modes), "order": mo.Permutation(3)}
    return mo.Problem(simulate, variables=variables, objectives={"cost": "min", "gain": "max"})

sound, hanging, exiting, stalling = (make("a", mode) for mode in ("b", "hang", "exit", "stall"))
"""
SMALL = "--algorithm moead-ad-plus --seed 1 --pop-size 4 --out front.csv"
STARTS = 'Order;Mode;X\n0 1 2;a;0,25\n[2, 1, 0];{};0,5\n"1,2,0";A;0,75\n0 1 2;a;1\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("inputs").mkdir()
    Path("inputs/top.txt").write_text("2")
    Path("deck.txt").write_text("left from an earlier run")


def read(name):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


def solve(arguments):
    return main(["solve", *f"{arguments} {SMALL}".split()])


def start(arguments, last_call=0):
    """The search stalls in `last_call`, so it cannot end before a late test has stopped it."""
    return subprocess.Popen(
        [sys.executable, "-m", "moead_ad_distributed", "solve", *f"{arguments} {SMALL}".split()],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"LAST_CALL": str(last_call)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def calls():
    return Path("calls.txt").read_text().splitlines() if Path("calls.txt").exists() else []


def simulators_have_ended():
    for pid in Path("pids").read_text().split():
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def test_names_reach_the_files_and_come_back():
    assert solve("model.py:sound --max-evals 12 --plot front.html") == 0
    front = read("front.csv")
    assert list(front[0]) == ["x", "mode", "order", "cost", "gain", "note"]
    assert {row["note"] for row in front} == {"'=1+1"} and "gain" in Path("front.html").read_text()
    arguments = "--algorithm moead-ad-plus --max-evals 1 --known front.csv --out front.parquet"
    assert main(["solve", "model.py:sound", *arguments.split()]) == 0
    assert solve("model.py:sound --max-evals 1 --known front.parquet --log log.csv") == 0
    assert len(calls()) == 14
    assert {(r["x"], r["note"]) for r in front} <= {(r["x"], r["note"]) for r in read("front.csv")}


@pytest.mark.parametrize("empty", [pa.null(), pa.float64(), pa.string()], ids=str)
def test_empty_cells_of_a_log_saved_as_parquet_are_no_failures(empty):
    assert solve("model.py:sound --max-evals 4 --log log.csv") == 0
    log = pyarrow.csv.read_csv("log.csv").drop_columns("failure")
    pq.write_table(log.append_column("failure", pa.nulls(4, empty)), "log.parquet")
    fronts = []
    for name in ("log.csv", "log.parquet"):
        assert solve(f"model.py:sound --max-evals 1 --known {name}") == 0
        fronts.append(read("front.csv"))
    assert fronts[0] == fronts[1] and len(fronts[0]) > 1


@pytest.mark.parametrize(
    ("name", "mode", "flag", "error"),
    [
        ("hanging", "hang", "--timeout 1.5", "Passed the timeout of 1.5 s."),
        ("exiting", "exit", "--on-error skip", "Its process died 3 times, with exit status 0."),
    ],
)
def test_a_design_that_hangs_or_crashes_fails_and_is_named(name, mode, flag, error):
    Path("starts.csv").write_text(STARTS.format(mode))
    with pytest.warns(RuntimeWarning, match=rf"'x': 0.5, 'mode': '{mode}', 'order': \[2, 1, 0\]"):
        assert (
            solve(f"model.py:{name} --max-evals 4 --initial starts.csv --log log.csv {flag}") == 0
        )
    assert [row["failure"] for row in read("log.csv")] == ["", error, "", ""]
    if mode == "hang":
        wait_for(simulators_have_ended)


def test_without_skipping_a_bare_exit_gives_status_1_and_the_design():
    Path("starts.csv").write_text(STARTS.format("exit"))
    process = start("model.py:exiting --initial starts.csv")
    assert "exit status 0 at {'x': 0.5, 'mode': 'exit'" in process.communicate()[1]
    assert process.returncode == 1


def test_max_seconds_ends_a_hung_evaluation(capsys):
    Path("starts.csv").write_text(STARTS.format("stall"))
    assert solve("model.py:stalling --initial starts.csv --max-seconds 0.5") == 0
    assert read("front.csv")[0]["x"] == "0.25"
    Path("starts.csv").write_text(STARTS.format("a").replace(";a;", ";stall;"))
    assert solve("model.py:stalling --initial starts.csv --max-seconds 0.1") == 0
    assert "No evaluation succeeded" in capsys.readouterr().err


def test_ctrl_c_writes_the_front_and_a_kill_leaves_no_simulation():
    process = start("model.py:sound --log log.csv", last_call=12)
    wait_for(lambda: len(calls()) == 12)
    process.send_signal(signal.SIGINT)
    assert "Run the same command to resume" in process.communicate()[1]
    assert process.returncode == 130 and read("front.csv")
    process = start("model.py:hanging --timeout 600")
    wait_for(lambda: Path("pids").exists() and Path("pids").read_text())
    process.kill()
    wait_for(simulators_have_ended)
    process.communicate()


def test_workers_have_folders_of_their_own_and_change_nothing(local_ray):
    arguments = {"seed": 1, "pop_size": 8, "max_evals": 60, "in_flight": 6}
    result = mod.minimize("model.py:sound", "moead-ad-plus", workers=2, log="log.csv", **arguments)
    assert all(row["x"] == row["cost"] for row in read("log.csv"))
    assert len(set(calls())) == 60
    assert np.array_equal(result.F, mod.minimize("model.py:sound", "moead-ad-plus", **arguments).F)
    with pytest.raises(mo.InputError, match="Did you mean 'timeout'"):
        mod.minimize("model.py:sound", timout=1)


def test_what_a_worker_reads_and_writes(tmp_path, tmp_path_factory):
    (tmp_path.parent / "above.txt").write_text("above")
    shipped = {"tools/run": b"#!/bin/sh\necho shipped", "deck.txt": b"older"}
    one, two = (WorkingFolder(tmp_path_factory.mktemp("w"), tmp_path, shipped) for _ in "12")
    assert (
        subprocess.check_output("cat ../above.txt; tools/run", shell=True, cwd=one.path)
        == b"aboveshipped\n"
    )
    for turn, worker in enumerate([one, two, one, two]):
        script = f"echo {turn} >> list; rm -f tmp*; mkdir out{turn}; "
        script += f"echo {turn} | tee out{turn}/r tmp{turn} > deck.txt"
        subprocess.run(script, shell=True, cwd=worker.path, check=True)
        worker.write_back()
    assert Path("list").read_text() == "0\n1\n2\n3\n" and Path("out1/r").read_text() == "1\n"
    assert (one.path / "deck.txt").read_text() == "2\n" and Path("deck.txt").read_text() == "3\n"
    assert sorted(map(str, Path().glob("t*"))) == ["tmp2", "tmp3"]
    remote = WorkingFolder(tmp_path_factory.mktemp("w"), tmp_path / "absent", shipped)
    assert sorted(path.name for path in remote.path.iterdir()) == ["deck.txt", "tools"]


def test_after_any_kill_only_the_running_evaluation_is_repeated():
    arguments = "model.py:sound --max-evals 60 --in-flight 4 --log log.csv --checkpoint saved.npz"
    for count in (3, 25):
        process = start(arguments, last_call=count + 10)
        wait_for(lambda count=count: len(calls()) >= count)
        process.kill()
        process.communicate()
        assert process.returncode == -signal.SIGKILL
    assert solve(arguments) == 0
    assert len(set(calls())) == len(read("log.csv")) == 60 and len(calls()) <= 62
    resumed = read("front.csv")
    assert solve("model.py:sound --max-evals 60 --in-flight 4") == 0
    assert read("front.csv") == resumed


VALVE = """
import ctypes, subprocess
import moead_ad as mo

def simulate(design):
    subprocess.run(["echo", "solver: converged"])
    ctypes.CDLL(None).puts(b"library: done")
    return {"cost": design["Cv"], "loss": 10 - design["Cv"]}

variables = {"size": mo.Choice(["#8", "%2", "M4"]), "Cv": mo.Real(1, 9)}
problem = mo.Problem(simulate, variables=variables, objectives={"cost": "min", "loss": "min"})
"""


def test_a_printed_front_is_all_that_is_printed_and_reads_back_whole():
    Path("valve.py").write_text(VALVE)
    flags = "--algorithm moead-ad-plus --seed 1 --pop-size 12 --max-evals 12"
    command = [sys.executable, "-m", "moead_ad_distributed", "solve", "valve.py:problem"]
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    ended = subprocess.run([*command, *flags.split()], capture_output=True, text=True, env=plain)
    assert ended.stderr.count("solver: converged") == ended.stderr.count("library: done") == 12
    designs = list(csv.DictReader(ended.stdout.splitlines()))
    assert {design["size"] for design in designs} == {"#8", "%2", "M4"}
    Path("front.csv").write_text(ended.stdout)
    front = read_front("front.csv", ["cost", "loss"])
    assert front.F[:, 0].tolist() == [float(design["cost"]) for design in designs]
