"""The interactive page: one file, with D3 and the designs inside it."""

import json
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from jinja2 import Environment

from moead_ad.errors import InputError
from moead_ad.presentation.assets import asset
from moead_ad.presentation.designs import MOST_WORDS, Designs, as_text, is_missing, is_number, label
from moead_ad.presentation.labels import short_labels
from moead_ad.presentation.progress import improvement

MAX_ROWS = 100_000
# Past either, further columns are left out, and the page says so. Objectives never are.
MAX_COLUMNS, MAX_CHARACTERS = 2_000, 30_000_000
_NAME_LETTERS, _CELL_LETTERS, _TICK_LETTERS = 30, 40, 15
_SCRIPTS = "columns.js", "filters.js", "charts.js", "table.js", "progress.js", "page.js"


def render_page(designs: Designs) -> str:
    if len(designs.F) > MAX_ROWS:
        raise InputError(
            f"A page holds up to {MAX_ROWS:,} designs, not {len(designs.F):,}. Save a .png instead."
        )
    columns: dict[str, str] = {}
    size, shorts = 0, short_labels(map(str, designs.roles), _NAME_LETTERS)
    for (name, role), short in zip(designs.roles.items(), shorts, strict=True):
        if name not in designs.objectives and (
            len(columns) >= MAX_COLUMNS or size > MAX_CHARACTERS
        ):
            break
        column = {"name": str(name), "short": short, "role": role}
        values = _encoded(list(designs.table[name]), designs.choices.get(name, ()))
        columns[name] = _json(column | {"log": name in designs.logarithmic} | values)
        size += len(columns[name])
    progress = improvement([(n_evals, F * designs.signs) for n_evals, F in designs.history])
    facts = {
        "savedOrder": [list(columns).index(name) for name in designs.table if name in columns],
        "compromise": designs.compromise,
        "feasible": designs.feasible,
        "progress": progress and progress.points,
        "writtenAt": designs.written_at,
    }
    data = f'{{"columns":[{",".join(columns.values())}],{_json(facts)[1:]}'
    template = Environment(autoescape=True).from_string(asset("page.html.j2"))
    return template.render(
        title=label(designs.title, 200),
        caption=label(designs.caption, 500),
        verdict=designs.verdict,
        progress=progress,
        is_live=designs.written_at is not None,
        left_out=len(designs.roles) - len(columns),
        data=data.replace("<", "\\u003c"),  # so that no text can end the script element
        style=asset("theme.css") + asset("page.css"),
        library=asset("d3.min.js"),
        script="\n".join(map(asset, _SCRIPTS)),
    )


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _encoded(values: list[Any], declared: Sequence[str]) -> dict[str, Any]:
    """Numbers, with the text of those that JavaScript lacks; or else indices into `words`."""
    known = [value for value in values if not is_missing(value)]
    if all(map(is_number, known)):
        numbers = [None if is_missing(value) else _finite(value) for value in values]
        exact = {
            row: as_text(value)
            for row, (value, number) in enumerate(zip(values, numbers, strict=True))
            if not is_missing(value) and (number is None or _is_long_integer(value))
        }
        return {"values": numbers, "exact": exact}
    texts = [None if is_missing(value) else as_text(value) for value in values]
    found = {text for text in texts if text is not None}
    words = [w for w in declared if w in found or len(declared) <= MOST_WORDS] or sorted(found)
    places = {word: index for index, word in enumerate(words)}
    column = {"values": [None if text is None else places[text] for text in texts], "words": words}
    holds_lists = any(isinstance(value, list | dict | np.ndarray) for value in known)
    if holds_lists or len(words) > MOST_WORDS:  # such a column has no axis
        return column
    return column | {
        "cellWords": short_labels(words, _CELL_LETTERS),
        "tickWords": short_labels(words, _TICK_LETTERS),
    }


def _finite(value: Any) -> float | None:
    return float(value) if -sys.float_info.max <= _plain(value) <= sys.float_info.max else None


def _is_long_integer(value: Any) -> bool:
    return isinstance(_plain(value), int) and abs(_plain(value)) > 2**53


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
