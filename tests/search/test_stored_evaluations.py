"""Logs and known results, under awkward names and after the problem has changed."""

import enum

import numpy as np
import pytest
from beam import recording, rows

import moead_ad as mo

SMALL = {"algorithm": "moead-ad-plus", "seed": 1, "pop_size": 12, "max_evals": 60}
FRONT = "a,cost,loss,stress,feasible\n0.2,0.2,0.8,2,{}\n0.8,0.8,0.2,8,{}\n"


def simulate(design):
    return {"cost": design["a"], "loss": 1 - design["a"], "stress": 10 * design["a"]}


def named(function=simulate, variables=(), **more):
    variables = {"a": mo.Real(0, 1), **dict(variables)}
    objectives = {"cost": "min", "loss": "min"}
    return mo.Problem(function, variables=variables, objectives=objectives, name="p", **more)


def at_most_half(design):
    return design["a"] - 0.5


def kept(problem, known):
    return sorted(mo.Optimizer(problem, known=known).result().X[:, 0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_mended", [5, 60])
def test_a_log_that_began_with_only_failures_resumes(n_mended, tmp_path):
    path, calls = tmp_path / "log.csv", []
    for _ in range(2):
        with pytest.raises(mo.EvaluationError):
            mo.minimize(named(lambda design: None), **SMALL, log=path)
    expected = mo.minimize(named(), **SMALL, log=path)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: 1 + 80 + n_mended]))
    result = mo.minimize(named(recording(calls, simulate)), **SMALL, log=path)
    assert len(calls) == 60 - n_mended and np.array_equal(result.X, expected.X)


@pytest.mark.parametrize(
    ("variables", "outputs"),
    [
        ({"g1": mo.Real(3, 4), "h1": mo.Choice(["thin", "thick"])}, {}),
        ({}, {"g1": 7.5, "h1": "thin"}),
        ({}, {"failure": "buckling"}),
        ({}, {"Failure": "buckling"}),
        ({"metal": mo.Choice(enum.Enum("Metal", {"STEEL": "st", "BRASS": "br"}, type=str))}, {}),
        ({"grade": mo.Choice(enum.Enum("Grade", "LOW HIGH", type=int))}, {}),
        ({"coat": mo.Choice(["", "zinc"])}, {}),
    ],
)
def test_any_names_and_options_come_back(variables, outputs, tmp_path):
    def problem(function):
        return named(function, variables, constraints=at_most_half, equalities=lambda design: 0.0)

    first = mo.minimize(problem(lambda d: simulate(d) | outputs), **SMALL, log=tmp_path / "l.csv")
    again = mo.minimize(problem(pytest.fail), **SMALL, log=tmp_path / "l.csv")
    assert rows(again.table()) == rows(first.table()) and np.array_equal(again.G, first.G)
    assert all(set(first.table()[name]) == {value} for name, value in outputs.items())
    for known in (first, first.table()):
        result = mo.Optimizer(problem(None), known=known).result()
        assert sorted(result.G.tolist()) == sorted(first.G.tolist())


@pytest.mark.filterwarnings("ignore:From evaluation")
@pytest.mark.parametrize("argument", ["log", "known"])
@pytest.mark.parametrize(
    "rule",
    [{"constraints": at_most_half}, {"precheck": at_most_half}, {"limits": {"stress": (0, 5)}}],
)
def test_a_rule_that_is_newer_than_the_log_holds(argument, rule, tmp_path):
    assert mo.minimize(named(), **SMALL, log=tmp_path / "log.csv").X.max() > 0.5
    result = mo.minimize(named(**rule), **SMALL, **{argument: tmp_path / "log.csv"})
    assert result.feasible.all() and 0.3 < result.X.max() <= 0.5


@pytest.mark.parametrize(
    "marks", [("yes", "no"), ("Y", "N"), ("feasible", "Infeasible"), ("WAHR", "FALSCH"), (1, 0.0)]
)
def test_a_fronts_verdicts_in_any_words(marks, tmp_path):
    (path := tmp_path / "front.csv").write_text(FRONT.format(*marks))
    assert kept(named(constraints=pytest.fail), path) == [0.2]


def test_an_unclear_verdict_is_refused(tmp_path):
    (path := tmp_path / "front.csv").write_text(FRONT.format("yes", "maybe"))
    with pytest.raises(mo.InputError, match=r"Row 2 of .* 'maybe' for 'feasible'"):
        kept(named(constraints=pytest.fail), path)


def test_a_verdict_does_not_override_limits_and_outlives_a_result(tmp_path):
    (path := tmp_path / "front.csv").write_text(FRONT.format("true", "true"))
    assert kept(named(constraints=pytest.fail, limits={"stress": (0, 5)}), path) == [0.2]
    problem = named(constraints=pytest.fail)
    result = mo.minimize(named(constraints=lambda d: -1), **SMALL | {"max_evals": 10}, known=path)
    with pytest.warns(UserWarning, match="Cannot check that the stored results have all"):
        assert np.isnan(result.G).sum() == 2 and kept(problem, result) == sorted(result.X[:, 0])


def test_a_log_whose_verdicts_a_spreadsheet_translated_loses_no_row(tmp_path):
    expected = mo.minimize(named(), **SMALL, log=(path := tmp_path / "log.csv"))
    path.write_text(path.read_text().replace("true", "WAHR"))
    assert np.array_equal(mo.minimize(named(pytest.fail), **SMALL, log=path).X, expected.X)


@pytest.mark.parametrize("argument", ["log", "known"])
def test_results_of_more_variables_are_refused(argument, tmp_path):
    mo.minimize(mo.Problem(lambda x: x[:2], [0] * 3, 1, 2), **SMALL, log=tmp_path / "log.csv")
    with pytest.raises(mo.InputError, match="has 'x3', but the problem has 2 variables"):
        smaller = mo.Problem(pytest.fail, [0] * 2, 1, 2)
        mo.minimize(smaller, **SMALL, **{argument: tmp_path / "log.csv"})
