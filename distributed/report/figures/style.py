"""The look that all figures share."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2430", "#5b6675", "#dde2e8"

# Okabe and Ito's colour-blind-safe set without its yellow, then darker additions.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#7f7f7f", "#8c510a", "#9a9a00", "#882255", "#117733"),
)

_DASHES = ("", "4 1.5", "1 1.2", "5 1.2 1 1.2")
SHARE_LEFT_OF_ANCHOR = {"left": 0, "center": 0.5, "right": 1}

_SETTINGS: dict[str, Any] = {
    "font.size": 8,
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": INK,
    "ytick.color": INK,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 200,
}

UNDATED = {"CreationDate": None}  # so that the same figure gives the same PDF


class Pen(NamedTuple):
    colour: str
    width: float
    dash: str  # the lengths of dashes and gaps


def pens(columns: Sequence[str], baseline: str) -> dict[str, Pen]:
    """How each algorithm is drawn. Dashes tell apart those past the six clearest colours."""
    rivals = [column for column in columns if column != baseline]
    return {baseline: Pen(INK, 1.4, "")} | {
        column: Pen(COLOURS[index % len(COLOURS)], 0.9, _DASHES[index // 6 % len(_DASHES)])
        for index, column in enumerate(rivals)
    }


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save inside this, so that the user's own matplotlib settings play no part."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def encode(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, metadata=UNDATED if file_format == "pdf" else None)
    return buffer.getvalue()
