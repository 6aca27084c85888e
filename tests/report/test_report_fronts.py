import shutil
import subprocess

import matplotlib.image
import numpy as np
import pytest

from moead_ad_distributed.report.figures.frames import HEIGHT, WIDTH, frame_around
from moead_ad_distributed.report.figures.fronts import finite_rows, make_panel
from moead_ad_distributed.report.figures.gallery import sheets_pdf
from moead_ad_distributed.report.figures.style import figure_style


def cloud(n_obj, size=40):
    return np.random.default_rng(n_obj).random((size, n_obj))


@pytest.mark.parametrize("n_obj", [2, 3, 4, 15])
@pytest.mark.parametrize("scale", [0, 1e-9, 1, -1e12, "mixed"])
def test_members_land_inside_the_panel(n_obj, scale):
    F = cloud(n_obj) * (10.0 ** np.arange(n_obj) if scale == "mixed" else scale)
    frame = frame_around([F])
    placed = frame.place(F)
    assert (placed > 0).all() and (placed < (HEIGHT if n_obj > 3 else [WIDTH, HEIGHT])).all()


def test_a_member_stands_level_with_its_tick():
    frame = frame_around([np.array([[0.0, 0, 0, 0], [8, 8, 8, 8]])])
    tick = next(label for label in frame.labels if label.text == "5")
    assert frame.place(np.full((1, 4), 5.0)) == pytest.approx(tick.y + 2)


def test_objectives_in_different_units_get_their_own_axes():
    F = cloud(4) * [1e-3, 1, 1e3, 1e6]
    assert np.ptp(frame_around([F]).place(F), axis=0) == pytest.approx([96] * 4)


@pytest.mark.parametrize("F", [np.empty((0, 3)), np.ones((1, 5)), [[np.nan, 1], [1, np.inf]]])
def test_degenerate_sets_still_give_a_plot(F):
    F = finite_rows(F)
    panel = make_panel("front", [], frame_around([F]), F, 0, "a")
    assert sheets_pdf({("p", F.shape[1]): [panel]}).startswith(b"%PDF")


def test_the_pdf_has_a_page_an_instance_with_its_members_and_names(tmp_path):
    if not shutil.which("pdftoppm"):
        pytest.skip("needs poppler")
    names = {2: ["mass (kg)", "θ\\橋"], 4: ["cost", "life", "noise", "drag"]}
    F = {n_obj: np.linspace(0, 1, 2 * n_obj).reshape(2, -1) for n_obj in names}
    sheets = {
        ("p", m): [make_panel("Müller", [], frame_around([F[m]], names=names[m]), F[m], 0, "a")]
        for m in names
    }
    with figure_style():
        (tmp_path / "a.pdf").write_bytes(sheets_pdf(sheets))
    read = subprocess.run(["pdftotext", "a.pdf", "-"], cwd=tmp_path, capture_output=True, text=True)
    assert read.stderr == ""
    subprocess.run(["pdftoppm", "-r", "288", "-png", "a.pdf", "a"], cwd=tmp_path, check=True)
    for page, (text, [panel]) in enumerate(
        zip(read.stdout.split("\f"), sheets.values(), strict=False)
    ):
        assert all(name in text for name in ["Müller", "2 points", *panel.frame.names])
        image = matplotlib.image.imread(tmp_path / f"a-{page + 1}.png")[::-1]
        is_blue = image[..., 2] - image[..., 0] > 0.25
        members = panel.lines()[:, :2].mean(axis=1) if page else panel.frame.place(panel.F)
        assert all(is_blue[round(4 * y), round(4 * x)] for x, y in members)
        assert is_blue.mean() < 0.02
