"""Islands on a real three-node cluster, which loses a node, gains one and loses its driver."""

import subprocess
import sys
import time

import numpy as np

from moead_ad.islands import minimize_islands
from moead_ad.tables.fronts import read_designs, read_front
from moead_ad_distributed.usercode.code import UserCode

# The search stands still at each gate, so that every fault comes in the middle of an epoch.
PROBLEM = """
import os, pathlib, time
import moead_ad as mo

HERE = pathlib.Path({folder!r})
DTLZ2 = mo.get_problem("dtlz2", 3)

def gated(x):
    with open(HERE / "calls", "ab") as calls:
        calls.write(b".")
        count = calls.tell()
    while count > int((HERE / "gate").read_text() or 0):
        (HERE / f"waiting-{{os.getpid()}}").touch()
        time.sleep(0.02)
    return DTLZ2.evaluate(x)

problem = mo.Problem(gated, DTLZ2.lower, DTLZ2.upper, 3)
"""
SETTINGS = {"islands": 4, "pop_size": 20, "generations": 40, "interval": 4, "seed": 1}
EPOCH = SETTINGS["pop_size"] * SETTINGS["interval"]


def test_faults_change_no_byte(cluster, tmp_path):
    (tmp_path / "own.py").write_text(PROBLEM.format(folder=str(tmp_path)))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
    flags += ["--address", cluster.address, "--checkpoint", "saved.npz", "--out", "front.csv"]
    command = [sys.executable, "-m", "moead_ad_distributed", "solve", "own.py:problem", *flags]

    def seen_workers():
        return len({*tmp_path.glob("waiting-*")})

    def run_until(calls, workers):
        (tmp_path / "gate").write_text(str(calls))
        deadline = time.monotonic() + 120
        while (tmp_path / "calls").stat().st_size <= calls or seen_workers() < workers:
            assert driver.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)

    def let_a_new_worker_in(calls):
        """An island moves only between epochs, so the gate gives way by one now and then."""
        for turn in range(1, 10):
            deadline = time.monotonic() + 3 * turn
            while time.monotonic() < deadline:
                if seen_workers() == 3:
                    return
                time.sleep(0.05)
            run_until(calls + turn * EPOCH, workers=2)
        raise AssertionError("The new node got no island.")

    (tmp_path / "gate").write_text("0")
    (tmp_path / "calls").touch()
    with subprocess.Popen(command, cwd=tmp_path) as driver:
        try:
            run_until(0, workers=2)
            run_until(800, workers=2)
            cluster.kill_node(cluster.nodes[0])
            run_until(1400, workers=2)
            cluster.add_node()
            let_a_new_worker_in(1400)
            time.sleep(1.1)  # each island then hands in its state with its next epoch
            run_until(2200, workers=3)
            time.sleep(2.1)  # and the checkpoint is written when the next one ends
            run_until(2600, workers=3)
        finally:
            driver.kill()
    (tmp_path / "gate").write_text("1000000")
    before = (tmp_path / "calls").stat().st_size
    assert subprocess.run(command, cwd=tmp_path).returncode == 0
    assert (tmp_path / "calls").stat().st_size - before < 3200 - 1000

    expected = minimize_islands(UserCode.find("own.py:DTLZ2", tmp_path).load(), **SETTINGS)
    assert np.array_equal(read_front(tmp_path / "front.csv").F, expected.F)
    assert np.array_equal(read_designs(tmp_path / "front.csv", 12), expected.X)
