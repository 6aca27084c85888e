"""Each feature of a search, in each way of running one.

To add a feature, write one function of a `Way` and mark it with `@feature`. The oracle is the
simulation's own list of the designs that it was called on.
"""

import csv
import json
import os
import re
from pathlib import Path
from types import SimpleNamespace

import moocore
import numpy as np
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad_distributed.cli import main
from moead_ad_distributed.study.status import read_status

BUDGET, POP_SIZE = 48, 6
SIMULATION = """
import json, os, time
from pathlib import Path
import numpy as np
import moead_ad as mo

def simulate(design):
    x, y = design["x"], design["y"]
    with open(Path(FOLDER, "calls"), "a+") as file:
        file.write(json.dumps([x, y]) + "\\n")
        file.seek(0)
        calls = file.readlines()
    is_new = calls.count(json.dumps([x, y]) + "\\n") == 1
    exec(Path(FOLDER, "habit").read_text(), locals() | dict(os=os, time=time, driver=DRIVER))
    return {"cost": x, "loss": 1 - x + y}

variables, objectives = {"x": mo.Real(0, 1), "y": mo.Real(0, 1)}, {"cost": "min", "loss": "min"}
problem = mo.Problem(simulate, variables=variables, objectives=objectives)

def third_generation(search):
    return search.generation == 3 and len(search.result().F) > 0

class OnAGrid:
    def __init__(self, seed):
        self.random, self.X = np.random.default_rng(seed), []
    def ask(self):
        self.X.extend(self.random.integers(0, 1025, (3, 2)) / 1024)
        return self.X[-3:]
    def tell(self, F): ...
    def immigrate(self, X, F): ...
    def result(self):
        return self.X[:9]

def nsga2(pop_size):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    return NSGA2(pop_size=pop_size)
"""
FEATURES = []


def feature(check):
    FEATURES.append(check)
    return check


class Code(str):
    """The name of something in the simulation's file."""


class Way:
    """Runs a search in the folder of one test. `n_islands` is 1 for a lone search."""

    def __init__(self, name, folder, capsys):
        self.name, self._folder, self._capsys = name, folder, capsys
        self.n_islands = 2 if "islands" in name else 1
        self.is_on_ray = name in ("mod.minimize", "run_islands")
        self.is_split = name == "split islands"
        source = f"FOLDER, DRIVER = {str(folder)!r}, {os.getpid()}\n{SIMULATION}"
        (folder / "simulation.py").write_text(source)
        self.code = {"__name__": "__main__"}
        exec(source, self.code)
        self.simulation_does("")

    def simulation_does(self, statement):
        """In each call. It sees `x`, `y`, the `calls` so far, and whether the design `is_new`."""
        (self._folder / "habit").write_text(statement)

    @property
    def calls(self):
        """The designs that the latest search has paid for."""
        return [tuple(json.loads(line)) for line in (self._folder / "calls").open()]

    def __call__(self, **arguments):
        (self._folder / "calls").write_text("")
        given, arguments = arguments, self._with_defaults(arguments)
        if self.name == "solve":
            return self._solve(arguments)
        if self.name == "mod.minimize":
            return mod.minimize("simulation.py:problem", workers=1, **self._loaded(arguments))
        if self.name == "run_islands":
            return mod.run_islands("simulation.py:problem", workers=1, **self._loaded(arguments))
        return self.here(**given)

    def here(self, **arguments):
        """The same search in this process, which is quicker."""
        (self._folder / "calls").write_text("")
        search = minimize_islands if self.n_islands > 1 else mo.minimize
        return search(self.code["problem"], **self._loaded(self._with_defaults(arguments)))

    def stop(self, kind, message=None, **arguments):
        """The result that a search has when it ends with this kind of error, or None."""
        if self.name != "solve":
            with pytest.raises(kind, match=message) as stop:
                self(**arguments)
            return getattr(stop.value, "result", None)
        (self._folder / "calls").write_text("")
        status = 130 if kind is KeyboardInterrupt else 1
        return self._solve(self._with_defaults(arguments), status, message or "")

    def _with_defaults(self, arguments):
        usual = {"seed": 1, "pop_size": POP_SIZE, "max_evals": BUDGET}
        if self.n_islands > 1:
            usual |= {"islands": self.n_islands, "interval": 2, "split": self.is_split}
        elif self.is_on_ray and "in_flight" not in arguments:
            usual["batch_size"] = 1
        return {name: value for name, value in (usual | arguments).items() if value is not None}

    def _loaded(self, arguments):
        return {n: self.code[v] if isinstance(v, Code) else v for n, v in arguments.items()}

    def _solve(self, arguments, status=0, message=""):
        """What it wrote, with the names of a `Result`. It does not say why it `stopped`."""
        flags = ["solve", "simulation.py:problem", "--out", "front.csv"]
        for name, value in arguments.items():
            value = "history.csv" if name == "history" else value
            value = f"simulation.py:{value}" if isinstance(value, Code) else value
            flags += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
        Path("front.csv").unlink(missing_ok=True)
        assert main(flags) == status
        said = " ".join("".join(self._capsys.readouterr()).split())
        assert re.search(message, said)
        if not Path("front.csv").exists():
            return None
        counts = re.search(r"front.csv: (\d+) evaluations(?:, (\d+) failed)?", said).groups("0")
        result = SimpleNamespace(n_evals=int(counts[0]), n_failed=int(counts[1]))
        result.X, result.F = columns("front.csv", "x", "y"), columns("front.csv", "cost", "loss")
        if "history" in arguments:
            rows = columns("history.csv", "evaluations", "cost", "loss")
            result.history = [
                SimpleNamespace(n_evals=n, F=rows[rows[:, 0] == n, 1:])
                for n in np.unique(rows[:, 0])
            ]
        return result


def columns(path, *titles):
    with Path(path).open(newline="") as file:
        return np.array([[float(row[t] or "nan") for t in titles] for row in csv.DictReader(file)])


def assert_sound(result, designs, stopped="budget"):
    """The front is some of these designs, with their true outputs."""
    assert len(result.X) and {*map(tuple, result.X.tolist())} <= {*designs}
    assert result.F.tolist() == [[x, 1 - x + y] for x, y in result.X.tolist()]
    assert getattr(result, "stopped", stopped) == stopped


def assert_same(result, expected):
    assert (result.n_evals, result.n_failed) == (expected.n_evals, expected.n_failed)
    assert (result.X.tolist(), result.F.tolist()) == (expected.X.tolist(), expected.F.tolist())


@feature
def log(way):
    whole, all_calls = way.here(), way.calls
    way.here(log="log.csv", max_evals=20)
    assert_same(way(log="log.csv"), whole)
    assert len(way.calls) == BUDGET - 20
    assert sorted(map(tuple, columns("log.csv", "x", "y").tolist())) == sorted(all_calls)


@feature
def log_of_a_changed_search(way):
    way.here(log="log.csv", max_evals=20, pop_size=POP_SIZE + 1)
    earlier = way.calls
    with pytest.warns(match="counts them as spent"):
        result = way(log="log.csv")
    assert_sound(result, earlier + way.calls)
    assert (result.n_evals, len(way.calls), len({*earlier, *way.calls})) == (BUDGET, 28, BUDGET)


@feature
def learning(way):
    """The budget lasts until the scout and the model have made children."""
    arguments = {"algorithm": "moead-ad-plus", "max_evals": 130 * way.n_islands}
    whole = way.here(**arguments)
    way.here(**arguments | {"max_evals": 120 * way.n_islands}, checkpoint="saved.npz")
    assert_same(way(**arguments, checkpoint="saved.npz"), whole)
    assert len(way.calls) == 10 * way.n_islands


@feature
def status(way):
    """The simulation itself keeps a copy of the files in the middle of the search."""
    folder = Path.cwd()
    way.simulation_does(
        "if x > 0.9: raise ValueError('too far')\n"
        f"if len(calls) == 30: os.system('cd {folder}; mkdir midway; cp log.csv* search* midway')"
    )
    result = way(log="log.csv", checkpoint="search.npz", on_error="skip")
    assert result.n_failed == sum(x > 0.9 for x, _ in way.calls) > 0
    for name in ("log.csv", "search.npz"):
        midway, ended = read_status(f"midway/{name}"), read_status(name)
        assert midway.live and 0 < midway.to_do == BUDGET - midway.done
        assert (ended.done, ended.failed, ended.to_do) == (BUDGET, result.n_failed, 0)
        assert not ended.pulses and ended.core_seconds > 0
    assert ended.front["best"] == dict(zip(("cost", "loss"), result.F.min(axis=0), strict=True))


@feature
def known(way):
    Path("known.csv").write_text("x,y,cost,loss\n0.5,0,0.5,0.5\n0.25,0,0.25,0.75\n")
    result, best = way(known="known.csv"), {(0.5, 0), (0.25, 0)}
    assert_sound(result, [*best, *way.calls])
    assert result.n_evals == len(way.calls) == BUDGET
    assert best <= {*map(tuple, result.X.tolist())} - {*way.calls}


@feature
def timeout(way):
    way.simulation_does("if len(calls) == 9: time.sleep(600)")
    with pytest.warns(RuntimeWarning, match="has failed"):
        result = way(timeout=1)
    assert_sound(result, way.calls[:8] + way.calls[9:])
    assert (result.n_evals, result.n_failed) == (BUDGET, 1)


@feature
def on_error(way):
    way.simulation_does("if x > 0.7: raise RuntimeError('no mesh')")
    result = way(on_error="skip")
    assert_sound(result, [(x, y) for x, y in way.calls if x <= 0.7])
    assert result.n_failed == sum(x > 0.7 for x, _ in way.calls) > 0


@feature
def retries(way):
    whole = way.here()
    way.simulation_does("if len(calls) in (3, 4, 30): raise RuntimeError('busy')")
    assert_same(way(retries=2), whole)
    assert len(way.calls) == BUDGET + 3


@feature
def retry_failed(way):
    way.simulation_does("if len(calls) in (3, 20, 40): raise RuntimeError('busy')")
    assert way.here(log="log.csv", on_error="skip").n_failed == 3
    earlier = way.calls
    way.simulation_does("")
    result = way(log="log.csv", retry_failed=True)
    assert sorted(way.calls) == sorted(earlier[n - 1] for n in (3, 20, 40))
    assert (result.n_evals, result.n_failed) == (BUDGET, 0)


@feature
def in_flight(way):
    plain, expected = way.here(), way.here(in_flight=4)
    assert_same(way(in_flight=4), expected)
    assert len(way.calls) == BUDGET and plain.F.tolist() != expected.F.tolist()


@feature
def batch_size(way):
    plain, expected = way.here(), way.here(batch_size=5)
    assert_same(way(batch_size=5), expected)
    assert len(way.calls) == BUDGET and plain.F.tolist() != expected.F.tolist()


@feature
def max_seconds_and_checkpoint(way):
    way.simulation_does("time.sleep(0.01)")
    result = way(max_seconds=0.2, max_evals=None, checkpoint="search.npz")
    assert_sound(result, way.calls, "time")
    way.simulation_does("")
    budget = result.n_evals + BUDGET
    whole = way.here(max_evals=budget)
    assert_same(way.here(max_evals=budget, checkpoint="search.npz"), whole)
    assert len(way.calls) == BUDGET


@feature
def checkpoint(way):
    whole = way.here()
    way.simulation_does("if len(calls) == 30: raise RuntimeError('no licence')")
    with pytest.raises(mo.EvaluationError, match="no licence"):
        way.here(checkpoint="search.npz")
    way.simulation_does("")
    assert_same(way(checkpoint="search.npz"), whole)
    assert len(way.calls) == BUDGET - 29


@feature
def callback(way):
    result = way(callback=Code("third_generation"))
    assert_sound(result, way.calls, "callback")
    assert result.n_evals == len(way.calls) == 3 * POP_SIZE * way.n_islands
    assert_same(result, way.here(max_evals=result.n_evals))


@feature
def history(way):
    result, step = way(history=True), POP_SIZE * way.n_islands
    assert [each.n_evals for each in result.history] == [*range(step, BUDGET + 1, step)]
    for each in result.history:
        assert each.F.tolist() == way.here(max_evals=int(each.n_evals)).F.tolist()


@feature
def front_on_ctrl_c(way):
    whole = way.here()
    way.simulation_does("if len(calls) == 30: os.kill(driver, 2); time.sleep(5)")
    result = way.stop(KeyboardInterrupt, log="log.csv")
    assert_sound(result, way.calls[:29], "interrupt")
    way.simulation_does("")
    assert_same(way.here(log="log.csv"), whole)
    assert len(way.calls) == BUDGET - result.n_evals < BUDGET - 20


@feature
def giving_up_early(way):
    way.simulation_does("raise RuntimeError('no solver')")
    way.stop(mo.EvaluationError, "All 1. evaluations.*no solver", **FAILING)
    assert 10 <= len(way.calls) < 20


@feature
def outage(way):
    whole = way.here(**FAILING)
    way.simulation_does("if len(calls) > 30: raise RuntimeError('no licence')")
    result = way.stop(mo.EvaluationError, "in a row.*no licence", log="log.csv", **FAILING)
    assert_sound(result, way.calls[:30], "interrupt")
    assert len(way.calls) < 80
    way.simulation_does("")
    assert_same(way.here(log="log.csv", **FAILING), whole)
    assert len(way.calls) == FAILING["max_evals"] - 30


@feature
def users_class(way):
    expected, result = way.here(algorithm=Code("OnAGrid")), way(algorithm=Code("OnAGrid"))
    assert_sound(result, way.calls)
    assert_same(result, expected)
    assert len(way.calls) == BUDGET and not (1024 * np.array(way.calls) % 1).any()


@feature
def pymoo_algorithm(way):
    pytest.importorskip("pymoo")
    expected, result = way.here(algorithm=Code("nsga2")), way(algorithm=Code("nsga2"))
    assert_sound(result, way.calls)
    assert_same(result, expected)
    assert len(way.calls) == BUDGET


@feature
def ref_dirs(way):
    Path("directions.csv").write_text("".join(f"{w / 8},{1 - w / 8}\n" for w in range(1, 5)))
    W = np.loadtxt("directions.csv", delimiter=",")
    plain, expected = way.here(pop_size=4), way.here(ref_dirs=W, pop_size=None)
    assert_same(
        way(ref_dirs="directions.csv" if way.name == "solve" else W, pop_size=None), expected
    )
    assert len(way.calls) == BUDGET and plain.F.tolist() != expected.F.tolist()


@feature
def aspiration(way):
    levels = {"loss": 0.8, "cost": 0.2}
    plain, expected = way.here(), way.here(aspiration=[0.2, 0.8])
    assert_same(way(aspiration="loss=0.8,cost=0.2" if way.name == "solve" else levels), expected)
    assert len(way.calls) == BUDGET and plain.F.tolist() != expected.F.tolist()


FAILING = {"on_error": "skip", "max_failures": 10, "max_evals": 120}
WAYS = "mo.minimize", "solve", "minimize_islands", "split islands", "mod.minimize", "run_islands"


@pytest.mark.parametrize("check", FEATURES)
@pytest.mark.parametrize("name", WAYS)
def test_a_feature_works_in_each_way(name, check, tmp_path, monkeypatch, capsys, request):
    way = Way(name, tmp_path, capsys)
    if way.is_on_ray:
        request.getfixturevalue("local_ray")
    monkeypatch.chdir(tmp_path)
    if way.is_split and check in (users_class, pymoo_algorithm):
        with pytest.raises(mo.InputError, match="split needs a built-in algorithm"):
            check(way)
    else:
        check(way)


@pytest.mark.parametrize("name", ["log", "known", "batch_size"])
def test_an_optimizer_finds_what_minimize_finds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    way = Way("mo.minimize", tmp_path, None)
    known = [{"x": 0.5, "y": 0, "cost": 0.5, "loss": 0.5}]
    arguments = {name: {"log": "lab.csv", "known": known, "batch_size": 5}[name]}
    for budget in (20, BUDGET):
        (tmp_path / "calls").write_text("")
        sizes = {"seed": 1, "pop_size": POP_SIZE, "max_evals": budget}
        optimizer = mo.Optimizer(way.code["problem"], **sizes, **arguments)
        while not optimizer.done:
            optimizer.tell([*map(way.code["simulate"], optimizer.ask())])
    assert len(way.calls) == BUDGET - 20 * (name == "log")
    assert_same(optimizer.result(), way.here(**arguments))
    assert len(way.calls) == BUDGET * (name != "log")


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("name", ["mo.minimize", "minimize_islands"])
@pytest.mark.parametrize("algorithm", ["moead-ad", Code("OnAGrid"), Code("nsga2")])
def test_a_study_skips_errors_and_has_a_curve(algorithm, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    way = Way(name, tmp_path, None)
    way.simulation_does("if int(1000 * x) % 4 == 0: raise RuntimeError('no mesh')")
    entry = {"name": f"simulation.py:{algorithm}" if isinstance(algorithm, Code) else algorithm}
    entry |= {"islands": {"islands": 2, "interval": 2}} if way.n_islands > 1 else {}
    problem = {"name": "simulation.py:problem", "ideal": [0, 0], "nadir": [1, 1]}
    study = {"problems": [problem], "algorithms": [entry], "on_error": "skip", "curve": 2}
    [run] = mod.run_study(study | {"pop_size": POP_SIZE, "max_evals": BUDGET}, "out").to_pylist()
    assert run["n_failed"] == sum(int(1000 * x) % 4 == 0 for x, _ in way.calls) > 0
    curve = mod.load_curves("out").to_pylist()
    assert [point["n_evals"] for point in curve] == [BUDGET // 2, BUDGET]
    for point in curve:
        arguments = {"seed": run["seed"], "max_evals": point["n_evals"], "on_error": "skip"}
        sets = way.here(algorithm=algorithm, **arguments).populations.values()
        assert point["hv"] == pytest.approx(max(moocore.hypervolume(s.F, ref=2) for s in sets))


@pytest.mark.usefixtures("in_process")
def test_a_small_budget_gets_one_size_of_population_in_each_way(tmp_path):
    study = {"problems": "dtlz2", "n_obj": 3, "algorithms": "moead-ad-plus", "max_evals": 200}
    [run] = mod.run_study(study, tmp_path / "out").to_pylist()
    arguments = {"algorithm": "moead-ad-plus", "seed": run["seed"], "max_evals": 200}
    alone = mo.minimize(mo.get_problem("dtlz2", 3), history=True, **arguments)
    assert_same(minimize_islands(mo.get_problem("dtlz2", 3), islands=1, **arguments), alone)
    assert run["pop_size"] == alone.history[0].n_evals == 16
    sets = alone.populations.values()
    assert run["hv"] == pytest.approx(max(moocore.hypervolume(s.F, ref=2) for s in sets))
