"""`moead-ad status`, lines of progress, and the page and report of work that is still running."""

import csv
import json
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import moocore
import numpy as np
import psutil
import pytest
from stores import SAMPLES, files

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad import pulse
from moead_ad.islands import minimize_islands
from moead_ad.presentation.plot import Plot
from moead_ad_distributed.cli import main
from moead_ad_distributed.report.sources import open_source
from moead_ad_distributed.report.statistics.analysis import analyse
from moead_ad_distributed.store.location import open_location
from moead_ad_distributed.study.session import Session
from moead_ad_distributed.study.status import read_status

SLOW = """
import time
import moead_ad as mo

def simulate(x):
    time.sleep(0.004)
    return None if x[1] > 0.7 else [x[0], x[0] - x[1]]

problem = mo.Problem(simulate, [0, 0], [1, 1], 2, maximize=[1])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("slow.py").write_text(SLOW)


@pytest.fixture
def status(capsys):
    def read(place, *flags):
        capsys.readouterr()
        assert main(["status", str(place), *flags]) == 0
        text = capsys.readouterr().out
        return json.loads(text.splitlines()[-1]) if "--json" in flags else text

    return read


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(pulse, "PULSE_SECONDS", 0.05)
    monkeypatch.setattr(pulse, "LINE_SECONDS", 0.05)
    monkeypatch.setattr("moead_ad.driving.watching.PAGE_SECONDS", 0.0)
    monkeypatch.setattr("moead_ad_distributed.cli.status.PULSE_SECONDS", 0.05)


def until(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@contextmanager
def killed_afterwards(*arguments):
    process = subprocess.Popen([sys.executable, "-m", "moead_ad_distributed", *arguments])
    try:
        yield
    finally:
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        for member in reversed(family):
            member.kill()
        process.wait()
        psutil.wait_procs(family, timeout=5)


def records(path):
    return [*csv.DictReader(Path(path).read_text().splitlines())]


def page_data():
    return json.loads(
        re.search('id="data">(.*?)</script>', Path("front.html").read_text("utf-8"))[1]
    )


def test_a_live_search_is_told_from_a_killed_one_and_from_a_finished_one(status):
    solve = "solve slow.py:problem --seed 1 --pop-size 10 --log log.csv --checkpoint search.npz"
    with killed_afterwards(*solve.split(), "--max-evals", "100000", "--plot", "front.html"):
        until(lambda: Path("front.html").exists() and status("search.npz", "--json")["rate"])
        for name in ("log.csv", "search.npz"):
            now = status(name, "--json")
            assert (now["running"], now["workers"]) == (True, 1)
            assert now["done"] + now["to_do"] == 100_000
            assert 0 < now["rate"] < 250 and now["seconds_left"] > now["to_do"] / 260
            assert re.search("Running on .*: 1 worker, .* evaluations a .* left", status(name))
        assert page_data()["writtenAt"] > time.time() - 300
    assert "probably killed" in status("search.npz")
    dead, rows = status("log.csv", "--json"), records("log.csv")
    assert (dead["running"], dead["workers"], dead["seconds_left"]) == (False, 0, None)
    assert dead["done"] in (len(rows), len(rows) - 1)  # the kill may fall between the two files

    assert main([*solve.split(), "--max-evals", str(len(rows) + 5), "--out", "front.csv"]) == 0
    ended, rows = status("log.csv", "--json"), records("log.csv")
    F = np.array([[float(row["f1"]), float(row["f2"])] for row in rows if not row["failure"]])
    assert (ended["done"], ended["failed"], ended["to_do"]) == (len(rows), len(rows) - len(F), 0)
    assert ended["failures"] == [{"error": "The function returned None.", "count": ended["failed"]}]
    assert ended["front"]["best"] == {"f1": F[:, 0].min(), "f2": F[:, 1].max()}
    assert ended["front"]["designs"] == moocore.is_nondominated(F * [1, -1]).sum()
    assert ended["core_hours"] > dead["core_hours"] > 0.002 * len(rows) / 3600
    assert "Finished." in status("search.npz") and not [*Path().glob("*.pulse")]


def test_work_in_s3_on_another_machine_is_judged_by_the_age_of_its_pulse(s3, status):
    mo.minimize(mo.get_problem("zdt1"), pop_size=10, max_evals=30, log="a.csv", checkpoint="a.npz")
    bucket = open_location("s3://results/x")
    for path, content in (files(".") | files(SAMPLES / "store-v2")).items():
        bucket.write(path.as_posix().removeprefix(f"{SAMPLES.as_posix()}/"), content)
    assert [status(f"s3://results/x/{n}", "--json")["done"] for n in ("a.csv", "a.npz")] == [30, 30]

    far = pulse.Pulse(workers=8, rate=2.0, seconds_left=60.0, host="far", process_space="far")
    for age, is_running in ((5, True), (60, False)):
        aged = replace(far, time=time.time() - age)
        bucket.write("a.csv.pulse", aged.encoded())
        for shard in "12":
            bucket.write(f"store-v2/pulses/{shard}.json", replace(aged, noun="runs").encoded())
        log, study = (status(f"s3://results/x/{name}", "--json") for name in ("a.csv", "store-v2"))
        assert (log["running"], study["running"]) == (is_running, is_running)
        assert (study["workers"], study["rate"]) == ((16, 4) if is_running else (0, None))


def test_files_without_a_pulse_and_the_sample_of_one(status):
    log = SAMPLES / "named-v1" / "log.csv"
    rows = records(log)
    counts = len(rows), sum(bool(row["failure"]) for row in rows), None, False
    for name in ("log.csv", "search.npz"):
        found = status(log.with_name(name), "--json")
        assert (found["done"], found["failed"], found["to_do"], found["running"]) == counts
    shutil.copy(log, "log.csv")
    shutil.copy(SAMPLES / "pulse-v1.json", "log.csv.pulse")
    assert "Process 4242 on node-7" in status("log.csv")
    Path("log.csv.pulse").write_text('{"format": 1, "time": "cut')
    assert "Not running." in status("log.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["slow.py"], "is no log or checkpoint"),
        (["nothing"], "does not exist"),
        (["slow.py", "--study", "a"], "goes with a store"),
        (["."], "holds no study"),
    ],
)
def test_other_paths_are_refused(arguments, message, capsys):
    assert main(["status", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_running_study_of_an_own_problem_has_a_status_and_a_report(
    in_process, hurried, status, monkeypatch, capsys
):
    """It is held just before it scores its runs, which the report must then do as it will."""
    study = {"problems": ["slow.py:problem"], "algorithms": ["moead-ad"], "runs": 4}
    study |= {"pop_size": 6, "generations": 3, "curve": 2, "indicators": ["hv", "igd+"]}
    is_held, may_go_on, perform = threading.Event(), threading.Event(), Session.perform

    def held(session, noun, *arguments, **named):
        if noun == "scores":
            is_held.set()
            may_go_on.wait()
        return perform(session, noun, *arguments, **named)

    def watch():
        try:
            is_held.wait()
            before = files("out/scores")
            seen["status"] = read_status("out")
            seen["report"] = analyse(open_source("out"))
            seen["is_unchanged"] = files("out/scores") == before
        finally:
            may_go_on.set()

    seen, watcher = {}, threading.Thread(target=watch, daemon=True)
    monkeypatch.setattr(Session, "perform", held)
    watcher.start()
    runs = mod.run_study(study, "out")
    watcher.join()
    assert re.search(r"\[\d+ s\] \d/4 runs, \d worker", capsys.readouterr().err)
    assert seen["status"].live and seen["is_unchanged"]
    for name in ("hv", "igd_plus"):
        assert seen["status"].runs[name] == seen["report"].source.runs[name] == runs[name]
    assert seen["report"].source.curves == mod.load_curves("out")
    assert {"Still running", "Provisional scores"} <= {note.topic for note in seen["report"].notes}

    ended = status("out", "--json")
    assert (ended["running"], ended["done"], ended["failed"], ended["to_do"]) == (False, 4, 0, 0)
    assert ended["scores"][0]["mean"] == pytest.approx(np.mean(runs["hv"]))
    assert ended["core_hours"] >= 4 * 18 * 0.004 / 3600 and ended["notes"] == []


def test_watch_repeats_until_the_work_ends(hurried, status):
    def simulate(x):
        time.sleep(0.05)
        return x

    arguments = {"pop_size": 6, "max_evals": 30, "log": "log.csv"}
    problem = mo.Problem(simulate, [0, 0], [1, 1], 2)
    search = threading.Thread(target=mo.minimize, args=[problem], kwargs=arguments)
    search.start()
    until(Path("log.csv.pulse").exists)
    text = status("log.csv", "--watch")
    search.join()
    assert text.count("Running on") > 1 and "30 of 30 evaluations done" in text.split("\n\n")[-1]


@pytest.mark.parametrize("islands", [[], ["--islands", "2", "--workers", "2"]], ids=["one", "two"])
def test_solve_prints_progress_and_keeps_its_page_current(islands, hurried, capsys, monkeypatch):
    pages, save = [], Plot.save
    monkeypatch.setattr(Plot, "save", lambda *given: (save(*given), pages.append(page_data())))
    flags = ["solve", "slow.py:problem", "--seed", "1", "--pop-size", "10", "--max-evals", "400"]
    assert main([*flags, *islands, "--plot", "front.html"]) == 0
    front, said = capsys.readouterr()
    assert re.search(r"\[\d+ s\] MOEA/AD on .*: \d+/400 evaluations, .*workers?, .* left", said)
    first, last = pages[0], pages[-1]
    assert first["writtenAt"] and not last["writtenAt"] and first["columns"][0]["values"]
    assert len(last["progress"]) > 20 and last["progress"][-1] == [400, 1]
    assert last["progress"][0][1] < 1

    code = {}
    exec(SLOW.replace("0.004", "0"), code)
    search = minimize_islands if islands else mo.minimize
    counts = {"islands": 2} if islands else {}
    unwatched = search(code["problem"], seed=1, pop_size=10, max_evals=400, **counts)
    assert [float(row["f1"]) for row in csv.DictReader(front.splitlines())] == [*unwatched.F[:, 0]]


def test_a_report_prints_progress(hurried, capsys):
    assert main(["report", str(SAMPLES / "store-v2"), "--out", "report"]) == 0
    assert re.search(r"\[\d+ s\] Drawing the figures", capsys.readouterr().err)
