"""Searches that the second release saved go on to the bits of a search that was never stopped."""

import pickle
import shutil
import zipfile

import numpy as np
import pytest
from second_release import CHECKPOINTS, FOLDER, OPTIMIZERS, after_calls, tell

import moead_ad as mo

pytestmark = pytest.mark.filterwarnings("error")
REVISED = ("moead-ad-plus", "small-budget")  # their algorithm has changed since


def content(result):
    sets = [result, *result.populations.values()]
    return (
        (result.n_evals, result.n_failed, result.seed, result.batch_size),
        [(each.X.tolist(), each.F.tolist(), each.feasible.tolist()) for each in sets],
        {name: column.tolist() for name, column in result.table().items()},
        [(each.generation, each.n_evals, each.F.tolist()) for each in result.history],
        [content(island) for island in getattr(result, "islands", ())],
        np.asarray(getattr(result, "migrations", ())).tolist(),
    )


@pytest.mark.parametrize("again", [False, True], ids=["as it is", "pickled again"])
@pytest.mark.parametrize("name", [name for name in OPTIMIZERS if name not in REVISED])
def test_a_pickled_optimizer_goes_on(name, again):
    make, arguments, calls = OPTIMIZERS[name]
    with zipfile.ZipFile(FOLDER / "optimizers.zip") as archive:
        optimizer = pickle.loads(archive.read(f"{name}.pickle"))
    if again:
        optimizer = pickle.loads(pickle.dumps(optimizer))
    problem = make()
    twin = after_calls(problem, arguments, calls)
    assert isinstance(optimizer, mo.Optimizer)
    assert (optimizer.n_evals, optimizer.generation) == (twin.n_evals, twin.generation)
    if calls % 2:  # the designs that were out can be told without asking again
        optimizer.tell([problem.function(x) for x in twin.ask()])
    while not optimizer.done:
        tell(optimizer, problem)
    assert content(optimizer.result()) == content(mo.minimize(problem, **arguments))


@pytest.mark.parametrize("name", REVISED)
def test_a_pickled_optimizer_of_a_revised_algorithm_goes_on_from_its_solutions(name):
    make, arguments, calls = OPTIMIZERS[name]
    with (
        zipfile.ZipFile(FOLDER / "optimizers.zip") as archive,
        pytest.warns(match="today's method"),
    ):
        optimizer = pickle.loads(archive.read(f"{name}.pickle"))
    problem, before = make(), optimizer.result()
    assert optimizer.n_evals == after_calls(problem, arguments, calls).n_evals
    assert before.F.tolist() == problem.evaluate(before.X).tolist()
    while not optimizer.done:
        tell(optimizer, problem)
    after, ref = optimizer.result(), before.F.max(axis=0) + 1
    assert after.n_evals == arguments["max_evals"]
    assert mo.hypervolume(after.F, ref).value > mo.hypervolume(before.F, ref).value


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_goes_on(name, tmp_path):
    search, make, arguments, saved = CHECKPOINTS[name]
    function, calls = make().function, []
    counted = make(lambda x: calls.append(x) or function(x))
    resumed = search(counted, **arguments, checkpoint=shutil.copy(FOLDER / f"{name}.npz", tmp_path))
    assert len(calls) == arguments["max_evals"] - saved
    assert content(resumed) == content(search(make(), **arguments))


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("in-flight", "waiting."),
        ("mid-batch", "batch."),
        ("known", "archive."),
        ("islands", "mail-"),
    ],
)
def test_the_checkpoints_hold_unfinished_work(name, part):
    with np.load(FOLDER / f"{name}.npz") as arrays:
        assert any(key.startswith(part) and arrays[key].size for key in arrays)
