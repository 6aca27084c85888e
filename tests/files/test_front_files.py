import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES
from moead_ad.tables.fronts import read_designs, read_front
from moead_ad_distributed.cli import main
from moead_ad_distributed.files.fronts import write_front

F = [[0.25, 1500.5, -3.0], [1.0, 0.5, 2e-05]]
BODY = "0.25,1500.5,-3\n1,0.5,2e-05\n"


def saved(tmp_path, content, name="front.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        "cost,mass,drag\n" + BODY,
        "Results of run 3\n\nF1,F2,F3\n\n" + BODY + ",,\n",
        "f1,f2,f3,x1\nkg,m,s,mm\n" + BODY.replace("\n", ",9\n"),
        "Export 2026,,\nf1,f2,f3\n" + BODY,
        ("Gewicht µ,b,c\r\n" + BODY).encode("cp1252"),
        ("f1\tf2\tf3\n" + BODY.replace(",", "\t")).encode("utf-16"),
        "sep=;\nf1;f2;f3\n0,25;1.500,5;-3\n1;0,5;2E-05\n",
        "0,25 1500,5 -3\n1 0,5 2e-05",
        '"0.25", "1,500.5", "−3"\n"1", ".5", "2e-05"\n',
        "# f1 f2 f3\n  2.5D-01  1500.5 -3 \n\n# second set\n  1 0.5 2.0d-05\n",
        "0.25 \t1500.5 -3\t\n1 \t0.5 2e-05\t\n",
        ",0,1,2\n0,0.25,1500.5,-3\n1,1,0.5,2e-05\n",
        '"","V1","V2","V3"\n"1",0.25,1500.5,-3\n"2",1,0.5,2e-05\n',
        "x1,f3,f1,f2,note\n7,-3,0.25,1500.5\n8,2e-05,1,0.5,best so far\n",
        "number,values_0,values_1,values_2,state\n0,0.25,1500.5,-3,DONE\n1,1,0.5,2e-05,DONE\n",
        "nsga,0.25,1500.5,-3\nmoead,1,0.5,2e-05\n",
        "a,b,c\n0.25,1500.5,-3\na,b,c\n1,0.5,2e-05\n",
        "a,b,c,Feasible\n0.25,1500.5,-3,TRUE\nnan,0,0,FALSE\n1,0.5,2e-05,TRUE\n",
    ],
)
def test_every_form_gives_the_same_front(tmp_path, content):
    assert read_front(saved(tmp_path, content)).F.tolist() == F


def test_binary_files_are_known_by_their_content(tmp_path):
    np.save(tmp_path / "a.npy", F)
    columns = dict(zip("abc", np.transpose(F), strict=True)) | {"label": ["p", "q"]}
    pq.write_table(pa.table(columns), tmp_path / "b.dat")
    assert read_front(tmp_path / "a.npy").F.tolist() == F
    assert read_front(tmp_path / "b.dat").F.tolist() == F
    np.save(tmp_path / "c.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(mo.InputError, match=r"as \.npy"):
        read_front(tmp_path / "c.npy")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("f1,f2\n", "no rows of numbers"),
        ("x1,x2\n1,2\n", "no columns of objectives"),
        ("0.1,O.2,0.3\n" + BODY, "line 1: value 2 of the row holds 'O.2'"),
        ("0.1 oops\n" + BODY.replace(",", " "), "line 1: this row has 2 values"),
        ("a,b,c\n1,,3\n" + BODY, "line 2: column 'b' is empty"),
        (BODY + "1,inf,3\n", "line 3"),
        (BODY + "1,1e999,3\n", "line 3"),
        (BODY + "1,2\n", "line 3: this row has 2 values"),
        ("p,q,1,2\np,q,2,1\np,q,3\n", "line 3: this row has 3 values"),
        ("a,b\n" + BODY, "line 1: the header has 2 names"),
        ("a,b\n1,5%\n2,7%\n", "line 2"),
        ("1,234;2,345\n3,456;1\n", "decimals or thousands"),
        ("0,5;0.25\n", "line 1"),
        ("0,1,2\n0.5,0.25,1.0\n", "header or a point"),
        ("f1,F1,f2\n1,2,3\n", "same number"),
        (b"PAR1 cut short", "as Parquet"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_doubtful_files_are_refused_with_the_place(tmp_path, content, message):
    with pytest.raises(mo.InputError, match=message):
        read_front(saved(tmp_path, content))


def test_designs_are_rows_or_one_column(tmp_path):
    assert read_designs(saved(tmp_path, "x2,f1,x1\n2,9,1\n"), 2).tolist() == [[1, 2]]
    assert read_designs(saved(tmp_path, "0.5,\n2,\n3,\n"), 3).tolist() == [[0.5, 2, 3]]
    with pytest.raises(mo.InputError, match="3 columns of variables, but the problem has 4"):
        read_designs(saved(tmp_path, BODY), 4)


@pytest.mark.parametrize("name", ["front.csv", "front.parquet"])
def test_a_written_front_reads_back_to_the_bit(tmp_path, name):
    problem = mo.Problem(None, [0, 0], [1, 9], 2, constraints=sum, integer=[1], maximize=[1])
    X, values = np.array([[1 / 3, 4], [1e-20, 9]]), np.array([[0.1 + 0.2, -1e300], [5, 6]])
    result = mo.Result(X, values, np.array([True, False]), {}, 2, 0, 1, None)
    write_front(result, problem, tmp_path / name)
    front = read_front(tmp_path / name)
    assert (front.F.tolist(), front.maximize, front.n_infeasible) == (values[:1].tolist(), [1], 1)
    assert np.array_equal(read_designs(tmp_path / name, 2), X)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--ref 4", 3 * 1 + 2 * 2),
        ("--ref 3,5", 2 * 2 + 1 * 2),
        ("--ref 4,-1 --maximize GAIN", 3 * 4),
        ("--ref 0 --maximize all", 1 * 3 + 1 * 1),
        ("--ref 5,3 --columns gain,0", 2 * 2 + 2 * 1),
        ("--ref 2 --ideal 0 --nadir 2", 7 / 4),
        ("--ref 2 --ideal 0,4 --nadir 2,2 --maximize 1", 1.5 * 1.5),
    ],
)
def test_hv_prints_the_value_first(tmp_path, capsys, arguments, expected):
    assert main(["hv", str(saved(tmp_path, "cost,gain\n1,3\n2,1\n")), *arguments.split()]) == 0
    value, how = capsys.readouterr().out.splitlines()
    assert (float(value), how) == (expected, "exact; 2 points, 2 objectives")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ref 1,2,3", "has 2 objectives ('cost', 'gain')"),
        ("--ref nan", "--ref takes"),
        ("--ref 2 --columns cots,gain", "Did you mean 'cost'"),
        ("--ref 2 --maximize 2", "index from 0 to 1"),
        ("--ref 2 --ideal 0", "both"),
        ("--ref 2 --ideal 1 --nadir 0", "better than"),
    ],
)
def test_hv_refuses_bad_flags(tmp_path, capsys, arguments, message):
    assert main(["hv", str(saved(tmp_path, "cost,gain\n1,3\n2,1\n")), *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_hv_doubts_no_header_that_settles_the_objectives(hv):
    assert "--" not in hv("f1,f2_max,x1\n1,2,3\n", "--ref 4,0")[1].replace("--minimize", "")
    assert "--columns" not in hv("cost,mass\n1,2\n")[1]


def test_list_keeps_each_name_apart_from_its_title(capsys):
    assert main(["list"]) == 0
    assert set(ALGORITHM_NAMES) <= set(capsys.readouterr().out.split())


def test_a_command_still_runs_after_list_has_been_imported(tmp_path, capsys):
    assert main(["list"]) == 0
    capsys.readouterr()
    assert main(["hv", str(saved(tmp_path, "1,3\n2,1\n")), "--ref", "4"]) == 0
    assert float(capsys.readouterr().out.split()[0]) == 7


def test_stray_quotes_swallow_no_row(tmp_path):
    (tmp_path / "front.csv").write_text('f1,f2,note\n1,3,"a\n2,2,b\n3,1,c"\n0,4,"two\nlines"\n')
    assert read_front(tmp_path / "front.csv").F.tolist() == [[1, 3], [2, 2], [3, 1], [0, 4]]
