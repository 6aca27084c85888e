"""Text tables as other tools write them. Most hold (1, 3), (2, 2) and (3, 1): 6 below (4, 4)."""

from pathlib import Path

import moocore
import numpy as np
import pytest

from moead_ad.tables.fronts import read_designs, read_front

OPTUNA = """\
,number,values_cost,values_loss,datetime_start,duration,params_a,params_pool,system_attrs_why,state
0,0,,,2025-03-01 09:00:00.1,0 days 00:00:01.5,0.1,max,"Out of
memory, again",FAIL
1,1,1.0,3.0,2025-03-01 09:00:02.1,0 days 00:00:01.5,0.2,mean,,COMPLETE
2,2,0.5,0.5,2025-03-01 09:00:04.1,0 days 00:00:00.5,0.3,max,,PRUNED
3,3,2.0,2.0,2025-03-01 09:00:06.1,0 days 00:00:01.5,0.4,none,,COMPLETE
4,4,,,2025-03-01 09:00:08.1,,0.5,max,,RUNNING
5,5,3.0,1.0,2025-03-01 09:00:09.1,0 days 00:00:01.5,0.6,sum,,COMPLETE
"""


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (OPTUNA, "did not finish: 3"),
        (OPTUNA.replace("_cost", "_0").replace("_loss", "_1"), "did not finish: 3"),
        (
            "number,values,values,params,state\n,0,1,x,\n"
            "0,1,3,9,COMPLETE\n1,2,2,9,COMPLETE\n2,3,1,9,COMPLETE\n",
            "'values_0', 'values_1'",
        ),
        (
            'values_0,values_1,system_attrs_constraints\n1,3,"(0.0, -1.0)"\n0,0,"[-1.0, 0.5]"\n'
            '2,2,"(-1.0, -2.0)"\n3,1,"(-1.0, -1.0)"\n',
            "Infeasible rows left out: 1",
        ),
        ("method,a,b\n1to2,1,3\n2to1,2,2\n1to2,3,1\n", "Not read as objectives: column 'method'"),
        ("a,b,when\n1,3,01/02/2025\n2,2,02/02/2025\n3,1,03/02/2025\n", "column 'when'"),
        ("Unnamed: 0.1,Unnamed: 0,a,b,gen\n0,0,1,3,9\n1,1,2,2,9\n2,2,3,1,9\n", "'a', 'b'."),
        ('"a" "b"\n"7" 1 3\n"8" 2 2\n"9" 3 1\n', "'a', 'b'."),
        ('"a","b","note"\n1,3,NA\n2,2,"knee"\n3,1,NA\n', "'a', 'b'."),
        ("a,b,Date\n1,3,45717\n2,2,45718\n3,1,45719\n", "column 'Date'"),
        ("name,a,b,note\np,1,3,see below\nq,2,2\nr,3,1\n", ""),
        ("a,b\n\uff11\uff0e\uff10,3\n2,2\n3,1\n", ""),
        ("[[1. 3.]\n [2. 2.]\n [3. 1.]]\n", ""),
        ("seed,3\n\nf1 (kg),f2 [m]\n1,3\n2,2\n3,1\nExported by hand\n", "line 7: left out"),
        ("# Variables = 1\n# Objectives = 2\n//NFE=9\n9 1 3\n9 2 2\n9 3 1\n#\n", "'f1', 'f2'"),
    ],
)
def test_only_the_objectives_of_finished_rows_count(hv, text, note):
    values, said = hv(text)
    assert values == [6]
    assert note in said


def test_moea_framework_declares_columns_and_directions(hv):
    text = (
        "# NumberOfVariables=1\n# NumberOfObjectives=2\n# NumberOfConstraints=1\n"
        "# Objective.1.Definition=Minimize\n# Objective.2.Definition=Maximize\n9 1 3 0\n#\n"
    )
    values, said = hv(text, "--ref 4,1")
    assert values == [3 * 2]
    assert "No row is left out by column 'constraint1'" in said


@pytest.mark.parametrize("head", ["0 1", "0\t1", "f1,f2\n0,1", "# a,b\n0,1"])
def test_a_front_may_start_at_0_1(hv, head):
    separator = head[-2]
    assert hv(f"{head}\n0.5{separator}0.5\n", "--ref 2")[0] == [2 * 1 + 1.5 * 0.5]


def test_a_whole_number_far_below_shows_that_pandas_did_not_write_the_file(hv):
    values, said = hv("0,1\n" + "0.5,0.5\n" * 200 + "1,0\n", "--ref 2")
    assert values == [3.25]
    assert "read as a point" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n0.5,0.5\n", "header or a point"),
        ("0\t1\n2.5\t3.5\n3.5\t2.5\n", "header or a point"),
        ("a,b,c\n1,3,5 kg\n2,2,500 g\n", "--columns"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(hv, text, message):
    values, said = hv(text)
    assert not values
    assert message in said


@pytest.mark.parametrize(
    "text",
    [
        "1 3\n\n2 2\n3 1\n",
        "#\n1 3\n#\n//NFE=200\n2 2\n3 1\n#\n",
        "a,b\n1,3\na,b\n2,2\n3,1\n",
        "Run 1\n1 3\nRun 2\n2 2\n3 1\n",
        "a,b,run\n1,3,1\n2,2,2\n3,1,2\n",
    ],
)
def test_sets_are_scored_apart_or_pooled_with_a_note(hv, text):
    assert hv(text, "--ref 4 --sets")[0] == [3, 5]
    values, said = hv(text)
    assert values == [6]
    assert "2 sets are pooled" in said


def test_one_set_is_not_taken_for_several(hv):
    assert hv("\n1,3\r\r\n2,2\r\r\n3,1\r\r\n\n\n", "--ref 4 --sets")[0] == [6]


def test_a_set_without_feasible_points_scores_nothing(hv):
    assert hv("a,b,cv\n1,3,1\n\n2,2,0\n", "--ref 4 --sets")[0] == [0, 4]


def test_moocores_own_files_agree_with_moocore(hv):
    path = moocore.get_dataset_path("input1.dat")
    data = moocore.read_datasets(path)
    expected = [moocore.hypervolume(data[data[:, 2] == k, :2], ref=10) for k in range(1, 11)]
    assert hv(Path(path), "--ref 10 --sets")[0] == pytest.approx(expected)
    path = moocore.get_dataset_path("tpls50x20_1_MWT.csv")
    labelled, front = np.loadtxt(path, str, delimiter=",", skiprows=1), read_front(path)
    assert np.array_equal(front.F, labelled[:, 1:3].astype(float))
    assert len(front.sets) == len({(row[0], row[3]) for row in labelled})


def test_designs_come_from_optunas_parameters(tmp_path):
    path = tmp_path / "trials.csv"
    path.write_text(
        "number,values_0,values_1,params_x10,params_x9,state\n"
        "0,1,3,0.5,0.25,COMPLETE\n1,,,,,WAITING\n"
    )
    with pytest.warns(UserWarning, match="lack a variable: 1"):
        assert read_designs(path, 2).tolist() == [[0.25, 0.5]]
