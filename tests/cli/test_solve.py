import shlex

import moocore
import numpy as np
import pyarrow.parquet as pq
import pytest

import moead_ad as mo
from moead_ad.islands import minimize_islands
from moead_ad_distributed.cli import main

OWN = """
import contextlib, os, pathlib, threading
import moead_ad as mo

HERE, LOCK = pathlib.Path(__file__).parent, threading.Lock()

def line(x):
    with LOCK, open(HERE / "calls", "a") as calls:
        calls.write(f"{os.getpid()}\\n")
    return [x[0], x[0] - x[1]]

def chatty(x):
    print("simulating")
    return line(x)

def crashing_once(x):
    if x[0] > 0.9:
        with contextlib.suppress(FileNotFoundError):  # of two workers, only one removes it
            (HERE / "fuse").unlink()
            os._exit(1)
    return line(x)

def make(function, least=0.6):
    return mo.Problem(function, [0, 0], [1, 5], 2, integer=[1], maximize=[1],
                      constraints=lambda x: least - x[0])

problem, loud, fragile, hopeless = make(line), make(chatty), make(crashing_once), make(line, 2)
broken = make(lambda x: 1 / 0)
"""
SMALL = "--seed 1 --pop-size 20 --generations 10"
SAME = {"seed": 1, "pop_size": 20, "generations": 10}


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(f"{OWN}# {tmp_path}")

    def run(arguments, status=0):
        assert main(["solve", *SMALL.split(), *arguments.split()]) == status
        return capsys.readouterr()

    return run


def table(text):
    return np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)


def test_the_front_is_that_of_minimize(solve, tmp_path):
    problem = mo.get_problem("wfg4", 5)
    expected = mo.minimize(problem, "moead-ad-v1", options={"crossover_eta": 5.0}, **SAME)
    arguments = "WFG4 --n-obj 5 --algorithm moead-ad-v1 --option crossover-eta=5"
    printed = solve(arguments)
    assert np.array_equal(table(printed.out), np.hstack([expected.F, expected.X]))
    assert "200 evaluations, seed 1" in printed.err
    solve(f"{arguments} --out new/front.parquet --plot front.png")
    assert np.array_equal(pq.read_table("new/front.parquet")["f5"], expected.F[:, 4])
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")


def test_an_own_problem_keeps_its_signs_and_its_prints_stay_out_of_the_front(solve):
    header, *rows = solve("own.py:loud").out.splitlines()
    assert header == "f1,f2_max,x1,x2,feasible"
    for f1, f2, x1, x2, feasible in (row.split(",") for row in rows):
        assert (f1, float(f2), feasible) == (x1, float(x1) - int(x2), "true")
    printed = solve("own.py:hopeless")
    assert "No feasible design" in printed.err and "true" not in printed.out


NAMED = """
import moead_ad as mo

X, COST, GAIN = {!r}
problem = mo.Problem(
    lambda d: {{COST: d[X], GAIN: d[X] ** 0.5, "stress": 3 * d[X]}},
    variables={{X: mo.Real(0, 1)}},
    objectives={{COST: "min", GAIN: "max"}},
)
"""


@pytest.mark.parametrize(
    ("names", "out", "flags"),
    [
        (("depth", "cost", "gain"), "a.csv", "--columns cost,gain --maximize gain"),
        (("x1", "f1", "f2"), "a.parquet", "--columns f1,f2 --maximize f2"),
        (("y1", "mass, wet", "all"), "a.csv", "--columns 1,2 --maximize 1"),
        (
            ("depth", "load (max)", "-drag"),
            "a.csv",
            "--columns 'load (max),2' --maximize 1 --minimize 'load (max)'",
        ),
    ],
)
def test_solve_gives_the_flags_that_score_a_named_front(solve, capsys, tmp_path, names, out, flags):
    (tmp_path / "named.py").write_text(NAMED.format(names))
    assert solve(f"named.py:problem --out {out}").err.endswith(f"the flags {flags}\n")
    printed = solve("named.py:problem").out.splitlines()[1:]
    F = np.loadtxt(printed, delimiter=",")[:, 1:3]
    assert main(["hv", out, "--ref", "2,-1", *shlex.split(flags)]) == 0
    value, said = capsys.readouterr()
    assert float(value.split()[0]) == pytest.approx(moocore.hypervolume(F * [1, -1], ref=[2, 1]))
    assert "--columns" not in said and "--maximize" not in said

    assert main(["hv", out, "--ref", "4"]) == 0
    said = capsys.readouterr().err
    assert "name the objectives in --columns" in said
    assert "--maximize" in said or "is maximised" in said


def test_a_front_can_start_the_next_search(solve, tmp_path):
    solve("dtlz2 --generations 100 --out first.csv")
    first = table((tmp_path / "first.csv").read_text())
    second = table(solve("dtlz2 --initial first.csv --generations 3").out)
    assert {*map(tuple, first)} & {*map(tuple, second)}


def test_a_checkpoint_is_extended(solve, tmp_path):
    solve("own.py:problem --checkpoint saved.npz")
    extended = solve("own.py:problem --checkpoint saved.npz --generations 15").out
    assert len((tmp_path / "calls").read_text().split()) == 300
    assert extended == solve("own.py:problem --generations 15").out


def test_workers_and_their_deaths_change_nothing(solve, tmp_path, local_ray):
    alone = solve("own.py:fragile --batch-size 8")
    (here,) = set((tmp_path / "calls").read_text().split())
    (tmp_path / "calls").unlink()
    (tmp_path / "fuse").touch()
    assert solve("own.py:fragile --batch-size 8 --workers 2").out == alone.out
    assert here not in (tmp_path / "calls").read_text().split()
    assert not (tmp_path / "fuse").exists()
    assert "batches of 8" in alone.err


def test_islands(solve, local_ray):
    printed = solve("dtlz2 --islands 3 --topology 0:1,1:2 --interval 3 --migrants 2")
    expected = minimize_islands(
        mo.get_problem("dtlz2", 3),
        islands=3,
        topology=[(0, 1), (1, 2)],
        interval=3,
        migrants=2,
        **SAME,
    )
    assert np.array_equal(table(printed.out)[:, :3], expected.F)
    assert "of 12 migrants accepted" in printed.err


def test_an_exception_is_one_line_with_the_design(solve):
    assert "ZeroDivisionError('division by zero') at x = [" in solve("own.py:broken", 1).err


def test_a_front_that_cannot_be_saved_is_printed(solve, tmp_path):
    (tmp_path / "own.py").write_text(OWN + "(HERE / 'front.csv').mkdir()")
    printed = solve("own.py:problem --out front.csv", 1)
    assert printed.out.startswith("f1,") and "so the front was printed" in printed.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out front.xlsx", ".csv or .parquet"),
        ("--out own.py/front.csv", "Cannot write"),
        ("--out .", "is a folder"),
        ("--plot front.jpg", ".png or .pdf or .svg"),
        ("--out a.csv --checkpoint a.csv", "both the checkpoint"),
        ("--initial absent.csv", "no file"),
        ("--option thta=3", "Did you mean 'theta'"),
        ("--option theta", "NAME=VALUE"),
        ("--workers 2", "--batch-size 8"),
        ("--workers 0 --batch-size 4", "workers must be"),
        ("--migrants 2", "needs --islands"),
        ("--islands 2 --topology 0-1", "0:1,1:2"),
        ("--timeout 0", "timeout must be a positive"),
        ("--on-error ignore", "on_error 'ignore'"),
        ("--out a.csv --log a.csv", "both the log"),
        ("--log own.py", "Give another path for the log"),
        ("--known absent.csv", "no file"),
        ("--known ~nobody-here/a.csv", "~nobody-here/a.csv"),
        ("--log ~nobody-here/a.csv", "Cannot write"),
        ("--checkpoint ~nobody-here/a.npz", "Cannot write"),
        ("--in-flight 4 --batch-size 4", "only one of the two"),
        ("--n-obj 3", "has 2 objectives"),
    ],
)
def test_bad_input_is_refused_before_any_work(solve, tmp_path, arguments, message):
    assert message in solve(f"own.py:problem {arguments}", 2).err
    assert not (tmp_path / "calls").exists()
