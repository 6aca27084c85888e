"""Failures, logs, known results and evaluations in flight."""

import csv
import itertools
import random
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from beam import VARIABLES, beam, recording, rows, simulate

import moead_ad as mo

SMALL = {"algorithm": "moead-ad-plus", "seed": 1, "pop_size": 12, "max_evals": 120}


def line(function=lambda x: [x[0], 1 - x[0] + x[1]], **more):
    return mo.Problem(function, [0, 0], 1, 2, name="line", **more)


def logged(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def fragile(design):
    if design["depth"] > 4.5:
        raise ValueError("mesh\ntangled")
    return simulate(design)


def stopping(at, function=simulate):
    calls = itertools.count(1)

    def interrupted(design):
        if next(calls) == at:
            raise KeyboardInterrupt
        return function(design)

    return interrupted


@pytest.mark.parametrize("mark", [None, float("nan"), np.array([np.nan]), ValueError, SystemExit])
@pytest.mark.parametrize("vectorized", [False, True])
def test_any_mark_of_failure_is_as_good_as_nans(mark, vectorized):
    def marked(x):
        if x[0] > 0.8 and isinstance(mark, type):
            raise mark
        return mark if x[0] > 0.8 else [x[0], 1 - x[0]]

    expected = mo.minimize(line(lambda x: [x[0], 1 - x[0] if x[0] <= 0.8 else np.nan]), **SMALL)
    problem = (
        line(lambda X: [marked(x) for x in X], vectorized=True) if vectorized else line(marked)
    )
    result = mo.minimize(problem, **SMALL, on_error="skip" if isinstance(mark, type) else "raise")
    assert result.n_failed == expected.n_failed > 0 and np.array_equal(result.X, expected.X)


def test_an_exit_is_no_success_and_a_signals_exit_is_not_skipped():
    with pytest.raises(mo.EvaluationError, match=r"SystemExit\(0\) at x = ") as raised:
        mo.minimize(line(lambda x: sys.exit(0)), **SMALL)
    assert isinstance(raised.value, SystemExit) and raised.value.code
    previous = signal.signal(signal.SIGUSR1, lambda *_: sys.exit(7))
    try:
        with pytest.raises(SystemExit, match="7"):
            mo.minimize(
                line(lambda x: signal.raise_signal(signal.SIGUSR1)), **SMALL, on_error="skip"
            )
    finally:
        signal.signal(signal.SIGUSR1, previous)


@pytest.mark.parametrize(
    ("function", "error"),
    [(lambda x: 1 / 0, "ZeroDivisionError"), (lambda x: None, "returned None")],
)
def test_a_hopeless_start_ends_early_and_can_be_mended(function, error, tmp_path):
    calls, arguments = [], SMALL | {"on_error": "skip", "log": tmp_path / "log.csv"}
    with pytest.raises(mo.EvaluationError, match=rf"first error: .*{error}.* at x = \["):
        mo.minimize(line(recording(calls, function)), **arguments)
    assert len(calls) == 40
    assert mo.minimize(line(), **arguments).n_failed == 0


def test_the_log_has_every_evaluation_and_changes_nothing(tmp_path):
    calls, path = [], tmp_path / "new" / "log.csv"
    first = {name: column[:1] for name, column in mo.minimize(beam(), **SMALL).table().items()}
    arguments = SMALL | {"on_error": "skip", "initial": first | {"depth": [5]}}
    result = mo.minimize(beam(recording(calls, fragile)), **arguments, log=path)
    assert rows(result.table()) == rows(mo.minimize(beam(fragile), **arguments).table())
    for number, (design, row) in enumerate(zip(calls, logged(path), strict=True), 1):
        assert (int(row["evaluation"]), float(row["rate"])) == (number, design["rate"])
        assert row["metal"] == design["metal"].replace("=", "'=")
        if design["depth"] > 4.5:
            assert (row["failure"], row["feasible"]) == ("ValueError: mesh tangled", "false")
        else:
            assert float(row["stress"]) == simulate(design)["stress"] and not row["failure"]


@pytest.mark.parametrize("has_checkpoint", [False, True])
@pytest.mark.parametrize("more", [{}, {"in_flight": 5}, {"algorithm": "nsga-iii"}])
def test_a_log_cut_anywhere_resumes_with_the_rest(has_checkpoint, more, tmp_path):
    path, saved, arguments = (
        tmp_path / "log.csv",
        tmp_path / "c",
        SMALL | {"on_error": "skip"} | more,
    )
    kept = {"log": path, "checkpoint": saved if has_checkpoint else None}
    mo.minimize(beam(fragile), **arguments | {"max_evals": 30}, **kept)
    early = saved.read_bytes() if has_checkpoint else b""
    mo.minimize(beam(fragile), **arguments, **kept)
    whole, expected = path.read_bytes(), rows(mo.minimize(beam(fragile), **arguments).table())
    for size in [len(whole) - 3, *random.Random(1).sample(range(len(whole) // 3, len(whole)), 3)]:
        path.write_bytes(whole[:size])
        saved.write_bytes(early)
        calls = []
        result = mo.minimize(beam(recording(calls, fragile)), **arguments | {"seed": None}, **kept)
        assert rows(result.table()) == expected and path.read_bytes() == whole
        assert len(calls) == whole[size + 1 :].count(b"\n")


@pytest.mark.parametrize(
    "changed",
    [
        lambda whole: whole.replace(b"\n", b"\r"),
        lambda whole: whole.replace(b"\n", b"\r\n").rstrip(),
        lambda whole: whole + "0.5,é".encode()[:-1],
        lambda whole: whole + b"0.5," + bytes(100),
    ],
    ids=["CR", "CRLF without the last", "half a character", "zeros after a power cut"],
)
def test_a_log_resumes_with_other_line_ends_or_a_torn_end(changed, tmp_path):
    path, calls = tmp_path / "log.csv", []
    expected, whole = mo.minimize(line(), **SMALL, log=path), path.read_bytes()
    path.write_bytes(changed(whole))
    assert np.array_equal(mo.minimize(line(calls.append), **SMALL, log=path).X, expected.X)
    assert not calls and path.read_bytes() == whole


def test_names_that_the_log_uses_itself_and_constraint_values(tmp_path):
    def simulation(design):
        return {"failure": design["feasible"], "evaluation": 1 - design["feasible"], "id": "007"}

    def problem(function):
        return mo.Problem(
            function,
            variables={"feasible": mo.Real(0, 1)},
            objectives={"failure": "min", "evaluation": "min"},
            constraints=lambda design: [design["feasible"] - 0.7, -1.0],
        )

    first = mo.minimize(problem(simulation), **SMALL, log=tmp_path / "log.csv")
    again = mo.minimize(problem(pytest.fail), **SMALL, log=tmp_path / "log.csv")
    assert rows(again.table()) == rows(first.table()) and np.array_equal(again.G, first.G)
    known = mo.Optimizer(problem(None), known=first.table()).result()
    assert sorted(known.X[:, 0]) == sorted(first.X[:, 0])


def test_a_search_that_leaves_its_log_behind_says_so(tmp_path):
    mo.minimize(line(), **SMALL, log=tmp_path / "log.csv")
    with pytest.warns(UserWarning, match="counts them as spent"):
        mo.minimize(line(), **SMALL | {"pop_size": 6}, log=tmp_path / "log.csv")


def test_another_file_is_not_taken_for_the_log(tmp_path):
    (path := tmp_path / "notes.csv").write_text("x1,x2,f1,f2\n0,0,0,1\n")
    with pytest.raises(mo.InputError, match="not a log of this problem"):
        mo.minimize(line(pytest.fail), **SMALL, log=path)
    assert path.read_text() == "x1,x2,f1,f2\n0,0,0,1\n"


@pytest.mark.parametrize("count", [5, 120])
def test_known_results_are_free_and_never_evaluated_again(count, tmp_path):
    path, before, calls = tmp_path / "log.csv", [], []
    earlier = mo.minimize(
        line(recording(before, line().function)),
        **SMALL | {"max_evals": count, "pop_size": 5},
        log=path,
    )
    problem = line(recording(calls, line().function))
    result = mo.minimize(
        problem, **SMALL | {"max_evals": 20}, known=path, initial=[before[0], [1, 1]]
    )
    assert result.n_evals == len(calls) == 20 and calls[0].tolist() == [1, 1]
    assert not set(map(tuple, before)) & set(map(tuple, calls))
    assert mo.hypervolume(result.F, 2).value >= mo.hypervolume(earlier.F, 2).value


@pytest.mark.filterwarnings("error")
def test_a_log_can_be_its_own_known_results(tmp_path):
    path, calls = tmp_path / "log.csv", []
    mo.minimize(beam(), **SMALL, log=path)
    arguments = SMALL | {"log": path, "known": path, "checkpoint": tmp_path / "c"}
    for max_evals in (10, 30):
        mo.minimize(beam(recording(calls)), **arguments | {"max_evals": max_evals})
    assert len(calls) == 30
    assert len({tuple(row[name] for name in VARIABLES) for row in logged(path)}) == 150


CLEAN = "x1,x2,f1,f2\n0.25,0,0.25,0.75\n0.5,0,0.5,0.5\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        f"Runs of May, rig 2\n\n{CLEAN.upper()},,,\n".encode(),
        CLEAN.replace(",", "\t").rstrip().encode(),
    ],
)
def test_known_results_as_people_save_them(content, tmp_path):
    (tmp_path / "known.csv").write_bytes(content)
    result = mo.Optimizer(line(), known=tmp_path / "known.csv").result()
    assert np.hstack([result.X, result.F]).tolist() == [[0.25, 0, 0.25, 0.75], [0.5, 0, 0.5, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x1,x2,f1\n0,0,1\n", "lacks the output 'f2'"),
        ("x1,f1,f2\n0,0,1\n", "lacks the variable 'x2'"),
        ("x1,x2,f1,f2\n0,0,1 kg,1\n", "'f1' must be one number"),
        ("x1,x2,f1,f2\n0,5,0,0,5,1\n", "more cells than the header"),
        ("0,0,0,1\n", "needs a header"),
    ],
)
def test_bad_known_results_are_refused(text, message, tmp_path):
    (tmp_path / "known.csv").write_text(text)
    with pytest.raises(mo.InputError, match=message):
        mo.minimize(line(pytest.fail), **SMALL, known=tmp_path / "known.csv")


@pytest.mark.parametrize("algorithm", ["moead-ad-plus", "nsga-iii"])
@pytest.mark.parametrize("in_flight", [5, 30])
def test_results_in_flight_depend_on_no_timing(algorithm, in_flight, tmp_path):
    def slow(design):
        time.sleep(random.random() / 500)
        return simulate(design)

    arguments = SMALL | {"algorithm": algorithm, "in_flight": in_flight}
    expected = rows(mo.minimize(beam(), **arguments).table())
    for workers, max_evals in ((2, 17), (8, 120)):
        with ThreadPoolExecutor(workers) as pool:
            result = mo.minimize(
                beam(slow),
                **arguments | {"max_evals": max_evals},
                executor=pool,
                checkpoint=tmp_path / "c",
            )
    assert rows(result.table()) == expected


def test_a_slow_design_holds_up_neither_the_log_nor_the_clock(tmp_path):
    release, path, calls = threading.Event(), tmp_path / "log.csv", []

    def stuck_at_first(x):
        if x[0] == 1:
            assert release.wait(60)
        return [x[0], 1 - x[0]]

    arguments = SMALL | {"in_flight": 6, "log": path, "initial": [[0.5, 0], [1, 0]]}
    with ThreadPoolExecutor(2) as pool:
        result = mo.minimize(line(stuck_at_first), **arguments, executor=pool, max_seconds=0.5)
        numbers = [int(row["evaluation"]) for row in logged(path)]
        release.set()
    assert sorted(numbers) == [1, 3, 4, 5, 6, 7] and result.n_evals == len(result.F) == 6
    mo.minimize(line(recording(calls, stuck_at_first)), **arguments)
    assert len(calls) == 120 - 7


def test_an_interrupt_carries_the_front_so_far():
    with pytest.raises(KeyboardInterrupt) as raised:
        mo.minimize(beam(stopping(at=51)), **SMALL)
    expected = mo.minimize(beam(), **SMALL | {"max_evals": 50})
    assert rows(raised.value.result.table()) == rows(expected.table())
    with pytest.raises(KeyboardInterrupt) as raised:
        mo.minimize(beam(stopping(at=1)), **SMALL)
    assert raised.value.result is None
