"""However a child process ends, its caller learns how, and nothing is left running."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import moead_ad as mo
from moead_ad.child import Child, ChildError
from moead_ad.evaluation.simulator import TRIES, Simulator
from moead_ad.portable import Portable
from moead_ad.tables import confined
from moead_ad_distributed.usercode.isolation import ForkServer, IsolatedError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses setsid and signals")

# A child, an orphan, and a grandchild in a session of its own.
FAMILY = "(sleep 600 & echo $! >> pids); setsid sleep 600 & echo $$ $! >> pids; echo > ready; wait"
PARENT = """
import os, sys, time
from moead_ad.child import Child

open("served.py", "w").write(f'''
import ctypes, os, subprocess
def serve(pipes):
    print(os.getpid(), file=open("pids", "a"), flush=True)
    subprocess.Popen({sys.argv[1]!r}, shell=True)
    ctypes.PyDLL(None).sleep(600)  # it holds the interpreter's lock
''')
import served
child = Child(served.serve)
if not os.fork():  # it keeps the pipes open
    sys.stdin.read()
    os._exit(0)
time.sleep(600)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def pids():
    return [*map(int, Path("pids").read_text().split())] if Path("pids").exists() else []


def running():
    found = []
    for pid in pids():
        with suppress(psutil.NoSuchProcess):
            found += [pid] * (psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return found


def start_family():
    subprocess.Popen(FAMILY, shell=True)
    wait_for(Path("ready").exists)


def obey(pipes):
    for function in pipes:
        print("This must not reach the pipe.")
        pipes.send(function())


def ask(child, function, timeout=None):
    with child.talking(timeout) as pipes:
        pipes.send(function)
        return pipes.receive()


def die_beside_a_fork():
    if not os.fork():
        time.sleep(600)
    os._exit(7)


def test_a_timeout_ends_all_descendants():
    with closing(Child(obey)) as child:
        ask(child, start_family)
        assert len(running()) == 3
        with pytest.raises(TimeoutError):
            ask(child, partial(time.sleep, 600), 0.05)
        wait_for(lambda: not running())


def test_a_death_is_noticed_although_a_fork_holds_the_pipe():
    with closing(Child(obey)) as child, pytest.raises(ChildError) as raised:
        ask(child, die_beside_a_fork)
    assert raised.value.status == 7


def test_a_hung_child_ends_with_a_parent_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT, FAMILY], stdin=subprocess.PIPE) as parent:
        try:
            wait_for(Path("ready").exists)
            assert len(running()) == 4
        finally:
            parent.kill()
        wait_for(lambda: not running())


def test_without_forks_a_thread_ends_the_child():
    program = (
        "import os, sys, time; from moead_ad import child; del os.fork; "
        "child._end_with(int(sys.argv[1]), None); print('watching', flush=True); time.sleep(600)"
    )
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as parent:
        child = subprocess.Popen(
            [sys.executable, "-c", program, str(parent.pid)], stdout=subprocess.PIPE
        )
        assert child.stdout.readline() == b"watching\n" and child.poll() is None
    child.communicate(timeout=120)


def simulator(deaths, handler=signal.default_int_handler):
    """Its process dies `deaths` times, and then hangs at any design but 0."""

    def simulate(x):
        if x[0]:
            signal.signal(signal.SIGINT, handler)
            with Path("pids").open("a") as file:
                print(os.getpid(), file=file)
            if len(Path("pids").read_text().split()) <= deaths:
                os._exit(1)
            for _ in range(6000):
                time.sleep(0.1)
        return 3, 4

    return Simulator(Portable(mo.Problem(simulate, [0], [1], 2)), True, 600, Path.cwd())


@pytest.mark.parametrize("handler", [signal.default_int_handler, signal.SIG_DFL])
def test_an_interrupted_evaluation_has_not_failed(handler):
    with ThreadPoolExecutor(1) as thread, closing(simulator(0, handler)) as held:
        evaluation = thread.submit(held.evaluate, np.ones(1))
        wait_for(pids)
        os.killpg(pids()[0], signal.SIGINT)
        assert isinstance(evaluation.exception(120), KeyboardInterrupt)
        assert held.evaluate(np.zeros(1)).F.tolist() == [[3, 4]]


def test_a_closed_evaluation_has_not_failed_even_on_its_last_try():
    with ThreadPoolExecutor(1) as thread, closing(simulator(TRIES - 1)) as held:
        evaluation = thread.submit(held.evaluate, np.ones(1))
        wait_for(lambda: len(pids()) == TRIES)
    assert isinstance(evaluation.exception(), mo.EvaluationError) and not running()
    with pytest.raises(mo.EvaluationError, match="has ended"):
        held.evaluate(np.zeros(1))


def started(function):
    return function


def test_a_fork_server_clears_up_after_each_call_and_outlasts_a_death():
    with closing(ForkServer()) as server:

        def call(function):
            return server.call(partial(started, function), None, int, "once")

        first = call(os.getppid)
        call(start_family)
        wait_for(lambda: not running())
        assert len(pids()) == 3 and call(os.getppid) == first
        with pytest.raises(IsolatedError, match="the signal SIGTERM"):
            call(partial(signal.raise_signal, signal.SIGTERM))
        assert call(os.getppid) != first


def misparse(content):
    if content == b"hang":
        time.sleep(600)
    if content == b"crash":
        os.abort()
    if content == b"vast":
        bytearray(2 * confined.MAX_MEMORY)
    raise KeyError("no sheet")


@pytest.mark.parametrize(
    ("content", "seconds", "message"),
    [
        (b"hang", 0.2, "limit of 0.2 seconds"),
        (b"crash", 120, "damaged"),
        (b"vast", 120, "2,000,000,000 bytes"),
        (b"", 120, "no sheet"),
    ],
)
def test_a_parser_that_misbehaves_gives_a_message(content, seconds, message, monkeypatch):
    monkeypatch.setattr(confined, "MAX_SECONDS", seconds)
    with pytest.raises(ValueError, match=message):
        confined.parse_confined(misparse, content)
