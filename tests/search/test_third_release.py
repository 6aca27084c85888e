"""The kinds of saved search that the third release added go on to the bits of an unbroken one.

`python tests/search/test_third_release.py` made the samples. They must never be made again.
"""

import hashlib
import pickle
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.islands import minimize_islands

FOLDER = Path(__file__).parents[1] / "samples" / "third-release"
DTLZ2 = mo.get_problem("dtlz2", 3)
SMALL = {"seed": 1, "pop_size": 6}


class Sampler:
    def __init__(self, problem, seed):
        self.random, self.X = np.random.RandomState(seed), np.empty((0, problem.n_var))

    def ask(self):
        self.asked = self.random.random_sample((4, self.X.shape[1]))
        return self.asked

    def tell(self, F):
        self.X = np.vstack([self.X, self.asked])

    def immigrate(self, X, F):
        self.X = np.vstack([self.X, X])

    def result(self):
        return self.X


SEARCHES = {
    "aspiration": partial(mo.minimize, DTLZ2, aspiration=[0.3, 0.5, 0.7], **SMALL),
    "split-islands": partial(minimize_islands, DTLZ2, islands=3, split=True, **SMALL),
    "own-islands": partial(minimize_islands, DTLZ2, Sampler, islands=2, **SMALL),
}


def with_open_trials():
    optimizer = mo.Optimizer(DTLZ2, max_evals=30, **SMALL)
    for trial in optimizer.next_trials(9)[::-2]:
        optimizer.complete(trial.id, DTLZ2.evaluate(trial.x))
    return optimizer


def finished(optimizer):
    while trials := optimizer.open_trials or optimizer.next_trials(2):
        optimizer.complete(trials[-1].id, DTLZ2.evaluate(trials[-1].x))
    return optimizer.result().X.tolist()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_checkpoint_goes_on(name, tmp_path):
    path, seen = shutil.copy(FOLDER / f"{name}.npz", tmp_path), []
    resumed = SEARCHES[name](
        max_evals=120, checkpoint=path, callback=lambda s: seen.append(s.n_evals)
    )
    assert seen[0] > 50
    if name == "split-islands":  # it keeps its frames without margins, and so that release's result
        assert hashlib.sha256(resumed.X.tobytes()).hexdigest().startswith("e5cf1225bc1d61ab")
    else:
        assert resumed.X.tolist() == SEARCHES[name](max_evals=120).X.tolist()


def test_a_pickled_optimizer_keeps_its_open_trials():
    optimizer = pickle.loads((FOLDER / "optimizer.pickle").read_bytes())
    assert [trial.id for trial in optimizer.open_trials] == [2, 4, 6, 8]
    assert finished(optimizer) == finished(with_open_trials())


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, search in SEARCHES.items():
        search(max_evals=50, checkpoint=FOLDER / f"{name}.npz")
    (FOLDER / "optimizer.pickle").write_bytes(pickle.dumps(with_open_trials()))
