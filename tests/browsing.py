"""What the tests of both pages do in Chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"),
]
# The brightness of the page, and the least by which any text differs from it; both from 0 to 255.
BRIGHTNESS = """() => {
    const of = colour => colour.match(/[\\d.]+/g).slice(0, 3).reduce((sum, x) => sum + x / 3, 0);
    const paper = of(getComputedStyle(document.body).backgroundColor);
    const texts = [...document.querySelectorAll("h1, p, label, th, td, svg text")];
    const inks = texts.map(text => getComputedStyle(text)[text.matches("text") ? "fill" : "color"]);
    return [paper, Math.min(...inks.map(ink => Math.abs(of(ink) - paper)))];
}"""


def chromium():
    """For a fixture to yield from."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def tab_to(page, selector):
    """Whether the Tab key reaches it."""
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return True
    return False


def assert_follows_the_theme(page):
    for scheme, is_dark in (("dark", True), ("light", False)):
        page.emulate_media(color_scheme=scheme)
        paper, contrast = page.evaluate(BRIGHTNESS)
        assert (paper < 50, contrast > 120) == (is_dark, True)
