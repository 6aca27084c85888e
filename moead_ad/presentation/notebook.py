"""A result at a glance, in HTML without scripts, which an untrusted notebook shows too."""

import base64
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from moead_ad.presentation.designs import Designs, label
from moead_ad.presentation.image import render_image
from moead_ad.presentation.labels import short_labels

_ROWS, _COLUMNS = 8, 20
_CELL_STYLE = "padding: 0.3em 0.6em; text-align: right; white-space: nowrap"


def render_summary(designs: Designs) -> str:
    count = len(designs.F)
    heading = f"<b>{escape(designs.title)}</b>: {count:,} design{'s' * (count != 1)}"
    parts = [f"<p>{heading}, {escape(designs.caption)}</p>"]
    if designs.verdict:
        parts.append(f"<p>{escape(designs.verdict)}</p>")
    if np.isfinite(designs.F).all(axis=1).any():
        picture = base64.b64encode(render_image(designs, "svg", titled=False)).decode()
        parts += [
            f'<img alt="The objectives" style="max-width: 100%; max-height: 320px" '
            f'src="data:image/svg+xml;base64,{picture}">',
            _table(designs),
        ]
    return f"<div>{''.join(parts)}</div>"


def _table(designs: Designs) -> str:
    """The compromise and the best design in each objective, or all if they are few."""
    notes = {} if designs.compromise is None else {designs.compromise: ["balanced compromise"]}
    shorts = short_labels(designs.objectives, 24)
    for name, sense, column in zip(shorts, designs.objectives.values(), designs.F.T, strict=True):
        best = np.nanargmax(column) if sense == "max" else np.nanargmin(column)
        notes.setdefault(int(best), []).append(f"best {name}")
    if len(designs.F) <= _ROWS:
        notes |= {row: [] for row in range(len(designs.F)) if row not in notes}
    rows, names = list(notes)[:_ROWS], list(designs.roles)[:_COLUMNS]
    body = "".join(
        _row("td", [", ".join(notes[row]), row, *(designs.table[name][row] for name in names)])
        for row in rows
    )
    heading = _row("th", ["", "row", *short_labels(map(str, names), 40)])
    shown = (
        f"{len(rows)} of {len(designs.F):,} rows, {len(names)} of {len(designs.roles):,} columns"
    )
    return (
        f'<div style="overflow-x: auto"><table><thead>{heading}</thead>'
        f"<tbody>{body}</tbody></table></div>"
        f"<p><small>{shown}. <code>.table()</code> has all, and <code>.plot()</code> explores "
        "them.</small></p>"
    )


def _row(tag: str, values: Iterable[Any]) -> str:
    # The classes keep MathJax from reading a name between two $ as a formula.
    start = f'<{tag} class="tex2jax_ignore mathjax_ignore" style="{_CELL_STYLE}">'
    return f"<tr>{''.join(f'{start}{escape(label(value))}</{tag}>' for value in values)}</tr>"
