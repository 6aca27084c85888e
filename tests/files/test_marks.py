"""Infeasible rows, maximised objectives and summary rows, however they are spelt."""

import pytest


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("is_feasible", "True", "False"),
        ("isFeasible", "1", "0"),
        ("Feasible?", "Yes", "no"),
        ("feasible (y/n)", "Y", "N"),
        ("Feasibility", "feasible", "infeasible"),
        ("user_attrs_feasible", "1.0", "0.0"),
        ("Zulässig", "WAHR", "FALSCH"),
        ("constraints ok", "✓", "✗"),
        ("infeasible", "FALSE", "TRUE"),
        ("Not feasible", "", "x"),
        ("is_infeasible", "0", "1"),
        ("violated", "no", "yes"),
        ("CV", "0", "0.25"),
        ("cv", "-1", "inf"),
        ("Constraint Violation", "0.0", "1e-3"),
        ("total_violation [mm]", "0", "2"),
        ("n_violated_constraints", "0", "3"),
        ("OverallConstraintViolation", "0.0", "-0.5"),
        ("outcome", "Feasible", "Infeasible"),
    ],
)
def test_marked_rows_are_left_out(hv, name, good, bad):
    values, said = hv(f"a,b,{name}\n1,3,{good}\n0,0,{bad}\n2,2,{good}\n")
    assert values == [5]
    assert f"Infeasible rows left out: 1, by column {name!r}" in said


@pytest.mark.parametrize(
    ("text", "arguments", "expected", "note"),
    [
        ("a,b,cv\n1,3,0\n0,0,1\n", "--keep-infeasible", 16, ""),
        ("a,b,cv,feasible\n1,3,1e-9,true\n", "", 3, ""),
        ("a,b,cv\n1,3,2\n", "--columns a,cv", 6, ""),
        ("a,violations\n1,3\n", "", 3, "may not be one"),
        ("a,b,valid\n1,3,0.5\n", "", 10.5, "may not be one"),
        ("a,b,is_feasible\n1,3,yes\n2,2,maybe\n0,0,no\n", "", 5, "holds 'maybe'"),
        ("a,b,cv\n1,3,0\n2,2,-1\n", "", 5, "Negative values"),
        ("a,b,checked\n1,3,true\n2,2,false\n", "", 5, "No row is left out by column 'checked'"),
    ],
)
def test_a_doubtful_mark_leaves_nothing_out(hv, text, arguments, expected, note):
    values, said = hv(text, f"--ref 4 {arguments}")
    assert values == [expected]
    assert note in said


@pytest.mark.parametrize(
    "header",
    [
        *(f"f1,{name}" for name in ("F2-MAX", "max f2", "max(f2)", "f2max", "f2 [max]", "f2↑")),
        *(f"cost,{name}" for name in ("load (maximise)", "Maximize load", "load ↑", "max profit")),
        "cost,load (higher is better)",
        '"cost (kg, min)","load (N, max)"',
        "min cost,max load",
        "minimise max stress,load (max)",
        "cost,load\nmin,max",
    ],
)
def test_a_header_marks_maximising(hv, header):
    values, said = hv(f"{header}\n1,2\n2,3\n", "--ref 4,0")
    assert values == [3 * 2 + 2 * 1]
    assert "is maximised" in said


def test_a_mark_neither_splits_nor_hides_a_column(hv):
    assert hv("cost (min) load (max)\n1 2\n", "--ref 4,0")[0] == [6]
    assert hv("f1,f2,f3 (max)\n1,2,3\n", "--ref 4,4,0")[0] == [18]


@pytest.mark.parametrize(
    "header", ["mass,max stress", "mass,T_max", "mass,MaxStress", "min load,max load"]
)
def test_the_greatest_of_something_is_minimised_with_a_note(hv, header):
    values, said = hv(f"{header}\n1,2\n")
    assert values == [6]
    assert "is minimised. List it in --maximize" in said


def test_flags_settle_the_direction(hv):
    values, said = hv("mass,stress (max)\n1,2\n", "--ref 4 --minimize stress")
    assert values == [6]
    assert "maximised" not in said
    assert "both" in hv("a,b\n1,2\n", "--ref 4 --minimize b --maximize all")[1]


@pytest.mark.parametrize(
    "text",
    [
        "name,a,b\np,1,3\nq,3,1\nTotal,4,4\n",
        "name,a,b\nGrand total:,4,4\np,1,3\nq,3,1\n",
        "id,a,b\n1,1,3\n2,3,1\n\nMean,2,2\nStd,1.41,1.41\n",
        ",a,b\n0,1,3\n1,3,1\nsum,4,4\n",
        "name,a,b\np,1,3\nq,3,1\nMax,3,3\n",
        "name,a,b\np,1,3\nq,3,1\nAverage of all,2,2\n",
        "a,b,note\n1,3\n3,1\n2,2,average\n",
        "name,a,b\np,1,3\nq,3,1\n,4,4\n",
        "1 3\n3 1\nTotal 4 4\n",
        "a;b\n1;3\n3;1\nSumme;4\n",
    ],
)
def test_a_summary_row_is_not_a_point(hv, text):
    values, said = hv(text, "--ref 0 --maximize all")
    assert values == [5]
    assert "as a summary" in said


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("name,a,b\np,1,3\nq,2,2\nmin cost,3,1\n", ""),
        ("name,a,b\np,1,3\nq,2,2\nmax,3,1\n", "read as a point"),
        ("name,a,b\nmin cost,1,3\n,2,2\nmin mass,3,1\n", ""),
        ("name,a,b\np,1,3\nmean,2,2\nq,3,1\n", ""),
        ("pool,a,b\nmax,1,3\nmean,2,2\nsum,3,1\n", ""),
        ("a,b\n1,3\n3,1\n2,2\n", "equals a total or an average"),
    ],
)
def test_a_point_that_resembles_a_summary_is_kept(hv, text, note):
    values, said = hv(text)
    assert values == [6]
    assert note in said
