"""The page, alone in a folder, in Chromium."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from browsing import assert_follows_the_theme, chromium, tab_to
from playwright.sync_api import expect
from report_tables import AWKWARD_NAMES, paper_grid, plan_of, runs_table

from moead_ad_distributed.report.build import report_files
from moead_ad_distributed.report.figures.curves import curve_sheets
from moead_ad_distributed.report.figures.gallery import median_fronts
from moead_ad_distributed.report.page.render import render_page
from moead_ad_distributed.report.sources import Source, open_source
from moead_ad_distributed.report.statistics.analysis import analyse
from moead_ad_distributed.report.statistics.selection import Selection


@pytest.fixture(scope="module")
def browser():
    yield from chromium()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, and afterwards checks that it raised no error and fetched nothing."""
    page, requests, errors = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))

    def open_page(content, view=""):
        (tmp_path / "index.html").write_bytes(content)
        page.goto((tmp_path / "index.html").as_uri() + view)
        return page

    yield open_page
    page.close()
    assert errors == []
    fetched = {url.partition("#")[0] for url in requests if not url.startswith("data:")}
    assert fetched == {(tmp_path / "index.html").as_uri()}


def fronts(cells):
    """Run r has 10 + r members, on a line along which f1 rises and the rest fall."""
    loaded = {}
    for cell in cells:
        _, n_obj, algorithm, run = cell
        line = np.linspace([0] + [1] * (n_obj - 1), [1] + [0] * (n_obj - 1), 10 + run)
        names = ["diversity", "convergence"] if algorithm == "moead-ad" else ["population"]
        loaded[cell] = dict.fromkeys(names, line * (500 if algorithm == "hype" else 1))
    return loaded


def page_of(source, **options):
    """Without the files beside it, which take longer."""
    analysis = analyse(source, **options)
    sheets = median_fronts(analysis.grid, analysis.source)
    charts = curve_sheets(analysis.bands, analysis.grid, analysis.baseline)
    return render_page(analysis, [], sheets, charts).encode()


@pytest.fixture(scope="module")
def published():
    return page_of(open_source("published"))


def rows(page, selector):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"{selector} tr", script)


def tick_only(page, group, *labels):
    boxes = page.locator("#filters").get_by_role("group", name=group)
    boxes.get_by_role("button", name="none").click()
    for label in labels:
        boxes.get_by_label(label, exact=True).check()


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
    page.get_by_label("the paper's mean").check()
    assert row.inner_text().split()[-1] == "7.412"
    assert page.locator("svg.chart").count() == 2
    assert "0.1+abc (30 runs)" in page.locator("#provenance").inner_text()
    links = page.eval_on_selector_all("a", "links => links.map(a => a.getAttribute('href'))")
    assert {link for link in links if not link.startswith("#")} <= files.keys()

    panels = page.locator("#panels figure")
    _, hype, diversity, convergence = panels.all_text_contents()
    assert "own scale" in hype and "own scale" not in diversity
    assert "MOEA/AD, convergenceDTLZ2, m = 3: 14 points, run 4, HV 7.3000" in convergence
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
    page = show(page_of(Source("study", runs, load_populations=fronts, curves=curves)))

    def totals():
        return page.locator("#table-dtlz tfoot td:nth-child(3)").all_inner_texts()

    def drawn(series, kind):
        """A path's corners in the chart's own units, by its first and last grid lines."""
        chart = page.locator("#curves figure > svg").first
        rules, line = (
            np.array(re.findall(r"[\d.]+", path.get_attribute("d")), float).reshape(-1, 2)
            for path in (chart.locator("path").first, chart.locator(kind).nth(series))
        )
        labels = chart.locator("> text").all_text_contents()
        middle = labels.index("Evaluations")
        x, y = np.array(labels[:middle], float), np.array(labels[middle + 1 :], float)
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
    assert page.locator("#tables table").count() == 1
    assert page.locator("th.algorithm:visible, #curves li").all_inner_texts() == ["MOEA/AD"] * 2
    assert page.locator("select :checked").all_inner_texts() == ["ZDT1, m = 2"] * 2
    assert (page.locator("#panels svg").count(), page.locator(".median").count()) == (2, 2)
    page.get_by_label("ZDT", exact=True).uncheck()
    assert page.locator(":text('The filters leave no instance'):visible").count() == 4
    for button in page.get_by_role("button", name="all", exact=True).all():
        button.click()
    assert totals() == ["1/0/1", "1", "0.50", "4.00×", "1.00×"]


def test_the_page_says_which_settings_are_fitted(show):
    cells = {("dtlz2", 3, name): [1, 2, 3, 4] for name in ("hype", "moead-pbi")}
    runs = runs_table(cells, follows_paper=True)
    page = show(page_of(Source("study", runs)))
    rows = [row.split("\t")[:3] for row in page.locator("#protocol tbody tr").all_inner_texts()]
    assert ["HypE", "reference = 2000.0", "fitted"] in rows
    assert ["MOEA/D-PBI", "crossover_eta = 20.0", "authors' code"] in rows
    assert {row[0] for row in rows} == {"all", "HypE", "MOEA/D-PBI"}
    assert "HypE is handicapped" in page.locator("#notes").inner_text()


def test_runs_under_an_earlier_protocol_are_not_given_todays_settings(show):
    runs = runs_table({("dtlz2", 3, "hype"): [1, 2, 3, 4]}, follows_paper=True)
    page = show(page_of(Source("old", runs, predates_protocol=True)))
    assert page.locator("#protocol").count() == 0
    assert "An earlier protocol" in page.locator("#notes").inner_text()


def test_one_run_gives_a_page_without_comparisons(show):
    source = Source("one", runs_table({("mine", 2, "vaea"): [3.5]}), load_populations=fronts)
    page = show(report_files(analyse(source))["index.html"])
    assert page.locator("nav a").all_inner_texts() == ["Tables", "Fronts", "Provenance"]
    first, *_, last = (dot.bounding_box() for dot in page.locator("circle").all())
    assert first["x"] < last["x"] and first["y"] < last["y"]  # (0, 1) is at the top left


def test_the_published_report_has_the_figures_of_the_manual(show, published):
    manual = (Path(__file__).parents[2] / "docs" / "reproduction.md").read_text("utf-8")
    page = show(published)
    assert "130 instances × 10 algorithms" in page.locator("header").inner_text()
    assert "Missing" not in page.locator("#notes").inner_text()
    assert page.locator("#rankings .omitted:visible").count() == 0
    for group in ("regular", "minus"):
        assert page.locator(f"#ranking-{group} svg.chart").count() == 2
    found = {
        group: {
            re.sub("-I?PBI", "", name): rest
            for name, *rest in rows(page, f"#ranking-{group} tbody")
        }
        for group in ("regular", "minus", "all")
    }
    assert len(found["all"]) == 10
    for name, (_, rank) in found["all"].items():
        assert (
            f"| {name} | {found['regular'][name][0]} | {found['minus'][name][0]} | {rank} |"
            in manual
        )
    name, ours, theirs, n_ours, n_theirs = rows(page, "#places tbody")[0]
    words = " ".join(manual.split())
    assert name == "MOEA/AD" and f"best mean rank, {ours} (published: {theirs})" in words
    assert f"on {n_ours} of the 130 instances (published: {n_theirs})" in words

    page.locator("header").get_by_label("hype-full").check()
    assert "hype-full" in rows(page, "#table-wfg thead")[0]
    assert page.locator("#table-wfg .unplanned").count() == 27
    assert page.locator("#ranking-all figcaption").first.inner_text().startswith("Over 130 ")
    page.get_by_label("Rank every chosen algorithm").check()
    assert page.locator("#ranking-all figcaption").first.inner_text().startswith("Over 52 ")
    assert len(rows(page, "#ranking-all tbody")) == 11


@pytest.mark.parametrize(
    ("problems", "n_obj", "holm"),
    [("wfg", [10], False), ("dtlz", [3], True), ("*", [5, 15], True)],
    ids=["random permutations", "all permutations", "chi-squared"],
)
def test_a_filtered_page_says_what_a_narrowed_report_does(show, problems, n_obj, holm):
    rng, titles = np.random.default_rng(1), {"vaea": "VaEA", "knea": "KnEA", "moead-ad": "MOEA/AD"}
    runs = paper_grid(runs=6)
    runs = runs.filter(pc.field("algorithm").isin([*titles, "hype", "nsga-iii"]))
    noise = rng.normal(0, 1, len(runs)) + rng.normal(0, 1, len(runs) // 6).repeat(6)
    source = Source("test", runs.drop_columns("hv").append_column("hv", [(9 + noise).round(1)]))
    page = show(page_of(source, holm=holm))
    page.get_by_text("Filter", exact=True).click()
    tick_only(page, "Algorithms", *titles.values())
    tick_only(page, "Objectives", *(f"m = {m}" for m in n_obj))
    if problems != "*":
        tick_only(page, "Suites", problems.upper())

    expected = analyse(source, holm=holm, selection=Selection([*titles], [problems], n_obj))
    assert page.locator(".ranking").count() == len(expected.rankings)
    for ranking in expected.rankings:
        numbers = zip(
            titles.values(), ranking.mean_scores(), ranking.friedman.mean_ranks, strict=True
        )
        wanted = [[name, f"{score:.2f}", f"{rank:.2f}"] for name, score, rank in numbers]
        assert sorted(rows(page, f"#ranking-{ranking.name} tbody")) == sorted(wanted)
        figure = page.locator(f"#ranking-{ranking.name} figure").last
        p, difference = re.search(
            r"p = (.*); critical difference ([\d.]+)", figure.inner_text()
        ).groups()
        is_random = problems == "wfg"
        assert float(p) == pytest.approx(ranking.friedman.p_value, rel=0.05, abs=0.02 * is_random)
        assert difference == f"{ranking.friedman.critical_difference:.2f}"
        assert figure.locator(".clique").count() == len(ranking.friedman.cliques())
    for table in expected.tables:
        entries = [entry for row in table.rows for entry in row.entries.values()]
        script = "all => all.map(mark => [mark.textContent, mark.parentNode.matches('.best')])"
        shown = page.eval_on_selector_all(f"#table-{table.name} .mark", script)
        assert shown == [[entry.mark, entry.is_best] for entry in entries]
        assert {line[0].lower(): line[2:] for line in rows(page, f"#table-{table.name} tfoot")} == {
            label.lower(): [texts.get(column, "") for column in titles]
            for label, texts in table.footer().items()
        }
    assert page.locator(".heat [class^=level]").count() == len(expected.grid.samples)
    assert f"--n-obj {','.join(map(str, n_obj))}" in page.locator("#narrowed").inner_text()


def test_the_address_keeps_the_view_through_a_reload_and_the_back_button(show):
    cells = {
        (p, 3, a): np.arange(4.0) for p in ("dtlz1", "wfg4") for a in ("a&b=c", "hype", "vaea")
    }
    page = show(page_of(Source("study", runs_table(cells), load_populations=fronts)))
    page.get_by_text("Filter", exact=True).click()
    page.locator("#filters").get_by_label("HypE").uncheck()
    page.keyboard.press("Escape")
    page.get_by_label("p-value").check()
    page.get_by_role("link", name="Fronts").click()
    page.select_option("#instance", label="WFG4, m = 3")

    def come_back():
        page.goto("data:text/html,elsewhere")
        page.go_back()

    def send(address=page.url):
        page.goto("data:text/html,elsewhere")
        page.goto(address)

    for leave in (page.reload, come_back, send):
        leave()
        expect(page.locator("#table-wfg .algorithm")).to_have_text(["VaEA", "a&b=c"])
        expect(page.locator("#filters").get_by_label("HypE")).not_to_be_checked()
        expect(page.get_by_label("p-value")).to_be_checked()
        expect(page.locator("#instance :checked")).to_have_text("WFG4, m = 3")
        expect(page.locator("#panels figcaption")).to_contain_text(["WFG4, m = 3"] * 2)
        expect(page.locator("#panels")).to_be_in_viewport()
    page.get_by_role("button", name="Reset the filters").click()
    expect(page.locator("#table-wfg .algorithm")).to_have_count(3)


def test_tables_keep_their_headings_and_first_columns_and_stay_legible(show, published):
    page = show(published)
    assert page.locator("#tables tbody td:not(.stub)").count() == 1300 + 80
    assert not overflows(page)
    page.locator("#table-minus-wfg tbody tr").last.scroll_into_view_if_needed()
    assert 0 < page.locator("#table-minus-wfg thead th").last.bounding_box()["y"] < 60
    page.set_viewport_size({"width": 420, "height": 800})
    page.reload()
    assert not overflows(page)
    for table in (page.locator("#table-minus-wfg"), page.locator(".heat").first):
        table.evaluate(
            "({parentNode: frame}) => { frame.scrollIntoView(); frame.scrollTo(9e3, 9e3); }"
        )
        last = table.locator("tbody tr").last
        on_top = """cell => {
            const {x, y, width, height} = cell.getBoundingClientRect();
            return cell.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }"""
        for cell in (table.locator("thead th").last, last.locator("th"), last.locator("td").first):
            assert cell.evaluate(on_top)
    size = "cell => parseFloat(getComputedStyle(cell).fontSize)"
    assert page.locator(".heat [class^=level]").first.evaluate(size) >= 11


def test_cells_say_what_they_lost_and_every_failure_is_listed(show):
    cells = {("p", 2, "a"): [0] * 5, ("p", 2, "b"): [0] * 4}
    failures = [
        {"problem": "p", "n_obj": 2, "algorithm": name, "run": run, "seed": 7, "error": f"<b>{run}"}
        for name, run in [("b", 4), *(("c", run) for run in range(5))]
    ]
    plan = plan_of([*cells, ("p", 2, "c"), ("p", 2, "d")], runs=5)
    page = show(page_of(Source("test", runs_table(cells), plan, failures)))
    _, short, crashed, waiting = rows(page, "#table-other tbody")[0][4:]
    assert ("[4/5]" in short, crashed, waiting) == (True, "5 failed", "missing")
    assert [row[-1] for row in rows(page, "#failures tbody")] == [f["error"] for f in failures]
    assert page.locator(".best").count() == 0  # all scored 0
    assert [row[0] for row in rows(page, "#ranking-other tbody")] == ["a", "b"]


def test_the_keyboard_and_the_dark_theme(show):
    runs = runs_table({(p, 2, a): np.arange(4.0) for p in "pq" for a in "ab"})
    page = show(page_of(Source("test", runs, curves=runs)))
    assert tab_to(page, "#filters summary")
    page.keyboard.press("Enter")
    assert tab_to(page, "[name=problem][value=p]")
    page.keyboard.press("Space")
    page.keyboard.press("Escape")
    assert [row[0] for row in rows(page, "#table-other tbody")] == ["q"]
    assert tab_to(page, "#curves li")
    assert page.locator(".faded").count() == 2
    assert_follows_the_theme(page)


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
