"""The cells of Excel and OpenDocument workbooks, as text."""

import io
import json
from typing import Any

from moead_ad.tables.confined import parse_confined
from moead_ad.tables.limits import MAX_CELLS, check_size

# For each sheet, whether it is visible, and the numbers and cells of its filled rows.
Sheets = dict[str, tuple[bool, list[tuple[int, list[str]]]]]


def read_sheets(content: bytes) -> Sheets:
    return json.loads(parse_confined(_parse, content))


def _parse(content: bytes) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets, n_cells = {}, 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        n_cells += sheet.height * sheet.width
        check_size(n_cells, MAX_CELLS, "cells, empty ones between others included")
        numbered = enumerate(sheet.to_python(), (sheet.start or (0, 0))[0] + 1)
        rows = [(number, cells) for number, row in numbered if (cells := _texts(row))]
        sheets[about.name] = (about.visible == SheetVisibleEnum.Visible, rows)
    return json.dumps(sheets).encode()


def _texts(row: list[Any]) -> list[str]:
    cells = [_number(cell) if isinstance(cell, float) else str(cell).strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(value: float) -> str:
    text = repr(value).removesuffix(".0")
    # Beside text with decimal commas, 1.234 would pass for a thousand and more.
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
