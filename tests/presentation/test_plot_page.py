"""The page of a front, offline, in Chromium."""

import csv
import time
import warnings

import numpy as np
import pytest
from browsing import assert_follows_the_theme, chromium, tab_to
from playwright.sync_api import expect

import moead_ad as mo
from moead_ad.presentation import page as page_module
from moead_ad.presentation.designs import Designs
from moead_ad.presentation.notebook import render_summary
from moead_ad.presentation.plot import Plot

MARKUP = [
    "</script><u>a</u>",
    '<img src=x onerror="throw 1">',
    "=1+1",
    "{{ 7 * 7 }} &amp; <!--",
    "質量",
]


@pytest.fixture(scope="module")
def browser():
    yield from chromium()


@pytest.fixture
def show(browser, tmp_path, request):
    """Opens designs or HTML, and afterwards checks that nothing failed and nothing was fetched."""
    device = getattr(request, "param", {"viewport": {"width": 1280, "height": 800}})
    page = browser.new_page(offline=True, **device)
    path, requests, errors = tmp_path / "front.html", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))

    def open_page(shown):
        if isinstance(shown, Designs):
            Plot(shown).save(path)
        elif isinstance(shown, mo.Result):
            shown.plot(path)
        else:
            path.write_text(f'<meta charset="utf-8">{shown}', encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert errors == []
    fetched = {url.partition("#")[0] for url in requests if not url.startswith(("data:", "blob:"))}
    assert fetched == {path.as_uri()}


def beams(count):
    t, rng = np.linspace(0, 1, count), np.random.default_rng(0)
    table = {
        "rate": 10 ** rng.uniform(-5, 0, count),
        "metal": rng.choice(["steel", "brass"], count),
        "route": np.fromiter((rng.permutation(4).tolist() for _ in t), object, count),
        "mass": 100 * t,
        "stiffness": t * t,
    }
    return Designs(table, {"mass": "min", "stiffness": "max"}, ["rate", "metal", "route"], ["rate"])


def tick(page, axis, text):
    """Where a tick is drawn on the parallel coordinates."""
    ticks = page.locator("#parallel .axis").nth(axis).locator(".tick")
    box = ticks.filter(has=page.get_by_text(text, exact=True)).locator("line").bounding_box()
    return np.array([box["x"] + box["width"], box["y"]])


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def saved(page, within=None):
    with page.expect_download() as download:
        (within or page).get_by_role("button", name="Save CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def painted(page, chart):
    """How many pixels the designs that pass the filters cover."""
    script = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
        .data.reduce((count, byte, i) => count + (i % 4 == 3 && byte > 0), 0)"""
    return page.locator(f"{chart} canvas").last.evaluate(script)


def test_dragging_on_axes_filters_5000_rows_which_are_saved_in_full(show):
    designs = beams(5000)
    page, table = show(designs), designs.table
    expect(page.locator("#count")).to_have_text("5,000 designs")
    assert page.locator(".titles b").all_inner_texts() == ["mass", "stiffness", "rate", "metal"]

    drag(page, tick(page, 0, "20"), tick(page, 0, "60"))
    drag(page, tick(page, 2, "0.001"), tick(page, 2, "0.1"))
    drag(page, *np.add(tick(page, 3, "steel"), [[0, -9], [0, 9]]))
    rows = saved(page)
    mass, rate = (np.array([float(row[name]) for row in rows]) for name in ("mass", "rate"))
    np.testing.assert_allclose([mass.min(), mass.max()], [20, 60], atol=1)
    np.testing.assert_allclose([rate.min(), rate.max()], [1e-3, 0.1], rtol=0.1)
    inside = (table["mass"] >= mass.min()) & (table["mass"] <= mass.max())
    inside &= (table["rate"] >= rate.min()) & (table["rate"] <= rate.max())
    kept = np.flatnonzero(inside & (table["metal"] == "steel"))
    assert (mass.tolist(), rate.tolist()) == (
        table["mass"][kept].tolist(),
        table["rate"][kept].tolist(),
    )
    assert list(rows[0]) == ["row", *table] and rows[0]["route"] == str(table["route"][kept[0]])
    assert [int(row["row"]) for row in rows] == kept.tolist()
    expect(page.locator("#count")).to_have_text(f"{len(kept)} of 5,000 designs")
    assert page.locator("tbody td").first.inner_text() == str(kept[0])

    page.get_by_role("button", name="Clear filters").click()
    expect(page.locator("#count")).to_have_text("5,000 designs")
    page.locator("#table").evaluate("table => table.scrollTop = table.scrollHeight")
    expect(page.get_by_role("cell", name="4999", exact=True)).to_be_in_viewport()


def test_a_click_on_a_dot_shows_its_row_and_builds_no_others(show):
    page = show(beams(5000))
    box = page.locator("#scatter .overlay").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 20, box["y"] + 14)
    expect(page.locator("tr.pinned")).to_be_in_viewport(ratio=0.9)
    assert int(page.locator("tr.pinned td").first.inner_text()) > 4900
    assert page.locator("tbody tr").count() < 100


@pytest.mark.parametrize(
    "show",
    [{"viewport": {"width": 420, "height": 800}, "has_touch": True, "is_mobile": True}],
    indirect=True,
)
@pytest.mark.parametrize("part", ["#scatter .overlay", "#parallel .overlay"])
def test_on_a_phone_a_swipe_scrolls(show, part):
    page = show(beams(50))
    box, touch = page.locator(part).first.bounding_box(), page.context.new_cdp_session(page)
    x, y = box["x"] + box["width"] / 2, min(box["y"] + box["height"] - 10, 790)
    for kind, step in [("touchStart", 0), *(("touchMove", n) for n in range(1, 7))]:
        points = [{"x": x + 2 * step, "y": y - 25 * step}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function("() => scrollY > 50", timeout=5000)
    assert page.locator(".filter").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def type_end(page, label, text):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Enter")


def test_a_typed_filter_keeps_just_what_it_says(show):
    mass = np.array([100, 150.5, 194.75, 200, 250, 300])
    table = {"mass": mass, "gain": -mass, "stress": [0, 103, np.inf, -np.inf, None, 104]}
    page = show(Designs(table, {"mass": "min", "gain": "min"}))

    def kept():
        return [float(row["mass"]) for row in saved(page)]

    drag(page, tick(page, 0, "200") + np.array([0, 2]), tick(page, 0, "300") + np.array([0, 5]))
    assert kept() == [200, 250]
    type_end(page, "greatest mass", "190")
    assert kept() == []
    expect(page.get_by_role("alert")).to_contain_text("least is above the greatest")
    type_end(page, "least mass", "150.5")
    for text in ("150,5", "150 kg", "0x96", "1e999"):
        type_end(page, "greatest mass", text)
        assert kept() == [150.5]
        expect(page.get_by_role("alert")).to_contain_text(f"“{text}” is not a number")
    page.get_by_role("button", name="Clear filters").click()

    drag(page, tick(page, 2, "none") + np.array([0, 6]), tick(page, 2, "20"))
    assert kept() == [100, 194.75, 200, 250]
    type_end(page, "least stress", "0")
    type_end(page, "greatest stress", "103")
    assert kept() == [100, 150.5]
    type_end(page, "greatest stress", "")
    assert kept() == [100, 150.5, 194.75, 300]
    page.get_by_label("none").check()
    page.locator("th").get_by_text("gain").click()
    page.wait_for_url(lambda address: "order" in address)
    page.reload()
    assert kept() == mass[::-1].tolist() and page.get_by_label("least stress").input_value() == "0"


def test_choices_keep_their_order_and_any_of_them_can_be_kept_by_keyboard(show):
    metals = ["steel", *(f"aluminium alloy {n} in the T6 temper" for n in (7075, 6061)), "brass"]
    stresses = [
        f"greatest stress in the {side} bracket under full load" for side in ("left", "right")
    ]
    problem = mo.Problem(
        lambda d: {"a": d["x"], "b": -d["x"], "row": 7} | dict.fromkeys(stresses, 1.0),
        variables={"x": mo.Real(0, 1), "metal": mo.Choice(metals), "wall": mo.Choice([2, -1, 0.5])},
        objectives={"a": "min", "b": "min"},
    )
    page = show(result := mo.minimize(problem, seed=1, pop_size=40, generations=1))
    titles = page.locator(".titles b").all_inner_texts()
    assert (
        sum("left" in title for title in titles) == sum("right" in title for title in titles) == 1
    )
    for name, words in {
        "metal": ["steel", "7075", "6061", "brass"],
        "wall": ["2", "-1", "0.5"],
    }.items():
        ticks = page.locator("#parallel .axis").nth(titles.index(name)).locator(".tick")
        expect(ticks).to_contain_text(words)

    assert tab_to(page, "#add")
    for key in [*["ArrowDown"] * 4, "Enter", "Tab", "Space", "Tab", "Space"]:
        page.keyboard.press(key)
    kept = np.flatnonzero(np.isin(result.table()["metal"], ["steel", "brass"]))
    expect(page.locator("#count")).to_have_text(f"{len(kept)} of {len(result.F)} designs")
    assert tab_to(page, "#table")
    for key in ("Home", "ArrowDown"):
        page.keyboard.press(key)
    assert page.locator("tr.pinned td").first.inner_text().lstrip("★ ") == str(kept[1])
    assert [(int(r["row"]), float(r["wall"]), r["row (problem)"]) for r in saved(page)] == [
        (row, result.table()["wall"][row], "7") for row in kept
    ]
    assert_follows_the_theme(page)


def test_an_infeasible_result_names_what_it_breaks_and_recommends_nothing(show):
    problem = mo.Problem(
        lambda d: {"a": d["x"], "b": -d["x"], "stress": 250.0, "sag": 1.0, "gap": 2.00001},
        variables={"x": mo.Real(0, 1)},
        objectives={"a": "min", "b": "min"},
        limits={"stress": (None, 200), "sag": (None, 5), "gap": (2, 2)},
    )
    with warnings.catch_warnings(action="ignore"):
        page = show(result := mo.minimize(problem, seed=1, pop_size=10, generations=2))
    text = page.locator("body").inner_text()
    assert "They break stress <= 200 (by 50 at best)." in text
    assert "★" not in text and "compromise" not in text
    assert {row["feasible"] for row in saved(page)} == {"false"}
    summary = result._repr_html_()
    assert "stress &lt;= 200" in summary and "<img" in summary and "compromise" not in summary


def test_a_live_page_shows_the_improvement_and_reloads_with_its_filters(show, tmp_path):
    corners = np.array([[0.0, 1], [1, 0]])
    fronts = {100: corners + 2, 200: corners, 300: np.array([*corners, [0.5, 0.5]])}

    def designs(n_evals, written_at):
        history = [(n, F * [1, -1]) for n, F in fronts.items() if n <= n_evals]
        table = dict(zip("ab", history[-1][1].T, strict=True))
        return Designs(table, {"a": "min", "b": "max"}, history=history, written_at=written_at)

    page = show(designs(200, time.time()))
    page.clock.install()
    page.reload()
    expect(page.locator("#live")).to_contain_text("still running")
    page.select_option("#add", "a")
    type_end(page, "greatest a", "0.6")
    page.locator("h1").click()
    Plot(designs(300, None)).save(tmp_path / "front.html")
    page.clock.run_for(5000)
    page.clock.fast_forward(10_000)
    expect(page.locator("#count")).to_have_text("2 of 3 designs")
    assert page.locator("#live").count() == 0
    # Up to 1.1, the corners cover 0.21, and the third design adds 0.25.
    shares = [
        f"{share:.2%} after {n} evaluations" for n, share in ((100, 0), (200, 21 / 46), (300, 1))
    ]
    assert page.locator("#progress circle").all_text_contents() == shares
    expect(page.locator("#progress")).to_contain_text(
        "last 100 of the 300 evaluations brought 54.3%"
    )


def test_the_scatter_typed_ends_and_sorting(show):
    page = show(beams(101))
    assert page.locator("tr.pinned td").first.inner_text() == "★ 62"  # t = 1 - t²
    whole = [painted(page, chart) for chart in ("#parallel", "#scatter")]
    box = page.locator("#scatter .overlay").bounding_box()
    x, y = box["x"] + 2, box["y"] + 2
    drag(page, (x, y + box["height"] - 4), (x + box["width"] / 2, y))
    expect(page.locator(".filter b")).to_have_text(["mass", "stiffness"])
    page.get_by_label("greatest mass").fill("10")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(11)
    assert (
        0 < painted(page, "#parallel") < whole[0] and 0 < painted(page, "#scatter") < whole[1] / 4
    )

    page.locator("th").get_by_text("mass").dblclick()
    assert [float(row["mass"]) for row in saved(page)] == pytest.approx(range(10, -1, -1))
    page.locator("summary").click()
    page.get_by_role("checkbox", name="rate").uncheck()
    assert page.locator(".titles b").all_inner_texts() == ["mass", "stiffness", "metal"]


def test_names_stay_text_and_odd_values_survive(show):
    table = dict.fromkeys(MARKUP[:2], np.array([1.0, -2, 3, 4, 5])) | {
        MARKUP[2]: MARKUP,
        MARKUP[3]: [None, np.nan, -np.inf, 2**60 + 1, 1e-300],
        MARKUP[4]: ["@x", " +1", 'a,"b"\nc', None, np.True_],
        "nothing": [None] * 5,
    }
    designs = Designs(table, dict.fromkeys(MARKUP[:2], "min"), title=MARKUP[0], caption=MARKUP[1])
    page = show(designs)
    assert page.title() == page.locator("h1").inner_text() == MARKUP[0]
    assert page.locator(".titles b").all_inner_texts() == list(table)
    assert page.locator("tbody td:nth-child(4)").all_inner_texts() == MARKUP
    page.select_option("#colour", index=2)
    assert page.locator("u, img").count() == 0

    rows = saved(page)
    assert list(rows[0]) == ["row", *(name.replace("=1", "'=1") for name in table)]
    _, _, negative, names, numbers, words, nothing = zip(
        *(row.values() for row in rows), strict=True
    )
    assert (negative[1], names[2], set(nothing)) == ("-2", "'=1+1", {""})
    assert numbers == ("", "", "-inf", str(2**60 + 1), "1e-300")
    assert words == ("'@x", "' +1", 'a,"b"\nc', "", "True")

    page = show(render_summary(designs))
    assert page.locator("th").all_inner_texts()[2:] == list(table)
    assert page.locator("u, script").count() == 0
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]


def test_a_notebook_shows_the_page_even_if_its_cell_was_hidden(show):
    page = show(f"<div hidden>{Plot(beams(1))._repr_html_()}</div>")
    page.evaluate("document.querySelector('div').hidden = false")
    frame = page.frame_locator("iframe")
    expect(frame.locator("#count")).to_have_text("1 design")
    assert len(saved(page, frame)) == 1


def test_past_its_limits_the_page_leaves_out_columns_or_refuses(monkeypatch, tmp_path):
    monkeypatch.setattr(page_module, "MAX_COLUMNS", 3)
    text = page_module.render_page(beams(5))
    assert "the last 2 columns are left out" in text and '"steel"' not in text
    monkeypatch.setattr(page_module, "MAX_ROWS", 4)
    with pytest.raises(mo.InputError, match="up to 4 designs, not 5"):
        Plot(beams(5)).save(tmp_path / "front.html")
