"""The protocol's settings are valid, sourced and documented."""

import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import moead_ad as mo
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.paper import choices, protocol
from moead_ad.paper.published import published_means
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study

DOCS = Path(__file__).parents[2] / "docs"


def test_every_cells_options_are_accepted():
    for problem, n_obj, algorithm in published_means():
        get_algorithm(algorithm).resolve_options(
            protocol.algorithm_options(algorithm, problem, n_obj)
        )
        mo.get_problem(problem, n_obj, **protocol.problem_options(algorithm, problem))


@pytest.mark.parametrize(
    ("algorithm", "problem", "precision"),
    [
        (None, "wfg1", "jmetal"),
        ("moead-ad", "minus-wfg1", "jmetal"),
        ("knea", "wfg1", "double"),
        ("knea", "wfg2", "single"),
    ],
)
def test_precision_depends_on_the_algorithm_only_for_wfg1(algorithm, problem, precision):
    assert protocol.problem_options(algorithm, problem) == {"precision": precision}


def test_a_setting_holds_only_for_its_problems_and_numbers_of_objectives():
    cases = [("minus-dtlz3", 5), ("dtlz1", 5), ("dtlz1", 4), ("dtlz2", 5)]
    rates = [protocol.algorithm_options("knea", *case).get("knee_rate") for case in cases]
    assert rates == [0.3, 0.2, None, None]
    assert protocol.algorithm_options("hype", "dtlz3", 3)["reference"] == 2000
    assert protocol.algorithm_options("hype", "minus-dtlz3", 3)["reference"] == -300


def test_every_setting_has_a_source_and_every_fitted_one_its_instances():
    instances = {key[:2] for key in published_means()}
    for setting in protocol.settings():
        assert setting.source in get_args(choices.Source)
        assert setting.note
        if setting.source == "fitted":
            assert set() < protocol.FITTED_ON[setting.algorithm or "moead-ad"] <= instances


def test_the_docs_give_each_options_source():
    rows = [line.split(" | ") for line in (DOCS / "algorithms.md").read_text("utf-8").splitlines()]
    for setting in choices.ALGORITHM_SETTINGS:
        title = get_algorithm(setting.algorithm).title.removeprefix("MOEA/D-")
        assert any(
            title in row[0] and f"`{setting.name}`" in row[1] and row[4] == setting.source
            for row in rows
            if len(row) == 6
        ), setting


def test_full_strength_undoes_every_setting_of_the_handicapped():
    tasks = make_plan(read_study("full-strength")).tasks
    assert len(tasks) == 2 * 52
    for task in tasks:
        name = task.algorithm.label.removesuffix("-full")
        assert name in protocol.HANDICAPS
        assert get_algorithm(name).changed_options(task.settings.options) == {}


def test_the_protocol_loads_no_numba():
    code = "import sys, moead_ad.paper.protocol; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
