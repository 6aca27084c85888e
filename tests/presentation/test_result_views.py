"""Choosing and plotting from a search's result."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import moead_ad as mo


@pytest.fixture(scope="module")
def result():
    def simulate(design):
        t = design["depth"]
        return {"mass": 1000 * t, "gain $^$": t / 1000 - 1e-9 * design["rate"], "note": "<u>"}

    variables = {
        "depth": mo.Real(0, 1),
        "rate": mo.Real(1e-5, 1, log=True),
        "rule": mo.Choice([min, max]),
    }
    problem = mo.Problem(
        simulate, variables=variables, objectives={"mass": "min", "gain $^$": "max"}
    )
    return mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=600, pop_size=60)


def test_choosing_follows_names_and_senses(result):
    rows = [result.choose(weights) for weights in (None, {"mass": 3}, [1, 3], {"mass": 0})]
    np.testing.assert_allclose(result.table()["depth"][rows], [0.5, 0.25, 0.75, 1], atol=0.03)


def test_a_yes_or_no_variable_can_be_an_objective():
    problem = mo.Problem(
        lambda design: {"risk": 1 - design["spare"]},
        variables={"spare": mo.Choice([False, True])},
        objectives={"risk": "min", "spare": "min"},
    )
    result = mo.minimize(problem, "moead-ad-plus", seed=1)
    assert result.table()["spare"][result.choose({"risk": 2})] == 1


def test_the_page_has_the_results_columns(result, tmp_path):
    plot = result.plot(tmp_path / "new" / "front.HTML")
    text = (tmp_path / "new" / "front.HTML").read_text(encoding="utf-8")
    data = json.loads(re.search('id="data">(.*?)</script>', text)[1])
    assert [(c["name"], c["role"], c["log"]) for c in data["columns"]] == [
        ("mass", "min", False),
        ("gain $^$", "max", False),
        ("depth", "variable", False),
        ("rate", "variable", True),
        ("rule", "variable", False),
        ("note", "output", False),
    ]
    assert data["columns"][4]["words"] == ["min", "max"]
    assert data["compromise"] == result.choose()
    assert plot._repr_html_() == result.plot()._repr_html_()


def test_an_infeasible_result_says_so(result):
    infeasible = replace(result, feasible=~result.feasible)
    with pytest.warns(UserWarning, match="infeasible"):
        infeasible.choose()
    assert "INFEASIBLE" in infeasible._repr_html_()
    assert "INFEASIBLE" not in result.plot()._repr_html_()


@pytest.mark.parametrize(
    ("n_obj", "suffix", "expected"),
    [(2, "png", b"\x89PNG"), (3, "pdf", b"%PDF"), (5, "svg", b"f5 (min)")],
)
def test_pictures(n_obj, suffix, expected, tmp_path):
    F = mo.get_problem("dtlz2", n_obj).reference_front(20)
    mo.Result(F, F, np.ones(20, bool), {}, 20, 0, 1, None).plot(tmp_path / f"front.{suffix}")
    assert expected in (tmp_path / f"front.{suffix}").read_bytes()


def test_bad_paths(result, tmp_path):
    (tmp_path / "folder.html").mkdir()
    for path, message in [
        (tmp_path / "front.jpg", "End it in .html"),
        (tmp_path / "folder.html", "Cannot write"),
        ("s3://bucket/front.html", "local file"),
    ]:
        with pytest.raises(mo.InputError, match=message):
            result.plot(path)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.html"]
