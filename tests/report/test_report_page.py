"""The page, alone in a folder, in Chromium."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from report_tables import AWKWARD_NAMES, paper_grid, runs_table

from moead_ad_distributed.report.build import report_files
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
    assert page.locator("#instance").input_value() == "DTLZ2, m = 5"
    assert panels.first.locator(".members path").count() == 14
    page.get_by_role("button", name="Next").click()
    assert page.locator("#instance").input_value() == "DTLZ2, m = 3"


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
    source = Source(AWKWARD_NAMES[0], runs_table(cells), {"spec": AWKWARD_NAMES}, (), fronts)
    page = show(report_files(analyse(source))["index.html"])
    assert page.locator("h1").inner_text() == AWKWARD_NAMES[0]
    assert sorted(page.locator("th.algorithm").all_inner_texts()) == sorted(AWKWARD_NAMES)
    assert page.locator("#panels svg").count() == len(AWKWARD_NAMES)
    assert page.locator("b").count() == 0
