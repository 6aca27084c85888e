"""How numbers and lists are written, the same in every output."""

import math
import re
from collections.abc import Iterable, Sequence


def digits(value: float, significant: int = 5) -> str:
    """`value` with trailing zeros kept and a short exponent: 7.4100, 32768, 1.2e-5."""
    if math.isnan(value):
        return "n/a"
    if value == 0:
        return "0"
    text = re.sub(r"\.(?=e|$)", "", f"{value:#.{significant}g}")
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def spread(value: float) -> str:
    """A standard deviation: two digits and an exponent, so that a column of them aligns."""
    if not math.isfinite(value) or value == 0:
        return digits(value)
    return re.sub(r"(?<=e[+-])0", "", f"{value:.1e}")


def percent(share: float) -> str:
    if abs(share) >= 10:
        return ">+999%"
    return f"{share:+.2%}" if abs(share) >= 5e-5 else "0.00%"


def amount(value: float) -> str:
    """A count of evaluations."""
    return "n/a" if math.isnan(value) else f"{value:,.0f}"


def seconds(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{digits(value, 3) if value < 100 else amount(value)} s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def span(numbers: Iterable[float]) -> str:
    """The range of some numbers: 31, or 3-31."""
    ordered = sorted(set(numbers)) or [0]
    return str(ordered[0]) if len(ordered) == 1 else f"{ordered[0]}-{ordered[-1]}"


def some(items: Sequence[str], most: int = 4) -> str:
    """The first few of `items`, and how many more there are."""
    more = f"; and {len(items) - most:,} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
