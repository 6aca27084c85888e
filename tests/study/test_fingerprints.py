"""What a notebook's problem is known by: every edit changes it, and nothing else does."""

import json
import os
import pickle
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest

import moead_ad as mo
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study

NOTEBOOK = """
import dataclasses, enum, functools, random
import numba, numpy as np, scipy.interpolate
import moead_ad as mo
import tools
from tools import inner
from numpy.random import rand

SCALE, TAGS = 2.0, {"a", "b", "c"}
DATA = np.linspace(0, 1, 5000)
TABLE = {"k": [1, (2, np.float32(3))]}
spline = scipy.interpolate.CubicSpline([0, 1, 2], [0, 1, 4])

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Material:
    density: float = 7.0
    @functools.cached_property
    def weight(self):
        return self.density * 9
    @staticmethod
    def rate():
        return 0.5

steel = Material(density=8.0)

@functools.lru_cache(maxsize=8)
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

@numba.njit
def fast(v):
    return v * SCALE + 11

def helper(v, power=2, *, shift=0):
    return sum(each ** power + shift for each in (v, TABLE["k"][1][1])) + ("a" in {"a", "z"})

def make(offset):
    def cost(x):
        import late
        unused = rand, random.random
        return (
            offset + helper(x[0]) + DATA[2500] + len(TAGS) + fibonacci(6) + fast.py_func(x[0]),
            steel.weight + steel.rate() + Mode.FAST.value + float(spline(x[0])) + np.sin(x[0])
            + tools.GAIN + inner.twice(x[0]) + late.LATE,
        )
    return cost

problem = mo.Problem(functools.partial(make(3)), [0], [1], 2, constraints=lambda x: x[0] - 0.9)
"""
MODULES = {
    "tools/__init__.py": "import tools.inner\nGAIN = 5",
    "tools/inner.py": "import tools\ndef twice(v): return 2 * v",
    "late.py": "LATE = 4",
}
EDITS = [
    *[("SCALE, TAGS = 2.0", "SCALE, TAGS = 2.5"), ('"c"}', '"d"}'), ("make(3)", "make(4)")],
    *[("DATA = np.linspace(0, 1, 5000)", "DATA = np.linspace(0, 1, 5000); DATA[2500] += 1e-15")],
    *[("float32(3)", "float32(4)"), ("1, 4])", "1, 5])"), ("FAST = 1", "FAST = 2")],
    *[("density=8.0", "density=8.5"), ("* 9", "* 10"), ("return 0.5", "return 0.6")],
    *[("n < 2", "n <= 2"), ("+ 11", "- 11"), ("njit", "njit(fastmath=True)"), ("np.sin", "np.cos")],
    *[("power=2", "power=3"), ("shift=0", "shift=1"), ("** power", "* power"), ('"z"', '"y"')],
    *[
        ("- 0.9", "- 0.8"),
        ("[1], 2,", "[2], 2,"),
        ("2, constraints", "2, maximize=[0], constraints"),
    ],
    *[
        ("steel = ", "tools.GAIN = 6; steel = "),
        ("steel = ", "import late; late.LATE = 0; steel = "),
    ],
    *[("GAIN = 5", "GAIN = 7"), ("2 * v", "3 * v"), ("LATE = 4", "LATE = 5")],
]


@pytest.fixture
def notebook(write, monkeypatch):
    """Runs the notebook afresh, with one edit to it or to its modules, and returns its names."""
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("tools", "tools.inner", "late"):
            sys.modules.pop(name, None)

    def run(old="", new=""):
        assert not old or "".join([NOTEBOOK, *MODULES.values()]).count(old) == 1
        forget()
        for name, text in MODULES.items():
            write(name, text.replace(old, new))
        exec(NOTEBOOK.replace(old, new), names := {"__name__": "__main__"})
        return names

    yield run
    forget()


def task_of(problem, algorithm="moead-ad"):
    return make_plan(read_study({"problems": [problem], "algorithms": [algorithm]})).tasks[0]


def test_every_edit_changes_the_key(notebook):
    keys = [task_of(notebook(*edit)["problem"]).key for edit in [(), *EDITS]]
    assert len(set(keys)) == len(keys)
    assert task_of(notebook("SCALE, ", "OTHER = 1  # a note\n\nSCALE, ")["problem"]).key == keys[0]


def test_another_process_has_the_same_key_and_needs_none_of_the_files(notebook, tmp_path):
    problem = notebook()["problem"]
    task = task_of(problem)
    program = NOTEBOOK + textwrap.dedent("""
        import json, pickle, shutil, sys
        from moead_ad_distributed.study.plan import make_plan
        from moead_ad_distributed.study.spec import read_study
        key = make_plan(read_study({"problems": problem, "algorithms": "moead-ad"})).tasks[0].key
        shutil.rmtree("tools"), shutil.move("late.py", "gone.py")
        del sys.modules["tools"], sys.modules["tools.inner"], sys.modules["late"]
        source = pickle.load(sys.stdin.buffer)
        with source.code.namespace.entered():
            values = source.problem.evaluate([0.5]).tolist()
            print(json.dumps([key, values, source.code.uncovered_modules()]))
    """)
    told = subprocess.check_output(
        [sys.executable, "-c", program],
        input=pickle.dumps(task.problem),
        env=os.environ | {"PYTHONHASHSEED": "1"},
    )
    assert json.loads(told) == [task.key, problem.evaluate([0.5]).tolist(), []]


def named(options="ab", sense="min", limit=1):
    return mo.Problem(
        lambda design: {"f": design["x"], "g": 1 - design["x"]},
        variables={"x": mo.Real(0, 1), "word": mo.Choice([*options])},
        objectives={"f": "min", "g": sense},
        limits={"f": (None, limit)},
    )


def test_names_and_limits_count():
    problems = named(), named(options="ac"), named(sense="max"), named(limit=2)
    assert len({task_of(problem).key for problem in problems}) == 4


@pytest.mark.parametrize("problem", [mo.Problem(lambda x: [x[0], -x[0]], [0], [1], 2), named()])
def test_using_a_problem_does_not_change_its_key(problem):
    key = task_of(problem).key
    mo.minimize(problem, pop_size=4, generations=2).table()
    assert task_of(problem).key == key


def test_a_benchmark_is_the_same_as_its_name():
    assert task_of(mo.get_problem("dtlz2", 4)).key == task_of({"name": "dtlz2", "n_obj": 4}).key


def test_a_listed_data_file_counts(write):
    entry = {"name": mo.Problem(lambda x: x, [0, 0], [1, 1], 2), "files": Path("data.csv")}
    keys = [task_of(entry).key for text in "121" if write("data.csv", text)]
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.parametrize(
    ("held", "message"),
    [
        (threading.Lock, "cannot be sent.*lock.*file.py:name"),
        (lambda: np.zeros(3_000_000), "20 MB"),
    ],
)
def test_what_cannot_travel_is_refused(held, message):
    value = held()
    with pytest.raises(mo.InputError, match=message):
        task_of(mo.Problem(lambda x: value, [0], [1], 2))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ([1], "is not a study"),
        ({"problems": [lambda x: x], "algorithms": "vaea"}, "give it bounds"),
        ({"problems": [None], "algorithms": "vaea"}, r"problems\[0\] is None"),
        ({"problems": "dtlz2", "n_obj": range(2, 4), "algorithms": [dict]}, "dict"),
        ({"problems": "dtlz2", "algorithms": "vaea", 3: 4}, "Unknown key"),
    ],
)
def test_mistakes_in_a_dict_are_named(study, message):
    with pytest.raises(mo.InputError, match=message):
        make_plan(read_study(study))
