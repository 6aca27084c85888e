"""`moead-ad report` on files of scores: the terminal, CSV, LaTeX and the refusals."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from report_tables import AWKWARD_NAMES, paper_grid, plan_of, printed, runs_table

from moead_ad_distributed.cli import main
from moead_ad_distributed.report.build import report_files
from moead_ad_distributed.report.sources import Source
from moead_ad_distributed.report.statistics.analysis import analyse
from moead_ad_distributed.report.tables import latex
from moead_ad_distributed.report.tables.terminal import print_report

SCORES = np.array([1.0, 2, 3, 4, 5])
ONE_CELL = runs_table({("dtlz2", 3, "moead-ad"): [7.4]})


def report(runs, folder, *options):
    pq.write_table(runs, folder / "scores.parquet")
    return main(["report", str(folder / "scores.parquet"), *options])


def records(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def compiled_text(folder):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout and "too large" not in done.stdout
    return subprocess.check_output(["pdftotext", "-layout", "all.pdf", "-"], cwd=folder, text=True)


@pytest.fixture(scope="module")
def full_grid():
    return analyse(Source("paper", paper_grid(runs=9)))


def test_the_csv_holds_every_cell_and_its_test(tmp_path):
    cells = {
        ("dtlz1", 3, "hype"): SCORES,
        ("dtlz1", 3, "vaea"): SCORES + 9,
        ("dtlz2", 3, "hype"): SCORES,
    }
    out = tmp_path / "out"
    assert (
        report(runs_table(cells, seconds=0.25), tmp_path, "--baseline", "HypE", "--out", str(out))
        == 0
    )
    vaea, hype, missing, _ = records(out / "tables" / "dtlz.csv")
    assert (vaea["mean"], vaea["verdict"], vaea["best"]) == ("12.0", "win", "True")
    assert float(vaea["p_value"]) == pytest.approx(2 / 252)
    assert (vaea["vargha_delaney_a"], vaea["seconds"], hype["vargha_delaney_a"]) == (
        "1.0",
        "0.25",
        "",
    )
    assert "1.00\\,{\\scriptsize(0.250 s)}" in (out / "tables" / "dtlz-effects.tex").read_text()
    assert (hype["verdict"], hype["evaluations"]) == ("", "22750.0")
    assert (missing["algorithm"], missing["runs"], missing["mean"]) == ("vaea", "0", "")
    assert [row["win"] for row in records(out / "tables" / "totals.csv")] == ["1", "0"]
    scores = records(out / "tables" / "performance-scores.csv")
    assert [(row["algorithm"], row["performance_score"]) for row in scores] == [
        ("vaea", "0"),
        ("hype", "1"),
    ]
    assert (out / "figures" / "scores-regular.pdf").read_bytes().startswith(b"%PDF")


def test_the_full_grid_fits_80_columns_uncut(full_grid):
    text = printed(print_report, full_grid)
    assert "…" not in text
    assert sum(line.startswith("minus-WFG9 ") for line in text.splitlines()) in (15, 20)
    assert sum(text.count(f"){mark}") for mark in "+≈−") == 130 * 9


def test_the_full_grid_compiles(full_grid, tmp_path):
    (tmp_path / "all.tex").write_text(latex.document(full_grid.tables, full_grid.notes))
    for table in full_grid.tables:
        (tmp_path / f"{table.name}.tex").write_text(latex.table_source(table))
        (tmp_path / f"{table.name}-effects.tex").write_text(latex.effects_source(table))
    text = compiled_text(tmp_path)
    assert text.count("Win/tie/loss") == 4
    assert text.count("22,750") == 2 * 130
    assert text.count("Mean A") == 2 * 4
    boxes = subprocess.check_output(["pdftotext", "-bbox", "all.pdf", "-"], cwd=tmp_path, text=True)
    heights = [
        float(b) - float(a) for a, b in re.findall(r'yMin="(.*?)".*yMax="(.*?)">22,750', boxes)
    ]
    assert min(heights) > 6  # points, from ascender to descender; 7.1 at full size


def test_flags_narrow_every_table_and_ranking(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("moead_ad_distributed.report.build._figures", lambda _: ())
    flags = ["--algorithms", "NSGA3,moead", "--problems", "wfg,minus-dtlz?", "--n-obj", "10"]
    assert report(paper_grid(runs=4), tmp_path, *flags, "--baseline", "vaea") == 0
    tables = tmp_path / "scores-report" / "tables"
    assert {path.stem for path in tables.glob("*wfg*.csv")} == {"wfg"}
    cells = records(tables / "wfg.csv") + records(tables / "minus-dtlz.csv")
    assert (len(cells), {row["n_obj"] for row in cells}) == (13 * 3, {"10"})
    assert "MOEA/D-PBI & VaEA & NSGA-III \\\\" in (tables / "wfg.tex").read_text()
    assert "Two_Arch2" not in capsys.readouterr().out

    # Every file has one name for an algorithm, so they join.
    for name in ("wfg", "minus-dtlz", "totals", "performance-scores", "friedman-ranks"):
        found = {row["algorithm"] for row in records(tables / f"{name}.csv")}
        assert found == {"moead", "vaea", "nsga-iii"}
    assert {row["variant"] for row in cells} >= {"moead-pbi", "moead-ipbi"}


def test_lost_runs_show_in_latex_and_all_failures_are_listed(tmp_path):
    cells = {("p", 2, "a"): SCORES, ("p", 2, "b"): SCORES[:4]}
    failures = [
        {"problem": "p", "n_obj": 2, "algorithm": name, "run": run, "seed": 7, "error": f"=E{run}"}
        for name, run in [("b", 4), *(("c", run) for run in range(5))]
    ]
    source = Source("test", runs_table(cells), plan_of([*cells, ("p", 2, "c")], 5), failures)
    for name, content in report_files(analyse(source)).items():
        (tmp_path / Path(name).name).write_bytes(content)
    listed = [(row["algorithm"], row["error"]) for row in records(tmp_path / "failures.csv")]
    assert listed == [(row["algorithm"], f"'{row['error']}") for row in failures]
    counts = [
        (r["runs"], r["planned_runs"], r["failed_runs"]) for r in records(tmp_path / "other.csv")
    ]
    assert counts == [("5", "5", "0"), ("4", "5", "1"), ("0", "5", "5")]
    text = compiled_text(tmp_path)
    assert (text.count("[4/5]"), text.count("5 failed"), text.count("missing")) == (2, 2, 0)


def test_long_labels_that_differ_in_the_middle_differ_in_the_figures(tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    names = [f"wide mutation with theta {theta} and a large neighbourhood" for theta in (5, 9)]
    runs = runs_table({(p, 2, name): SCORES for p in "pq" for name in names})
    sets = lambda cells: {cell: {"population": np.eye(2)} for cell in cells}  # noqa: E731
    files = report_files(analyse(Source("test", runs, load_populations=sets, curves=runs)))
    for name in ("scores-other", "ranks-other", "fronts", "curves"):
        text = subprocess.check_output(["pdftotext", "-", "-"], input=files[f"figures/{name}.pdf"])
        assert b"theta 5" in text and b"theta 9" in text


def test_users_names_stay_text(tmp_path, capsys):
    cells = {(p, 2, a): SCORES for p in AWKWARD_NAMES for a in AWKWARD_NAMES[:4]}
    cells |= {(f"filler {index}", 2, AWKWARD_NAMES[0]): SCORES for index in range(60)}
    assert report(runs_table(cells), tmp_path, "--holm") == 0
    assert "[/bold]" in capsys.readouterr().out
    tables = tmp_path / "scores-report" / "tables"
    assert "'=1+1" in {row["problem"] for row in records(tables / "other.csv")}
    text = compiled_text(tables)
    assert "[/bold]" in text and "50% & #1" in text and "continued" in text


def test_a_file_from_another_tool_needs_five_columns(tmp_path, capsys):
    table = {"problem": ["p"], "n_obj": [2.0], "algorithm": pa.array(["a"]).dictionary_encode()}
    assert report(pa.table({**table, "run": [0], "hv": [3]}), tmp_path) == 0
    assert "3.0000" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (ONE_CELL, ["--baseline", "moead-da"], "Did you mean 'moead-ad'"),
        (ONE_CELL, ["--indicator", "igd+"], "moead-ad rescore"),
        (ONE_CELL, ["--indicator", "spread"], "Unknown indicator"),
        (ONE_CELL, ["--algorithms", "moead-da"], "Did you mean 'moead-ad'"),
        (ONE_CELL, ["--problems", "wfg"], "Unknown problem 'wfg'"),
        (ONE_CELL, ["--n-obj", "5"], "these runs have [3]"),
        (ONE_CELL, ["--out", __file__], "is a file"),
        (ONE_CELL.slice(0, 0), [], "moead-ad run"),
        (ONE_CELL.drop_columns(["run", "hv"]), [], "no column run, hv"),
        (ONE_CELL.drop_columns("hv").append_column("hv", [["high"]]), [], "Column 'hv'"),
        (ONE_CELL.drop_columns("run").append_column("run", pa.nulls(1)), [], "empty values"),
        (pa.concat_tables([ONE_CELL, ONE_CELL]), [], "more than once"),
        (ONE_CELL.replace_schema_metadata({"moead_ad_scores_format": "2"}), [], "newer"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(runs, options, message, tmp_path, capsys):
    assert report(runs, tmp_path, *options) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "scores-report").exists()


@pytest.mark.parametrize(
    ("name", "message"), [("text.csv", "as Parquet"), ("no.parquet", "not exist"), ("", "no study")]
)
def test_other_paths_are_refused(name, message, tmp_path, capsys):
    (tmp_path / "text.csv").write_text("problem,hv\n")
    assert main(["report", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err
