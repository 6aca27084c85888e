"""Known results and initial designs, from other tools and in every format."""

import itertools
import math
import warnings

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import moead_ad as mo
from moead_ad.evaluation.designs import read_initial
from moead_ad.evaluation.known import checked_known
from moead_ad.tables import delimited

pytestmark = pytest.mark.filterwarnings("error")
GOOD = {0.25: [1.0, 3.0], 0.5: [3.0, 1.0]}
CLEAN = "x,cost,loss\n0.25,1,3\n0.5,3,1\n"


def named(function=None, variables=(), **more):
    variables = {"x": mo.Real(0, 1), **dict(variables)}
    objectives = {"cost": "min", "loss": "min"}
    return mo.Problem(function, variables=variables, objectives=objectives, **more)


def read(known, problem=None):
    """The objectives by the first variable, with None for a failure."""
    X, outputs = checked_known(problem or named(), known)
    return {
        x[0]: each.F[0].tolist() if np.isfinite(each.F).all() else None
        for x, each in zip(X.tolist(), outputs, strict=True)
    }


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        "x,cost,loss,note\r\n0.25,1,3,20 °C\r\n0.5,3,1,\r\n".encode("cp1252"),
        "# x cost loss\n0.25 1 3\n# second day\n0.5  3 1\n",
        "x and cost and loss of May\nx;COST;Loss\n0,25;1;3\n;;\nx;COST;Loss\n0,5;3;1\n",
        '"x" "cost" "loss"\n"1" 0.25 1 3\n"2" 0.5 3 1\n',
        ",Unnamed: 0,x,cost,loss\n0,0,0.25,1,3\n1,1,0.5,3,1\n",
        'x,cost,loss,note\n0.25,1,3,"a\n0.5,3,1,b"\n',
        'note,x,cost,loss\n"a' + "\nb" * 200 + '",0.25,1,3\n#fff,0.5,3,1\n',
        'x,cost,loss,note\n0.25,1,3,"a\nb,"\n0.5,3,1,\n',
        "number,values_cost,values_loss,params_x\n0,1,3,0.25\n1,3,1,0.5\n",
        "number,values,values,params\n,cost,loss,x\n0,1,3,0.25\n1,3,1,0.5\n",
    ],
)
def test_text_in_any_layout(saved, content):
    assert read(saved(content)) == GOOD


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN.replace("cost", "Cost (EUR)"), r"'Cost \(EUR\)' of .* is read as 'cost'"),
        ("values_0,values_1,params_x\n1,3,0.25\n3,1,0.5\n", "'values_0' as 'cost'"),
        ("run,x,cost,loss\na,0.25,1,3\nb,0.5,3,1\nMean,0.375,2,2\n", "as a summary"),
        ("x,cost,loss,note\n0.25,1,3,a\n0.5,3,1,total\n", "'total' is read as a point"),
        (CLEAN.replace("loss\n", "loss\nmm,EUR,W\n"), "no designs of this problem: 1"),
    ],
)
def test_what_is_assumed_is_said(saved, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(saved(text)) == GOOD


def test_options_are_never_summaries_or_states(saved):
    problem = named(variables={"status": mo.Choice(["failed", "total"])})
    assert read(saved("status,x,cost,loss\nfailed,0.25,1,3\ntotal,0.5,3,1\n"), problem) == GOOD


def test_binary_formats(tmp_path):
    columns = {"x": [0.25, 0.5], "cost": [1, 3], "loss": [3, 1]}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    np.savez(tmp_path / "a.npz", **columns)
    book = openpyxl.Workbook()
    book.active.append([1, 2, 3])
    sheet = book.create_sheet("Lab")
    for row in (["May"], list(columns), *zip(*columns.values(), strict=True)):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    for name in ("a.parquet", "a.npz", "a.xlsx:Lab"):
        assert read(tmp_path / name) == GOOD
    with pytest.warns(UserWarning, match="Read the sheet 'Lab'"):
        assert read(tmp_path / "a.xlsx") == GOOD


def test_a_problem_of_arrays_takes_other_numberings(saved, tmp_path):
    problem = mo.Problem(None, [0, 0], 1, 2)
    np.savez(tmp_path / "a.npz", X=[[0.25, 0], [0.5, 1]], F=[[1, 3], [3, 1]])
    assert read(tmp_path / "a.npz", problem) == GOOD
    for header in ("x0,x1,y0,y1", "var1,var2,obj1,obj2", "params_a,params_b,values_0,values_1"):
        with pytest.warns(UserWarning, match="read in their order"):
            assert read(saved(f"{header}\n0.25,0,1,3\n0.5,1,3,1\n"), problem) == GOOD


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize(
    ("column", "states"),
    [
        ("state", "COMPLETE COMPLETE PRUNED FAIL RUNNING"),
        ("trial_status", "COMPLETED COMPLETED EARLY_STOPPED ABANDONED CANDIDATE"),
    ],
)
def test_trials_that_ended_early_fail_and_open_ones_are_left_out(saved, column, states, is_file):
    table = {"x": [0.25, 0.5, 0.6, 0.7, 0.8], "cost": [1, 3, 0, 0, 0], "loss": [3, 1, 0, 0, 0]}
    table[column] = states.split()
    lines = (",".join(map(str, row)) for row in (table, *zip(*table.values(), strict=True)))
    with pytest.warns(UserWarning, match="did not finish: 3"):
        assert read(saved("\n".join(lines)) if is_file else table) == GOOD | {0.6: None, 0.7: None}


def test_a_results_own_outputs_mark_nothing(tmp_path):
    problem = named(lambda d: {"cost": d["x"], "loss": -d["x"], "status": "failed", "Cv": 2.0})
    result = mo.minimize(problem, seed=1, pop_size=6, max_evals=6, log=tmp_path / "log.csv")
    expected = {x: [x, -x] for x in result.X[:, 0].tolist()}
    table = {name: column for name, column in result.table().items() if name != "status"}
    assert read(result) == read(tmp_path / "log.csv") == read(table) == expected


@pytest.mark.parametrize(
    ("column", "marks"),
    [
        ("is_feasible", [True, True, False]),
        ("constraint violation", [0, 0, 0.5]),
        ("system_attrs_constraints", [(-1.0, 0.0), (0.0, 0.0), (-1.0, 2.0)]),
    ],
)
def test_marks_count_where_the_problem_cannot_judge(column, marks):
    table = {"x": [0.25, 0.5, 0.75], "cost": [1, 3, 0], "loss": [3, 1, 0], column: marks}
    with pytest.warns(UserWarning, match="Infeasible rows left out: 1"):
        assert read(table) == GOOD | {0.75: None}
    assert read(table, named(constraints=lambda design: -1)) == GOOD | {0.75: [0, 0]}


GAPS = "|NA|n/a|N.A.|NaN|-nan(ind)|1.#QNAN|None|null|<NA>|-|—|?|.|#N/A|#DIV/0!|Err:502|\\N|-Inf"


@pytest.mark.parametrize("gap", GAPS.split("|"))
def test_a_missing_value_is_a_failure(saved, gap):
    assert read(saved(f"{CLEAN}0.75,{gap},0\n")) == GOOD | {0.75: None}
    table = {"x": ["0.25", "0.5", "0.75"], "cost": ["1", "3", gap], "loss": [3, 1, 0]}
    assert read(table) == GOOD | {0.75: None}


def test_a_word_or_a_masked_value_is_a_failure(saved):
    with pytest.warns(UserWarning, match="count as failed: 'diverged'"):
        assert read(saved(f"{CLEAN}0.75,diverged,0\n")) == GOOD | {0.75: None}
    table = {"x": [0.25, 0.5], "cost": np.ma.array([1, 3], mask=[0, 1]), "loss": [3, 1]}
    assert read(table) == GOOD | {0.5: None}


def test_repeats_are_averaged_in_any_order():
    problem = named(limits={"stress": (None, 5)})
    rows = [(0.1, 1e16, 4), (0.2, 1, 9), (0.3, -1e16, 5), (None, 7, 0)]
    found = set()
    for order in itertools.permutations(rows):
        known = [{"x": 0.5, "cost": c, "loss": d, "stress": s} for c, d, s in order]
        with pytest.warns(UserWarning, match="repeated measurements: 1, .* averaged"):
            result = mo.Optimizer(problem, known=known).result()
        found.add(result.F.tobytes())
        assert (result.F[0, 0], result.G[0, 0]) == pytest.approx((0.2, 1))
        assert result.table()["stress"].tolist() == [6] and not result.feasible.any()
    assert len(found) == 1


def test_an_infeasible_verdict_is_not_averaged_away():
    rows = [{"x": 0.5, "cost": 1, "loss": 1, "feasible": verdict} for verdict in (False, True)]
    for known in (rows, rows[::-1]):
        with pytest.warns(UserWarning, match="repeated"):
            assert read(known, named(constraints=pytest.fail)) == {0.5: None}


def test_a_list_of_any_sources_and_copies_keep_their_bits(saved):
    problem = named(lambda design: {"cost": design["x"] / 3, "loss": -design["x"]})
    result = mo.minimize(problem, seed=1, pop_size=6, max_evals=6)
    row, table = {"x": 1, "cost": 7, "loss": 8}, pa.table({"X": [0], "cost": [9], "loss": [9]})
    found = read([result, saved(CLEAN), row, table, result.table(), result])
    assert found == {x: [x / 3, -x] for x in result.X[:, 0]} | GOOD | {1: [7, 8], 0: [9, 9]}
    with pytest.raises(mo.InputError, match=r"or a list of those, not 0\.5"):
        read([result, 0.5])


@pytest.mark.parametrize("option", [None, "none", "NA"])
def test_an_option_that_pandas_turns_into_nan(option):
    problem = named(variables={"weight": mo.Choice(["balanced", option])})
    table = {"Unnamed: 0": [0, 1], "x": [0.25, 0.5], "weight": [math.nan, "balanced"]}
    result = mo.Optimizer(problem, known=table | {"cost": [1, 3], "loss": [3, 1]}).result()
    assert list(result.table()) == ["x", "weight", "cost", "loss"]
    assert result.table()["weight"].tolist() == [option, "balanced"]


def test_orders_and_tuples_come_back_from_parquet(tmp_path):
    variables = {"route": mo.Permutation(["a b", "c"]), "layers": mo.Choice([(8, 8), (8,), None])}
    table = {"x": [0, 1], "route": [["c", "a b"]] * 2, "layers": [[8], None]}
    pq.write_table(pa.table(table | {"cost": [1, 2], "loss": [2, 1]}), tmp_path / "a.parquet")
    X = checked_known(named(variables=variables), tmp_path / "a.parquet")[0]
    assert X.tolist() == [[0, 1, 0, 1], [1, 1, 0, 2]]


def test_too_many_rows_are_refused_before_any_is_split(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_cells", pytest.fail)
    table = dict.fromkeys(("x", "cost", "loss"), np.zeros(100_001))
    pq.write_table(pa.table(table), tmp_path / "a.parquet")
    for known in (saved(CLEAN + "0,0,0\n" * 200_000), tmp_path / "a.parquet", table):
        with pytest.raises(mo.InputError, match="over 100,000 rows"):
            read(known)


def test_initial_may_be_a_path(saved):
    calls = []
    problem = named(
        lambda design: calls.append(design) or {"cost": 0, "loss": 0},
        {"coat": mo.Choice(["zinc", "mean", None])},
    )
    path = saved("Coat;X\n-;mm\nmean;0,25\nNA;0,5\nMade by hand\n")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        mo.minimize(problem, seed=1, pop_size=6, max_evals=6, initial=path)
    assert calls[:2] == [{"x": 0.25, "coat": "mean"}, {"x": 0.5, "coat": None}]
    assert any("line 2, line 5" in str(each.message) for each in heard)
    with pytest.raises(mo.InputError, match="line 3, has 'tin' for 'coat'"):
        read_initial(saved("coat,x\nzinc,0\ntin,1\n"), problem)
    assert read_initial(saved("0.5 1\n"), mo.Problem(None, [0, 0], 1, 2)).tolist() == [[0.5, 1]]
