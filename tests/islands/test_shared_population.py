"""By default, islands that share a budget split one population of the usual size."""

from functools import partial

import numpy as np
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands

DTLZ2 = mo.get_problem("dtlz2", 3)


def sizes(result):
    return {len(island.populations["diversity"].F) for island in result.islands}


@pytest.mark.parametrize(("islands", "size"), [(2, 46), (4, 23), (8, 12), (20, 12)])
def test_they_return_what_plain_islands_do(islands, size):
    result = minimize_islands(DTLZ2, islands=islands, max_evals=12_000, seed=1)
    assert (sizes(result), result.n_evals) == ({size}, 12_000)
    assert {name: len(each.F) for name, each in result.populations.items()} == {"merged": 91}


@pytest.mark.parametrize(
    "given",
    [
        {"split": False},
        {"topology": "ring"},
        {"interval": 2},
        {"migrants": 5},
        {"emigrants": "front"},
        {"pop_size": 91},
        {"generations": 5},
        {"aspiration": [1, 1, 1]},
        {"algorithm": "moead-ad-v1"},
    ],
    ids=str,
)
def test_any_argument_that_shapes_them_keeps_them_whole(given):
    assert sizes(minimize_islands(DTLZ2, max_evals=2000, seed=1, **given)) == {91}


@pytest.mark.parametrize("split", [None, False])
def test_a_checkpoint_goes_on_as_it_began(split, tmp_path):
    search = partial(minimize_islands, DTLZ2, seed=1)
    search(max_evals=1000, split=split, checkpoint=tmp_path / "saved")
    resumed = search(max_evals=3000, checkpoint=tmp_path / "saved")
    assert np.array_equal(resumed.X, search(max_evals=3000, split=split).X)
    with pytest.raises(mo.InputError, match="of another search"):
        search(max_evals=3000, split=split is False, checkpoint=tmp_path / "saved")


@pytest.mark.parametrize(("name", "n_obj"), [("minus-wfg4", 3), ("zdt1", 2)])
def test_they_converge_further_than_whole_islands(name, n_obj):
    problem = mo.get_problem(name, n_obj)
    shared, whole = (
        mo.igd_plus(result.populations["merged"].F, problem.reference_front(1000))
        for split in (None, False)
        for result in [minimize_islands(problem, islands=8, split=split, max_evals=25_000, seed=1)]
    )
    assert shared < 0.8 * whole


@pytest.mark.usefixtures("in_process")
def test_a_study_has_the_same_default(tmp_path):
    whole = {"name": "moead-ad", "label": "whole", "islands": {"islands": 3, "split": False}}
    study = {"problems": "dtlz2", "n_obj": 3, "max_evals": 3000}
    study["algorithms"] = [{"name": "moead-ad", "label": "shared", "islands": 3}, whole]
    runs = {run["algorithm"]: run for run in mod.run_study(study, tmp_path / "out").to_pylist()}
    for label, split in {"shared": None, "whole": False}.items():
        run = runs[label]
        result = minimize_islands(DTLZ2, islands=3, split=split, max_evals=3000, seed=run["seed"])
        assert run["hv"] == pytest.approx(mo.hypervolume(result.populations["merged"].F, 2).value)
        assert run["pop_size"] == 91
