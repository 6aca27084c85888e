"""What a user defines anywhere gives the same values in another process."""

import importlib
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.portable import Portable

CALL = """
import pickle, sys
with pickle.load(sys.stdin.buffer).loaded() as function:
    print(function(3))
assert not {"moead_ad_distributed", "ray", "pyarrow"} & sys.modules.keys()
"""
NOTEBOOK = """
import functools, numba

class Beam:
    @functools.cached_property
    def depth(self):
        return 10
    def __call__(self, n):
        return self.depth + factorial(n) + doubled(n) + closure(n)

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

doubled = numba.njit(lambda n: 2 * n)
closure = (lambda offset: lambda n: n + offset)(100)
"""
MODULE = """
import functools, threading
HELD = {}

@functools.cache
def tripled(n):
    return 3 * n if HELD else None
"""


def called_elsewhere(function, folder):
    command, sent = [sys.executable, "-c", CALL], pickle.dumps(Portable(function))
    return subprocess.check_output(command, input=sent, cwd=folder).decode().strip()


def test_a_notebooks_code_travels(tmp_path):
    exec(NOTEBOOK, names := {"__name__": "__main__"})
    assert called_elsewhere(names["Beam"](), tmp_path) == str(10 + 6 + 6 + 103)


@pytest.mark.parametrize(("held", "is_there"), [("threading.Lock()", True), ("1", False)])
def test_a_module_is_imported_where_it_is_and_carried_where_it_is_not(
    held, is_there, tmp_path, monkeypatch
):
    (tmp_path / "carried.py").write_text(MODULE.format(held))
    (tmp_path / "bare").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    try:
        function = importlib.import_module("carried").tripled
        assert called_elsewhere(function, tmp_path if is_there else tmp_path / "bare") == "9"
    finally:
        del sys.modules["carried"]


def test_a_problem_of_pymoos_travels(tmp_path):
    zdt1 = pytest.importorskip("pymoo.problems").get_problem("zdt1", n_var=3)
    assert called_elsewhere(lambda n: zdt1.evaluate(np.zeros(n)), tmp_path) == "[0. 1.]"


def test_what_cannot_be_pickled_is_refused_by_name():
    with pytest.raises(mo.InputError, match=r"The algorithm cannot be sent.*lock.*inside"):
        Portable([threading.Lock()], "The algorithm")
