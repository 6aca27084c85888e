"""How a study names benchmarks."""

from pathlib import Path

import pytest

import moead_ad as mo
from moead_ad_distributed.study.entries import matching_benchmarks
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import Study, validated


def numbered(prefix, digits):
    return [prefix + digit for digit in digits]


def tasks(problem, **more):
    table = {"problems": [problem], "n_obj": 3, "algorithms": ["moead-ad"], **more}
    return make_plan(Study("test", validated(table, "test"), Path())).tasks


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("dtlz*", numbered("dtlz", "1234")),
        ("dtlz?", numbered("dtlz", "1234")),
        ("*6", ["wfg6", "minus-wfg6"]),
        ("DTLZ", numbered("dtlz", "1234567")),
        ("dtlz[5-7]", numbered("dtlz", "567")),
        ("zdt", numbered("zdt", "12346")),
        ("zdt*", numbered("zdt", "12346")),
        ("Minus_DTLZ", numbered("minus-dtlz", "1234")),
        ("c-dtlz", ["c1-dtlz1", "c1-dtlz3", "c2-dtlz2", "c3-dtlz4"]),
    ],
)
def test_patterns_keep_their_released_meaning_and_suites_are_whole(pattern, names):
    assert matching_benchmarks(pattern) == names


def test_a_range_across_old_and_new_says_what_it_leaves_out():
    with pytest.warns(UserWarning, match="leaves out dtlz5, dtlz6, dtlz7"):
        assert matching_benchmarks("dtlz[1-7]") == numbered("dtlz", "1234")


def test_another_size_has_another_key():
    [usual], [written], [small] = (
        tasks({"name": "zdt1", "options": options}) for options in ({}, {"n_var": 30}, {"n_var": 5})
    )
    assert usual.key == written.key != small.key
    assert (small.problem.problem.n_var, small.problem.n_obj) == (5, 2)


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        ({"n_var": 2}, {}, "dtlz2 with 3 objectives: n_var"),
        ({"nvar": 5}, {}, "one option is 'n_var'"),
        ({"n_var": 5}, {"protocol": "paper"}, "protocol fixes dtlz2's n_var"),
    ],
)
def test_bad_sizes(options, more, message):
    with pytest.raises(mo.InputError, match=message):
        tasks({"name": "dtlz2", "options": options}, **more)
