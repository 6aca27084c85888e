import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from moead_ad import InputError
from moead_ad_distributed.usercode import gathering
from moead_ad_distributed.usercode.code import UserCode
from moead_ad_distributed.usercode.problems import CodedProblem, load_problem

MODEL = """
from pathlib import Path
import moead_ad as mo

def weigh(x):
    from physics.laws import scale
    return scale(x) + float(Path(__file__).with_name("offset.txt").read_text())

def make(n_obj):
    return mo.Problem(weigh, [0] * n_obj, [1] * n_obj, n_obj)

ready = make(2)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    files = {
        "model.py": MODEL,
        "offset.txt": "10",
        "unrelated.py": "",
        "physics/__init__.py": "",
        "physics/laws.py": "from .constants import G\ndef scale(x): return G * x\n",
        "physics/constants.py": "G = 2\n",
    }
    for name, text in files.items():
        (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "project" / name).write_text(text)
    return tmp_path / "project"


@pytest.mark.parametrize("reference", ["model.py:make", "model:make"])
def test_code_runs_where_its_files_are_not(project, reference):
    shipped = pickle.dumps(CodedProblem(UserCode.find(reference, project, ["offset.txt"]), 2))
    shutil.rmtree(project)
    node = (
        "import pickle, sys\n"
        "with pickle.load(sys.stdin.buffer).loaded() as problem: print(problem.evaluate([1, 0.5]))"
    )
    assert subprocess.check_output([sys.executable, "-c", node], input=shipped) == b"[12. 11.]\n"


def test_the_digest_follows_what_the_code_uses_and_nothing_else(project, tmp_path):
    def digest(folder=project):
        return UserCode.find("model.py:ready", folder, ["offset.txt"]).digest

    seen = {digest()}
    (project / "unrelated.py").write_text("x = 1")
    (project / "model.py").write_bytes(MODEL.replace("\n", "\r\n").encode())
    assert digest(shutil.copytree(project, tmp_path / "moved")) in seen
    for name in ("physics/constants.py", "offset.txt"):
        (project / name).write_text("3")
        seen.add(digest())
    assert len(seen) == 3


def test_an_edit_takes_effect_within_one_process(project, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for factor in (2, 30, 40):
        (project / "physics" / "constants.py").write_text(f"G = {factor}\n")
        with CodedProblem(UserCode.find("model.py:ready", project)).loaded() as problem:
            assert np.array_equal(problem.evaluate([1, 0]), [factor + 10, 10])


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (MODEL, "raedy", "Did you mean 'ready'"),
        (MODEL, "weigh", "give it bounds"),
        (MODEL, "make", "Give n_obj"),
        ("value = 3", "value", "is not a problem"),
        ("\n1 / 0", "x", r"\(model.py, line 2\): ZeroDivisionError"),
        ("raise SystemExit(0)", "x", "SystemExit"),
        ("def f(:", "f", "not valid Python"),
    ],
    ids=range(7),
)
def test_mistakes_are_named(project, source, name, message):
    (project / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_problem(UserCode.find(f"model.py:{name}", project))


def test_data_must_be_small_and_beside_the_code(project, monkeypatch):
    with pytest.raises(InputError, match="must lie in"):
        UserCode.find("model.py:ready", project, ["../elsewhere.csv"])
    monkeypatch.setattr(gathering, "MAX_BYTES", len(MODEL) + 10)
    with pytest.raises(InputError, match="Install large data"):
        UserCode.find("model.py:ready", project)
