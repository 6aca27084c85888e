"""The page, alone in a folder, in Chromium."""

import re
import shutil

import numpy as np
import pyarrow as pa
import pytest
from playwright.sync_api import sync_playwright
from report_tables import AWKWARD_NAMES, paper_grid, runs_table

from moead_ad_distributed.report.build import report_files
from moead_ad_distributed.report.figures.curves import curve_sheets
from moead_ad_distributed.report.figures.gallery import median_fronts
from moead_ad_distributed.report.page.render import render_page
from moead_ad_distributed.report.sources import Source
from moead_ad_distributed.report.statistics.analysis import analyse

QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"),
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, and afterwards checks that it raised no error and fetched nothing."""
    page, requests, errors = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))

    def open_page(content):
        (tmp_path / "index.html").write_bytes(content)
        page.goto((tmp_path / "index.html").as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield open_page
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [
        (tmp_path / "index.html").as_uri()
    ]


def fronts(cells):
    """Run r has 10 + r members, on a line along which f1 rises and the rest fall."""
    loaded = {}
    for cell in cells:
        _, n_obj, algorithm, run = cell
        line = np.linspace([0] + [1] * (n_obj - 1), [1] + [0] * (n_obj - 1), 10 + run)
        names = ["diversity", "convergence"] if algorithm == "moead-ad" else ["population"]
        loaded[cell] = dict.fromkeys(names, line * (500 if algorithm == "hype" else 1))
    return loaded


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_a_study_shows_its_tables_figures_and_median_fronts(show):
    scores = np.array([5.0, 1, 2, 4, 3]) / 10  # run 4 is the median
    offsets = {"hype": 6, "vaea": 7, "moead-ad": 7}
    cells = {
        ("dtlz2", m, name): scores + offset for m in (3, 5) for name, offset in offsets.items()
    }
    runs = runs_table(cells, follows_paper=True, population="convergence", code_version="0.1+abc")
    files = report_files(analyse(Source("study", runs, load_populations=fronts)))
    page = show(files["index.html"])

    row = page.locator("#table-dtlz tbody tr").first
    assert row.inner_text().split()[4:] == [
        "7.3000≈",
        "1.6e-1",
        "6.3000−",
        "1.6e-1",
        "7.3000",
        "1.6e-1",
    ]
    assert row.locator(".best").count() == 2
    page.get_by_label("deviation from the published mean").check()
    assert row.inner_text().split()[-1] == "-1.51%"  # 7.3 against 7.412
    assert page.locator("img").count() == 3
    assert "0.1+abc (30 runs)" in page.locator("#provenance").inner_text()
    links = page.eval_on_selector_all("a", "links => links.map(a => a.getAttribute('href'))")
    assert {link for link in links if not link.startswith("#")} <= files.keys()

    panels = page.locator("#panels svg")
    _, hype, diversity, convergence = panels.all_text_contents()
    assert "own scale" in hype and "own scale" not in diversity
    assert "MOEA/AD, convergence14 points, run 4, HV 7.3000" in convergence
    assert "HV" not in diversity
    assert panels.first.locator("circle").count() == 14
    page.locator("#table-dtlz tbody a").last.click()
    assert page.locator("#instance :checked").inner_text() == "DTLZ2, m = 5"
    assert panels.first.locator(".members path").count() == 14
    page.get_by_role("button", name="Next").click()
    assert page.locator("#instance :checked").inner_text() == "DTLZ2, m = 3"


def test_filters_choose_the_rows_columns_totals_and_curves(show):
    scores, instances = np.arange(1.0, 6), [("dtlz2", 3), ("dtlz2", 5), ("zdt1", 2)]
    cells = {(*instance, "moead-ad"): scores + 10 for instance in instances}
    cells |= {(*instance, "rvea"): scores + 20 * (instance[1] == 5) for instance in instances}
    runs = runs_table(cells).to_pylist()
    for row in runs:
        row["seconds"] = row["n_obj"] if row["algorithm"] == "rvea" else 1
    curves = [
        row | {"n_evals": 100 * k, "hv": row["hv"] * k / 4} for row in runs for k in (1, 2, 4)
    ]
    runs, curves = map(pa.Table.from_pylist, (runs, curves))
    analysis = analyse(Source("study", runs, load_populations=fronts, curves=curves))
    sheets = median_fronts(analysis.grid, analysis.source)
    charts = curve_sheets(analysis.bands, analysis.grid, analysis.baseline)
    page = show(render_page(analysis, {}, sheets, charts).encode())

    def totals():
        return page.locator("#table-dtlz tfoot td:nth-child(2)").all_inner_texts()

    def drawn(series, kind):
        """A path's corners in the chart's own units, by its first and last grid lines."""
        chart = page.locator("#curves .panels > svg").first
        rules, line = (
            np.array(re.findall(r"[\d.]+", path.get_attribute("d")), float).reshape(-1, 2)
            for path in (chart.locator("path").first, chart.locator(kind).nth(series))
        )
        labels = chart.locator("> text").all_text_contents()
        middle = labels.index("Evaluations")
        x, y = np.array(labels[:middle], float), np.array(labels[middle + 1 : -1], float)
        by_x = np.polyfit(rules[: 2 * middle : 2, 0], x, 1)
        by_y = np.polyfit(rules[2 * middle :: 2, 1], y, 1)
        return np.column_stack([np.polyval(by_x, line[:, 0]), np.polyval(by_y, line[:, 1])])

    median = np.array([[100, 13 / 4], [200, 13 / 2], [400, 13]])
    assert drawn(1, ".median") == pytest.approx(median, rel=0.01)
    assert drawn(1, ".quartiles")[2:4, 1] == pytest.approx([12, 14], rel=0.01)
    assert totals() == ["1/0/1", "1", "0.50", "4.00×", "1.00×"]
    page.get_by_label("effect size").check()
    assert page.locator("#table-dtlz .effect").all_inner_texts() == ["0.00", "–", "1.00", "–"]

    page.get_by_text("Filter", exact=True).click()
    page.get_by_label("m = 3", exact=True).uncheck()
    assert page.locator("#tables tbody tr:visible").count() == 2
    assert totals() == ["1/0/0", "1", "1.00", "5.00×", "1.00×"]
    assert page.locator("select :checked").all_inner_texts() == ["DTLZ2, m = 5"] * 2
    assert drawn(0, ".median")[-1, 1] == pytest.approx(23, rel=0.01)
    page.get_by_label("DTLZ", exact=True).uncheck()
    page.locator("#filters").get_by_label("RVEA").uncheck()
    assert page.locator("h3:visible span").count() == 1
    assert page.locator("th.algorithm:visible, #curves li").all_inner_texts() == ["MOEA/AD"] * 2
    assert page.locator("select :checked").all_inner_texts() == ["ZDT1, m = 2"] * 2
    assert (page.locator("#panels svg").count(), page.locator(".median").count()) == (2, 2)
    page.get_by_label("ZDT", exact=True).uncheck()
    assert page.locator(":text('The filters leave no instance'):visible").count() == 3
    for button in page.get_by_role("button", name="all").all():
        button.click()
    assert totals() == ["1/0/1", "1", "0.50", "4.00×", "1.00×"]


def test_the_page_says_which_settings_are_fitted(show):
    cells = {("dtlz2", 3, name): [1, 2, 3, 4] for name in ("hype", "moead-pbi")}
    runs = runs_table(cells, follows_paper=True)
    page = show(render_page(analyse(Source("study", runs)), {}, {}).encode())
    rows = [row.split("\t")[:3] for row in page.locator("#protocol tbody tr").all_inner_texts()]
    assert ["HypE", "reference = 2000.0", "fitted"] in rows
    assert ["MOEA/D-PBI", "crossover_eta = 20.0", "authors' code"] in rows
    assert {row[0] for row in rows} == {"all", "HypE", "MOEA/D-PBI"}
    assert "HypE is handicapped" in page.locator("#notes").inner_text()


def test_runs_under_an_earlier_protocol_are_not_given_todays_settings(show):
    runs = runs_table({("dtlz2", 3, "hype"): [1, 2, 3, 4]}, follows_paper=True)
    page = show(render_page(analyse(Source("old", runs, predates_protocol=True)), {}, {}).encode())
    assert page.locator("#protocol").count() == 0
    assert "An earlier protocol" in page.locator("#notes").inner_text()


def test_one_run_gives_a_page_without_comparisons(show):
    source = Source("one", runs_table({("mine", 2, "vaea"): [3.5]}), load_populations=fronts)
    page = show(report_files(analyse(source))["index.html"])
    assert page.locator("nav a").all_inner_texts() == ["Tables", "Fronts", "Provenance"]
    first, *_, last = (dot.bounding_box() for dot in page.locator("circle").all())
    assert first["x"] < last["x"] and first["y"] < last["y"]  # (0, 1) is at the top left


def test_the_full_grid_fits_the_window_and_keeps_its_headings_in_view(show):
    page = show(render_page(analyse(Source("paper", paper_grid(runs=2))), {}, {}).encode())
    assert page.locator("#tables tbody td:not(.stub)").count() == 1300
    assert "Too few runs" in page.locator("#notes").inner_text()
    assert not overflows(page)
    page.locator("#table-minus-wfg tbody tr").last.scroll_into_view_if_needed()
    assert 0 < page.locator("#table-minus-wfg thead th").last.bounding_box()["y"] < 60
    page.set_viewport_size({"width": 390, "height": 800})
    assert not overflows(page)


def test_users_names_stay_text_on_the_page(show):
    cells = {
        (name, 2, other): [1, 2, 3, 4] for name in AWKWARD_NAMES[:2] for other in AWKWARD_NAMES
    }
    runs, names = runs_table(cells), {cell[:2]: AWKWARD_NAMES[:2] for cell in cells}
    provenance = {"spec": AWKWARD_NAMES}
    source = Source(AWKWARD_NAMES[0], runs, provenance, (), fronts, curves=runs, objectives=names)
    page = show(report_files(analyse(source))["index.html"])
    assert page.locator("h1").inner_text() == AWKWARD_NAMES[0]
    assert sorted(page.locator("th.algorithm").all_inner_texts()) == sorted(AWKWARD_NAMES)
    assert page.locator("#panels svg").count() == len(AWKWARD_NAMES)
    assert sorted(page.locator("#curves li").all_inner_texts()) == sorted(AWKWARD_NAMES)
    assert AWKWARD_NAMES[0] in page.locator("#panels svg text").all_text_contents()
    assert page.locator("b").count() == 0
