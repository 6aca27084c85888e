import os
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands

pytestmark = pytest.mark.usefixtures("local_ray")

DTLZ2 = mo.get_problem("dtlz2", 3)
SMALL = {"pop_size": 20, "generations": 20, "interval": 4, "migrants": 2, "seed": 1}


def assert_same(on_ray, here):
    assert (on_ray.X.tobytes(), on_ray.F.tobytes()) == (here.X.tobytes(), here.F.tobytes())
    assert [
        tuple(row.values()) for row in on_ray.migrations.to_pylist()
    ] == here.migrations.tolist()
    assert [i.F.tobytes() for i in on_ray.islands] == [i.F.tobytes() for i in here.islands]
    assert on_ray.n_evals == here.n_evals


def line(x):
    return [x[0], 1 - x[0] + x[1]]


@pytest.mark.parametrize(("islands", "workers"), [(4, 1), (64, None)])
def test_workers_change_nothing(islands, workers):
    result = mod.run_islands(DTLZ2, islands=islands, workers=workers, **SMALL)
    assert_same(result, minimize_islands(DTLZ2, islands=islands, **SMALL))
    assert result.migrations.column_names == ["exchange", "from", "to", "sent", "accepted"]
    assert result.islands[0].F.flags.writeable


def test_a_worker_may_die(tmp_path):
    calls = []

    def function(x):
        calls.append(None)
        if len(calls) == 1:
            (tmp_path / f"worker-{os.getpid()}").touch()
            while len([*tmp_path.glob("worker-*")]) < 2:
                time.sleep(0.02)
        if len(calls) == 9000:
            with suppress(FileExistsError):  # only one, though both get here at the same moment
                (tmp_path / "died").touch(exist_ok=False)
                os._exit(1)
        return line(x)

    arguments = SMALL | {"islands": 4, "generations": 400}
    result = mod.run_islands(mo.Problem(function, [0, 0], [1, 1], 2), workers=2, **arguments)
    assert_same(result, minimize_islands(mo.Problem(line, [0, 0], [1, 1], 2), **arguments))
    assert (tmp_path / "died").exists()


def test_each_worker_has_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.txt").write_text("1")

    def function(x):
        with Path("calls.txt").open("a") as calls:
            calls.write(f"{os.getpid()} {Path.cwd()}\n")
        (tmp_path / f"worker-{os.getpid()}").touch()
        while len([*tmp_path.glob("worker-*")]) < 2:
            time.sleep(0.02)
        return [x[0], float(Path("model.txt").read_text()) - x[0] + x[1]]

    Path("calls.txt").touch()
    result = mod.run_islands(mo.Problem(function, [0, 0], [1, 1], 2), islands=2, **SMALL)
    calls = [each.split(maxsplit=1) for each in Path("calls.txt").read_text().splitlines()]
    folders = {*dict(calls).values()}
    assert len(calls) == result.n_evals and len(folders) == 2 and str(tmp_path) not in folders


def test_a_function_from_a_module_that_workers_lack():
    problem = mo.Problem(line, [0, 0], [1, 1], 2, constraints=lambda x: 0.6 - x[0])
    result = mod.run_islands(problem, topology="complete", **SMALL)
    assert_same(result, minimize_islands(problem, topology="complete", **SMALL))
    assert result.X[:, 0].min() >= 0.6


def test_an_exception_surfaces_with_its_design():
    problem = mo.Problem(lambda x: [x[0], 1 / int(x[0] < 0.5)], [0], [1], 2)
    with pytest.raises(mo.EvaluationError, match="ZeroDivisionError") as raised:
        mod.run_islands(problem, islands=1, **SMALL)
    assert raised.value.x[0] >= 0.5


def test_a_problem_that_always_kills_its_worker_is_given_up():
    with pytest.raises(mo.EvaluationError, match="3 workers in a row died"):
        mod.run_islands(mo.Problem(lambda x: os._exit(1), [0], [1], 2), islands=1, **SMALL)


def test_a_problem_that_cannot_be_pickled_is_named():
    lock = threading.Lock()
    with pytest.raises(mo.InputError, match=r"file\.py:name"):
        mod.run_islands(mo.Problem(lambda x: np.r_[x, lock.locked()], [0], [1], 2), **SMALL)
