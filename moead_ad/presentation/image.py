"""A still picture of the objectives: a scatter up to three, and parallel coordinates beyond."""

import io
import textwrap
import warnings
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from moead_ad.presentation.compromise import Floats
from moead_ad.presentation.designs import Designs, label
from moead_ad.presentation.labels import printable, short_labels

_COLOUR, _MARKED, _MUTED = "#0072b2", "#d55e00", "#5b6675"
_MOST_SHAPES = 1000  # more are drawn as pixels, even in a PDF or SVG
_SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "axes.edgecolor": _MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # the viewer's fonts know more scripts
    "svg.hashsalt": "moead-ad",
}


def render_image(designs: Designs, file_format: str, *, titled: bool = True) -> bytes:
    shorts = zip(short_labels(designs.objectives, 24), designs.objectives.values(), strict=True)
    names = [f"{printable(name)} ({sense})" for name, sense in shorts]
    F = designs.F[np.isfinite(designs.F).all(axis=1)]
    marked = designs.F[[] if designs.compromise is None else [designs.compromise]]
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = (_scatter if len(names) <= 3 else _parallel)(F, marked, names)
        if titled:
            figure.suptitle(label(designs.title, 60))
        if titled and designs.verdict:
            figure.supxlabel(textwrap.fill(designs.verdict, 75), size=8)
        if len(marked):
            figure.legend(loc="outside lower center", frameon=False)
        content = io.BytesIO()
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
        figure.savefig(content, format=file_format, dpi=200, metadata=undated)
    return content.getvalue()


def _scatter(F: Floats, marked: Floats, names: list[str]) -> Figure:
    figure = Figure((5, 4), layout="constrained")
    if len(names) == 3:
        axes: Any = figure.add_subplot(projection="3d", computed_zorder=False, zlabel=names[2])
        axes.view_init(25, 35)
        axes.set_box_aspect(None, zoom=0.88)
        for axis in axes.xaxis, axes.yaxis, axes.zaxis:  # a common factor would lie on a name
            axis.set_major_formatter("{x:.6g}")
    else:
        axes = figure.add_subplot()
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.locator_params(nbins=5)
    is_many = len(F) > _MOST_SHAPES
    axes.scatter(*F.T, s=3 if is_many else 14, color=_COLOUR, linewidths=0, rasterized=is_many)
    axes.scatter(*marked.T, s=130, color=_MARKED, marker="*", label="balanced compromise")
    return figure


def _parallel(F: Floats, marked: Floats, names: list[str]) -> Figure:
    figure = Figure((min(max(6, 0.8 * len(names)), 60), 4), layout="constrained")
    axes, x = figure.add_subplot(), np.arange(len(names))
    ends = np.array([F.min(axis=0), F.max(axis=0)]) if len(F) else np.zeros((2, len(names)))

    def heights(rows: Floats) -> Floats:
        ranges = ends[1] - ends[0]
        return np.divide(rows - ends[0], ranges, out=np.full(rows.shape, 0.5), where=ranges > 0)

    lines = np.stack(np.broadcast_arrays(x, heights(F)), axis=-1)
    alpha = float(np.clip(4 / np.sqrt(len(F) + 1), 0.05, 0.8))
    style: dict[str, Any] = {
        "colors": _COLOUR,
        "linewidths": 0.7,
        "rasterized": len(F) > _MOST_SHAPES,
    }
    axes.add_collection(LineCollection(list(lines), alpha=alpha, **style))
    for row in heights(marked):
        axes.plot(x, row, color=_MARKED, linewidth=2, label="balanced compromise")
    axes.vlines(x, 0, 1, color=_MUTED, linewidth=0.8)
    for j, (least, most) in enumerate(ends.T):
        axes.text(j, -0.02, f"{least:.4g}", ha="center", va="top", size=8)
        axes.text(j, 1.02, f"{most:.4g}", ha="center", va="bottom", size=8)
    if max(map(len, names)) > 11:
        axes.set_xticks(x, names, rotation=30, ha="right")
    else:
        axes.set_xticks(x, names)
    axes.set(xlim=(-0.4, len(names) - 0.6), ylim=(-0.08, 1.08), yticks=[], frame_on=False)
    axes.tick_params(length=0)
    return figure
