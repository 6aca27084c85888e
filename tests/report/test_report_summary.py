import subprocess
import sys

from report_tables import paper_grid, printed, runs_table

from moead_ad_distributed.report.tables.summary import print_summary


def test_a_cell_stands_beside_its_published_mean():
    cells = {("dtlz1", 3, "moead-ad"): [7.7, 7.8, 7.9], ("dtlz1", 3, "hype"): [7.0]}
    *_, hype, ours = printed(print_summary, runs_table(cells, follows_paper=True)).splitlines()
    assert hype.split() == ["dtlz1", "3", "hype", "1", "22,750", "7.0000", "n/a", "7.774", "-9.96%"]
    assert ours.split() == ["moead-ad", "3", "22,750", "7.8000*", "1.0e-1", "7.787", "+0.17%"]


def test_no_published_mean_off_the_protocol():
    assert "7.787" not in printed(print_summary, runs_table({("dtlz1", 3, "moead-ad"): [7.0]}))


def test_the_widest_benchmark_line_fits_80_columns():
    cells = {("minus-dtlz4", 15, "moead-ipbi"): [1, 2] * 16, ("dtlz4", 15, "moead-ad-v1"): [1, 2]}
    text = printed(print_summary, runs_table(cells, follows_paper=True, n_evals=1_656_000))
    assert len(text.splitlines()) == 5
    assert "…" not in text


def test_the_full_grid_is_one_screen():
    lines = printed(print_summary, paper_grid(runs=2)).splitlines()
    assert len(lines) < 35
    assert "1,300 cells" in lines[0]
    assert next(line for line in lines if line.startswith("knea")).split()[-2:] == ["130", "130"]


def test_names_are_not_markup():
    text = printed(print_summary, runs_table({("[/b]\x1b[2J", 2, "[red]x"): [1.0]}))
    assert "[/b] [2J" in text
    assert "[red]x" in text


def test_lower_igd_plus_is_best():
    runs = runs_table({("p", 2, "a"): [1.0], ("p", 2, "b"): [2.0]})
    text = printed(print_summary, runs.append_column("igd_plus", runs["hv"]))
    hypervolume, igd_plus = text.split("IGD+ (lower is better)")
    assert "2.0000*" in hypervolume and "1.0000*" in igd_plus


def test_an_empty_table_says_so():
    assert "No run" in printed(print_summary, runs_table({("p", 2, "a"): [1.0]}).slice(0, 0))


def test_the_summary_imports_no_plotting():
    module = "moead_ad_distributed.report.tables.summary"
    code = f"import sys, {module}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
