"""The code with one more option, problem field and column stands for a later release."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.dataset
from stores import results

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands

STUDY = """
problems = ["dtlz2"]
n_obj = [2]
algorithms = ["vaea"]
pop_size = 6
generations = 4
"""
ADDITIONS = [  # a file, some of its text, and what follows that in the later release
    ("moead_ad_distributed/store/schema.py", '("n_failed", pa.int64()),', '("later", pa.int8()),'),
    ("moead_ad_distributed/worker/search.py", '"reused": False,', '"later": 1,'),
]
# The optimiser is changed in memory, since an edit to its files would compile its kernels again.
LATER_PROGRAM = """
import dataclasses, numpy as np, moead_ad as mo, moead_ad_distributed as mod
from moead_ad.algorithms import base, vaea
from moead_ad.islands import minimize_islands
from moead_ad_distributed.study.session import InProcess, Session

class Options(base.Options):
    later: int = 7

vaea.ALGORITHMS = [dataclasses.replace(vaea.ALGORITHMS[0], options=Options)]
assert vaea.ALGORITHMS[0].resolve_options()["later"] == 7
mo.Problem._identity = lambda self, old=mo.Problem._identity: old(self) | {"later": False}
Session._scheduler = lambda *_: InProcess()

assert mod.load_runs("store")["later"].to_pylist() == [None, None]
runs = mod.run_study("study.toml", "store", runs=3, workers=1)
assert runs["later"].to_pylist() == [None, None, 1]
for search in (mo.minimize, minimize_islands):
    name = search.__name__
    result = search(mo.get_problem("dtlz2", 2), "vaea", pop_size=6, generations=9, checkpoint=name)
    np.save(name, result.X)
"""


def test_a_later_release_opens_reuses_and_resumes(tmp_path, in_process):
    later, store = tmp_path / "later", tmp_path / "store"
    shutil.copytree(Path(mod.__file__).parent, later / mod.__name__)
    for path, text, addition in ADDITIONS:
        source = (later / path).read_text(encoding="utf-8")
        assert source.count(text) == 1
        (later / path).write_text(source.replace(text, text + addition), encoding="utf-8")

    (tmp_path / "study.toml").write_text(STUDY)
    first = mod.run_study(tmp_path / "study.toml", store, runs=2, workers=1)
    problem, settings = mo.get_problem("dtlz2", 2), {"seed": 1, "pop_size": 6}
    for search in (mo.minimize, minimize_islands):
        search(problem, "vaea", generations=4, checkpoint=tmp_path / search.__name__, **settings)

    environment = os.environ | {"PYTHONPATH": str(later)}
    subprocess.run([sys.executable, "-c", LATER_PROGRAM], cwd=tmp_path, env=environment, check=True)
    for search in (mo.minimize, minimize_islands):
        unbroken = search(problem, "vaea", generations=9, **settings)
        assert np.array_equal(np.load(tmp_path / f"{search.__name__}.npy"), unbroken.X)

    # This release in turn uses the later one's store, and keeps the column that it does not know.
    assert mod.run_study(tmp_path / "study.toml", store, runs=4, workers=1).slice(0, 2) == first
    assert len(results(store)) == 4
    plain = pyarrow.dataset.dataset(store / "runs").to_table().sort_by("run")
    assert plain["later"].to_pylist() == [None, None, 1, None]
