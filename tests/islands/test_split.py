"""Split islands are one search: of one set of directions, in one frame."""

import pickle
from functools import partial

import moocore
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.islands import minimize_islands
from moead_ad.islands.plan import plan_islands
from moead_ad.selection.frame import front_maximum
from moead_ad.selection.weights import weight_vectors

DTLZ2 = mo.get_problem("dtlz2", 3)
DIRECTED = [name for name in ALGORITHM_NAMES if get_algorithm(name).reframe]
SMALL = {"islands": 4, "split": True, "pop_size": 12, "generations": 25, "seed": 1}


def rows(X):
    return sorted(map(tuple, X.tolist()))


def content(result):
    return (
        result.X.tobytes(),
        result.F.tobytes(),
        np.asarray(result.migrations["accepted"]).tolist(),
    )


@pytest.mark.parametrize(("n_obj", "sizes"), [(2, [9] * 5), (3, [40, 91, 60] * 4), (5, [210] * 8)])
def test_the_parts_are_compact_and_hold_each_direction_once(n_obj, sizes):
    plan = plan_islands(mo.get_problem("dtlz2", n_obj), split=True, pop_size=sizes)
    parts, whole = [spec.part for spec in plan.specs], weight_vectors(n_obj, sum(sizes))
    for side in range(2):
        assert [len(part[side]) for part in parts] == sizes
        assert rows(np.vstack([part[side] for part in parts])) == rows(whole)
    spread = np.mean([cdist(part.from_ideal, part.from_ideal).mean() for part in parts])
    assert spread < 0.7 * cdist(whole, whole).mean()
    for part in parts:  # both populations are on the same side of the front
        assert (part.from_ideal.mean(0) - 1 / n_obj) @ (1 / n_obj - part.from_nadir.mean(0)) > -1e-3
    links = np.zeros((len(parts), len(parts)))
    links[tuple(np.transpose(plan.edges))] = 1
    assert (links == links.T).all() and connected_components(links)[0] == 1
    spacing = np.sort(cdist(whole, whole))[:, 1].max()
    for a, b in plan.edges:
        assert min(cdist(parts[a][side], parts[b][side]).min() for side in (0, 1)) < 2.1 * spacing


def test_the_frame_ignores_dominated_solutions():
    random = np.random.default_rng(0)
    small, large = random.integers(0, 9, (40, 60, 4)).astype(float), random.random((9, 3000, 3))
    for each in [*small, *large, *(F[F[:, 0].argsort()] for F in large)]:
        assert front_maximum(each).tolist() == moocore.filter_dominated(each).max(axis=0).tolist()


@pytest.mark.parametrize("name", ["moead-ad", "moead-ad-plus", "nsga-iii", "theta-dea", "gwasf-ga"])
@pytest.mark.parametrize("problem", ["wfg4", "minus-dtlz2"])
def test_they_make_the_front_of_one_large_population(name, problem):
    problem, budget = mo.get_problem(problem, 3), {"generations": 200, "seed": 7}
    front = problem.reference_front(2000)
    split, whole, one = (
        mo.igd_plus(result.F, front)
        for result in (
            minimize_islands(problem, name, islands=6, pop_size=35, split=True, **budget),
            minimize_islands(problem, name, islands=6, pop_size=35, **budget),
            mo.minimize(problem, name, pop_size=210, **budget),
        )
    )
    assert split < 1.25 * one and split < whole


@pytest.mark.parametrize("name", ["dtlz5", "dtlz7", "minus-dtlz1"])
def test_an_island_whose_part_is_empty_adds_to_the_front(name):
    result = minimize_islands(
        mo.get_problem(name, 3), **SMALL | {"islands": 12, "generations": 150}
    )
    front = {*rows(result.F)}
    for island in result.islands:
        others = {f for other in result.islands if other is not island for f in rows(other.F)}
        assert {*rows(island.F)} & front - others


@pytest.mark.parametrize("seed", [11, 12, 13])
def test_they_keep_every_piece_of_a_disconnected_front(seed):
    result = minimize_islands(mo.get_problem("zdt3"), islands=8, split=True, pop_size=50, seed=seed)
    assert np.histogram(result.F[:, 0], [0, 0.1, 0.3, 0.5, 0.7, 0.9])[0].all()


def beam(design):
    mass = design["depth"] + design["ribs"] + len(design["metal"])
    return {"mass": mass, "stiffness": design["depth"] ** 0.5 + design["ribs"], "cost": mass}


BEAM = mo.Problem(
    beam,
    variables={
        "depth": mo.Real(1, 9),
        "ribs": mo.Integer(0, 5),
        "metal": mo.Choice(["tin", "iron"]),
    },
    objectives={"mass": "min", "stiffness": "max"},
    limits={"cost": (8, 12)},
)


@pytest.mark.parametrize("name", DIRECTED)
def test_every_algorithm_with_directions_splits_and_resumes(name, tmp_path):
    whole = minimize_islands(BEAM, name, **SMALL)
    table = whole.table()
    assert whole.feasible.all() and ((table["cost"] >= 8) & (table["cost"] <= 12)).all()
    assert np.array_equal(BEAM.evaluate(whole.X), whole.F) and whole.migrations["accepted"].any()
    search = partial(minimize_islands, BEAM, name, checkpoint=tmp_path / "saved")
    search(**SMALL | {"max_evals": 500})
    assert content(search(**SMALL)) == content(whole)


@pytest.mark.parametrize("name", sorted({*ALGORITHM_NAMES} - {*DIRECTED}))
@pytest.mark.parametrize(
    "given", [{"split": True}, {"aspiration": [1, 1, 1]}, {"ref_dirs": np.eye(3)}]
)
def test_the_others_are_refused_by_name(name, given):
    with pytest.raises(mo.InputError, match=f"{next(iter(given))} needs.* {name} is not one.*rvea"):
        minimize_islands(DTLZ2, name, **given)


def test_they_have_the_populations_of_one_search_beyond_its_limit():
    result = minimize_islands(DTLZ2, islands=60, split=True, generations=3, seed=1)
    assert {name: len(each.F) for name, each in result.populations.items()} == {
        "diversity": 5460,
        "convergence": 5460,
    }


def test_they_divide_given_directions_and_follow_an_aspiration():
    W = weight_vectors(3, 91)
    result = minimize_islands(DTLZ2, "nsga-iii", islands=4, split=True, ref_dirs=W, seed=1)
    assert [len(island.F) for island in result.islands] == [23, 23, 23, 22]
    assert cdist(W, result.F, "cosine").min(axis=1).max() < 1e-3
    levels = np.array([0.3, 0.5, 0.7])
    result = minimize_islands(
        DTLZ2, **SMALL | {"generations": 150, "pop_size": 30}, aspiration=levels
    )
    assert np.mean(cdist(result.F, [levels / np.linalg.norm(levels)]) < 0.15) > 0.8


@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize("overlap", [False, True])
def test_workers_change_nothing(overlap):
    arguments = SMALL | {"islands": 5, "pop_size": [12, 9, 12, 20, 7], "aspiration": [9, 3]}
    arguments["overlap"] = overlap
    here = minimize_islands(BEAM, **arguments)
    assert content(mod.run_islands(BEAM, workers=2, **arguments)) == content(here)
    assert content(pickle.loads(pickle.dumps(here))) == content(here)


def test_islands_may_differ_in_size():
    result = minimize_islands(DTLZ2, pop_size=[10, 30], max_evals=400, seed=1)
    assert [island.n_evals for island in result.islands] == [100, 300]
    assert [len(island.populations["diversity"].F) for island in result.islands] == [10, 30]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"topology": "ring"}, "Leave topology out"),
        ({"emigrants": "front"}, "Leave emigrants out"),
        ({"split": "no"}, "True or False"),
        ({"pop_size": [10, 10]}, "2 entries for 4 islands"),
        ({"ref_dirs": weight_vectors(3, 28)}, "Leave pop_size out"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(mo.InputError, match=message):
        minimize_islands(DTLZ2, **SMALL | given)


@pytest.mark.parametrize("split", [False, True])
def test_islands_that_would_never_exchange_say_so(split):
    with pytest.warns(UserWarning, match="would first exchange after generation 3[01]"):
        minimize_islands(DTLZ2, **SMALL | {"split": split, "interval": 30})


@pytest.mark.usefixtures("in_process")
def test_a_study_takes_them_and_its_report_says_what_is_unequal(tmp_path, capsys):
    from moead_ad_distributed.cli import main

    mixed = {"algorithm": ["nsga-iii", "moead-ad"], "pop_size": [8, 12], "batch_size": 3}
    algorithms = [
        "moead-ad",
        {"name": "moead-ad", "label": "split", "islands": {"islands": 3, "split": True}},
        {"name": "moead-ad", "label": "mixed", "islands": mixed},
    ]
    study = {"problems": "dtlz2", "n_obj": 3, "algorithms": algorithms, "pop_size": 10}
    runs = mod.run_study(study | {"max_evals": 600}, tmp_path / "out").to_pylist()
    runs = {run["algorithm"]: run for run in runs}
    for label, given in {
        "split": {"islands": 3, "split": True, "pop_size": 10},
        "mixed": mixed,
    }.items():
        result = minimize_islands(DTLZ2, seed=runs[label]["seed"], max_evals=600, **given)
        best = max(moocore.hypervolume(each.F, ref=2) for each in result.populations.values())
        assert runs[label]["hv"] == pytest.approx(best)
    assert runs["split"]["pop_size"] == 30
    assert main(["report", str(tmp_path / "out")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "islands of mixed are scored on the points" in said
    assert "populations of split are at least twice" in said


@pytest.mark.parametrize("seed", range(1, 7))
def test_small_islands_do_not_narrow_their_frame_to_a_point(seed):
    """Early on, one corner of DTLZ7 dominates nearly all else. Its first piece is 0.25 wide."""
    sizes = {"islands": 12, "generations": 60, "seed": seed}
    result = minimize_islands(mo.get_problem("dtlz7", 3), **SMALL | sizes)
    assert np.ptp(result.F, axis=0).min() > 0.1
