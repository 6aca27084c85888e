"""The page of a front, offline, in Chromium."""

import csv
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import moead_ad as mo
from moead_ad.presentation import page as page_module
from moead_ad.presentation.designs import Designs
from moead_ad.presentation.notebook import render_summary
from moead_ad.presentation.plot import Plot

QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"),
]
MARKUP = [
    "</script><u>a</u>",
    '<img src=x onerror="throw 1">',
    "=1+1",
    "{{ 7 * 7 }} &amp; <!--",
    "質量",
]


@pytest.fixture(scope="module")
def context():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser.new_context(viewport={"width": 1280, "height": 800}, offline=True)


@pytest.fixture
def show(context, tmp_path):
    """Opens designs or HTML, and afterwards checks that nothing failed and nothing was fetched."""
    page, path, requests, errors = context.new_page(), tmp_path / "front.html", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))

    def open_page(shown):
        if isinstance(shown, Designs):
            Plot(shown).save(path)
        else:
            path.write_text(f'<meta charset="utf-8">{shown}', encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert errors == []
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {path.as_uri()}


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
    assert list(rows[0]) == list(table) and rows[0]["route"] == str(table["route"][kept[0]])
    expect(page.locator("#count")).to_have_text(f"{len(kept)} of 5,000 designs")
    assert page.locator("tbody td").first.inner_text() == str(kept[0])

    page.get_by_role("button", name="Clear filters").click()
    expect(page.locator("#count")).to_have_text("5,000 designs")
    before = page.locator("tbody tr").count()
    page.locator("#table").evaluate("table => table.scrollTop = table.scrollHeight")
    expect(page.locator("tbody tr")).to_have_count(2 * before)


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
    assert list(rows[0]) == [name.replace("=1", "'=1") for name in table]
    _, negative, names, numbers, words, nothing = zip(*(row.values() for row in rows), strict=True)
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
