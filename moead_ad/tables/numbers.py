"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable

from moead_ad.errors import InputError

_PLAIN = str.maketrans("−–dD", "--ee", "'’ \u00a0\u2009\u202f")  # noqa: RUF001
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789.+-"}
_EXPONENT = r"(?:[eEdD][-+−]?\d+)?"
_WHOLE = r"(?:\d+|[1-9]\d{0,2}(?:[%s'’ \u00a0\u2009\u202f]\d{3})+)"  # noqa: RUF001
_NUMBER = {
    mark: re.compile(rf"'?[-+−–]?(?:{_WHOLE % group}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}")
    for mark, group in (".,", ",.")
}
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|null|#\D\S*", re.IGNORECASE)
_GAP = re.compile(
    r"[\W_]*|[-+]?(?:[qs]?nan(?:\(\w*\))?|1[.,]#\w+)|[<(\[]?(?:n[./]?[ad]\.?|nat|null|none|nil"
    r"|missing|undefined|empty)[>)\]]?|\\n|err:\d+",
    re.IGNORECASE,
)


def narrowed(text: str) -> str:
    """With ASCII for the full-width digits and signs of East Asian keyboards."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def is_number(cell: str) -> bool:
    """Whether `cell` is meant as a number, with either decimal mark. It need not be finite."""
    return any(pattern.fullmatch(cell) for pattern in (*_NUMBER.values(), _NOT_FINITE))


def is_missing(cell: str) -> bool:
    """Whether `cell` stands where a number is lacking, as NA and #DIV/0! do."""
    return bool(_NOT_FINITE.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Whether `cell` says that there is no value, in a column that is known to hold numbers."""
    return is_missing(cell) or bool(_GAP.fullmatch(cell))


def decimal_mark(cells: Iterable[tuple[str, str]], name: str) -> str:
    """The mark that the cells, each with its place, agree on. 1,234 alone could mean either."""
    doubtful = None
    for place, cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        if marks and "," in cell:
            doubtful = doubtful or (place, cell)
    if doubtful:
        raise InputError(
            f"{name}, {doubtful[0]}: the comma in {doubtful[1]} could mark decimals or "
            "thousands. Save the numbers with a decimal point and without grouping."
        )
    return "."


def parse_number(cell: str, mark: str) -> float:
    """The cell's value, or NaN if it is no finite number with that decimal mark."""
    if not _NUMBER[mark].fullmatch(cell):
        return float("nan")
    ungrouped = cell.replace("." if mark == "," else ",", "")
    return float(ungrouped.translate(_PLAIN).replace(",", "."))
