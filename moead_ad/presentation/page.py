"""The interactive page: one file, with D3 and the designs inside it."""

import json
import sys
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment

from moead_ad.errors import InputError
from moead_ad.presentation.designs import Designs, as_text, is_missing, is_number, label

MAX_ROWS = 100_000
# Past either, further columns are left out, and the page says so. Objectives never are.
MAX_COLUMNS, MAX_CHARACTERS = 2_000, 30_000_000


def render_page(designs: Designs) -> str:
    if len(designs.F) > MAX_ROWS:
        raise InputError(
            f"A page holds up to {MAX_ROWS:,} designs, not {len(designs.F):,}. Save a .png instead."
        )
    columns: dict[str, str] = {}
    size = 0
    for name, role in designs.roles.items():
        if name not in designs.objectives and (
            len(columns) >= MAX_COLUMNS or size > MAX_CHARACTERS
        ):
            break
        column = {"name": str(name), "role": role, "log": name in designs.logarithmic}
        columns[name] = json.dumps(
            column | _encoded(list(designs.table[name])), separators=(",", ":")
        )
        size += len(columns[name])
    order = [list(columns).index(name) for name in designs.table if name in columns]
    data = (
        f'{{"columns":[{",".join(columns.values())}],"savedOrder":{order},'
        f'"compromise":{json.dumps(designs.compromise)}}}'
    )
    template = Environment(autoescape=True).from_string(_asset("page.html.j2"))
    return template.render(
        title=label(designs.title, 200),
        caption=label(designs.caption, 500),
        left_out=len(designs.roles) - len(columns),
        data=data.replace("<", "\\u003c"),  # so that no text can end the script element
        style=_asset("page.css"),
        library=_asset("d3.min.js"),
        script="\n".join(map(_asset, ("columns.js", "charts.js", "table.js", "page.js"))),
    )


def _encoded(values: list[Any]) -> dict[str, Any]:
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
    words = {word: index for index, word in enumerate(sorted({t for t in texts if t is not None}))}
    return {
        "values": [None if text is None else words[text] for text in texts],
        "words": list(words),
        "holdsLists": any(isinstance(value, list | dict | np.ndarray) for value in known),
    }


def _finite(value: Any) -> float | None:
    return float(value) if -sys.float_info.max <= _plain(value) <= sys.float_info.max else None


def _is_long_integer(value: Any) -> bool:
    return isinstance(_plain(value), int) and abs(_plain(value)) > 2**53


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
